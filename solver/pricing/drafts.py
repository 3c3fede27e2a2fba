"""Draft prices for a design, on frozen road times."""

from dataclasses import dataclass

import numpy as np

from solver.compiled import Reals, Wholes
from solver.pricing import smooth
from solver.pricing.anneal import anneal
from solver.pricing.market import Market
from solver.problem import Problem
from solver.workers import Workers

SCHEDULE = np.array([0.04, 0.013, 0.004, 0.0013, 0.0004, 0.00013, 0.00004])
ROUGH = SCHEDULE[1:4]
_BREACH_ALLOWED = 0.005


@dataclass(frozen=True, eq=False)
class Draft:
    """`states` is by period, state row and open site. `estimate` guides the search, and no more."""

    chargers: Wholes
    states: Reals
    margins: Reals
    estimate: float
    holds: bool


def site_table(problem: Problem, chargers: Wholes, period: int) -> Reals:
    sites = np.flatnonzero(chargers)
    capacity = problem.capacity[np.arange(len(chargers)), chargers]
    columns = [chargers, problem.load_per_arrival, problem.wait_value, capacity]
    columns += [problem.energy_cost[period], problem.min_price, problem.max_price]
    return np.column_stack(columns)[sites]


def first_states(problem: Problem) -> Reals:
    """By period, state row and site."""
    states = np.zeros((len(problem.demand), smooth.STATE_ROWS, problem.sites))
    guess = problem.energy_cost / 2 + 0.8 * problem.price_scale
    states[:, smooth.FULL_PRICE] = np.clip(guess, problem.min_price, problem.max_price)
    return states


class Drafter:
    def __init__(self, problem: Problem, markets: list[Market], workers: Workers) -> None:
        self.problem, self.markets, self.workers = problem, markets, workers
        self._first_states = first_states(problem)
        self._refined: dict[bytes, Draft] = {}

    def starting_states(self, chargers: Wholes, like: Draft | None) -> Reals:
        """The prices of a similar design; its new sites start at the mean."""
        states = self._first_states.copy()
        if like is not None and like.chargers.any():
            states[:, smooth.FULL_PRICE] = like.states[:, smooth.FULL_PRICE].mean(axis=1)[:, None]
            states[:, :, like.chargers > 0] = like.states
            if not like.holds:
                states[:, smooth.OVER_CAPACITY : smooth.UNDER_PRICE + 1] = 0.0
        return np.ascontiguousarray(states[:, :, chargers > 0])

    def draft(self, chargers: Wholes, yearly_cost: float, states: Reals, schedule: Reals) -> Draft:
        """Anneal every period from `states`, which are overwritten."""
        problem, sites = self.problem, np.flatnonzero(chargers)
        stations = np.concatenate([sites, problem.rivals])
        table, found = site_table(problem, chargers, 0), np.zeros((len(states), 2))
        for period, market in enumerate(self.markets if len(sites) else []):
            self.workers.check_time()
            table[:, smooth.ENERGY] = problem.energy_cost[period, sites]
            found[period] = anneal(
                market,
                stations,
                problem.rival_price,
                table,
                states[period],
                problem.price_scale,
                schedule,
            )
        holds = bool(found[:, 1].max() < _BREACH_ALLOWED)
        return Draft(
            chargers, states, found[:, 0], problem.days * found[:, 0].sum() - yearly_cost, holds
        )

    def draft_period(
        self, period: int, chargers: Wholes, like: tuple[Wholes, Reals] | None
    ) -> tuple[float, Reals]:
        """One period's margin and state, starting from those of a similar design."""
        problem, sites = self.problem, np.flatnonzero(chargers)
        state = self._first_states[period].copy()
        if like is not None and like[0].any():
            state[smooth.FULL_PRICE] = like[1][smooth.FULL_PRICE].mean()
            state[smooth.FULL_PRICE, like[0] > 0] = like[1][smooth.FULL_PRICE]
        state, stations = state[:, sites].copy(), np.concatenate([sites, problem.rivals])
        if not len(sites):
            return 0.0, state
        table, schedule = site_table(problem, chargers, period), SCHEDULE[:5]
        return anneal(
            self.markets[period],
            stations,
            problem.rival_price,
            table,
            state,
            problem.price_scale,
            schedule,
        )[0], state

    def refine(self, draft: Draft, kicks: int, seed: int) -> Draft:
        """Cool the draft fully, then try to leave each period's local optimum by random kicks."""
        problem, chargers = self.problem, draft.chargers
        known = self._refined.get(chargers.tobytes())
        stations = np.concatenate([np.flatnonzero(chargers), problem.rivals])

        def improve(period: int) -> tuple[float, bool, Reals]:
            table, random = (
                site_table(problem, chargers, period),
                np.random.default_rng([seed, period]),
            )

            def cool(state: Reals, schedule: Reals) -> tuple[bool, float, Reals]:
                market = self.markets[period]
                margin, breach = anneal(
                    market,
                    stations,
                    problem.rival_price,
                    table,
                    state,
                    problem.price_scale,
                    schedule,
                )
                return breach < _BREACH_ALLOWED / 10, margin, state

            best = cool(
                (known or draft).states[period].copy(), SCHEDULE[-1:] if known else SCHEDULE[4:]
            )
            for _ in range(kicks):
                self.workers.check_time()
                state, size = best[2].copy(), problem.price_scale * 10 ** random.uniform(-1.8, -0.6)
                moved = random.random(len(table)) < random.choice([2 / len(table), 0.5, 1.0])
                state[smooth.FULL_PRICE] += (
                    size
                    * moved
                    * (random.normal() + random.normal(size=len(table)) * random.random())
                )
                holds, margin, state = cool(state, SCHEDULE[random.integers(2, 4) : 5])
                if holds > best[0] or margin > best[1] - 3e-4 * abs(best[1]):
                    best = max(best, cool(state, SCHEDULE[5:]), key=lambda found: found[:2])
            return best[1], best[0], best[2]

        if not chargers.any():
            return draft
        margins, holds, states = map(
            np.array, zip(*self.workers.map(improve, problem.periods), strict=True)
        )
        estimate = draft.estimate + problem.days * float(margins.sum() - draft.margins.sum())
        self._refined[chargers.tobytes()] = Draft(
            chargers, states, margins, estimate, bool(holds.all())
        )
        return self._refined[chargers.tobytes()]
