"""Chargers for a given set of open sites, from what the surrogate says that an arrival is worth."""

import numpy as np

from solver import parameters as tuning
from solver.cheapest.bounds.supply import Supply, supply_at
from solver.cheapest.pricing.smooth import ARRIVALS, FULL_PRICE, MARGINAL_COST, PRICE
from solver.cheapest.pricing.surrogate import Estimate
from solver.cheapest.problem import Problem
from solver.compiled import FloatArray, IntArray, compiled
from solver.model.designs import SLACK, DesignSpace


def size_values(problem: Problem, supply: Supply, estimate: Estimate) -> FloatArray:
    """By site and chargers: an estimate of yearly margin, up to a constant for each site."""
    values = np.zeros(problem.max_arrivals.shape)
    sites = np.flatnonzero(estimate.chargers)
    _estimate(supply, sites, estimate.states, problem.energy_cost, problem.price_scale, values)
    return problem.days * values


@compiled
def _estimate(
    supply: Supply,
    sites: IntArray,
    states: FloatArray,
    energy_cost: FloatArray,
    scale: float,
    values: FloatArray,
) -> None:
    """Marginal revenue is a line through the estimate, with the slope that its markup implies."""
    for period in range(len(states)):
        for at, site in enumerate(sites):
            arrivals, cost = states[period, ARRIVALS, at], states[period, MARGINAL_COST, at]
            worth = max(cost - energy_cost[period, site], 0.0)
            markup = max(states[period, FULL_PRICE, at] - cost, tuning.SIZING_MARKUP * scale)
            response = tuning.SIZING_RESPONSE * arrivals / markup
            for chargers in range(1, values.shape[1]):
                curve, low, high = supply.table[supply.kind[site], chargers], 0.0, worth + 2 * scale
                for _ in range(tuning.SIZING_HALVINGS):
                    middle = (low + high) / 2
                    wanted = arrivals - response * (middle - worth)
                    short = supply_at(curve, supply.step, 0, middle)[0] < wanted
                    low, high = (middle, high) if short else (low, middle)
                surplus = supply_at(curve, supply.step, 0, high)[1]
                rise = high - worth
                values[site, chargers] += surplus - (arrivals - response * rise / 2) * rise


def resize(space: DesignSpace, chargers: IntArray, values: FloatArray) -> IntArray | None:
    """Greedy single steps to the best allowed sizes; None if these sites cannot all stay open."""
    chargers, sites, opened = chargers.copy(), np.arange(len(chargers)), chargers > 0
    yearly, price = space.yearly_terms.charger, space.charger_cost + 1e-9
    for _ in range(int(space.most.sum()) + 1):
        here = values[sites, chargers]
        more = values[sites, np.minimum(chargers + 1, space.most)] - here - yearly
        less = values[sites, np.maximum(chargers - 1, 0)] - here + yearly
        less[chargers <= np.maximum(space.least, 1)] = -np.inf
        drawn_kw = space.by_location(space.charger_kw * chargers)
        spare_kw = (space.grid_limit_kw * SLACK - drawn_kw)[space.location]
        spare = space.budget * SLACK - space.capex(chargers)
        more[~opened | (chargers >= space.most) | (space.charger_kw > spare_kw)] = -np.inf
        if spare < 0 or (spare_kw < 0).any():
            loss = less / price if spare < 0 else np.where(spare_kw < 0, less, -np.inf)
            if loss.max() == -np.inf:
                return None
            chargers[loss.argmax()] -= 1
        elif less.max() > 0:
            chargers[less.argmax()] -= 1
        elif (affordable := np.where(space.charger_cost <= spare, more / price, -np.inf)).max() > 0:
            chargers[affordable.argmax()] += 1
        else:
            up, down = more.argmax(), less.argmax()
            if up == down or more[up] + less[down] <= 0 or price[up] > spare + price[down]:
                break
            chargers[up] += 1
            chargers[down] -= 1
    return chargers if space.allows(chargers) else None


def relieve(
    problem: Problem, space: DesignSpace, estimate: Estimate, nearest: IntArray
) -> IntArray | None:
    """More chargers wherever the highest price cannot hold demand down; None if there is no room.

    What a full site cannot take goes to its nearest neighbours, which are opened if need be.
    """
    sites, chargers = np.flatnonzero(estimate.chargers), estimate.chargers.copy()
    limit = problem.max_arrivals[sites, chargers[sites]]
    too_dear = (estimate.states[:, PRICE] - problem.max_price[sites]).clip(0) / problem.price_scale
    elasticity, slight = tuning.RELIEF_ELASTICITY, tuning.TOO_DEAR
    wanted = (estimate.states[:, ARRIVALS] * (1 + np.minimum(elasticity * too_dear, 1))).max(axis=0)
    short = (too_dear.max(axis=0) > slight) | (wanted > (1 + elasticity * slight) * limit)
    excess = np.where(short, np.maximum(wanted - limit, 1e-9), 0.0)
    for at in np.argsort(-excess, kind="stable")[: short.sum()]:
        left = excess[at]
        for site in (sites[at], *nearest[sites[at]]):
            while left > 0 and chargers[site] < space.most[site]:
                chargers[site] += 1
                if not space.allows(chargers):
                    chargers[site] -= 1
                    break
                left -= problem.max_arrivals[site, chargers[site]]
                left += problem.max_arrivals[site, chargers[site] - 1]
            if left <= 0:
                break
    return chargers if (chargers != estimate.chargers).any() else None
