"""Quickest roads within a length limit, written apart from the solver's own search."""

from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from solver.compiled import BoolArray, FloatArray, IntArray, compiled


class Graph(NamedTuple):
    """The arcs that leave node `n` are `starts[n]` up to `starts[n + 1]`."""

    starts: IntArray
    heads: IntArray
    links: IntArray
    km: FloatArray
    through: BoolArray


def make_graph(tails: IntArray, heads: IntArray, km: FloatArray, through: BoolArray) -> Graph:
    order = np.argsort(tails, kind="stable")
    starts = np.searchsorted(tails[order], np.arange(len(through) + 1))
    return Graph(starts, heads[order], order, km[order], through)


@compiled
def grow_tree(
    graph: Graph, weights: FloatArray, root: int, allowed: BoolArray
) -> tuple[FloatArray, FloatArray]:
    """Dijkstra over the allowed nodes: the least weight to each, and the length of that road."""
    least = np.full(len(allowed), np.inf)
    length = np.full(len(allowed), np.inf)
    least[root] = length[root] = 0.0
    heap = [(0.0, root)]
    while heap:
        weight, node = heappop(heap)
        if weight > least[node]:
            continue
        for arc in range(graph.starts[node], graph.starts[node + 1]):
            head, onward = graph.heads[arc], weight + weights[arc]
            if onward < least[head] and allowed[head]:
                least[head], length[head] = onward, length[node] + graph.km[arc]
                if graph.through[head]:
                    heappush(heap, (onward, head))
    return least, length


@compiled
def search_in_range(
    graph: Graph,
    weights: FloatArray,
    start: int,
    goal: int,
    limit_km: float,
    to_go: tuple[FloatArray, FloatArray],
) -> float:
    """The least weight of a road of at most `limit_km`, by A* on labels of (weight, km).

    `to_go` is the least weight and the least km from each node to the goal. A node's labels come
    off the heap lightest first, so a later one is of use only if it is shorter.
    """
    weight_to_go, km_to_go = to_go
    shortest = np.full(len(km_to_go), np.inf)
    heap = [(0.0, 0.0, 0.0, start)]
    while heap:
        _, km, weight, node = heappop(heap)
        if node == goal:
            return weight
        if km >= shortest[node]:
            continue
        shortest[node] = km
        for arc in range(graph.starts[node], graph.starts[node + 1]):
            head, longer, heavier = graph.heads[arc], km + graph.km[arc], weight + weights[arc]
            fits = longer + km_to_go[head] <= limit_km and longer < shortest[head]
            if fits and (graph.through[head] or head == goal):
                heappush(heap, (heavier + weight_to_go[head], longer, heavier, head))
    return np.inf


@compiled
def min_plus(left: FloatArray, right: FloatArray) -> FloatArray:
    """`product[i, j] = min over k of left[i, k] + right[k, j]`."""
    product = np.full((left.shape[0], right.shape[1]), np.inf)
    for row in range(left.shape[0]):
        for via in range(left.shape[1]):
            if left[row, via] < np.inf:
                for column in range(right.shape[1]):
                    onward = left[row, via] + right[via, column]
                    product[row, column] = min(product[row, column], onward)
    return product
