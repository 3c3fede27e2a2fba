"""Where people live, and the groups of zones that an access rule must each serve."""

from pathlib import Path

import pandas as pd

from assets.demand.zones import OUTSIDE, place_zones
from assets.network.roads import Network
from data_lake.errors import InputError
from data_lake.readers.columns import columns_named, named_column
from data_lake.readers.names import list_names
from data_lake.readers.zones import Zones, read_zones
from data_lake.study.obligations import ObligationsSection, ResidentsSection

_NAMES = ("name", "zone_name", "settlement", "town", "city", "place", "label")


def read_residents(
    section: ObligationsSection, file: ResidentsSection, folder: Path, network: Network
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """The zones with their `residents`, each group's `zone_id`s, and notes."""
    zones = read_zones(file, folder, None)
    rows = _place(zones, network, file.max_snap_km)
    groups = pd.concat(
        [_list_groups(section, zones), *(_read_groups(zones, file, by) for by in file.group_by)]
    )
    groups = groups[groups["zone_id"].isin(rows["zone_id"])].drop_duplicates()
    _check_groups(section, rows, groups, zones.table.name)
    zones.table.note(
        f"the access rules count {rows['residents'].sum():,.0f} residents, from "
        f"{zones.columns['weight']}, in {len(rows):,} zones."
    )
    return rows, groups.astype("str").reset_index(drop=True), zones.table.notes


def _place(zones: Zones, network: Network, limit_km: float) -> pd.DataFrame:
    table, rows = zones.table, zones.rows.rename(columns={"weight": "residents"})
    rows["node_id"] = rows["zone_id"].map(place_zones(zones, network, limit_km))
    rows["name"] = rows["zone_id"]
    if column := next(iter(columns_named(table, _NAMES)), None):
        rows["name"] = table.text(column).replace("", None).fillna(rows["zone_id"])
    has_people = rows["residents"] > 0
    remedy = "The network has no such node. Correct it, or give the zone a lon and a lat."
    column = zones.columns.get("node_id") or table.columns[0]
    table.refuse(rows["node_id"].isna() & has_people, column, remedy)
    if len(outside := rows[(rows["node_id"] == OUTSIDE) & has_people]):
        table.note(
            f"the access rules leave out {outside['residents'].sum():,.0f} residents who live over "
            f"{limit_km:g} km from the network ({list_names(outside['name'], 5)}). Raise "
            "obligations.residents.max_snap_km to count them."
        )
    rows = rows[has_people & (rows["node_id"] != OUTSIDE)]
    return rows[["zone_id", "name", "node_id", "lon", "lat", "residents"]].reset_index(drop=True)


def _list_groups(section: ObligationsSection, zones: Zones) -> pd.DataFrame:
    members = [(group, zone) for group, ids in section.groups.items() for zone in ids]
    known = set(zones.rows["zone_id"])
    for group, zone in members:
        if zone not in known:
            raise InputError(
                f"study.yaml: obligations.groups.{group} has {zone!r}, which is no zone id in "
                f"{zones.table.name}. Write it as the file does."
            )
    return pd.DataFrame(members, columns=["group", "zone_id"])


def _read_groups(zones: Zones, file: ResidentsSection, name: str) -> pd.DataFrame:
    """A zone with an empty cell is in no group. Two columns may both say yes, so each is named."""
    column = named_column(zones.table, "group_by", name)
    values = zones.table.ids(column, required=False)
    names = f"{column}: " + values if len(file.group_by) > 1 else values
    return pd.DataFrame({"group": names, "zone_id": zones.rows["zone_id"]})[values != ""]


def _check_groups(
    section: ObligationsSection, zones: pd.DataFrame, groups: pd.DataFrame, source: str
) -> None:
    if zones.empty:
        raise InputError(f"{source} has no residents on the network. Check its populations.")
    known = groups["group"].unique().tolist()
    named = {f"groups.{group}": group for group in section.groups}
    for name, rule in section.access.items():
        named |= {f"access.{name}.group_shares.{group}": group for group in rule.group_shares}
    for key, group in named.items():
        if group not in known:
            raise InputError(
                f"study.yaml: obligations.{key} is no group with residents on the network. "
                f"Those are: {list_names(known) or 'none; set groups or residents.group_by'}."
            )
