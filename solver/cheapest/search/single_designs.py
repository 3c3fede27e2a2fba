"""Close the gap on single designs with the exact models, and take up their better prices."""

from math import inf

import numpy as np

from solver.cheapest.exact.enumeration import TooLargeError
from solver.cheapest.exact.single_design import SingleDesignBound, is_infeasible
from solver.cheapest.search.planner import Planner
from solver.cheapest.search.screen import Screen
from solver.compiled import FloatArray, IntArray
from solver.model.designs import DesignSpace

_FINEST = 3e-5


class SingleDesigns:
    def __init__(self, planner: Planner) -> None:
        self.planner, self.record, self.days = planner, planner.record, planner.problem.days
        self.screen = Screen(planner)
        self._proofs: dict[bytes, SingleDesignBound] = {}
        self._reached: dict[bytes, FloatArray] = {}

    def tighten(self, space: DesignSpace, bound: float, others: float) -> tuple[float, bool]:
        """One more level: the new bound, and if it is the last. `others` bounds other designs."""
        planner, record, chargers = self.planner, self.record, space.least
        if not chargers.any():
            return 0.0, True
        key, draft = chargers.tobytes(), planner.draft_of(chargers)
        if key not in self._proofs:
            try:
                if any(
                    is_infeasible(planner.pricer, space, at) for at in draft.failing_periods[:2]
                ):
                    return min(bound, record.checked(space, -inf)), True
                self._proofs[key] = SingleDesignBound(planner.pricer, space)
            except TooLargeError:
                return bound, True
            self._settle(chargers, planner.pricer.refine(draft, 12, 0).states)
        proof, reached = self._proofs[key], self._reached[key]
        if np.isfinite(reached).all():
            room = (record.enough + space.yearly_cost(chargers)) / self.days - reached.sum()
            allowance = max(room, _FINEST * np.abs(reached).sum(), 1e-7)
        else:
            allowance = 1e-3 * planner.problem.price_scale * len(reached)
        proof.tighten(reached, allowance)
        bound = min(bound, record.checked(space, proof.bound))
        planner.note(f"design {chargers}, level {proof.level}: {bound:.1f}")
        record.offer_bound(max(bound, others))
        if bound > record.enough and proof.by_route:
            self._settle(chargers, proof.as_states(planner.pricer.refine(draft, 0, 0).states))
        return bound, proof.finished or bound <= record.enough

    def _settle(self, chargers: IntArray, states: FloatArray) -> None:
        """Keep the best valid margin that this design has reached in each period."""
        reached = self._reached.setdefault(chargers.tobytes(), np.full(len(states), -inf))
        if plan := self.planner.settle_states(chargers, states):
            np.maximum(
                reached,
                [period.margin if period.valid else -inf for period in plan.periods],
                out=reached,
            )
