"""Observed use: sessions a day by station, from a table of them or from a log."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from data_lake.errors import InputError
from data_lake.readers.columns import check_roles, find_column, match_columns
from data_lake.readers.events import read_event
from data_lake.readers.names import headings, list_names
from data_lake.readers.tables import Table, read_table, skip_broken
from data_lake.study.sites import ObservedSection
from data_lake.wording import counted

USUAL_DAYS = 30.0
_NAMES = {"station_id": (*headings("sessions")["station"], "id", "name"), **headings("observed")}
# A silence is an outage if it is this long, and chance alone would so seldom give it.
_LEAST_OUTAGE_DAYS, _BY_CHANCE = 3, 0.002
_MOST_SESSIONS_PER_DAY = 20_000


@dataclass(frozen=True)
class Observed:
    """`rows` has station_id, sessions_per_day, the `days` in service and price_per_kwh or NaN."""

    name: str
    rows: pd.DataFrame
    notes: list[str]


def read_observed(section: ObservedSection, folder: Path = Path()) -> Observed:
    table = read_table(section, folder)
    check_roles(table, [*_NAMES, "start", "start_date"])
    if not len(table):
        raise InputError(f"{table.name} has a header and no rows. Export it again.")
    if find_column(table, "sessions_per_day", _NAMES["sessions_per_day"]) or find_column(
        table, "sessions", _NAMES["sessions"]
    ):
        rows = _read_totals(table)
    else:
        rows = skip_broken(table, lambda rest: _read_log(rest, section.last_days))
    if not rows["sessions_per_day"].sum():
        raise InputError(f"{table.name} counts no session. Check that it is the right file.")
    if len(idle := rows[rows["sessions_per_day"] == 0]):
        table.note(
            f"{counted(len(idle), 'station')} sold nothing ({list_names(idle['station_id'], 5)}), "
            "which is taken as a lack of appeal. Leave the count empty for one that was closed."
        )
    return Observed(table.name, rows.reset_index(drop=True), table.notes)


def _read_totals(table: Table) -> pd.DataFrame:
    """Several rows of a station, such as its months, are added up if they say how many days."""
    columns = match_columns(table, _NAMES, required=["station_id"])
    rows = pd.DataFrame({"station_id": table.ids(columns["station_id"])})
    count = columns.get("sessions_per_day", columns.get("sessions", ""))
    rows["days"] = USUAL_DAYS
    if "days" in columns:
        # A station that was closed has neither a count nor days.
        rows["days"] = table.where(table.cells[count] != "").numbers(columns["days"], least=0)
    if "sessions_per_day" in columns:
        daily = table.numbers(count, required=False, least=0, most=_MOST_SESSIONS_PER_DAY)
        rows["sessions"] = daily * rows["days"]
    elif "days" in columns:
        rows["sessions"] = table.numbers(count, required=False, least=0)
    else:
        raise InputError(
            f"{table.name} does not say how long {columns['sessions']} were counted for. Add a "
            "column of days in service, or if they are a day's, set "
            f"`columns: {{sessions_per_day: {columns['sessions']}}}`."
        )
    if "days" not in columns:
        remedy = "An earlier row has it. Keep one, or add a column of days in service."
        table.refuse(rows["station_id"].duplicated(), columns["station_id"], remedy)
    is_counted = rows["sessions"].notna() & (rows["days"] > 0)
    if not is_counted.all():
        table.note(f"skipped {counted((~is_counted).sum(), 'row')} with no count or no days.")
    return _add_up(rows.assign(price_per_kwh=_read_prices(table))[is_counted])


def _read_prices(table: Table) -> pd.Series | float:
    column = find_column(table, "price_per_kwh", _NAMES["price_per_kwh"])
    return table.numbers(column, required=False, least=0) if column else np.nan


def _add_up(rows: pd.DataFrame) -> pd.DataFrame:
    stations = rows.groupby("station_id", as_index=False).agg(
        {"sessions": "sum", "days": "sum", "price_per_kwh": "mean"}
    )
    return stations.assign(sessions_per_day=stations.pop("sessions") / stations["days"])


def _read_log(table: Table, last_days: int) -> pd.DataFrame:
    station = find_column(table, "station_id", _NAMES["station_id"], required=True) or ""
    dates = _read_dates(table)
    log = pd.DataFrame({"station_id": table.ids(station), "price_per_kwh": _read_prices(table)})
    log["day"] = (dates - dates.max()).dt.days
    if old := (log["day"] <= -last_days).sum():
        table.note(
            f"left out {counted(old, 'session')} from before the last {last_days:,} days, which "
            f"end on {dates.max():%Y-%m-%d} (observed.last_days)."
        )
    log = log[log["day"] > -last_days]
    span = 1 - int(log["day"].min()) if len(log) else 0
    stations = log.groupby("station_id", as_index=False).agg(
        sessions=("day", "size"),
        days=("day", lambda days: count_days_in_service(days.to_numpy() + span - 1, span)),
        price_per_kwh=("price_per_kwh", "mean"),
    )
    if len(short := stations[stations["days"] < span].sort_values("days")):
        named = short["station_id"] + short["days"].map(" ({} days)".format)
        table.note(
            f"{counted(len(short), 'station')} opened, closed or fell silent during its {span:,} "
            f"days. Only days in service count: {list_names(named, 5)}."
        )
    return _add_up(stations)


def _read_dates(table: Table) -> pd.Series:
    columns: dict[str, str] = {}
    start = read_event(table, "start", columns)
    if start is None or start.date.isna().all():
        raise InputError(
            f"{table.name} has neither sessions a day nor the date of each session among: "
            f"{list_names(table.columns)}. Name one with `columns: {{sessions_per_day: NAME}}` or "
            "`columns: {start: NAME}`."
        )
    if start.doubt:
        raise InputError(f"{table.name}: {start.doubt}")
    column, next_year = columns.get("start_date", columns["start"]), pd.Timestamp.now().year + 1
    table.refuse(~(start.date.dt.year <= next_year), column, "Give the date when it began.")
    return start.date


def count_days_in_service(session_days: np.ndarray, span: int) -> int:
    """Days count from 0. Silences are judged from the longest, at the start and end as well."""
    silences = np.diff(np.concatenate([[-1], np.unique(session_days), [span]])) - 1
    days, sessions = span, len(session_days)
    for silence in np.sort(silences)[::-1]:
        chance = (sessions + 1) * (1 - silence / days) ** sessions
        if silence < _LEAST_OUTAGE_DAYS or chance > _BY_CHANCE:
            break
        days -= int(silence)
    return days
