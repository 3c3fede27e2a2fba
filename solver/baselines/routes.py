"""List every route that could be a cheapest one under some allowed plan.

A route is left out only if it costs more than anyone pays, or if another route, with no other
stops, is cheaper at any congestion. A bound over these routes is then a bound over all routes.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from heapq import heappop, heappush
from math import inf
from typing import Any, NamedTuple

import numpy as np

from solver.baselines.scip import Clock
from solver.errors import UnsupportedError
from solver.instance import Instance
from solver.model.link_times import link_time

MAX_ROUTES = 15_000
MAX_STEPS = 3_000_000
ROUNDING = 1e-9
Leg = tuple[str, ...]


class Link(NamedTuple):
    tail: str
    head: str
    km: float
    free_flow_min: float
    alpha: float
    beta: float
    background: float
    """Other traffic, as a share of the link's capacity."""
    per_trip: float
    """The share of its capacity that one trip in the period takes."""

    @classmethod
    def from_row(cls, row: Any, background_vph: float, period_min: float) -> "Link":
        shares = background_vph / row.capacity_vph, 60 / period_min / row.capacity_vph
        road = row.from_node, row.to_node, row.length_km, row.free_flow_min
        return cls(*road, row.bpr_alpha, row.bpr_beta, *shares)

    def minutes(self, trips: Any) -> Any:
        saturation = self.background + self.per_trip * trips
        return link_time(self.free_flow_min, self.alpha, self.beta, saturation)

    def integral(self, trips: Any) -> Any:
        """Beckmann's: of the minutes, from no trips to these."""
        saturation, power = self.background + self.per_trip * trips, self.beta + 1
        delay = (saturation**power - self.background**power) / (power * self.per_trip)
        return self.free_flow_min * (trips + self.alpha * delay)


class Stop(NamedTuple):
    """`fee` is what a stop costs a driver apart from our price and the wait."""

    node: str
    fee: float
    min_price: float


class Route(NamedTuple):
    pair: int
    stops: tuple[str, ...]
    legs: tuple[Leg, ...]

    @property
    def links(self) -> list[str]:
        return [link for leg in self.legs for link in leg]


@dataclass
class RouteLister:
    """Counts its work over all periods, to refuse an instance with too many routes quickly."""

    instance: Instance
    clock: Clock
    routes: int = 0
    steps: int = 0

    def list_routes(
        self, links: dict[str, Link], stops: dict[str, Stop], pairs: dict[int, Any], most: float
    ) -> list[Route]:
        """`most` is the most trips that any link can carry."""
        search, routes = _Search(self, links, stops, most), []
        for number, pair in pairs.items():
            for route in search.extend(pair, Route(number, (), ())):
                routes.append(route)
                self.routes += 1
        return routes

    def count_step(self) -> None:
        self.steps += 1
        self.clock.check()
        if self.routes > MAX_ROUTES or self.steps > MAX_STEPS:
            raise UnsupportedError(
                "The instance has too many routes for the methods that list them all (mitsos and "
                f"single-level take {MAX_ROUTES:,} over all periods). Use the default method."
            )


