"""The order of work. It depends on counts and values, never on the clock, so a run can be repeated."""

import logging
from math import inf

import numpy as np

from solver.bounds.lagrangian import Lagrangian, Multipliers, Proof
from solver.bounds.relaxations import Relaxations
from solver.bounds.tree import Tree
from solver.compiled import Wholes
from solver.designs import DesignSpace
from solver.pricing.drafts import Drafter
from solver.pricing.market import markets_at
from solver.problem import Problem
from solver.search.planner import Planner
from solver.search.record import Record
from solver.workers import Workers

_log = logging.getLogger(__name__)


class Search:
    def __init__(
        self, problem: Problem, space: DesignSpace, record: Record, workers: Workers
    ) -> None:
        self.problem, self.space, self.record, self.workers = problem, space, record, workers
        markets = markets_at(problem, workers)
        self.relaxations = Relaxations(problem, space, markets, workers)
        self.planner = Planner(
            Drafter(problem, markets, workers), space, self.relaxations.supply, record
        )

    def run(self) -> None:
        """Returns when neither the plan nor the bound can be improved further."""
        planner, free = self.planner, self.relaxations.free_prices()
        planner.consider(self.space.least)
        proof = self._prove(free, free.first_guess(), 80, 0.02, 0.003)
        proof = self._prove(free, proof.multipliers, 80, 0.004, 0.0007)
        self._note("free")
        planner.consider(self._dive(free, proof))
        self._note("dive")
        self.settle_best()
        self._note("settled")
        if self.record.profit == -inf:
            planner.consider(self.space.most)
        planner.climb(proof, 2, 24)
        self.settle_best()
        self._note("climbed")
        relaxation, proof = self._tightest(free, proof)
        planner.climb(proof, 2, 100)
        self.settle_best(kicks=4)
        self._note("climbed")
        exact = None
        if max(len(rows.slope) for rows in self.problem.demand) <= 30:
            from solver.search.exact_search import ExactSearch

            exact = ExactSearch(planner)
            far = self.record.bound - self.record.profit > 0.04 * abs(self.record.bound)
            if self.space.fixed or (far and exact.can_list_all()):
                return exact.run()
        self._branch(relaxation, proof, exact)

    def settle_best(self, kicks: int = 0) -> None:
        if self.planner.best:
            self.planner.settle(
                self.planner.best, kicks, rounds=3 if self.problem.network.links < 500 else 1
            )

    def _prove(
        self, relaxation: Lagrangian, start: Multipliers, steps: int, first: float, last: float
    ) -> Proof:
        proof = relaxation.improve(self.space, start, steps, first, last, self.record.enough)
        self.record.offer_bound(proof.bound)
        return proof

    def _tightest(self, free: Lagrangian, proof: Proof) -> tuple[Lagrangian, Proof]:
        one_price = self.relaxations.one_price()
        found = [
            (free, proof),
            (one_price, self._prove(one_price, proof.multipliers, 48, 0.003, 0.0007)),
        ]
        self._note("one price")
        plan, best = self.record.plan, self.planner.best
        if (
            plan
            and plan.valid
            and best
            and best.estimate - plan.profit > (proof.bound - found[1][1].bound) / 3
            and self.problem.energy_cost.min() >= 0
        ):
            congested = self.relaxations.congested([period.link_trips for period in plan.periods])
            found.append((congested, self._prove(congested, proof.multipliers, 80, 0.002, 0.0003)))
            self._note("congested")
        relaxation, proof = min(found, key=lambda pair: pair[1].bound)
        proof = self._prove(relaxation, proof.multipliers, 120, 0.002, 0.0002)
        self._note("longer")
        return relaxation, proof

    def _dive(self, relaxation: Lagrangian, proof: Proof) -> Wholes:
        """Open the sites that the relaxation is surest of, close those it has dropped, and ask again."""
        space = self.space
        while True:
            opened = np.where(space.least < space.most, 1 - proof.sizes[:, 0], 0.0) * (
                space.least == 0
            )
            unsure = np.flatnonzero((opened > 0.1) & (opened < 0.9))
            if not len(unsure):
                mean = (
                    proof.sizes
                    @ np.arange(proof.sizes.shape[1])
                    / (1 - proof.sizes[:, 0]).clip(1e-9)
                )
                sizes = np.where(proof.sizes[:, 0] < 0.5, np.rint(mean), 0).astype(np.int64)
                return np.clip(sizes, space.least, space.most)
            least, most = (
                space.least.copy(),
                np.where((opened < 0.01) & (space.least == 0), 0, space.most),
            )
            chosen = unsure[np.argsort(-opened[unsure], kind="stable")[: 1 + len(unsure) // 6]]
            for site in [*np.flatnonzero(opened >= 0.9), *chosen]:
                least[site] = 1
                if not space.allows(least):
                    least[site] = most[site] = 0
            space = space.within(least, most)
            proof = relaxation.improve(space, proof.multipliers, 24, 0.003, 0.001)

    def _branch(self, relaxation: Lagrangian, root: Proof, exact) -> None:
        tree, record, planner = (
            Tree(self.space, root.bound, root.multipliers),
            self.record,
            self.planner,
        )
        gaps: list[float] = []
        while (
            len(gaps) < 4
            or (not gaps[-1] < inf and len(gaps) < 8)
            or gaps[-1] < 0.98 * gaps[len(gaps) // 2 - 1]
        ):
            for _ in range(8):
                if tree.exhausted:
                    break
                space, bound, start = tree.take()
                steps = 120 if space.fixed else 32
                proof = relaxation.improve(
                    space,
                    start,
                    steps,
                    0.002,
                    0.0001 if space.fixed else 0.0004,
                    max(record.enough, tree.floor),
                )
                if space.fixed:
                    bound = min(bound, proof.bound)
                    if exact and bound > max(record.enough, tree.floor):
                        bound = exact.bound_design(space, bound, tree.bound)
                    tree.set_aside(bound)
                else:
                    tree.split(
                        space,
                        np.minimum(bound, proof.bound - proof.regret),
                        proof.sizes,
                        record.enough,
                        proof.multipliers,
                    )
                if proof.bound > record.enough:
                    planner.consider(np.clip(proof.sizes.argmax(axis=1), space.least, space.most))
                record.offer_bound(tree.bound)
            self._note("tree")
            planner.climb(root, 2 + len(gaps), 40)
            planner.shake_design(root, 16)
            for draft in planner.leaders(1 + len(gaps) % 3):
                planner.settle(draft, 8, 3 if self.problem.network.links < 500 else 1)
            gaps.append(record.bound - record.profit)
            self._note("round")

    def _note(self, step: str) -> None:
        estimate = self.planner.best.estimate if self.planner.best else -inf
        figures = (estimate, len(self.planner.drafts), self.record.profit, self.record.bound)
        _log.debug(
            "%.1f s %s: draft %.0f of %d, plan %.0f, bound %.0f",
            self.workers.seconds,
            step,
            *figures,
        )
