"""Inputs that are each well formed, but that together cannot be what the user meant."""

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from data_lake.readers.roads.reach import describe_blocking, find_blocked
from solver.instance import Instance

_FEW_BLOCKED = 0.01


def find_input_faults(pairs: pd.DataFrame, instance: Instance) -> list[str]:
    """A plan that builds nothing is an answer, so it must not come from inputs that are empty."""
    faults = []
    if instance.sites.empty:
        faults.append("There is no candidate site. List some under `sites`.")
    elif not instance.sites["max_chargers"].any():
        faults.append("No site may have a charger. Raise max_chargers above 0.")
    wanted = pairs[pairs["trips_per_day"] > 0]
    if wanted.empty:
        faults.append("No trip wants a charge. Check the table and the share under `trips`.")
    elif not faults and not _is_any_site_joined(wanted, instance):
        faults.append(
            "No road joins any trip to any candidate site. "
            "Check that the network covers both, in one piece."
        )
    elif blocking := _find_blocking(wanted, instance):
        faults.append(blocking)
    return faults


def _find_blocking(pairs: pd.DataFrame, instance: Instance) -> str | None:
    if not (centroids := describe_blocking(instance.nodes, instance.links)):
        return None
    trips = pairs["trips_per_day"]
    share = trips[find_blocked(instance.nodes, instance.links, pairs)].sum() / trips.sum()
    return f"{share:.0%} of the trips are blocked. {centroids}" if share > _FEW_BLOCKED else None


def _is_any_site_joined(pairs: pd.DataFrame, instance: Instance) -> bool:
    place = pd.Index(instance.nodes["node_id"]).get_indexer
    ends = place(instance.links["from_node"]), place(instance.links["to_node"])
    roads = coo_array((np.ones(len(instance.links)), ends), shape=(len(instance.nodes),) * 2)
    _, piece = connected_components(roads, directed=False)
    start, end = piece[place(pairs["origin"])], piece[place(pairs["destination"])]
    return bool(np.isin(start[start == end], piece[place(instance.sites["node_id"])]).any())
