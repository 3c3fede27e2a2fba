"""The stochastic user equilibrium of one period: the waits that the drivers they draw would cause.

Given the other sites, a site's arrivals are its attraction times its *pull*, which is the sum over
rows of `drivers * weight / (1 + all own weights)`.
"""

from dataclasses import dataclass
from math import exp, inf, log
from typing import NamedTuple

import numpy as np

from solver.compiled import FloatArray, compiled
from solver.model.queueing import wait_cost

CHARGERS, LOAD_PER_ARRIVAL, WAIT_VALUE, TOLERABLE, MAX_ARRIVALS, LOG_SIZE = range(6)
# Logs of arrivals are held above this, so that a site which nobody reaches divides nothing by 0.
LEAST_LOG = -600.0
TINY = 1e-280
_SETTLED = 1e-10
_NEWTON_STEPS = 200


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """Arrays are by open site. `wait` is the cost of the wait."""

    arrivals: FloatArray
    wait: FloatArray
    log_pull: FloatArray
    settled: bool


def find_equilibrium(
    utility: FloatArray,
    drivers: FloatArray,
    queues: FloatArray,
    prices: FloatArray,
    wait: FloatArray,
) -> Equilibrium:
    """Newton's method on `wait = response(wait)`, from the given `wait`.

    The response is each site's own equilibrium at its present pull. Where no part of Newton's step
    helps, the response is taken instead: that never moves away from the fixed point.
    """
    here = _Trial(utility, drivers, queues, prices, wait)
    for _ in range(_NEWTON_STEPS):
        if here.error <= _SETTLED * (1 + here.wait.max(initial=0.0)):
            return Equilibrium(here.arrivals, here.wait, here.log_pull, True)
        step = here.newton_step()
        for wait in (*(here.wait + step / 4**cut for cut in range(4)), here.response):
            trial = _Trial(utility, drivers, queues, prices, wait.clip(0))
            if trial.error < here.error:
                break
        here = trial
    return Equilibrium(here.arrivals, here.wait, here.log_pull, False)


class Slopes(NamedTuple):
    """Derivatives of the logs of arrivals at equilibrium, by prices and by the logs of pulls."""

    by_price: FloatArray
    by_pull: FloatArray


def find_slopes(
    utility: FloatArray,
    drivers: FloatArray,
    queues: FloatArray,
    prices: FloatArray,
    wait: FloatArray,
) -> Slopes:
    here = _Trial(utility, drivers, queues, prices, wait)
    identity = np.eye(len(prices))
    by_attraction = identity - here.overlap()
    by_pull = np.linalg.inv(identity + by_attraction * (1 / here.yielding.clip(1e-12) - 1))
    return Slopes(-by_pull @ by_attraction, by_pull)


def find_shares(utility: FloatArray, log_attraction: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each site's share of each row, and the log of 1 plus each row's own weights."""
    weights = utility + log_attraction[:, None]
    top = weights.max(axis=0, initial=0.0)
    weights = np.exp(weights - top)
    total = np.exp(-top) + weights.sum(axis=0)
    return weights / total, top + np.log(total)


class _Trial:
    def __init__(
        self,
        utility: FloatArray,
        drivers: FloatArray,
        queues: FloatArray,
        prices: FloatArray,
        wait: FloatArray,
    ) -> None:
        log_attraction = queues[:, LOG_SIZE] - prices - wait
        self.wait, self._drivers = wait, drivers
        self._shares = find_shares(utility, log_attraction)[0]
        self.arrivals = self._shares @ drivers
        self.log_pull = np.log(self.arrivals + TINY) - log_attraction
        _, self.response, self.yielding = settle_queues(queues, np.log(self.arrivals + TINY) + wait)
        self.error = float(np.abs(self.response - wait).max(initial=0.0))

    def overlap(self) -> FloatArray:
        """For each site's drivers, their mean shares of every site."""
        return (self._shares * self._drivers) @ self._shares.T / (self.arrivals + TINY)[:, None]

    def newton_step(self) -> FloatArray:
        jacobian = self.overlap() * (1 - self.yielding)[:, None]
        identity = (1 + 1e-12) * np.eye(len(jacobian))
        return np.linalg.solve(identity - jacobian, self.response - self.wait)


@compiled
def settle_queue(queue: FloatArray, log_demand: float, guess: float) -> tuple[float, float, float]:
    """Solve `arrivals = exp(log_demand - wait(arrivals))`, from a `guess` at the wait.

    Returns the arrivals, the cost of the wait, and the derivative of log arrivals by `log_demand`.
    """
    log_demand = max(log_demand, LEAST_LOG)
    low, high = -inf, min(log_demand, log(queue[TOLERABLE]) + 1, -LEAST_LOG / 3)
    at, wait, slope, arrivals = min(log_demand - guess, high), 0.0, 0.0, 0.0
    for _ in range(80):
        arrivals = exp(at)
        wait, slope = wait_cost(
            int(queue[CHARGERS]),
            queue[LOAD_PER_ARRIVAL],
            queue[WAIT_VALUE],
            queue[TOLERABLE],
            arrivals,
        )
        excess = at + wait - log_demand
        step = excess / (1 + arrivals * slope)
        if abs(excess) < 1e-7 or abs(step) < 1e-15:
            wait -= step * arrivals * slope
            arrivals -= step * arrivals
            break
        low, high = (low, at) if excess > 0 else (at, high)
        at = at - step if low < at - step < high or low == -inf else (low + high) / 2
    return arrivals, wait, 1 / (1 + arrivals * slope)


def settle_queues(queues: FloatArray, log_demand: FloatArray) -> FloatArray:
    """`settle_queue` for each site, with its three answers as rows."""
    answers = np.empty((3, len(queues)))
    _settle_each(queues, log_demand, answers)
    return answers


@compiled
def _settle_each(queues: FloatArray, log_demand: FloatArray, answers: FloatArray) -> None:
    for site in range(len(queues)):
        answers[0, site], answers[1, site], answers[2, site] = settle_queue(
            queues[site], log_demand[site], 0.0
        )
