"""Tables of nodes."""

from dataclasses import dataclass

import pandas as pd

from data_lake.readers.columns import match_columns
from data_lake.readers.coordinates import (
    COORDINATES,
    coordinate_columns,
    names_degrees,
    read_points,
    read_xy,
)
from data_lake.readers.flags import read_flags
from data_lake.readers.gis import Layer
from data_lake.readers.names import headings
from data_lake.readers.tables import Table
from data_lake.wording import counted

NODE_COLUMNS = {**headings("nodes"), **COORDINATES}


@dataclass(frozen=True)
class Nodes:
    """`in_doubt` when only their size suggests that the coordinates are degrees."""

    frame: pd.DataFrame
    table: Table
    columns: dict[str, str]
    in_doubt: bool


def read_nodes(layer: Layer, crs: str | None) -> Nodes:
    table = layer.table
    columns = match_columns(table, NODE_COLUMNS, required=["node_id"])
    ids = table.ids(columns["node_id"])
    table.refuse(ids.duplicated(), columns["node_id"], "An earlier row has this id. Keep one.")
    placing = coordinate_columns(table) if layer.shapes is None else {}
    in_doubt = crs is None and "lon" in placing and not names_degrees(placing)
    if in_doubt and not _could_be_degrees(table, placing):
        table.note(
            "the coordinates are not degrees and no coordinate system is stated, so they were "
            "not used. Set network.crs for a map, and to check the lengths."
        )
        points = pd.DataFrame(index=ids.index, columns=["lon", "lat"], dtype=float)
    else:
        points = read_points(layer, crs)
        if unplaced := points["lon"].isna().sum():
            table.note(f"gives no coordinates for {counted(unplaced, 'node')}.")
    frame = points.assign(node_id=ids, through=_read_through(table, columns))
    if "name" in columns:
        frame["name"] = table.text(columns["name"]).replace("", None)
    if "zone_id" in columns:
        frame["zone_id"] = table.ids(columns["zone_id"], required=False).replace("", None)
    return Nodes(frame.reset_index(drop=True), table, columns, in_doubt)


def _could_be_degrees(table: Table, columns: dict[str, str]) -> bool:
    x, y = read_xy(table, columns)
    return not ((x.abs() > 180) | (y.abs() > 90)).any()


def _read_through(table: Table, columns: dict[str, str]) -> pd.Series:
    """Trips start and end at a centroid, and never pass through it."""
    if "through" in columns:
        return read_flags(table, columns["through"]).fillna(True).astype(bool)
    if "centroid" in columns:
        return ~read_flags(table, columns["centroid"]).fillna(False).astype(bool)
    if "node_type" in columns:
        return table.text(columns["node_type"]).str.lower() != "centroid"
    return pd.Series(True, table.cells.index)
