"""Finding a network's files in a folder, by what they hold."""

from pathlib import Path

import pandas as pd
import shapely

from data_lake.errors import InputError
from data_lake.readers.columns import match_columns
from data_lake.readers.coordinates import coordinate_columns
from data_lake.readers.files import plain_suffix
from data_lake.readers.gis import Layer
from data_lake.readers.names import list_names
from data_lake.readers.roads import tntp
from data_lake.readers.roads.files import find_gmns_part, list_data_files, sniff_format
from data_lake.readers.roads.links import LINK_COLUMNS
from data_lake.readers.roads.nodes import NODE_COLUMNS
from data_lake.study.files import TableFile
from data_lake.study.network import NetworkSection

# A larger file is seldom a table of nodes, and reading it to find out would be slow.
_LARGEST_SEARCHED_BYTES = 100_000_000
_ENDS = ("from_node", "to_node")


def choose_network_file(folder: Path) -> Path:
    """The one file of roads here. A format made for roads outranks a table, and that a drawing."""
    ranks = {path: _rank(path) for path in list_data_files(folder)}
    best = max(ranks.values(), default=0)
    found = [path for path, rank in ranks.items() if rank == best]
    if best == 0:
        raise InputError(
            f"{folder} holds no file that was recognised as roads. Name the file itself."
        )
    if len(found) > 1:
        names = list_names(path.name for path in found)
        raise InputError(f"{folder} holds several networks: {names}. Name one of them.")
    return found[0]


def _rank(path: Path) -> int:
    try:
        if sniff_format(path) != "table":
            return 4
        if find_gmns_part(path, "node"):
            return 3
        layer = _peek(path)
        roles = match_columns(layer.table, LINK_COLUMNS).keys()
    except InputError:
        return 0
    if layer.shapes is not None:
        return int((shapely.get_dimensions(layer.shapes.to_numpy()) == 1).any())
    return 2 if set(_ENDS) <= roles and roles & {"length", "time", "speed", "capacity"} else 0


def _peek(path: Path) -> Layer:
    if path.stat().st_size > _LARGEST_SEARCHED_BYTES:
        raise InputError(f"{path} is too large to search. Name it in the study.")
    return tntp.read_companion(TableFile(file=path), Path(), ["node", "x", "y"], None)


def add_companions(section: NetworkSection, folder: Path) -> NetworkSection:
    """Fill in `nodes` and `flows` from files beside it that list its very nodes or links."""
    path = folder / str(section.file)
    file_format = sniff_format(path)
    if file_format not in ("tntp", "table") or find_gmns_part(path, "node"):
        return section
    try:
        ends = _read_ends(section, folder, file_format)
    except InputError:
        return section  # Reading the network itself reports the fault.
    # There are fewer nodes than links, so a far larger neighbour need not be opened.
    largest = 10 * path.stat().st_size + 1_000_000
    beside = [
        each
        for each in list_data_files(path.parent)
        if each != path and each.stat().st_size < largest
    ]
    found: dict[str, object] = {}
    if section.nodes is None:
        ids = {*ends["from_node"], *ends["to_node"]}
        scores = {other: score for other in beside if (score := _score_nodes(other, ids))}
        if scores:
            found["nodes"] = TableFile(file=max(scores, key=scores.__getitem__).absolute())
    if section.flows is None and file_format == "tntp":
        found["flows"] = next((each.absolute() for each in beside if _has_flows(each, ends)), None)
    return section.model_copy(update=found)


def _read_ends(section: NetworkSection, folder: Path, file_format: str) -> pd.DataFrame:
    if file_format == "tntp":
        table = tntp.read_tntp_network(section.table_file, folder).table
    else:
        table = tntp.read_companion(section.table_file, folder, [], section.crs).table
    columns = match_columns(table, LINK_COLUMNS, required=_ENDS)
    return pd.DataFrame({end: table.ids(columns[end]) for end in _ENDS})


def _score_nodes(path: Path, ids: set[str]) -> float:
    """Above 0 for a table that places these nodes, and higher the fewer others it has."""
    try:
        layer = _peek(path)
        columns = match_columns(layer.table, NODE_COLUMNS, required=["node_id"])
        listed = layer.table.ids(columns["node_id"], required=False)
        if layer.shapes is None:
            has_points = "lon" in coordinate_columns(layer.table)
        else:
            has_points = (shapely.get_dimensions(layer.shapes.to_numpy()) <= 0).all()
    except InputError:
        return 0
    fits = has_points and listed.is_unique and ids <= set(listed)
    return len(ids) / len(listed) if fits else 0


def _has_flows(path: Path, ends: pd.DataFrame) -> bool:
    if plain_suffix(path) != ".tntp":
        return False
    try:
        flows = tntp.read_flows(TableFile(file=path), Path())[1]
    except InputError:
        return False
    return sorted(flows[list(_ENDS)].to_numpy().tolist()) == sorted(ends.to_numpy().tolist())
