"""A proof, for instances of any size, that no plan can hold the service level."""

from math import inf

import numpy as np

from solver.cheapest.bounds.cost_bounds import lowest_fees, most_arrivals, most_legs, slowest_market
from solver.cheapest.market import Market, least_costs
from solver.cheapest.plan import Plan
from solver.cheapest.problem import Problem
from solver.compiled import FloatArray, IntArray
from solver.model.designs import DesignSpace
from solver.model.queueing import wait_cost
from solver.workers import Workers


def must_overload(
    problem: Problem, space: DesignSpace, markets: list[Market], plan: Plan | None, workers: Workers
) -> bool:
    """True if, in a period that `plan` misses, some standing sites get more than they can take
    even at their highest prices and waits, with every other station at its lowest price."""
    standing = np.flatnonzero(space.least)
    for period, found in enumerate(plan.periods if plan else []):
        if plan is None or found.valid:
            continue
        workers.check_time()
        opened = np.flatnonzero(plan.chargers)
        over = np.intersect1d(
            opened[found.arrivals > problem.max_arrivals[opened, plan.chargers[opened]]], standing
        )
        trips = most_legs(problem, space, markets[period])
        for sites in (standing, over, *over[:, None]):
            if len(sites):
                slowest = slowest_market(problem, period, trips, sites)
                if _overloaded(problem, space, markets[period], slowest, sites):
                    return True
    return False


def _overloaded(
    problem: Problem, space: DesignSpace, market: Market, slowest: Market, sites: IntArray
) -> bool:
    rows, highest = market.demand, problem.max_price[sites] + _longest_waits(problem, space, sites)
    dearest = least_costs(slowest, slowest.stop_cost + highest)
    fee = lowest_fees(problem, space)
    fee[sites] = inf
    elsewhere = least_costs(market, fee)
    forced = float(rows.slope @ np.where(dearest < elsewhere, rows.choke - dearest, 0.0).clip(0))
    room = min(problem.max_arrivals[sites, space.most[sites]].sum(), most_arrivals(problem, space))
    return bool(forced > room * (1 + 1e-5))


def _longest_waits(problem: Problem, space: DesignSpace, sites: IntArray) -> FloatArray:
    def at_capacity(site: int, size: int) -> float:
        most = problem.max_arrivals[site, size]
        return wait_cost(
            size, problem.load_per_arrival[site], problem.wait_value[site], most, most
        )[0]

    return np.array(
        [
            max(at_capacity(site, size) for size in range(space.least[site], space.most[site] + 1))
            for site in sites
        ]
    )
