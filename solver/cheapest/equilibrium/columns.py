"""Column generation: each row's cheapest route with at least one stop, over the whole network."""

from math import inf

import numpy as np

from solver.cheapest.equilibrium.routes import Columns
from solver.compiled import Arcs, FloatArray, IntArray, compiled, doubled
from solver.network.chains import cheapest_onward
from solver.network.legs import LegTable


def generate_columns(
    table: LegTable,
    value_of_time: float,
    stop_cost: FloatArray,
    stop_arc: IntArray,
    origin: IntArray,
    destination: IntArray,
    to_beat: FloatArray,
) -> Columns:
    """Routes for the rows that can beat their cost. Stops are by place, ends by zone."""
    network = table.reach.network
    while True:
        cost = in_money(table.minutes, value_of_time)
        first, last, between = split_legs(cost, np.arange(len(cost)))
        onward, following = cheapest_onward(last, between, stop_cost)
        start, legs = _choose_legs(
            (first.T + stop_cost).copy(), onward.T.copy(), following, origin, destination, to_beat
        )
        unsure = np.unique(legs[table.unsure.ravel()[legs]])
        if not len(unsure):
            break
        table.resolve(np.column_stack(np.divmod(unsure, cost.shape[1])))
    slow_at = np.full(cost.size, -1)
    slow_at[[place * cost.shape[1] + column for place, column in table.slow_roads]] = np.arange(
        len(table.slow_roads)
    )
    slow = [np.empty(0, np.int32), *table.slow_roads.values()]
    slow_roads = Columns(np.cumsum([len(path) for path in slow]), np.concatenate(slow))
    trees = (table.via_to, table.via_from, network.backward.near, network.forward.near)
    return Columns(*_trace(start, legs, table.reach.ends, stop_arc, *trees, slow_at, slow_roads))


def in_money(minutes: FloatArray, value_of_time: float) -> FloatArray:
    """A leg out of range stays infinite even where time is free."""
    return np.multiply(minutes, value_of_time, out=minutes.copy(), where=minutes < inf)


def split_legs(table: FloatArray, place: IntArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """A leg table's first legs, last legs and legs between stops, for stations at these places."""
    zones, rows = (table.shape[1] - len(table)) // 2, table[place]
    first, last = rows[:, :zones].copy(), rows[:, zones : 2 * zones].copy()
    return first, last, rows[:, 2 * zones + place].copy()


@compiled
def _choose_legs(
    first: FloatArray,
    onward: FloatArray,
    following: IntArray,
    origin: IntArray,
    destination: IntArray,
    to_beat: FloatArray,
) -> tuple[IntArray, IntArray]:
    """Each row's legs, as flat positions in the leg table."""
    zones, places = first.shape
    columns = 2 * zones + places
    start, legs, count = np.zeros(len(origin) + 1, np.int64), np.empty(64, np.int64), 0
    for row in range(len(origin)):
        place, least = -1, to_beat[row]
        for stop in range(places):
            paid = first[origin[row], stop] + onward[destination[row], stop]
            if paid < least:
                place, least = stop, paid
        while count + places + 1 > len(legs):
            legs = doubled(legs)
        if place >= 0:
            legs[count] = place * columns + origin[row]
            count += 1
        while place >= 0:
            ahead = following[place, destination[row]]
            column = zones + destination[row] if ahead < 0 else 2 * zones + ahead
            legs[count], place = place * columns + column, ahead
            count += 1
        start[row + 1] = count
    return start, legs[:count]


@compiled
def _trace(
    first_leg: IntArray,
    legs: IntArray,
    ends: IntArray,
    stop_arc: IntArray,
    via_to: Arcs,
    via_from: Arcs,
    link_end: IntArray,
    link_start: IntArray,
    slow_at: IntArray,
    slow_roads: Columns,
) -> tuple[IntArray, Arcs]:
    start, arcs, count = np.zeros(len(first_leg), np.int64), np.empty(64, np.int32), 0
    for row in range(len(first_leg) - 1):
        for at in range(first_leg[row], first_leg[row + 1]):
            while count + via_to.shape[1] + 1 > len(arcs):
                arcs = doubled(arcs)
            place, node, slow = legs[at] // len(ends), ends[legs[at] % len(ends)], slow_at[legs[at]]
            first = at == first_leg[row]
            if not first:
                arcs[count] = stop_arc[place]
                count += 1
            if slow >= 0:
                for link in slow_roads.arcs[slow_roads.start[slow] : slow_roads.start[slow + 1]]:
                    arcs[count] = link
                    count += 1
                continue
            via, nearer = (via_to[place], link_end) if first else (via_from[place], link_start)
            begin = count
            while via[node] >= 0:
                arcs[count], node = via[node], nearer[via[node]]
                count += 1
            for step in range(0 if first else (count - begin) // 2):
                left, right = begin + step, count - 1 - step
                arcs[left], arcs[right] = arcs[right], arcs[left]
        start[row + 1] = count
    return start, arcs[:count]
