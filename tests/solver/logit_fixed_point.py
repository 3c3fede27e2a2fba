"""The oracle's equilibrium of logit drivers in one period, at many sets of prices.

A site's unknown is the log-odds of its utilisation, which keeps every queue finite.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from tests.solver.oracle_equilibrium import chance_of_waiting

SETTLED, NOBODY = 1e-9, 1e-250


class Market(NamedTuple):
    """Own sites only. Costs are in scales."""

    drivers: np.ndarray
    log_weight: np.ndarray  # by row and site, before price and wait
    log_others: np.ndarray  # of 1 plus the competitors' weights
    chargers: np.ndarray
    full_arrivals: np.ndarray  # those that would keep every charger busy
    session_cost: np.ndarray  # of waiting as long as a session lasts


@njit(cache=True)
def _demand(market, costs):
    chosen = np.zeros(len(costs))
    for row in range(len(market.drivers)):
        top = market.log_others[row]
        for site in range(len(costs)):
            top = max(top, market.log_weight[row, site] - costs[site])
        total = np.exp(market.log_others[row] - top)
        for site in range(len(costs)):
            total += np.exp(market.log_weight[row, site] - costs[site] - top)
        for site in range(len(costs)):
            weight = np.exp(market.log_weight[row, site] - costs[site] - top)
            chosen[site] += market.drivers[row] * weight / total
    return chosen


@njit(cache=True)
def _excess(market, prices, odds):
    """The logarithm of each site's assumed arrivals over those who then choose it."""
    costs = prices.copy()
    for site in range(len(odds)):
        count, idle = market.chargers[site], 1 / (1 + np.exp(odds[site]))
        waiting = chance_of_waiting(count, count / (1 + np.exp(-odds[site])))
        costs[site] += market.session_cost[site] * waiting / (count * idle)
    excess = _demand(market, costs)
    for site in range(len(odds)):
        assumed = market.full_arrivals[site] / (1 + np.exp(-odds[site]))
        excess[site] = np.log(assumed) - np.log(excess[site] + NOBODY)
    return excess


@njit(cache=True)
def _size(values):
    largest = 0.0
    for value in values:
        largest = max(largest, abs(value)) if np.isfinite(value) else np.inf
    return largest


@njit(cache=True)
def _bisect_each(market, prices, odds):
    """Slow, but sure to converge: each site's excess rises with its own arrivals."""
    for site in range(len(odds)):
        low, high = -700.0, 30.0
        for _ in range(55):
            odds[site] = (low + high) / 2
            if _excess(market, prices, odds)[site] > 0:
                high = odds[site]
            else:
                low = odds[site]


@njit(cache=True)
def _newton_step(market, prices, odds, excess):
    """By finite differences and Gauss-Jordan elimination."""
    count = len(odds)
    slopes, step = np.empty((count, count)), excess.copy()
    for site in range(count):
        moved = odds.copy()
        moved[site] += 1e-7
        after = _excess(market, prices, moved)
        for other in range(count):
            slopes[other, site] = (after[other] - excess[other]) / 1e-7 + 1e-9 * (other == site)
    for site in range(count):
        for other in range(count):
            if other != site and slopes[site, site] != 0:
                factor = slopes[other, site] / slopes[site, site]
                step[other] -= factor * step[site]
                for column in range(count):
                    slopes[other, column] -= factor * slopes[site, column]
    for site in range(count):
        step[site] /= max(slopes[site, site], 1e-12)
    return step


@njit(cache=True)
def _settle(market, prices, odds):
    excess = _excess(market, prices, odds)
    for _ in range(60):
        if _size(excess) < SETTLED:
            return True
        step, tried = _newton_step(market, prices, odds, excess), odds.copy()
        for share in (1.0, 0.5, 0.2, 0.05):
            for site in range(len(odds)):
                tried[site] = min(30.0, max(-700.0, odds[site] - share * step[site]))
            if _size(_excess(market, prices, tried)) < (1 - share / 2) * _size(excess):
                break
        else:
            _bisect_each(market, prices, odds)
            tried = odds
        for site in range(len(odds)):
            odds[site] = tried[site]
        excess = _excess(market, prices, odds)
    return False


@njit(cache=True)
def arrivals_at(market, prices):
    """A row of arrivals for each row of prices, in scales. NaN if it did not settle."""
    arrivals, odds = np.empty(prices.shape), np.zeros(prices.shape[1])
    for at in range(len(prices)):
        here = prices[at].copy()
        ignoring_waits = _demand(market, here)
        settled = _size(market.session_cost) == 0 or _settle(market, here, odds)
        for site in range(len(odds)):
            queued = market.full_arrivals[site] / (1 + np.exp(-odds[site])) if settled else np.nan
            arrivals[at, site] = queued if market.session_cost[site] else ignoring_waits[site]
    return arrivals
