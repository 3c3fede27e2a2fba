"""Quickest paths on random graphs, beside SciPy and beside a list of every path."""

from math import inf

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from solver.network.graph import make_network
from solver.network.legs import find_legs, make_reach
from solver.network.trees import grow_trees, none_barred


def random_network(random, nodes, links, minutes):
    pairs = random.choice(nodes * nodes, links, replace=False)
    table = pd.DataFrame({"from_node": pairs // nodes, "to_node": pairs % nodes}).assign(
        length_km=random.uniform(1, 10, links),
        free_flow_min=minutes,
        capacity_vph=1.0,
        bpr_alpha=0.0,
        bpr_beta=1.0,
    )
    return make_network(pd.DataFrame({"node_id": range(nodes), "through": True}), table)


@pytest.mark.parametrize("spread", [0.1, 2, 8])
@pytest.mark.parametrize("seed", range(5))
def test_trees_agree_with_scipy_however_uneven_the_weights(seed, spread):
    random = np.random.default_rng(seed)
    minutes = random.lognormal(0, spread, 900) * (random.random(900) > 0.1)
    graph = random_network(random, 300, 900, minutes).forward
    least, km, via = grow_trees(graph, np.arange(10), minutes, inf, none_barred())
    matrix = csr_array((minutes, (graph.near, graph.far)), shape=(300, 300))
    np.testing.assert_allclose(least, dijkstra(matrix, indices=range(10)), rtol=1e-12)
    tree, node = np.nonzero(via >= 0)
    link = via[tree, node]
    np.testing.assert_allclose(km[tree, node], km[tree, graph.near[link]] + graph.length_km[link])


def test_legs_are_the_quickest_of_all_paths_in_range():
    slow_roads = 0
    for random in map(np.random.default_rng, range(30)):
        minutes = random.uniform(1, 10, 34)
        network = random_network(random, 10, 34, minutes)
        graph, limits = network.forward, (random.uniform(8, 16), 14.0, 18.0)
        roads = nx.DiGraph()
        roads.add_nodes_from(range(10))
        for link, ends in enumerate(zip(graph.near, graph.far, strict=True)):
            roads.add_edge(*ends, link=link)
        reach = make_reach(network, np.arange(10), np.arange(3), limits, inf)
        legs = find_legs(reach, minutes)
        estimates, slow_roads = legs.minutes.copy(), slow_roads + legs.unsure.sum()
        legs.resolve(np.argwhere(legs.unsure))
        for (place, column), found in np.ndenumerate(legs.minutes):
            ends = (reach.ends[column], place) if column < 10 else (place, reach.ends[column])
            paths = [
                [roads.edges[edge]["link"] for edge in path]
                for path in nx.all_simple_edge_paths(roads, *ends)
            ]
            limit = reach.column_limits_km[column]
            fitting = [
                minutes[path].sum() for path in paths if graph.length_km[path].sum() <= limit
            ]
            assert found == pytest.approx(min(fitting, default=inf))
            assert estimates[place, column] <= found + 1e-9
            if found < inf:
                assert minutes[legs.path(place, column)].sum() == pytest.approx(found)
    assert slow_roads > 50
