"""The cheapest route of every pair, over the whole network.

A leg is first priced at its quickest road. Where that road is too long but a shorter one fits, the
price is only a lower estimate, and the leg is in doubt. The costly search within the range is then
run for just those doubtful legs that might give some pair a cheaper route than it has.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from solver.compiled import BoolArray, FloatArray, IntArray
from solver.instance import Settings
from solver.verify.routes import Roads
from solver.verify.search import Graph, grow_tree, make_graph, min_plus, search_in_range

ROUNDING_KM = 1e-9
CACHED_DISTANCES = 50_000_000


@dataclass(frozen=True)
class _Legs:
    """The cost of the leg between each stop (row) and each end (column)."""

    ends: IntArray
    limit_km: FloatArray
    cost: FloatArray
    in_doubt: BoolArray


class _Direction:
    """Legs that leave the stops or, on the reversed network, that lead to them."""

    def __init__(self, along: Graph, against: Graph, stop_nodes: IntArray) -> None:
        self.along, self.against, self.stop_nodes = along, against, stop_nodes
        trees = max(1, CACHED_DISTANCES // max(1, len(along.through)))
        self.least_km = lru_cache(maxsize=trees)(self._least_km)

    def _least_km(self, node: int) -> FloatArray:
        everywhere = np.ones(len(self.along.through), dtype=bool)
        return grow_tree(self.along, self.along.km, node, everywhere)[0]

    def estimate(self, link_cost: FloatArray, ends: IntArray, limit_km: FloatArray) -> _Legs:
        weights = link_cost[self.along.links]
        cost = np.empty((len(self.stop_nodes), len(ends)))
        in_doubt = np.empty(cost.shape, dtype=bool)
        for node in np.unique(self.stop_nodes):
            least_km, here = self.least_km(node), self.stop_nodes == node
            least, length = grow_tree(self.along, weights, node, least_km <= limit_km.max())
            reachable = least_km[ends] <= limit_km
            cost[here] = np.where(reachable, least[ends], np.inf)
            in_doubt[here] = reachable & (length[ends] > limit_km)
        return _Legs(ends, limit_km, cost, in_doubt)

    def settle(self, link_cost: FloatArray, legs: _Legs, matters: BoolArray) -> FloatArray:
        """The legs' costs, made exact wherever it matters."""
        cost, wanted = legs.cost.copy(), legs.in_doubt & matters
        weights, back = link_cost[self.along.links], link_cost[self.against.links]
        for stop in np.flatnonzero(wanted.any(axis=1)):
            node = self.stop_nodes[stop]
            least_km = self.least_km(node)
            least, _ = grow_tree(self.along, weights, node, least_km <= legs.limit_km.max())
            for end in np.flatnonzero(wanted[stop]):
                cost[stop, end] = search_in_range(
                    self.against, back, legs.ends[end], node, legs.limit_km[end], (least, least_km)
                )
        return cost


class RouteFinder:
    """Built once for a network and its stops, then asked for each period."""

    def __init__(self, settings: Settings, roads: Roads, stop_nodes: IntArray) -> None:
        forward = make_graph(roads.tails, roads.heads, roads.km, roads.through)
        backward = make_graph(roads.heads, roads.tails, roads.km, roads.through)
        self.settings, self.stop_nodes = settings, stop_nodes
        self.leaving = _Direction(forward, backward, stop_nodes)
        self.arriving = _Direction(backward, forward, stop_nodes)

    def cheapest(
        self,
        link_cost: FloatArray,
        stop_cost: FloatArray,
        pairs: tuple[IntArray, IntArray],
        ceiling: FloatArray,
    ) -> FloatArray:
        """For each pair of nodes, the lesser of its cheapest route's cost and its `ceiling`."""
        count = len(self.stop_nodes)
        if not count:
            return ceiling
        origins, origin = np.unique(pairs[0], return_inverse=True)
        destinations, destination = np.unique(pairs[1], return_inverse=True)
        first, onward = self._estimate_legs(link_cost, origins, destinations)

        # `head` ends on leaving a stop, and `tail` begins on reaching one.
        chain = _chain_stops(stop_cost, onward.cost[:, :count])
        head = min_plus(first.cost.T.copy(), chain)
        tail = min_plus(chain, onward.cost[:, count:].copy()).T
        after = _least_by(origin, tail[destination] - ceiling[:, None])
        before = _least_by(destination, head[origin] - ceiling[:, None])
        around = np.hstack([min_plus(head.T.copy(), after), before.T])
        first_cost = self.arriving.settle(link_cost, first, first.cost + after.T < 0)
        onward_cost = self.leaving.settle(link_cost, onward, onward.cost + around < 0)

        head = min_plus(first_cost.T.copy(), _chain_stops(stop_cost, onward_cost[:, :count]))
        whole = head[origin] + onward_cost[:, count:].T[destination]
        return np.minimum(whole.min(axis=1), ceiling)

    def _estimate_legs(
        self, link_cost: FloatArray, origins: IntArray, destinations: IntArray
    ) -> tuple[_Legs, _Legs]:
        """First legs; then legs to the other stops, followed by those to the destinations."""
        settings = self.settings
        start_km = np.full(len(origins), settings.start_range_km + ROUNDING_KM)
        ends = np.concatenate([self.stop_nodes, destinations])
        onward_km = np.full(len(ends), settings.range_km + ROUNDING_KM)
        onward_km[len(self.stop_nodes) :] -= settings.reserve_km
        return (
            self.arriving.estimate(link_cost, origins, start_km),
            self.leaving.estimate(link_cost, ends, onward_km),
        )


def _chain_stops(stop_cost: FloatArray, between: FloatArray) -> FloatArray:
    """The least cost from reaching one stop to leaving another, by Floyd and Warshall."""
    onward = between + stop_cost
    np.fill_diagonal(onward, 0.0)
    for via in range(len(stop_cost)):
        np.minimum(onward, onward[:, [via]] + onward[via], out=onward)
    return stop_cost[:, None] + onward


def _least_by(group: IntArray, rows: FloatArray) -> FloatArray:
    order = np.argsort(group, kind="stable")
    starts = np.flatnonzero(np.diff(group[order], prepend=-1))
    return np.minimum.reduceat(rows[order], starts, axis=0)
