"""Trees of least-weight paths, by a queue of buckets: several times quicker than a heap."""

from math import exp, inf, log

import numpy as np

from solver.compiled import Arcs, BoolArray, FloatArray, IntArray, compiled, doubled, inlined
from solver.network.graph import Graph

_BUCKETS = 2048
_SAMPLE = 64


@compiled
def grow_trees(
    graph: Graph, roots: IntArray, weight: FloatArray, horizon: float, barred: BoolArray
) -> tuple[FloatArray, FloatArray, Arcs]:
    """From each root: the least weight to each node, that path's length, and its last link.

    Nodes beyond `horizon` stay at infinity, as do those in `barred[tree]`, which may have no rows.
    """
    shape = (len(roots), len(graph.through))
    least, km, via = np.empty(shape), np.empty(shape), np.empty(shape, np.int32)
    ahead, steps = np.empty(len(weight), np.int32), np.empty((len(weight), 2))
    for at, link in enumerate(graph.link):
        ahead[at], steps[at, 0], steps[at, 1] = graph.far[link], weight[link], graph.length_km[link]
    width, ends = _typical(weight) / 3, np.full((_BUCKETS + 1, 2), -1, np.int32)
    entries = np.empty(4 * shape[1] + 2 * len(weight) + 2, np.int32)
    waiting = np.zeros(shape[1], np.bool_)
    for tree, root in enumerate(roots):
        reach, driven, came = least[tree], km[tree], via[tree]
        for node in range(shape[1]):
            # No step can improve on -1, which spares a test in the inner loop.
            reach[node] = -1.0 if len(barred) and barred[tree, node] else inf
            driven[node], came[node] = inf, -1
        reach[root], driven[root], waiting[root] = 0.0, 0.0, True
        base, bucket, used = 0.0, 0, _append(ends, entries, 0, 0, root)
        while bucket < _BUCKETS or ends[_BUCKETS, 0] >= 0:
            if bucket == _BUCKETS:
                base, bucket = _spread_overflow(ends, entries, reach, waiting, width), 0
            entry = ends[bucket, 0]
            if entry < 0:
                bucket += 1
                continue
            node, ends[bucket, 0] = entries[entry], entries[entry + 1]
            if not waiting[node]:
                continue
            waiting[node] = False
            while used + 2 * (graph.first[node + 1] - graph.first[node]) > len(entries):
                entries = doubled(entries)
            for at in range(graph.first[node], graph.first[node + 1]):
                further, other = reach[node] + steps[at, 0], ahead[at]
                # Within a bucket a node may improve again, and its children must then follow it.
                if further > reach[other] or further > horizon or further == inf:
                    continue
                if further < reach[other] or came[other] == graph.link[at]:
                    reach[other], came[other] = further, graph.link[at]
                    driven[other] = driven[node] + steps[at, 1]
                    if graph.through[other]:
                        later, waiting[other] = _bucket_of(further, base, width), True
                        used = _append(ends, entries, used, max(later, bucket), other)
        for node in range(shape[1] if len(barred) else 0):
            reach[node] = inf if reach[node] < 0 else reach[node]
    return least, km, via


@compiled
def none_barred() -> BoolArray:
    return np.empty((0, 0), np.bool_)


@inlined
def _typical(weight: FloatArray) -> float:
    """The geometric mean of a sample, which a few blocked roads cannot skew."""
    total, count = 0.0, 0
    for at in range(0, len(weight), len(weight) // _SAMPLE + 1):
        if 0 < weight[at] < inf:
            total, count = total + log(weight[at]), count + 1
    return exp(total / count) if count else 1.0


@inlined
def _bucket_of(weight: float, base: float, width: float) -> int:
    return int(min((weight - base) / width, _BUCKETS))


@inlined
def _append(ends: Arcs, entries: Arcs, entry: int, bucket: int, node: int) -> int:
    """A bucket is a chain of entries, each a node and the next entry. Returns the next free one."""
    entries[entry], entries[entry + 1] = node, -1
    if ends[bucket, 0] < 0:
        ends[bucket, 0] = entry
    else:
        entries[ends[bucket, 1] + 1] = entry
    ends[bucket, 1] = entry
    return entry + 2


@compiled
def _spread_overflow(
    ends: Arcs, entries: Arcs, reach: FloatArray, waiting: BoolArray, width: float
) -> float:
    """Deal the last bucket out again, from its least weight, which is returned."""
    base, entry = inf, ends[_BUCKETS, 0]
    while entry >= 0:
        base = min(base, reach[entries[entry]] if waiting[entries[entry]] else inf)
        entry = entries[entry + 1]
    entry, ends[_BUCKETS, 0] = ends[_BUCKETS, 0], -1
    while entry >= 0:
        node, following = entries[entry], entries[entry + 1]
        if waiting[node]:
            _append(ends, entries, entry, _bucket_of(reach[node], base, width), node)
        entry = following
    return base
