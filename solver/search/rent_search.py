"""Branch and bound in which exact period models, tied together by rents, bound each range."""

from dataclasses import dataclass
from math import inf

import numpy as np

from solver.bounds.tree import Tree
from solver.compiled import Reals
from solver.designs import DesignSpace
from solver.exact.periods import PeriodProgram, catalogues_of, detail_for
from solver.exact.rents import RentFinder, Rents
from solver.search.planner import Planner
from solver.search.single_designs import SingleDesigns

# Deciding only who is served, and not by which route, overstates margins by about this share.
_SERVED_ONLY_ERROR = 0.006


@dataclass(frozen=True, eq=False)
class Visit:
    """What a range inherits: rents to start from, and how often it has failed its goal."""

    weights: Reals
    tries: int = 0


class RentSearch:
    """Raises TooLargeError if the routes cannot be listed."""

    def __init__(self, planner: Planner) -> None:
        self.planner, self.problem, self.record = planner, planner.problem, planner.record
        self._catalogues = catalogues_of(planner.drafter, planner.space)
        self._programs: dict[int, PeriodProgram] = {}
        self._finder, self._singles = (
            RentFinder(planner.drafter, planner.space),
            SingleDesigns(planner),
        )

    def run(self) -> None:
        planner, record = self.planner, self.record
        tree = Tree(
            planner.space,
            record.bound,
            Visit(self._finder.first_weights(planner.space, planner.best.margins)),
        )
        while not tree.exhausted:
            space, bound, visit = tree.take()
            if not space.fixed:
                self._visit(tree, space, bound, visit)
            else:
                bound, last = self._singles.tighten(space, bound, tree.bound)
                tree.put(space, bound, visit, last)
            record.offer_bound(tree.bound)

    def _visit(self, tree: Tree[Visit], space: DesignSpace, bound: float, visit: Visit) -> None:
        """Ask the exact models only where drafts expect them to reach the next goal; else split."""
        planner, record, days = self.planner, self.record, self.problem.days
        rents = self._finder.find(space, visit.weights, planner.best.chargers)
        planner.consider(np.clip(rents.sizes.argmax(axis=1), space.least, space.most))
        planner.settle_leaders(3, 8)
        hoped = rents.hoped - self._optimism()
        expected = days * hoped.sum() + rents.collected
        blur = _SERVED_ONLY_ERROR * days * np.abs(hoped).sum()
        goal, final = self._goal(bound, tree.floor), max(record.enough, tree.floor)
        room, proven = (goal - record.profit if goal > -inf else 0.0), inf
        first = not self._programs
        by_route = not first and (visit.tries > 1 or expected + blur > goal)
        if first or goal == -inf or expected < goal - 0.4 * room:
            # Half of the slack is kept back, for the periods that turn out better than drafted.
            slack = max(final - expected, min(goal - expected, blur), blur * first) / 2
            cutoffs = hoped + (slack / days / len(hoped) if goal > -inf else -inf)
            proven = self._certify(space, rents, cutoffs, by_route, room)
        step = f"{space.least} to {space.most}, by route {by_route}"
        planner.note(f"{step}: expected {expected:.0f}, goal {goal:.0f}, proven {proven:.0f}")
        if first or (goal < proven < inf and not by_route and goal > -inf):
            tree.put(space, min(bound, proven), Visit(rents.weights, visit.tries + 1))
            return
        limits = np.minimum(bound, proven - np.where(rents.regret < inf, rents.regret, 0.0))
        limits[rents.regret == inf] = -inf
        tree.split(space, limits, rents.sizes, record.enough, Visit(rents.weights))

    def _goal(self, bound: float, floor: float) -> float:
        """The asked gap, doubled as often as fits well below the range's present one."""
        record = self.record
        if record.profit == -inf:
            return -inf
        room = max(record.enough - record.profit, 1e-4 * abs(record.profit), 1e-6)
        while 2 * room < 0.8 * (bound - record.profit):
            room *= 2
        return max(record.profit + room, floor)

    def _optimism(self) -> Reals:
        """By period, how far drafts overstate the margin, judged on the record's design."""
        plan = self.record.plan
        if plan is None or not plan.valid:
            return np.zeros(len(self.problem.demand))
        drafted = np.array([self._finder.margin(at, plan.chargers) for at in self.problem.periods])
        ahead = drafted - [found.margin for found in plan.periods]
        return np.full(len(ahead), np.median(ahead.clip(0)))

    def _certify(
        self, space: DesignSpace, rents: Rents, cutoffs: Reals, by_route: bool, room: float
    ) -> float:
        problem, whole_space, money = self.problem, self.planner.space, self._finder.money
        error = float(np.clip(self.record.gap / 3, 8e-4, 2e-3)) * money
        gap = float(np.clip(0.1 * room / problem.days / len(cutoffs), 1e-4 * money, 1e-3 * money))

        def solve(period: int) -> float:
            if period not in self._programs:
                detail = detail_for(problem, whole_space, period, error, 0)
                self._programs[period] = PeriodProgram(
                    problem, whole_space, period, self._catalogues[period], detail
                )
            found = self._programs[period].solve(
                space,
                rents.table[period],
                by_route=by_route,
                cutoff=cutoffs[period],
                gap=gap,
                workers=self.planner.workers,
            )
            if found.sizes is not None:
                self._finder.learn(period, found.sizes, prices=found.full_prices)
            return found.bound

        bounds = self.planner.workers.map(solve, problem.periods)
        return self.record.checked(space, problem.days * sum(bounds) + rents.collected)
