"""The oracle's own equilibrium and price search, for one design and period.

Routes are dense rows over resources: first the open sites, then the links, then the pairs. A pair's
"cost" is minus what its last driver will pay, so at equilibrium every used route costs nothing in
all and none costs less. That is found by Newton's method on the set of used routes.

The search proposes base prices. A site that would then pass its load limit adds the surcharge that
holds it there, so nearly every proposal gives a plan that is allowed, and its exact profit.
"""

from math import inf
from typing import NamedTuple

import numpy as np
from numba import njit

STIFFNESS = 1e4
ACCURACY = 1e-8
NOT_ALLOWED = -1e6


class Market(NamedTuple):
    uses: np.ndarray  # routes by resources
    fees: np.ndarray  # of each route: stop time, and what competitors charge
    chargers: np.ndarray
    load_per_arrival: np.ndarray
    wait_cost: np.ndarray  # of waiting as long as one session
    most_arrivals: np.ndarray
    min_price: np.ndarray
    max_price: np.ndarray
    energy_cost: np.ndarray
    links: np.ndarray  # rows of: free-flow cost, alpha, beta, background share, share of one trip
    pairs: np.ndarray  # rows of: intercept, slope


@njit(cache=True)
def chance_of_waiting(chargers, load):
    """Erlang C as the textbook writes it."""
    term, fewer = 1.0, 0.0
    for busy in range(chargers):
        fewer += term
        term *= load / (busy + 1)
    full = term * chargers / (chargers - load)
    return full / (fewer + full)


@njit(cache=True)
def _costs(market, flow, prices, thresholds):
    sites, links = len(prices), len(market.links)
    cost = np.empty(len(flow))
    for site in range(sites):
        chargers = market.chargers[site]
        load = min(flow[site], market.most_arrivals[site]) * market.load_per_arrival[site]
        wait = chance_of_waiting(chargers, load) / (chargers - load)
        surcharge = STIFFNESS * max(0.0, flow[site] - thresholds[site])
        cost[site] = prices[site] + surcharge + market.wait_cost[site] * wait
    for link in range(links):
        free, alpha, beta, background, share = market.links[link]
        saturation = max(0.0, background + share * flow[sites + link])
        cost[sites + link] = free * (1 + alpha * saturation**beta)
    for pair in range(len(market.pairs)):
        intercept, slope = market.pairs[pair]
        cost[sites + links + pair] = (flow[sites + links + pair] - intercept) / slope
    return cost


@njit(cache=True)
def _step_length(market, flow, change, fee_change, longest, prices, thresholds):
    """Where the slope along the step reaches zero, by the Illinois rule."""
    low, high = 0.0, longest
    at_low = _costs(market, flow, prices, thresholds) @ change + fee_change
    at_high = _costs(market, flow + high * change, prices, thresholds) @ change + fee_change
    enough = -1e-3 * at_low
    if at_high <= enough or at_low >= 0:
        return longest
    for _ in range(200):
        step = (low * at_high - high * at_low) / (at_high - at_low)
        slope = _costs(market, flow + step * change, prices, thresholds) @ change + fee_change
        if abs(slope) <= enough:
            break
        if slope < 0:
            low, at_low, at_high = step, slope, at_high / 2
        else:
            high, at_high, at_low = step, slope, at_low / 2
    return step


@njit(cache=True)
def _settle(market, trips, prices, thresholds):
    """Move `trips` to the equilibrium, and say whether it was reached."""
    for _ in range(300):
        flow = trips @ market.uses
        cost = _costs(market, flow, prices, thresholds)
        excess = market.uses @ cost + market.fees
        used = np.flatnonzero(trips > 0)
        if len(used) == 0 or np.abs(excess[used]).max() < ACCURACY:
            if excess.min() > -2 * ACCURACY:
                return True
            used = np.append(used, excess.argmin())
        rise = (_costs(market, flow + 1e-8, prices, thresholds) - cost) / 1e-8
        rows = market.uses[used]
        curvature = (rows * rise) @ rows.T + 1e-7 * np.eye(len(used))
        direction = np.linalg.solve(curvature, -excess[used])
        room = np.where(direction < 0, trips[used] / np.maximum(-direction, 1e-300), inf)
        fee_change, longest = direction @ market.fees[used], min(1.0, room.min())
        step = _step_length(market, flow, direction @ rows, fee_change, longest, prices, thresholds)
        trips[used] = np.where(room <= step, 0.0, trips[used] + step * direction)
    return False


@njit(cache=True)
def try_prices(market, trips, base):
    """A score to climb, and the prices really charged. The score is the margin if it is allowed."""
    sites = len(base)
    thresholds = market.most_arrivals - 1e-7
    for _ in range(8):
        if not _settle(market, trips, base, thresholds):
            trips[:] = 0.0
            break
        arrivals = (trips @ market.uses)[:sites]
        over = np.maximum(0.0, arrivals - thresholds)
        if (arrivals <= market.most_arrivals).all():
            prices = base + STIFFNESS * over
            too_dear = np.maximum(0.0, prices - market.max_price).sum()
            margin = (prices - market.energy_cost) @ arrivals
            return (margin if too_dear == 0 else NOT_ALLOWED - too_dear), prices
        thresholds = market.most_arrivals - 1e-7 - over
    return -inf, base


@njit(cache=True)
def climb(market, trips, base, directions, step):
    """Pattern search from `base`, down to steps of a hundredth of a cent."""
    best, prices = try_prices(market, trips, base)
    best_trips = trips.copy()
    for _ in range(400):
        before = best
        for direction in directions:
            tried = np.minimum(
                np.maximum(prices + step * direction, market.min_price), market.max_price
            )
            score, charged = try_prices(market, trips, tried)
            if score > best + 1e-9:
                best, prices, best_trips = score, charged, trips.copy()
        if best <= before + 1e-7:
            step /= 3
            if step < 1e-4:
                break
    return best, prices, best_trips
