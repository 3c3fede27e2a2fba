"""Zones: their ids, where they lie and what they weigh."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from data_lake.errors import InputError
from data_lake.readers.columns import (
    check_roles,
    find_column,
    missing_column,
    note_default,
    several_columns,
)
from data_lake.readers.coordinates import (
    COORDINATES,
    coordinate_columns,
    read_placed_shapes,
    read_points,
)
from data_lake.readers.gis import read_layer
from data_lake.readers.names import headings
from data_lake.readers.tables import Table
from data_lake.study.demand import ZonesSection

_ROLES = headings("zones")


@dataclass(frozen=True)
class Zones:
    """`rows` has zone_id, node_id ("" if none), lon, lat and shape (None unless it is drawn).

    Read for a gravity model, it also has weight and attraction.
    """

    table: Table
    rows: pd.DataFrame
    columns: dict[str, str]


def read_zones(section: ZonesSection, folder: Path, wanted: set[str] | None) -> Zones:
    """`wanted` holds the ids of a trip table. Without one, the zones need weights."""
    layer = read_layer(section, folder, layer=section.layer, crs=section.crs)
    table = layer.table
    check_roles(table, [*_ROLES, *COORDINATES])
    if not len(table):
        raise InputError(f"{table.name} holds no zones. Check that it is the right file.")
    rows = read_points(layer, section.crs).assign(shape=layer.shapes, node_id="")
    if layer.shapes is None and (drawn := coordinate_columns(table).get("geometry")):
        rows["shape"] = read_placed_shapes(table, drawn, section.crs)
    columns = {}
    if node := find_column(table, "node_id", _ROLES["node_id"]):
        columns["node_id"], rows["node_id"] = node, table.ids(node, required=False)
    if column := _find_ids(table, wanted) or node:
        columns["zone_id"], rows["zone_id"] = column, table.ids(column)
        table.refuse(
            rows["zone_id"].duplicated(), column, "An earlier row has this id. Merge them."
        )
    elif wanted is None and rows["lon"].notna().all():
        rows["zone_id"] = "row " + rows.index.astype("str")
    else:
        raise missing_column(table, "zone_id")
    if wanted is None:
        rows = rows.assign(**_read_weights(table, columns))
    return Zones(table, rows, columns)


def _find_ids(table: Table, wanted: set[str] | None) -> str | None:
    """A column named as an id, or else the only one that holds the trip table's ids."""
    named = find_column(table, "zone_id", _ROLES["zone_id"])
    if wanted is None or "zone_id" in table.source.columns:
        return named
    if named and wanted & set(table.ids(named, required=False)):
        return named
    held = {column: len(wanted & set(table.text(column))) for column in table.columns}
    enough = max(*held.values(), min(len(wanted), len(table)) / 2)
    found = [column for column, count in held.items() if count >= enough]
    if any(not table.text(column).equals(table.text(found[0])) for column in found):
        raise several_columns(table, "zone_id", found)
    if found:
        table.note(f"took {found[0]} as the zone id, since it holds the ids of the trip table.")
    return found[0] if found else named


def _read_weights(table: Table, columns: dict[str, str]) -> dict[str, pd.Series]:
    weight = find_column(table, "weight", _ROLES["weight"])
    if weight is None:
        raise missing_column(table, "weight")
    columns["weight"] = weight
    columns["attraction"] = find_column(table, "attraction", _ROLES["attraction"]) or weight
    if columns["attraction"] == weight:
        note_default(table, "attraction", columns.values(), f"{weight} stands in", always=False)
    weights = {}
    for role in ("weight", "attraction"):
        values = table.numbers(columns[role], required=False, least=0)
        if values.isna().any():
            table.note(f"{values.isna().sum():,} zones have no {columns[role]}, and count as 0.")
        weights[role] = values.fillna(0)
    return weights
