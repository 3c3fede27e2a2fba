"""When the sessions of a log start and end, from whichever columns say so."""

from dataclasses import replace

import numpy as np
import pandas as pd

from data_lake.errors import InputError
from data_lake.readers.columns import (
    columns_like,
    columns_named,
    find_column,
    several_columns,
)
from data_lake.readers.names import headings, name_key
from data_lake.readers.tables import Table
from data_lake.readers.times import (
    Times,
    clock_minutes,
    read_times,
    swap_day_and_month,
)
from data_lake.study.demand import DAY_MIN
from data_lake.wording import counted

_EVENTS = {role: "|".join(map(name_key, words)) for role, words in headings("events").items()}
_OF_SESSION = "((de|du|des|la)*(session|transaction|(re)?charge|charging|lade(vorgangs?)?))?"
_WHEN = "((date|datum|et|and|und|time(stamp)?|heure|(uhr)?zeit(punkt)?|horodatage|at|de|d)*)"


def find_event(table: Table, role: str, when: str = _WHEN) -> list[str]:
    event = f"({_EVENTS[role]}){{1,2}}"
    moment = f"({event}{_OF_SESSION}{when}|{when}{event}{_OF_SESSION})"
    found = columns_like(table, f"(utc|local)?{_OF_SESSION}{moment}(locale?|utc|gmt)?")
    # Connected Time may be a moment, or a number of hours.
    lengths = set(
        filter(table.holds_numbers, columns_named(table, headings("sessions")["duration"]))
    )
    found = [column for column in found if column not in lengths]
    # A record is created when its session starts, but says so only if nothing else does.
    others = [column for column in found if "created" not in name_key(column)]
    found = found if all(_holds_hours(table, column) for column in others) else others
    return found or (columns_like(table, when) if role == "start" else [])


def read_event(table: Table, role: str, columns: dict[str, str]) -> Times | None:
    """The start or the end, from one column or from a date beside a time."""
    every = find_event(table, role)
    found = [find_column(table, role, ()) or ""] if role in table.source.columns else every
    found = [column for column in found if "local" in name_key(column)] or found
    read = {column: _read_moments(table, column) for column in found}
    if not any(times.minute.any() for times in read.values()):
        hours = find_event(table, role, "(hour(ofday)?|stunde)")
        read |= {column: _read_moments(table, column) for column in hours}
    timed = [column for column in read if read[column].minute.any()] or found
    if len(timed) > 1:  # A timestamp outranks its own hour or time of day.
        timed = [column for column in timed if read[column].date.notna().any()] or timed
    if len(timed) > 1:
        raise several_columns(table, role, timed)
    if not timed:
        return None
    columns[role] = timed[0]
    return _add_dates(table, role, read[timed[0]], [c for c in every if c != timed[0]], columns)


def _holds_hours(table: Table, column: str) -> bool:
    return bool(table.text(column).str.fullmatch(r"\d{0,2}").all())


def _read_moments(table: Table, column: str) -> Times:
    cells = table.text(column)
    if not _holds_hours(table, column):
        return read_times(table, column)
    return Times(pd.Series(pd.NaT, cells.index), clock_minutes(cells), cells.str.len() * np.nan)


def _add_dates(
    table: Table, role: str, times: Times, dated: list[str], columns: dict[str, str]
) -> Times:
    if times.date.notna().any():
        # A sheet shows a session that starts at midnight as a bare date.
        midnight = times.date.notna() & times.minute.isna() & times.minute.notna().any()
        return replace(times, minute=times.minute.mask(midnight, 0.0))
    if date := find_column(table, f"{role}_date", [*dated, *["date", "datum"] * (role == "start")]):
        columns[f"{role}_date"] = date
        days = read_times(table, date)
        return replace(times, date=days.date, doubt=days.doubt)
    return times


def minutes_between(table: Table, start: Times, end: Times) -> tuple[Times, pd.Series]:
    """The start comes back in doubt if some lengths showed that days and months are swapped."""
    by_clock = end.minute - start.minute - (end.offset_min - start.offset_min).fillna(0)
    if start.date.isna().all() or end.date.isna().all():
        return start, by_clock % DAY_MIN
    if (doubt := start.doubt or end.doubt) and (end.date != start.date)[end.date.notna()].any():
        raise InputError(f"{table.name}: {doubt}")
    written = days = (end.date - start.date).dt.days
    for first in (start.date, swap_day_and_month(start.date)):
        for last in (end.date, swap_day_and_month(end.date)):
            other = (last - first).dt.days
            days = days.mask((days.abs() > 20) & other.between(0, 2), other)
    if (mended := days.notna() & (days != written)).any():
        table.note(
            f"the length of {counted(mended.sum(), 'session')} was put right by swapping day and "
            f"month, first in row {mended.idxmax()}."
        )
        doubt = "some of its dates have day and month swapped. Export it again, with dates as text."
        start = replace(start, doubt=doubt)
    return start, by_clock + days * DAY_MIN


def find_clock_doubt(table: Table, start: Times) -> str | None:
    """Times in UTC would shift the whole day, and prices with it."""
    marked = (start.offset_min.dropna() == 0).all() and start.offset_min.notna().any()
    if not (marked or columns_like(table, f".*utc.*({_EVENTS['start']}).*|.*start.*utc")):
        return None
    remedy = "Set `time_zone` to the region's, such as America/Denver, or to UTC to keep them."
    for column in columns_like(table, ".*(timezone|tz)"):
        zones = sorted(set(table.text(column)) - {"", "UTC", "GMT", "Z"})
        if zones:
            doubt = f"its times end in +00 (UTC) while {column} says {', '.join(zones[:3])}."
            table.note(f"{doubt} The hours are shown as written. {remedy}")
            return f"{table.name}: {doubt} {remedy}"
    table.note(f"its times are in UTC, and were kept so. {remedy}")
    return None
