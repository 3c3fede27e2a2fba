"""What a trip takes before any station is placed: the basis of its demand curve."""

from math import inf

import numpy as np
import pandas as pd

from solver.columns import conform, refuse_rows
from solver.instance import COLUMNS, Settings
from solver.network.graph import make_network
from solver.network.paths import KM_TOLERANCE
from solver.network.trees import grow_trees, none_barred

_ORIGINS_AT_ONCE = 32


def trip_costs(
    settings: Settings, nodes: pd.DataFrame, links: pd.DataFrame, pairs: pd.DataFrame
) -> pd.DataFrame:
    """Each pair's quickest road at free flow, and the fewest stops on it (at least one).

    A pair with no road has infinite `minutes` and `km`.
    """
    network = make_network(
        conform("nodes", nodes, COLUMNS["nodes"]), conform("links", links, COLUMNS["links"])
    )
    pairs = conform("pairs", pairs[["origin", "destination"]], COLUMNS["demand"][:2])
    origin, destination = network.number(pairs["origin"]), network.number(pairs["destination"])
    for column, node in (("origin", origin), ("destination", destination)):
        refuse_rows("pairs", pairs, pd.Series(node < 0), column, "Use a node_id of the network.")
    roots, tree = np.unique(origin, return_inverse=True)
    minutes, km = np.empty(len(pairs)), np.empty(len(pairs))
    for first in range(0, len(roots), _ORIGINS_AT_ONCE):
        batch = roots[first : first + _ORIGINS_AT_ONCE]
        least, driven, _ = grow_trees(
            network.forward, batch, network.free_flow_min, inf, none_barred()
        )
        rows = np.flatnonzero((tree >= first) & (tree < first + len(batch)))
        at = (tree[rows] - first, destination[rows])
        minutes[rows], km[rows] = least[at], driven[at]
    uncovered = np.where(km < inf, km, 0.0) + settings.reserve_km - settings.start_range_km
    stops = np.maximum(np.ceil((uncovered - KM_TOLERANCE) / settings.range_km), 1)
    return pairs.assign(minutes=minutes, km=km, stops=stops.astype(np.int64))
