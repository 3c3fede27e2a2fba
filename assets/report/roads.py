"""Roads as a few SVG paths on a grid of whole numbers, which keeps a large network's page small."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import shapely

from assets.network.layout import Layout, Points, lay_out
from data_lake.geometry import project_km

# The grid's longer side. At the map's closest zoom, a step is about a pixel.
GRID = 16_000
_MOST_FLOW_PATHS = 1500
_LEAST_TRIPS = 0.005


@dataclass(frozen=True, eq=False)
class RoadMap:
    """`roads` has one row a link, with the `road` that both its directions share."""

    layout: Layout
    roads: pd.DataFrame
    lines: np.ndarray
    corner_km: Points
    step_km: float
    size: Points

    def to_grid(self, points_km: Points) -> Points:
        return _to_grid(points_km, self.corner_km, self.step_km)

    def place(self, rows: pd.DataFrame) -> pd.DataFrame:
        points = self.to_grid(self.layout.place(rows))
        return pd.DataFrame(points, index=rows.index, columns=["east", "south"])

    @cached_property
    def outline(self) -> str:
        return _trace(self.lines)

    def trace_links(self, link_ids: pd.Series) -> str:
        return _trace(self.lines[self.roads.loc[self.roads["link_id"].isin(link_ids), "road"]])

    def trace_flows(self, link_flows: pd.DataFrame) -> pd.DataFrame:
        """`name`, `trips` a day both ways, and `path`. Roads alike to two figures share a row."""
        trips = self.roads["link_id"].map(link_flows.groupby("link_id")["trips"].sum())
        flows = self.roads.assign(trips=trips).groupby("road", as_index=False)
        flows = flows.agg(name=("name", "first"), trips=("trips", "sum"))
        flows = flows[flows["trips"] >= _LEAST_TRIPS].fillna({"name": ""})
        flows["trips"] = [float(f"{trips:.2g}") for trips in flows["trips"]]
        if len(flows.drop_duplicates(["name", "trips"])) > _MOST_FLOW_PATHS:
            flows["name"] = ""
        paths = flows.groupby(["trips", "name"])["road"].agg(lambda road: _trace(self.lines[road]))
        return paths.rename("path").reset_index()


def make_road_map(nodes: pd.DataFrame, links: pd.DataFrame) -> RoadMap:
    layout = lay_out(nodes, links)
    lines = _shape_links(layout, links)
    everything = np.vstack([shapely.get_coordinates(lines), layout.points.to_numpy()])
    corner = np.array([everything[:, 0].min(), everything[:, 1].max()])
    extent = np.ptp(everything, axis=0)
    step = max(extent.max(), 1e-6) / GRID
    lines = shapely.transform(lines, lambda points: _to_grid(points, corner, step))
    lines = shapely.normalize(shapely.simplify(lines, 1, preserve_topology=False))
    road = pd.factorize(shapely.to_wkb(lines))[0]
    roads = links.reindex(columns=["link_id", "name"]).astype("str").assign(road=road)
    first = np.unique(road, return_index=True)[1]
    return RoadMap(layout, roads, lines[first], corner, step, np.maximum(extent / step, 1))


def _to_grid(points_km: Points, corner_km: Points, step_km: float) -> Points:
    """y runs down the page."""
    return np.round((points_km - corner_km) / step_km * [1, -1])


def _shape_links(layout: Layout, links: pd.DataFrame) -> np.ndarray:
    """Each link's own line in kilometres, or a straight one between its nodes."""
    ends = [layout.points.loc[links[end]].to_numpy() for end in ("from_node", "to_node")]
    straight = shapely.linestrings(np.stack(ends, axis=1))
    if (projection := layout.projection) is None:
        return straight
    own = shapely.transform(read_lines(links), lambda lonlat: project_km(projection, *lonlat.T))
    return np.where(shapely.length(own) > 0, own, straight)


def read_lines(links: pd.DataFrame) -> np.ndarray:
    """Each link's geometry in degrees, or None."""
    stored = links.reindex(columns=["geometry"])["geometry"].to_numpy(dtype=object, na_value=None)
    return shapely.from_wkb(stored)


def _trace(lines: np.ndarray) -> str:
    """One path for all the lines, joined where they meet, each point relative to the last."""
    parts = shapely.get_parts(lines[shapely.length(lines) > 0])
    if not len(parts):
        return ""
    joined = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(parts)))
    joined = shapely.simplify(joined, 1, preserve_topology=False)
    points, line = shapely.get_coordinates(joined, return_index=True)
    steps = np.diff(points.astype(int), axis=0, prepend=0).tolist()
    # After a move, further pairs are read as lines.
    marks = np.where(np.diff(line, prepend=-1) > 0, "m", " ").tolist()
    return "".join(f"{mark}{x} {y}" for mark, (x, y) in zip(marks, steps, strict=True))
