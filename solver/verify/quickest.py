"""The minutes of a logit row's two legs to every stop.

SciPy finds them wherever each quickest road fits, so that most studies compile nothing here.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from solver.compiled import FloatArray, IntArray
from solver.verify.legs import ROUNDING_KM, both_directions
from solver.verify.routes import Roads

# Adding this much for each km to the minutes of a search tells how long its quickest road is.
MIN_PER_KM = 2.0**-24
KM_ERROR = 1e-3
DISTANCES_AT_ONCE = 5_000_000


@dataclass(frozen=True)
class Ends:
    """The distinct nodes and limits at one end of some rows, and which of them each row has."""

    nodes: IntArray
    limit_km: FloatArray
    of_row: IntArray


def distinct_ends(roads: Roads, node_ids: pd.Series, limit_km: pd.Series) -> Ends:
    given = np.column_stack([roads.node_ids.get_indexer(node_ids), limit_km])
    ends, of_row = np.unique(given, axis=0, return_inverse=True)
    return Ends(ends[:, 0].astype(np.int64), ends[:, 1] + ROUNDING_KM, of_row.ravel())


class LegFinder:
    """Built once for a network and its stops, then asked for each state of the traffic."""

    def __init__(self, roads: Roads, stop_nodes: IntArray) -> None:
        self.roads, self.stop_nodes, self.range_binds = roads, stop_nodes, False
        self.arriving, self.leaving = both_directions(roads, stop_nodes)

    def minutes(self, link_min: FloatArray, first: Ends, last: Ends) -> list[FloatArray]:
        """First legs and last legs, by end and by stop. Exact where a row can drive both."""
        if not self.range_binds:
            legs = [self._if_quickest(link_min, first, True), self._if_quickest(link_min, last)]
            if len(found := [leg for leg in legs if leg is not None]) == len(legs):
                return found
            self.range_binds = True
        return self._within_range(link_min, first, last)

    def _if_quickest(
        self, link_min: FloatArray, ends: Ends, arriving: bool = False
    ) -> FloatArray | None:
        """None if some quickest road may be too long where a slower one fits."""
        nodes, at = np.unique(ends.nodes, return_inverse=True)

        def least(weights: FloatArray) -> FloatArray:
            if arriving:
                return _between(self.roads, weights, nodes, self.stop_nodes)[at]
            return _between(self.roads, weights, self.stop_nodes, nodes).T[at]

        minutes, limit_km = least(link_min), ends.limit_km[:, None]
        with np.errstate(invalid="ignore"):
            km = (least(link_min + MIN_PER_KM * self.roads.km) - minutes) / MIN_PER_KM
        too_long = km > limit_km - KM_ERROR
        if too_long.any() and (too_long & (least(self.roads.km) <= limit_km)).any():
            return None
        return np.where(too_long, np.inf, minutes)

    def _within_range(self, link_min: FloatArray, first: Ends, last: Ends) -> list[FloatArray]:
        arriving = self.arriving.estimate(link_min, first.nodes, first.limit_km)
        leaving = self.leaving.estimate(link_min, last.nodes, last.limit_km)
        paired = csr_array((np.ones(len(first.of_row)), (first.of_row, last.of_row)))
        return [
            self.arriving.settle(link_min, arriving, np.isfinite(leaving.cost) @ paired.T > 0).T,
            self.leaving.settle(link_min, leaving, np.isfinite(arriving.cost) @ paired > 0).T,
        ]


def _between(roads: Roads, weights: FloatArray, starts: IntArray, goals: IntArray) -> FloatArray:
    """The least weight from each start to each goal, searched from whichever are fewer."""
    count = len(roads.through)
    # A link into a node that is closed to through traffic ends at a copy, which no link leaves.
    entered = np.arange(count) + count * ~roads.through
    graph = _lightest_links(roads.tails, entered[roads.heads], weights, 2 * count)
    if len(starts) <= len(goals):
        least = _search(graph, starts, entered[goals])
    else:
        least = _search(graph.T.tocsr(), entered[goals], starts).T
    return np.where(starts[:, None] == goals, 0.0, least)


def _lightest_links(tails: IntArray, heads: IntArray, weights: FloatArray, size: int) -> csr_array:
    """SciPy would add up parallel links."""
    order = np.argsort(weights)
    kept = order[np.unique((tails * size + heads)[order], return_index=True)[1]]
    return csr_array((weights[kept], (tails[kept], heads[kept])), shape=(size, size))


def _search(graph: csr_array, roots: IntArray, targets: IntArray) -> FloatArray:
    least, batch = np.empty((len(roots), len(targets))), DISTANCES_AT_ONCE // graph.shape[0] + 1
    for at in range(0, len(roots), batch):
        least[at : at + batch] = dijkstra(graph, indices=roots[at : at + batch])[:, targets]
    return least
