"""Logs of charging sessions: when they start, how long they last and what they deliver."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from data_lake.errors import InputError
from data_lake.readers.columns import (
    check_roles,
    columns_like,
    columns_named,
    find_column,
    missing_column,
    several_columns,
)
from data_lake.readers.names import name_key, unit_of
from data_lake.readers.tables import Table, read_table
from data_lake.readers.times import Times, keep_days, read_minutes, read_times, to_local
from data_lake.study.demand import DAY_MIN, WEEKDAYS, SessionsSection

_ROLES = ("start", "start_date", "end", "end_date", "duration", "energy")
_EVENTS = {
    "start": "start(ed)?|begin|beginn|arrival|arrived|connect(ion|ed)?|plugin|pluggedin|created",
    "end": "end|ended|ende|stop(ped)?|departure|disconnect(ion|ed)?|plugout|unplug(ged)?|finish",
}
_OF_SESSION = "(utc|local)?(session|transaction|charge|charging|lade)?"
_DURATION = (
    *("total duration", "session duration", "duration", "stay", "connected time", "dwell time"),
    *("plugin duration", "connection duration", "session length", "session", "length", "dauer"),
    *("minutes", "charging duration", "charge duration", "charging time", "charge time"),
)
_ENERGY = (
    *("energy", "energy delivered", "total energy", "energy consumed", "delivered energy"),
    *("kwh", "kwh delivered", "kwh total", "total kwh", "consumption", "consumed", "energie"),
    *("energy charged", "energy provided", "charged energy", "energiemenge", "wh"),
)
_NO_ENERGY = re.compile("capacity|battery|request|price|cost|tariff|per|meter")
_KWH_PER = {"wh": 0.001, "kwh": 1.0, "mwh": 1000.0}
_LARGEST_MEAN_KWH = 1000


@dataclass(frozen=True)
class Sessions:
    """`rows` has start_min (from midnight), minutes and kwh; the last two may be NaN.

    `clock_doubt` says why the times of day cannot be trusted, if they cannot.
    """

    rows: pd.DataFrame
    columns: dict[str, str]
    units: dict[str, str]
    clock_doubt: str | None
    notes: list[str]

    def mean(self, column: str) -> float | None:
        return float(self.rows[column].mean()) if self.rows[column].notna().any() else None

    @property
    def minute_shares(self) -> np.ndarray:
        """The share of sessions that start in each minute of the day."""
        starts = self.rows["start_min"].to_numpy().astype(int) % DAY_MIN
        step = int(np.gcd.reduce([*np.unique(starts), 60]))  # A log may round its times.
        counted = np.bincount(starts // step, minlength=DAY_MIN // step)
        return np.repeat(counted, step) / (step * len(starts))


def read_sessions(section: SessionsSection, folder: Path = Path()) -> Sessions:
    table = read_table(section, folder)
    check_roles(table, _ROLES)
    columns: dict[str, str] = {}
    units: dict[str, str] = {}
    start = _read_event(table, "start", columns)
    if start is None:
        raise missing_column(table, "start")
    if start.minute.isna().all():
        raise InputError(
            f"{table.name}: {columns['start']} has no time of day. "
            "Name the column that has with `columns: {start: NAME}`."
        )
    minutes = _read_length(table, section, start, columns, units)
    kwh = _read_energy(table, section, columns, units)
    clock_doubt = None if section.time_zone else _doubt_clock(table, start)
    if section.time_zone:
        start = to_local(start, section.time_zone)
    rows = pd.DataFrame({"start_min": start.minute, "minutes": minutes, "kwh": kwh})
    if section.days != WEEKDAYS:
        if start.doubt or start.date.isna().all():
            raise InputError(
                f"{table.name}: {start.doubt or '`days` needs dates, and it has none.'}"
            )
        rows = rows[keep_days(table, section, start.date.dt.day_of_week)]
    elif start.doubt:
        table.note(f"{start.doubt} It matters only if `days` is set.")
    return Sessions(_drop_faulty(table, rows), columns, units, clock_doubt, table.notes)


def _read_event(table: Table, role: str, columns: dict[str, str]) -> Times | None:
    """The start or the end, from one column or from a date beside a time."""
    event = f"({_EVENTS[role]}){{1,2}}"
    when = "(date|time|datetime|timestamp|dateandtime|at|zeit|datum|zeitpunkt)?"
    pattern = f"{_OF_SESSION}({event}{when}|{when}{event})(local|utc)?"
    # Connected Time may be a moment, or a number of hours.
    lengths = set(filter(table.holds_numbers, columns_named(table, _DURATION)))
    found = [column for column in columns_like(table, pattern) if column not in lengths]
    if role == "start":
        found = found or columns_like(table, "datetime|timestamp|time|date")
    if role in table.source.columns:
        found = [find_column(table, role, ()) or ""]
    found = [column for column in found if "local" in name_key(column)] or found
    read = {column: read_times(table, column) for column in found}
    timed = [column for column in found if (read[column].minute > 0).any()] or found
    if len(timed) > 1:
        raise several_columns(table, role, timed)
    if not timed:
        return None
    columns[role] = timed[0]
    times = read[timed[0]]
    if times.date.notna().any():
        # A sheet shows a session that starts at midnight as a bare date.
        midnight = times.date.notna() & times.minute.isna() & times.minute.notna().any()
        return replace(times, minute=times.minute.mask(midnight, 0.0))
    dated = [column for column in columns_like(table, pattern) if column != timed[0]]
    if date := find_column(table, f"{role}_date", [*dated, *["date"] * (role == "start")]):
        columns[f"{role}_date"] = date
        days = read_times(table, date)
        return replace(times, date=days.date, doubt=days.doubt)
    return times


def _read_length(
    table: Table,
    section: SessionsSection,
    start: Times,
    columns: dict[str, str],
    units: dict[str, str],
) -> pd.Series:
    """The time for which a charger is taken: the logged length, or else end less start."""
    # A column called Session holds an id, unless it has a unit.
    aliases = [name for name in _DURATION if name != "session" or not columns_like(table, name)]
    column = find_column(table, "duration", aliases)
    is_charging_only = bool(column and name_key(column).startswith("charg"))
    if column:
        unit = section.time_unit or unit_of(column)
        minutes = read_minutes(table, column, unit)
        has_end = columns_like(table, f"{_OF_SESSION}({_EVENTS['end']}).*")
        is_named = "duration" in table.source.columns
        if minutes is not None and (is_named or not (is_charging_only and has_end)):
            columns["duration"], units["duration"] = column, unit or "clock"
            return minutes
    end = _read_event(table, "end", columns)
    if end is not None and end.minute.notna().any():
        return _minutes_between(table, start, end)
    if column:
        raise InputError(f"{table.name}: {column} has no unit. Set `time_unit` to s, min or h.")
    table.note("no end or length of sessions was found. `columns: {duration: NAME}` names one.")
    return pd.Series(np.nan, index=table.cells.index)


def _minutes_between(table: Table, start: Times, end: Times) -> pd.Series:
    by_clock = end.minute - start.minute - (end.offset_min - start.offset_min).fillna(0)
    if start.date.isna().all() or end.date.isna().all():
        return by_clock % DAY_MIN
    if (doubt := start.doubt or end.doubt) and (end.date != start.date)[end.date.notna()].any():
        raise InputError(f"{table.name}: {doubt}")
    return by_clock + (end.date - start.date).dt.days * DAY_MIN


def _read_energy(
    table: Table, section: SessionsSection, columns: dict[str, str], units: dict[str, str]
) -> pd.Series:
    column = find_column(table, "energy", _ENERGY)
    in_kwh = [name for name in table.columns if unit_of(name) == "kwh"]
    if column is None and len(in_kwh) == 1 and not _NO_ENERGY.search(name_key(in_kwh[0])):
        column = in_kwh[0]
    if column is None:
        table.note("no column of energy was found. `columns: {energy: NAME}` names one.")
        return pd.Series(np.nan, index=table.cells.index)
    unit = section.energy_unit or ("kwh" if "kwh" in name_key(column) else unit_of(column))
    if unit not in _KWH_PER:
        raise InputError(f"{table.name}: {column} has no unit. Set `energy_unit` to kwh or wh.")
    columns["energy"], units["energy"] = column, unit
    kwh = table.numbers(column, required=False) * _KWH_PER[unit]
    if kwh.mean() > _LARGEST_MEAN_KWH or 0 < kwh.max() < 0.5:
        raise InputError(
            f"{table.name}: read in {unit}, {column} gives {kwh.mean():,.3f} kWh a session, "
            "which no car takes. Check `energy_unit` and `decimal`."
        )
    return kwh


def _doubt_clock(table: Table, start: Times) -> str | None:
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


def _drop_faulty(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    for bad, what in (
        (rows["start_min"].isna(), "no start time"),
        (rows["minutes"] < 0, "an end before their start"),
        (rows["kwh"] < 0, "negative energy"),
    ):
        if bad.any():
            table.note(f"skipped {bad.sum():,} sessions with {what}, first row {bad.idxmax()}.")
            rows = rows.drop(bad.index[bad], errors="ignore")
    if rows.empty:
        raise InputError(f"{table.name} holds no sessions. Check that it is the right file.")
    for odd, what in (
        (rows["kwh"] == 0, "delivered no energy, and count in the means"),
        (rows["minutes"] > DAY_MIN, "last more than a day, and count in the means"),
        (rows["kwh"].isna() & rows["kwh"].notna().any(), "give no energy"),
        (rows["minutes"].isna() & rows["minutes"].notna().any(), "give no length"),
        (table.cells.loc[rows.index].duplicated(), "repeat an earlier row, and were kept"),
    ):
        if odd.any():
            table.note(f"{odd.sum():,} sessions {what}.")
    return rows.reset_index(drop=True)
