"""Rule out designs that cannot hold the service level in the hardest periods.

The Lagrangian lets a site refuse drivers, so under a price cap it favours designs that overflow.
An exact model of one such period finds how much of the bound the nearest feasible design gives up.
"""

from math import inf

import numpy as np

from solver.cheapest.bounds.lagrangian import DualBound
from solver.cheapest.exact.enumeration import TooLargeError
from solver.cheapest.exact.periods import PeriodProgram, catalogue_of, detail_for
from solver.cheapest.search.planner import Planner
from solver.compiled import FloatArray, IntArray
from solver.model.designs import DesignSpace

_MOST_PERIODS, _TRIES = 8, 3


class Screen:
    def __init__(self, planner: Planner) -> None:
        self.planner, self.problem, self.record = planner, planner.problem, planner.record
        self._programs: dict[int, PeriodProgram | None] = {}
        self._passed: dict[int, list[IntArray]] = {}

    def tighten(
        self, space: DesignSpace, proof: DualBound, bound: float
    ) -> tuple[float, FloatArray]:
        """The range's `bound` lowered, and a mix that leans towards a design that may hold."""
        bound, chargers = min(bound, proof.bound), proof.rounded(space)
        sizes, tried = proof.sizes, list[int]()
        while len(tried) < _TRIES and bound > self.record.enough:
            failing = self.planner.draft_of(chargers).failing_periods
            period = next((at for at in failing if at not in tried), None)
            if period is None:
                break
            tried.append(period)
            bound, nearest = self._screen(space, proof, period, bound)
            if nearest is not None:
                chargers, sizes = nearest, (proof.sizes + np.eye(sizes.shape[1])[nearest]) / 2
        return bound, sizes

    def _screen(
        self, space: DesignSpace, proof: DualBound, period: int, bound: float
    ) -> tuple[float, IntArray | None]:
        record, sites = self.record, np.arange(self.problem.sites)
        # Each site of a location reports the same loss, so it is shared among them.
        reduced_cost = proof.reduced_cost / np.bincount(space.location)[space.location, None]
        passed = self._passed.setdefault(period, [])
        worth = [proof.bound - reduced_cost[sites, chargers].sum() for chargers in passed]
        if worth and max(worth) > bound - 0.1 * (bound - max(record.enough, 0.0)):
            return bound, passed[int(np.argmax(worth))]
        if not (program := self._program(period)):
            return bound, None
        most = proof.bound - record.profit
        found = program.least_reduced_cost(space, reduced_cost, most, self.planner.workers)
        passed += [] if found.sizes is None else [found.sizes]
        empty = -inf if space.least.any() else 0.0
        return min(bound, record.checked(space, max(proof.bound + found.bound, empty))), found.sizes

    def _program(self, period: int) -> PeriodProgram | None:
        if period not in self._programs and len(self._programs) < _MOST_PERIODS:
            problem, space, self._programs[period] = self.problem, self.planner.space, None
            try:
                catalogue = catalogue_of(self.planner.pricer, space, period)
            except TooLargeError:
                return None
            detail = detail_for(problem, space, period, 1e-3 * problem.price_scale, 0)
            self._programs[period] = PeriodProgram(problem, space, period, catalogue, detail)
        return self._programs.get(period)
