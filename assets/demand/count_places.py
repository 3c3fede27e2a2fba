"""Which links each traffic count saw, and how many vehicles."""

import numpy as np
import pandas as pd
import shapely

from assets.demand.shape import DayShape
from assets.network.roads import Network
from data_lake.errors import InputError
from data_lake.geometry import centre_projection, project_km
from data_lake.readers.coordinates import read_points
from data_lake.readers.counts import Counts
from data_lake.readers.names import name_key
from data_lake.study.demand import DAY_MIN, CountsSection

_HEADINGS = {"n": 1j, "e": 1, "s": -1j, "w": -1, "ne": 1 + 1j, "nw": -1 + 1j}
_HEADINGS |= {"se": 1 - 1j, "sw": -1 - 1j}
_BOTH_WAYS = ("", "c", "b", "both", "combined", "total", "all", "2way", "twoway", "beide")
_PLACE_ROLES = ({"link_id"}, {"from_node", "to_node"}, {"lon", "lat"}, {"geometry"})
_STEP_KM = 0.01


def has_places(counts: Counts) -> bool:
    roles = set(counts.columns)
    return counts.series.shapes is not None or any(need <= roles for need in _PLACE_ROLES)


def place_counts(
    counts: Counts, section: CountsSection, network: Network, shape: DayShape
) -> pd.DataFrame:
    """A row for each counted place: location, counted_vph in the busiest hour, and `links`.

    `links` holds rows of the network's links, and is empty for a place off the network. Their
    flows, times `portion`, are what was counted.
    """
    table, columns = counts.series.table, counts.columns
    series = pd.DataFrame({"counted_vph": _busiest_flows(counts, shape)}).reindex(range(len(table)))
    series = series.set_axis(table.cells.index)
    roles = [role for role in ("link_id", "from_node", "to_node", "location") if role in columns]
    for role in roles:
        series[role] = table.ids(columns[role], required=False)
    direction = table.text(columns["direction"]) if "direction" in columns else ""
    series["direction"] = direction
    if "link_id" in columns or {"from_node", "to_node"} <= set(columns):
        keys = ["link_id"] if "link_id" in columns else ["from_node", "to_node"]
        return _place_by_id(series.dropna(subset="counted_vph"), keys, network)
    series = series.join(read_points(counts.series, section.crs))
    return _place_by_point(series.dropna(), network, section.max_snap_km)


def _busiest_flows(counts: Counts, shape: DayShape) -> pd.Series:
    """Each series grown from the hours that it counted to the busiest hour of the day."""
    rows = counts.rows
    dated = rows.dropna(subset="date")
    if len(dated) and dated.duplicated(["series", "date", "start_min"]).mean() > 0.1:
        raise InputError(
            f"{counts.series.table.name} has several counts for one place and time, so they cannot "
            "scale the trips. Name what tells them apart with `columns: {direction: NAME}` or "
            "`{lane: NAME}`."
        )
    so_far = np.concatenate([[0], np.cumsum(np.tile(shape.traffic["share"], 2))])
    start = rows["start_min"].to_numpy(int) % DAY_MIN
    share = so_far[start + rows["length_min"].to_numpy(int)] - so_far[start]
    sums = rows.assign(share=share).groupby("series")[["count", "share"]].sum()
    return sums["count"] / sums["share"] * shape.busiest_hour_share


def _place_by_id(series: pd.DataFrame, keys: list[str], network: Network) -> pd.DataFrame:
    """A link runs one way. Lanes and classes add up, and counters on one link are averaged."""
    counters = series.groupby([*keys, *series.columns.intersection(["location"])])
    places = counters["counted_vph"].sum().groupby(keys).mean().reset_index()
    places["location"] = places[keys].agg(" to ".join, axis=1)
    rows = network.links.groupby(network.links[keys].agg(" to ".join, axis=1)).indices
    links = [list(rows.get(location, [])) for location in places["location"]]
    return places.assign(links=links, portion=1.0)


def _place_by_point(series: pd.DataFrame, network: Network, limit_km: float) -> pd.DataFrame:
    if "location" not in series:
        series["location"] = series["lat"].astype("str") + ", " + series["lon"].astype("str")
    words = (
        series["direction"]
        .map(name_key)
        .str.replace(r"orth|outh|ast|est|bound$|(?<=.)b$", "", regex=True)
    )
    is_both = series["direction"].map(name_key).isin(_BOTH_WAYS)
    # Directions such as 1 and 2 name no heading, so they are added up across the road.
    series["way"] = words.where(words.isin(list(_HEADINGS)), "").mask(is_both, "both")
    places = series.groupby(["location", "lon", "lat", "way"], as_index=False).agg(
        counted_vph=("counted_vph", "sum"), directions=("direction", "nunique")
    )
    headings = [_HEADINGS.get(way) for way in places["way"]]
    links = _find_links(network, places, headings, limit_km)
    is_half = (
        (places["way"] == "")
        & (places["directions"] == 1)
        & (np.array([len(each) for each in links]) > 1)
    )
    names = (places["location"] + " " + places["way"].replace("both", "").str.upper()).str.strip()
    return places.assign(location=names, links=links, portion=np.where(is_half, 0.5, 1.0))


def _find_links(
    network: Network, places: pd.DataFrame, headings: list[complex | None], limit_km: float
) -> list[list[int]]:
    """The nearest link that runs the counted way, or the nearest and its opposite."""
    nodes = network.nodes
    if nodes["lon"].isna().all():
        return [[] for _ in headings]
    projection = centre_projection(nodes["lon"], nodes["lat"])
    lines = shapely.from_wkb(network.links["geometry"].to_numpy(object, na_value=None))
    lines = shapely.transform(lines, lambda xy: project_km(projection, *xy.T))
    # A zone's connector is no road.
    closed = nodes["node_id"][~nodes["through"]]
    lines[network.links[["from_node", "to_node"]].isin(set(closed)).any(axis=1)] = None
    tree = shapely.STRtree(lines)
    points = shapely.points(project_km(projection, places["lon"], places["lat"]))
    found = []
    for point, heading in zip(points, headings, strict=True):
        near = tree.query(point, predicate="dwithin", distance=limit_km)
        near = near[np.argsort(shapely.distance(lines[near], point), kind="stable")]
        ways = _find_ways(lines[near], point)
        # Only the nearest road and its other carriageway are in question, not a side street.
        same, opposite = (near[sign * (ways / ways[:1]).real > 0.8][:1] for sign in (1, -1))
        links = [*same, *opposite]
        if heading is not None and links:
            links = list(same if (ways[0] / heading).real > 0 else opposite)
        found.append([int(link) for link in links])
    return found


def _find_ways(lines: np.ndarray, point: shapely.Point) -> np.ndarray:
    """The way that each line runs beside the point, as a complex number of length 1."""
    at = shapely.line_locate_point(lines, point)
    behind, ahead = (
        shapely.get_coordinates(shapely.line_interpolate_point(lines, np.maximum(at + step, 0)))
        for step in (-_STEP_KM, _STEP_KM)
    )
    return np.exp(1j * np.angle((ahead - behind) @ [1, 1j]))
