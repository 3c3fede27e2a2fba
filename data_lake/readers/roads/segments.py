"""From lines of many vertices to links between junctions."""

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike, NDArray

from data_lake.geometry import distance_km

# A long road keeps a node this often, so that a site beside it has somewhere to join.
LONGEST_LINK_KM = 2.0


def join_segments(vertices: pd.DataFrame, whole: ArrayLike = ()) -> pd.DataFrame:
    """Cut lines where they meet, and join those of one kind that simply run on.

    `vertices` has a row for each vertex of each line, in order: `line`, `kind` (a whole number),
    `node_id`, `lon` and `lat`. A vertex with no coordinates breaks its line. The result has
    `line` (that of the first segment), `from_node`, `to_node`, `length_km` and `geometry`.
    The lines in `whole` get no extra nodes, however long they are.
    """
    node, names = pd.factorize(vertices["node_id"])
    line, kind = vertices["line"].to_numpy(), vertices["kind"].to_numpy()
    points = vertices[["lon", "lat"]].to_numpy(float)
    placed = ~np.isnan(points).any(axis=1)
    joined = (line[:-1] == line[1:]) & placed[:-1] & placed[1:] & (node[:-1] != node[1:])
    start = np.flatnonzero(joined)
    km = distance_km(*points[start].T, *points[start + 1].T)
    successors = _find_successors(node[start], node[start + 1], kind[start])
    order, link = _walk(successors, np.where(np.isin(line[start], whole), 0.0, km))
    start, km = start[order], km[order]
    first = np.flatnonzero(np.diff(link, prepend=-1))
    last = np.flatnonzero(np.diff(link, append=-1))
    shape = np.insert(start + 1, first, start[first])
    return pd.DataFrame(
        {
            "line": line[start[first]],
            "from_node": pd.Series(names[node[start[first]]]).astype("str"),
            "to_node": pd.Series(names[node[start[last] + 1]]).astype("str"),
            "length_km": np.bincount(link, km),
            "geometry": shapely.linestrings(
                points[shape], indices=np.insert(link, first, link[first])
            ),
        }
    )


def _find_successors(
    tail: NDArray[np.intp], head: NDArray[np.intp], kind: NDArray[np.intp]
) -> NDArray[np.intp]:
    """The segment that continues each one where nothing joins or changes; otherwise -1."""
    degree = np.bincount(np.concatenate([tail, head]))
    leaving = np.full(len(degree), -1)
    leaving[tail] = np.arange(len(tail))
    after = leaving[head]
    return np.where((degree[head] == 2) & (after >= 0) & (kind[after] == kind), after, -1)


def _walk(
    successors: NDArray[np.intp], km: NDArray[np.float64]
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The segments in driving order, and the link that each belongs to."""
    follows = np.zeros(len(km), bool)
    follows[successors[successors >= 0]] = True
    after, lengths, seen = successors.tolist(), km.tolist(), [False] * len(km)
    order, links, link = [], [], -1
    # Chains first; what is left after them are closed rings.
    for segment in np.argsort(follows, kind="stable").tolist():
        so_far = np.inf
        while segment >= 0 and not seen[segment]:
            if so_far + lengths[segment] > LONGEST_LINK_KM:
                link, so_far = link + 1, 0.0
            seen[segment] = True
            order.append(segment)
            links.append(link)
            so_far += lengths[segment]
            segment = after[segment]
    return np.array(order, np.intp), np.array(links, np.intp)


def reverse_links(links: pd.DataFrame) -> pd.DataFrame:
    return links.assign(
        from_node=links["to_node"],
        to_node=links["from_node"],
        geometry=shapely.reverse(links["geometry"].to_numpy(object)),
    )


def nodes_at_ends(links: pd.DataFrame) -> pd.DataFrame:
    """The nodes of these links, each placed where a line ends."""
    lines = links["geometry"].to_numpy(object)
    ends = np.concatenate([shapely.get_point(lines, 0), shapely.get_point(lines, -1)])
    ids = pd.concat([links["from_node"], links["to_node"]], ignore_index=True)
    nodes = pd.DataFrame({"node_id": ids, "lon": shapely.get_x(ends), "lat": shapely.get_y(ends)})
    return nodes.groupby("node_id", sort=False, as_index=False).first().assign(through=True)
