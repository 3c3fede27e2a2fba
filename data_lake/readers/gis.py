"""GIS files in any coordinate system, read as a table with a shape for each row."""

import io
import re
import shutil
import tempfile
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import shapely
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError, ProjError

from data_lake.errors import InputError
from data_lake.readers.files import check_size, plain_suffix, read_text, unpack, unreadable
from data_lake.readers.grids import check_cells
from data_lake.readers.names import list_names
from data_lake.readers.records import flatten_frame, parse_json
from data_lake.readers.tables import Table, read_table, table_from_frame
from data_lake.study.files import TableFile, find_edit_log

_JSON = (".geojson", ".json")
_SUFFIXES = (*_JSON, ".gpkg", ".shp", ".fgb", ".kml", ".kmz", ".gdb")
_GEOJSON = re.compile(rb'"type"\s*:\s*"(Feature(Collection)?|Topology)"|"geometryType"')
_SIDECARS = (".dbf", ".shx", ".prj", ".cpg")
_HARMLESS_WARNINGS = "Several features|Measured .M.|Could not parse col|invalid value .* from_wkb"


@dataclass(frozen=True)
class Layer:
    """A table, and the shape of each row in degrees. A plain table has no `shapes`."""

    table: Table
    shapes: pd.Series | None

    def of(self, table: Table) -> "Layer":
        """The layer of some of its table's rows."""
        return Layer(table, None if self.shapes is None else self.shapes[table.cells.index])


def with_sidecars(path: Path) -> list[Path]:
    """A shapefile is several files."""
    if path.suffix.lower() != ".shp":
        return [path]
    others = (path.with_suffix(form) for end in _SIDECARS for form in (end, end.upper()))
    return [path, *(other for other in others if other.is_file())]


def is_gis_file(path: Path) -> bool:
    if plain_suffix(path) == ".json" and path.is_file():
        return any(_GEOJSON.search(block.replace(b"\0", b"")) for block in unpack(path))
    if plain_suffix(path) in _SUFFIXES:
        return True
    try:
        if path.suffix.lower() == ".zip":
            with zipfile.ZipFile(path) as archive:
                return any(name.lower().endswith(".shp") for name in archive.namelist())
        return b"geo" in (pq.read_schema(path).metadata or {})
    except (OSError, zipfile.BadZipFile, pa.ArrowException):
        return False


def read_layer(
    source: TableFile,
    folder: Path = Path(),
    *,
    layer: str | None = None,
    crs: str | None = None,
    register: bool = False,
) -> Layer:
    """Read a GIS file or a plain table. `crs` overrides the file's coordinate system."""
    path = folder / source.file
    if not is_gis_file(path):
        return Layer(read_table(source, folder, register=register), None)
    features = read_features(path, layer, crs)
    drawn = features.geometry.name
    features = flatten_frame(path, features.to_wkb(), spread=register)
    table = table_from_frame(features.drop(columns=drawn), source, folder)
    if table.cells.columns.empty:
        table.cells.insert(0, "feature", [str(row + 1) for row in range(len(features))])
        table.cells.index = pd.RangeIndex(1, len(features) + 1)
    return Layer(
        table,
        pd.Series(
            shapely.from_wkb(features[drawn].to_numpy(object, na_value=None)),
            table.cells.index,
            object,
        ),
    )


def read_features(path: Path, layer: str | None = None, crs: str | None = None) -> Any:
    """A GeoDataFrame in degrees."""
    for part in with_sidecars(path) if not path.is_dir() else sorted(path.iterdir()):
        if part == path or part.stat().st_size:
            check_size(part)
    features = _load(path, layer)
    if not hasattr(features, "crs") or features.geometry.isna().all():
        raise InputError(f"{path} holds no shapes. Export it again with its geometry.")
    shapes = to_degrees(features.geometry.to_numpy(), crs or features.crs, str(path))
    features = features.set_crs(4326, allow_override=True)
    features[features.geometry.name] = shapes
    return features


