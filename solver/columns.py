"""Typed columns and tables: the one way that instances, results and views are declared."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa

from solver.errors import InstanceError

REQUIRED = object()
# An id is text that a user may have written as a number.
Kind = Literal["id", "text", "whole", "real", "flag", "moment", "texts", "text lists"]
_TYPES: dict[Kind, tuple[pa.DataType, str]] = {
    "id": (pa.string(), "VARCHAR"),
    "text": (pa.string(), "VARCHAR"),
    "whole": (pa.int64(), "BIGINT"),
    "real": (pa.float64(), "DOUBLE"),
    "flag": (pa.bool_(), "BOOLEAN"),
    "moment": (pa.timestamp("us"), "TIMESTAMP"),
    "texts": (pa.list_(pa.string()), "VARCHAR[]"),
    "text lists": (pa.list_(pa.list_(pa.string())), "VARCHAR[][]"),
}
_DTYPES = {"id": "str", "whole": "int64", "real": "float64", "flag": "bool"}


@dataclass(frozen=True)
class Column:
    """The keyword fields are rules for a column that is read from a user.

    `default` fills an absent column or an empty cell; None lets a cell stay empty.
    """

    name: str
    kind: Kind = "real"
    description: str = ""
    _: KW_ONLY
    default: object = REQUIRED
    least: float = 0.0
    positive: bool = False

    @property
    def arrow_type(self) -> pa.DataType:
        return _TYPES[self.kind][0]

    @property
    def sql_type(self) -> str:
        return _TYPES[self.kind][1]

    def to_arrow(self, values: pd.Series) -> pa.Array:
        if values.isna().all():
            return pa.nulls(len(values), self.arrow_type)
        return pa.array(values, from_pandas=True).cast(self.arrow_type)


@dataclass(frozen=True)
class Table:
    """`key` names the columns that tell one file's rows apart, if any do."""

    name: str
    description: str
    key: tuple[str, ...]
    columns: tuple[Column, ...]

    def conform(self, frame: pd.DataFrame) -> pa.Table:
        """The schema's columns, typed and in order. A misfit is a fault of ours, so it raises."""
        if frame.empty:
            return make_empty(self.columns)
        if missing := [column.name for column in self.columns if column.name not in frame]:
            raise ValueError(f"table {self.name} lacks the columns {', '.join(missing)}")
        keys = frame[list(self.key)]
        if self.key and (keys.isna().any(axis=None) or keys.duplicated().any()):
            raise ValueError(f"table {self.name} has an empty or repeated {', '.join(self.key)}")
        return pa.table({c.name: c.to_arrow(frame[c.name]) for c in self.columns})


def make_empty(columns: Iterable[Column]) -> pa.Table:
    return pa.schema([(column.name, column.arrow_type) for column in columns]).empty_table()


def read_parquet(path: Path) -> pd.DataFrame:
    try:
        return pd.read_parquet(path)
    except FileNotFoundError:
        raise InstanceError(f"{path} is missing. Check the folder's name and contents.") from None
    except (OSError, ValueError) as error:
        raise InstanceError(f"{path} is not readable parquet ({error}). Write it again.") from None


def refuse_rows(name: str, table: pd.DataFrame, bad: pd.Series, column: str, remedy: str) -> None:
    """Raise for the first row where `bad` holds. Rows count from 1."""
    rows = np.flatnonzero(bad.to_numpy(dtype=bool))
    if len(rows):
        value = table[column].iloc[rows[0]]
        shown = "empty" if np.ndim(value) == 0 and pd.isna(value) else f"'{value}'"
        more = f" ({len(rows) - 1} more rows too)" if len(rows) > 1 else ""
        raise InstanceError(f"{name}, row {rows[0] + 1}: {column} is {shown}{more}. {remedy}")


def refuse_repeats(name: str, table: pd.DataFrame, key: list[str]) -> None:
    remedy = f"An earlier row has the same {', '.join(key)}; keep one."
    refuse_rows(name, table, table.duplicated(key), key[0], remedy)


def conform(name: str, table: pd.DataFrame | None, columns: Iterable[Column]) -> pd.DataFrame:
    """A copy of `table` with every column present and of its type. Other columns are kept."""
    table = pd.DataFrame() if table is None else table.reset_index(drop=True)
    for column in columns:
        if column.name not in table:
            if column.default is REQUIRED and len(table):
                found = ", ".join(map(str, table.columns))
                raise InstanceError(f"{name} has no column {column.name} (found {found}). Add it.")
            table[column.name] = None
        table[column.name] = _convert(name, table, column).astype(_DTYPES[column.kind])
    return table


def _convert(name: str, table: pd.DataFrame, column: Column) -> pd.Series:
    values = table[column.name]
    empty = values.isna()
    if column.default is REQUIRED:
        refuse_rows(name, table, empty, column.name, "Give it a value.")
    elif column.default is not None and empty.any():
        values = values.astype(object).mask(empty, column.default)
    if column.kind == "id":
        if pd.api.types.is_float_dtype(values) and (values[~empty] % 1 == 0).all():
            return values.astype("Int64").astype("str").mask(empty)
        return values
    if column.kind == "flag":
        refuse_rows(name, table, ~values.isin([True, False]), column.name, "Use true or false.")
        return values
    numbers = pd.to_numeric(values, errors="coerce").astype("float64")
    # On arrays, as pandas takes longer to set up each test than a small table takes to check.
    array, is_given = numbers.to_numpy(), ~empty.to_numpy()
    checks = [
        (~np.isfinite(array), "Use a finite number."),
        (array < column.least, f"Use a number of at least {column.least:g}."),
        (column.positive & (array <= 0), "Use a number above 0."),
        ((column.kind == "whole") & (array != np.floor(array)), "Use a whole number."),
    ]
    for bad, remedy in checks:
        if (bad & is_given).any():
            refuse_rows(name, table, pd.Series(bad & is_given), column.name, remedy)
    return numbers
