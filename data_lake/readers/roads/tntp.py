"""The TNTP files of transport research: networks, nodes and flows."""

import re
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from data_lake.errors import InputError
from data_lake.readers.columns import match_columns
from data_lake.readers.files import plain_suffix, read_text
from data_lake.readers.gis import Layer, read_layer
from data_lake.readers.names import unit_of
from data_lake.readers.roads.links import LINK_COLUMNS
from data_lake.readers.roads.measures import SIZES
from data_lake.readers.tables import Table
from data_lake.study.files import TableFile
from data_lake.wording import counted

_STANDARD = ["init_node", "term_node", "capacity", "length", "free_flow_time", "b", "power"]
_MEASURES = {"length": "length|dist", "time": "time|fftt"}


@dataclass(frozen=True)
class TntpNetwork:
    table: Table
    units: dict[str, str]
    first_through_node: int


def read_tntp_network(source: TableFile, folder: Path) -> TntpNetwork:
    """The format fixes the order of the columns; their units are in a comment, if anywhere."""
    path = folder / source.file
    text, notes = read_text(path, source.encoding)
    stated = {
        " ".join(key.upper().split()): int(value)
        for key, value in re.findall(r"<([A-Za-z ]+)>[ \t]*(\d+)", text[:20_000])
    }
    rows = _split_rows(text)
    for line, cells in rows.items():
        if len(cells) < len(_STANDARD):
            raise InputError(
                f"{path}, line {line} has {len(cells)} values. A link needs {', '.join(_STANDARD)}."
            )
    if len(rows) != stated.get("NUMBER OF LINKS", len(rows)):
        raise InputError(
            f"{path} lists {len(rows):,} links, but its <NUMBER OF LINKS> is "
            f"{stated['NUMBER OF LINKS']:,}. Download it again, or correct that line."
        )
    table = _make_table(path, source, rows, _STANDARD, notes)
    linked = {node for cells in rows.values() for node in cells[:2]}
    if (unlinked := stated.get("NUMBER OF NODES", 0) - len(linked)) > 0:
        table.note(f"{unlinked:,} of the nodes that its header counts are on no link.")
    return TntpNetwork(table, _find_units(text), stated.get("FIRST THRU NODE", 1))


def _find_units(text: str) -> dict[str, str]:
    comments = " ".join(re.findall(r"~.*", text[:20_000]))
    units = {}
    for measure, words in _MEASURES.items():
        for written in re.findall(
            rf"(?i)(?:{words})\w*[ _]*([(\[].*?[)\]]|(?<=_)[a-z]+)", comments
        ):
            if (unit := unit_of(written)) and unit in SIZES[measure]:
                units[measure] = unit
    return units


def _split_rows(text: str) -> dict[int, list[str]]:
    """The values on each line that is neither metadata nor a comment."""
    lines = enumerate(text.split("\n"), 1)
    rows = {n: re.sub(r"[~<].*|[;:]", " ", line).split() for n, line in lines}
    return {line: cells for line, cells in rows.items() if cells}


def _make_table(
    path: Path, source: TableFile, rows: dict[int, list[str]], names: list[str], notes: list[str]
) -> Table:
    padded = [(cells + [""] * len(names))[: len(names)] for cells in rows.values()]
    cells = pd.DataFrame(padded, list(rows), names, dtype="str")
    return Table(str(path), source, cells, names, ",", notes)


def read_companion(source: TableFile, folder: Path, names: list[str], crs: str | None) -> Layer:
    """A file of nodes or flows: in TNTP's layout, or any table or GIS file.

    `names` are the columns of a TNTP file that has no header.
    """
    path = folder / source.file
    if plain_suffix(path) != ".tntp":
        return read_layer(source, folder, crs=crs)
    text, notes = read_text(path, source.encoding)
    rows = _split_rows(text)
    if rows and not rows[min(rows)][0].isdigit():
        header = rows.pop(min(rows))
        if len(set(header)) == len(header) >= len(names):
            names = header
    return Layer(_make_table(path, source, rows, names, notes), None)


def read_flows(source: TableFile, folder: Path) -> tuple[Table, pd.DataFrame]:
    """The table, and its `from_node`, `to_node` and `volume_vph`."""
    table = read_companion(source, folder, ["from", "to", "volume"], None).table
    roles = {role: LINK_COLUMNS[role] for role in ("from_node", "to_node", "volume")}
    columns = match_columns(table, roles, required=roles)
    flows = {
        "from_node": table.ids(columns["from_node"]),
        "to_node": table.ids(columns["to_node"]),
        "volume_vph": table.numbers(columns["volume"], least=0),
    }
    return table, pd.DataFrame(flows)


def add_flows(
    links: pd.DataFrame, source: TableFile, folder: Path
) -> tuple[pd.DataFrame, list[str]]:
    """Join by the two ends, and parallel links in their order."""
    table, flows = read_flows(source, folder)
    ends = ["from_node", "to_node"]
    link_keys, flow_keys = (
        pd.MultiIndex.from_frame(each[ends].assign(repeat=each.groupby(ends).cumcount()))
        for each in (links, flows)
    )
    remedy = "The network has no such link. Name the flow file that belongs to it."
    table.refuse(~flow_keys.isin(link_keys), table.columns[0], remedy)
    volumes = flows["volume_vph"].set_axis(flow_keys).reindex(link_keys)
    if missing := volumes.isna().sum():
        table.note(f"gives no volume for {counted(missing, 'link')}.")
    return links.assign(volume_vph=volumes.to_numpy()), table.notes
