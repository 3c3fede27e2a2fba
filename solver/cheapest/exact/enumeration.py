"""Every route of a period that some equilibrium of some allowed plan could use."""

from collections import Counter
from collections.abc import Iterator
from math import inf
from typing import NamedTuple

import numpy as np

from solver.cheapest.bounds.cost_bounds import lowest_fees
from solver.cheapest.equilibrium.columns import in_money, split_legs
from solver.cheapest.problem import Problem
from solver.compiled import FloatArray
from solver.model.designs import DesignSpace
from solver.network.chains import cheapest_onward
from solver.network.legs import LegTable, find_legs
from solver.network.paths import KM_TOLERANCE
from solver.parameters import LARGEST_MODEL, LISTING_STEPS, MOST_PATHS, MOST_ROUTES, MOST_SIZES

Leg = tuple[int, int]  # A place and a column of the leg table.
Path = tuple[int, ...]
_ROUNDING = 1e-9


class TooLargeError(Exception):
    """The period has too many routes, paths or sizes to list."""


class Route(NamedTuple):
    row: int
    stops: tuple[int, ...]
    legs: tuple[Leg, ...]


class Catalogue(NamedTuple):
    """No leg costs less than `least`, no link carries more than `link_limit`, and no row bears
    more than `max_cost`."""

    problem: Problem
    space: DesignSpace
    period: int
    routes: list[Route]
    paths: dict[Leg, list[Path]]
    least: FloatArray
    link_limit: FloatArray
    max_cost: FloatArray

    @property
    def size(self) -> int:
        paths = [path for choices in self.paths.values() for path in choices]
        return len(self.routes) + len(paths) + len(set().union(*paths))


def list_routes(
    problem: Problem, space: DesignSpace, period: int, link_limit: FloatArray, max_cost: FloatArray
) -> Catalogue:
    """Listed twice: the first list limits each link's flow, which then rules out more routes."""
    if (space.most - space.least).sum() > MOST_SIZES:
        raise TooLargeError
    quick = _sure_legs(problem, period, 0.0)
    max_cost = np.minimum(max_cost + _ROUNDING, problem.demand[period].choke)
    for _ in range(2):
        lister = _Lister(problem, space, period, quick, _sure_legs(problem, period, link_limit))
        routes = lister.routes(max_cost)
        paths = {leg: lister.paths(leg) for route in routes for leg in route.legs}
        link_limit = np.minimum(link_limit, lister.link_limits(routes))
    catalogue = Catalogue(problem, space, period, routes, paths, lister.least, link_limit, max_cost)
    if catalogue.size > LARGEST_MODEL:
        raise TooLargeError
    return catalogue


def _sure_legs(problem: Problem, period: int, trips: FloatArray | float) -> LegTable:
    legs = find_legs(problem.reach, problem.link_minutes(period, trips))
    legs.resolve(np.argwhere(legs.unsure))
    return legs


