"""Junctions for GIS lines that name none."""

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from data_lake.geometry import centre_projection, project_km
from data_lake.readers.roads.segments import join_segments

TOUCHING_KM = 0.001


def split_lines(lines: pd.Series) -> pd.DataFrame:
    """Pieces between junctions, indexed like the lines they were cut from.

    Lines meet where they share a vertex, or where one ends within a metre of another. Lines that
    merely cross do not, since that is how a bridge is drawn.
    """
    parts, owner = shapely.get_parts(lines.to_numpy(object), return_index=True)
    projection = centre_projection(*shapely.get_coordinates(parts).T)
    flat = _add_meeting_points(shapely.transform(parts, lambda xy: project_km(projection, *xy.T)))
    points, part = shapely.get_coordinates(flat, return_index=True)
    is_end = (np.diff(part, prepend=-1) != 0) | (np.diff(part, append=-1) != 0)
    points = points[_choose_shared_points(points, is_end)]
    degrees = projection.transform(points[:, 0], points[:, 1], direction="INVERSE")
    lon, lat = degrees[0].round(7), degrees[1].round(7)
    # A junction is named by its place, so that its id outlasts changes to other roads.
    names = [f"{x:.6f}_{y:.6f}" for x, y in zip(lon.tolist(), lat.tolist(), strict=True)]
    vertices = pd.DataFrame({"line": part, "kind": part, "node_id": names, "lon": lon, "lat": lat})
    pieces = join_segments(vertices)
    return pieces.drop(columns="line").set_axis(lines.index[owner[pieces["line"]]])


def _add_meeting_points(lines: np.ndarray) -> np.ndarray:
    """Give a line a vertex wherever another ends on it."""
    ends = np.concatenate([shapely.get_point(lines, 0), shapely.get_point(lines, -1)])
    end, line = shapely.STRtree(lines).query(ends, "dwithin", TOUCHING_KM)
    has_vertex = shapely.dwithin(ends[end], shapely.extract_unique_points(lines)[line], TOUCHING_KM)
    lines = lines.copy()
    for point, touched in zip(ends[end[~has_vertex]], line[~has_vertex], strict=True):
        lines[touched] = shapely.snap(lines[touched], point, TOUCHING_KM)
    return lines


def _choose_shared_points(points: np.ndarray, is_end: np.ndarray) -> np.ndarray:
    """For each vertex, the one that stands for it and for all that touch an end with it."""
    ends = np.flatnonzero(is_end)
    near = KDTree(points[ends]).sparse_distance_matrix(
        KDTree(points), TOUCHING_KM, output_type="ndarray"
    )
    touching = coo_array((np.ones(len(near)), (ends[near["i"]], near["j"])), (len(points),) * 2)
    group = connected_components(touching, directed=False)[1]
    return np.unique(group, return_index=True)[1][group]
