"""The roads of many legs, kept as the used branches of their shortest-path trees."""

from typing import NamedTuple

import numpy as np

from solver.compiled import Arcs, BoolArray, FloatArray, IntArray, compiled


class Forest(NamedTuple):
    """An entry is a `link`, and the entry `before` it towards the root, which is listed earlier.

    `leaf[root, target]` is the last entry of that leg, or -1 if it has no link.
    """

    link: Arcs
    before: Arcs
    leaf: Arcs

    def links_of(self, root: int, target: int) -> list[int]:
        """From the target back to the root."""
        links, entry = [], self.leaf[root, target]
        while entry >= 0:
            links.append(int(self.link[entry]))
            entry = self.before[entry]
        return links

    def with_paths(self, paths: dict[tuple[int, int], Arcs]) -> "Forest":
        """With these legs too, each given as its links from the root."""
        links, before, size = [self.link], [self.before], len(self.link)
        for leg, path in paths.items():
            links.append(path)
            before.append(np.arange(size - 1, size - 1 + len(path), dtype=np.int32))
            before[-1][0] = -1
            size += len(path)
            self.leaf[leg] = size - 1
        return Forest(np.concatenate(links), np.concatenate(before), self.leaf)

    def add_trips(self, trips: FloatArray, link_trips: FloatArray) -> None:
        """Add the `trips[root, target]` of each leg to its links."""
        used = self.leaf >= 0
        carried = np.bincount(self.leaf[used], trips[used], len(self.link)).astype(np.float64)
        _carry_to_roots(self.link, self.before, carried, link_trips)


def prune_trees(via: Arcs, near: IntArray, targets: IntArray, wanted: BoolArray) -> Forest:
    """`via[root, node]` is a node's last link, which starts at `near[link]`."""
    link, before = np.empty((2, via.size), np.int32)
    leaf, scratch = np.full(wanted.shape, -1, np.int32), np.empty((2, via.shape[1]), np.int32)
    size = _copy_branches(via, near, targets, wanted, link, before, leaf, scratch)
    return Forest(link[:size].copy(), before[:size].copy(), leaf)


@compiled
def _copy_branches(
    via: Arcs,
    near: IntArray,
    targets: IntArray,
    wanted: BoolArray,
    link: Arcs,
    before: Arcs,
    leaf: Arcs,
    scratch: Arcs,
) -> int:
    size = 0
    for root in range(len(via)):
        for node in range(via.shape[1]):
            scratch[0, node] = -1
        for target in range(len(targets)):
            node, depth = targets[target], 0
            while wanted[root, target] and scratch[0, node] < 0 and via[root, node] >= 0:
                scratch[1, depth] = node
                node, depth = near[via[root, node]], depth + 1
            entry = scratch[0, node]
            for step in range(depth):
                node = scratch[1, depth - 1 - step]
                link[size], before[size], scratch[0, node] = via[root, node], entry, size
                entry, size = size, size + 1
            if wanted[root, target]:
                leaf[root, target] = entry
    return size


@compiled
def _carry_to_roots(link: Arcs, before: Arcs, carried: FloatArray, link_trips: FloatArray) -> None:
    for entry in range(len(link) - 1, -1, -1):
        link_trips[link[entry]] += carried[entry]
        if before[entry] >= 0:
            carried[before[entry]] += carried[entry]
