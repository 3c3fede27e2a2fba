"""How slow the roads can get, and so the most that a competitor can cost a driver."""

from math import inf

import numpy as np

from solver.cheapest.equilibrium.offers import in_money
from solver.cheapest.pricing.market import Market, least_over_stops
from solver.cheapest.problem import Demand, Problem
from solver.compiled import FloatArray, IntArray
from solver.model.designs import DesignSpace
from solver.network.chains import cheapest_onward
from solver.network.legs import find_legs


def most_arrivals(problem: Problem, space: DesignSpace) -> float:
    """At all sites together, in a period."""
    sites, sizes = np.arange(problem.sites), np.arange(problem.capacity.shape[1])
    most = problem.capacity[sites, space.most].sum()
    added = (sizes > space.least[:, None]) & (sizes <= space.most[:, None])
    if space.budget < inf and added.any() and (space.charger_cost[added.any(axis=1)] > 0).all():
        standing = problem.capacity[sites, space.least]
        site, size = np.nonzero(added)
        spent = (size - space.least[site]) * space.charger_cost[site]
        best_rate = ((problem.capacity[site, size] - standing[site]) / spent).max()
        most = min(most, standing.sum() + best_rate * (space.budget - space.capex(space.least)))
    return float(most)


def most_legs(problem: Problem, space: DesignSpace, market: Market) -> float:
    """No link carries more than this in the period, as a leg uses a link at most once.

    Legs are trips plus stops, and a row that stops k times pays for k stops.
    """
    rows, own = market.demand, problem.sites
    fee = market.stop_cost + np.concatenate([problem.min_price, problem.rival_price])
    stations = np.flatnonzero(np.append(space.most > 0, np.ones(len(problem.rivals), bool)))
    if not len(stations):
        return 0.0
    single = least_over_stops(
        market.first[stations] + fee[stations, None], market.last[stations], rows
    )
    step, price = fee[stations].min(), (fee - market.stop_cost)[stations].min()
    legs = 2 * np.maximum(rows.choke - single, 0.0)
    for stops in range(2, len(stations) + 1):
        room = rows.choke - market.chain_floor - 2 * price - (stops - 2) * step
        if not (room > 0).any():
            break
        legs = np.maximum(legs, (stops + 1) * room)
    by_capacity = 2 * most_arrivals(problem, space)
    if len(problem.rivals):
        by_capacity += _rival_legs(market, own, fee)
    return min(float(rows.slope @ legs), by_capacity)


def _rival_legs(market: Market, own: int, fee: FloatArray) -> float:
    """Twice the most stops that competitors can get."""
    rows, least_fee = market.demand, fee[own:].min()
    head = cheapest_onward(market.first, market.between.T.copy(), fee)[0]
    tail = cheapest_onward(market.last, market.between, fee)[0]
    room = rows.choke - least_over_stops(head[own:] + fee[own:, None], tail[own:], rows)
    stops = np.zeros(len(room))
    for count in range(1, len(fee) - own + 1):
        dearer = (
            market.chain_floor + (count - 2) * least_fee + 2 * (fee - market.stop_cost)[own:].min()
        )
        stops = np.maximum(
            stops, count * (room if count == 1 else np.minimum(room, rows.choke - dearer))
        )
    return 2 * float(rows.slope @ stops)


def slowest_costs(
    problem: Problem,
    rows: Demand,
    slowest_minutes: FloatArray,
    stations: IntArray,
    prices: FloatArray,
) -> FloatArray:
    """The most that each row's best route by these stations alone can cost, at these prices."""
    places, place = np.unique(problem.place[stations], return_inverse=True)
    legs = find_legs(problem.reach.keep(places), slowest_minutes)
    legs.resolve_within(2_000_000)
    zones, fee = len(problem.reach.zones), problem.stop_cost[stations] + prices
    cost = in_money(np.where(legs.unsure, inf, legs.minutes), problem.value_of_time)[place]
    onward = cheapest_onward(
        cost[:, zones : 2 * zones].copy(), cost[:, 2 * zones + place].copy(), fee
    )[0]
    return least_over_stops(cost[:, :zones] + fee[:, None], onward, rows)
