"""Branch and bound in which exact period models, tied together by rents, bound each range."""

from functools import partial
from math import inf

import numpy as np

from solver.cheapest.exact.linking import RentFinder, Rents
from solver.cheapest.exact.periods import PeriodProgram, catalogues_of, detail_for
from solver.cheapest.search.planner import Planner
from solver.cheapest.search.single_designs import SingleDesigns
from solver.compiled import FloatArray
from solver.design.tree import Tree
from solver.model.designs import DesignSpace

# Deciding only who is served, and not by which route, overstates margins by about this share.
_SERVED_ONLY_ERROR = 0.006
_BATCH = 4


class RentSearch:
    """Raises TooLargeError if the routes cannot be listed."""

    def __init__(self, planner: Planner, singles: SingleDesigns) -> None:
        self.planner, self.problem, self.record = planner, planner.problem, planner.record
        self._catalogues = catalogues_of(planner.pricer, planner.space)
        self._programs: dict[int, PeriodProgram] = {}
        self._finder, self._singles = RentFinder(planner.pricer, planner.space), singles

    def run(self) -> None:
        planner, record = self.planner, self.record
        tree = Tree(
            planner.space,
            record.bound,
            self._finder.first_weights(planner.space, planner.best.margins),
        )
        while not tree.exhausted:
            space, bound, weights = tree.take()
            if not space.fixed:
                self._visit(tree, space, bound, weights)
            else:
                bound, last = self._singles.tighten(space, bound, tree.bound)
                tree.put(space, bound, weights, last)
            record.offer_bound(tree.bound)

    def _visit(
        self, tree: Tree[FloatArray], space: DesignSpace, bound: float, weights: FloatArray
    ) -> None:
        """Ask the exact models only where drafts expect them to reach the next goal; else split."""
        planner, record, days = self.planner, self.record, self.problem.days
        rents = self._finder.find(space, weights, planner.best.chargers)
        planner.consider(np.clip(rents.sizes.argmax(axis=1), space.least, space.most))
        planner.settle_leaders(3, 8)
        hoped = rents.hoped - self._optimism()
        expected = days * hoped.sum() + rents.collected
        blur = _SERVED_ONLY_ERROR * days * np.abs(hoped).sum()
        goal, final = self._goal(bound, tree.floor), max(record.enough, tree.floor)
        room, proven = (goal - record.profit if goal > -inf else 0.0), inf
        first = not self._programs
        if first or goal == -inf or expected + blur / 2 < goal - 0.2 * room:
            # Most of the slack is kept back, for the periods that turn out better than drafted.
            slack = max(final - expected, min(goal - expected, blur), blur * first) / 3
            cutoffs = hoped + (slack / days / len(hoped) if goal > -inf else -inf)
            proven = self._certify(space, rents, cutoffs, goal, room)
        figures = f"expected {expected:.0f}, goal {goal:.0f}, proven {proven:.0f}"
        planner.note(f"{space.least} to {space.most}: {figures}")
        if first:
            tree.put(space, min(bound, proven), rents.weights)
            return
        limits = np.minimum(
            bound, proven - np.where(rents.reduced_cost < inf, rents.reduced_cost, 0.0)
        )
        limits[rents.reduced_cost == inf] = -inf
        tree.split(space, limits, rents.sizes, record.enough, rents.weights)

    def _goal(self, bound: float, floor: float) -> float:
        """The asked gap, doubled as often as fits well below the range's present one."""
        record = self.record
        if record.profit == -inf:
            return -inf
        room = max(record.enough - record.profit, 1e-4 * abs(record.profit), 1e-6)
        while 2 * room < 0.8 * (bound - record.profit):
            room *= 2
        return max(record.profit + room, floor)

    def _optimism(self) -> FloatArray:
        """By period, how far drafts overstate the margin, judged on the record's design."""
        plan = self.record.plan
        if plan is None or not plan.valid:
            return np.zeros(len(self.problem.demand))
        drafted = np.array([self._finder.margin(at, plan.chargers) for at in self.problem.periods])
        ahead = drafted - [found.margin for found in plan.periods]
        return np.full(len(ahead), np.median(ahead.clip(0)))

    def _certify(
        self, space: DesignSpace, rents: Rents, cutoffs: FloatArray, goal: float, room: float
    ) -> float:
        """Decide who is served in every period, then routes too where that may reach the goal."""
        workers, days, money = self.planner.workers, self.problem.days, self._finder.money
        gap = float(np.clip(0.1 * room / days / len(cutoffs), 1e-4 * money, 1e-3 * money))
        solve = partial(self._solve, space, rents.table, gap)
        bounds = np.array(workers.map(partial(solve, cutoffs, False), self.problem.periods))
        drafted = self._finder.results(space, rents.table) - self._optimism()
        cutoffs, allowed = np.maximum(cutoffs, drafted + gap), (goal - rents.collected) / days
        excess = (
            np.where(bounds > cutoffs + gap, bounds - cutoffs, 0.0) if goal > -inf else np.zeros(0)
        )
        doubtful = np.argsort(-excess, kind="stable")[: np.count_nonzero(excess)].tolist()
        while doubtful and 0 < bounds.sum() - allowed < 0.9 * excess[doubtful].sum():
            batch, doubtful = doubtful[:_BATCH], doubtful[_BATCH:]
            found = workers.map(partial(solve, cutoffs, True), batch)
            bounds[batch] = np.minimum(bounds[batch], found)
        return self.record.checked(space, days * bounds.sum() + rents.collected)

    def _solve(
        self,
        space: DesignSpace,
        rent: FloatArray,
        gap: float,
        cutoffs: FloatArray,
        by_route: bool,
        period: int,
    ) -> float:
        problem, planner = self.problem, self.planner
        if period not in self._programs:
            error = float(np.clip(self.record.gap / 3, 8e-4, 2e-3)) * self._finder.money
            detail = detail_for(problem, planner.space, period, error, 0)
            catalogue = self._catalogues[period]
            self._programs[period] = PeriodProgram(
                problem, planner.space, period, catalogue, detail
            )
        found = self._programs[period].solve(
            space,
            rent[period],
            by_route=by_route,
            cutoff=cutoffs[period],
            gap=gap,
            workers=planner.workers,
        )
        if found.sizes is not None:
            self._finder.learn(period, found.sizes, prices=found.full_prices)
        return found.bound
