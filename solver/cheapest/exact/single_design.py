"""The bound on one design, tightened a level at a time."""

from dataclasses import replace
from math import inf

import numpy as np

from solver.cheapest.exact.periods import (
    Outcome,
    PeriodProgram,
    catalogue_of,
    catalogues_of,
    detail_for,
)
from solver.cheapest.pricing import smooth
from solver.cheapest.pricing.surrogate import SurrogatePricer
from solver.compiled import FloatArray
from solver.model.designs import DesignSpace
from solver.model.queueing import wait_cost

# Each level: how fine the curves are (see `detail_for`), and whether routes are decided exactly.
_LEVELS = ((0, False), (0, True), (1, True), (2, True), (3, True))


def is_infeasible(pricer: SurrogatePricer, space: DesignSpace, period: int) -> bool:
    """A quick proof that no prices hold the service level. Raises TooLargeError."""
    problem, catalogue = pricer.problem, catalogue_of(pricer, space, period)
    detail = detail_for(problem, space, period, 1e-3 * problem.price_scale, 0)
    program, no_rent = (
        PeriodProgram(problem, space, period, catalogue, detail),
        0 * problem.max_arrivals,
    )
    found = program.solve(
        space, no_rent, by_route=True, cutoff=-inf, gap=inf, workers=pricer.workers
    )
    return found.bound == -inf


class SingleDesignBound:
    """Raises TooLargeError if the design's routes cannot be listed."""

    def __init__(self, pricer: SurrogatePricer, space: DesignSpace) -> None:
        self.problem, self.workers, self.space = pricer.problem, pricer.workers, space
        self.level = 0
        self._catalogues = catalogues_of(pricer, space)
        self._outcomes = [Outcome(inf)] * len(self._catalogues)
        self._programs: dict[int, PeriodProgram] = {}

    @property
    def finished(self) -> bool:
        return self.level == len(_LEVELS)

    @property
    def by_route(self) -> bool:
        """The solutions found are near enough to equilibria to be worth settling."""
        return self.level > 1

    @property
    def bound(self) -> float:
        margin = sum(found.bound for found in self._outcomes)
        return self.problem.days * margin - self.space.yearly_cost(self.space.least)

    def tighten(self, reached: FloatArray, allowance: float) -> None:
        """Aim for period bounds that exceed the margins `reached` by at most `allowance` in all."""
        (fineness, by_route), problem = _LEVELS[self.level], self.problem
        bounds = np.array([found.bound for found in self._outcomes])
        # Each level asks for more, in case some periods cannot be brought down at all.
        allowance *= 0.97 - 0.15 * self.level
        each = _water_level(bounds - reached, allowance) if np.isfinite(reached).all() else 0.0
        error, no_rent = (
            min(allowance, 0.006 * np.abs(reached).sum() + 1e-7) / len(reached),
            np.zeros(problem.max_arrivals.shape),
        )

        def solve(period: int) -> Outcome:
            before, cutoff = self._outcomes[period], reached[period] + each
            if before.bound <= cutoff:
                return before
            if fineness or period not in self._programs:
                detail = detail_for(problem, self.space, period, error, fineness)
                self._programs[period] = PeriodProgram(
                    problem, self.space, period, self._catalogues[period], detail
                )
            found = self._programs[period].solve(
                self.space,
                no_rent,
                by_route=by_route,
                cutoff=cutoff,
                gap=0.2 * error,
                workers=self.workers,
            )
            return replace(found, bound=min(found.bound, before.bound))

        self._outcomes = self.workers.map(solve, problem.periods)
        self.level += 1

    def as_states(self, drafted: FloatArray) -> FloatArray:
        """The drafted states, with the exact models' prices and arrivals where there are any."""
        problem, sites, states = self.problem, np.flatnonzero(self.space.least), drafted.copy()
        for state, found in zip(states, self._outcomes, strict=True):
            if found.full_prices is None or found.arrivals is None:
                continue
            state[smooth.FULL_PRICE], state[smooth.ARRIVALS] = (
                found.full_prices[sites],
                found.arrivals[sites],
            )
            for at, site in enumerate(sites):
                size = self.space.least[site]
                queue = (
                    size,
                    problem.load_per_arrival[site],
                    problem.wait_value[site],
                    problem.max_arrivals[site, size],
                )
                state[smooth.PRICE, at] = (
                    found.full_prices[site] - wait_cost(*queue, max(found.arrivals[site], 0.0))[0]
                )
        return states


def _water_level(excess: FloatArray, allowance: float) -> float:
    """The level at which the excesses, each cut down to it, sum to the allowance."""
    left = allowance
    for done, amount in enumerate(np.sort(excess)):
        if amount > left / (len(excess) - done):
            return left / (len(excess) - done)
        left -= amount
    return inf
