"""Every route of a period that some equilibrium of some allowed plan could use."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from math import inf

import numpy as np

from solver.cheapest.equilibrium.columns import in_money
from solver.cheapest.problem import Problem
from solver.compiled import FloatArray
from solver.model.designs import DesignSpace
from solver.network.chains import cheapest_onward
from solver.network.legs import LegTable, find_legs
from solver.network.paths import KM_TOLERANCE

Leg = tuple[int, int]  # A place and a column of the leg table.
Path = tuple[int, ...]
MOST_ROUTES = 1200
_MOST_PATHS, _MOST_STEPS = 60, 300_000
_ROUNDING = 1e-9


class TooLargeError(Exception):
    """The period has too many routes to list."""


@dataclass(frozen=True)
class Route:
    row: int
    stops: tuple[int, ...]
    legs: tuple[Leg, ...]


@dataclass(frozen=True, eq=False)
class Catalogue:
    """`least` and `most` are what each leg can cost; no link carries over `link_limit` trips."""

    routes: list[Route]
    paths: dict[Leg, list[Path]]
    least: FloatArray
    most: FloatArray
    link_limit: FloatArray


def list_routes(problem: Problem, space: DesignSpace, period: int, most_legs: float) -> Catalogue:
    """Listed twice: the first list limits each link's flow, which then rules out more routes."""
    quick, limit = _sure_legs(problem, period, 0.0), np.full(problem.network.links, most_legs)
    for _ in range(2):
        lister = _Lister(problem, space, period, quick, _sure_legs(problem, period, limit))
        routes = lister.routes()
        paths = {leg: lister.paths(leg) for route in routes for leg in route.legs}
        limit = np.minimum(limit, lister.link_limits(routes))
    return Catalogue(routes, paths, lister.least, lister.most, limit)


def _sure_legs(problem: Problem, period: int, trips: FloatArray | float) -> LegTable:
    legs = find_legs(problem.reach, problem.link_minutes(period, trips))
    legs.resolve(np.argwhere(legs.unsure))
    return legs


