"""Plain road assignment: fixed trips and no charging, by the same equilibrium code."""

from dataclasses import dataclass
from math import inf

import numpy as np
import pandas as pd

from solver.cheapest.equilibrium.arcs import (
    FIXED,
    STATION_COLUMNS,
    empty_arcs,
    link_table,
    reprice_all,
)
from solver.cheapest.equilibrium.gradient_projection import balance
from solver.cheapest.equilibrium.routes import Columns, arc_flows, cheapest_known, merge, no_routes
from solver.columns import Column, conform, refuse_rows
from solver.compiled import Arcs, FloatArray, IntArray, compiled, doubled
from solver.instance import COLUMNS
from solver.network.graph import Graph, Network, make_network, reals
from solver.network.trees import grow_trees, none_barred
from solver.workers import Workers

_TRIP_COLUMNS = (Column("origin", "id"), Column("destination", "id"), Column("trips"))
_ORIGINS_AT_ONCE = 16
_MOST_ITERATIONS = 500


@dataclass(frozen=True, eq=False)
class Assignment:
    """`objective` is Beckmann's. `unrouted` is the trips an hour that have no road."""

    links: pd.DataFrame
    objective: float
    relative_gap: float
    iterations: int
    unrouted: float


def assign_traffic(
    nodes: pd.DataFrame,
    links: pd.DataFrame,
    trips: pd.DataFrame,
    *,
    relative_gap: float = 1e-5,
    threads: int | None = None,
) -> Assignment:
    """The user equilibrium of `trips` an hour. A link's optional `fixed_min` adds to its cost."""
    links = conform("links", links, (*COLUMNS["links"], Column("fixed_min", default=0.0)))
    network = make_network(conform("nodes", nodes, COLUMNS["nodes"]), links)
    origin, destination, amount = _number_trips(network, conform("trips", trips, _TRIP_COLUMNS))
    table = link_table(network, np.zeros(network.links), 1.0, 1.0)
    table[:, FIXED] += reals(links["fixed_min"])
    arcs = empty_arcs(table, np.empty((0, STATION_COLUMNS)))
    routes, fixed, gap = no_routes(len(amount)), np.zeros(len(amount)), inf
    with Workers(threads) as workers:
        for iteration in range(_MOST_ITERATIONS):
            to_beat = cheapest_known(routes, arcs.cost) * (1 - 1e-14)
            least, columns = _quickest_routes(
                workers, network, arcs.cost, origin, destination, to_beat
            )
            routed, spent = least < inf, float(arcs.flow @ arcs.cost)
            excess = spent - float(amount[routed] @ least[routed])
            if iteration and (gap := excess / max(spent, 1e-300)) <= relative_gap:
                break
            routes, _ = merge(routes, columns, arcs.cost, to_beat)
            if iteration:
                balance(routes, arcs, fixed, fixed, 0.1 * excess / amount.sum(), 4)
            else:
                routes.trips[:] = amount[routed]
                arcs.flow[:] = arc_flows(routes, network.links)
                reprice_all(arcs)
    flow = np.maximum(arcs.flow, 0.0)
    minutes, free = network.minutes(flow), network.free_flow_min
    mean_cost = table[:, FIXED] + free + (minutes - free) / (network.bpr_beta + 1)
    loaded = pd.DataFrame({"link_id": links["link_id"], "flow_vph": flow, "minutes": minutes})
    unrouted = float(amount[~routed].sum())
    return Assignment(loaded, float(flow @ mean_cost), max(float(gap), 0.0), iteration, unrouted)


def _number_trips(network: Network, trips: pd.DataFrame) -> tuple[IntArray, IntArray, FloatArray]:
    """Sorted by origin, without the trips that use no road."""
    origin, destination = network.number(trips["origin"]), network.number(trips["destination"])
    for column, node in (("origin", origin), ("destination", destination)):
        refuse_rows("trips", trips, pd.Series(node < 0), column, "Use a node_id of the network.")
    amount = reals(trips["trips"])
    kept = np.flatnonzero((amount > 0) & (origin != destination))
    kept = kept[np.argsort(origin[kept], kind="stable")]
    return origin[kept], destination[kept], amount[kept]


def _quickest_routes(
    workers: Workers,
    network: Network,
    cost: FloatArray,
    origin: IntArray,
    destination: IntArray,
    to_beat: FloatArray,
) -> tuple[FloatArray, Columns]:
    def search(rows: slice) -> tuple[FloatArray, IntArray, Arcs]:
        return _search(network.forward, cost, origin[rows], destination[rows], to_beat[rows])

    edges = [0, *np.flatnonzero(np.diff(origin))[::_ORIGINS_AT_ONCE] + 1, len(origin)]
    found = workers.map(search, list(map(slice, edges[:-1], edges[1:])))
    least, sizes, arcs = (np.concatenate(part) for part in zip(*found, strict=True))
    return least, Columns(np.concatenate([[0], np.cumsum(sizes)]), arcs)


@compiled
def _search(
    graph: Graph, cost: FloatArray, origin: IntArray, destination: IntArray, to_beat: FloatArray
) -> tuple[FloatArray, IntArray, Arcs]:
    least, sizes = np.empty(len(origin)), np.zeros(len(origin), np.int64)
    arcs, count = np.empty(64, np.int32), 0
    reach, _, via = grow_trees(graph, origin[:0], cost, inf, none_barred())
    for row in range(len(origin)):
        if row == 0 or origin[row] != origin[row - 1]:
            reach, _, via = grow_trees(graph, origin[row : row + 1], cost, inf, none_barred())
        node = destination[row]
        least[row] = reach[0, node]
        while least[row] < to_beat[row] and via[0, node] >= 0:
            if count == len(arcs):
                arcs = doubled(arcs)
            arcs[count], node = via[0, node], graph.near[via[0, node]]
            sizes[row] += 1
            count += 1
    return least, sizes, arcs[:count]
