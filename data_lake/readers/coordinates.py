"""Where each row of a table lies: from its shape, or from columns of coordinates."""

import re
from math import nan

import numpy as np
import pandas as pd
import shapely

from data_lake.readers import numbers
from data_lake.readers.columns import LAT, LON, find_column, missing_column
from data_lake.readers.gis import Layer, to_degrees
from data_lake.readers.names import name_key
from data_lake.readers.tables import Table

COORDINATES = {
    "lon": (*LON, "x", "x_coord", "x_coordinate", "coord_x", "point_x", "easting", "xlong"),
    "lat": (*LAT, "y", "y_coord", "y_coordinate", "coord_y", "point_y", "northing", "ylat"),
    "geometry": ("geometry", "wkt", "geom", "the_geom", "georeference"),
}
_NUMBER = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([NSEW]?) *([-+]?){_NUMBER} *[°º˚:d ]? *"
    rf"(?:(?<=[°º˚:d ]){_NUMBER} *['\u2019\u2032:m ]? *"
    rf"(?:(?<=['\u2019\u2032:m ]){_NUMBER} *(?:[\"\u201d\u2033]|''|\u2019\u2019)?)?)? *([NSEW]?)",
    re.IGNORECASE,
)


def parse_angle(text: str, hemispheres: str) -> float:
    """Degrees from text such as 8°21'30"W, or NaN. `hemispheres` is "EW" or "NS"."""
    match = _ANGLE.fullmatch(text.replace("\u2212", "-").replace("\uff0e", "."))
    if not match:
        return nan
    before, sign, *parts, after = match.groups()
    side = (before + after).upper()
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in parts)
    if side not in ("", *hemispheres) or minutes >= 60 or seconds > 60:
        return nan
    size = degrees + minutes / 60 + seconds / 3600
    return -size if sign == "-" or side == hemispheres[1] else size


def coordinate_columns(table: Table) -> dict[str, str]:
    """The columns of longitude and latitude, or else one of shapes as text, or none."""
    found = {role: find_column(table, role, COORDINATES[role]) for role in ("lon", "lat")}
    if found["lon"] and found["lat"]:
        return {"lon": found["lon"], "lat": found["lat"]}
    if shapes := find_column(table, "geometry", COORDINATES["geometry"]):
        return {"geometry": shapes}
    if found["lon"] or found["lat"]:
        raise missing_column(table, "lat" if found["lon"] else "lon")
    return {}


def names_degrees(columns: dict[str, str]) -> bool:
    """Whether the headings promise degrees, as `longitude` does and `x` does not."""
    return name_key(columns.get("lon", "")).startswith(tuple(map(name_key, LON)))


def read_points(layer: Layer, crs: str | None = None) -> pd.DataFrame:
    """`lon` and `lat` of every row; NaN where it has none. An area gives a point inside it."""
    table, shapes = layer.table, layer.shapes
    if shapes is None:
        columns = coordinate_columns(table)
        if "geometry" in columns:
            shapes = to_degrees(read_shapes(table, columns["geometry"]), crs, table.name)
        elif columns:
            shapes = _place(table, columns, crs)
        else:
            shapes = np.full(len(table), None)
    points = shapely.point_on_surface(np.asarray(shapes, object))
    points[shapely.is_empty(points)] = None
    found = {"lon": shapely.get_x(points), "lat": shapely.get_y(points)}
    return pd.DataFrame(found, table.cells.index)


def read_shapes(table: Table, column: str) -> np.ndarray:
    """A column of well-known text, as written. An empty cell gives None."""
    text = table.text(column)
    blank = numbers.is_blank(text)
    shapes = shapely.from_wkt(np.where(blank, None, text.to_numpy(object)), on_invalid="ignore")
    remedy = "Write it as well-known text, such as LINESTRING (8.1 47.2, 8.2 47.3)."
    table.refuse(shapely.is_missing(shapes) & ~blank, column, remedy)
    return shapes


def read_xy(table: Table, columns: dict[str, str]) -> tuple[pd.Series, pd.Series]:
    """The two columns of coordinates as numbers, in whatever system they are."""
    most = 180 if names_degrees(columns) else None
    x, y = (
        _read_axis(table, columns["lon"], "EW", most),
        _read_axis(table, columns["lat"], "NS", most),
    )
    table.refuse(x.isna() & y.notna(), columns["lon"], "Give both coordinates, or neither.")
    table.refuse(y.isna() & x.notna(), columns["lat"], "Give both coordinates, or neither.")
    return x, y


def _read_axis(table: Table, column: str, hemispheres: str, most: float | None) -> pd.Series:
    text = table.text(column)
    filled = ~numbers.is_blank(text)
    is_angle = text[filled].str.contains(r"(?i)[°º˚:]|^[NSEW]|[NSEW]$|^-?\d+ \d\d? \d").any()
    # 48,442 in a column of degrees can only be a decimal comma.
    if not is_angle and not (most and numbers.reads_two_ways(text).any()):
        return table.numbers(column, required=False)
    angles = text.map(lambda cell: parse_angle(cell, hemispheres)).astype(float)
    remedy = f"Write degrees as 8.3583 or 8°21'30\"{hemispheres[0]}"
    table.refuse(
        angles.isna() & filled, column, f"{remedy}, and check that the columns are not swapped."
    )
    return angles


def _place(table: Table, columns: dict[str, str], crs: str | None) -> np.ndarray:
    x, y = read_xy(table, columns)
    if crs is None or (names_degrees(columns) and x.abs().max() <= 180):
        remedy = (
            "That is not in degrees. If latitude and longitude are swapped, swap them; "
            "if they are projected, set `crs`, such as EPSG:27700."
        )
        table.refuse(x.abs() > 180, columns["lon"], remedy)
        table.refuse(y.abs() > 90, columns["lat"], remedy)
        crs = None
    return to_degrees(np.where(x.isna(), None, shapely.points(x, y)), crs, table.name)
