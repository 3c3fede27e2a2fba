"""What a site of each size can earn, net of waiting, when each arrival is worth a given amount."""

from math import sqrt
from typing import NamedTuple

import numpy as np

from solver.cheapest.problem import Problem
from solver.compiled import FloatArray, IntArray, compiled, inlined
from solver.model.queueing import wait_cost

_POINTS = 400
ARRIVALS, SURPLUS, WAIT = range(3)


class Supply(NamedTuple):
    """`table[kind, chargers, j]` is for arrivals worth `step * j * j`; the last j is the limit."""

    kind: IntArray
    table: FloatArray
    step: float


def make_supply(problem: Problem) -> Supply:
    dearest = max(rows.choke.max(initial=1e-6) for rows in problem.demand)
    step = (dearest - min(problem.energy_cost.min(initial=0.0), 0.0)) / (_POINTS - 1) ** 2
    traits = np.column_stack([problem.load_per_arrival, problem.wait_value, problem.max_arrivals])
    kinds, kind = np.unique(traits, axis=0, return_inverse=True)
    table = np.zeros((len(kinds), problem.max_arrivals.shape[1], _POINTS + 1, 3))
    for at, (load, value, *limit) in enumerate(kinds):
        _tabulate(load, value, np.array(limit), step, table[at])
    return Supply(kind.ravel(), table, float(step))


@compiled
def _tabulate(load: float, value: float, limit: FloatArray, step: float, table: FloatArray) -> None:
    """Surplus is the most of `arrivals * (worth - wait)`, which is concave; it is rounded up."""
    for chargers in range(1, len(limit)):
        low, most = 0.0, limit[chargers]
        for point in range(_POINTS):
            worth, high = step * point * point, most
            for _ in range(24):
                middle = (low + high) / 2
                wait, slope = wait_cost(chargers, load, value, most, middle)
                low, high = (middle, high) if wait + middle * slope <= worth else (low, middle)
            wait, slope = wait_cost(chargers, load, value, most, low)
            rounding = (worth - wait - low * slope) * (high - low)
            table[chargers, point, ARRIVALS], table[chargers, point, WAIT] = low, wait
            table[chargers, point, SURPLUS] = low * (worth - wait) + rounding
        table[chargers, _POINTS, ARRIVALS] = most
        table[chargers, _POINTS, WAIT] = wait_cost(chargers, load, value, most, most)[0]


@inlined
def least_point(curve: FloatArray, wait: float) -> int:
    """The last point whose wait is at most `wait`, or -1 if even the last waits less."""
    if wait <= 0:
        return 0
    if wait > curve[_POINTS, WAIT]:
        return -1
    low, high = 0, _POINTS
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if curve[middle, WAIT] <= wait else (low, middle)
    return low


@inlined
def supply_at(curve: FloatArray, step: float, least: int, worth: float) -> tuple[float, float]:
    """The best arrivals, at least those of point `least`, and an upper estimate of their surplus.

    Surplus is convex in the worth, so a chord lies above it.
    """
    point = min(int(sqrt(worth / step)), _POINTS - 1)
    if point < least:
        arrivals = curve[least, ARRIVALS]
        return arrivals, curve[least, SURPLUS] - (step * least * least - worth) * arrivals
    beyond = worth - step * point * point
    if point == _POINTS - 1:
        return curve[_POINTS, ARRIVALS], curve[point, SURPLUS] + beyond * curve[_POINTS, ARRIVALS]
    part = beyond / (step * (2 * point + 1))
    arrivals = curve[point, ARRIVALS] * (1 - part) + curve[point + 1, ARRIVALS] * part
    return arrivals, curve[point, SURPLUS] * (1 - part) + curve[point + 1, SURPLUS] * part
