"""What tables of sites and of stations share: ids, names and a place for every row."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from data_lake.errors import InputError
from data_lake.readers.columns import columns_named, match_columns
from data_lake.readers.coordinates import COORDINATES, coordinate_columns, read_points
from data_lake.readers.gis import Layer, read_layer
from data_lake.readers.names import headings, last_field, list_names, name_key
from data_lake.readers.tables import Table
from data_lake.study.network import MapFile

FEATURE = "feature:"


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

    def read_words(self, role: str) -> pd.Series:
        """The text of a role, or "". A publisher's numbered codes are given as their meaning."""
        column = self.columns.get(role, "")
        codes = headings("codes", name_key(last_field(column) or column))
        meanings = {code: meaning for meaning, listed in codes.items() for code in listed}
        return self.read_text(role).fillna("").replace(meanings)

    def read_features(self, names: Sequence[str]) -> dict[str, pd.Series]:
        """The columns of numbers that the study names, each under `FEATURE` and its name."""
        found = {name: columns_named(self.table, [name]) for name in names}
        if missing := [name for name, columns in found.items() if not columns]:
            raise InputError(
                f"{self.table.name} has no column {missing[0]!r}, which stations.features names. "
                f"Add it there, empty where unknown. It has: {list_names(self.table.columns)}."
            )
        return {
            FEATURE + name: self.table.numbers(
                name if name in columns else columns[0], required=False
            )
            for name, columns in found.items()
        }

    def read_numbers(self, role: str, *, whole: bool = False, least: float | None = 0) -> pd.Series:
        if role not in self.columns:
            return pd.Series(index=self.table.cells.index, dtype=float)
        return self.table.numbers(self.columns[role], required=False, least=least, whole=whole)


def read_places(section: MapFile, folder: Path, roles: Mapping[str, Sequence[str]]) -> Places:
    return find_places(read_place_layer(section, folder), section.crs, roles)


def read_place_layer(section: MapFile, folder: Path, *, register: bool = False) -> Layer:
    source = section.table_file
    return read_layer(source, folder, layer=section.layer, crs=section.crs, register=register)


def find_places(layer: Layer, crs: str | None, roles: Mapping[str, Sequence[str]]) -> Places:
    table = layer.table
    placing = coordinate_columns(table) if layer.shapes is None else {}
    named = match_columns(table, {**roles, **headings("places"), **dict.fromkeys(COORDINATES, ())})
    # A column called location may hold a name, or coordinates.
    columns = {role: name for role, name in named.items() if name not in placing.values()} | placing
    if layer.shapes is None and not (placing or "node_id" in columns):
        raise InputError(
            f"{table.name}: no column says where a row is, among: {list_names(table.columns)}. "
            "Name them with `columns: {lon: NAME, lat: NAME}` or `columns: {node_id: NAME}`."
        )
    places = Places(read_points(layer, crs), table, columns)
    return places.with_rows(places.rows.assign(node_id=places.read_text("node_id")))


def name_by_place(rows: pd.DataFrame) -> pd.Series:
    """An id for a row that has none. Unlike its row number, it survives sorting the file."""
    where = [f"{lon:.5f}_{lat:.5f}" for lon, lat in zip(rows["lon"], rows["lat"], strict=True)]
    coordinates = pd.Series(where, rows.index, "str").where(rows["lon"].notna())
    return rows["name"].fillna(rows["node_id"]).fillna(coordinates)
