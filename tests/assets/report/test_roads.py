import re

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.spatial.distance import pdist

from assets.network.layout import lay_out
from assets.report.roads import GRID, make_road_map


def make_grid(side, *, placed=True):
    """Two-way streets of one kilometre."""
    row, column = np.divmod(np.arange(side * side), side)
    jitter = np.random.default_rng(0).uniform(-0.3, 0.3, (2, side * side))
    nodes = pd.DataFrame({"lon": (column + jitter[0]) / 111, "lat": (row + jitter[1]) / 111})
    nodes = (nodes if placed else nodes * np.nan).assign(node_id=nodes.index.astype(str))
    east, north = np.flatnonzero(column < side - 1), np.flatnonzero(row < side - 1)
    start, end = np.r_[east, north], np.r_[east + 1, north + side]
    links = pd.DataFrame({"from_node": np.r_[start, end], "to_node": np.r_[end, start]}).astype(str)
    return nodes, links.assign(link_id=links.index.astype(str), length_km=1.0)


def make_road(*places, geometry=None):
    nodes = pd.DataFrame(places, columns=["node_id", "lon", "lat"])
    ids = list(nodes["node_id"])
    links = pd.DataFrame({"from_node": ids[:-1], "to_node": ids[1:], "geometry": geometry})
    return nodes, links.assign(link_id=ids[1:], length_km=np.arange(1.0, len(ids)))


def follow(path):
    return np.cumsum(np.array(re.findall(r"-?\d+", path), int).reshape(-1, 2), axis=0)


def test_north_is_up_and_a_kilometre_is_as_long_both_ways():
    """At 60 degrees north, two degrees east are as far as one north: 111 km."""
    road_map = make_road_map(*make_road(("a", 10, 60.5), ("b", 10, 59.5), ("c", 12, 59.5)))
    a, b, c = road_map.to_grid(road_map.layout.points.to_numpy())
    assert a[1] < b[1]
    assert b[0] < c[0]
    lengths = np.linalg.norm([a - b, b - c], axis=1) * road_map.step_km
    assert lengths == pytest.approx([111.4, 113.3], rel=0.005)
    assert sorted(map(tuple, follow(road_map.outline))) == sorted(map(tuple, (a, b, c)))


def test_a_road_keeps_its_bends_across_the_date_line():
    bend = shapely.LineString([(179.9, -17), (180, -16.95), (-179.9, -17)]).wkb
    road_map = make_road_map(*make_road(("a", 179.9, -17), ("b", -179.9, -17), geometry=[bend]))
    assert len(follow(road_map.outline)) == 3
    assert GRID * road_map.step_km == pytest.approx(21.3, rel=0.01)


def test_a_node_with_no_coordinates_joins_its_nearest_neighbour():
    layout = lay_out(*make_road(("a", 10, 50), ("b", np.nan, np.nan), ("c", 11, 50)))
    assert list(layout.points.loc["b"]) == list(layout.points.loc["a"])


@pytest.mark.parametrize("side", [2, 6, 30])
def test_a_schematic_of_a_grid_looks_like_the_grid(side):
    layout = lay_out(*make_grid(side, placed=False))
    true = np.column_stack(np.divmod(np.arange(side * side), side))
    assert layout.projection is None
    assert np.corrcoef(pdist(layout.points), pdist(true))[0, 1] > 0.95


def test_flows_add_up_over_the_day_and_both_directions():
    nodes, links = make_grid(2)
    there, back = links.query("from_node + to_node in ['01', '10']")["link_id"]
    flows = pd.DataFrame({"link_id": [there, there, back], "trips": [10, 20, 12.2]})
    assert list(make_road_map(nodes, links).trace_flows(flows)["trips"]) == [42]


def test_a_hundred_thousand_links_take_under_a_megabyte():
    nodes, links = make_grid(159)
    road_map = make_road_map(nodes, links.assign(name="Street " + links["link_id"]))
    flows = road_map.trace_flows(links.assign(trips=np.random.default_rng(0).pareto(1, len(links))))
    assert len(links) > 100_000
    assert len(flows) < 1500
    assert len(road_map.outline) < 1e6
    assert flows["path"].str.len().sum() < 1.1e6
