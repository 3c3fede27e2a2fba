"""OpenStreetMap's ways, from a file or a download: where barriers cut them, and ferries join."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from math import nan
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from data_lake.geometry import distance_km
from data_lake.readers.roads.tags import parse_duration_min, parse_each

# Degrees of latitude, about 1 km, within which the lanes of a port are looked for.
_PORT_DEGREES = 0.01
_FERRY_KMH = (1.0, 80.0)


@dataclass(frozen=True)
class Ways:
    """`tags` has a row for each way. `vertices` has `line` (such a row), `node_id`, lon and lat."""

    tags: pd.DataFrame
    vertices: pd.DataFrame

    @classmethod
    def of(
        cls, tags: list[dict[str, str]], vertices: list[tuple[int, int, float, float]]
    ) -> "Ways":
        return cls(
            pd.DataFrame(tags), pd.DataFrame(vertices, columns=["line", "node_id", "lon", "lat"])
        )

    @property
    def whole_ways(self) -> np.ndarray:
        """A number for each row, which the segments of one downloaded way share."""
        return pd.factorize(self.tags.get("part_of", self.tags.index))[0]

    def plus(self, other: "Ways") -> "Ways":
        """These, and the ways of `other` that have vertices."""
        if other.vertices.empty:
            return self
        lines, line = np.unique(other.vertices["line"], return_inverse=True)
        vertices = other.vertices.assign(line=line + len(self.tags))
        return Ways(
            pd.concat([self.tags, other.tags.iloc[lines]], ignore_index=True),
            pd.concat([self.vertices, vertices], ignore_index=True),
        )

    @property
    def afloat(self) -> np.ndarray:
        """Whether each vertex is a ferry's."""
        classes = self.tags.reindex(columns=["highway"])["highway"]
        return (classes == "ferry").to_numpy()[self.vertices["line"].to_numpy(int)]


def join_ports(ways: Ways, find_lanes: Callable[[Any], Ways]) -> Ways:
    """A ferry is usually boarded by service roads. `find_lanes` gives an area's smaller roads."""
    ferries, roads = ways.vertices[ways.afloat], ways.vertices[~ways.afloat]
    ends = ferries.groupby("line").nth([0, -1]).dropna()
    ends = ends[
        ~ends.assign(way=ways.whole_ways[ends["line"]]).duplicated(["way", "node_id"], keep=False)
    ]
    ends = ends[~ends["node_id"].isin(roads["node_id"])]
    if ends.empty:
        return ways
    lon, lat = ends["lon"].to_numpy(), ends["lat"].to_numpy()
    wide = _PORT_DEGREES / np.cos(np.radians(lat))
    boxes = shapely.box(lon - wide, lat - _PORT_DEGREES, lon + wide, lat + _PORT_DEGREES)
    lanes = find_lanes(shapely.union_all(boxes))
    joined = _find_joined(lanes.vertices[~lanes.afloat], ends["node_id"], roads["node_id"])
    return ways.plus(Ways(lanes.tags, joined))


def _find_joined(vertices: pd.DataFrame, ports: pd.Series, roads: pd.Series) -> pd.DataFrame:
    """The ways that can be reached from a port before the roads are."""
    off_road = vertices[~vertices["node_id"].isin(roads)]
    if off_road.empty:
        return off_road
    line, node = off_road["line"].to_numpy(), pd.factorize(off_road["node_id"])[0]
    node = node + line.max() + 1
    touching = coo_array((np.ones(len(line)), (line, node)), (node.max() + 1,) * 2)
    part = connected_components(touching, directed=False)[1][line]
    wanted = line[np.isin(part, part[off_road["node_id"].isin(ports)])]
    return vertices[vertices["line"].isin(wanted)]


def ferry_speeds(ways: Ways) -> pd.Series:
    """Km/h of each ferry whose tags give its duration; NaN for other ways."""
    here = ways.vertices[ways.afloat]
    before = here.groupby("line")[["lon", "lat"]].shift()
    km = pd.Series(distance_km(here["lon"], here["lat"], before["lon"], before["lat"]), here.index)
    minutes = parse_each(ways.tags.reindex(columns=["duration"])["duration"], parse_duration_min)
    km = km.groupby(here["line"]).sum().reindex(ways.tags.index)
    speeds = 60 * km.groupby(ways.whole_ways).transform("sum") / minutes
    return speeds.where(speeds.between(*_FERRY_KMH))


def cut_at_barriers(vertices: pd.DataFrame, barriers: Collection[int]) -> pd.DataFrame:
    """A barrier becomes a dead end on each side, named by itself and the node before it."""
    is_barrier = vertices["node_id"].isin(barriers)
    if not is_barrier.any():
        return vertices
    vertices = vertices.astype({"node_id": "str"})
    at, by_line = vertices[is_barrier], vertices.groupby("line")["node_id"]
    before, after = (
        at.assign(node_id=at["node_id"] + "_" + by_line.shift(step)[is_barrier]).dropna()
        for step in (1, -1)
    )
    parts = [vertices[~is_barrier], before, at.assign(lon=nan, lat=nan), after]
    return pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)
