"""Nodes and links by number."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from solver.compiled import BoolArray, FloatArray, IntArray
from solver.model.link_times import link_time, link_time_slope

_CURVE = ("free_flow_min", "capacity_vph", "bpr_alpha", "bpr_beta")


class Graph(NamedTuple):
    """The links out of node n are `link[first[n]:first[n + 1]]`; each runs `near` to `far`."""

    first: IntArray
    link: IntArray
    near: IntArray
    far: IntArray
    length_km: FloatArray
    through: BoolArray


@dataclass(frozen=True, eq=False)
class Network:
    node_ids: pd.Index
    forward: Graph
    backward: Graph
    free_flow_min: FloatArray
    capacity_vph: FloatArray
    bpr_alpha: FloatArray
    bpr_beta: FloatArray

    @property
    def links(self) -> int:
        return len(self.free_flow_min)

    def number(self, node_ids: pd.Series) -> IntArray:
        return np.array(self.node_ids.get_indexer(node_ids), dtype=np.int64)

    def only(self, link: int) -> "Network":
        """One link's time curve, to be read at many flows."""
        return replace(self, **{name: getattr(self, name)[link] for name in _CURVE})

    def minutes(self, flow_vph: FloatArray) -> FloatArray:
        return link_time(*self._curve, flow_vph / self.capacity_vph)

    def minutes_slope(self, flow_vph: FloatArray) -> FloatArray:
        return link_time_slope(*self._curve, flow_vph / self.capacity_vph) / self.capacity_vph

    @property
    def _curve(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        return self.free_flow_min, self.bpr_alpha, self.bpr_beta


def reals(column: pd.Series) -> FloatArray:
    """A writable copy: numba would compile everything again for pandas' read-only views."""
    return np.array(column, dtype=np.float64)


def make_network(nodes: pd.DataFrame, links: pd.DataFrame) -> Network:
    node_ids = pd.Index(nodes["node_id"])
    start, end = (
        np.array(node_ids.get_indexer(links[column]), dtype=np.int64)
        for column in ("from_node", "to_node")
    )
    length_km, through = reals(links["length_km"]), np.array(nodes["through"], dtype=np.bool_)
    graphs = make_graph(start, end, length_km, through), make_graph(end, start, length_km, through)
    return Network(node_ids, *graphs, *(reals(links[name]) for name in _CURVE))


def make_graph(near: IntArray, far: IntArray, length_km: FloatArray, through: BoolArray) -> Graph:
    order = np.argsort(near, kind="stable")
    first = np.searchsorted(near[order], np.arange(len(through) + 1))
    numbers = first.astype(near.dtype), order.astype(near.dtype)
    return Graph(*numbers, near, far, length_km, through)
