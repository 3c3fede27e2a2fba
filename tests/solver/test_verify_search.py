"""The checker's cheapest routes, beside Dijkstra on a graph with a node for each km driven."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.sparse.csgraph import csgraph_from_dense, dijkstra

from solver.verify.cheapest import RouteFinder
from solver.verify.routes import Roads
from tests.solver.cases import load_case

NODES, LINKS, STOPS, RANGE, START, RESERVE = 25, 75, 5, 12, 8, 3
SETTINGS = load_case("paper-model").instance.settings.model_copy(
    update={"range_km": RANGE, "start_range_km": START, "reserve_km": RESERVE}
)


def by_states(roads, link_cost, stop_nodes, stop_cost):
    """A state is a node, the km left, whether a stop was made, and whether the leg just began."""
    state = np.arange(NODES * (RANGE + 1) * 4).reshape(NODES, RANGE + 1, 2, 2)
    cost = np.full((state.size, state.size), np.inf)
    for tail, head, km, price in zip(roads.tails, roads.heads, roads.km, link_cost, strict=True):
        for fresh in (0, 1) if roads.through[tail] else (1,):
            here, there = state[tail, int(km) :, :, fresh], state[head, : RANGE + 1 - int(km), :, 0]
            np.minimum.at(cost, (here.ravel(), there.ravel()), price)
    for node, price in zip(stop_nodes, stop_cost, strict=True):
        np.minimum.at(cost, (state[node].ravel(), state[node, RANGE, 1, 1]), price)
    least = dijkstra(csgraph_from_dense(cost, null_value=np.inf), indices=state[:, START, 0, 1])
    return least[:, state[:, RESERVE:, 1].reshape(NODES, -1)].min(axis=2).ravel()


@pytest.mark.parametrize("seed", range(25))
def test_cheapest_routes_on_a_random_network(seed):
    rng = np.random.default_rng(seed)
    tails, heads = rng.integers(NODES, size=(2, LINKS))
    km = rng.integers(0, 7, LINKS).astype(float)
    roads = Roads(pd.Index([]), pd.Index([]), rng.random(NODES) > 0.15, tails, heads, km)
    link_cost = rng.uniform(0, 8 - km) * (rng.random(LINKS) > 0.1)
    stop_nodes, stop_cost = rng.integers(NODES, size=STOPS), rng.uniform(0, 6, STOPS)
    pairs = tuple(np.array(list(product(range(NODES), repeat=2))).T)
    expected = by_states(roads, link_cost, stop_nodes, stop_cost)
    finder = RouteFinder(SETTINGS, roads, stop_nodes)
    for ceiling in (np.full(NODES**2, 1e3), rng.uniform(0, 15, NODES**2)):
        found = finder.cheapest(link_cost, stop_cost, pairs, ceiling)
        assert found == pytest.approx(np.minimum(expected, ceiling))
