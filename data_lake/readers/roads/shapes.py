"""The line of each link, and the nodes at its ends."""

from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from data_lake.errors import InputError
from data_lake.geometry import distance_km, measure_lines_km
from data_lake.readers.coordinates import read_shapes
from data_lake.readers.gis import to_degrees
from data_lake.readers.roads.gmns import read_shared_shapes
from data_lake.readers.roads.lines import split_lines
from data_lake.readers.roads.links import BACK
from data_lake.readers.roads.nodes import Nodes
from data_lake.readers.roads.segments import nodes_at_ends
from data_lake.readers.tables import Table
from data_lake.wording import counted

_LINE_TYPES = (shapely.GeometryType.LINESTRING, shapely.GeometryType.MULTILINESTRING)


def find_lines(
    table: Table, shapes: pd.Series | None, columns: dict[str, str], crs: str | None
) -> pd.Series:
    """Each row's line in degrees, or None."""
    if shapes is not None:
        lines = shapes[table.cells.index].to_numpy(object)
    else:
        lines = np.full(len(table), None)
        if "geometry_id" in columns:
            lines = read_shared_shapes(Path(table.name), table, columns["geometry_id"])
        if "geometry" in columns:
            own = read_shapes(table, columns["geometry"])
            lines = np.where(shapely.is_missing(own), lines, own)
        unplaced = crs is None and (np.abs(shapely.get_coordinates(lines)) > 180).any()
        if unplaced and "from_node" in columns:
            table.note("its lines are not in degrees, so they were not used. Set network.crs.")
            lines = np.full(len(table), None)
        lines = to_degrees(lines, crs, table.name)
    usable = np.isin(shapely.get_type_id(lines), _LINE_TYPES) & ~shapely.is_empty(lines)
    return pd.Series(np.where(usable, lines, None), table.cells.index, object)


def join_lines(table: Table, values: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Links and nodes from lines alone. A row's length and time are shared among its pieces."""
    drawn = measure_lines_km(values["geometry"]) > 0
    if not drawn.any():
        raise InputError(f"{table.name} holds no lines. Name a file of roads drawn as lines.")
    if not drawn.all():
        table.note(
            f"left out {counted((~drawn).sum(), 'row')} with no line, from row "
            f"{values.index[~drawn][0]}."
        )
    pieces = split_lines(values.loc[drawn, "geometry"])
    share = pieces["length_km"] / pieces["length_km"].groupby(level=0).transform("sum")
    links = values.loc[pieces.index].assign(
        **{name: pieces[name] for name in ("from_node", "to_node", "geometry")}
    )
    shared = ["length", "time", "time" + BACK]
    links[shared] = links[shared].mul(share, axis=0)
    return links, nodes_at_ends(links)


def attach_nodes(
    table: Table, values: pd.DataFrame, columns: dict[str, str], known: Nodes | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Links and nodes from rows that name their ends. Lines are turned to run from start to end."""
    lines = _merge_parts(values["geometry"].to_numpy(object))
    if known is None:
        return values.assign(geometry=lines), nodes_at_ends(values.assign(geometry=lines))
    for role in ("from_node", "to_node"):
        remedy = f"{known.table.name} has no such node. Add it there, or remove the link."
        table.refuse(~values[role].isin(known.frame["node_id"]), columns[role], remedy)
    start, end = _place_ends(values, known.frame)
    first = shapely.get_point(lines, 0)
    x, y = shapely.get_x(first), shapely.get_y(first)
    backwards = distance_km(x, y, *end.T) < distance_km(x, y, *start.T)
    return values.assign(geometry=np.where(backwards, shapely.reverse(lines), lines)), known.frame


def _merge_parts(lines: np.ndarray) -> np.ndarray:
    """One line for a link that was drawn in several parts."""
    lines = lines.copy()
    for row in np.flatnonzero(shapely.get_type_id(lines) == _LINE_TYPES[1]):
        merged = shapely.line_merge(lines[row], directed=True)
        lines[row] = shapely.linestrings(
            shapely.get_coordinates(merged if merged.length else lines[row])
        )
    return lines


def draw_straight(links: pd.DataFrame, nodes: pd.DataFrame) -> np.ndarray:
    """Each link's line, with a straight one where it has none and its ends have coordinates."""
    lines = links["geometry"].to_numpy(object, copy=True)
    ends = np.stack(_place_ends(links, nodes), axis=1)
    wanted = shapely.is_missing(lines) & ~np.isnan(ends).any(axis=(1, 2))
    if wanted.any():
        lines[wanted] = shapely.linestrings(ends[wanted])
    return lines


def _place_ends(links: pd.DataFrame, nodes: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    places = nodes.set_index("node_id")[["lon", "lat"]]
    start, end = places.loc[links["from_node"]], places.loc[links["to_node"]]
    return start.to_numpy(float), end.to_numpy(float)
