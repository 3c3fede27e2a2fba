"""The columns of a table of links, as written: no units are applied here."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from data_lake.readers.columns import match_columns, missing_column
from data_lake.readers.coordinates import COORDINATES
from data_lake.readers.names import headings, name_key, name_words
from data_lake.readers.numbers import is_blank
from data_lake.readers.roads.tags import parse_each, parse_lanes, parse_speed_kmh
from data_lake.readers.tables import Table

LINK_COLUMNS = {**headings("links"), "geometry": COORDINATES["geometry"]}
# These may differ by direction. The role for the way back ends in `BACK`.
DIRECTED = (
    "time",
    "speed",
    "capacity",
    "lane_capacity",
    "lanes",
    "bpr_alpha",
    "bpr_beta",
    "volume",
)
BACK = "_back"
_SIDES = (("ab", "ba"), ("ft", "tf"), ("fwd", "bwd"), ("forward", "backward"))
_DAILY = {"day", "daily", "aadt", "adt", "dtv", "vpd", "24h"}


def match_link_columns(table: Table, has_shapes: bool) -> dict[str, str]:
    """The columns to read. Lines need no node ids."""
    columns = _match_directed(table)
    missing = [end for end in ("from_node", "to_node") if end not in columns]
    if missing and not has_shapes and "geometry" not in columns:
        raise missing_column(table, missing[0])
    filled = {
        role: name
        for role, name in columns.items()
        if role + BACK in columns or role.endswith(BACK) or not is_blank(table.text(name)).all()
    }
    unwanted = ["from_node", "to_node"] if missing else []
    for role in ("capacity", "lane_capacity", "volume"):
        if _DAILY & set(name_words(filled.get(role, ""))):
            table.note(f"{filled[role]!r} was not used, as it is by the day. Give it by the hour.")
            unwanted.append(role)
    if not missing:
        filled |= {end: columns[end] for end in ("from_node", "to_node")}
    return {r: name for r, name in filled.items() if r.removesuffix(BACK) not in unwanted}


def _match_directed(table: Table) -> dict[str, str]:
    """A pair such as speed_ab and speed_ba is matched as the one column `speed`."""
    pairs = _find_pairs(table)
    stems = {ahead: stem for stem, (ahead, _) in pairs.items()}
    hidden = [c for c in table.columns if name_key(c) in map(name_key, pairs)]
    cells = table.cells.drop(columns=[*hidden, *(back for _, back in pairs.values())])
    named = {role: stems.get(name, name) for role, name in table.source.columns.items()}
    source = table.source.model_copy(update={"columns": named})
    matched = match_columns(
        replace(table, cells=cells.rename(columns=stems), source=source), LINK_COLUMNS
    )
    for role, stem in list(matched.items()):
        if stem in pairs:
            matched[role] = pairs[stem][0]
            matched |= {role + BACK: pairs[stem][1]} if role in DIRECTED else {}
    return matched


def _find_pairs(table: Table) -> dict[str, tuple[str, str]]:
    """By the name that they share. A pair gives way to a column that the study names instead."""
    spaced = {
        c: re.sub(r"^(AB|BA)(?=[A-Z])|(?<=[A-Z])(?=(AB|BA)$)", r"\g<0> ", c) for c in table.columns
    }
    by_words = {name_words(text): column for column, text in spaced.items()}
    named, pairs = set(map(name_key, table.source.columns.values())), {}
    for words, column in by_words.items():
        for ahead, back in (side for side in _SIDES if side[0] in words and len(words) > 1):
            stem = "_".join(word for word in words if word != ahead)
            other = by_words.get(tuple(back if word == ahead else word for word in words))
            if other and not named & {name_key(other), name_key(stem)}:
                pairs[stem] = (column, other)
    return pairs


def fill_pairs(table: Table) -> Table:
    """Where `speed_ab` is empty, a plain `speed` beside it holds."""
    cells = table.cells.copy()
    for stem, pair in _find_pairs(table).items():
        for plain in (column for column in table.columns if name_key(column) == name_key(stem)):
            for column in pair:
                cells[column] = cells[column].mask(is_blank(cells[column]), cells[plain])
    return replace(table, cells=cells)


def choose_time_or_speed(
    table: Table, columns: dict[str, str], units: Collection[str]
) -> dict[str, str]:
    """One of the two is enough: the one the study names, or with a unit, or else the time."""
    if not {"time", "speed"} <= columns.keys():
        return columns
    by_speed = (
        max(("time", "speed"), key=lambda r: (r in table.source.columns, r in units)) == "speed"
    )
    by_speed |= not table.text(columns["time"]).str.contains("[1-9]").any()
    if not by_speed and "speed" in units and is_blank(table.text(columns["time"])).any():
        return columns  # The speeds fill the gaps among the times.
    unwanted = "time" if by_speed else "speed"
    return {role: name for role, name in columns.items() if role.removesuffix(BACK) != unwanted}


def has_osm_speeds(columns: dict[str, str]) -> bool:
    """OpenStreetMap defines `maxspeed`: km/h, unless the value says otherwise."""
    return name_key(columns.get("speed", "")) in ("maxspeed", "maxspeedforward")


def read_link_values(table: Table, columns: dict[str, str]) -> pd.DataFrame:
    """A column for every role, empty where the table has none, by row of the file."""
    roles = ["length", *DIRECTED, *(role + BACK for role in DIRECTED)]
    values = pd.DataFrame(np.nan, table.cells.index, roles)
    for role in (role for role in roles if role in columns):
        values[role] = _read_numbers(table, columns, role)
    for role in ("from_node", "to_node", "link_id", "road_class", "name"):
        is_end = role.endswith("node")
        cells = table.ids(columns[role], required=is_end) if role in columns else None
        values[role] = pd.Series(cells, values.index, "str").replace("", None)
    values["road_class"] = values["road_class"].str.normalize("NFKC").str.lower()
    return values


def _read_numbers(table: Table, columns: dict[str, str], role: str) -> pd.Series:
    column, quantity = columns[role], role.removesuffix(BACK)
    if quantity == "speed" and has_osm_speeds(columns):
        return parse_each(table.text(column), parse_speed_kmh)
    if quantity == "lanes":
        return parse_each(table.ids(column, required=False), parse_lanes)
    # In a pair, a negative number marks the direction that is closed.
    values = table.numbers(column, required=False, least=None if quantity + BACK in columns else 0)
    return values.where(values >= 0)