class _Lister:
    def __init__(
        self, problem: Problem, space: DesignSpace, period: int, quick: LegTable, slow: LegTable
    ) -> None:
        self.problem, self.space, self.period, self.quick, self.slow = (
            problem,
            space,
            period,
            quick,
            slow,
        )
        self.least, self.most = (
            in_money(legs.minutes, problem.value_of_time) for legs in (quick, slow)
        )
        self.rows, self.zones = problem.demand[period], len(problem.reach.zones)
        self.fee = problem.stop_cost + np.concatenate([problem.min_price, problem.rival_price])
        self.stations = [*np.flatnonzero(space.most).tolist(), *problem.rivals.tolist()]
        self.place, self.limits_km = problem.place.tolist(), problem.reach.column_limits_km
        usable = np.where(np.isin(np.arange(len(self.fee)), self.stations), self.fee, inf)
        by_station, zones = self.least[problem.place], self.zones
        last, between = (
            by_station[:, zones : 2 * zones].copy(),
            by_station[:, 2 * zones + problem.place].copy(),
        )
        self.onward = cheapest_onward(last, between, usable)[0]
        self._paths: dict[Leg, list[Path]] = {}
        self._steps = 0

    def _step(self) -> None:
        self._steps += 1
        if self._steps > _MOST_STEPS:
            raise TooLargeError

    def _leg(self, row: int, start: int | None, end: int | None) -> Leg:
        """From a station, or the origin, to a station, or the destination."""
        if start is None:
            assert end is not None
            return self.place[end], int(self.rows.origin[row])
        column = (
            self.zones + int(self.rows.destination[row])
            if end is None
            else 2 * self.zones + self.place[end]
        )
        return self.place[start], column

    def routes(self) -> list[Route]:
        found: list[Route] = []
        for row in range(len(self.rows.slope)):
            for stops in self._extend(row, (), 0.0):
                ends = zip((None, *stops), (*stops, None), strict=True)
                found.append(Route(row, stops, tuple(self._leg(row, *pair) for pair in ends)))
                if len(found) > MOST_ROUTES:
                    raise TooLargeError
        return found

    def _extend(self, row: int, stops: tuple[int, ...], spent: float) -> Iterator[tuple[int, ...]]:
        choke, here = self.rows.choke[row], stops[-1] if stops else None
        if (
            stops
            and spent + self.least[self._leg(row, here, None)] < choke
            and not self._needless(row, stops, None)
        ):
            yield stops
        for station in self.stations:
            self._step()
            paid = spent + self.least[self._leg(row, here, station)] + self.fee[station]
            worth_it = paid + self.onward[station, self.rows.destination[row]] < choke
            if (
                worth_it
                and station not in stops
                and not (stops and self._needless(row, stops, station))
            ):
                yield from self._extend(row, (*stops, station), paid)

    def _needless(self, row: int, stops: tuple[int, ...], ahead: int | None) -> bool:
        """In any traffic, skipping the last stop is cheaper, or changes no road and no profit."""
        stop, before = stops[-1], stops[-2] if len(stops) > 1 else None
        if before is None and ahead is None:
            return False
        legs, direct = (
            (self._leg(row, before, stop), self._leg(row, stop, ahead)),
            self._leg(row, before, ahead),
        )
        if (
            self.most[direct]
            < self.least[legs[0]] + self.fee[stop] + self.least[legs[1]] - _ROUNDING
        ):
            return True
        problem, own = self.problem, stop < self.problem.sites
        if not self.fee[stop] and own and problem.energy_cost[self.period, stop] < 0:
            return False
        graph = problem.network.forward
        longest = [
            max((graph.length_km[list(path)].sum() for path in self.paths(leg)), default=0.0)
            for leg in legs
        ]
        passable = graph.through[problem.reach.places[self.place[stop]]] or not min(
            len(self.paths(leg)[0]) for leg in legs
        )
        return bool(passable and sum(longest) <= self.limits_km[direct[1]] + KM_TOLERANCE)

    def paths(self, leg: Leg) -> list[Path]:
        """The paths in range that are quickest in some traffic. If time is free, one will do."""
        if leg not in self._paths:
            self._paths[leg] = (
                self._search_paths(leg)
                if self.problem.value_of_time
                else [tuple(self.quick.path(*leg))]
            )
        return self._paths[leg]

    def _search_paths(self, leg: Leg) -> list[Path]:
        (place, column), reach, network = leg, self.problem.reach, self.problem.network
        first = column < self.zones
        graph, goal = network.forward if first else network.backward, reach.places[place]
        minutes_left = (self.quick.minutes_to if first else self.quick.minutes_from)[place]
        km_left = (reach.km_to if first else reach.km_from)[place]
        most_min = min(self.slow.minutes[leg], reach.horizon_min) + _ROUNDING
        found: list[Path] = []
        pending: list[tuple[Path, tuple[int, ...], float, float]] = [
            ((), (reach.ends[column],), 0.0, 0.0)
        ]
        while pending:
            self._step()
            path, nodes, minutes, km = pending.pop()
            if nodes[-1] == goal:
                found.append(path)
            elif not path or graph.through[nodes[-1]]:
                for link in graph.link[
                    graph.first[nodes[-1]] : graph.first[nodes[-1] + 1]
                ].tolist():
                    node, later, further = (
                        graph.far[link],
                        minutes + self.quick.link_minutes[link],
                        km + graph.length_km[link],
                    )
                    fits = further + km_left[node] <= self.limits_km[column] + KM_TOLERANCE
                    if fits and later + minutes_left[node] <= most_min and node not in nodes:
                        pending.append(((*path, link), (*nodes, node), later, further))
            if len(found) > _MOST_PATHS:
                raise TooLargeError
        return found

    def link_limits(self, routes: list[Route]) -> FloatArray:
        """The lesser of what a link's possible rows could send, and their stops could take."""
        problem, links = self.problem, self.problem.network.links
        by_row, by_stop = np.zeros((len(self.rows.slope), links)), np.zeros((problem.sites, links))
        past_rivals = np.zeros_like(by_row)
        for route in routes:
            cost = sum(self.least[leg] for leg in route.legs) + self.fee[list(route.stops)].sum()
            trips = self.rows.slope[route.row] * (self.rows.choke[route.row] - cost)
            uses = Counter(link for leg in route.legs for link in set().union(*self.paths(leg)))
            used, times = list(uses), np.array(list(uses.values()))
            by_row[route.row, used] = np.maximum(by_row[route.row, used], times * trips)
            if (site := min(route.stops)) < problem.sites:
                by_stop[site, used] = np.maximum(by_stop[site, used], times)
            else:
                past_rivals[route.row, used] = np.maximum(
                    past_rivals[route.row, used], times * trips
                )
        capacity = problem.max_arrivals[np.arange(problem.sites), self.space.most]
        return np.minimum(by_row.sum(axis=0), capacity @ by_stop + past_rivals.sum(axis=0))
