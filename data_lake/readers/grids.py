"""The cells of a CSV file, a sheet or parquet as text, before anything is known of their layout."""

import csv
import datetime as dt
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, islice
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from data_lake.errors import InputError
from data_lake.readers.files import (
    MAX_BYTES,
    check_size,
    tidy_text,
    too_large,
    unreadable,
)

MAX_CELLS = 50_000_000
_SEPARATORS = "\t;|,"  # A comma comes last because it is also a decimal mark.
_BATCH_CELLS = 200_000
_LONGEST_CELL = 10_000_000


@dataclass(frozen=True)
class Grid:
    """Rows of any length, held as one array of trimmed cells. Rows count from 0."""

    cells: pa.Array
    starts: NDArray[np.int64]
    lengths: NDArray[np.int64]
    filled: NDArray[np.int64]
    separator: str | None = None

    def row(self, row: int) -> list[str]:
        return self.cells.slice(self.starts[row], self.lengths[row]).to_pylist()

    def column(self, column: int, rows: NDArray[np.int64]) -> pa.Array:
        the_empty_cell = len(self.cells) - 1
        places = np.where(column < self.lengths[rows], self.starts[rows] + column, the_empty_cell)
        return self.cells.take(places)


def check_cells(path: Path, cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(
            f"{path} has more than the limit of {MAX_CELLS:,} cells. "
            "Cut it down to the region, dates and columns that the study needs."
        )


def _make_grid(path: Path, rows: Iterable[Sequence[str]], separator: str | None = None) -> Grid:
    chunks, batch, counts, total = [], list[str](), [], 0
    for row in rows:
        batch.extend(row)
        counts.append(len(row))
        if len(batch) > _BATCH_CELLS:
            total += len(batch)
            check_cells(path, total)
            chunks.append(pc.utf8_trim_whitespace(pa.array(batch, pa.large_string())))
            batch.clear()
    chunks.append(pc.utf8_trim_whitespace(pa.array([*batch, ""], pa.large_string())))
    cells = pa.concat_arrays(chunks)
    lengths = np.array(counts, dtype=np.int64)
    starts = np.cumsum(lengths) - lengths
    is_filled = pc.not_equal(cells, "").to_numpy(zero_copy_only=False)
    before = np.zeros(len(cells) + 1, dtype=np.int32)
    np.cumsum(is_filled, out=before[1:])
    filled = (before[starts + lengths] - before[starts]).astype(np.int64)
    return Grid(cells, starts, lengths, filled, separator)


def split_text(path: Path, text: str) -> Grid:
    if re.match(r"\s*<[!?a-zA-Z].*>", text[:1000]) and "<NUMBER" not in text[:99]:
        raise InputError(f"{path} holds a web page or XML, not a table. Export it as CSV.")
    csv.field_size_limit(_LONGEST_CELL)  # Geometry as text outgrows the default.
    declared = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    if declared:
        text = text[declared.end() - 1 :]
    separator = declared[1] if declared else _find_separator(text)
    check_cells(path, text.count("\n") + (text.count(separator) if '"' not in text else 0))
    return _make_grid(path, _split(path, text, separator), separator)


def _lines(text: str) -> Iterator[str]:
    return (line[0] for line in re.finditer(r"[^\n]*\n|[^\n]+", text))


def _split(path: Path, text: str, separator: str) -> Iterator[list[str]]:
    # A quote that is never closed would swallow every later row, and this last line with them.
    end = "\0"
    reader = csv.reader(_lines(f"{text}\n{end}"), delimiter=separator, skipinitialspace=True)
    line = 0
    try:
        for row in reader:
            if row == [end]:
                return
            if row and row[-1].endswith(end):
                break
            line = reader.line_num
            yield row
    except csv.Error:
        pass
    raise InputError(f'{path}, line {line + 1}: a quote (") is never closed. Close or remove it.')


def _find_separator(text: str) -> str:
    """The separator that splits the longest run of rows, and splits them most evenly."""
    lines = [line for line in islice(_lines(text[:_LONGEST_CELL]), 300) if line.strip()]

    def widths(separator: str) -> list[int]:
        return [len(row) for row in csv.reader(lines, delimiter=separator, skipinitialspace=True)]

    def score(separator: str) -> tuple[int, int]:
        split = widths(separator)
        runs = [len(list(run)) for is_split, run in groupby(split, lambda n: n > 1) if is_split]
        even = Counter(width for width in split if width > 1)
        return max(runs, default=0), max(even.values(), default=0)

    best = max(_SEPARATORS, key=score)
    if score(best)[0] == 0 and len({len(line.split()) for line in lines}) == 1:
        return " " if re.search(r" [-\d]", lines[-1]) else best
    return best


def read_sheet_grids(path: Path, sheet: str | None) -> dict[str, Grid]:
    """The named sheet of a workbook, or every visible one."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    check_size(path)
    try:
        _check_extents(path)
        with path.open("rb") as stream, CalamineWorkbook.from_filelike(stream) as book:
            names = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
            if sheet is not None:
                names = [n for n in book.sheet_names if n.strip().lower() == sheet.strip().lower()]
            if not names:
                raise InputError(
                    f"{path} has no sheet '{sheet}'. "
                    f"Set `sheet` to one of: {', '.join(book.sheet_names)}."
                )
            grids = {}
            for name in names:
                cells = book.get_sheet_by_name(name)
                check_cells(path, (cells.total_height + 1) * (cells.total_width + 1))
                rows = cells.to_python(skip_empty_area=False)
                grids[name] = _make_grid(path, ([as_text(cell) for cell in row] for row in rows))
            return grids
    except (CalamineError, OSError, zipfile.error, zlib.error) as error:
        raise unreadable(path, error) from None


def _check_extents(path: Path) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell far away could exhaust memory."""
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as book:
        for name in (name for name in book.namelist() if name.startswith("xl/worksheets/")):
            with book.open(name) as sheet:
                last = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', sheet.read(4096))
            width = sum((c - 64) * 26**n for n, c in enumerate(last[1][::-1])) if last else 0
            if last and width * int(last[2]) > MAX_CELLS:
                raise InputError(
                    f"{path} has a sheet that reaches to cell {(last[1] + last[2]).decode()}, past "
                    f"the limit of {MAX_CELLS:,} cells. Copy the table alone to a new workbook."
                )


def as_text(value: object) -> str:
    """A typed cell as text that can be read in one way only."""
    if isinstance(value, float):
        if value.is_integer():
            return str(int(value))
        text = repr(float(value))
        return f"{text}0" if text[-4:-3] == "." and "e" not in text else text  # Not thousands.
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, dt.time):
        value = dt.datetime.combine(dt.date.min, value) + dt.timedelta(milliseconds=500)
        return value.strftime("%H:%M:%S")
    if isinstance(value, dt.datetime):
        # A sheet holds times as fractions of a day, so 08:00 may come back as 07:59:59.999.
        return (value + dt.timedelta(milliseconds=500)).isoformat(" ", "seconds")
    if isinstance(value, bytes):
        return value.hex()
    return tidy_text(str(value))


