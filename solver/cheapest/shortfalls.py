"""Where a plan misses the service level, and how many chargers would cure it."""

import numpy as np

from solver.cheapest.equilibrium import arcs
from solver.cheapest.equilibrium.wardrop import Equilibrium
from solver.cheapest.plan import Plan
from solver.cheapest.problem import Problem, sized_for
from solver.compiled import BoolArray, FloatArray, IntArray
from solver.limits import MAX_CHARGERS
from solver.workers import Workers


def find_shortfalls(problem: Problem, plan: Plan, workers: Workers) -> IntArray:
    """By open site and period: 0, or a total that allows for the drivers whom it would draw."""
    opened = np.flatnonzero(plan.chargers)
    shortfalls = np.zeros((len(opened), len(plan.periods)), np.int64)
    missed = [period for period, found in enumerate(plan.periods) if not found.valid]
    if not missed:
        return shortfalls
    busiest = max(
        (plan.periods[period].arrivals * problem.load_per_arrival[opened]).max()
        for period in missed
    )
    larger = sized_for(
        problem, min(int(max(20 * busiest, 2 * plan.chargers.max()) + 20), 2 * MAX_CHARGERS)
    )
    cures = workers.map(lambda period: _cure(larger, period, plan, workers), missed)
    for period, needed in zip(missed, cures, strict=True):
        short = _overloaded(problem, plan.chargers, plan.periods[period].arrivals)
        shortfalls[short, period] = needed[opened[short]]
    return shortfalls


def _overloaded(problem: Problem, chargers: IntArray, arrivals: FloatArray) -> BoolArray:
    opened = np.flatnonzero(chargers)
    return arrivals > problem.max_arrivals[opened, chargers[opened]] * (1 + 1e-5)


def _cure(problem: Problem, period: int, plan: Plan, workers: Workers) -> IntArray:
    """Grow the overloaded sites, with prices held, until they hold the service level."""
    found, chargers, opened = (
        plan.periods[period],
        plan.chargers.copy(),
        np.flatnonzero(plan.chargers),
    )
    short, arrivals = _overloaded(problem, chargers, found.arrivals), found.arrivals
    drivers, largest = (
        Equilibrium(problem, period, chargers, workers),
        problem.max_arrivals.shape[1] - 1,
    )
    drivers.curves[:, arcs.LOW] = drivers.curves[:, arcs.HIGH] = found.prices
    drivers.start_from(found.routes)
    while (
        growing := short & _overloaded(problem, chargers, arrivals) & (chargers[opened] < largest)
    ).any():
        for site, load in zip(opened[growing], arrivals[growing], strict=True):
            chargers[site] = min(
                np.searchsorted(problem.max_arrivals[site], load / (1 + 1e-5)), largest
            )
        drivers.resize(chargers)
        drivers.solve_roughly()
        arrivals = drivers.arrivals
    return chargers
