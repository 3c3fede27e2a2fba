"""The most that each site, at each size, can earn in a period after paying for its customers.

A row's whole custom costs `slope * toll ** 2 / 4`. With `depth` above 0 a site must also choose one
narrow interval for its full price, found by bisection; with -1 each row has its own price.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from solver.bounds.customers import Catchment, Customers
from solver.bounds.supply import WAIT, Supply, least_point, supply_at
from solver.compiled import Reals, Wholes, compiled, inlined
from solver.heap import drop_least, push

# What is kept for each site and size: the value, its price interval, and an arrival's worth there.
VALUE, LOW, HIGH, WORTH, LOAD = range(5)
_JUMP, _BEND = range(2)
_ROOM, _TOP, _TOLL, _SLOPE, _DIRECT = range(5)


class Terms(NamedTuple):
    """By site. A size whose value is within `slack` of the best so far is not searched further."""

    least: Wholes
    most: Wholes
    min_price: Reals
    max_price: Reals
    slack: Reals
    depth: int


class _Events(NamedTuple):
    keys: Reals
    items: Wholes
    change: Reals


@inlined
def _offer(buyers: Reals, at: int, low: float, high: float) -> tuple[float, float, float]:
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
    toll: Reals,
    transfer: Reals,
    buyers: Reals,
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
    buyers: Reals, count: int, low: float, high: float, energy: float, events: _Events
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
    curves: Reals,
    step: float,
    energy: float,
    excess: float,
    least: int,
    most: int,
    found: Reals,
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
    toll: Reals,
    transfer: Reals,
    resale: Reals,
    best: Reals,
) -> None:
    """Fill `best[site, chargers]`. A site may also sell `resale` further stops at its transfer price."""
    rows, sizes = 2 * len(toll) + 1, best.shape[1]
    events = _Events(
        np.empty(3 * rows + 2), np.empty(3 * rows + 2, np.int64), np.empty((3 * rows + 2, 2))
    )
    buyers, found, reached, stack = (
        np.empty((rows, 5)),
        np.zeros((sizes, 5)),
        np.empty(sizes),
        np.empty((64, 3)),
    )
    for site in range(len(best)):
        least, most, curves = (
            max(terms.least[site], 1),
            terms.most[site],
            supply.table[supply.kind[site]],
        )
        count, energy = (
            _describe(catchment, customers, site, toll, transfer, buyers),
            catchment.energy_cost[site],
        )
        floor, top, leading, pending = terms.min_price[site], terms.max_price[site], least, 1
        for chargers in range(least, most + 1):
            top = max(top, terms.max_price[site] + curves[chargers, -1, WAIT])
            leading = (
                chargers if terms.slack[site, chargers] < terms.slack[site, leading] else leading
            )
            best[site, chargers, VALUE] = best[site, chargers, LOAD] = reached[chargers] = 0.0
        stack[0, 0], stack[0, 1], stack[0, 2] = (
            (floor, top, 0) if terms.depth >= 0 else (-inf, inf, 0)
        )
        hint = (best[site, leading, LOW] + best[site, leading, HIGH]) / 2 if least <= most else 0.0
        while pending and least <= most:
            pending -= 1
            low, high, depth = stack[pending, 0], stack[pending, 1], stack[pending, 2]
            size = _list_events(buyers, count, low, high, energy, events)
            if resale[site] > 0 and transfer[site] > energy:
                size = _add_event(events, size, transfer[site], resale[site], 0.0)
            _meet_supply(
                events,
                size,
                curves,
                supply.step,
                energy,
                low - terms.max_price[site],
                least,
                most,
                found,
            )
            promising = False
            for chargers in range(least, most + 1):
                promising |= (
                    found[chargers, VALUE] > reached[chargers] + terms.slack[site, chargers]
                )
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


@compiled
def count_use(
    catchment: Catchment,
    customers: Customers,
    toll: Reals,
    transfer: Reals,
    resale: Reals,
    best: Reals,
    weight: Reals,
    taken: Reals,
    oversold: Reals,
) -> None:
    """With sizes mixed by `weight`: how many times each row is taken, and further stops bought less sold."""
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