def column_as_text(values: pd.Series) -> pd.Series:
    values = values.reset_index(drop=True)
    if values.dtype == "float32":  # Through text, or 0.1 becomes 0.10000000149.
        values = values.astype("str").astype("float64")
    if pd.api.types.is_integer_dtype(values):
        return values.astype("str").fillna("")
    text = values.astype(object).map(as_text, na_action="ignore")
    return text.astype("str").fillna("").str.strip()


def read_parquet(path: Path) -> pd.DataFrame:
    try:
        with pq.ParquetFile(path) as file:
            check_cells(path, file.metadata.num_rows * file.metadata.num_columns)
            groups = map(file.metadata.row_group, range(file.num_row_groups))
            if sum(group.total_byte_size for group in groups) > MAX_BYTES:
                raise too_large(path, MAX_BYTES, " once unpacked")
            # Nullable integers keep ids that a float would round.
            frame = file.read().to_pandas(integer_object_nulls=True)
    except (OSError, pa.ArrowException) as error:
        raise unreadable(path, error) from None
    is_row_count = frame.index.names == [None] and pd.api.types.is_integer_dtype(frame.index)
    is_matrix = list(map(str, frame.index[:1000])) == list(map(str, frame.columns[:1000]))
    return frame if is_row_count and not is_matrix else frame.reset_index(allow_duplicates=True)
