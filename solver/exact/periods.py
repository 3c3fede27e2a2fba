"""A period's model, ready to bound its margin over any range of designs inside its own."""

from dataclasses import dataclass
from threading import Lock

import numpy as np

from solver.bounds.ceilings import most_legs
from solver.compiled import Reals, Wholes
from solver.designs import DesignSpace
from solver.exact.catalogue import Catalogue, list_routes
from solver.exact.highs import Program
from solver.exact.model import Detail, PeriodModel
from solver.pricing.drafts import Drafter
from solver.problem import Problem
from solver.workers import Workers

_PYOMO = Lock()
_MOST_NODES = 20_000


@dataclass(frozen=True, eq=False)
class Outcome:
    """No margin, less its rents, is above `bound`. The rest is the best solution found, by site."""

    bound: float
    sizes: Wholes | None = None
    full_prices: Reals | None = None
    arrivals: Reals | None = None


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
        model, self._shape, self._sites = built.model, problem.capacity.shape, built.sites
        self._site, self._size = np.array(list(model.size)).T
        self._size_at, self._open_at, self._used_at, self._price_at, self._arrivals_at = (
            program.columns(variable.values())
            for variable in (model.size, model.open, model.used, model.full_price, model.arrivals)
        )

    def solve(
        self,
        space: DesignSpace,
        rent: Reals,
        *,
        by_route: bool,
        cutoff: float,
        gap: float,
        workers: Workers,
    ) -> Outcome:
        """`rent[site, size]` is charged. Without `by_route`, rows may mix routes of any cost."""
        program = self._program
        cost, lower, upper, whole = (
            part.copy() for part in (program.cost, program.lower, program.upper, program.whole)
        )
        cost[self._size_at] += rent[self._site, self._size]
        upper[self._size_at] = (space.least[self._site] <= self._size) & (
            self._size <= space.most[self._site]
        )
        lower[self._open_at] = space.least[self._sites] > 0
        whole[self._used_at] = by_route
        found = program.solve(
            cost,
            lower,
            upper,
            whole,
            cutoff=-cutoff,
            gap=gap,
            nodes=_MOST_NODES,
            stop=workers.must_stop,
        )
        workers.check_time()
        if found.values is None:
            return Outcome(-found.bound)
        sizes, (prices, arrivals) = np.zeros(self._shape), np.zeros((2, self._shape[0]))
        sizes[self._site, self._size] = found.values[self._size_at]
        prices[self._sites], arrivals[self._sites] = (
            found.values[self._price_at],
            found.values[self._arrivals_at],
        )
        return Outcome(-found.bound, (sizes > 0.5).argmax(axis=1), prices, arrivals)


def catalogues_of(drafter: Drafter, space: DesignSpace) -> list[Catalogue]:
    """Raises TooLargeError."""
    found = []
    for period, market in enumerate(drafter.markets):
        drafter.workers.check_time()
        found.append(
            list_routes(drafter.problem, space, period, most_legs(drafter.problem, space, market))
        )
    return found


def detail_for(
    problem: Problem, space: DesignSpace, period: int, error: float, fineness: int
) -> Detail:
    """Curves for a bound within about `error` of the best margin; ordered if `fineness` > 0."""
    if not fineness:
        return Detail(0.25 * error, 0.01 * problem.price_scale, False)
    rows, share = problem.demand[period], 0.35 ** (fineness - 1)
    trips = min(
        problem.capacity[np.arange(problem.sites), space.most].sum(), rows.slope @ rows.choke / 4
    )
    return Detail(0.25 * share * error, 3 * share**1.5 * error / max(trips, 1e-9), True)
