"""Draft prices for a design, on frozen road times."""

import zlib
from dataclasses import dataclass

import numpy as np

from solver.cheapest.market import Market
from solver.cheapest.pricing import smooth
from solver.cheapest.pricing.perturbation import anneal_with_perturbations, draw_perturbations
from solver.cheapest.problem import Problem
from solver.compiled import FloatArray, IntArray
from solver.workers import Workers

SCHEDULE = np.array([0.04, 0.013, 0.004, 0.0013, 0.0004, 0.00013, 0.00004])
ROUGH = SCHEDULE[1:4]
# As a share of a limit. A breach counts for more once the draft has cooled fully.
_BREACH_ALLOWED, _WHEN_COLD = 0.005, 10
_FEW_ROWS = 100


@dataclass(frozen=True, eq=False)
class Draft:
    """`states` is by period, state row and open site. `estimate` guides the search, and no more."""

    chargers: IntArray
    states: FloatArray
    margins: FloatArray
    breaches: FloatArray
    estimate: float

    @property
    def holds(self) -> bool:
        return bool(self.breaches.max() < _BREACH_ALLOWED)

    @property
    def failing_periods(self) -> list[int]:
        """The worst first."""
        worst = np.argsort(-self.breaches, kind="stable")
        return worst[self.breaches[worst] >= _BREACH_ALLOWED].tolist()


def site_table(problem: Problem, chargers: IntArray, period: int) -> FloatArray:
    sites = np.flatnonzero(chargers)
    limit = problem.max_arrivals[np.arange(len(chargers)), chargers]
    columns = [chargers, problem.load_per_arrival, problem.wait_value, limit]
    columns += [problem.energy_cost[period], problem.min_price, problem.max_price]
    return np.column_stack(columns)[sites]


def first_states(problem: Problem) -> FloatArray:
    """By period, state row and site."""
    states = np.zeros((len(problem.demand), smooth.STATE_ROWS, problem.sites))
    guess = problem.energy_cost / 2 + 0.8 * problem.price_scale
    states[:, smooth.FULL_PRICE] = np.clip(guess, problem.min_price, problem.max_price)
    return states


class SurrogatePricer:
    def __init__(self, problem: Problem, markets: list[Market], workers: Workers) -> None:
        self.problem, self.markets, self.workers = problem, markets, workers
        self._first_states = first_states(problem)
        self._refined: dict[bytes, Draft] = {}
        self._usual_perturbations = 3 * (
            max(len(rows.slope) for rows in problem.demand) <= _FEW_ROWS
        )

    def starting_states(self, chargers: IntArray, like: Draft | None) -> FloatArray:
        """The prices of a similar design; its new sites start at the mean."""
        states = self._first_states.copy()
        if like is not None and like.chargers.any():
            states[:, smooth.FULL_PRICE] = like.states[:, smooth.FULL_PRICE].mean(axis=1)[:, None]
            states[:, :, like.chargers > 0] = like.states
            if not like.holds:
                states[:, smooth.OVER_LIMIT : smooth.UNDER_PRICE + 1] = 0.0
        return np.ascontiguousarray(states[:, :, chargers > 0])

    def draft(
        self, chargers: IntArray, yearly_cost: float, states: FloatArray, schedule: FloatArray
    ) -> Draft:
        """Anneal every period from `states`, which are overwritten."""
        found = np.zeros((len(states), 2))
        if chargers.any():
            table = site_table(self.problem, chargers, 0)
            perturbations = self._perturbations_for(
                chargers, len(states) * self._usual_perturbations
            )
            for period, share in enumerate(np.split(perturbations, len(states))):
                self.workers.check_time()
                found[period] = self._anneal(
                    period, chargers, table, states[period], schedule, share, SCHEDULE[2:4]
                )
            # A slight breach may be the temperature's doing, or a design that is just too small.
            for period in np.argsort(-found[:, 1], kind="stable")[:3].tolist():
                if _BREACH_ALLOWED / _WHEN_COLD < found[period, 1] < _BREACH_ALLOWED:
                    found[period] = self._anneal(
                        period,
                        chargers,
                        table,
                        states[period],
                        SCHEDULE[4:],
                        perturbations[:0],
                        SCHEDULE,
                    )
                    found[period, 1] *= _WHEN_COLD
        estimate = self.problem.days * found[:, 0].sum() - yearly_cost
        return Draft(chargers, states, found[:, 0], found[:, 1], estimate)

    def draft_period(
        self, period: int, chargers: IntArray, like: tuple[IntArray, FloatArray] | None
    ) -> tuple[float, FloatArray]:
        """One period's margin (minus infinity past a limit) and full prices, by open site.

        `like` is a similar design and its full prices.
        """
        state = self._first_states[period].copy()
        if like is not None and like[0].any():
            state[smooth.FULL_PRICE] = like[1].mean()
            state[smooth.FULL_PRICE, like[0] > 0] = like[1]
        state = np.ascontiguousarray(state[:, chargers > 0])
        if not chargers.any():
            return 0.0, state[smooth.FULL_PRICE]
        table, perturbations = (
            site_table(self.problem, chargers, period),
            self._perturbations_for(chargers, 6),
        )
        margin, breach = self._anneal(
            period, chargers, table, state, SCHEDULE[2:5], perturbations, SCHEDULE[2:5]
        )
        return (margin if breach < _BREACH_ALLOWED else -np.inf), state[smooth.FULL_PRICE]

    def refine(self, draft: Draft, perturbations: int, seed: int) -> Draft:
        """Cool the draft fully, and try harder to leave each period's local optimum."""
        problem, chargers = self.problem, draft.chargers
        if not chargers.any():
            return draft
        known = self._refined.get(chargers.tobytes())
        states, schedule = (known or draft).states.copy(), SCHEDULE[-1 if known else 4 :]
        perturbations *= 4 if self._usual_perturbations else 1

        def improve(period: int) -> tuple[float, float]:
            table = site_table(problem, chargers, period)
            drawn = draw_perturbations(
                np.random.default_rng([seed, period]), perturbations, len(table)
            )
            return self._anneal(
                period, chargers, table, states[period], schedule, drawn, SCHEDULE[2:]
            )

        margins, breaches = np.array(self.workers.map(improve, problem.periods)).T
        estimate = draft.estimate + problem.days * float(margins.sum() - draft.margins.sum())
        refined = Draft(chargers, states, margins, _WHEN_COLD * breaches, estimate)
        self._refined[chargers.tobytes()] = refined
        return refined

    def _perturbations_for(self, chargers: IntArray, count: int) -> FloatArray:
        """Seeded by the design, so that they do not depend on the order of work."""
        sites = int(np.count_nonzero(chargers))
        if not count:
            return np.empty((0, sites))
        return draw_perturbations(
            np.random.default_rng(zlib.crc32(chargers.tobytes())), count, sites
        )

    def _anneal(
        self,
        period: int,
        chargers: IntArray,
        table: FloatArray,
        state: FloatArray,
        schedule: FloatArray,
        perturbations: FloatArray,
        reheating: FloatArray,
    ) -> tuple[float, float]:
        problem, sites = self.problem, np.flatnonzero(chargers)
        table[:, smooth.ENERGY] = problem.energy_cost[period, sites]
        return anneal_with_perturbations(
            self.markets[period],
            np.concatenate([sites, problem.rivals]),
            problem.rival_price,
            table,
            state,
            problem.price_scale,
            schedule,
            perturbations,
            reheating,
            min(4 * reheating[-1] + _BREACH_ALLOWED / 20, _BREACH_ALLOWED),
        )
