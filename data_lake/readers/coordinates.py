"""Where each row of a table lies: from its shape, or from columns of coordinates."""

import re
from functools import partial
from math import nan

import numpy as np
import pandas as pd
import shapely

from data_lake.readers import numbers
from data_lake.readers.columns import find_column, missing_column
from data_lake.readers.gis import Layer, to_degrees
from data_lake.readers.names import headings, name_key
from data_lake.readers.tables import Table

_DEGREES = headings("degrees")
COORDINATES = {
    role: (*_DEGREES.get(role, ()), *names) for role, names in headings("coordinates").items()
}
_ONE_CELL = ("geometry", "lon_lat", "lat_lon")
_PAIR = r"(?:^[\[(]?|\()\s*([-+]?\d+(?:[.,]\d+)?)\s*[,; ]\s*([-+]?\d+(?:[.,]\d+)?)\s*[\])]?$"
_SHAPE = r"(?i)(SRID=\d+;)?(MULTI)?(POINT|LINESTRING|POLYGON)\b|\{.*coordinates|0[01][0-9a-f]{40}"
_FINE_PAIR = r"\d[.,]\d{2,}\s*[,; ]\s*[-+]?\d+[.,]\d{2,}\s*[\])]?$"
_COMPASS_PAIR = r"^(\d[^a-zA-Z]*[NS])[ ,;/]*(\d[^a-zA-Z]*[EW])$"
_NOT_DEGREES = (
    "That is not in degrees. If latitude and longitude are swapped, swap them; "
    "if they are projected, set `crs`, such as EPSG:27700."
)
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
    """The columns of longitude and latitude, or else one of shapes or pairs, or none."""
    if table.source.columns.keys() & _ONE_CELL and "lon" not in table.source.columns:
        return {"geometry": _find_one_cell(table) or ""}
    found = {role: find_column(table, role, COORDINATES[role]) for role in ("lon", "lat")}
    if found["lon"] and found["lat"]:
        return {"lon": found["lon"], "lat": found["lat"]}
    if shapes := _find_one_cell(table):
        return {"geometry": shapes}
    if found["lon"] or found["lat"]:
        raise missing_column(table, "lat" if found["lon"] else "lon")
    return {}


def _find_one_cell(table: Table) -> str | None:
    """By its name, or else the only column that holds shapes or pairs of coordinates."""
    for role in sorted(_ONE_CELL, key=lambda role: role not in table.source.columns):
        if column := find_column(table, role, COORDINATES[role]):
            return column
    first = (table.text(column).head(20) for column in table.columns[:200])
    found = [
        cells.name
        for cells in first
        if 2 * (cells.str.match(f"{_SHAPE}|{_COMPASS_PAIR}") | cells.str.contains(_FINE_PAIR)).sum()
        > (cells != "").sum()
    ]
    return found[0] if len(found) == 1 else None


def names_degrees(columns: dict[str, str]) -> bool:
    """Whether the headings promise degrees, as `longitude` does and `x` does not."""
    return name_key(columns.get("lon", "")).startswith(tuple(map(name_key, _DEGREES["lon"])))


def read_points(layer: Layer, crs: str | None = None) -> pd.DataFrame:
    """`lon` and `lat` of every row; NaN where it has none. An area gives a point inside it."""
    table, shapes = layer.table, layer.shapes
    if shapes is None:
        columns = coordinate_columns(table)
        if "geometry" in columns:
            shapes = read_placed_shapes(table, columns["geometry"], crs)
        elif columns:
            shapes = _place(table, columns, crs)
        else:
            shapes = np.full(len(table), None)
    points = shapely.point_on_surface(np.asarray(shapes, object))
    points[shapely.is_empty(points)] = None
    found = {"lon": shapely.get_x(points), "lat": shapely.get_y(points)}
    return pd.DataFrame(found, table.cells.index)


def read_placed_shapes(table: Table, column: str, crs: str | None) -> np.ndarray:
    """The shapes in degrees, from a column of shapes or of pairs of coordinates."""
    text = table.text(column)
    if text.str.match(_COMPASS_PAIR).any():
        return _read_compass_pairs(table, column)
    if text.str.match(_SHAPE).any() or not text.str.contains(r"\d").any():
        return to_degrees(read_shapes(table, column), crs, table.name)
    pairs = text.str.extract(_PAIR).apply(lambda cells: cells.str.replace(",", ".")).astype(float)
    table.refuse(pairs[0].isna() & ~numbers.is_blank(text), column, "Write it as 47.21, 8.15.")
    x, y = (pairs[0], pairs[1]) if _has_x_first(table, column, pairs) else (pairs[1], pairs[0])
    if crs is None:
        table.refuse((x.abs() > 180) | (y.abs() > 90), column, _NOT_DEGREES)
    return to_degrees(np.where(x.isna(), None, shapely.points(x, y)), crs, table.name)


def _read_compass_pairs(table: Table, column: str) -> np.ndarray:
    parts = table.text(column).str.extract(_COMPASS_PAIR).fillna("")
    lat, lon = (
        parts[at].map(partial(parse_angle, hemispheres=way)) for at, way in enumerate(("NS", "EW"))
    )
    is_read = (lat.abs() <= 90) & (lon.abs() <= 180)
    table.refuse(
        ~is_read & ~numbers.is_blank(table.text(column)), column, "Write it as 47.2 N, 8.1 E."
    )
    return np.where(is_read, np.asarray(shapely.points(lon, lat)), np.array(None))


def _has_x_first(table: Table, column: str, pairs: pd.DataFrame) -> bool:
    """People write the latitude first; GeoJSON's [x, y] and projections put it last."""
    for role in sorted(_ONE_CELL[1:], key=lambda role: role not in table.source.columns):
        if find_column(table, role, COORDINATES[role]) == column:
            return role == "lon_lat"
    too_large = pairs.abs().median() > 90
    x_first = bool(too_large[0] or (not too_large[1] and table.text(column).str.match(r"\[").any()))
    first, other = ("longitude", "lat_lon") if x_first else ("latitude", "lon_lat")
    if not too_large.any():
        table.note(
            f"{column} was read with the {first} first. "
            f"If not, set `columns: {{{other}: {column}}}`."
        )
    return x_first


def read_shapes(table: Table, column: str) -> np.ndarray:
    """A column of well-known text or binary, or of GeoJSON. An empty cell gives None."""
    text = table.text(column).str.replace(r"^SRID=\d+;", "", regex=True)
    blank = numbers.is_blank(text)
    cells = np.where(blank, None, text.to_numpy(object))
    start = text[~blank].str[0].head(1).tolist()
    parse = {"0": shapely.from_wkb, "{": shapely.from_geojson}.get("".join(start), shapely.from_wkt)
    shapes = parse(cells, on_invalid="ignore")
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
        table.refuse(x.abs() > 180, columns["lon"], _NOT_DEGREES)
        table.refuse(y.abs() > 90, columns["lat"], _NOT_DEGREES)
        crs = None
    return to_degrees(np.where(x.isna(), None, shapely.points(x, y)), crs, table.name)
