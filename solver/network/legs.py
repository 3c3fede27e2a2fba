"""The quickest leg within range between every stop and every zone or other stop."""

from dataclasses import dataclass, field, replace
from math import inf

import numpy as np

from solver.compiled import Arcs, BoolArray, FloatArray, IntArray
from solver.network.graph import Network
from solver.network.paths import ALL_LABELS, KM_TOLERANCE, Goal, quickest_within
from solver.network.trees import grow_trees, none_barred

# As a share of the usual minutes per km. Any value is valid; this one gives close estimates.
_KM_PRICE = 1.5


@dataclass(frozen=True, eq=False)
class Reach:
    """What range allows, whatever the traffic. A place is a node that has a station.

    Leg tables have a row for each place. Their columns are the first legs from each zone, the last
    legs to each zone, then the legs to each place.
    """

    network: Network
    zones: IntArray
    places: IntArray
    limits_km: tuple[float, float, float]
    horizon_min: float
    km_to: FloatArray
    km_from: FloatArray
    rows: IntArray

    @property
    def ends(self) -> IntArray:
        return np.concatenate([self.zones, self.zones, self.places])

    @property
    def column_limits_km(self) -> FloatArray:
        return np.repeat(self.limits_km, [len(self.zones), len(self.zones), len(self.places)])

    def keep(self, places: IntArray) -> "Reach":
        """Only these places, by their position here. The large arrays are shared."""
        return replace(self, places=self.places[places], rows=self.rows[places])

    def tabulate(self, to_place: FloatArray, from_place: FloatArray) -> FloatArray:
        parts = [to_place[:, self.zones], from_place[:, self.zones], from_place[:, self.places]]
        return np.ascontiguousarray(np.hstack(parts))


def make_reach(
    network: Network,
    zones: IntArray,
    places: IntArray,
    limits_km: tuple[float, float, float],
    horizon_min: float,
) -> Reach:
    """`limits_km` are those of a first, a last and any other leg."""
    km_to, km_from = (
        grow_trees(graph, places, graph.length_km, limit + KM_TOLERANCE, none_barred())[0]
        for graph, limit in (
            (network.backward, limits_km[0]),
            (network.forward, max(limits_km[1:])),
        )
    )
    rows = np.arange(len(places))
    return Reach(network, zones, places, limits_km, horizon_min, km_to, km_from, rows)


@dataclass(eq=False)
class LegTable:
    """Where the quickest road is too long, `minutes` is a lower estimate until `resolve` is run."""

    reach: Reach
    link_minutes: FloatArray
    minutes: FloatArray
    unsure: BoolArray
    minutes_to: FloatArray
    minutes_from: FloatArray
    via_to: Arcs
    via_from: Arcs
    slow_roads: dict[tuple[int, int], Arcs] = field(default_factory=dict)
    _goals: dict[tuple[int, bool], Goal] = field(default_factory=dict)

    def raise_estimates(self) -> None:
        """With a price on each km, a leg takes at least its least cost, less that of its range."""
        reach, network, zones = self.reach, self.reach.network, len(self.reach.zones)
        total_km = network.forward.length_km.sum()
        per_km = float(_KM_PRICE * np.median(self.link_minutes) * network.links / total_km)
        blend, limits = (
            self.link_minutes + per_km * network.forward.length_km,
            reach.column_limits_km,
        )
        for first, columns in ((True, slice(zones)), (False, slice(zones, None))):
            places = np.flatnonzero(self.unsure[:, columns].any(axis=1))
            graph, minutes, km = (
                (network.backward, self.minutes_to, reach.km_to)
                if first
                else (network.forward, self.minutes_from, reach.km_from)
            )
            barred = km[reach.rows[places]] == inf
            trees = grow_trees(graph, reach.places[places], blend, inf, barred)[0]
            for place, blended in zip(places.tolist(), trees, strict=True):
                node, row = reach.places[place], reach.rows[place]
                costs, prices = np.column_stack([minutes[place], blended]), np.array([0.0, per_km])
                self._goals[place, first] = Goal(node, km[row], costs, prices)
                least = blended[reach.ends[columns]] - per_km * (limits[columns] + KM_TOLERANCE)
                known = self.minutes[place, columns]
                np.maximum(known, least, out=known, where=self.unsure[place, columns])

    def resolve(self, legs: IntArray, most_labels: int = ALL_LABELS) -> None:
        """Search for the quickest road that fits, for each unsure (place, column)."""
        reach, network = self.reach, self.reach.network
        ends, limits = reach.ends, reach.column_limits_km
        for place, column in legs.tolist():
            first = column < len(reach.zones)
            self.minutes[place, column], sure, path = quickest_within(
                network.forward if first else network.backward,
                ends[column],
                self._goals[place, first],
                self.link_minutes,
                limits[column],
                most_labels,
            )
            if sure:
                self.unsure[place, column] = False
                self.slow_roads[place, column] = path[::-1] if first else path

    def resolve_within(self, labels: int) -> None:
        """Spend at most about this much search on the unsure legs."""
        legs = np.argwhere(self.unsure)
        each = labels // max(len(legs), 1)
        if each >= len(self.reach.network.node_ids) // 4:
            self.resolve(legs, each)

    def path(self, place: int, column: int) -> list[int]:
        """The links of a leg that is sure and in range, in driving order."""
        if (place, column) in self.slow_roads:
            return self.slow_roads[place, column].tolist()
        first = column < len(self.reach.zones)
        graph = self.reach.network.backward if first else self.reach.network.forward
        via, node, links = (
            (self.via_to if first else self.via_from)[place],
            self.reach.ends[column],
            [],
        )
        while via[node] >= 0:
            links.append(int(via[node]))
            node = graph.near[via[node]]
        return links if first else links[::-1]


def find_legs(reach: Reach, link_minutes: FloatArray) -> LegTable:
    network, places = reach.network, reach.places
    minutes_to, km_to, via_to = grow_trees(
        network.backward, places, link_minutes, reach.horizon_min, reach.km_to[reach.rows] == inf
    )
    minutes_from, km_from, via_from = grow_trees(
        network.forward, places, link_minutes, reach.horizon_min, reach.km_from[reach.rows] == inf
    )
    limits = reach.column_limits_km + KM_TOLERANCE
    rows, ends, zones = reach.rows[:, None], reach.ends, len(reach.zones)
    shortest = np.hstack([reach.km_to[rows, ends[:zones]], reach.km_from[rows, ends[zones:]]])
    minutes = reach.tabulate(minutes_to, minutes_from)
    minutes[shortest > limits] = inf
    unsure = (reach.tabulate(km_to, km_from) > limits) & (minutes < inf)
    table = LegTable(
        reach, link_minutes, minutes, unsure, minutes_to, minutes_from, via_to, via_from
    )
    if unsure.any():
        table.raise_estimates()
    return table
