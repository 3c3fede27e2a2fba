"""The most that each site, at each size, can earn in a period after paying for its customers.

A row's whole custom costs `slope * toll ** 2 / 4`. With `depth` above 0 a site must also choose one
narrow interval for its full price, found by bisection; with -1 each row has its own price.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from solver.cheapest.bounds.customers import Catchment, Customers
from solver.cheapest.bounds.supply import WAIT, Supply, least_point, supply_at
from solver.compiled import BoolArray, FloatArray, IntArray, compiled, inlined
from solver.network.heap import drop_least, push

# What is kept for each site and size: the value, its price interval, and an arrival's worth there.
VALUE, LOW, HIGH, WORTH, LOAD = range(5)
_JUMP, _BEND = range(2)
_ROOM, _TOP, _TOLL, _SLOPE, _DIRECT = range(5)


class Terms(NamedTuple):
    """By site. A size whose value is within `slack` of the best so far is not searched further.

    Values prove a bound only if no site is `resting` and `stride` is 0. Otherwise they are guesses
    that steer the multipliers: only a few intervals are tried, for the sizes that have `weight`.
    """

    least: IntArray
    most: IntArray
    min_price: FloatArray
    max_price: FloatArray
    slack: FloatArray
    depth: int
    resting: BoolArray
    stride: int
    weight: FloatArray


class _Events(NamedTuple):
    keys: FloatArray
    items: IntArray
    change: FloatArray


@inlined
def _offer(buyers: FloatArray, at: int, low: float, high: float) -> tuple[float, float, float]:
    """The worth of an arrival below which the row is taken, and the prices that it may then pay.

    It pays the first at that worth, and less, down to the second, as the worth falls.
    """
    room, toll = buyers[at, _ROOM], buyers[at, _TOLL]
    floor, top = -inf, buyers[at, _TOP]
    if buyers[at, _DIRECT]:
        floor, top = low, min(top, high)
    price = min(max(room - toll / 2, floor), top)
    if top < floor or price > room or (price == room and toll > 0):
        return -inf, price, floor
    return (price - toll * toll / (4 * (room - price)) if toll > 0 else price), price, floor


@inlined
def _describe(
    catchment: Catchment,
    customers: Customers,
    site: int,
    toll: FloatArray,
    transfer: FloatArray,
    buyers: FloatArray,
) -> int:
    demand, begin = catchment.market.demand, customers.first[site]
    for entry in range(begin, customers.first[site + 1]):
        row, cost, at = customers.row[entry], customers.cost[entry], entry - begin
        for stop in range(customers.start[entry], customers.start[entry + 1]):
            cost += transfer[customers.stops[stop]]
        buyers[at, _ROOM], buyers[at, _TOP] = (
            demand.choke[row] - cost,
            catchment.ceiling[row] - cost,
        )
        buyers[at, _TOLL], buyers[at, _SLOPE] = toll[row], demand.slope[row]
        buyers[at, _DIRECT] = customers.direct[entry]
    return customers.first[site + 1] - begin


@inlined
def _add_event(events: _Events, size: int, worth: float, jump: float, bend: float) -> int:
    events.change[size, _JUMP], events.change[size, _BEND] = jump, bend
    return push(events.keys, events.items, size, -worth, size)


@inlined
def _list_events(
    buyers: FloatArray, count: int, low: float, high: float, energy: float, events: _Events
) -> int:
    """Where the site's demand for arrivals jumps or bends as their worth falls."""
    size = 0
    for at in range(count):
        entry, price, floor = _offer(buyers, at, low, high)
        if entry > energy:
            room, slope = buyers[at, _ROOM], buyers[at, _SLOPE]
            starts, ends = 2 * price - room, 2 * floor - room
            bends = ends < starts and starts > energy
            at_once = bends and starts >= entry - 1e-12
            size = _add_event(
                events, size, entry, slope * (room - price), slope / 2 if at_once else 0.0
            )
            if bends and not at_once:
                size = _add_event(events, size, starts, 0.0, slope / 2)
            if bends and ends > energy:
                size = _add_event(events, size, ends, 0.0, -slope / 2)
    return size


