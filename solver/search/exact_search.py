"""Branch and bound with the exact models, for instances with few pairs."""

import logging
from dataclasses import dataclass, replace
from math import inf

import numpy as np

from solver.bounds.tree import Tree
from solver.compiled import Reals, Wholes
from solver.designs import DesignSpace
from solver.exact.catalogue import Catalogue, TooLargeError
from solver.exact.periods import Outcome, PeriodProgram
from solver.exact.prover import LEVELS, Prover
from solver.exact.rents import RentFinder, Rents
from solver.search.planner import Planner

_log = logging.getLogger(__name__)
_FINEST_GAP = 2e-5


@dataclass(frozen=True, eq=False)
class Visit:
    """What a range inherits: rents to start from, and whether it needs routes decided exactly."""

    weights: Reals
    by_route: bool = False
    first: bool = False


class ExactSearch:
    def __init__(self, planner: Planner) -> None:
        self.planner, self.problem, self.record = planner, planner.problem, planner.record
        self.prover = Prover(self.problem, planner.drafter.markets, planner.workers)
        self._programs: dict[int, PeriodProgram] = {}
        self._catalogues: list[Catalogue] = []
        self._finder = RentFinder(planner.drafter, planner.space)

    def _error(self, gap: float) -> float:
        """A period's share of a gap. It is never too small a part of revenue to be resolved."""
        plan = self.record.plan
        margin = sum(abs(period.margin) for period in plan.periods) if plan else 0.0
        smallest = _FINEST_GAP * (margin or self._finder.money)
        yearly = gap * abs(self.record.profit) if self.record.profit > -inf else 0.0
        return max(yearly / self.problem.days, smallest) / len(self.problem.demand)

    def bound_design(self, space: DesignSpace, bound: float, others: float) -> float:
        """Tighten one design's bound until it meets the gap; `others` bounds all other designs."""
        record, problem, planner = self.record, self.problem, self.planner
        try:
            catalogues = self.prover.catalogues(space) if space.least.any() else []
        except TooLargeError:
            return bound
        if not catalogues:
            return 0.0
        draft = planner.drafter.refine(planner.draft_of(space.least), 8, 0)
        cost, outcomes = space.yearly_cost(space.least), [Outcome(inf)] * len(catalogues)
        for level in range(len(LEVELS)):
            reached, error = self._reached(space.least, draft.margins, cost)
            outcomes = self.prover.tighten(space, catalogues, outcomes, reached, error, level)
            bound = min(
                bound,
                self._checked(space, problem.days * sum(found.bound for found in outcomes) - cost),
            )
            _log.debug("design %s level %d: bound %.1f", space.least, level, bound)
            record.offer_bound(max(bound, others))
            if bound > record.enough:
                planner.settle_states(
                    space.least, self.prover.as_states(space, outcomes, draft.states), 3
                )
            if bound <= max(record.enough, -inf):
                break
        return bound

    def _reached(self, chargers: Wholes, drafted: Reals, cost: float) -> tuple[Reals, float]:
        """Margins by period that would add up to the record's profit, and the error allowed on each."""
        record, days = self.record, self.problem.days
        if record.plan is None or record.profit == -inf:
            return np.full(len(drafted), -inf), self._error(0.0) * 50
        margins = drafted
        if (record.plan.chargers == chargers).all():
            margins = np.array([period.margin for period in record.plan.periods])
        behind = ((record.profit + cost) / days - margins.sum()) / len(margins)
        error = self._error(record.gap)
        return margins + behind - (
            0.7 * error
            if record.enough - record.profit < days * error * len(margins) * 0.7
            else 0.0
        ), max(error, behind / 2) if behind < 0 else error

    def _checked(self, space: DesignSpace, bound: float) -> float:
        """A bound below a plan in its own range can only be a numerical failure, and proves nothing."""
        plan, profit = self.record.plan, self.record.profit
        inside = plan and ((space.least <= plan.chargers) & (plan.chargers <= space.most)).all()
        return inf if inside and bound < profit - 1e-4 * max(abs(profit), 1.0) else bound

    def can_list_all(self) -> bool:
        try:
            self._catalogues = self.prover.catalogues(self.planner.space)
        except TooLargeError:
            return False
        return True

    def run(self) -> None:
        planner, record = self.planner, self.record
        assert planner.best is not None
        tree = Tree(
            planner.space,
            record.bound,
            Visit(self._finder.first_weights(planner.space, planner.best.margins), first=True),
        )
        while not tree.exhausted:
            space, bound, visit = tree.take()
            if space.fixed:
                tree.set_aside(self.bound_design(space, bound, tree.bound))
            else:
                self._visit(tree, space, bound, visit)
            record.offer_bound(tree.bound)

    def _visit(self, tree: Tree[Visit], space: DesignSpace, bound: float, visit: Visit) -> None:
        """Ask the exact models only where the drafts expect them to halve the gap; else just split."""
        planner, record, days = self.planner, self.record, self.problem.days
        assert planner.best is not None
        rents = self._finder.find(space, visit.weights, planner.best.chargers)
        planner.consider(np.clip(rents.sizes.argmax(axis=1), space.least, space.most))
        planner.settle(planner.best, 0, 3)
        hoped = rents.hoped - self._optimism()
        expected = days * hoped.sum() + rents.collected
        known = record.profit > -inf
        wish = (
            max(record.enough, tree.floor, record.profit + 0.45 * (bound - record.profit))
            if known
            else -inf
        )
        room = wish - record.profit if known else 0.0
        limits, visit = np.full(rents.regret.shape, bound), replace(visit, weights=rents.weights)
        proven = bound
        if visit.first or not known or expected < wish - 0.25 * room:
            by_route = (
                visit.by_route or not known or wish - expected < 0.006 * days * np.abs(hoped).sum()
            )
            spare = (
                max(wish - expected, 0.0)
                if expected > record.enough - 0.25 * room
                else max(record.enough, tree.floor) - expected
            )
            spare = min(spare, 0.3 * room) if expected > record.enough - 0.25 * room else spare
            cutoffs = (
                hoped + 0.97 * spare / days / len(hoped) if known else np.full(len(hoped), -inf)
            )
            proven = self._certify(
                space,
                rents,
                cutoffs,
                by_route and not visit.first,
                max(room, 0.0) / days / len(hoped),
            )
            limits = np.minimum(limits, proven - rents.regret)
            retry = not by_route and not visit.first and proven > wish
            visit = Visit(rents.weights, visit.by_route or retry)
            if retry:
                tree.put(space, min(bound, proven), visit)
                return
        _log.debug(
            "%.1f %s %s: expected %.0f wish %.0f proven %.0f %s plan %.0f",
            planner.workers.seconds,
            space.least,
            space.most,
            expected,
            wish,
            proven,
            visit.by_route,
            record.profit,
        )
        tree.split(space, limits, rents.sizes, record.enough, visit)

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
        planner, optimism = self.planner, self._optimism()
        error = max(self._error(max(self.record.gap, 0.002)), 3e-4 * self._finder.money)

        def solve(period: int) -> float:
            if period not in self._programs:
                self._programs[period] = self.prover.program(
                    planner.space,
                    period,
                    self._catalogues[period],
                    min(error, 1.5e-3 * self._finder.money),
                )
            found = self._programs[period].solve(
                space,
                rents.table[period],
                by_route=by_route,
                cutoff=cutoffs[period],
                gap=min(max(0.1 * room, 0.1 * error), 2e-3 * self._finder.money),
                workers=planner.workers,
            )
            if found.sizes is not None:
                design = np.rint(found.sizes @ np.arange(found.sizes.shape[1])).astype(np.int64)
                whole = by_route and np.abs(found.sizes - found.sizes.round()).max() < 1e-3
                self._finder.learn(
                    period, design, margin=found.margin + optimism[period] if whole else None
                )
            return found.bound

        bounds = planner.workers.map(solve, self.problem.periods)
        return self._checked(space, self.problem.days * sum(bounds) + rents.collected)