class _Lister:
    def __init__(
        self, problem: Problem, space: DesignSpace, period: int, quick: LegTable, slow: LegTable
    ) -> None:
        self.problem, self.space, self.period = problem, space, period
        self.quick, self.least = quick, in_money(quick.minutes, problem.value_of_time)
        self.slow, self.most = slow, in_money(slow.minutes, problem.value_of_time)
        self.rows, self.zones = problem.demand[period], len(problem.reach.zones)
        self.fee = lowest_fees(problem, space)
        self.stations = np.flatnonzero(self.fee < inf).tolist()
        self.place, self.limits_km = problem.place.tolist(), problem.reach.column_limits_km
        self.onward = cheapest_onward(*split_legs(self.least, problem.place)[1:], self.fee)[0]
        self._paths: dict[Leg, list[Path]] = {}
        self._steps = 0

    def _step(self) -> None:
        self._steps += 1
        if self._steps > LISTING_STEPS:
            raise TooLargeError

    def _leg(self, row: int, start: int | None, end: int | None) -> Leg:
        """From a station, or the origin, to a station, or the destination."""
        if start is None:
            assert end is not None
            return self.place[end], int(self.rows.origin[row])
        if end is None:
            return self.place[start], self.zones + int(self.rows.destination[row])
        return self.place[start], 2 * self.zones + self.place[end]

    def routes(self, max_cost: FloatArray) -> list[Route]:
        found: list[Route] = []
        for row, room in enumerate(max_cost):
            for stops in self._extend(row, (), room):
                ends = zip((None, *stops), (*stops, None), strict=True)
                found.append(Route(row, stops, tuple(self._leg(row, *pair) for pair in ends)))
                if len(found) > MOST_ROUTES:
                    raise TooLargeError
        return found

    def _extend(self, row: int, stops: tuple[int, ...], room: float) -> Iterator[tuple[int, ...]]:
        """The chains that begin with `stops`, and cost less than `room` from there on."""
        here, onward = stops[-1] if stops else None, self.onward[:, self.rows.destination[row]]
        may_end = stops and self.least[self._leg(row, here, None)] < room
        if may_end and not self._needless(row, stops, None):
            yield stops
        for station in self.stations:
            self._step()
            left = room - self.least[self._leg(row, here, station)] - self.fee[station]
            worth_it = onward[station] < left and station not in stops
            if worth_it and not (stops and self._needless(row, stops, station)):
                yield from self._extend(row, (*stops, station), left)

    def _needless(self, row: int, stops: tuple[int, ...], ahead: int | None) -> bool:
        """In any traffic, skipping the last stop is cheaper, or changes no road and no profit."""
        stop, before = stops[-1], stops[-2] if len(stops) > 1 else None
        if before is None and ahead is None:
            return False
        legs = self._leg(row, before, stop), self._leg(row, stop, ahead)
        direct, stopping = self._leg(row, before, ahead), sum(self.least[leg] for leg in legs)
        if self.most[direct] < stopping + self.fee[stop] - _ROUNDING:
            return True
        problem, own = self.problem, stop < self.problem.sites
        if not self.fee[stop] and own and problem.energy_cost[self.period, stop] < 0:
            return False
        graph = problem.network.forward
        longest = [
            max((graph.length_km[list(path)].sum() for path in self.paths(leg)), default=0.0)
            for leg in legs
        ]
        is_at_an_end = any(self.paths(leg) == [()] for leg in legs)
        passable = graph.through[problem.reach.places[self.place[stop]]] or is_at_an_end
        return bool(passable and sum(longest) <= self.limits_km[direct[1]] + KM_TOLERANCE)

    def paths(self, leg: Leg) -> list[Path]:
        """The paths in range that are quickest in some traffic. If time is free, one will do."""
        if leg not in self._paths:
            free = not self.problem.value_of_time
            self._paths[leg] = [tuple(self.quick.path(*leg))] if free else self._search_paths(leg)
        return self._paths[leg]

    def _search_paths(self, leg: Leg) -> list[Path]:
        (place, column), reach, network = leg, self.problem.reach, self.problem.network
        first = column < self.zones
        graph, goal = network.forward if first else network.backward, reach.places[place]
        minutes_left = (self.quick.minutes_to if first else self.quick.minutes_from)[place]
        km_left = (reach.km_to if first else reach.km_from)[place]
        most_min = min(self.slow.minutes[leg], reach.horizon_min) + _ROUNDING
        found: list[Path] = []
        pending: list[tuple[Path, Path, float, float]] = [((), (reach.ends[column],), 0.0, 0.0)]
        while pending:
            self._step()
            path, nodes, minutes, km = pending.pop()
            if nodes[-1] == goal:
                found.append(path)
            elif not path or graph.through[nodes[-1]]:
                begin, end = graph.first[nodes[-1] : nodes[-1] + 2]
                for link in graph.link[begin:end].tolist():
                    node, further = graph.far[link], km + graph.length_km[link]
                    later = minutes + self.quick.link_minutes[link]
                    fits = further + km_left[node] <= self.limits_km[column] + KM_TOLERANCE
                    if fits and later + minutes_left[node] <= most_min and node not in nodes:
                        pending.append(((*path, link), (*nodes, node), later, further))
            if len(found) > MOST_PATHS:
                raise TooLargeError
        return found

    def link_limits(self, routes: list[Route]) -> FloatArray:
        """The lesser of what a link's possible rows could send, and their stops could take."""
        problem, links = self.problem, self.problem.network.links
        by_row, by_stop = np.zeros((len(self.rows.slope), links)), np.zeros((problem.sites, links))
        others = np.zeros_like(by_row)
        for route in routes:
            cost = sum(self.least[leg] for leg in route.legs) + self.fee[list(route.stops)].sum()
            trips = self.rows.slope[route.row] * (self.rows.choke[route.row] - cost)
            uses = Counter(link for leg in route.legs for link in set().union(*self.paths(leg)))
            used, times = list(uses), np.array(list(uses.values()))
            by_row[route.row, used] = np.maximum(by_row[route.row, used], times * trips)
            if (site := min(route.stops)) < problem.sites:
                by_stop[site, used] = np.maximum(by_stop[site, used], times)
            else:
                others[route.row, used] = np.maximum(others[route.row, used], times * trips)
        arrivals = problem.max_arrivals[np.arange(problem.sites), self.space.most]
        return np.minimum(by_row.sum(axis=0), arrivals @ by_stop + others.sum(axis=0))
