"""Branch and bound in which exact period models, tied together by rents, bound each range."""

import logging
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

_log = logging.getLogger(__name__)
# Deciding only who is served, and not by which route, overstates margins by about this share.
_SERVED_ONLY_ERROR = 0.006


@dataclass(frozen=True, eq=False)
class Visit:
    """What a range inherits: rents to start from, and whether routes must be decided exactly."""

    weights: Reals
    by_route: bool = False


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
        """Ask the exact models only where drafts expect them to reach the next goal; else just split."""
        planner, record, days = self.planner, self.record, self.problem.days
        rents = self._finder.find(space, visit.weights, planner.best.chargers)
        planner.consider(np.clip(rents.sizes.argmax(axis=1), space.least, space.most))
        planner.settle_leaders(3, 8)
        hoped = rents.hoped - self._optimism()
        expected, blur = (
            days * hoped.sum() + rents.collected,
            _SERVED_ONLY_ERROR * days * np.abs(hoped).sum(),
        )
        goal, proven, by_route = self._goal(bound, tree.floor), inf, visit.by_route
        room = goal - record.profit if goal > -inf else 0.0
        if not self._programs or goal == -inf or expected < goal - 0.3 * room:
            final = max(record.enough, tree.floor)
            by_route = bool(self._programs) and (by_route or expected + blur > goal)
            aim = max(final, min(goal, expected + (0.3 * room if by_route else blur / 2)))
            cutoffs = hoped + (
                0.999 * (aim - expected) / days / len(hoped) if goal > -inf else -inf
            )
            first, proven = not self._programs, self._certify(space, rents, cutoffs, by_route, room)
            if proven > goal and not by_route and not first:
                return tree.put(space, min(bound, proven), Visit(rents.weights, True))
        figures = (
            planner.workers.seconds,
            space.least,
            space.most,
            expected,
            goal,
            proven,
            by_route,
            record.profit,
        )
        _log.debug(
            "%.1f s %s to %s: expected %.0f, goal %.0f, proven %.0f (%s), plan %.0f", *figures
        )
        limits = np.minimum(bound, proven - np.where(rents.regret < inf, rents.regret, 0.0))
        tree.split(
            space,
            np.where(rents.regret < inf, limits, -inf),
            rents.sizes,
            record.enough,
            Visit(rents.weights, visit.by_route),
        )

    def _goal(self, bound: float, floor: float) -> float:
        """The asked gap, doubled as often as fits well below the range's present one."""
        record = self.record
        if record.profit == -inf:
            return -inf
        room = max(record.enough - record.profit, 1e-4 * abs(record.profit), 1e-6)
        while 3 * room < 0.6 * (bound - record.profit):
            room *= 3
        return max(record.profit + room, floor)

    def _optimism(self) -> Reals:
        """By period, how far drafts overstate the margin, judged on the record's design."""
        plan = self.record.plan
        if plan is None or not plan.valid:
            return np.zeros(len(self.problem.demand))
        return np.array(
            [
                self._finder.margin(at, plan.chargers) - found.margin
                for at, found in enumerate(plan.periods)
            ]
        )

    def _certify(
        self, space: DesignSpace, rents: Rents, cutoffs: Reals, by_route: bool, room: float
    ) -> float:
        problem, whole_space, money = self.problem, self.planner.space, self._finder.money
        optimism = self._optimism()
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
                design = np.rint(found.sizes @ np.arange(found.sizes.shape[1])).astype(np.int64)
                whole = by_route and np.abs(found.sizes - found.sizes.round()).max() < 1e-3
                self._finder.learn(
                    period, design, margin=found.margin + optimism[period] if whole else None
                )
            return found.bound

        bounds = self.planner.workers.map(solve, problem.periods)
        return self.record.checked(space, problem.days * sum(bounds) + rents.collected)
