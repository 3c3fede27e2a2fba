"""A planner's own prices: for every site or by site, all day or by time of day."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from data_lake.errors import InputError
from data_lake.readers.columns import find_column, match_columns
from data_lake.readers.names import list_names, name_key, name_words, unit_of
from data_lake.readers.tables import Table, read_table
from data_lake.readers.times import clock_minutes
from data_lake.spreadsheets import restore
from data_lake.study.demand import DAY_MIN, DaySection

_ROLES = {
    "site_id": ("site_id", "site", "location_id", "station_id", "id"),
    "period": ("period",),
    "start": ("start", "clock_time", "start_time", "time", "from", "hour"),
}
_CENTS = {"c", "ct", "cent", "cents", "p", "pence"}
_PRICES = ("price_per_kwh", "price_per_session", "price")


@dataclass(frozen=True)
class PriceList:
    """`rows` has site_id ("" for any other site), period and price, quoted `per` kWh or session."""

    source: str
    rows: pd.DataFrame
    per: str
    notes: list[str]


def one_price(price: float, day: DaySection, per: str) -> PriceList:
    rows = pd.DataFrame({"site_id": "", "period": range(day.periods), "price": price})
    return PriceList("--price", rows, per, [])


def read_prices(path: Path, day: DaySection, per: str) -> PriceList:
    """`per` is the unit of a price column that names none."""
    table = read_table(path)
    if not len(table):
        raise InputError(f"{table.name} has no prices. Add a row, or leave the file out.")
    columns, price_column = match_columns(table, _ROLES), _find_price(table)
    rows = pd.DataFrame({"site_id": "", "price": table.numbers(price_column, least=0)})
    if "site_id" in columns:
        rows["site_id"] = table.ids(columns["site_id"], required=False).map(restore)
    if "period" in columns:
        when = columns["period"]
        rows["period"] = table.numbers(when, least=0, most=day.periods - 1, whole=True).astype(int)
    else:
        when = columns.get("start", columns.get("site_id", price_column))
        rows["period"] = _count_periods(table, when, day) if "start" in columns else 0
    remedy = "An earlier row has a price for the same site and time; keep one."
    table.refuse(rows.duplicated(["site_id", "period"]), when, remedy)
    rows = rows if "period" in columns else _hold_until_next(rows, day.periods)
    return PriceList(table.name, rows, _find_unit(table, price_column, per), table.notes)


def _find_price(table: Table) -> str:
    keys = {name_key(column): column for column in table.columns}
    exact = (keys.get(name_key(name)) for name in _PRICES[:2])
    if column := next(filter(None, exact), None) or find_column(table, "price", ("price",)):
        return column
    raise InputError(
        f"{table.name} has no prices among: {list_names(table.columns)}. "
        f"Name their column one of: {', '.join(_PRICES)}."
    )


def _find_unit(table: Table, column: str, study_unit: str) -> str:
    if _CENTS & set(name_words(column)) or "¢" in column:
        raise InputError(f"{table.name}: give {column} in whole units of the currency, as 0.59.")
    if "session" in name_key(column):
        return "session"
    if unit_of(column) == "kwh":
        return "kWh"
    table.note(f"{column} was read as a price per {study_unit}, as pricing.per says.")
    return study_unit


def _count_periods(table: Table, column: str, day: DaySection) -> pd.Series:
    """Periods from the day's start to each time. A time outside the hours planned is past them."""
    minutes = clock_minutes(table.text(column))
    table.refuse(minutes.isna(), column, "Write a time of day, such as 07:00.")
    periods = (minutes - day.start_min) % DAY_MIN / day.period_min
    remedy = f"Prices change only as a period starts: every {day.period_min} min from {day.start}."
    table.refuse((periods < day.periods) & (periods % 1 > 0), column, remedy)
    return periods


def _hold_until_next(rows: pd.DataFrame, periods: int) -> pd.DataFrame:
    """A price holds until the site's next one, and its last one goes on round the clock."""
    held = []
    for site_id, steps in rows.sort_values("period").groupby("site_id"):
        latest = np.searchsorted(steps["period"], np.arange(periods), side="right") - 1
        prices = steps["price"].to_numpy()[latest]
        held.append(pd.DataFrame({"site_id": site_id, "period": range(periods), "price": prices}))
    return pd.concat(held, ignore_index=True)
