"""The rows that each site could serve as their first stop with the operator, in one period."""

from math import inf
from typing import NamedTuple

import numpy as np

from solver.cheapest.pricing.market import Market, chains_for_rows
from solver.compiled import BoolArray, FloatArray, IntArray, compiled, doubled


class Catchment(NamedTuple):
    """`via_rivals` is the cost of reaching each site from each zone by competitors' stops alone.

    `ceiling` is the most that each row can be made to pay in all, given the competitors.
    """

    market: Market
    via_rivals: FloatArray
    ceiling: FloatArray
    rival_price: FloatArray
    energy_cost: FloatArray


class Customers(NamedTuple):
    """Site s has the entries `first[s]:first[s + 1]`. `cost` is all but the operator's prices.

    Entry k makes further stops at the sites `stops[start[k]:start[k + 1]]`. It is `direct` when
    this site is its only stop, so that it pays the site's own full price and no other.
    """

    first: IntArray
    row: IntArray
    cost: FloatArray
    direct: BoolArray
    start: IntArray
    stops: IntArray


@compiled
def list_customers(
    catchment: Catchment, most: IntArray, toll: FloatArray, transfer: FloatArray, one_price: bool
) -> Customers:
    """Those who could bring more than their `toll`, an amount per trip at their best price.

    A further stop at a site is bought from it at its `transfer` price.
    """
    market, via_rivals, _, rival_price, energy_cost = catchment
    origin, destination, choke, _ = market.demand
    sites, stations = len(most), np.arange(len(market.stop_cost))
    price, cheapest, least_energy = np.empty(len(stations)), inf, inf
    for at in stations:
        price[at] = rival_price[at - sites] if at >= sites else transfer[at] if most[at] else inf
        cheapest = min(cheapest, price[at])
        least_energy = min(least_energy, energy_cost[at] if at < sites else inf)
        price[at] += market.stop_cost[at]
    chain_at = np.full(len(choke), -1)
    for row in range(len(choke)):
        if market.chain_floor[row] + cheapest + least_energy + toll[row] < choke[row]:
            chain_at[row] = row
    onward, following, column = chains_for_rows(market, stations, price, chain_at, np.bool_(False))
    further, next_stop = np.empty(onward.shape[1]), np.empty(onward.shape[1], np.int64)

    first, rows, cost = np.zeros(sites + 1, np.int64), np.empty(64, np.int64), np.empty(64)
    direct, start, stops = np.empty(64, np.bool_), np.zeros(64, np.int64), np.empty(64, np.int64)
    count = 0
    for site in range(sites):
        _further_stops(market.between[site], site, price, onward, further, next_stop)
        while count + 2 * len(choke) + 1 >= len(rows):
            rows, cost, direct, start = (
                doubled(rows),
                doubled(cost),
                doubled(direct),
                doubled(start),
            )
        for row in range(len(choke) if most[site] else 0):
            limit = choke[row] - toll[row] - energy_cost[site] - market.stop_cost[site]
            head, tail = market.first[site, origin[row]], market.last[site, destination[row]]
            chain, ahead, end = inf, -1, column[destination[row]]
            if chain_at[row] >= 0:
                late = via_rivals[site, origin[row]] if len(rival_price) else inf
                chain, ahead = min(head, late) + further[end], next_stop[end]
                if late + tail < chain:
                    chain, ahead = late + tail, -1
            if head + tail < min(limit, chain):
                rows[count], cost[count], direct[count] = (
                    row,
                    head + tail + market.stop_cost[site],
                    True,
                )
                start[count + 1] = start[count]
                count += 1
            if chain < limit and (one_price or chain <= head + tail):
                written = start[count]
                while written + len(stations) > len(stops):
                    stops = doubled(stops)
                while ahead >= 0:
                    if ahead < sites:
                        stops[written], written, chain = ahead, written + 1, chain - transfer[ahead]
                    ahead = following[ahead, end]
                rows[count], cost[count], direct[count] = row, chain + market.stop_cost[site], False
                start[count + 1] = written
                count += 1
        first[site + 1] = count
    return Customers(first, rows[:count], cost[:count], direct[:count], start[: count + 1], stops)


@compiled
def _further_stops(
    between: FloatArray,
    site: int,
    price: FloatArray,
    onward: FloatArray,
    further: FloatArray,
    next_stop: IntArray,
) -> None:
    for end in range(len(further)):
        further[end], next_stop[end] = inf, -1
    for ahead in range(len(onward)):
        hop = between[ahead] + price[ahead]
        if ahead != site and hop < inf:
            for end in range(len(further)):
                if hop + onward[ahead, end] < further[end]:
                    further[end], next_stop[end] = hop + onward[ahead, end], ahead
