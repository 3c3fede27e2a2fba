"""Which node of the network stands for each zone."""

import numpy as np
import pandas as pd
import shapely

from assets.network.roads import Network
from assets.network.snapping import find_junctions, snap_points
from data_lake.errors import InputError
from data_lake.geometry import distance_km
from data_lake.readers.names import list_names, match_spelling
from data_lake.readers.trips import list_zones
from data_lake.readers.zones import Zones
from data_lake.study.demand import TripsSection

OUTSIDE = ""  # The node of a zone that is known, but lies beyond the network.


def _look_up(zone_ids: pd.Series, nodes: pd.Series) -> pd.Series:
    """The node of each id, whatever its letter case. NaN for one that is not found."""
    spelt = match_spelling(zone_ids, pd.Series(nodes.index, dtype="str"))
    return spelt.map(nodes).astype("str")


def list_own_nodes(network: Network, zone_ids: pd.Series) -> pd.Series:
    """The node for each id of the network's zones, or of its nodes if `zone_ids` mean those."""
    nodes = network.nodes
    as_nodes = nodes["node_id"].set_axis(nodes["node_id"])
    if "zone_id" not in nodes:
        return as_nodes
    centres = _find_centres(nodes[nodes["zone_id"].fillna("") != ""])
    found = _look_up(zone_ids, centres)
    # Zone 7 need not be node 7. Ids fall back on nodes only where the two numberings agree.
    if (found == zone_ids).sum() >= 0.9 * found.notna().sum():
        return centres.combine_first(as_nodes)
    return centres


def _find_centres(nodes: pd.DataFrame) -> pd.Series:
    """Of a zone's nodes: its centroid, or else the one in the middle of them."""
    middle = nodes.groupby("zone_id")[["lon", "lat"]].transform("mean")
    ranked = nodes.assign(
        is_other=nodes["node_id"] != nodes["zone_id"],
        off_centre=np.hypot(nodes["lon"] - middle["lon"], nodes["lat"] - middle["lat"]),
    ).sort_values(["through", "is_other", "off_centre", "node_id"])
    return ranked.groupby("zone_id")["node_id"].first()


def place_zones(zones: Zones, network: Network, limit_km: float) -> pd.Series:
    """The node of each zone, by zone id. One that the network does not know is left out."""
    rows, table = zones.rows, zones.table
    node = rows["node_id"].where(rows["node_id"].isin(network.nodes["node_id"]))
    located = node.isna() & rows["lon"].notna()
    if located.any():
        node[located] = _snap_zones(zones, rows[located], network, limit_km)
    if (unplaced := node.isna() & (rows["node_id"] == "")).any():
        ids = rows["zone_id"][unplaced]
        node[unplaced] = _look_up(ids, list_own_nodes(network, ids))
    if (node == OUTSIDE).all():
        turned = snap_points(network, rows["lat"], rows["lon"].clip(-90, 90))
        swapped = (turned["snap_km"] <= limit_km).any()
        remedy = "Swap its latitude and longitude." if swapped else "Check `crs` and `max_snap_km`."
        raise InputError(f"{table.name}: no zone is within {limit_km:g} km of a road. {remedy}")
    return node.set_axis(rows["zone_id"]).dropna()


def _snap_zones(zones: Zones, rows: pd.DataFrame, network: Network, limit_km: float) -> pd.Series:
    """An area takes the node inside it that is nearest its middle; a point, the nearest node."""
    snapped = snap_points(network, rows["lon"], rows["lat"])
    junctions = find_junctions(network).dropna(subset=["lon", "lat"])
    tree = shapely.STRtree(shapely.points(junctions["lon"], junctions["lat"]))
    zone, junction = tree.query(rows["shape"].to_numpy(object), predicate="intersects")
    ends = (
        frame.iloc[at][axis]
        for frame, at in ((rows, zone), (junctions, junction))
        for axis in ("lon", "lat")
    )
    inside = pd.DataFrame(
        {"node_id": junctions["node_id"].array.take(junction), "snap_km": distance_km(*ends)}, zone
    ).sort_values(["snap_km", "node_id"])
    inside = inside[~inside.index.duplicated()]
    snapped.loc[inside.index] = inside
    is_near = (snapped["snap_km"] <= limit_km) | snapped.index.isin(inside.index)
    if is_near.any():
        distances = snapped["snap_km"][is_near]
        zones.table.note(
            f"{is_near.sum():,} zones were joined to nodes {distances.median():.1f} km from their "
            f"middles at the median, and {distances.max():.1f} km at most."
        )
    return snapped["node_id"].where(is_near, OUTSIDE).set_axis(rows.index)


def join_zones(
    pairs: pd.DataFrame, nodes: pd.Series, section: TripsSection, notes: list[str]
) -> pd.DataFrame:
    """Trips between zones as trips between their nodes."""
    name, total = section.file, pairs["trips"].sum()
    ends, known = list_zones(pairs), nodes
    nodes = _look_up(ends, known).set_axis(ends).dropna()
    joined = pairs.assign(**{end: pairs[end].map(nodes) for end in ("origin", "destination")})
    if len(unknown := ends[~ends.isin(nodes.index)]):
        share = 1 - joined.dropna()["trips"].sum() / total
        fault = (
            f"{name}: {len(unknown):,} of its {len(ends):,} zones, with {share:.1%} of its trips, "
            f"are not in {section.zones.file if section.zones else 'the network'}"
            f"{' or have no node' if section.zones else ''}: {list_names(unknown, 5)}."
        )
        if section.unknown_zones == "refuse" or len(unknown) == len(ends):
            raise InputError(f"{fault} {_suggest_remedy(unknown, known)}")
        notes.append(f"{fault} Those trips were dropped.")
    joined = joined.dropna()
    is_outside = (joined["origin"] == OUTSIDE) | (joined["destination"] == OUTSIDE)
    if is_outside.any():
        outside = ends[ends.map(nodes) == OUTSIDE]
        notes.append(
            f"{len(outside):,} zones lie outside the network ({list_names(outside, 5)}). Their "
            f"trips, {joined['trips'][is_outside].sum() / total:.1%} of all, were dropped. "
            "Raise trips.zones.max_snap_km to join them to its edge."
        )
    return joined[~is_outside].groupby(["origin", "destination"], as_index=False)["trips"].sum()


def _suggest_remedy(unknown: pd.Series, nodes: pd.Series) -> str:
    if unknown.str.lstrip("0").isin(nodes.index.astype("str").str.lstrip("0")).any():
        return "Some differ only in leading zeros. Write them alike in both files."
    return "Place them with `trips.zones`, or set `trips.unknown_zones: drop`."
