"""The cheapest route of every pair, over the whole network.

The costly search within the range is run for just those doubtful legs that might give some pair a
cheaper route than it has.
"""

import numpy as np

from solver.compiled import FloatArray, IntArray
from solver.instance import Settings
from solver.verify.legs import ROUNDING_KM, Legs, both_directions
from solver.verify.routes import Roads
from solver.verify.search import min_plus


class RouteFinder:
    """Built once for a network and its stops, then asked for each period."""

    def __init__(self, settings: Settings, roads: Roads, stop_nodes: IntArray) -> None:
        self.settings, self.stop_nodes = settings, stop_nodes
        self.arriving, self.leaving = both_directions(roads, stop_nodes)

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
    ) -> tuple[Legs, Legs]:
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
