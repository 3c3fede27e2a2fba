"""Distances on the ground, from longitude and latitude."""

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray
from pyproj import Geod, Transformer

_WGS84 = Geod(ellps="WGS84")


def distance_km(
    lon: ArrayLike, lat: ArrayLike, to_lon: ArrayLike, to_lat: ArrayLike
) -> NDArray[np.float64]:
    ends = [np.asarray(each, float).tolist() for each in (lon, lat, to_lon, to_lat)]
    return np.asarray(_WGS84.inv(ends[0], ends[1], ends[2], ends[3])[2], float) / 1000


def measure_lines_km(lines: ArrayLike) -> NDArray[np.float64]:
    """The length of each line; NaN where there is none."""
    shapes = np.asarray(lines, object)
    parts, owner = shapely.get_parts(shapes, return_index=True)
    points, part = shapely.get_coordinates(parts, return_index=True)
    within = part[1:] == part[:-1]
    steps = distance_km(*points[:-1][within].T, *points[1:][within].T)
    total = np.bincount(owner[part[1:][within]], steps, minlength=len(shapes))
    return np.where(shapely.is_missing(shapes) | shapely.is_empty(shapes), np.nan, total)


def centre_projection(lon: ArrayLike, lat: ArrayLike) -> Transformer:
    """From degrees to kilometres in an equidistant projection centred on these points."""
    # Averaged as directions, so that a region across the date line keeps its centre.
    centre_lon = np.degrees(np.angle(np.nanmean(np.exp(1j * np.radians(np.asarray(lon, float))))))
    centre_lat = np.nanmean(np.asarray(lat, float))
    metric = f"+proj=aeqd +lon_0={centre_lon:.4f} +lat_0={centre_lat:.4f} +datum=WGS84 +units=km"
    return Transformer.from_crs("EPSG:4326", metric, always_xy=True)


def project_km(projection: Transformer, lon: ArrayLike, lat: ArrayLike) -> NDArray[np.float64]:
    """One row of x and y for each point."""
    x, y = projection.transform(np.asarray(lon, float).tolist(), np.asarray(lat, float).tolist())
    return np.column_stack([x, y])
