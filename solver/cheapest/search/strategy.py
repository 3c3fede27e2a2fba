"""The order of work. It rests on counts and values, never the clock, so a run can be repeated."""

from contextlib import suppress
from dataclasses import replace
from math import inf

from solver.cheapest.bounds.lagrangian import DualBound, Lagrangian, Multipliers
from solver.cheapest.bounds.overload import must_overload
from solver.cheapest.bounds.relaxations import Relaxations
from solver.cheapest.exact.enumeration import TooLargeError
from solver.cheapest.market import markets_at
from solver.cheapest.plan import Plan
from solver.cheapest.pricing.surrogate import SurrogatePricer
from solver.cheapest.problem import Problem
from solver.cheapest.search.lagrangian_search import LagrangianSearch, dive
from solver.cheapest.search.planner import Planner
from solver.design.incumbent import Incumbent
from solver.model.designs import DesignSpace
from solver.parameters import Descent
from solver.workers import Workers

_FEW_ROWS = 30
_FAR = 0.04


class Search:
    def __init__(
        self, problem: Problem, space: DesignSpace, record: Incumbent[Plan], workers: Workers
    ) -> None:
        self.problem, self.space, self.record, self.workers = problem, space, record, workers
        markets = markets_at(problem, workers)
        self.relaxations = Relaxations(problem, space, markets, workers)
        self.planner = Planner(
            SurrogatePricer(problem, markets, workers), space, self.relaxations.supply, record
        )

    def run(self) -> None:
        """Returns when neither the plan nor the bound can be improved further."""
        planner, free = self.planner, self.relaxations.free_prices()
        if self.record.profit == -inf:
            self._look_for_any_plan()
        proof = self._prove(free, free.first_guess(), 32, 0.02, 0.008)
        planner.consider(proof.rounded(self.space))
        planner.settle_leaders(1, 0, worth=0.2 * abs(proof.bound))
        self.planner.note("first plan")
        proof = self._prove(free, proof.multipliers, 96, 0.008, 0.0007)
        planner.consider(dive(free, self.space, proof))
        self.planner.note("dive")
        planner.climb(proof, 2, 24)
        planner.settle_leaders(1, 2)
        self.planner.note("climb")
        relaxation, proof = self._tightest(free, proof)
        if relaxation is not free:
            planner.consider(dive(relaxation, self.space, proof))
        planner.climb(proof, 2, 100)
        planner.settle_leaders(2, 6, again=True)
        self.planner.note("climb")
        self._branch(relaxation, proof)

    def _look_for_any_plan(self) -> None:
        """The chargers that stand are overloaded, so add some, unless no addition can be enough."""
        self.planner.consider(self.space.least)
        if not self.planner.best.holds:
            self.planner.consider(self.space.most)
        self.planner.settle_leaders(1, 0)
        if self.record.profit == -inf and must_overload(
            self.problem, self.space, self.relaxations.markets, self.record.plan, self.workers
        ):
            self.record.offer_bound(-inf)

    def _prove(
        self, relaxation: Lagrangian, start: Multipliers, steps: int, first: float, last: float
    ) -> DualBound:
        proof = relaxation.improve(
            self.space, start, Descent(steps, first, last), self.record.enough
        )
        self.record.offer_bound(proof.bound)
        return proof

    def _tightest(self, free: Lagrangian, proof: DualBound) -> tuple[Lagrangian, DualBound]:
        """Price congestion too, if it costs more than one price per site takes off the bound."""
        one_price = self.relaxations.one_price()
        found = [
            (free, proof),
            (one_price, self._prove(one_price, proof.multipliers, 48, 0.003, 0.0005)),
        ]
        self.planner.note("one price")
        plan, gained = self.record.plan, proof.bound - found[1][1].bound
        if (
            plan
            and plan.valid
            and self.problem.energy_cost.min() >= 0
            and self.planner.optimism > gained / 2
        ):
            congested = self.relaxations.congested([period.link_trips for period in plan.periods])
            found.append((congested, self._prove(congested, proof.multipliers, 80, 0.002, 0.0003)))
            self.planner.note("congested")
        return min(found, key=lambda pair: pair[1].bound)

    def _branch(self, relaxation: Lagrangian, proof: DualBound) -> None:
        proof, singles = self._prove(relaxation, proof.multipliers, 96, 0.003, 0.0003), None
        if max(len(rows.slope) for rows in self.problem.demand) <= _FEW_ROWS:
            from solver.cheapest.search.rent_search import RentSearch
            from solver.cheapest.search.single_designs import SingleDesigns

            singles = SingleDesigns(self.planner)
            if not self.space.fixed:
                self.record.offer_bound(singles.screen.tighten(self.space, proof, inf)[0])
                with suppress(TooLargeError):
                    if self._is_loose(relaxation, proof):
                        RentSearch(self.planner, singles).run()
                        return
        LagrangianSearch(self.planner, relaxation, proof, singles).run()

    def _is_loose(self, relaxation: Lagrangian, proof: DualBound) -> bool:
        """Even on single good designs the Lagrangian is far off, so branching will not save it."""
        record, drafts = self.record, self.planner.drafts.values()
        built = [draft for draft in drafts if draft.holds and draft.chargers.any()]
        for draft in sorted(built, key=lambda draft: -draft.estimate)[:6]:
            alone = replace(self.space, least=draft.chargers, most=draft.chargers)
            far = max(draft.estimate, record.profit) + _FAR * abs(record.bound)
            if (
                relaxation.improve(alone, proof.multipliers, Descent(128, 0.02, 0.0003), far).bound
                > far
            ):
                return True
        return False