class _Search:
    def __init__(
        self, lister: RouteLister, links: dict[str, Link], stops: dict[str, Stop], most: float
    ) -> None:
        nodes = lister.instance.nodes
        self.lister, self.links, self.stops = lister, links, stops
        self.settings = lister.instance.settings
        self.through = dict(zip(nodes["node_id"], nodes["through"], strict=True))
        self.leaving = defaultdict(list)
        for name, link in links.items():
            self.leaving[link.tail].append(name)
        self.quickest = {name: link.minutes(0) for name, link in links.items()}
        self.slowest = {name: link.minutes(most) for name, link in links.items()}
        self.least_minutes = self._all_pairs(self.quickest)
        self.least_km = self._all_pairs({name: link.km for name, link in links.items()})
        self.legs = cache(self._list_legs)

    def _all_pairs(self, weights: dict[str, float]) -> dict[str, dict[str, float]]:
        """The least weight to each node from each node, by Floyd and Warshall."""
        number = {node: at for at, node in enumerate(self.through)}
        least = np.where(np.eye(len(number)), 0.0, inf)
        for name, link in self.links.items():
            at = number[link.head], number[link.tail]
            least[at] = min(least[at], weights[name])
        for via in range(len(number)):
            least = np.minimum(least, least[:, [via]] + least[via])
        return {to: dict(zip(number, least[at].tolist(), strict=True)) for to, at in number.items()}

    def _list_legs(self, start: str, end: str, limit_km: float) -> list[Leg]:
        """Loop-free roads in range, quickest first, until one of them must beat the rest."""
        found, ceiling = [], inf
        heap: list[tuple[float, float, float, Leg, tuple[str, ...]]] = [(0, 0, 0, (), (start,))]
        while heap and heap[0][0] <= ceiling + ROUNDING:
            self.lister.count_step()
            _, minutes, km, leg, seen = heappop(heap)
            if seen[-1] == end:
                found.append(leg)
                ceiling = min(ceiling, sum(self.slowest[link] for link in leg))
            elif not leg or self.through[seen[-1]]:
                for name in self.leaving[seen[-1]]:
                    head, longer = self.links[name].head, km + self.links[name].km
                    if (
                        head not in seen
                        and longer + self.least_km[end][head] <= limit_km + ROUNDING
                    ):
                        later = minutes + self.quickest[name]
                        estimate = later + self.least_minutes[end][head]
                        heappush(heap, (estimate, later, longer, (*leg, name), (*seen, head)))
        return found

    def _onward_legs(self, pair: Any, stops: tuple[str, ...], to: str | None) -> list[Leg]:
        """From the last of `stops`, or the origin, to the stop `to`, or the destination."""
        settings = self.settings
        start = self.stops[stops[-1]].node if stops else pair.origin
        if to is None:
            last_km = settings.range_km - settings.reserve_km
            return self.legs(start, pair.destination, last_km) if stops else []
        limit_km = settings.range_km if stops else settings.start_range_km
        return self.legs(start, self.stops[to].node, limit_km)

    def extend(self, pair: Any, begun: Route) -> Iterator[Route]:
        """Every route that begins with `begun`, which has as many legs as stops."""
        for to in (None, *(stop for stop in self.stops if stop not in begun.stops)):
            stops = begun.stops if to is None else (*begun.stops, to)
            node = pair.destination if to is None else self.stops[to].node
            to_go = self.least_minutes[pair.destination][node]
            for leg in self._onward_legs(pair, begun.stops, to) if to_go < inf else ():
                self.lister.count_step()
                route = Route(begun.pair, stops, (*begun.legs, leg))
                too_dear = self._least_cost(route, 0, to_go) >= pair.intercept / pair.slope
                if too_dear or self._has_shortcut(pair, route, to, 0.0):
                    continue
                if to is None:
                    yield route
                elif not self._has_shortcut(pair, route, None, to_go):
                    yield from self.extend(pair, route)

    def _least_cost(self, route: Route, since: int, more_minutes: float) -> float:
        """From the start of leg `since`, on empty roads and at the lowest prices."""
        minutes = sum(self.quickest[link] for leg in route.legs[since:] for link in leg)
        fees = sum(self.stops[s].fee + self.stops[s].min_price for s in route.stops[since:])
        return self.settings.value_of_time_per_min * (minutes + more_minutes) + fees

    def _has_shortcut(self, pair: Any, route: Route, to: str | None, to_go: float) -> bool:
        """Whether one leg to `to` from an earlier point is sure to cost less than the route."""
        passed = route if to is None else route._replace(stops=route.stops[:-1])
        for since in range(len(route.legs)):
            # A link that both take costs both the same, however congested it is.
            shared = {link for leg in route.legs[since:] for link in leg}
            least = self._least_cost(passed, since, to_go)
            for leg in self._onward_legs(pair, route.stops[:since], to):
                minutes = sum((self.quickest if k in shared else self.slowest)[k] for k in leg)
                if self.settings.value_of_time_per_min * minutes < least - ROUNDING:
                    return True
        return False
