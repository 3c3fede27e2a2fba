"""Trip matrices: square tables, TNTP and OMX. Each gives rows of origin, destination and trips."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from data_lake.errors import InputError
from data_lake.readers.columns import find_column
from data_lake.readers.files import check_size, read_text, unreadable
from data_lake.readers.grids import as_text, check_cells
from data_lake.readers.names import headings, list_names, match_spelling, name_key
from data_lake.readers.numbers import clean_ids
from data_lake.readers.tables import TOTAL, Table, read_table
from data_lake.study.demand import TripsSection

ORIGIN, DESTINATION = (
    tuple(map(name_key, headings("trips")[end])) for end in ("origin", "destination")
)
UNLABELLED = "has no zone ids. To plan with it, list them in order in a file named by `zone_ids`."
_NUMBER = r"-?[\d., ]+([eE][-+]?\d+)?"
_TNTP_ENTRY = re.compile(r"(\d+)\s*:\s*(\d+\.?\d*(?:[eE][-+]?\d+)?|\.\d+)(?:\s*;|\s+|$)")


def _rows(origins: pd.Series, destinations: pd.Series, trips: NDArray[Any]) -> pd.DataFrame:
    row, column = np.nonzero(trips > 0)
    return pd.DataFrame(
        {
            "origin": origins.array.take(row),
            "destination": destinations.array.take(column),
            "trips": trips[row, column].astype(float),
        }
    )


def read_square(table: Table, zone_ids: Path | None) -> pd.DataFrame | None:
    """None if the table is no matrix."""
    labels = pd.Series(table.labels, index=table.columns, dtype="str")
    could_be_bare = len(table) + 1 == len(labels) and labels.str.fullmatch(f"{_NUMBER}|").all()
    corner = None if could_be_bare and zone_ids else _find_corner(table, labels)
    if corner is None:
        return _read_bare(table, zone_ids) if could_be_bare else None
    if could_be_bare and labels[corner]:
        table.note("its first row and column were read as zone ids. If not, set `zone_ids`.")
    # A pivot table puts the name of its rows on a line of its own.
    is_caption = table.text(corner).str.lower().isin(["origin", "from"])
    table = table.where(~is_caption)
    origins = table.ids(corner, required=False)
    destinations = _zone_columns(table, labels.drop(corner), origins)
    trips = table.number_block(list(destinations.index), least=0)
    if empty := int(np.isnan(trips).sum()):
        table.note(f"{empty:,} cells have no value, and count as no trips.")
    trips = np.nan_to_num(trips)
    rows = ~_find_totals(table, "row", origins, trips, set(destinations))
    columns = ~_find_totals(table, "column", destinations, trips.T, set(origins))
    origins, destinations = origins[rows], destinations[columns]
    if unmatched := sorted(set(origins) ^ set(destinations)):
        table.note(f"these zones have a row or a column, but not both: {list_names(unmatched, 5)}.")
    found = _rows(origins, destinations, trips[rows][:, columns])
    if name_key(corner) in DESTINATION and not is_caption.any():
        table.note(f"its rows are headed {corner}, so its columns were read as the origins.")
        return found.rename(columns={"origin": "destination", "destination": "origin"})
    return found


def _find_corner(table: Table, labels: pd.Series) -> str | None:
    """The column of zone ids: the one whose cells come again in the header."""
    if "origin" in table.source.columns:
        return find_column(table, "origin", ())
    names = {*clean_ids(labels).map(name_key), *labels.str.replace(r"^\D+", "", regex=True)} - {""}
    is_number = labels.str.fullmatch(_NUMBER)
    shared = {}
    for column in dict.fromkeys([*table.columns[:3], *table.columns[-3:]]):
        ids = clean_ids(table.text(column).head(2 * len(labels)))
        if is_number[column]:
            # The first row of a symmetric matrix equals its first column too, but is seldom ids.
            are_ids = ids.is_unique and ids.str.isdigit().all()
            is_possible = are_ids and sorted(ids) == sorted(clean_ids(labels.drop(column)))
        else:
            is_possible = not labels[column] or labels[column] not in set(ids)
        if is_possible:
            shared[column] = len(names & set(map(name_key, ids)))
    best = max(shared, key=lambda column: shared[column], default=None)
    if best and shared[best] >= max(2, min(len(table), len(labels) - 1) / 2):
        return best
    first = table.columns[0]
    both_ends = r"od(pairs|matrix)?|(origins?|from)(destinations?|to)"
    is_marked = not labels[first] and (len(table) + 1 != len(labels) or not is_number.any())
    return first if is_marked or re.fullmatch(both_ends, name_key(labels[first])) else None


def _zone_columns(table: Table, labels: pd.Series, origins: pd.Series) -> pd.Series:
    """The zone id of each column that holds trips."""
    ids = match_spelling(clean_ids(labels), origins)
    if not ids.isin(origins).any():  # R writes X12 for 12.
        bare = ids.str.replace(r"^\D+(\d+)$", r"\1", regex=True)
        ids = bare if bare.isin(origins).any() else ids
    numbered = origins[~origins.str.fullmatch(f"{TOTAL}|")].str.isdigit().all()
    numbered = numbered and origins[origins.str.isdigit()].isin(ids).all()
    others = [
        column
        for column, zone in ids[~ids.isin(origins) & ~ids.str.fullmatch(TOTAL)].items()
        if (numbered and zone and not re.search(r"\d", zone)) or not table.holds_numbers(column)
    ]
    if others:
        table.note(f"skipped columns that hold no trips: {list_names(others, 5)}.")
    if len(others) == len(ids):
        raise InputError(f"{table.name} holds no trips. Check that it is the right file.")
    return ids.drop(others)


def _find_totals(
    table: Table, what: str, ids: pd.Series, trips: NDArray[np.float64], across: set[str]
) -> NDArray[np.bool_]:
    """Rows named as totals, or that are the sum of all the others and unlike a zone."""
    named = ids.str.fullmatch(TOTAL).to_numpy()
    rest = trips[~named].sum(axis=0)
    totals = named.copy()
    at_edge = np.isin(np.arange(len(ids)), [0, len(ids) - 1]) & ~ids.str.isdigit().to_numpy()
    for place in np.flatnonzero(named | at_edge | ~ids.isin(across - {""}).to_numpy()):
        others = rest if named[place] else rest - trips[place]
        adds_up = np.abs(trips[place] - others).sum() < 0.01 * others.sum()
        if ids.iloc[place] == "ALL":  # It may be a zone's code.
            totals[place] = adds_up
        elif not named[place]:
            is_blank = not ids.iloc[place]
            totals[place] = adds_up and (is_blank or len(ids) > 3)
            if is_blank and not adds_up:
                where = f"{what} {str(ids.index[place]).removeprefix('column ')}"
                raise InputError(f"{table.name}, {where} has no zone id. Add it.")
    if totals.any():
        table.note(f"skipped totals in {what} {list_names(ids.index[totals], 5)}.")
    return totals


def without_header(table: Table) -> Table:
    """The table with its header as a first row."""
    row = table.cells.index[0] - 1 if len(table) else 1
    first = pd.DataFrame([table.labels], columns=table.columns, index=[row])
    return replace(table, cells=pd.concat([first.astype("str"), table.cells]))


def lacks_header(table: Table) -> bool:
    """Whether rows are origin, destination and trips from the first. Three may be a matrix."""
    labels = table.labels
    if len(labels) != 3 or not all(labels) or not re.fullmatch(_NUMBER, labels[2]):
        return False
    are_numbers = [bool(re.fullmatch(_NUMBER, label)) for label in labels]
    if not all(are_numbers) or len(table) != 2:
        return are_numbers[0] == are_numbers[1]
    origins, destinations = ({*without_header(table).text(c)} for c in table.columns[:2])
    are_ids = all(re.fullmatch(r"[1-9]\d*", zone) for zone in origins | destinations)
    return are_ids and len(origins | destinations) <= 3


def _read_bare(table: Table, zone_ids: Path | None) -> pd.DataFrame:
    """A matrix with no labels, whose first row was taken for a header."""
    table = without_header(table)
    ids = _read_zone_ids(Path(table.name), zone_ids, len(table), table.notes)
    return _rows(ids, ids, table.number_block(table.columns, least=0))


def _read_zone_ids(matrix: Path, path: Path | None, count: int, notes: list[str]) -> pd.Series:
    if path is None:
        notes.append(f"{matrix.name} {UNLABELLED}")
        return pd.Series([f"row {place + 1}" for place in range(count)], dtype="str")
    table = read_table(path)
    column = find_column(table, "zone_id", headings("zones")["zone_id"])
    ids = table.ids(column or table.columns[0]).tolist()
    if column is None and len(ids) == count - 1:
        ids.insert(0, table.labels[0])
    if len(set(ids)) != count or len(ids) != count:
        raise InputError(
            f"{path} lists {len(set(ids)):,} different ids, and {matrix} has {count:,} zones. "
            "List each zone once, in the order of the matrix."
        )
    notes.extend(table.notes)
    return clean_ids(pd.Series(ids, dtype="str"))


def read_tntp(path: Path, encoding: str | None) -> tuple[pd.DataFrame, list[str]]:
    text, notes = read_text(path, encoding)
    stated = re.search(r"<TOTAL OD FLOW>\s*(\d+\.?\d*(?:e[-+]?\d+)?)", text, re.IGNORECASE)
    # Line ends are kept, so that a fault can be given its line.
    text = re.sub(r"(?m)^[ \t]*<.*|~.*", "", text)
    head, *parts = re.split(r"(?i)origin[ \t]+(\d+)", text)
    if not parts:
        raise InputError(f"{path} has no line such as `Origin 1`. Name a TNTP trips file.")
    line = head.count("\n") + 1
    blocks = []
    for origin, body in zip(parts[::2], parts[1::2], strict=True):
        pieces = _TNTP_ENTRY.split(body)
        if stray := "".join(pieces[::3]).replace(";", " ").split():
            raise InputError(
                f"{path}: cannot read {stray[0][:30]!r} under Origin {origin} (line {line}). "
                "Write each entry as `destination : trips;`, with no negative trips."
            )
        line += body.count("\n")
        ends = {"origin": origin, "destination": pd.array(pieces[1::3], dtype="str")}
        blocks.append(pd.DataFrame({**ends, "trips": np.array(pieces[2::3], dtype=float)}))
    rows = pd.concat(blocks, ignore_index=True).astype({"origin": "str"})
    total = rows["trips"].sum()
    if stated and not np.isclose(total, float(stated[1]), rtol=1e-3):
        raise InputError(
            f"{path}: its trips add up to {total:,.1f}, but its header says "
            f"{float(stated[1]):,.1f}. It may be cut short. If not, correct <TOTAL OD FLOW>."
        )
    return rows, notes


def read_omx(
    path: Path, section: TripsSection, zone_ids: Path | None
) -> tuple[pd.DataFrame, list[str]]:
    import h5py

    check_size(path)
    notes: list[str] = []
    try:
        with h5py.File(path, "r") as file:
            matrix = _choose(path, dict(file.get("data", {})), "matrix", section.matrix)
            shape: tuple[int, ...] = getattr(matrix, "shape", None) or (0,)
            if len(shape) != 2 or shape[0] != shape[1] or matrix.dtype.kind not in "iuf":
                raise InputError(f"{path}: {matrix.name} is not a square matrix of trips.")
            check_cells(path, matrix.size)
            lookups = {k: v for k, v in file.get("lookup", {}).items() if v.shape == shape[:1]}
            if zone_ids is None and (lookups or section.lookup):
                ids = _lookup_ids(_choose(path, lookups, "lookup", section.lookup)[()])
            else:
                ids = _read_zone_ids(path, zone_ids, shape[0], notes)
            trips = matrix[()]
            if (missing := _missing_value(matrix, file)) is not None:
                trips = np.where(trips == missing, np.nan, trips)
    except OSError as error:
        raise unreadable(path, error) from None
    for row, column in np.argwhere((trips < 0) | np.isinf(trips))[:1]:
        raise InputError(
            f"{path}: zone {ids[row]} to {ids[column]} has {trips[row, column]} trips. "
            "Use finite numbers of at least 0."
        )
    if empty := int(np.isnan(trips).sum()):
        notes.append(f"{path.name}: {empty:,} cells have no value, and count as no trips.")
    return _rows(ids, ids, trips), notes


def _missing_value(matrix: Any, file: Any) -> Any:
    """The number that the `NA` attribute sets aside for no value, as the matrix would store it."""
    for value in np.ravel(matrix.attrs.get("NA", file.attrs.get("NA", []))):
        with suppress(ValueError):
            number = float(value)
            return matrix.dtype.type(number) if matrix.dtype.kind == "f" else number
    return None


def _choose(path: Path, members: dict[str, Any], setting: str, name: str | None) -> Any:
    if name is None and len(members) == 1:
        return next(iter(members.values()))
    if name in members:
        return members[name]
    if not members:
        raise InputError(f"{path} has no {setting}. Check that it is an OMX file.")
    fault = f"has no {setting} '{name}'" if name else f"has more than one {setting}"
    raise InputError(f"{path} {fault}. Set `{setting}` to one of: {list_names(members)}.")


def _lookup_ids(values: NDArray[Any]) -> pd.Series:
    items = (v.decode(errors="replace") if isinstance(v, bytes) else v for v in values.tolist())
    return clean_ids(pd.Series([as_text(item).strip() for item in items], dtype="str"))
