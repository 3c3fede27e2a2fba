"""The search for plans: draft designs and their neighbours, and settle the best on real roads."""

import logging
from math import inf

import numpy as np

from solver.cheapest.bounds.lagrangian import DualBound
from solver.cheapest.bounds.supply import Supply
from solver.cheapest.plan import Plan
from solver.cheapest.pricing.at_equilibrium import price_at_equilibrium
from solver.cheapest.pricing.surrogate import ROUGH, SCHEDULE, Draft, SurrogatePricer
from solver.cheapest.search.moves import Move, apply_move, list_moves, nearest_sites
from solver.cheapest.search.sizing import relieve, resize, size_values
from solver.compiled import FloatArray, IntArray
from solver.design.incumbent import Incumbent
from solver.model.designs import DesignSpace

_log = logging.getLogger(__name__)
_BATCH = 4
_FEW_LINKS = 500


class Planner:
    def __init__(
        self, pricer: SurrogatePricer, space: DesignSpace, supply: Supply, record: Incumbent[Plan]
    ) -> None:
        self.pricer, self.space, self.supply, self.record = pricer, space, supply, record
        self.problem, self.workers = pricer.problem, pricer.workers
        self.drafts: dict[bytes, Draft] = {}
        self._settled: dict[bytes, float] = {}
        self._plans = {record.plan.chargers.tobytes(): record.plan} if record.plan else {}
        self._failed: dict[Move, int] = {}
        self._nearest = nearest_sites(pricer.markets[0].between, self.problem.sites)
        self._random = np.random.default_rng(0)
        self._rounds = 3 if self.problem.network.links < _FEW_LINKS else 1
        self.optimism = self._settling_seconds = 0.0
        self.best = self._try(space.least, None, resizes=0)[0]
        self._keep([self.best])

    def note(self, step: str) -> None:
        """Trace the search, for whoever turns this logger on."""
        record = self.record
        figures = self.best.estimate, len(self.drafts), record.profit, record.bound
        message = "%.1f s %s; best draft %.0f of %d, plan %.0f, bound %.0f"
        _log.debug(message, self.workers.seconds, step, *figures)

    def consider(self, chargers: IntArray) -> Draft | None:
        """Draft a design, mend its sizes, and keep it if it is the best so far."""
        found = self._try(chargers, self.best, resizes=3)
        self._keep(found)
        return max(found, key=self._rank, default=None)

    def draft_of(self, chargers: IntArray) -> Draft:
        found = self._try(chargers, self.best, resizes=0)
        self._keep(found)
        return found[0]

    def _rank(self, draft: Draft) -> tuple[bool, bool, float]:
        return self.space.allows(draft.chargers), draft.holds, draft.estimate

    def _keep(self, drafts: list[Draft]) -> None:
        for draft in drafts:
            self.drafts.setdefault(draft.chargers.tobytes(), draft)
            if self.space.allows(draft.chargers) and (self._rank(draft) > self._rank(self.best)):
                self.best = draft
        self._keep_time_back()

    def _keep_time_back(self) -> None:
        """While the best draft is well ahead of the record, stop early enough to settle it."""
        best, workers = self.best, self.workers
        ahead = best.estimate - self.optimism - self.record.profit > 2e-3 * abs(best.estimate)
        is_due = best.holds and ahead and best.chargers.tobytes() not in self._settled
        workers.reserve = (
            min(1.2 * self._settling_seconds, workers.time_limit / 2) if is_due else 0.0
        )

    def finish(self) -> None:
        """Use the time that was kept back."""
        if self.workers.reserve > 0:
            self.workers.reserve = -min(0.05 * self.workers.time_limit, self.workers.reserve)
            self.settle_states(self.best.chargers, self.best.states)

    def _try(self, chargers: IntArray, like: Draft | None, resizes: int) -> list[Draft]:
        """Each resizing comes with two tries at relieving a design that is overloaded."""
        found, reliefs = [self._draft(chargers, like)], 2 * resizes
        while not self.space.fixed:
            draft, resized = found[-1], None
            if not draft.holds and reliefs and self.space.allows(draft.chargers):
                resized = relieve(self.problem, self.space, draft, self._nearest)
                reliefs -= 1
            if resized is None and resizes:
                values = size_values(self.problem, self.supply, draft)
                resized, resizes = resize(self.space, draft.chargers, values), resizes - 1
            if resized is None or any((resized == tried.chargers).all() for tried in found):
                break
            found.append(self._draft(resized, draft))
        return found

    def _draft(self, chargers: IntArray, like: Draft | None) -> Draft:
        if known := self.drafts.get(chargers.tobytes()):
            return known
        states = self.pricer.starting_states(chargers, like)
        new_sites = like is None or ((chargers > 0) > (like.chargers > 0)).any()
        schedule = SCHEDULE[:4] if new_sites else ROUGH
        return self.pricer.draft(chargers, self.space.yearly_cost(chargers), states, schedule)

    def climb(
        self, proof: DualBound, reach: int, most_moves: int, start: Draft | None = None
    ) -> None:
        """Take improving moves, those that the bound finds most promising first."""
        here = start or self.best
        if self.space.fixed:
            return
        failed = self._failed if start is None else {}
        tried: set[Move] = set()
        while len(tried) < most_moves:
            moves = self._promising(here, proof, reach, tried, failed)
            if not moves:
                break
            for first in range(0, min(len(moves), most_moves - len(tried)), _BATCH):
                batch = moves[first : first + _BATCH]
                found = self._try_moves(here, [chargers for _, chargers in batch])
                tried.update(move for move, _ in batch)
                failed.update({move: failed.get(move, 0) + 1 for move, _ in batch})
                best = max(found, key=self._rank)
                if self._rank(best) > self._rank(here):
                    here = best
                    if len(moves) < 200:
                        most_moves, tried = most_moves - len(tried), set()
                    break
            else:
                break

    def _try_moves(self, here: Draft, designs: list[IntArray]) -> list[Draft]:
        def attempt(chargers: IntArray) -> list[Draft]:
            same_sites = ((chargers > 0) == (here.chargers > 0)).all()
            return self._try(chargers, here, 0 if same_sites and self.space.allows(chargers) else 1)

        found = [draft for drafts in self.workers.map(attempt, designs) for draft in drafts]
        self._keep(found)
        return found

    def _promising(
        self,
        here: Draft,
        proof: DualBound,
        reach: int,
        tried: set[Move],
        failed: dict[Move, int],
    ) -> list[tuple[Move, IntArray]]:
        room = proof.bound - self.best.estimate if self.best.holds else inf
        sites, ranked = np.arange(self.problem.sites), []
        opening = np.minimum.accumulate(proof.reduced_cost[:, :0:-1], axis=1)[:, -1]
        for move in list_moves(self.space, here.chargers, self._nearest, proof.reduced_cost, reach):
            chargers = None if move in tried else apply_move(self.space, here.chargers, move)
            if chargers is not None:
                regrets = np.where(
                    (chargers > 0) > (here.chargers > 0),
                    opening,
                    proof.reduced_cost[sites, chargers],
                )
                if regrets.max() <= max(room, 0.0) + 1e-3 * abs(proof.bound):
                    ranked.append((failed.get(move, 0), float(regrets.sum()), move, chargers))
        return [
            (move, chargers) for *_, move, chargers in sorted(ranked, key=lambda entry: entry[:3])
        ]

    def shake_design(self, proof: DualBound, most_moves: int) -> None:
        """Climb from a design drawn at random from the relaxation's mix."""
        if self.space.fixed:
            return
        chargers = self.best.chargers
        for _ in range(2):
            moves = [
                m
                for m in list_moves(self.space, chargers, self._nearest, proof.reduced_cost, 3)
                if len(m) > 1 or abs(m[0][1]) > 1
            ]
            moved = (
                apply_move(self.space, chargers, moves[self._random.integers(len(moves))])
                if moves
                else None
            )
            chargers = chargers if moved is None else moved
        start = self.consider(chargers)
        if start and self.space.allows(start.chargers):
            self.climb(proof, 2, most_moves, start)

    def settle_leaders(
        self, count: int, kicks: int, worth: float = 0.0, again: bool = False
    ) -> None:
        """Settle the best drafts; with `again`, seek better prices for those settled before."""
        allowed = [draft for draft in self.drafts.values() if self.space.allows(draft.chargers)]
        for draft in sorted(allowed, key=self._rank, reverse=True)[:count]:
            if again or draft.chargers.tobytes() not in self._settled:
                self.settle(draft, kicks, worth)

    def settle(self, draft: Draft, kicks: int, worth: float = 0.0) -> None:
        """Refine the draft's prices, and settle them if they may beat the record by `worth`."""
        record, key = self.record, draft.chargers.tobytes()
        fine = self.pricer.refine(draft, kicks, int(self._random.integers(2**31)))
        known = self._settled.setdefault(key, -inf)
        if fine.holds != draft.holds:
            self.drafts[key] = fine
            self.best = max(self.drafts.values(), key=self._rank)
        # Settling is slow on a large network, so there it waits for a gain that matters.
        worth = max(
            worth,
            0.0
            if self._rounds > 1
            else 0.03 * min(record.bound - record.profit, abs(fine.estimate)),
        )
        improved = fine.estimate > known + max(1e-5 * abs(fine.estimate), worth)
        hopeful = (
            fine.estimate - (0.5 if self._rounds > 1 else 1.0) * self.optimism
            > record.profit + worth
        )
        if improved and hopeful:
            self._settled[key] = fine.estimate
            plan = self.settle_states(draft.chargers, fine.states)
            if plan and plan is record.plan and plan.valid:
                self.optimism = max(fine.estimate - plan.profit, 0.0)

    def settle_states(self, chargers: IntArray, states: FloatArray) -> Plan | None:
        started, self.workers.reserve = self.workers.seconds, min(self.workers.reserve, 0.0)
        periods = price_at_equilibrium(self.problem, chargers, states, self.workers, self._rounds)
        self._settling_seconds = self.workers.seconds - started
        if periods is None:
            return None
        known = self._plans.get(chargers.tobytes())
        if known:
            periods = [
                max(pair, key=lambda plan: plan.rank)
                for pair in zip(known.periods, periods, strict=True)
            ]
        margin = sum(plan.margin for plan in periods)
        plan = Plan(
            chargers, periods, self.problem.days * margin - self.space.yearly_cost(chargers)
        )
        if self._rounds == 1:
            self._plans = {
                key: kept for key, kept in self._plans.items() if kept is self.record.plan
            }
        self._plans[chargers.tobytes()] = plan
        self.record.offer_plan(plan)
        return plan
