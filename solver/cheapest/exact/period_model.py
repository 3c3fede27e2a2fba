"""One period in Pyomo: sizes, full prices and flows that meet the equilibrium conditions.

Every valid plan is a solution, with an objective of at least its margin. A curve is a mix of its
envelope's corners; `ordered` models also force the mix onto two neighbouring corners.
"""

from collections import defaultdict
from dataclasses import dataclass
from itertools import permutations
from math import inf
from typing import Any

import numpy as np
import pyomo.environ as pyo

from solver.cheapest.exact.enumeration import Catalogue, Leg, Route
from solver.cheapest.exact.envelopes import Envelope, envelope
from solver.cheapest.problem import Problem
from solver.compiled import FloatArray
from solver.model.designs import SLACK, DesignSpace
from solver.model.queueing import wait_cost

Expression = Any


@dataclass(frozen=True)
class Detail:
    """`money` is the error allowed in each curve's total, `price` in each cost per trip."""

    money: float
    price: float
    ordered: bool


def _dot(weights: FloatArray, variables: list[Expression]) -> Expression:
    return pyo.quicksum(
        weight * variable
        for weight, variable in zip(weights.tolist(), variables, strict=True)
        if weight
    )


class PeriodModel:
    def __init__(
        self,
        problem: Problem,
        space: DesignSpace,
        period: int,
        catalogue: Catalogue,
        detail: Detail,
    ) -> None:
        self.problem, self.space, self.period, self.catalogue, self.detail = (
            problem,
            space,
            period,
            catalogue,
            detail,
        )
        self.rows, self.routes = problem.demand[period], catalogue.routes
        self.sites = np.flatnonzero(space.most).tolist()
        self.routes_of: dict[int, list[int]] = defaultdict(list)
        for at, route in enumerate(self.routes):
            self.routes_of[route.row].append(at)
        model = self.model = pyo.ConcreteModel()
        model.rules = pyo.ConstraintList()
        model.amounts, model.switches = (
            pyo.VarList(bounds=(0, None)),
            pyo.VarList(domain=pyo.Binary),
        )
        model.trips = pyo.Var(range(len(self.routes)), bounds=(0, None))
        model.share = pyo.Var(range(len(self.routes)), bounds=(0, 1))
        model.used = pyo.Var(range(len(self.routes)), domain=pyo.Binary)
        model.served = pyo.Var(list(self.routes_of), domain=pyo.Binary)
        model.worth = pyo.Var(list(self.routes_of))
        model.open = pyo.Var(self.sites, domain=pyo.Binary)
        sizes = [(site, size) for site in self.sites for size in self._sizes(site)]
        model.size = pyo.Var(sizes, bounds=(0, 1))
        # Branching on "at least this many" halves a range of sizes, where "exactly" would not.
        model.at_least = pyo.Var(
            [key for key in sizes if key[1] > self._sizes(key[0])[0]], domain=pyo.Binary
        )
        model.full_price = pyo.Var(self.sites, bounds=(0, None))
        model.arrivals = pyo.Var(self.sites, bounds=(0, None))
        model.revenue, model.stations = pyo.Var(), pyo.Var(bounds=(0, None))
        self.highest: dict[int, float] = {}
        self.leg_cost: dict[Leg, Expression] = {}
        self.leg_most: dict[Leg, float] = {}
        waiting = pyo.quicksum(self._queue(site) for site in self.sites)
        driving = self._roads()
        paid = pyo.quicksum(self._demand(row) for row in self.routes_of)
        for at, route in enumerate(self.routes):
            self._choice(at, route)
        for row, other in permutations(self.routes_of, 2) if len(self.routes_of) <= 30 else ():
            self._no_envy(row, other)
        self._rule(model.stations == pyo.quicksum(model.open.values()))
        self._budget()
        self._objective(paid, driving, waiting)

    def _rule(self, rule: Expression) -> None:
        if rule is not True:
            self.model.rules.add(rule)

    def _sizes(self, site: int) -> range:
        return range(max(int(self.space.least[site]), 1), int(self.space.most[site]) + 1)

    def _mix(self, corners: int, total: Expression, ordered: bool) -> list[Expression]:
        """Weights that sum to `total`."""
        weights = [self.model.amounts.add() for _ in range(corners)]
        self._rule(pyo.quicksum(weights) == total)
        if ordered and corners > 2:
            beyond = [self.model.switches.add() for _ in range(corners - 2)]
            for at, switch in enumerate(beyond):
                self._rule(pyo.quicksum(weights[at + 2 :]) <= switch)
                self._rule(switch <= pyo.quicksum(weights[at + 1 :]))
        return weights

    def _queue(self, site: int) -> Expression:
        """arrivals <= capacity(size), and min_price <= full price - wait <= max_price.

        Returns the cost of all waits.
        """
        problem, model = self.problem, self.model
        arrivals = low = high = total = 0
        load, value = problem.load_per_arrival[site], problem.wait_value[site]
        longest = 0.0
        for size in self._sizes(site):
            most = problem.max_arrivals[site, size]

            def wait(
                flow: FloatArray, size: int = size, most: float = most
            ) -> tuple[FloatArray, FloatArray]:
                cost, slope = np.array(
                    [wait_cost(size, load, value, most, each) for each in flow]
                ).T
                return cost, slope

            curve = envelope(wait, 0.0, most, self.detail.money, self.detail.price)
            weights = self._mix(
                len(curve.flow), model.size[site, size], self.detail.ordered and value > 0
            )
            arrivals, total = (
                arrivals + _dot(curve.flow, weights),
                total + _dot(curve.total, weights),
            )
            low, high = low + _dot(curve.low.clip(0), weights), high + _dot(curve.high, weights)
            longest = max(longest, curve.high[-1])
        dearest = max(
            min(problem.max_price[site], self.rows.choke.max(initial=0.0)), problem.min_price[site]
        )
        self.highest[site] = dearest + longest
        self._rule(
            model.open[site] == pyo.quicksum(model.size[site, size] for size in self._sizes(site))
        )
        for least in self._sizes(site)[1:]:
            larger = pyo.quicksum(
                model.size[site, size] for size in self._sizes(site) if size >= least
            )
            self._rule(model.at_least[site, least] == larger)
        self._rule(model.arrivals[site] == arrivals)
        self._rule(
            model.arrivals[site]
            == pyo.quicksum(
                model.trips[at] for at, route in enumerate(self.routes) if site in route.stops
            )
        )
        self._rule(model.full_price[site] <= dearest * model.open[site] + high)
        self._rule(model.full_price[site] >= problem.min_price[site] * model.open[site] + low)
        return total

    def _link_curve(self, link: int) -> Envelope:
        problem = self.problem
        network = problem.network.only(link)
        background = problem.background_vph[problem.profile[self.period], link]

        def cost(trips: FloatArray) -> tuple[FloatArray, FloatArray]:
            flow_vph = background + trips * problem.vph_per_trip
            slope = network.minutes_slope(flow_vph) * problem.vph_per_trip
            return problem.value_of_time * network.minutes(flow_vph), problem.value_of_time * slope

        return envelope(
            cost, 0.0, self.catalogue.link_limit[link], self.detail.money / 3, self.detail.price / 2
        )

    def _roads(self) -> Expression:
        """A leg costs no more than any of its paths, and no less than one in use.

        Returns the cost of all driving.
        """
        model, paths = self.model, self.catalogue.paths
        leg_trips, link_trips = defaultdict(list), defaultdict(list)
        for at, route in enumerate(self.routes):
            for leg in route.legs:
                leg_trips[leg].append(model.trips[at])
        path_trips = {}
        for leg, choices in paths.items():
            path_trips[leg] = self._mix(len(choices), pyo.quicksum(leg_trips[leg]), False)
            for path, trips in zip(choices, path_trips[leg], strict=True):
                for link in path:
                    link_trips[link].append(trips)
        total, cost, slowest = 0, {}, {}
        for link, carried in link_trips.items():
            curve = self._link_curve(link)
            rise, slowest[link] = curve.high[-1] - curve.low[0], curve.high.max()
            weights = self._mix(
                len(curve.flow), 1, self.detail.ordered and rise > self.detail.price
            )
            self._rule(_dot(curve.flow, weights) - pyo.quicksum(carried) == 0)
            cost[link] = (_dot(curve.low, weights), _dot(curve.high, weights))
            total += _dot(curve.total, weights)
        for leg, choices in paths.items():
            least = self.catalogue.least[leg]
            self.leg_most[leg] = most = max(
                min(sum(slowest[link] for link in path) for path in choices), least
            )
            self.leg_cost[leg] = paid = model.amounts.add()
            paid.bounds = (least, most)
            for path, trips in zip(choices, path_trips[leg], strict=True):
                self._rule(paid <= pyo.quicksum(cost[link][1] for link in path))
                low, spread = (
                    pyo.quicksum(cost[link][0] for link in path),
                    sum(slowest[link] for link in path) - least,
                )
                if len(choices) == 1:
                    self._rule(paid >= low)
                elif self.detail.ordered and spread > self.detail.price:
                    in_use = model.switches.add()
                    self._rule(trips <= self.catalogue.link_limit[list(path)].min() * in_use)
                    self._rule(paid >= low - spread * (1 - in_use))
        return total

    def _fees(self, route: Route) -> float:
        """What a route costs in stops and in competitors' prices."""
        problem = self.problem
        rivals = [stop - problem.sites for stop in route.stops if stop >= problem.sites]
        return float(problem.stop_cost[list(route.stops)].sum() + problem.rival_price[rivals].sum())

    def _own(self, route: Route) -> list[int]:
        return [stop for stop in route.stops if stop < self.problem.sites]

    def _cost_range(self, route: Route) -> tuple[float, float]:
        least = (
            sum(self.catalogue.least[leg] for leg in route.legs)
            + self.problem.min_price[self._own(route)].sum()
        )
        most = sum(self.leg_most[leg] for leg in route.legs) + sum(
            self.highest[site] for site in self._own(route)
        )
        return least + self._fees(route), most + self._fees(route)

    def _demand(self, row: int) -> Expression:
        """worth = choke - trips / slope. Returns trips * worth: all that the drivers bear."""
        model, choke, slope = self.model, self.rows.choke[row], self.rows.slope[row]
        ranges = np.array([self._cost_range(self.routes[at]) for at in self.routes_of[row]])
        fewest, most = (
            slope * max(choke - ranges[:, 1].max(), 0.0),
            slope * (choke - ranges[:, 0].min()),
        )
        curve = envelope(
            lambda trips: (trips / slope - choke, np.full(len(trips), 1 / slope)),
            fewest,
            most,
            self.detail.money,
            inf,
        )
        weights = self._mix(len(curve.flow), model.served[row], False)
        trips = pyo.quicksum(model.trips[at] for at in self.routes_of[row])
        self._rule(trips == _dot(curve.flow, weights))
        self._rule(model.worth[row] == choke - trips / slope)
        self._rule(model.served[row] == pyo.quicksum(model.share[at] for at in self.routes_of[row]))
        model.worth[row].bounds = (ranges[:, 0].min(), choke)
        return -_dot(curve.total, weights)

    def _choice(self, at: int, route: Route) -> None:
        """worth <= cost of each open route, with equality on a route in use."""
        model, own = self.model, self._own(route)
        choke, slope, worth = (
            self.rows.choke[route.row],
            self.rows.slope[route.row],
            model.worth[route.row],
        )
        (least, most), fees = self._cost_range(route), self._fees(route)
        cost = (
            pyo.quicksum(self.leg_cost[leg] for leg in route.legs)
            + pyo.quicksum(model.full_price[site] for site in own)
            + fees
        )
        free = least - self.problem.min_price[own].sum()
        self._rule(
            worth <= cost + (choke - free) * pyo.quicksum(1 - model.open[site] for site in own)
        )
        self._rule(cost <= worth + (most - worth.lb) * (1 - model.used[at]))
        self._rule(model.trips[at] <= slope * (choke - least) * model.share[at])
        if most < choke:
            self._rule(model.trips[at] >= slope * (choke - most) * model.share[at])
        self._rule(model.share[at] <= model.used[at])
        for site in own:
            self._rule(model.used[at] <= model.open[site])

    def _no_envy(self, row: int, other: int) -> None:
        """worth[row] <= worth[other] + what the other's stops would cost this row more in driving.

        The choice rules imply this for whole solutions; it tightens the relaxation greatly.
        """
        model, choke = self.model, self.rows.choke
        same_stops = {self.routes[at].stops: self.routes[at] for at in self.routes_of[row]}
        extra = (choke[row] - choke[other]) * (1 - model.served[other])
        for at in self.routes_of[other]:
            theirs = self.routes[at]
            more = choke[row] - self._cost_range(theirs)[0]
            if mine := same_stops.get(theirs.stops):
                pairs = zip(mine.legs, theirs.legs, strict=True)
                more = min(
                    more,
                    sum(
                        self.leg_most[one] - self.catalogue.least[two]
                        for one, two in pairs
                        if one != two
                    ),
                )
            extra += more * model.share[at]
        self._rule(model.worth[row] <= model.worth[other] + extra)

    def _budget(self) -> None:
        """capex <= budget. A location's sites share its cost, which can only understate it."""
        model, space = self.model, self.space
        if space.budget < inf and not space.fixed:
            sharing = np.bincount(space.location)[space.location]
            opening = space.opening_cost[space.location] / sharing
            capex = pyo.quicksum(
                (opening[site] + space.charger_cost[site] * (size - space.existing[site])) * chosen
                for (site, size), chosen in model.size.items()
            )
            self._rule(capex <= space.budget * SLACK)

    def _objective(self, paid: Expression, driving: Expression, waiting: Expression) -> None:
        """revenue <= what drivers bear - time - competitors' fees, and <= max_price * arrivals."""
        problem, model = self.problem, self.model
        fees = pyo.quicksum(
            self._fees(route) * model.trips[at] for at, route in enumerate(self.routes)
        )
        arrivals = [model.arrivals[site] for site in self.sites]
        self._rule(model.revenue <= paid - driving - waiting - fees)
        self._rule(model.revenue <= _dot(problem.max_price[self.sites], arrivals))
        energy = _dot(problem.energy_cost[self.period, self.sites], arrivals)
        model.loss = pyo.Objective(expr=energy - model.revenue)
