"""Rule out designs that cannot hold the service level in the hardest periods.

The Lagrangian lets a site refuse drivers, so under a price cap it favours designs that overflow.
An exact model of one such period finds the least reduced cost of a design that does not.
"""

from contextlib import suppress
from math import inf

import numpy as np

from solver import parameters as tuning
from solver.cheapest.bounds.lagrangian import DualBound, round_mix
from solver.cheapest.bounds.relaxations import Relaxations
from solver.cheapest.exact.enumeration import TooLargeError
from solver.cheapest.exact.periods import PeriodProgram, catalogue_of
from solver.cheapest.search.planner import Planner
from solver.compiled import FloatArray, IntArray
from solver.model.designs import DesignSpace


class Screen:
    """For ranges inside `space`."""

    def __init__(self, relaxations: Relaxations, planner: Planner, space: DesignSpace) -> None:
        self._relaxations, self._planner, self._space = relaxations, planner, space
        self._incumbent = planner.incumbent
        self._programs: dict[int, PeriodProgram | None] = {}
        self._passed: dict[int, list[IntArray]] = {}

    def tighten(
        self, space: DesignSpace, dual: DualBound, bound: float
    ) -> tuple[float, FloatArray]:
        """The range's `bound` lowered, and a mix that leans towards a design that may hold."""
        bound, chargers = min(bound, dual.bound), round_mix(space, dual.sizes)
        sizes, tried = dual.sizes, list[int]()
        while len(tried) < tuning.SCREEN_TRIES and bound > self._incumbent.enough:
            failing = self._planner.consider(chargers, resizes=0).failing_periods
            if (period := next((at for at in failing if at not in tried), None)) is None:
                break
            tried.append(period)
            bound, nearest = self._screen(space, dual, period, bound)
            if nearest is not None:
                chargers, sizes = nearest, (dual.sizes + np.eye(sizes.shape[1])[nearest]) / 2
        return bound, sizes

    def _screen(
        self, space: DesignSpace, dual: DualBound, period: int, bound: float
    ) -> tuple[float, IntArray | None]:
        # Each site of a location reports the same reduced cost, so it is shared among them.
        reduced_cost = dual.reduced_cost / np.bincount(space.location)[space.location, None]
        passed, sites = self._passed.setdefault(period, []), np.arange(len(space.most))
        worth = [dual.bound - reduced_cost[sites, chargers].sum() for chargers in passed]
        gap = bound - max(self._incumbent.enough, 0.0)
        if worth and bound - max(worth) < tuning.WORTH_SCREENING * gap:
            return bound, passed[int(np.argmax(worth))]
        if not (program := self._program(period)):
            return bound, None
        found = program.least_total(space, reduced_cost, dual.bound - self._incumbent.profit)
        passed += [] if found.sizes is None else [found.sizes]
        empty = -inf if space.least.any() else 0.0
        return min(bound, max(dual.bound + found.bound, empty)), found.sizes

    def _program(self, period: int) -> PeriodProgram | None:
        if period not in self._programs and len(self._programs) < tuning.SCREENED_PERIODS:
            self._programs[period] = None
            with suppress(TooLargeError):
                catalogue = catalogue_of(self._relaxations, self._space, period)
                self._programs[period] = PeriodProgram(self._relaxations, catalogue)
        return self._programs.get(period)
