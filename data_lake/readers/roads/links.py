"""The columns of a table of links, as written: no units are applied here."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from data_lake.errors import InputError
from data_lake.readers.columns import match_columns, missing_column
from data_lake.readers.coordinates import COORDINATES
from data_lake.readers.flags import NO, YES, read_flags
from data_lake.readers.names import list_names, name_key, name_words
from data_lake.readers.numbers import is_blank
from data_lake.readers.roads.classes import NOT_FOR_CARS, parent_class
from data_lake.readers.roads.tags import parse_each, parse_lanes, parse_speed_kmh
from data_lake.readers.tables import Table
from data_lake.study.network import NetworkSection
from data_lake.wording import counted

LINK_COLUMNS = {
    "from_node": ("from_node", "from_node_id", "from_id", "from", "init_node", "a_node", "node_a",
                  "start_node", "tail", "tail_node", "origin", "f_node", "u", "source", "start",
                  "von", "a"),
    "to_node": ("to_node", "to_node_id", "to_id", "to", "term_node", "b_node", "node_b",
                "end_node", "head", "head_node", "destination", "t_node", "v", "target", "end",
                "nach", "b"),
    "link_id": ("link_id", "edge_id", "arc_id", "link", "id"),
    "length": ("length", "link_length", "edge_length", "distance", "dist", "len", "länge", "km",
               "miles", "metres", "meters"),
    "time": ("free_flow_time", "free_flow", "fftt", "fft", "vdf_fftt", "travel_time", "time",
             "minutes", "duration"),
    "speed": ("free_speed", "free_flow_speed", "speed", "speed_limit", "maxspeed",
              "geschwindigkeit", "kmh", "mph"),
    "capacity": ("capacity", "link_capacity", "cap", "kapazität"),
    "lane_capacity": ("lane_capacity", "capacity_per_lane"),
    "lanes": ("lanes", "number_of_lanes", "num_lanes"),
    "bpr_alpha": ("bpr_alpha", "vdf_alpha", "alpha", "b"),
    "bpr_beta": ("bpr_beta", "vdf_beta", "beta", "power"),
    "volume": ("volume", "flow"),
    "road_class": ("road_class", "highway", "fclass", "facility_type", "link_type_name", "class",
                   "road_type", "functional_class", "link_type", "type"),
    "name": ("name", "road_name", "street_name", "road", "street", "ref"),
    "oneway": ("oneway", "directed"),
    "two_way": ("two_way", "bidirectional", "both_ways"),
    "allowed_uses": ("allowed_uses",),
    "geometry": COORDINATES["geometry"],
    "geometry_id": ("geometry_id",),
}  # fmt: skip
_NUMBERS = (
    "length",
    "time",
    "speed",
    "capacity",
    "lane_capacity",
    "bpr_alpha",
    "bpr_beta",
    "volume",
)
_CAR_USES = r"(?i)\b(?:all|auto|a|car|c|sov|drive|motor_?vehicle)\b"
_DAILY = {"day", "daily", "aadt", "adt", "dtv", "vpd", "24h"}
_AGAINST = ("-1", "reverse", "tf")


def match_link_columns(table: Table, has_shapes: bool) -> dict[str, str]:
    """The columns to read. Lines need no node ids."""
    columns = match_columns(table, LINK_COLUMNS)
    missing = [end for end in ("from_node", "to_node") if end not in columns]
    if missing and not has_shapes and "geometry" not in columns:
        raise missing_column(table, missing[0])
    filled = {role: name for role, name in columns.items() if not is_blank(table.text(name)).all()}
    unwanted = ["from_node", "to_node"] if missing else []
    for role in ("capacity", "lane_capacity", "volume"):
        if _DAILY & set(name_words(filled.get(role, ""))):
            table.note(f"{filled[role]!r} was not used, as it is by the day. Give it by the hour.")
            unwanted.append(role)
    if not missing:
        filled |= {end: columns[end] for end in ("from_node", "to_node")}
    return {role: name for role, name in filled.items() if role not in unwanted}


def choose_time_or_speed(
    table: Table, columns: dict[str, str], units: Collection[str]
) -> dict[str, str]:
    """One of the two is enough: the one the study names, or with a unit, or else the time."""
    if not {"time", "speed"} <= columns.keys():
        return columns
    by_speed = (
        max(("time", "speed"), key=lambda r: (r in table.source.columns, r in units)) == "speed"
    )
    if not by_speed and "speed" in units and is_blank(table.text(columns["time"])).any():
        return columns  # The speeds fill the gaps among the times.
    return {
        role: name for role, name in columns.items() if role != ("time" if by_speed else "speed")
    }


def has_osm_speeds(columns: dict[str, str]) -> bool:
    """OpenStreetMap defines `maxspeed`: km/h, unless the value says otherwise."""
    return name_key(columns.get("speed", "")) == "maxspeed"


def keep_roads(table: Table, columns: dict[str, str], section: NetworkSection) -> Table:
    """Leave out railways, footpaths, and the classes that the study does not want."""
    keep = pd.Series(True, table.cells.index)
    if "allowed_uses" in columns:
        uses = table.text(columns["allowed_uses"]).str.normalize("NFKC")
        keep &= (uses == "") | uses.str.contains(_CAR_USES)
    if "road_class" in columns:
        classes = parent_class(table.ids(columns["road_class"], required=False))
        keep &= ~classes.isin(NOT_FOR_CARS) & ~classes.str.startswith("track_grade")
    if not keep.all():
        table.note(f"left out {counted((~keep).sum(), 'row')} not open to cars.")
    if section.road_classes:
        if "road_class" not in columns:
            raise missing_column(table, "road_class")
        wanted = parent_class(pd.Series(section.road_classes))
        if absent := sorted(set(wanted) - set(classes)):
            table.note(
                f"has no road of class {list_names(absent)}; it has {list_names(classes.unique())}."
            )
        if other := (keep & ~classes.isin(wanted)).sum():
            table.note(f"left out {counted(other, 'row')} of other road classes.")
        keep &= classes.isin(wanted)
    if not keep.any():
        raise InputError(
            f"{table.name} has no roads to keep. {' '.join(table.notes)} Check "
            "network.road_classes."
        )
    return table.where(keep)


def read_link_values(
    table: Table, columns: dict[str, str], section: NetworkSection
) -> pd.DataFrame:
    """A column for every role, empty where the table has none, by row of the file."""
    values = pd.DataFrame(np.nan, table.cells.index, [*_NUMBERS, "lanes"])
    for role in _NUMBERS:
        if role == "speed" and has_osm_speeds(columns):
            values[role] = parse_each(table.text(columns[role]), parse_speed_kmh)
        elif role in columns:
            values[role] = table.numbers(columns[role], required=False, least=0)
    if "lanes" in columns:
        values["lanes"] = parse_each(table.ids(columns["lanes"], required=False), parse_lanes)
    for role in ("from_node", "to_node", "link_id", "road_class", "name"):
        is_end = role.endswith("node")
        cells = table.ids(columns[role], required=is_end) if role in columns else None
        values[role] = pd.Series(cells, values.index, "str").replace("", None)
    values["road_class"] = values["road_class"].str.normalize("NFKC").str.lower()
    values["direction"] = _read_directions(table, columns, section)
    return values


def _read_directions(table: Table, columns: dict[str, str], section: NetworkSection) -> pd.Series:
    """1 along the row, -1 against it, 0 both ways, and NaN where nothing says."""
    if section.two_way is not None:
        return pd.Series(0.0 if section.two_way else 1.0, table.cells.index)
    if "two_way" in columns:
        return 1 - read_flags(table, columns["two_way"]).astype(float)
    if "oneway" not in columns:
        return pd.Series(np.nan, table.cells.index)
    words = table.ids(columns["oneway"], required=False).str.lower()
    meanings = dict.fromkeys((*YES, "ft"), 1.0) | dict.fromkeys(_AGAINST, -1.0)
    meanings |= dict.fromkeys((*NO, "b", "both", "reversible", "alternating"), 0.0)
    if (words == "b").any():  # Beside B for both, F is forward and T is towards the start.
        meanings |= {"f": 1.0, "t": -1.0}
    directions = words.map(meanings).astype(float)
    table.refuse(directions.isna() & ~is_blank(words), columns["oneway"], "Write yes, no or -1.")
    is_oneway_tag = name_key(columns["oneway"]) != "directed"
    return directions.fillna(0.0) if is_oneway_tag else directions
