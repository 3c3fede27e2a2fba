"""Quickest paths, with and without a limit on length."""

from math import inf

import numpy as np

from solver.compiled import Arcs, Reals, Wholes, compiled, doubled
from solver.heap import drop_least, push
from solver.roads.network import Graph

KM_TOLERANCE = 1e-9


@compiled
def grow_trees(
    graph: Graph, roots: Wholes, weight: Reals, horizon: float
) -> tuple[Reals, Reals, Arcs]:
    """Dijkstra from each root: least weight to each node, that path's length, and its last link.

    Nodes beyond `horizon` stay at infinity.
    """
    first, link, _, far, length_km, through = graph
    shape = (len(roots), len(through))
    least, km, via = np.empty(shape), np.empty(shape), np.empty(shape, np.int32)
    keys, items = np.empty(len(link) + 2), np.empty(len(link) + 2, np.int64)
    ahead, step = np.empty(len(link), np.int32), np.empty(len(link))
    for at in range(len(link)):
        ahead[at], step[at] = far[link[at]], weight[link[at]]
    for tree, root in enumerate(roots):
        reach, driven, came = least[tree], km[tree], via[tree]
        for node in range(len(through)):
            reach[node], driven[node], came[node] = inf, inf, -1
        reach[root] = driven[root] = 0.0
        size = push(keys, items, 0, 0.0, root)
        while size:
            so_far, node = keys[0], items[0]
            size = drop_least(keys, items, size)
            if so_far > reach[node]:
                continue
            if node != root:
                driven[node] = driven[graph.near[came[node]]] + length_km[came[node]]
                if not through[node]:
                    continue
            for at in range(first[node], first[node + 1]):
                further = so_far + step[at]
                if further < reach[ahead[at]] and further <= horizon:
                    reach[ahead[at]], came[ahead[at]] = further, link[at]
                    size = push(keys, items, size, further, np.int64(ahead[at]))
    return least, km, via


@compiled
def quickest_within(
    graph: Graph,
    start: int,
    goal: int,
    minutes: Reals,
    limit_km: float,
    minutes_to_goal: Reals,
    km_to_goal: Reals,
    most_labels: int,
) -> tuple[float, bool, Arcs]:
    """The quickest path of at most `limit_km`: its minutes, True, and its links from the goal back.

    This is bi-objective A*. Past `most_labels` it gives a lower estimate of the minutes, and False.
    """
    first, link, _, far, length_km, through = graph
    shortest = np.full(len(through), inf)
    keys, items, km = np.empty(256), np.empty(256, np.int64), np.empty(256)
    parent, came = np.empty(256, np.int64), np.empty(256, np.int64)
    km[0], labels = 0.0, np.int64(1)
    size = push(keys, items, 0, minutes_to_goal[start], 0)
    while size:
        estimate, label = keys[0], items[0]
        size = drop_least(keys, items, size)
        node = far[came[label]] if label else start
        if node == goal:
            return estimate, True, _trace_labels(parent, came, label)
        if labels > most_labels:
            return estimate, False, np.empty(0, np.int32)
        if km[label] >= shortest[node] or (label and not through[node]):
            continue
        shortest[node] = km[label]
        while labels + first[node + 1] - first[node] >= len(km):
            keys, items, km = doubled(keys), doubled(items), doubled(km)
            parent, came = doubled(parent), doubled(came)
        for road in link[first[node] : first[node + 1]]:
            ahead, driven = far[road], km[label] + length_km[road]
            further = estimate - minutes_to_goal[node] + minutes[road] + minutes_to_goal[ahead]
            fits = driven + km_to_goal[ahead] <= limit_km + KM_TOLERANCE
            if fits and driven < shortest[ahead] and further < inf:
                km[labels], parent[labels], came[labels] = driven, label, road
                size = push(keys, items, size, further, labels)
                labels += 1
    return inf, True, np.empty(0, np.int32)


@compiled
def _trace_labels(parent: Wholes, came: Wholes, label: int) -> Arcs:
    path, count = np.empty(64, np.int32), 0
    while label:
        if count == len(path):
            path = doubled(path)
        path[count], label = came[label], parent[label]
        count += 1
    return path[:count]
