"""How long each demand row drives by way of each station. Road times are fixed under logit."""

import hashlib
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from solver.compiled import BoolArray, FloatArray, IntArray
from solver.instance import Instance
from solver.logit.legs import Legs
from solver.network.background import background_profiles
from solver.network.graph import make_network
from solver.workers import Workers


class Travel:
    """Rows are positions in the instance's demand, and stations positions in `node_ids`."""

    def __init__(self, instance: Instance, node_ids: pd.Series, workers: Workers) -> None:
        settings, demand = instance.settings, instance.demand
        self.network = network = make_network(instance.nodes, instance.links)
        self.profile, self.background_vph = background_profiles(instance)
        period = demand["period"].to_numpy()
        edges = np.searchsorted(np.sort(period), np.arange(1, settings.periods))
        self.rows: list[IntArray] = np.split(np.argsort(period, kind="stable"), edges)
        nodes, self._place = np.unique(network.number(node_ids), return_inverse=True)
        first_km = demand["first_leg_km"].fillna(settings.start_range_km)
        last_km = demand["last_leg_km"].fillna(settings.range_km - settings.reserve_km)
        self._start, starts, first_limits = _distinct_ends(
            network.number(demand["origin"]), first_km
        )
        self._finish, finishes, last_limits = _distinct_ends(
            network.number(demand["destination"]), last_km
        )
        self._first = Legs(network, starts, first_limits, nodes, first=True)
        self._last = Legs(network, finishes, last_limits, nodes, first=False)
        self._search(self.profile[period], workers)

    def minutes(self, period: int, stations: IntArray | slice = slice(None)) -> FloatArray:
        """Both legs, by the period's row and station; infinite where either is out of range."""
        rows, profile, place = self.rows[period], self.profile[period], self._place[stations]
        minutes = self._first.minutes[profile].take(place, axis=1)[self._start[rows]]
        minutes += self._last.minutes[profile].take(place, axis=1)[self._finish[rows]]
        return minutes

    def paths(self, period: int, row: int, station: int) -> tuple[list[int], list[int]]:
        """The links of both legs."""
        profile, place = self.profile[period], self._place[station]
        first = self._first.path(profile, self._start[row], place)
        return first, self._last.path(profile, self._finish[row], place)

    def link_trips(self, period: int, stations: IntArray, trips: FloatArray) -> FloatArray:
        """What `trips`, by the period's row and these stations, put on each link."""
        rows, profile, link_trips = (
            self.rows[period],
            self.profile[period],
            np.zeros(self.network.links),
        )
        for legs, end in ((self._first, self._start), (self._last, self._finish)):
            ends, places = legs.minutes[profile].shape
            by_end = _adder(end[rows], ends) @ trips
            legs.add_trips(
                profile, (_adder(self._place[stations], places) @ by_end.T).T, link_trips
            )
        return link_trips

    def _search(self, profile_of_row: IntArray, workers: Workers) -> None:
        """A leg is searched only if some row could drive it and its other leg too."""
        first, last = self._first.in_range(workers), self._last.in_range(workers)
        firsts: list[BoolArray] = []
        lasts: list[BoolArray] = []
        for profile in range(len(self.background_vph)):
            rows = profile_of_row == profile
            ends = self._start[rows], self._finish[rows]
            pairs = csr_array((np.ones(len(ends[0]), np.float32), ends), (len(first), len(last)))
            firsts.append(first & (pairs @ last > 0))
            lasts.append(last & (pairs.T @ first > 0))
        link_minutes = self.network.minutes(self.background_vph)
        self._first.search(link_minutes, firsts, workers)
        self._last.search(link_minutes, lasts, workers)


def find_travel(instance: Instance, node_ids: pd.Series, workers: Workers) -> Travel:
    """The last one is kept: a plan is evaluated many times on the same roads and pairs."""
    settings, digest = instance.settings, hashlib.sha256()
    ends = instance.demand[["origin", "destination", "period", "first_leg_km", "last_leg_km"]]
    for table in (instance.nodes, instance.links, instance.background, ends, node_ids.to_frame()):
        digest.update(np.int64(len(table)).tobytes())
        digest.update(pd.util.hash_pandas_object(table, index=False).to_numpy().tobytes())
    key = (
        digest.digest(),
        settings.periods,
        settings.start_range_km,
        settings.range_km - settings.reserve_km,
    )
    if (travel := _LAST.get(key)) is None:
        _LAST.clear()
        travel = _LAST[key] = Travel(instance, node_ids, workers)
    return travel


_LAST: dict[object, Travel] = {}


def leg_minutes(
    instance: Instance, node_ids: pd.Series, *, threads: int | None = None
) -> Iterator[tuple[IntArray, FloatArray]]:
    """For each period: its rows of the demand, and their minutes by way of each of these nodes."""
    with Workers(threads) as workers:
        travel = find_travel(instance, node_ids, workers)
    for period, rows in enumerate(travel.rows):
        yield rows, travel.minutes(period)


def _distinct_ends(nodes: IntArray, limits_km: pd.Series) -> tuple[IntArray, IntArray, FloatArray]:
    """Each row's end, then each end's node and limit."""
    limit, limits = pd.factorize(limits_km.to_numpy(np.float64))
    count = max(len(limits), 1)
    keys, end = np.unique(nodes * count + limit, return_inverse=True)
    return end, keys // count, limits[keys % count]


def _adder(group: IntArray, groups: int) -> csr_array:
    """The matrix that sums rows by their group."""
    return csr_array((np.ones(len(group)), (group, np.arange(len(group)))), (groups, len(group)))
