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
    notes += _note_kept(nodes, roads.links[kept])
    dropped = {
        "nodes": int((~main).sum()),
        "links": int((~kept).sum()),
        "length_km": round(dropped_km, 3),
    }
    return replace(roads, nodes=nodes, links=roads.links[kept], dropped=dropped, notes=notes)


def _note_kept(nodes: pd.DataFrame, links: pd.DataFrame) -> list[str]:
    notes = [fault] if (fault := describe_blocking(nodes, links)) else []
    if "road_class" in links and (km := links["length_km"][links["road_class"] == "ferry"].sum()):
        notes.append(
            f"Kept {km / 2:,.1f} km of car ferries, at their sailing time with no wait or fare. "
            "A crossing counts against a car's range."
        )
    return notes


def _list_contacts(nodes: pd.DataFrame, links: pd.DataFrame) -> tuple[np.ndarray, ...]:
    """Each link both ways round, and each node's part once no road passes through a centroid."""
    ids, through = pd.Index(nodes["node_id"]), nodes["through"].to_numpy(bool)
    ends = ids.get_indexer(links["from_node"]), ids.get_indexer(links["to_node"])
    tail, head = np.concatenate(ends), np.concatenate(ends[::-1])
    is_open = through[tail] & through[head]
    roads = coo_array((np.ones(is_open.sum()), (tail[is_open], head[is_open])), (len(ids),) * 2)
    return tail, head, connected_components(roads, directed=False)[1], through


def describe_blocking(nodes: pd.DataFrame, links: pd.DataFrame) -> str | None:
    """The centroids that stand between the main roads and some other node."""
    if nodes["through"].all():
        return None
    tail, head, part, through = _list_contacts(nodes, links)
    is_main = through & (part == np.bincount(part, through).argmax())
    is_served = is_main.copy()
    is_served[tail[is_main[head]]] = True
    neighbours = pd.Series(head).groupby(tail).transform("nunique").to_numpy()
    blocking = np.unique(tail[~through[tail] & ~is_served[head] & (neighbours > 1)])
    if not len(blocking):
        return None
    return (
        "No route may pass through a centroid, and these lie on the only road to other nodes: "
        f"{list_names(nodes['node_id'].iloc[blocking], 10)}. Mark them as ordinary nodes (in "
        "TNTP, lower <FIRST THRU NODE>), or hang each off the road on a link of its own."
    )


def find_blocked(nodes: pd.DataFrame, links: pd.DataFrame, pairs: pd.DataFrame) -> np.ndarray:
    """Whether every road from each pair's origin to its destination passes through a centroid."""
    tail, head, part, through = _list_contacts(nodes, links)
    size, place = len(nodes), pd.Index(nodes["node_id"]).get_indexer
    every = np.arange(size)
    own = coo_array((np.ones(size), (every, part)), (size, size))
    beside = coo_array((np.ones(len(tail)), (tail, part[head])), (size, size))
    entered = coo_array((1.0 * through[head], (tail, part[head])), (size, size))
    start = (own + beside).tocsr()[place(pairs["origin"])]
    return start.multiply((own + entered).tocsr()[place(pairs["destination"])]).sum(axis=1) == 0
