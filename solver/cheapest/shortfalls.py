"""Where a plan misses the service level, and how many chargers would cure it."""

import numpy as np

from solver.cheapest.equilibrium import arcs
from solver.cheapest.equilibrium.wardrop import Equilibrium
from solver.cheapest.pricing.at_equilibrium import PeriodPlan, PricedDesign, excess_arrivals
from solver.cheapest.problem import Problem
from solver.compiled import IntArray
from solver.limits import MAX_CHARGERS
from solver.parameters import HIDDEN_DEMAND
from solver.workers import Workers


def find_shortfalls(problem: Problem, plan: PricedDesign, workers: Workers) -> IntArray:
    """By open site and period: 0, or a total that allows for the drivers whom it would draw."""
    shortfalls = np.zeros((np.count_nonzero(plan.chargers), len(plan.periods)), np.int64)
    if missed := [period for period, found in enumerate(plan.periods) if not found.valid]:
        load = problem.load_per_arrival[plan.chargers > 0]
        busiest = max((plan.periods[period].arrivals * load).max() for period in missed)
        most = int(max(HIDDEN_DEMAND * busiest, 2 * plan.chargers.max())) + HIDDEN_DEMAND
        larger = problem.sized_for(min(most, 2 * MAX_CHARGERS))

        def cure(at: int) -> IntArray:
            return _cure(Equilibrium(larger, at, plan.chargers.copy(), workers), plan.periods[at])

        shortfalls[:, missed] = np.transpose(workers.map(cure, missed))
    return shortfalls


def _cure(drivers: Equilibrium, found: PeriodPlan) -> IntArray:
    """Grow the overloaded sites, with prices held, until they hold the service level."""
    limits, chargers, opened = drivers.problem.max_arrivals, drivers.chargers, drivers.sites
    drivers.curves[:, arcs.LOW] = drivers.curves[:, arcs.HIGH] = found.prices
    drivers.start_from(found.routes)
    short, largest = found.excess > 0, limits.shape[1] - 1
    while (growing := short & (excess_arrivals(drivers) > 0) & (chargers[opened] < largest)).any():
        for site, arrivals in zip(opened[growing], drivers.arrivals[growing], strict=True):
            chargers[site] = min(np.searchsorted(limits[site], arrivals), largest)
        drivers.resize(chargers)
        drivers.solve_roughly()
    return chargers[opened] * short
