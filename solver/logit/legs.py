"""The quickest road within range between the ends of trips and the stations, at fixed times."""

from math import inf

import numpy as np
from numpy.typing import NDArray

from solver.compiled import Arcs, BoolArray, FloatArray, IntArray, Number
from solver.logit.forests import Forest, prune_trees
from solver.network.graph import Network
from solver.network.paths import KM_TOLERANCE, Goal, quickest_within
from solver.network.trees import grow_trees
from solver.workers import Workers

# Trees are grown in batches of about this many nodes, which keeps their arrays in the cache.
_BATCH_NODES = 250_000
_NO_LIMIT = 2**62
_KM_PRICE = 1.5


class Legs:
    """All first legs, or all last legs. An end is a node with a limit on the leg's length.

    Tables are by end and station. A profile is one set of link times. Trees are rooted at the ends
    or at the stations, whichever are fewer.
    """

    def __init__(
        self,
        network: Network,
        ends: IntArray,
        limits_km: FloatArray,
        stations: IntArray,
        first: bool,
    ) -> None:
        self._at_ends = len(ends) <= len(stations)
        self._outwards = first == self._at_ends
        graphs = network.forward, network.backward
        self._graph, self._reverse = graphs if self._outwards else graphs[::-1]
        self._roots, self._targets = (ends, stations) if self._at_ends else (stations, ends)
        limits = np.broadcast_to(limits_km[:, None], (len(ends), len(stations)))
        self._limits_km = self._turned(limits)
        self._batch = int(np.clip(_BATCH_NODES // max(len(network.node_ids), 1), 1, 64))
        self._firsts = range(0, len(self._roots), self._batch)
        self._forests: list[list[Forest]] = []
        self.minutes: list[FloatArray] = []

    def in_range(self, workers: Workers) -> BoolArray:
        fits = np.zeros(self._limits_km.shape, bool)

        def measure(first: int) -> None:
            batch = slice(first, first + self._batch)
            km = self._shortest(batch)[:, self._targets]
            fits[batch] = km <= self._limits_km[batch] + KM_TOLERANCE

        workers.map(measure, self._firsts)
        return self._turned(fits)

    def search(self, link_minutes: FloatArray, wanted: list[BoolArray], workers: Workers) -> None:
        """Time the legs that are `wanted` in each profile, which must be in range."""
        minutes = np.full((len(wanted), *self._limits_km.shape), inf)

        def search_batch(first: int) -> list[Forest]:
            batch = slice(first, first + self._batch)
            km, forests = self._shortest(batch), []
            for times, legs, found in zip(link_minutes, wanted, minutes, strict=True):
                workers.check_time()
                legs = np.ascontiguousarray(self._turned(legs)[batch])
                forests.append(self._quickest(batch, km, times, legs, found[batch]))
            return forests

        self._forests = workers.map(search_batch, self._firsts)
        self.minutes = [np.ascontiguousarray(self._turned(table)) for table in minutes]

    def path(self, profile: int, end: int, station: int) -> list[int]:
        """The links of a leg, in driving order."""
        root, target = (end, station) if self._at_ends else (station, end)
        links = self._forests[root // self._batch][profile].links_of(root % self._batch, target)
        return links[::-1] if self._outwards else links

    def add_trips(self, profile: int, trips: FloatArray, link_trips: FloatArray) -> None:
        for first, forests in zip(self._firsts, self._forests, strict=True):
            forests[profile].add_trips(self._turned(trips)[first : first + self._batch], link_trips)

    def _turned(self, table: NDArray[Number]) -> NDArray[Number]:
        """Between a table by end and station, and one by root and target."""
        return table if self._at_ends else table.T

    def _shortest(self, batch: slice) -> FloatArray:
        graph, furthest = self._graph, self._limits_km[batch].max(initial=0.0) + KM_TOLERANCE
        return grow_trees(graph, self._roots[batch], graph.length_km, furthest, _NONE_BARRED)[0]

    def _quickest(
        self, batch: slice, km: FloatArray, times: FloatArray, wanted: BoolArray, found: FloatArray
    ) -> Forest:
        roots, barred = self._roots[batch], km == inf
        barred[~wanted.any(axis=1)] = True
        minutes, driven, via = grow_trees(self._graph, roots, times, inf, barred)
        too_long = wanted & (driven[:, self._targets] > self._limits_km[batch] + KM_TOLERANCE)
        np.copyto(found, minutes[:, self._targets], where=wanted)
        forest = prune_trees(via, self._graph.near, self._targets, wanted & ~too_long)
        slow_roads: dict[tuple[int, int], Arcs] = {}
        for at in np.flatnonzero(too_long.any(axis=1)).tolist():
            goal = self._goal(roots[at], minutes[at], km[at], times)
            for target in np.flatnonzero(too_long[at]).tolist():
                start, limit_km = self._targets[target], self._limits_km[batch][at, target]
                found[at, target], _, slow_roads[at, target] = quickest_within(
                    self._reverse, start, goal, times, limit_km, _NO_LIMIT
                )
        return forest.with_paths(slow_roads)

    def _goal(self, root: int, minutes: FloatArray, km: FloatArray, times: FloatArray) -> Goal:
        graph = self._graph
        per_km = float(_KM_PRICE * times.sum() / graph.length_km.sum())
        blend = times + per_km * graph.length_km
        blended = grow_trees(graph, np.array([root]), blend, inf, km[None] == inf)[0][0]
        return Goal(root, minutes, km, blended, per_km)


_NONE_BARRED = np.empty((0, 0), bool)
