"""Where the table lies in a grid: its header, and the title and footer rows around it."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from data_lake.errors import InputError
from data_lake.readers.grids import Grid
from data_lake.readers.names import is_unit, list_names, unit_of

_TOP_ROWS = 100
_VALUE = re.compile(r"[-+]?[.,]?\d[\d\s.,:/+eETZ-]*")
_REMARK = re.compile(r"#(?!\d)|```|©|\*|.*:$|(source|note|quelle|hinweis|copyright)s?\b.*:", re.I)


@dataclass(frozen=True)
class Layout:
    """Rows of a grid, counted from 0. `labels` has one entry, maybe empty, for each column."""

    header: int
    labels: list[str]
    body: NDArray[np.int64]
    titles: NDArray[np.int64]
    footers: NDArray[np.int64]


def find_layout(grid: Grid, header: int | None = None) -> Layout:
    """The layout of a grid that has at least one filled cell."""
    rows = np.flatnonzero(grid.filled)
    if header is None:
        header = _find_header(grid, rows[:_TOP_ROWS].tolist())
    labels = grid.row(header)
    body = rows[rows > header]
    if len(body) and _is_units_row(units := grid.row(body[0])):
        units += [""] * len(labels)
        labels = [_with_unit(label, unit) for label, unit in zip(labels, units, strict=False)]
        body = body[1:]
    end = _find_footer(grid, body, int(grid.filled[header]))
    return Layout(header, labels, body[:end], rows[rows < header], body[end:])


def has_values(cells: list[str]) -> bool:
    """Whether any cell looks like a number, a date or a time."""
    return any(_VALUE.fullmatch(cell) for cell in cells)


def _find_header(grid: Grid, rows: list[int]) -> int:
    """The first row that spans the table, unless a fuller row of names lies under it."""
    cells = {row: grid.row(row) for row in rows}
    width, usual = (
        int(grid.filled[rows].max()),
        float(np.median(grid.filled[rows[len(rows) // 2 :]])),
    )
    for place, row in enumerate(rows):
        filled = int(grid.filled[row])
        first = next(cell for cell in cells[row] if cell)
        is_title = 2 * filled <= width and not (filled == width - 1 and not cells[row][0])
        is_title &= filled < max(usual, 3)  # Remarks beside a table make some rows wider.
        is_remark = filled <= 2 and (filled < width or first.endswith(":")) and _REMARK.match(first)
        if not (is_title or is_remark or _has_names_below(cells, rows[place:], width)):
            return row
    return rows[0]


def _has_names_below(cells: dict[int, list[str]], rows: list[int], width: int) -> bool:
    """Whether rows[0] holds export details or group names, above the real column names."""
    own = cells[rows[0]]
    names = len(set(own) - {""})
    if not own[0] and names == width - 1:
        return False  # Only the corner is empty.
    if len(rows) > 2 and all(_VALUE.fullmatch(cell) for cell in cells[rows[2]]):
        second = cells[rows[1]]
        if all(second) and not (has_values(own + second) or _is_units_row(second)):
            return not any(re.search(r"\d", cell) for cell in second)
    for place in range(1, len(rows) - 1):
        below = cells[rows[place]]
        filled = [cell for cell in below if cell]
        # In a table of two columns, details are as wide as the header. A gap tells them apart.
        after_gap = width == 2 and rows[place] > rows[place - 1] + 1 and 2 * place < len(rows)
        if len(set(filled)) + after_gap > names and not _is_units_row(below):
            if place == 1 and _names_groups(names, filled, [cells[row] for row in rows[2:]]):
                return True
            if not has_values(below) and has_values(cells[rows[place + 1]]):
                return True
        if len(filled) == width > 2:
            return False
    return False


def _names_groups(names: int, labels: list[str], body: list[list[str]]) -> bool:
    """Whether a few names span many labels. Remarks beside a first row leave the body narrow."""
    usual = np.median([sum(map(bool, row)) for row in body])
    return bool(2 * names <= len(labels) == len(set(labels)) and usual > names)


def _is_units_row(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell.strip("-")]
    known = [cell for cell in filled if is_unit(cell) or re.fullmatch(r"\(.*\)|\[.*\]", cell)]
    # A lone letter such as S or M is more likely a direction or a class.
    is_sure = not filled or any(cell[1:] or not cell.isalpha() for cell in known)
    return not has_values(cells) and len(known) == len(filled) and is_sure


def _with_unit(label: str, unit: str) -> str:
    unit = unit.strip("()[]- ")
    is_news = unit and (unit_of(unit) is None or unit_of(unit) != unit_of(label))
    return f"{label} ({unit})" if label and is_news else label


def _find_footer(grid: Grid, body: NDArray[np.int64], width: int) -> int:
    """How many rows of `body` are data. Prose at the end, or stubs after a gap, are not."""
    end = len(body)
    for place in range(len(body) - 1, max(len(body) - _TOP_ROWS, 0), -1):
        cells = [cell for cell in grid.row(body[place]) if cell]
        is_remark = bool(_REMARK.match(cells[0])) and len(cells) <= 2
        is_stub = len(cells) < width and len(cells) <= max(1, min(2, width // 3))
        if not (is_remark or (is_stub and not has_values(cells[:1]))):
            break
        is_prose = len(cells) == 1 and len(cells[0].split()) > 2
        if is_remark or is_prose or body[place] > body[place - 1] + 1:
            end = place
    return end


def choose_sheet(path: Path, grids: dict[str, Grid]) -> tuple[Grid, list[str]]:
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


def find_long_rows(grid: Grid, layout: Layout) -> list[int]:
    """A stray separator shifts every later cell of its row into the wrong column."""
    width = len(layout.labels)
    wide = layout.body[grid.lengths[layout.body] > width]
    return [row for row in wide.tolist() if any(grid.row(row)[width:])]


def long_row(path: Path, grid: Grid, layout: Layout, row: int) -> InputError:
    return InputError(
        f"{path}, row {row + 1} has {grid.lengths[row]} cells, and the header in row "
        f"{layout.header + 1} has {len(layout.labels)}. Put quotes around values that contain "
        f"{grid.separator!r}, or set `header_row`."
    )
