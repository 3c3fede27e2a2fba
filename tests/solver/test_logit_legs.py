"""Legs under logit, against every simple path of small random networks."""

from math import inf

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numba import njit

from solver.logit.lanes import LANES, lower_costs
from solver.logit.legs import Legs, distinct_ends
from solver.network.graph import make_network
from solver.workers import Workers

NODES, LINKS, PROFILES = 8, 26, 2


def draw_roads(rng):
    """With parallel links, loops, closed nodes, and links that take no time or have no length."""
    ends = rng.integers(NODES, size=(2, LINKS))
    links = pd.DataFrame({"from_node": ends[0], "to_node": ends[1]})
    links["length_km"] = rng.integers(0, 9, LINKS)
    curve = dict.fromkeys(["free_flow_min", "capacity_vph", "bpr_alpha", "bpr_beta"], 1.0)
    nodes = pd.DataFrame({"node_id": range(NODES), "through": rng.random(NODES) < 0.8})
    minutes = rng.random((PROFILES, LINKS)) * (10 - links["length_km"].to_numpy())
    return nodes, links.assign(**curve), minutes * (rng.random(LINKS) < 0.75)


def simple_paths(nodes, links, start, end):
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(range(NODES))
    graph.add_edges_from(zip(links["from_node"], links["to_node"], links.index, strict=True))
    paths = nx.all_simple_edge_paths(graph, start, end)
    through = nodes["through"].tolist()
    return [[step[2] for step in p] for p in paths if all(through[step[0]] for step in p[1:])]


@pytest.mark.parametrize("first", [True, False])
def test_each_leg_is_the_quickest_road_in_range(first):
    slowed = 0
    for seed in range(25):
        rng = np.random.default_rng(seed)
        nodes, links, minutes = draw_roads(rng)
        km, stations = links["length_km"].to_numpy(), np.arange(3)
        node, profile = np.tile(np.arange(NODES), PROFILES), np.arange(PROFILES).repeat(NODES)
        limits = pd.Series(rng.integers(0, 16, len(node)))
        end, ends = distinct_ends(node, limits, profile, PROFILES)
        legs = Legs(make_network(nodes, links), ends, stations, first)
        with Workers(1) as workers:
            legs.search(minutes, legs.in_range(workers), workers)
        for row, station in np.ndindex(len(node), len(stations)):
            way = (node[row], station) if first else (station, node[row])
            paths, times = simple_paths(nodes, links, *way), minutes[profile[row]]
            fitting = [path for path in paths if km[path].sum() <= limits[row]]
            best = min((times[path].sum() for path in fitting), default=inf)
            asked = profile[row], end[row : row + 1], stations[station : station + 1]
            assert legs.minutes(*asked)[0, 0] == pytest.approx(best)
            if fitting:
                path, trips = legs.path(end[row], station), np.zeros(LINKS)
                assert path in fitting
                assert times[path].sum() == pytest.approx(best)
                legs.add_trips(*asked, np.array([[2.0]]), trips)
                assert trips.tolist() == (2 * np.bincount(path, minlength=LINKS)).tolist()
                slowed += any(times[path].sum() < best - 1e-9 for path in paths)
    assert slowed > 30


def test_vector_instructions_give_what_numpy_gives():
    in_vectors, rng = (
        njit(lambda a, b, c, d, e: lower_costs(a, b, c, d, e)),
        np.random.default_rng(0),
    )
    for ahead in (0.0, 1.5, 9.0):
        here, there, prices = rng.random((3, LANES))
        there += ahead
        expected = there.copy()
        has_fallen = lower_costs(here, expected, 1.0, 0.5, prices)
        assert in_vectors(here, there, 1.0, 0.5, prices) == has_fallen == (ahead > 0)
        assert there.tolist() == expected.tolist()
