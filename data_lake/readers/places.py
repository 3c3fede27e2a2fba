"""What tables of sites and of stations share: ids, names and a place for every row."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from data_lake.errors import InputError
from data_lake.readers.columns import match_columns
from data_lake.readers.coordinates import COORDINATES, read_points
from data_lake.readers.gis import read_layer
from data_lake.readers.names import list_names
from data_lake.readers.tables import Table
from data_lake.study.network import MapFile

NODE = ("node_id", "node", "nearest_node", "junction", "junction_id")


@dataclass(frozen=True)
class Places:
    """`rows` is indexed by row of the file. It has `node_id`, `lon` and `lat`, each maybe empty."""

    rows: pd.DataFrame
    table: Table
    columns: dict[str, str]

    def with_rows(self, rows: pd.DataFrame) -> "Places":
        return replace(self, rows=rows)

    def read_text(self, role: str) -> pd.Series:
        """Missing where the cell is empty or there is no such column."""
        cells = self.table.ids(self.columns[role], required=False) if role in self.columns else None
        return pd.Series(cells, self.table.cells.index, "str").replace("", None)

    def read_numbers(self, role: str, *, whole: bool = False, least: float | None = 0) -> pd.Series:
        if role not in self.columns:
            return pd.Series(index=self.table.cells.index, dtype=float)
        return self.table.numbers(self.columns[role], required=False, least=least, whole=whole)


def read_places(section: MapFile, folder: Path, roles: Mapping[str, Sequence[str]]) -> Places:
    layer = read_layer(section.table_file, folder, layer=section.layer, crs=section.crs)
    table = layer.table
    columns = match_columns(table, {**roles, "node_id": NODE, **COORDINATES})
    if layer.shapes is not None:
        columns = {role: name for role, name in columns.items() if role not in COORDINATES}
    elif not columns.keys() & {"node_id", *COORDINATES}:
        raise InputError(
            f"{table.name}: no column says where a row is, among: {list_names(table.columns)}. "
            "Name them with `columns: {lon: NAME, lat: NAME}` or `columns: {node_id: NAME}`."
        )
    places = Places(read_points(layer, section.crs), table, columns)
    return places.with_rows(places.rows.assign(node_id=places.read_text("node_id")))


def name_by_place(rows: pd.DataFrame) -> pd.Series:
    """An id for a row that has none. Unlike its row number, it survives sorting the file."""
    where = [f"{lon:.5f}_{lat:.5f}" for lon, lat in zip(rows["lon"], rows["lat"], strict=True)]
    coordinates = pd.Series(where, rows.index, "str").where(rows["lon"].notna())
    return rows["name"].fillna(rows["node_id"]).fillna(coordinates)
