"""Branch and bound in which the Lagrangian bounds each range, in turn with the search for plans."""

from math import inf
from typing import TYPE_CHECKING

import numpy as np

from solver.cheapest.bounds.lagrangian import DualBound, Lagrangian, Multipliers
from solver.cheapest.search.planner import Planner
from solver.compiled import IntArray
from solver.design.tree import Tree
from solver.model.designs import DesignSpace
from solver.parameters import Descent

if TYPE_CHECKING:
    from solver.cheapest.search.single_designs import SingleDesigns

_RANGES_A_ROUND = 8
_WIDE = 0.06


def dive(relaxation: Lagrangian, space: DesignSpace, proof: DualBound) -> IntArray:
    """Open the sites that the relaxation is surest of, close those it dropped, and ask again."""
    while True:
        opened = np.where((space.least == 0) & (space.most > 0), 1 - proof.sizes[:, 0], 0.0)
        unsure = np.flatnonzero((opened > 0.1) & (opened < 0.9))
        if not len(unsure):
            return proof.rounded(space)
        least = space.least.copy()
        most = np.where((opened < 0.01) & (least == 0), 0, space.most)
        chosen = unsure[np.argsort(-opened[unsure], kind="stable")[: 1 + len(unsure) // 6]]
        for site in [*np.flatnonzero(opened >= 0.9), *chosen]:
            least[site] = 1
            if not space.allows(least):
                least[site] = most[site] = 0
        space = space.within(least, most)
        proof = relaxation.improve(space, proof.multipliers, Descent(24, 0.003, 0.001))


class LagrangianSearch:
    """`singles` takes over the single designs that the Lagrangian cannot rule out."""

    def __init__(
        self,
        planner: Planner,
        relaxation: Lagrangian,
        root: DualBound,
        singles: "SingleDesigns | None",
    ) -> None:
        self.planner, self.record, self.relaxation, self.root, self.singles = (
            planner,
            planner.record,
            relaxation,
            root,
            singles,
        )
        self.tree: Tree[Multipliers | None] = Tree(planner.space, root.bound, root.multipliers)

    def run(self) -> None:
        planner, record = self.planner, self.record
        rounds: list[tuple[float, float]] = []
        while self._is_gaining(rounds):
            # Branching will not close a wide gap, so then most of the work goes into plans.
            is_wide = record.bound - record.profit > _WIDE * abs(record.bound)
            for _ in range(
                _RANGES_A_ROUND // 4 if is_wide and not self.singles else _RANGES_A_ROUND
            ):
                if not self.tree.exhausted:
                    self._visit()
                    record.offer_bound(self.tree.bound)
            planner.climb(self.root, 2 + len(rounds), 40)
            planner.shake_design(self.root, 16)
            planner.settle_leaders(1 + len(rounds) % 3, 8, again=True)
            rounds.append((record.profit, record.bound))
            planner.note(f"round {len(rounds)}")

    def _is_gaining(self, rounds: list[tuple[float, float]]) -> bool:
        """The later half of the work closed a fiftieth of the gap, or raised the profit."""
        if len(rounds) < 8 or (self.singles and not self.tree.exhausted and len(rounds) < 40):
            return True
        (profit, bound), (before, earlier_bound) = rounds[-1], rounds[len(rounds) // 2 - 1]
        return profit > before + 5e-4 * abs(profit) or bound - profit < 0.98 * (
            earlier_bound - before
        )

    def _visit(self) -> None:
        tree, record = self.tree, self.record
        space, bound, start = tree.take()
        if start is None:
            assert self.singles
            bound, last = self.singles.tighten(space, bound, tree.bound)
            tree.put(space, bound, None, last)
            return
        enough = max(record.enough, tree.floor)
        steps, last_step = (96, 0.0001) if space.fixed and not self.singles else (32, 0.0004)
        proof = self.relaxation.improve(space, start, Descent(steps, 0.002, last_step), enough)
        if space.fixed:
            bound = min(bound, proof.bound)
            tree.put(space, bound, None, last=not self.singles or bound <= enough)
        elif proof.bound > -inf:
            sizes = proof.sizes
            if self.singles and proof.bound > enough:
                bound, sizes = self.singles.screen.tighten(space, proof, bound)
            limits = np.minimum(bound, proof.bound - proof.reduced_cost)
            tree.split(space, limits, sizes, record.enough, proof.multipliers)
        if proof.bound > record.enough:
            self.planner.consider(proof.rounded(space))
