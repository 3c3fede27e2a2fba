"""The quickest path within a limit on length."""

from math import inf
from typing import NamedTuple

import numpy as np

from solver.compiled import Arcs, FloatArray, IntArray, compiled, doubled
from solver.network.graph import Graph
from solver.network.heap import drop_least, push

KM_TOLERANCE = 1e-9


class Goal(NamedTuple):
    """By node, the least that is left: minutes, km, and minutes plus `minutes_per_km` times km."""

    node: int
    minutes: FloatArray
    km: FloatArray
    blended: FloatArray
    minutes_per_km: float


@compiled
def quickest_within(
    graph: Graph, start: int, goal: Goal, minutes: FloatArray, limit_km: float, most_labels: int
) -> tuple[float, bool, Arcs]:
    """The quickest path of at most `limit_km`: its minutes, True, and its links from the goal back.

    Past `most_labels` it gives a lower estimate of the minutes, and False.
    """
    least = max(
        goal.minutes[start], goal.blended[start] - goal.minutes_per_km * (limit_km + KM_TOLERANCE)
    )
    slack, shortest = 0.003 * least + 1e-6, np.empty(len(graph.through))
    while least < inf:
        found, path, labels = _search(
            graph, start, goal, minutes, limit_km, least + slack, most_labels, shortest
        )
        if len(path) or start == goal.node:
            return found, True, path
        least, slack, most_labels = max(least, found), 1.5 * slack, most_labels - labels
        if most_labels < 0 and least < inf:
            return least, False, path
    return inf, True, np.empty(0, np.int32)


@compiled
def _search(
    graph: Graph,
    start: int,
    goal: Goal,
    minutes: FloatArray,
    limit_km: float,
    most_minutes: float,
    most_labels: int,
    shortest: FloatArray,
) -> tuple[float, Arcs, int]:
    """Bi-objective A*, which drops the paths that cannot arrive within `most_minutes`.

    If none arrives, the minutes returned are a lower estimate, and the path is empty.
    """
    first, link, _, far, length_km, through = graph
    for node in range(len(shortest)):
        shortest[node] = inf
    keys, items, km = np.empty(256), np.empty(256, np.int64), np.empty(256)
    parent, came = np.empty(256, np.int64), np.empty(256, np.int64)
    km[0], labels, least_dropped = 0.0, np.int64(1), inf
    size = push(keys, items, 0, goal.minutes[start], 0)
    while size:
        estimate, label = keys[0], items[0]
        size = drop_least(keys, items, size)
        node = far[came[label]] if label else start
        if node == goal.node:
            return estimate, _trace_labels(parent, came, label), int(labels)
        if labels > most_labels:
            return min(estimate, least_dropped), np.empty(0, np.int32), int(labels)
        if km[label] >= shortest[node] or (label and not through[node]):
            continue
        shortest[node] = km[label]
        while labels + first[node + 1] - first[node] >= len(km):
            keys, items, km = doubled(keys), doubled(items), doubled(km)
            parent, came = doubled(parent), doubled(came)
        for at in range(first[node], first[node + 1]):
            road = link[at]
            ahead, driven = far[road], km[label] + length_km[road]
            if driven + goal.km[ahead] > limit_km + KM_TOLERANCE or driven >= shortest[ahead]:
                continue
            spent = estimate - goal.minutes[node] + minutes[road]
            spare = goal.minutes_per_km * (limit_km + KM_TOLERANCE - driven)
            soonest = spent + max(goal.minutes[ahead], goal.blended[ahead] - spare)
            if soonest > most_minutes:
                least_dropped = min(least_dropped, soonest)
            else:
                km[labels], parent[labels], came[labels] = driven, label, road
                size = push(keys, items, size, spent + goal.minutes[ahead], labels)
                labels += 1
    return least_dropped, np.empty(0, np.int32), int(labels)


@compiled
def _trace_labels(parent: IntArray, came: IntArray, label: int) -> Arcs:
    path, count = np.empty(64, np.int32), 0
    while label:
        if count == len(path):
            path = doubled(path)
        path[count], label = came[label], parent[label]
        count += 1
    return path[:count]
