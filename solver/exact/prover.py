"""Bounds from the exact models: for one design, and for ranges of designs by rents."""

from dataclasses import dataclass, replace
from math import inf

import numpy as np

from solver.bounds.ceilings import most_legs
from solver.compiled import Reals
from solver.designs import DesignSpace
from solver.exact.catalogue import Catalogue, list_routes
from solver.exact.model import Detail
from solver.exact.periods import Outcome, PeriodProgram
from solver.pricing import smooth
from solver.pricing.market import Market
from solver.problem import Problem
from solver.queueing import wait_cost
from solver.workers import Workers

# Each level of detail: the share of the allowed error that one curve may take, and `ordered`.
LEVELS = ((0.25, False), (0.1, True), (0.02, True))


@dataclass(frozen=True, eq=False)
class Prover:
    """`error` is how much a period's bound may exceed its best margin."""

    problem: Problem
    markets: list[Market]
    workers: Workers

    def catalogues(self, space: DesignSpace) -> list[Catalogue]:
        """Raises TooLargeError."""
        found = []
        for period, market in enumerate(self.markets):
            self.workers.check_time()
            found.append(
                list_routes(self.problem, space, period, most_legs(self.problem, space, market))
            )
        return found

    def program(
        self, space: DesignSpace, period: int, catalogue: Catalogue, error: float, level: int = 0
    ) -> PeriodProgram:
        share, ordered = LEVELS[level]
        problem, rows = self.problem, self.problem.demand[period]
        trips = min(
            problem.capacity[np.arange(problem.sites), space.most].sum(),
            rows.slope @ rows.choke / 4,
        )
        price = 4 * share * error / max(trips, 1e-9) if ordered else 0.01 * problem.price_scale
        return PeriodProgram(
            problem, space, period, catalogue, Detail(share * error, price, ordered)
        )

    def tighten(
        self,
        space: DesignSpace,
        catalogues: list[Catalogue],
        known: list[Outcome],
        reached: Reals,
        error: float,
        level: int,
    ) -> list[Outcome]:
        """For one design, solve again each period whose bound is far from the margin `reached`."""
        no_rent = np.zeros(self.problem.capacity.shape)

        def solve(period: int) -> Outcome:
            before = known[period]
            if before.bound <= reached[period] + 0.7 * error:
                return before
            program = self.program(space, period, catalogues[period], error, level)
            found = program.solve(
                space,
                no_rent,
                by_route=True,
                cutoff=reached[period] + 0.7 * error,
                gap=0.2 * error,
                workers=self.workers,
            )
            return replace(found, bound=min(found.bound, before.bound))

        return self.workers.map(solve, self.problem.periods)

    def as_states(self, space: DesignSpace, outcomes: list[Outcome], states: Reals) -> Reals:
        """The drafted `states`, with the exact models' prices and arrivals where there are any."""
        problem, sites, states = self.problem, np.flatnonzero(space.least), states.copy()
        for state, found in zip(states, outcomes, strict=True):
            if found.full_prices is None or found.arrivals is None or found.margin == -inf:
                continue
            state[smooth.FULL_PRICE], state[smooth.ARRIVALS] = (
                found.full_prices[sites],
                found.arrivals[sites],
            )
            for at, site in enumerate(sites):
                size = space.least[site]
                queue = (
                    size,
                    problem.load_per_arrival[site],
                    problem.wait_value[site],
                    problem.capacity[site, size],
                )
                state[smooth.PRICE, at] = (
                    found.full_prices[site] - wait_cost(*queue, max(found.arrivals[site], 0.0))[0]
                )
        return states
