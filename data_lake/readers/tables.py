"""The one reader of tables: CSV and its kin, workbooks and parquet."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from data_lake.errors import InputError
from data_lake.readers import numbers
from data_lake.readers.columns import list_names
from data_lake.readers.files import check_size, unreadable
from data_lake.readers.grids import Grid, as_text, check_cells, read_sheet_grids, read_text_grid
from data_lake.readers.layout import Layout, find_layout, has_values
from data_lake.study.files import TableFile

TOTAL = (
    r"(?i)((grand|column|row|sub)[ _-]?)?"
    r"(totals?|totale|totaal|totaux|sum|summe|suma|gesamt|insgesamt|all)( \(.*\)| all \w+)?:?"
)
_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_SAMPLE_CELLS = 200_000


@dataclass(frozen=True, eq=False)
class Table:
    """Trimmed text cells, indexed by their row in the file. An empty cell is "".

    `labels` is the header as written, with blanks and repeats. `notes` grows as columns are read.
    """

    name: str
    source: TableFile
    cells: pd.DataFrame
    labels: list[str]
    separator: str | None = None
    notes: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def columns(self) -> list[str]:
        return list(self.cells.columns)

    def where(self, keep: pd.Series) -> Table:
        """Some of the rows. They keep their row numbers and share the notes."""
        return replace(self, cells=self.cells[keep])

    def note(self, text: str) -> None:
        if (note := f"{Path(self.name).name}: {text}") not in self.notes:
            self.notes.append(note)

    def refuse(self, bad: pd.Series, column: str, remedy: str) -> None:
        """Raise for the first row where `bad` holds."""
        rows = np.flatnonzero(np.asarray(bad, dtype=bool))
        if len(rows):
            value = self.cells[column].iloc[rows[0]]
            shown = repr(value[:60]) if value else "empty"
            more = f" ({len(rows) - 1:,} more like it)" if len(rows) > 1 else ""
            row = self.cells.index[rows[0]]
            raise InputError(f"{self.name}, row {row}: {column} is {shown}{more}. {remedy}")

    def text(self, column: str) -> pd.Series:
        return self.cells[column]

    def ids(self, column: str, *, required: bool = True) -> pd.Series:
        """Ids as text: leading zeros stay, `12.0` is `12`, and `NA` is an id like any other."""
        cells = self.cells[column]
        if required:
            self.refuse(cells == "", column, "Give it an id, or remove the row.")
        ids = numbers.clean_ids(cells)
        rounded = ids.str.fullmatch(r"\d[.,]\d+E\+\d\d")
        self.refuse(rounded, column, "A spreadsheet has rounded this id. Export it as text.")
        return ids

    def numbers(
        self,
        column: str,
        *,
        required: bool = True,
        least: float | None = None,
        most: float | None = None,
        whole: bool = False,
    ) -> pd.Series:
        """Finite floats. Unless `required`, a cell that is empty or says n/a gives NaN."""
        cells = self.cells[column]
        mark = self.decimal_mark(column, most=most, whole=whole)
        values = numbers.parse_numbers(cells, mark)
        if (unread := values.isna()).any():
            if not required:
                unread &= ~numbers.is_blank(cells)
            self.refuse(unread, column, f"Write a number, such as 12{mark}5.")
        if least is not None:
            self.refuse(values < least, column, f"Use a number of at least {least:g}.")
        if most is not None:
            self.refuse(values > most, column, f"Use a number of at most {most:g}.")
        if whole:
            self.refuse(values % 1 > 0, column, "Use a whole number.")
        return values

    def number_block(self, columns: list[str], *, least: float | None = None) -> np.ndarray:
        """Many columns of one quantity, under one decimal mark. An empty cell gives NaN."""
        stacked = pd.concat([self.cells[column] for column in columns]).to_frame("a cell")
        block = replace(self, cells=stacked)
        mark = block.decimal_mark("a cell")
        block = replace(block, source=self.source.model_copy(update={"decimal": mark}))
        try:
            values = block.numbers("a cell", required=False, least=least)
        except InputError:
            for column in columns:  # Again, slowly, for a message that names the column.
                replace(block, cells=self.cells).numbers(column, required=False, least=least)
            raise
        return values.to_numpy().reshape(len(columns), len(self)).T

    def holds_numbers(self, column: str) -> bool:
        """Whether most of the first cells that are filled are numbers."""
        cells = self.cells[column].head(2000)
        cells = cells[~numbers.is_blank(cells)]
        return bool(
            2 * cells.str.fullmatch(r"[-+]?[.,]?\d[\d., ]*([eE][-+]?\d+)?").sum() > len(cells)
        )

    def decimal_mark(self, column: str, *, most: float | None = None, whole: bool = False) -> str:
        """The mark that the column proves, or else the rest of the table. Never a coin toss."""
        if self.source.decimal:
            return self.source.decimal
        cells = self.cells[column]
        shown = numbers.marks_shown(cells)
        two_ways = numbers.reads_two_ways(cells)
        if len(shown) == 1:
            return shown.pop()
        if shown or not two_ways.any():
            return "."  # With both marks, reading fails at the first comma and names it.
        mark, other = (".", ",") if "." in cells[two_ways].iloc[0] else (",", ".")
        if cells.str.fullmatch(r"[-+]?\d{4,}").any():
            return mark  # Thousands are written without a mark here.
        if most is not None and (numbers.parse_numbers(cells, other) > most).any():
            return mark
        if whole and (numbers.parse_numbers(cells, mark) % 1 > 0).any():
            return other
        sample = self.cells.head(max(1, _SAMPLE_CELLS // len(self.columns)))
        shown = numbers.marks_shown(pd.Series(sample.to_numpy().ravel(), dtype="str"))
        if len(shown) == 1:
            return shown.pop()
        if self.separator == "," and (mark == "." or cells.str.fullmatch(r"\d+").any()):
            if mark == ",":
                self.note("commas in numbers mark thousands. If not, set `decimal: ','`.")
            return "."
        self.refuse(
            two_ways,
            column,
            f"Its '{mark}' may mark decimals or thousands. "
            f"Set `decimal: '{mark}'` for decimals, or `decimal: '{other}'` for thousands.",
        )
        return mark


def read_table(source: TableFile | Path, folder: Path = Path()) -> Table:
    """Read a table whatever its format, which is told from its content."""
    source = source if isinstance(source, TableFile) else TableFile(file=source)
    path = folder / source.file
    check_size(path)
    try:
        with path.open("rb") as stream:
            start = stream.read(4)
    except OSError as error:
        raise unreadable(path, error) from None
    if start == b"PAR1":
        return table_from_frame(_read_parquet(path), source, folder)
    if start in _WORKBOOK_STARTS and path.suffix.lower() != ".zip":
        grid, notes = _choose_sheet(path, read_sheet_grids(path, source.sheet))
    else:
        grid, notes = read_text_grid(path, source.encoding)
    return _drop_totals(_cut_table(path, source, grid, notes))


def table_from_frame(frame: pd.DataFrame, source: TableFile | Path, folder: Path = Path()) -> Table:
    """A table of typed columns, such as the attributes of a GIS layer."""
    source = source if isinstance(source, TableFile) else TableFile(file=source)
    labels = [as_text(name).strip() for name in frame.columns]
    columns = [_column_as_text(frame.iloc[:, place]) for place in range(len(labels))]
    cells = pd.DataFrame(dict(zip(_distinct(labels), columns, strict=True)))
    cells.index = pd.RangeIndex(1, len(cells) + 1)
    return Table(str(folder / source.file), source, cells, labels)


def _column_as_text(values: pd.Series) -> pd.Series:
    values = values.reset_index(drop=True)
    if values.dtype == "float32":  # Through text, or 0.1 becomes 0.10000000149.
        values = values.astype("str").astype("float64")
    if pd.api.types.is_integer_dtype(values):
        return values.astype("str").fillna("")
    text = values.astype(object).map(as_text, na_action="ignore")
    return text.astype("str").fillna("").str.strip()


def _read_parquet(path: Path) -> pd.DataFrame:
    try:
        with pq.ParquetFile(path) as file:
            check_cells(path, file.metadata.num_rows * file.metadata.num_columns)
            # Nullable integers keep ids that a float would round.
            frame = file.read().to_pandas(integer_object_nulls=True)
    except (OSError, pa.ArrowException) as error:
        raise unreadable(path, error) from None
    is_row_count = frame.index.names == [None] and pd.api.types.is_integer_dtype(frame.index)
    is_matrix = list(map(str, frame.index[:1000])) == list(map(str, frame.columns[:1000]))
    return frame if is_row_count and not is_matrix else frame.reset_index(allow_duplicates=True)


def _choose_sheet(path: Path, grids: dict[str, Grid]) -> tuple[Grid, list[str]]:
    """The only sheet that holds a table. A sheet of notes has few numbers or one column."""
    used = {name: grid for name, grid in grids.items() if grid.filled.any()} or grids
    tables = [name for name, grid in used.items() if _holds_a_table(grid)] or list(used)
    if len(tables) > 1:
        raise InputError(
            f"{path} has several sheets with tables: {list_names(tables)}. Choose with `sheet`."
        )
    others = [name for name in used if name != tables[0]]
    note = f"{path.name}: read sheet {tables[0]}, not {list_names(others)}; `sheet` chooses."
    return used[tables[0]], [note] if others else []


def _holds_a_table(grid: Grid) -> bool:
    rows = np.flatnonzero(grid.filled > 1)[:200]
    with_values = sum(has_values(grid.row(row)) for row in rows)
    return len(rows) > 1 and 2 * with_values >= len(rows)


def _cut_table(path: Path, source: TableFile, grid: Grid, notes: list[str]) -> Table:
    if not grid.filled.any():
        raise InputError(f"{path} has no rows. Export it again.")
    header = None if source.header_row is None else source.header_row - 1
    if header is not None and not grid.filled[header : header + 1].any():
        raise InputError(f"{path}, row {header + 1} is empty. Correct `header_row`.")
    layout = find_layout(grid, header)
    _refuse_long_rows(path, grid, layout)
    check_cells(path, len(layout.labels) * len(layout.body))
    labels, columns = [], []
    for place, label in enumerate(layout.labels):
        column = pd.Series(grid.column(place, layout.body), dtype="str")
        if label or (column != "").any():
            labels.append(label)
            columns.append(column)
    cells = pd.DataFrame(dict(zip(_distinct(labels), columns, strict=True)))
    cells.index = pd.Index(layout.body + 1)
    table = Table(str(path), source, cells, labels, grid.separator, notes)
    for rows, what in ((layout.titles, "above the header"), (layout.footers, "under the table")):
        if len(rows):
            first = " ".join(grid.row(rows[0])).strip()[:40]
            span = (
                f"rows {rows[0] + 1} to {rows[-1] + 1}" if rows[1:].size else f"row {rows[0] + 1}"
            )
            table.note(f"skipped {span}, {what} ({first!r}).")
    return _drop_repeated_headers(table)


def _refuse_long_rows(path: Path, grid: Grid, layout: Layout) -> None:
    """A stray separator shifts every later cell of its row into the wrong column."""
    width = len(layout.labels)
    for row in layout.body[grid.lengths[layout.body] > width]:
        if any(grid.row(row)[width:]):
            raise InputError(
                f"{path}, row {row + 1} has {grid.lengths[row]} cells, and the header in row "
                f"{layout.header + 1} has {width}. Put quotes around values that contain "
                f"{grid.separator!r}, or set `header_row`."
            )


def _distinct(labels: list[str]) -> list[str]:
    """A name for every column. A repeat is `name (2)`."""
    seen: Counter[str] = Counter()
    names = []
    for place, label in enumerate(labels, 1):
        name = label = " ".join(label.split()) or f"column {place}"
        while seen[name]:
            seen[label] += 1
            name = f"{label} ({seen[label]})"
        seen[name] += 1
        names.append(name)
    return names


def _drop_repeated_headers(table: Table) -> Table:
    """Files that were joined end to end repeat their header."""
    if has_values(table.labels) or len(table.labels) < 2:
        return table
    repeats = table.cells.iloc[:, 0] == table.labels[0]
    if repeats.any():
        repeats &= (table.cells == table.labels).all(axis=1)
    if not repeats.any():
        return table
    table.note(f"skipped the header again in row {list_names(table.cells.index[repeats], 5)}.")
    return table.where(~repeats)


def _drop_totals(table: Table) -> Table:
    """Drop a last row of totals. A fuel station called Total does not add up, and stays."""
    if len(table) < 2:
        return table
    last = pd.Series(table.cells.iloc[-1], dtype="str")
    is_label = last.str.fullmatch(TOTAL)
    others = last[~is_label & (last != "")]
    if not is_label.any() or not all(has_values([cell]) for cell in others):
        return table
    rest = replace(table, cells=table.cells.iloc[:-1])
    has_gaps = ((last == "") & (rest.cells.tail(100) != "").all()).any()
    if not (has_gaps or any(_adds_up(table.cells[column]) for column in others.index[:50])):
        return table
    table.note(f"skipped row {table.cells.index[-1]}, a row of totals.")
    return rest


def _adds_up(cells: pd.Series) -> bool:
    readings = (numbers.parse_numbers(cells, mark) for mark in ".,")
    return any(
        values.iloc[-1] > 0 and np.isclose(values.iloc[:-1].sum(), values.iloc[-1], rtol=1e-3)
        for values in readings
    )
