"""The work at the root: ever tighter relaxations, in turn with the search for plans."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from solver import parameters as tuning
from solver.cheapest.bounds.lagrangian import DualBound, Lagrangian, Multipliers, round_mix
from solver.cheapest.bounds.relaxations import Relaxations
from solver.cheapest.search.planner import Planner
from solver.compiled import IntArray
from solver.model.designs import DesignSpace
from solver.parameters import Descent


class Root:
    """`relaxation` is the tightest so far, and `dual` its bound. The cheap ones come first, as
    they meet most gaps."""

    def __init__(self, relaxations: Relaxations, planner: Planner) -> None:
        self._relaxations, self._planner, self._incumbent = relaxations, planner, planner.incumbent
        self.relaxation = free = relaxations.free_prices()
        self.dual = free.improve(planner.space, free.first_guess(), tuning.FIRST_DESCENT)
        self._tried_closest = False

    def bounds(self) -> Iterator[DualBound]:
        planner, free = self._planner, self.relaxation
        yield self.dual
        planner.consider(round_mix(planner.space, self.dual.sizes))
        planner.price_best(1, 0, worth=tuning.FIRST_PLAN * abs(self.dual.bound))
        yield self._descend(free, tuning.FREE_DESCENT)
        self._find_plans(tuning.FIRST_CLIMB, dives=True)
        yield from self._try_one_price()
        self._find_plans(tuning.FULL_CLIMB, dives=self.relaxation is not free)
        if not self.is_within(min(tuning.BRANCHING_REACH * self._incumbent.gap, tuning.WIDE_GAP)):
            yield from self.try_closest_assignment()
        if not self._tried_closest:
            yield self._descend(self.relaxation, tuning.LAST_DESCENT)

    def _try_one_price(self) -> Iterator[DualBound]:
        """Congestion is priced too, if it costs more than one price a site takes off the bound."""
        free, priced = self.dual, self._planner.priced
        yield self._descend(self._relaxations.one_price(), tuning.ONE_PRICE_DESCENT)
        matters = self._planner.optimism > (free.bound - self.dual.bound) / 2
        if matters and priced and priced.valid and self._planner.problem.energy_cost.min() >= 0:
            congested = self._relaxations.congested([at.link_trips for at in priced.periods])
            yield self._descend(congested, tuning.CONGESTED_DESCENT, free.multipliers)

    def try_closest_assignment(self) -> Iterator[DualBound]:
        """Once. Under a price cap its best multipliers are far from the last, often near zero."""
        is_due = self._relaxations.fits_closest_assignment and not self.is_within(tuning.NARROW_GAP)
        if self._tried_closest or not is_due:
            return
        self._tried_closest = True
        closest, before = self._relaxations.closest_assignment(), self.dual
        if not self.is_within(tuning.VERY_WIDE_GAP):
            yield self._descend(closest, tuning.WIDE_DESCENT, closest.first_guess(0.0))
        for descent in tuning.CLOSEST_DESCENTS:
            yield self._descend(closest, descent)
            gap = self.dual.bound - max(self._incumbent.profit, -abs(before.bound))
            if before.bound - self.dual.bound < tuning.WORTH_DESCENDING * gap:
                break
            before = self.dual
        if self.relaxation is closest:
            self._find_plans(tuning.FULL_CLIMB, dives=True)

    def is_within(self, gap: float) -> bool:
        return self.dual.bound - self._incumbent.profit <= gap * abs(self.dual.bound)

    def _hopeful(self) -> DesignSpace:
        """Without the largest sizes, where these cannot beat the incumbent."""
        space, room = self._planner.space, self.dual.bound - self._incumbent.profit
        hopeful = self.dual.reduced_cost < room + tuning.MOVE_SLACK * abs(self.dual.bound)
        largest = (hopeful * np.arange(hopeful.shape[1])).max(axis=1)
        return replace(space, most=np.clip(largest, space.least, space.most))

    def _descend(
        self, relaxation: Lagrangian, descent: Descent, start: Multipliers | None = None
    ) -> DualBound:
        start = start or self.dual.multipliers
        dual = relaxation.improve(self._hopeful(), start, descent, self._incumbent.enough)
        if dual.bound < self.dual.bound:
            self.relaxation, self.dual = relaxation, dual
        self._planner.note(f"{descent}: {dual.bound:.0f}")
        return dual

    def _find_plans(self, effort: tuning.Climb, dives: bool) -> None:
        if dives:
            self._planner.consider(dive(self.relaxation, self._hopeful(), self.dual))
        self._planner.climb(self.dual, effort)
        self._planner.price_best(effort.priced, effort.perturbations)
        self._planner.note(str(effort))


def dive(relaxation: Lagrangian, space: DesignSpace, dual: DualBound) -> IntArray:
    """Open the sites that the relaxation is surest of, close those it dropped, and ask again."""
    while True:
        opened = np.where((space.least == 0) & (space.most > 0), 1 - dual.sizes[:, 0], 0.0)
        unsure = np.flatnonzero(np.abs(opened - 0.5) < tuning.DIVE_SURE - 0.5)
        if not len(unsure):
            return round_mix(space, dual.sizes)
        least = space.least.copy()
        most = np.where((opened < tuning.DIVE_DROPPED) & (least == 0), 0, space.most)
        likeliest = unsure[np.argsort(-opened[unsure], kind="stable")]
        chosen = likeliest[: 1 + len(unsure) // tuning.DIVE_ONE_IN]
        for site in [*np.flatnonzero(opened >= tuning.DIVE_SURE), *chosen]:
            least[site] = 1
            if not space.allows(least):
                least[site] = most[site] = 0
        space = space.within(least, most)
        dual = relaxation.improve(space, dual.multipliers, tuning.DIVE_DESCENT)
