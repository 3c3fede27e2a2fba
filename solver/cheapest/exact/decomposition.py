"""Period decomposition: exact period models, tied by linking multipliers, bound a range."""

from functools import partial
from math import inf

import numpy as np

from solver import parameters as tuning
from solver.cheapest.bounds.lagrangian import DualBound
from solver.cheapest.bounds.relaxations import Relaxations
from solver.cheapest.exact.linking import Linking, LinkingSearch
from solver.cheapest.exact.periods import PeriodProgram, catalogue_of
from solver.cheapest.search.planner import Planner
from solver.compiled import FloatArray
from solver.model.designs import DesignSpace


class PeriodDecomposition:
    """For ranges inside `space`. Raises TooLargeError if its routes cannot be listed."""

    def __init__(self, relaxations: Relaxations, planner: Planner, space: DesignSpace) -> None:
        self.relaxations, self.planner, self.problem = relaxations, planner, planner.problem
        self.incumbent = planner.incumbent
        self._catalogues = [catalogue_of(relaxations, space, at) for at in self.problem.periods]
        self._programs: dict[int, PeriodProgram] = {}
        self._search = LinkingSearch(planner.pricer, space, planner.best.margins)

    def bound(self, space: DesignSpace, last: DualBound, known: float, cutoff: float) -> DualBound:
        """The exact models are dear, so the bound is infinite unless the surrogate expects them
        to get well below the `known` one."""
        planner, days, first = self.planner, self.problem.days, not self._programs
        linking = self._search.find(space, last.weights, planner.best.chargers)
        planner.consider(np.clip(linking.sizes.argmax(axis=1), space.least, space.most))
        planner.price_best(tuning.LINKING_PRICED, tuning.ROUND_CLIMB.perturbations)
        hoped = linking.hoped - self._optimism()
        expected = days * hoped.sum() + linking.collected
        blur = tuning.SERVED_ONLY_ERROR * days * np.abs(hoped).sum()
        goal, constant = max(self._goal(known), cutoff), inf
        room = goal - self.incumbent.profit if goal > -inf else 0.0
        if first or goal == -inf or expected + blur / 2 < goal - tuning.GOAL_MARGIN * room:
            slack = max(cutoff - expected, min(goal - expected, blur), blur * first)
            each = tuning.SLACK_GIVEN * slack / days / len(hoped) if goal > -inf else -inf
            constant = days * self._prove(space, linking, hoped + each, goal, room)
        bound, values = constant + linking.collected, days * linking.table.sum(axis=0)
        planner.note(f"{space.least} to {space.most}: expected {expected:.0f}, proven {bound:.0f}")
        tables = linking.reduced_cost, linking.sizes
        return DualBound(bound, *tables, constant, values, last.multipliers, linking.weights)

    def _goal(self, known: float) -> float:
        """The asked gap, doubled as often as fits well below the range's present one."""
        profit, floor = self.incumbent.profit, tuning.LEAST_ROOM * self.problem.price_scale
        if profit == -inf:
            return -inf
        room = max(self.incumbent.enough - profit, tuning.LEAST_GOAL * abs(profit), floor)
        while 2 * room < (1 - tuning.GOAL_MARGIN) * (known - profit):
            room *= 2
        return profit + room

    def _optimism(self) -> float:
        """How far the surrogate overstates a period's margin, judged on the incumbent."""
        if not ((priced := self.planner.priced) and priced.valid):
            return 0.0
        estimated = [self._search.margin(at, priced.chargers) for at in self.problem.periods]
        return float(np.median((estimated - priced.margins).clip(0)))

    def _prove(
        self, space: DesignSpace, linking: Linking, cutoffs: FloatArray, goal: float, room: float
    ) -> float:
        """Decide who is served in every period, then routes too where that may reach the goal."""
        workers, days, money = self.planner.workers, self.problem.days, self._search.money
        share, least, most = tuning.PERIOD_GAP
        gap = float(np.clip(share * room / days / len(cutoffs), least * money, most * money))
        solve = partial(self._solve, space, linking.table, gap)
        bounds = np.array(workers.map(partial(solve, cutoffs, False), self.problem.periods))
        if goal == -inf:
            return float(bounds.sum())
        estimated = self._search.results(space, linking.table) - self._optimism()
        cutoffs, allowed = np.maximum(cutoffs, estimated + gap), (goal - linking.collected) / days
        excess = np.where(bounds > cutoffs + gap, bounds - cutoffs, 0.0)
        doubtful = np.argsort(-excess, kind="stable")[: np.count_nonzero(excess)].tolist()
        while (
            doubtful and 0 < bounds.sum() - allowed < tuning.EXCESS_HOPED * excess[doubtful].sum()
        ):
            batch, doubtful = doubtful[: tuning.PERIODS_AT_ONCE], doubtful[tuning.PERIODS_AT_ONCE :]
            found = workers.map(partial(solve, cutoffs, True), batch)
            bounds[batch] = np.minimum(bounds[batch], found)
        return float(bounds.sum())

    def _solve(
        self,
        space: DesignSpace,
        table: FloatArray,
        gap: float,
        cutoffs: FloatArray,
        by_route: bool,
        period: int,
    ) -> float:
        if period not in self._programs:
            share, least, most = tuning.PERIOD_ERROR
            error = float(np.clip(share * self.incumbent.gap, least, most)) * self._search.money
            catalogue = self._catalogues[period]
            self._programs[period] = PeriodProgram(self.relaxations, catalogue, error)
        found = self._programs[period].solve(
            space, table[period], by_route=by_route, cutoff=cutoffs[period], gap=gap
        )
        if found.sizes is not None:
            self._search.learn(period, found.sizes, prices=found.full_prices)
        return found.bound
