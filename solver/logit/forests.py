"""The legs between one station and the ends of trips: their minutes, and their roads.

Roads are kept as the used branches of a tree for each profile, which is one set of link times.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from solver.compiled import (
    Arcs,
    BoolArray,
    FloatArray,
    IntArray,
    compiled,
    doubled,
    in_place,
)
from solver.logit.lanes import LANES, lower_costs
from solver.network.graph import Graph
from solver.network.paths import ALL_LABELS, KM_TOLERANCE, Goal, quickest_within


class Surroundings(NamedTuple):
    """The roads within range of a station, which is node 0. Nodes are numbered outwards from it.

    `links` are the network's numbers for these links, and `km` is each node's least distance.
    """

    outwards: Graph
    inwards: Graph
    links: IntArray
    km: FloatArray


class Forest(NamedTuple):
    """An entry is a `link`, and the entry `before` it towards the station, which is listed earlier.

    `leaf` is the last entry of each leg, or -1 if it has no link. A profile's entries start at its
    `first`.
    """

    link: Arcs
    before: Arcs
    leaf: Arcs
    first: IntArray

    def links_of(self, leg: int) -> list[int]:
        """From the trip's end to the station."""
        links, entry = [], self.leaf[leg]
        while entry >= 0:
            links.append(int(self.link[entry]))
            entry = self.before[entry]
        return links


@compiled
def grow_forest(
    roads: Surroundings,
    link_minutes: FloatArray,
    km_prices: FloatArray,
    first: IntArray,
    ends: IntArray,
    limits_km: FloatArray,
    found: FloatArray,
) -> Forest:
    """Fill `found` with each leg's minutes. Those of a profile start at `first[profile]`.

    An end of -1 is not wanted. The others must be in range. `km_prices` start with 0.
    """
    graph, nodes, links = roads.outwards, len(roads.km), len(roads.links)
    link, before = np.empty(64, np.int32), np.empty(64, np.int32)
    leaf, via = np.empty(len(ends), np.int32), np.empty(nodes, np.int32)
    entry_of, stack = np.empty(links, np.int32), np.empty(nodes, np.int32)
    minutes, driven, waiting = np.empty(links), np.empty(nodes), np.empty(nodes, np.bool_)
    costs = np.empty((nodes, LANES))
    branch, starts = np.empty(nodes, np.int32), np.empty(len(first), np.int64)
    size, starts[0], goal = 0, 0, Goal(0, roads.km, costs, km_prices)
    for profile in range(len(first) - 1):
        for road in range(links):
            minutes[road], entry_of[road] = link_minutes[profile, roads.links[road]], -1
        _sweep(graph, minutes, km_prices, costs, waiting)
        for node in range(nodes):
            driven[node], branch[node] = -1.0 if node else 0.0, -1
        for leg in range(first[profile], first[profile + 1]):
            found[leg], leaf[leg], end = inf, -1, ends[leg]
            if end < 0:
                continue
            while size + nodes > len(link):
                link, before = doubled(link), doubled(before)
            km = _trace(roads.inwards, minutes, costs, via, driven, end, stack)
            fits = km <= limits_km[leg] + KM_TOLERANCE
            if fits:
                found[leg], start = costs[end, 0], nodes
                while end and branch[end] < 0:
                    start -= 1
                    stack[start], end = via[end], graph.near[via[end]]
                leaf[leg], path = branch[end], stack[start:]
            else:
                found[leg], _, path = quickest_within(
                    roads.inwards, end, goal, minutes, limits_km[leg], np.int64(ALL_LABELS)
                )
            for road in path:
                if entry_of[road] < 0 or before[entry_of[road]] != leaf[leg]:
                    link[size], before[size], entry_of[road] = roads.links[road], leaf[leg], size
                    size += 1
                leaf[leg] = entry_of[road]
                if fits:
                    branch[graph.far[road]] = leaf[leg]
        starts[profile + 1] = size
    return Forest(link[:size].copy(), before[:size].copy(), leaf, starts)


@in_place
def _sweep(
    graph: Graph,
    minutes: FloatArray,
    km_prices: FloatArray,
    costs: FloatArray,
    waiting: BoolArray,
) -> None:
    """Least costs from node 0 at each price of a km.

    This is Bellman and Ford's method. With nodes numbered outwards it scans each about twice,
    which is several times quicker than a queue for each price.
    """
    for node in range(len(costs)):
        waiting[node] = not node
        for price in range(LANES):
            costs[node, price] = inf if node else 0.0
    again = True
    while again:
        again = False
        for node in range(len(costs)):
            if not waiting[node] or (node and not graph.through[node]):
                continue
            waiting[node], here = False, costs[node]
            for road in range(graph.first[node], graph.first[node + 1]):
                other, km = graph.far[road], graph.length_km[road]
                better = lower_costs(here, costs[other], minutes[road], km, km_prices)
                waiting[other] |= better
                again |= better & (other < node)


@in_place
def _trace(
    inwards: Graph,
    minutes: FloatArray,
    costs: FloatArray,
    via: Arcs,
    driven: FloatArray,
    end: int,
    stack: Arcs,
) -> float:
    """Fill in the last links and the lengths along the quickest road to `end`, and give its length.

    `driven` is negative where it is not yet known. Links that take no time could lead in a circle,
    so they are followed only to lower numbers. If that fails, the length is infinite.
    """
    depth, node = 0, end
    while driven[node] < 0:
        via[node], cost = -1, costs[node, 0]
        for at in range(inwards.first[node], inwards.first[node + 1]):
            road = inwards.link[at]
            other = inwards.far[road]
            is_nearer = (costs[other, 0] < cost or other < node) and (
                inwards.through[other] or not other
            )
            if costs[other, 0] + minutes[road] == cost and is_nearer:
                via[node] = road
        if via[node] < 0:
            return inf
        stack[depth], node, depth = via[node], inwards.far[via[node]], depth + 1
    for step in range(depth):
        road = stack[depth - 1 - step]
        driven[inwards.near[road]] = driven[inwards.far[road]] + inwards.length_km[road]
    return float(driven[end])


@compiled
def add_trips(
    forest: Forest, profile: int, leaves: Arcs, trips: FloatArray, link_trips: FloatArray
) -> None:
    """Add to their links the `trips` of one profile's legs, which end at `leaves`."""
    low, high = forest.first[profile], forest.first[profile + 1]
    carried = np.zeros(high - low)
    for leg, leaf in enumerate(leaves):
        if leaf >= 0:
            carried[leaf - low] += trips[leg]
    for entry in range(high - 1, low - 1, -1):
        link_trips[forest.link[entry]] += carried[entry - low]
        if forest.before[entry] >= 0:
            carried[forest.before[entry] - low] += carried[entry - low]