@inlined
def _meet_supply(
    events: _Events,
    size: int,
    curves: FloatArray,
    step: float,
    energy: float,
    excess: float,
    least: int,
    most: int,
    found: FloatArray,
) -> None:
    """For each size, the worth where demand meets supply. Any worth would give a valid value."""
    worth, wanted, bend, gained = (-events.keys[0] if size else energy), 0.0, 0.0, 0.0
    for chargers in range(least, most + 1):
        curve = curves[chargers]
        busy = least_point(curve, excess)
        if busy < 0:
            found[chargers, VALUE] = -inf
            continue
        while True:
            lower = -events.keys[0] if size else energy
            surplus_demand = (
                wanted + bend * (worth - lower) - supply_at(curve, step, busy, lower - energy)[0]
            )
            if surplus_demand >= 0 or not size:
                break
            gained += (wanted + bend * (worth - lower) / 2) * (worth - lower)
            wanted += bend * (worth - lower) + events.change[events.items[0], _JUMP]
            bend, worth = bend + events.change[events.items[0], _BEND], lower
            size = drop_least(events.keys, events.items, size)
        met, upper = lower, worth
        shortfall = supply_at(curve, step, busy, worth - energy)[0] - wanted
        if shortfall <= 0:
            met = worth
        for _ in range(5 if shortfall > 0 and surplus_demand > 0 else 0):
            met = lower + (upper - lower) * surplus_demand / (surplus_demand + shortfall)
            error = wanted + bend * (worth - met) - supply_at(curve, step, busy, met - energy)[0]
            if abs(error) < 1e-3 * wanted:
                break
            if error > 0:
                lower, surplus_demand, shortfall = met, error, shortfall / 2
            else:
                upper, shortfall, surplus_demand = met, -error, surplus_demand / 2
        found[chargers, LOAD], surplus = supply_at(curve, step, busy, met - energy)
        found[chargers, VALUE] = (
            gained + (wanted + bend * (worth - met) / 2) * (worth - met) + surplus
        )
        found[chargers, WORTH] = met


@compiled
def value_sites(
    catchment: Catchment,
    customers: Customers,
    supply: Supply,
    terms: Terms,
    toll: FloatArray,
    transfer: FloatArray,
    resale: FloatArray,
    best: FloatArray,
    peaks: FloatArray,
) -> None:
    """Fill `best[site, chargers]`. A site may also sell `resale` further stops, at `transfer`.

    `peaks` keeps each site's latest best full prices, for the guesses between thorough searches.
    """
    rows, sizes = 2 * len(toll) + 1, best.shape[1]
    events = _Events(
        np.empty(3 * rows + 2), np.empty(3 * rows + 2, np.int64), np.empty((3 * rows + 2, 2))
    )
    buyers, found, reached = np.empty((rows, 5)), np.zeros((sizes, 5)), np.empty(sizes)
    stack = np.empty((64 + sizes, 3))
    for site in range(len(best)):
        least, most, slack = max(terms.least[site], 1), terms.most[site], terms.slack[site]
        if least > most or terms.resting[site]:
            continue
        curves, energy = supply.table[supply.kind[site]], catchment.energy_cost[site]
        count, leading = _describe(catchment, customers, site, toll, transfer, buyers), least
        floor, top = terms.min_price[site], terms.max_price[site]
        for chargers in range(least, most + 1):
            top = max(top, terms.max_price[site] + curves[chargers, -1, WAIT])
            leading = chargers if slack[chargers] < slack[leading] else leading
            best[site, chargers, VALUE] = best[site, chargers, LOAD] = reached[chargers] = 0.0
        hint, pending = (best[site, leading, LOW] + best[site, leading, HIGH]) / 2, 1
        stack[0, 0], stack[0, 1], stack[0, 2] = (
            (floor, top, 0) if terms.depth >= 0 else (-inf, inf, 0)
        )
        if terms.stride and terms.depth > 0:
            pending = _guess_intervals(terms, site, leading, best[site], peaks[site], top, stack)
        while pending:
            pending -= 1
            low, high, depth = stack[pending, 0], stack[pending, 1], stack[pending, 2]
            size = _list_events(buyers, count, low, high, energy, events)
            if resale[site] > 0 and transfer[site] > energy:
                size = _add_event(events, size, transfer[site], resale[site], 0.0)
            excess, promising = low - terms.max_price[site], False
            _meet_supply(events, size, curves, supply.step, energy, excess, least, most, found)
            for chargers in range(least, most + 1):
                promising |= found[chargers, VALUE] > reached[chargers] + slack[chargers]
            if promising and depth < terms.depth:
                middle = (low + high) / 2
                near = int(hint < middle)
                stack[pending + near, 0], stack[pending + near, 1] = low, middle
                stack[pending + 1 - near, 0], stack[pending + 1 - near, 1] = middle, high
                stack[pending, 2] = stack[pending + 1, 2] = depth + 1
                pending += 2
                continue
            for chargers in range(least, most + 1):
                if found[chargers, VALUE] > reached[chargers]:
                    reached[chargers] = found[chargers, VALUE]
                    found[chargers, LOW], found[chargers, HIGH] = low, high
                    for field in range(5):
                        best[site, chargers, field] = found[chargers, field]
        if terms.depth > 0:
            peak = (best[site, leading, LOW] + best[site, leading, HIGH]) / 2
            _remember(peaks[site], peak, 3 * (top - floor) / 2**terms.depth)


