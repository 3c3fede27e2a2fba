"""Which columns of a table of traffic counts hold the time, the count and the place."""

import re

import pandas as pd

from data_lake.readers.columns import (
    check_roles,
    columns_like,
    columns_named,
    find_column,
    missing_column,
    named_column,
    several_columns,
)
from data_lake.readers.coordinates import COORDINATES
from data_lake.readers.names import name_key
from data_lake.readers.tables import Table
from data_lake.readers.times import label_minutes
from data_lake.study.demand import DAY_MIN

ROLES = {
    "time": (
        *("date time", "timestamp", "start time", "time", "hour", "hour of day", "time of day"),
        *("start", "interval start", "start date time", "time begin", "hour beginning", "hh", "hr"),
        *("count time", "local time", "interval", "time period", "stunde", "uhrzeit", "zeit"),
        *("heure", "hora", "hour ending", "end time", "time ending", "time period ending"),
    ),
    "minute": ("minute", "mm"),
    "date": ("date", "count date", "start date", "local date", "report date", "datum", "fecha"),
    "year": ("year", "yr", "jahr"),
    "month": ("month", "m", "monat"),
    "day": ("day", "d", "day of month", "tag"),
    "weekday": ("weekday", "day of week", "dow", "day name", "wochentag"),
    "link_id": ("link id",),
    "from_node": ("from node", "from node id", "init node", "a node"),
    "to_node": ("to node", "to node id", "term node", "b node"),
    "location": (
        *("count point id", "station id", "site id", "location id", "counter id", "segment id"),
        *("detector id", "sensor id", "station", "site", "location", "counter", "detector"),
        *("sensor", "zst", "zählstelle", "station name", "site name"),
    ),
    "direction": (
        "direction",
        "direction of travel",
        "travel direction",
        "travel dir",
        "dir",
        "richtung",
    ),
    "lane": ("lane", "lane id", "lane number", "fahrstreifen"),
    "class": ("vehicle class", "vehicle type", "class"),
    **COORDINATES,
}
_ALL_VEHICLES = ("all motor vehicles", "all vehicles", "total vehicles", "total volume", "kfz")
_COUNT = (
    *("count", "counts", "volume", "vol", "traffic volume", "traffic", "traffic count", "flow"),
    *("vehicles", "vehicle count", "total", "total flow", "total count", "hourly volume", "vph"),
    *("anzahl", "debit", "intensity", "intensidad"),
)
_DAILY = ("aadt", "aadf", "adt", "awdt", "dtv", "tmja", "imd", "daily traffic", "daily volume")
_DIRECTION = r"(r|ri|dir|direction|richtung)[12ab]|[nsew]b|(north|south|east|west)(bound)?"
_TIME_WORDS = r"(h|hr|hour|std|stunde|t|time|x|v|vol|volume|count)?"
_FEWEST_TIME_COLUMNS = 3


def match_count_roles(table: Table) -> dict[str, str]:
    """Every role but the count itself. A role that is absent is left out."""
    check_roles(table, ["count", *ROLES])
    found = {role: find_column(table, role, aliases) for role, aliases in ROLES.items()}
    columns = {role: column for role, column in found.items() if column}
    if "day" in columns and not table.holds_numbers(columns["day"]):
        day = columns.pop("day")
        columns.setdefault("date" if table.text(day).str.contains(r"\d").any() else "weekday", day)
    if "time" not in columns and "date" not in columns:
        timed = [c for c in table.columns if table.text(c).head(9).str.contains(r"\d:\d\d").any()]
        if len(timed) == 1:
            columns["time"] = timed[0]
    return columns


def find_daily_column(table: Table, columns: dict[str, str]) -> str | None:
    """A column such as AADT, in a table with no times of day."""
    if "time" in columns:
        return None
    named = table.source.columns.get("count")
    if named and name_key(named).startswith(tuple(map(name_key, _DAILY))):
        return named_column(table, "count", named)
    return None if named else find_column(table, "count", _DAILY)


def find_time_columns(table: Table, columns: dict[str, str]) -> pd.DataFrame:
    """The columns of a wide table, with start_min, length_min (maybe NaN) and their `group`."""
    labels = pd.Series(table.columns, index=table.columns, dtype="str")
    groups = labels.str.extract(r"^(\D*)")[0].map(name_key)
    found = []
    for group, members in labels.groupby(groups, sort=False):
        if len(members) < _FEWEST_TIME_COLUMNS:
            continue
        start, length = _number_intervals(members) or label_minutes(members)
        times = pd.DataFrame({"start_min": start, "length_min": length, "group": group})
        times = times[start.notna()]
        # class_1 to class_13 are not hours.
        is_named = re.fullmatch(_TIME_WORDS, str(group)) or members.str.contains(r"\d:\d\d").all()
        # Nor, beside a column of times, are the speeds 0-10 and 10-20.
        if len(times) >= (_FEWEST_TIME_COLUMNS if is_named and "time" not in columns else 24):
            found.append(times)
    return pd.concat(found) if found else pd.DataFrame()


def _number_intervals(labels: pd.Series) -> tuple[pd.Series, pd.Series] | None:
    """V00 to V95, or 1 to 48, number the intervals of a day. They are not hours."""
    number = labels.str.extract(r"^\D*([0-9]{1,3})$")[0].astype(float)
    count = int(number.notna().sum())
    place = number - number.min()
    if count <= 24 or DAY_MIN % count or sorted(place.dropna()) != list(range(count)):
        return None
    return place * (DAY_MIN / count), pd.Series(DAY_MIN / count, labels.index)


def find_count_columns(table: Table, taken: list[str]) -> list[str]:
    """The column of counts, or those to add up: the user's `a + b`, or a count's two directions."""
    if named := table.source.columns.get("count"):
        parts = [named] if named in table.columns else named.split("+")
        return [named_column(table, "count", part.strip()) for part in parts]
    for names in (_ALL_VEHICLES, _COUNT):
        found = [column for column in columns_named(table, names) if column not in taken]
        if len(found) > 1:
            raise several_columns(table, "count", found)
        if found:
            return found
        for name in map(name_key, names):
            if found := columns_like(table, f"{name}({_DIRECTION})|({_DIRECTION}){name}"):
                return found
    if found := columns_like(table, _DIRECTION):
        return found
    found = [c for c in table.columns if c not in taken and table.holds_numbers(c)]
    if len(found) > 1:
        raise several_columns(table, "count", found)
    if not found or columns_like(table, "speed|temp|id") == found:
        raise missing_column(table, "count")
    table.note(f"took {found[0]}, its only other column of numbers, as the count.")
    return found
