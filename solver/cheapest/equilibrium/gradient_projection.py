"""Gradient projection: move trips to cheaper routes, and on or off the road, row by row."""

from math import inf
from typing import NamedTuple

import numpy as np

from solver.cheapest.equilibrium.arcs import ArcState, reprice
from solver.cheapest.equilibrium.routes import Routes, path_cost
from solver.compiled import FloatArray, IntArray, Whole, compiled, inlined

_STAY_HOME = -1
_SPLIT_SWEEPS = 4


class _Scratch(NamedTuple):
    uses: IntArray
    arc: IntArray
    change: FloatArray


@compiled
def balance(
    routes: Routes,
    arcs: ArcState,
    choke: FloatArray,
    slope: FloatArray,
    tolerance: float,
    sweeps: int,
) -> float:
    """Sweep until no cost is out by more than `tolerance`; returns the last sweep's worst error.

    A row makes `slope * (choke - cost)` trips. With a slope of 0 it keeps the trips that it has.
    """
    count = len(arcs.flow)
    scratch = _Scratch(np.zeros(count, np.int64), np.empty(count, np.int64), np.empty(count))
    split, worst = np.empty(len(slope), np.int64), 0.0
    for _ in range(sweeps):
        worst, splits = 0.0, 0
        for row in range(len(slope)):
            known = routes.first[row + 1] - routes.first[row]
            if known > 1 or (known == 1 and slope[row] > 0):
                error = _balance_row(routes, arcs, scratch, row, choke[row], slope[row], tolerance)
                worst = max(worst, error)
                if known > 1 and error > tolerance:
                    split[splits] = row
                    splits += 1
        if worst <= tolerance:
            break
        # Rows that split their trips are few, and the slowest to converge.
        for again in range(_SPLIT_SWEEPS * splits):
            row = split[again % splits]
            _balance_row(routes, arcs, scratch, row, choke[row], slope[row], tolerance)
    return worst


@compiled
def _balance_row(
    routes: Routes,
    arcs: ArcState,
    scratch: _Scratch,
    row: int,
    choke: float,
    slope: float,
    tolerance: float,
) -> float:
    begin, end, trips = routes.first[row], routes.first[row + 1], routes.trips
    best, least, dearest, made = begin, inf, -inf, 0.0
    for route in range(begin, end):
        paid = path_cost(routes.arcs, routes.start[route], routes.start[route + 1], arcs.cost)
        made += trips[route]
        if paid < least:
            best, least = route, paid
        if trips[route] > 0:
            dearest = max(dearest, paid)
    error = dearest - least
    if error > tolerance / 2:
        for route in range(begin, end):
            if route != best and trips[route] > 0:
                _shift(routes, arcs, scratch, route, best, 0.0, 0.0)
    if slope > 0:
        worth = choke - made / slope
        if worth - least > tolerance / 2:
            _shift(routes, arcs, scratch, np.int64(_STAY_HOME), best, worth, 1 / slope)
        elif dearest - worth > tolerance / 2:
            for route in range(begin, end):
                if trips[route] > trips[best]:
                    best = route
            _shift(routes, arcs, scratch, best, np.int64(_STAY_HOME), -worth, 1 / slope)
        error = max(error, worth - least, dearest - worth)
    return error


@compiled
def _shift(
    routes: Routes,
    arcs: ArcState,
    scratch: _Scratch,
    source: Whole,
    target: Whole,
    home_saving: float,
    home_slope: float,
) -> None:
    """One Newton step from `source` to `target`, halved while it overshoots."""
    changed = _difference(routes, scratch, source, target)
    saving, curvature = home_saving, home_slope
    for at in range(changed):
        saving -= scratch.change[at] * arcs.cost[scratch.arc[at]]
        curvature += scratch.change[at] ** 2 * arcs.slope[scratch.arc[at]]
    if saving <= 0:
        return
    step = min(saving / curvature, inf if source == _STAY_HOME else routes.trips[source])
    moved = 0.0
    for _ in range(60):
        left = home_saving - home_slope * step
        for at in range(changed):
            arc = scratch.arc[at]
            arcs.flow[arc] += scratch.change[at] * (step - moved)
            reprice(arcs, arc)
            left -= scratch.change[at] * arcs.cost[arc]
        moved = step
        if left >= -0.5 * saving - 1e-13:
            break
        step /= 2
    if source != _STAY_HOME:
        routes.trips[source] -= moved
    if target != _STAY_HOME:
        routes.trips[target] += moved


@inlined
def _difference(routes: Routes, scratch: _Scratch, source: Whole, target: Whole) -> int:
    """List the arcs that the two routes use a different number of times."""
    for route, sign in ((source, -1), (target, 1)):
        if route != _STAY_HOME:
            for at in range(routes.start[route], routes.start[route + 1]):
                scratch.uses[routes.arcs[at]] += sign
    changed = 0
    for route in (source, target):
        if route != _STAY_HOME:
            for at in range(routes.start[route], routes.start[route + 1]):
                arc = routes.arcs[at]
                if scratch.uses[arc]:
                    scratch.arc[changed], scratch.change[changed] = arc, scratch.uses[arc]
                    scratch.uses[arc] = 0
                    changed += 1
    return changed
