"""Which parts of a network can be driven to."""

from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from data_lake.errors import InputError
from data_lake.readers.names import list_names
from data_lake.readers.roads.model import Roads
from data_lake.wording import counted


def find_main_part(
    nodes: pd.DataFrame, links: pd.DataFrame, connection: Literal["strong", "weak"]
) -> np.ndarray:
    """Whether each node is in the largest part. In a strong part every drive has a way back."""
    ids = pd.Index(nodes["node_id"])
    ends = ids.get_indexer(links["from_node"]), ids.get_indexer(links["to_node"])
    part = connected_components(
        coo_array((np.ones(len(links)), ends), (len(ids),) * 2), connection=connection
    )[1]
    return part == np.bincount(part).argmax()


def drop_unreachable(roads: Roads, source: str, connection: Literal["strong", "weak"]) -> Roads:
    main = find_main_part(roads.nodes, roads.links, connection)
    if main.sum() < 2:
        raise InputError(
            f"{source}: its roads do not join into a network that can be driven both ways. "
            "Keep more network.road_classes, take a larger area, or check `two_way`."
        )
    nodes = roads.nodes[main]
    ids = nodes["node_id"]
    kept = roads.links["from_node"].isin(ids) & roads.links["to_node"].isin(ids)
    dropped_km = float(roads.links.loc[~kept, "length_km"].sum())
    notes = list(roads.notes)
    if not main.all():
        share = dropped_km / (roads.links["length_km"].sum() or 1)
        notes.append(
            f"Dropped as unreachable from the main network: {counted((~kept).sum(), 'link')} "
            f"({dropped_km:,.1f} km, {share:.1%} of the length) and "
            f"{counted((~main).sum(), 'node')} "
            f"({list_names(roads.nodes.loc[~main, 'node_id'], 3)})."
        )
    dropped = {
        "nodes": int((~main).sum()),
        "links": int((~kept).sum()),
        "length_km": round(dropped_km, 3),
    }
    return replace(roads, nodes=nodes, links=roads.links[kept], dropped=dropped, notes=notes)
