"""What a site of each size can earn, net of waiting, when each arrival is worth a given amount."""

from itertools import product
from math import sqrt
from typing import NamedTuple

import numpy as np

from solver.cheapest.problem import Problem, Queue
from solver.compiled import FloatArray, IntArray, compiled, inlined
from solver.model.queueing import wait_cost
from solver.parameters import SUPPLY_NODES, SUPPLY_POINTS, SUPPLY_STEEPEST
from solver.workers import Workers

ARRIVALS, SURPLUS, WAIT = range(3)


class Supply(NamedTuple):
    """`table[kind, chargers, j]` is for arrivals worth `step * j * j`; the last j is the limit."""

    kind: IntArray
    table: FloatArray
    step: float


def make_supply(problem: Problem, most_chargers: int, workers: Workers) -> Supply:
    step = (problem.dearest - problem.energy_cost.min(initial=0.0)) / (SUPPLY_POINTS - 1) ** 2
    traits = np.column_stack([problem.load_per_arrival, problem.wait_value, problem.max_arrivals])
    _, sites, kind = np.unique(traits, axis=0, return_index=True, return_inverse=True)
    table = np.zeros((len(sites), problem.max_arrivals.shape[1], SUPPLY_POINTS + 1, 3))
    worth = step * np.arange(SUPPLY_POINTS) ** 2

    def fill(kind_and_size: tuple[int, ...]) -> None:
        at, size = kind_and_size
        table[at, size] = _tabulate(problem.queue(sites[at], size), worth)

    workers.map(fill, product(range(len(sites)), range(1, most_chargers + 1)))
    return Supply(kind.ravel(), table, float(step))


def _tabulate(queue: Queue, worth: FloatArray) -> FloatArray:
    """Surplus is the most of `arrivals * (worth - wait)`. It is exact where the worth is the
    marginal cost of some arrivals, and convex, so chords between such points lie above it."""
    most = queue[-1]
    near_limit = 1 - np.geomspace(1, SUPPLY_STEEPEST, SUPPLY_NODES)
    arrivals = most * np.unique([np.linspace(0, 1, SUPPLY_NODES), near_limit])
    wait, slope = waits_at(queue, arrivals)
    arrivals = np.union1d(arrivals, np.interp(worth, wait + arrivals * slope, arrivals))
    wait, slope = waits_at(queue, arrivals)
    marginal = np.maximum.accumulate(wait + arrivals * slope)
    nodes = (arrivals, arrivals * (marginal - wait), wait)
    table = np.column_stack([np.interp(worth, marginal, each) for each in nodes])
    table[:, SURPLUS] += most * (worth - marginal[-1]).clip(0)
    return np.vstack([table, [most, 0.0, wait[-1]]])


@compiled
def waits_at(queue: Queue, arrivals: FloatArray) -> tuple[FloatArray, FloatArray]:
    """`wait_cost` at each of these arrivals."""
    wait, slope = np.empty(len(arrivals)), np.empty(len(arrivals))
    for at in range(len(arrivals)):
        wait[at], slope[at] = wait_cost(*queue, arrivals[at])
    return wait, slope


@inlined
def least_point(curve: FloatArray, wait: float) -> int:
    """The last point whose wait is at most `wait`, or -1 if even the last waits less."""
    if wait <= 0:
        return 0
    if wait > curve[SUPPLY_POINTS, WAIT]:
        return -1
    low, high = 0, SUPPLY_POINTS
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if curve[middle, WAIT] <= wait else (low, middle)
    return low


@inlined
def supply_at(curve: FloatArray, step: float, least: int, worth: float) -> tuple[float, float]:
    """The best arrivals, at least those of point `least`, and an upper estimate of their surplus.

    Surplus is convex in the worth, so a chord lies above it.
    """
    point = min(int(sqrt(worth / step)), SUPPLY_POINTS - 1)
    if point < least:
        arrivals = curve[least, ARRIVALS]
        return arrivals, curve[least, SURPLUS] - (step * least * least - worth) * arrivals
    beyond = worth - step * point * point
    if point == SUPPLY_POINTS - 1:
        most = curve[SUPPLY_POINTS, ARRIVALS]
        return most, curve[point, SURPLUS] + beyond * most
    part = beyond / (step * (2 * point + 1))
    arrivals = curve[point, ARRIVALS] * (1 - part) + curve[point + 1, ARRIVALS] * part
    return arrivals, curve[point, SURPLUS] * (1 - part) + curve[point + 1, SURPLUS] * part
