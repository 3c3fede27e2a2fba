"""The quickest path within a limit on length, by label setting with a Lagrangian estimate."""

from math import inf
from typing import NamedTuple

import numpy as np

from solver.compiled import Arcs, FloatArray, IntArray, Whole, compiled, in_place, inlined
from solver.network.graph import Graph
from solver.network.heap import drop_least, push

KM_TOLERANCE = 1e-9
ALL_LABELS = 2**62
# A label is a path from the start. It has these two figures, and these three numbers.
_MINUTES, _KM = range(2)
_LINK, _PARENT, _EARLIER = range(3)
# Paths that differ by less are one, or rounding would multiply the ties of a grid.
_SAME = 1e-11
_FIRST_ROOM, _NO_ROOM = 4096, -2


class Goal(NamedTuple):
    """By node, the least that is left: `km`, and `blended[k]`, minutes plus `km_prices[k]` a km."""

    node: int
    km: FloatArray
    blended: FloatArray
    km_prices: FloatArray


@compiled
def quickest_within(
    graph: Graph, start: int, goal: Goal, minutes: FloatArray, limit_km: float, most_labels: Whole
) -> tuple[float, bool, Arcs]:
    """The quickest path of at most `limit_km`: its minutes, True, and its links from the goal back.

    Past `most_labels` it gives a lower estimate of the minutes, and False.
    """
    room, label, found = _FIRST_ROOM, _NO_ROOM, inf
    while label == _NO_ROOM:
        ties, latest = np.empty((room, 3), np.int32), np.empty(len(goal.km), np.int32)
        work = np.empty(room), np.empty(room, np.int64), np.empty((room, 2)), ties, latest
        found, label = _search(graph, start, goal, minutes, limit_km, most_labels, work)
        room *= 8
    path, count, is_sure = np.empty(len(goal.km), np.int32), 0, label >= 0 or found == inf
    while label > 0:
        path[count], label = ties[label, _LINK], ties[label, _PARENT]
        count += 1
    return found, is_sure, path[:count].copy()


@in_place
def _search(
    graph: Graph,
    start: int,
    goal: Goal,
    minutes: FloatArray,
    limit_km: float,
    most_labels: Whole,
    work: tuple[FloatArray, IntArray, FloatArray, Arcs, Arcs],
) -> tuple[float, int]:
    """A*. Returns the least estimate, and the label that arrived; -1 if none did.

    The labels settled at a node form a chain, from its `latest` through each _EARLIER one.
    """
    first, link, _, far, length_km, through = graph
    keys, items, spent, ties, latest = work
    for node in range(len(latest)):
        latest[node] = -1
    spent[0, _MINUTES], spent[0, _KM], keys[0], items[0] = 0.0, 0.0, 0.0, 0
    size = labels = min(len(keys), 1)
    while size:
        estimate, label = keys[0], items[0]
        size = drop_least(keys, items, size)
        node = far[ties[label, _LINK]] if label else start
        if node == goal.node:
            return spent[label, _MINUTES], label
        if labels > most_labels:
            return estimate, -1
        if (label and not through[node]) or _is_dominated(spent, ties, label, latest[node]):
            continue
        ties[label, _EARLIER], latest[node] = latest[node], label
        if labels + first[node + 1] - first[node] > len(keys):
            return estimate, _NO_ROOM
        behind = graph.near[ties[label, _LINK]] if label else -1
        for at in range(first[node], first[node + 1]):
            road = link[at]
            driven = spent[label, _KM] + length_km[road]
            left_km = limit_km + KM_TOLERANCE - driven
            if far[road] != behind and goal.km[far[road]] <= left_km:
                elapsed = spent[label, _MINUTES] + minutes[road]
                spent[labels, _MINUTES], spent[labels, _KM] = elapsed, driven
                ties[labels, _LINK], ties[labels, _PARENT] = road, label
                estimate = elapsed + _least_minutes(goal, far[road], left_km)
                size, labels = push(keys, items, size, estimate, labels), labels + 1
    return inf, -1


@inlined
def _least_minutes(goal: Goal, node: int, left_km: float) -> float:
    """With any price on a km, a path costs at least the least cost, less the price of its range."""
    least = 0.0
    for at in range(len(goal.km_prices)):
        least = max(least, goal.blended[node, at] - goal.km_prices[at] * left_km)
    return least


@inlined
def _is_dominated(spent: FloatArray, ties: Arcs, label: int, other: int) -> bool:
    minutes, km = spent[label, _MINUTES] + _SAME, spent[label, _KM] + _SAME
    while other >= 0 and (spent[other, _MINUTES] > minutes or spent[other, _KM] > km):
        other = ties[other, _EARLIER]
    return other >= 0