@inlined
def _guess_intervals(
    terms: Terms,
    site: int,
    leading: int,
    best: FloatArray,
    peaks: FloatArray,
    top: float,
    stack: FloatArray,
) -> int:
    """The narrowest intervals at the remembered peaks, and on both sides of the latest."""
    floor, last, count = terms.min_price[site], 2**terms.depth - 1, 0
    width = max((top - floor) / (last + 1), 1e-300)
    for guess in range(len(peaks) + 2 + len(best)):
        chargers = guess - len(peaks) - 2
        if guess < len(peaks):
            price = peaks[guess]
        elif chargers < 0:
            price = peaks[0] + (2 * chargers + 3) * terms.stride * width
        elif terms.weight[site, chargers] > 0.1 and chargers and chargers != leading:
            price = (best[chargers, LOW] + best[chargers, HIGH]) / 2
        else:
            continue
        low, known = floor + width * int(min(max((price - floor) / width, 0), last)), False
        for at in range(count):
            known |= stack[at, 0] == low
        if not known:
            stack[count, 0], stack[count, 1], stack[count, 2] = low, low + width, terms.depth
            count += 1
    return count


@inlined
def _remember(peaks: FloatArray, peak: float, near: float) -> None:
    """Put the peak first, in place of one that is near it, or else of the oldest."""
    at = 0
    while at < len(peaks) - 1 and abs(peaks[at] - peak) > near:
        at += 1
    for later in range(at, 0, -1):
        peaks[later] = peaks[later - 1]
    peaks[0] = peak


@compiled
def count_use(
    catchment: Catchment,
    customers: Customers,
    toll: FloatArray,
    transfer: FloatArray,
    resale: FloatArray,
    best: FloatArray,
    weight: FloatArray,
    taken: FloatArray,
    oversold: FloatArray,
) -> None:
    """With sizes mixed by `weight`: how often rows are taken, and further stops are oversold."""
    buyers, offers = np.empty((2 * len(toll) + 1, 5)), np.empty((2 * len(toll) + 1, 2))
    for site in range(len(best)):
        count = -1
        for chargers in range(1, best.shape[1]):
            value, low, high, worth, load = best[site, chargers]
            if weight[site, chargers] < 2e-3 or value <= 0:
                continue
            if count < 0:
                count = _describe(catchment, customers, site, toll, transfer, buyers)
            tie = 1e-9 * (1 + abs(worth))
            sure = resale[site] if transfer[site] > worth + tie else 0.0
            tied = resale[site] if abs(transfer[site] - worth) <= tie else 0.0
            sold_sure, sold_tied = sure, tied
            for at in range(count):
                entry, price, floor = _offer(buyers, at, low, high)
                price = min(max((buyers[at, _ROOM] + worth) / 2, floor), price)
                offers[at, 0], offers[at, 1] = (
                    entry,
                    buyers[at, _SLOPE] * (buyers[at, _ROOM] - price),
                )
                if entry > worth + tie:
                    sure += offers[at, 1]
                elif entry >= worth - tie:
                    tied += offers[at, 1]
            part = min(max((load - sure) / tied, 0.0), 1.0) if tied > 0 else 0.0
            oversold[site] -= weight[site, chargers] * (sold_sure + part * sold_tied)
            for at in range(count):
                if offers[at, 0] >= worth - tie:
                    share = weight[site, chargers] * (1.0 if offers[at, 0] > worth + tie else part)
                    entry_at = customers.first[site] + at
                    taken[customers.row[entry_at]] += share
                    for stop in range(customers.start[entry_at], customers.start[entry_at + 1]):
                        oversold[customers.stops[stop]] += share * offers[at, 1]
