"""The routes that each row of demand has found so far."""

from math import inf
from typing import NamedTuple

import numpy as np

from solver.compiled import Arcs, FloatArray, IntArray, compiled, inlined


class Routes(NamedTuple):
    """Row n has the routes `first[n]:first[n + 1]`; route r is `arcs[start[r]:start[r + 1]]`."""

    first: IntArray
    start: IntArray
    arcs: Arcs
    trips: FloatArray


class Columns(NamedTuple):
    """At most one new route for each row: `arcs[start[n]:start[n + 1]]`."""

    start: IntArray
    arcs: Arcs


def no_routes(rows: int) -> Routes:
    start = np.zeros(1, np.int64)
    return Routes(np.zeros(rows + 1, np.int64), start, np.empty(0, np.int32), np.empty(0))


@inlined
def path_cost(arcs: Arcs, start: int, end: int, cost: FloatArray) -> float:
    total = 0.0
    for at in range(start, end):
        total += cost[arcs[at]]
    return total


@compiled
def cheapest_known(routes: Routes, cost: FloatArray) -> FloatArray:
    """The cost of each row's cheapest route that carries trips."""
    least = np.full(len(routes.first) - 1, inf)
    for row in range(len(least)):
        for route in range(routes.first[row], routes.first[row + 1]):
            if routes.trips[route] > 0:
                paid = path_cost(routes.arcs, routes.start[route], routes.start[route + 1], cost)
                least[row] = min(least[row], paid)
    return least


@compiled
def merge(
    routes: Routes, columns: Columns, cost: FloatArray, to_beat: FloatArray
) -> tuple[Routes, float]:
    """Drop unused routes and add each column that costs less than `to_beat`.

    Also returns the most by which a column does so.
    """
    rows = len(to_beat)
    first, start = np.zeros(rows + 1, np.int64), np.zeros(len(routes.start) + rows, np.int64)
    arcs = np.empty(len(routes.arcs) + len(columns.arcs), np.int32)
    trips, count, saving = np.zeros(len(start)), 0, 0.0
    for row in range(rows):
        for route in range(routes.first[row], routes.first[row + 1]):
            if routes.trips[route] > 0:
                begin, end = routes.start[route], routes.start[route + 1]
                start[count + 1] = _copy(routes.arcs, begin, end, arcs, start[count])
                trips[count] = routes.trips[route]
                count += 1
        begin, end = columns.start[row], columns.start[row + 1]
        saved = to_beat[row] - path_cost(columns.arcs, begin, end, cost)
        if end > begin and saved > 0:
            start[count + 1] = _copy(columns.arcs, begin, end, arcs, start[count])
            saving = max(saving, saved)
            count += 1
        first[row + 1] = count
    return Routes(first, start[: count + 1], arcs[: start[count]], trips[:count]), saving


@inlined
def _copy(source: Arcs, begin: int, end: int, target: Arcs, to: int) -> int:
    for at in range(begin, end):
        target[to + at - begin] = source[at]
    return to + end - begin


@compiled
def arc_flows(routes: Routes, arcs: int) -> FloatArray:
    flow = np.zeros(arcs)
    for route in range(len(routes.trips)):
        for at in range(routes.start[route], routes.start[route + 1]):
            flow[routes.arcs[at]] += routes.trips[route]
    return flow


def route_sums(routes: Routes, by_arc: FloatArray) -> FloatArray:
    """The sum of a quantity along each route. No route is empty."""
    if not len(routes.trips):
        return np.zeros(0)
    return np.add.reduceat(by_arc[routes.arcs], routes.start[:-1])
