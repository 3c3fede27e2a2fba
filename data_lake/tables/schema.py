"""What a table's schema is made of, and how a frame is held to one."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd
import pyarrow as pa

Kind = Literal["text", "whole", "real", "flag", "moment", "texts", "text lists"]
_TYPES: dict[Kind, tuple[pa.DataType, str]] = {
    "text": (pa.string(), "VARCHAR"),
    "whole": (pa.int64(), "BIGINT"),
    "real": (pa.float64(), "DOUBLE"),
    "flag": (pa.bool_(), "BOOLEAN"),
    "moment": (pa.timestamp("us"), "TIMESTAMP"),
    "texts": (pa.list_(pa.string()), "VARCHAR[]"),
    "text lists": (pa.list_(pa.list_(pa.string())), "VARCHAR[][]"),
}


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    description: str

    @property
    def arrow_type(self) -> pa.DataType:
        return _TYPES[self.kind][0]

    @property
    def sql_type(self) -> str:
        return _TYPES[self.kind][1]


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
            return pa.schema([(c.name, c.arrow_type) for c in self.columns]).empty_table()
        if missing := [column.name for column in self.columns if column.name not in frame]:
            raise ValueError(f"table {self.name} lacks the columns {', '.join(missing)}")
        keys = frame[list(self.key)]
        if self.key and (keys.isna().any(axis=None) or keys.duplicated().any()):
            raise ValueError(f"table {self.name} has an empty or repeated {', '.join(self.key)}")
        return pa.table({column.name: _to_arrow(frame, column) for column in self.columns})


def _to_arrow(frame: pd.DataFrame, column: Column) -> pa.Array:
    values = frame[column.name]
    if values.isna().all():
        return pa.nulls(len(values), column.arrow_type)
    return pa.array(values, from_pandas=True).cast(column.arrow_type)
