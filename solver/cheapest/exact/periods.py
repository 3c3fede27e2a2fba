"""A period's model, ready to bound its margin over any range of designs inside its own."""

from dataclasses import dataclass, replace
from math import inf
from threading import Lock

import numpy as np

from solver.cheapest.bounds.cost_bounds import most_legs
from solver.cheapest.exact.enumeration import Catalogue, list_routes
from solver.cheapest.exact.period_model import Detail, PeriodModel
from solver.cheapest.pricing.surrogate import SurrogatePricer
from solver.cheapest.problem import Problem
from solver.compiled import FloatArray, IntArray
from solver.design.highs import Program
from solver.model.designs import DesignSpace
from solver.workers import Workers

_PYOMO = Lock()


@dataclass(frozen=True, eq=False)
class Outcome:
    """No margin, less its rents, is above `bound`. The rest is the best solution found, by site."""

    bound: float
    sizes: IntArray | None = None
    full_prices: FloatArray | None = None
    arrivals: FloatArray | None = None


class PeriodProgram:
    def __init__(
        self,
        problem: Problem,
        space: DesignSpace,
        period: int,
        catalogue: Catalogue,
        detail: Detail,
    ) -> None:
        with _PYOMO:
            built = PeriodModel(problem, space, period, catalogue, detail)
            self._program = program = Program(built.model)
        model, self._shape, self._sites = built.model, problem.max_arrivals.shape, built.sites
        self._site, self._size = np.array(list(model.size)).T
        self._size_at, self._open_at, self._used_at, self._price_at, self._arrivals_at = (
            program.columns(variable.values())
            for variable in (model.size, model.open, model.used, model.full_price, model.arrivals)
        )
        self._stations_at = program.columns([model.stations])

    def solve(
        self,
        space: DesignSpace,
        rent: FloatArray,
        *,
        by_route: bool,
        cutoff: float,
        gap: float,
        workers: Workers,
    ) -> Outcome:
        """`rent[site, size]` is charged. Without `by_route`, rows may mix routes of any cost."""
        cost = self._program.cost.copy()
        cost[self._size_at] += rent[self._site, self._size]
        return self._run(space, cost, False, by_route, cutoff, gap, workers)

    def least_reduced_cost(
        self, space: DesignSpace, reduced_cost: FloatArray, most: float, workers: Workers
    ) -> Outcome:
        """Among designs that build something and hold the service level: minus the least total.

        Reduced costs add up by site and size, and a total above `most` is of no interest.
        """
        reduced_cost, cost = (
            np.where(reduced_cost < inf, reduced_cost, 0.0),
            np.zeros(len(self._program.cost)),
        )
        cost[self._size_at] = reduced_cost[self._site, self._size] - reduced_cost[self._site, 0]
        closed = reduced_cost[:, 0].sum()
        found = self._run(
            space, cost, True, True, closed - most, 1e-6 * reduced_cost.max(), workers
        )
        return replace(found, bound=found.bound - closed)

    def _run(
        self,
        space: DesignSpace,
        cost: FloatArray,
        must_build: bool,
        by_route: bool,
        cutoff: float,
        gap: float,
        workers: Workers,
    ) -> Outcome:
        program, site, size = self._program, self._site, self._size
        lower, upper, whole = program.lower.copy(), program.upper.copy(), program.whole.copy()
        upper[self._size_at] = (space.least[site] <= size) & (size <= space.most[site])
        lower[self._open_at], lower[self._stations_at] = space.least[self._sites] > 0, must_build
        whole[self._used_at] = by_route
        found = program.solve(
            cost, lower, upper, whole, cutoff=-cutoff, gap=gap, stop=workers.must_stop
        )
        workers.check_time()
        if found.values is None:
            return Outcome(-found.bound)
        sizes, (prices, arrivals) = np.zeros(self._shape), np.zeros((2, self._shape[0]))
        sizes[site, size] = found.values[self._size_at]
        prices[self._sites] = found.values[self._price_at]
        arrivals[self._sites] = found.values[self._arrivals_at]
        return Outcome(-found.bound, (sizes > 0.5).argmax(axis=1), prices, arrivals)


def catalogue_of(pricer: SurrogatePricer, space: DesignSpace, period: int) -> Catalogue:
    """Raises TooLargeError."""
    pricer.workers.check_time()
    legs = most_legs(pricer.problem, space, pricer.markets[period])
    return list_routes(pricer.problem, space, period, legs)


def catalogues_of(pricer: SurrogatePricer, space: DesignSpace) -> list[Catalogue]:
    return [catalogue_of(pricer, space, period) for period in pricer.problem.periods]


def detail_for(
    problem: Problem, space: DesignSpace, period: int, error: float, fineness: int
) -> Detail:
    """Curves for a bound within about `error` of the best margin; ordered if `fineness` > 0."""
    if not fineness:
        return Detail(0.25 * error, 0.01 * problem.price_scale, False)
    rows, share = problem.demand[period], 0.35 ** (fineness - 1)
    trips = min(
        problem.max_arrivals[np.arange(problem.sites), space.most].sum(),
        rows.slope @ rows.choke / 4,
    )
    return Detail(0.25 * share * error, 3 * share**1.5 * error / max(trips, 1e-9), True)