def _load(path: Path, layer: str | None) -> Any:
    import geopandas
    import pyogrio
    from pyogrio import errors

    faults = (errors.DataSourceError, errors.DataLayerError, errors.FeatureError, errors.CRSError)
    try:
        if plain_suffix(path) not in _SUFFIXES and path.suffix.lower() != ".zip":
            footer = pq.read_metadata(path)
            check_cells(path, footer.num_rows * footer.num_columns)
            return geopandas.read_parquet(path)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", _HARMLESS_WARNINGS)
            if plain_suffix(path) in _JSON:
                text = read_text(path)[0]
                features = pyogrio.read_dataframe(io.BytesIO(text.encode()))
                _refuse_skipped(path, text, len(features))
                return features
            with _keep_untouched(path.resolve()) as file:
                names = [name for name, kind in pyogrio.list_layers(file) if kind]
                return pyogrio.read_dataframe(file, layer=_choose_layer(path, names, layer))
    except (*faults, OSError, ValueError, shapely.GEOSException) as error:
        if plain_suffix(path) in _JSON:
            parse_json(path, read_text(path)[0])  # This names the line, where it can.
        raise unreadable(path, error) from None


@contextmanager
def _keep_untouched(path: Path) -> Iterator[Path]:
    """GDAL would fold the log of a GeoPackage's edits into the user's file, so it gets a copy."""
    if not (logs := find_edit_log(path)):
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        for part in (path, *logs):
            shutil.copyfile(part, Path(folder, part.name))
        yield Path(folder, path.name)


def _refuse_skipped(path: Path, text: str, read: int) -> None:
    """GDAL passes over a GeoJSON feature of the wrong type without a word."""
    if len(re.findall(r'"geometry"\s*:', text)) <= read:
        return
    for number, feature in enumerate(parse_json(path, text).get("features", []), 1):
        if not isinstance(feature, dict) or feature.get("type") != "Feature":
            raise InputError(
                f'{path}, feature {number} is not marked as one. Add "type": "Feature".'
            )


def _choose_layer(path: Path, names: list[str], layer: str | None) -> str | None:
    if layer in names or (layer is None and len(names) < 2):
        return layer or next(iter(names), None)
    raise InputError(f"{path} has the layers {list_names(names)}. Choose one with `layer`.")


def parse_crs(crs: object, source: str) -> CRS:
    try:
        return CRS.from_user_input(crs)
    except CRSError:
        raise InputError(
            f"{source}: {crs!r} is not a coordinate system. Set `crs` to a code such as EPSG:27700."
        ) from None


def to_degrees(shapes: Any, crs: object, source: str) -> Any:
    """Flat shapes in longitude and latitude. With no `crs` they must be so already."""
    shapes = shapely.force_2d(shapes)
    if crs is not None:
        _refuse_degrees(shapely.get_coordinates(shapes), parse_crs(crs, source), source)
        try:
            transformer = Transformer.from_crs(parse_crs(crs, source), 4326, always_xy=True)
        except ProjError:
            raise InputError(
                f"{source}: its coordinate system has no place on the globe. Set `crs`."
            ) from None
        shapes = shapely.transform(
            shapes, lambda xy: np.column_stack(transformer.transform(*xy.T.tolist()))
        )
    points = shapely.get_coordinates(shapes)
    outside = ~(np.abs(points) <= [180, 90]).all(axis=1)
    if outside.any():
        x, y = points[outside][0]
        raise InputError(
            f"{source} has a point at {x:.8g}, {y:.8g}, which is not a longitude and a latitude. "
            "If they are swapped, swap them; if they are projected, set `crs`, such as EPSG:27700."
        )
    return shapes


def _refuse_degrees(points: np.ndarray, crs: CRS, source: str) -> None:
    """Degrees taken for metres put everything within a stone's throw of the system's origin."""
    if crs.is_projected and (np.abs(points) <= 180).all() and (points % 1).any():
        raise InputError(
            f"{source} has points such as {points[0][0]:.8g}, {points[0][1]:.8g}, which look like "
            f"degrees, but {crs.name} is projected. Set `crs` to EPSG:4326."
        )
