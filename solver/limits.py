"""The largest instance that the solver accepts."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq

from solver.errors import UnsupportedError

MAX_PERIODS = 288
MAX_CHARGERS = 500
MAX_LINK_PERIODS = 100_000_000
MAX_STATION_NODES = 100_000_000
MAX_LEGS = 300_000_000
MAX_ROW_SITES = 300_000_000
MAX_SITE_SIZES = 20_000_000
MAX_ROWS = {
    "nodes": (1_000_000, "Keep fewer road classes, or a smaller region."),
    "links": (2_000_000, "Keep fewer road classes, or a smaller region."),
    "background": (MAX_LINK_PERIODS, "Use fewer links or longer periods."),
    "sites": (2_000, "Offer fewer candidate sites or charger classes."),
    "competitors": (2_000, "Keep only the stations that really compete."),
    "demand": (15_000_000, "Use larger zones, longer periods or fewer drawn days."),
}


def _refuse_above(found: int, limit: int, what: str, remedy: str) -> None:
    if found > limit:
        raise UnsupportedError(f"{found:,} {what} is past the limit of {limit:,}. {remedy}")


def _check_rows(name: str, rows: int) -> None:
    if name in MAX_ROWS:
        limit, remedy = MAX_ROWS[name]
        _refuse_above(rows, limit, f"rows in {name}.parquet", remedy)


def check_file_size(name: str, path: Path) -> None:
    """Refuse a table from its footer, before it is loaded."""
    try:
        rows = pq.read_metadata(path).num_rows
    except (OSError, ValueError):
        return  # Reading the file reports this, with a remedy.
    _check_rows(name, rows)


def check_size(periods: int, tables: Mapping[str, pd.DataFrame]) -> None:
    for name, table in tables.items():
        _check_rows(name, len(table))
    _refuse_above(periods, MAX_PERIODS, "periods", "Use longer periods.")
    link_periods = periods * len(tables["links"])
    _refuse_above(link_periods, MAX_LINK_PERIODS, "links times periods", MAX_ROWS["background"][1])
    most = int(tables["sites"]["max_chargers"].to_numpy().max(initial=0))
    _refuse_above(most, MAX_CHARGERS, "as max_chargers in sites.parquet", "Lower it.")


def check_search_size(stations: int, nodes: int, zones: int, periods: int) -> None:
    """The solver keeps a tree of paths for each station, and a table of legs for each period."""
    remedy = "Offer fewer sites and competitors, or use fewer roads."
    _refuse_above(stations * nodes, MAX_STATION_NODES, "stations times nodes", remedy)
    check_leg_count(stations * (2 * zones + stations) * periods)


def check_leg_count(legs: int) -> None:
    remedy = "Offer fewer sites and competitors, or use larger zones or longer periods."
    _refuse_above(legs, MAX_LEGS, "legs (stations by zones by periods)", remedy)


def check_choice_size(periods: int, tables: Mapping[str, pd.DataFrame]) -> None:
    """Under logit the solver keeps each site's weight for each row, and its value at each size."""
    rows, sites = len(tables["demand"]), tables["sites"]
    remedy = "Offer fewer sites, or use larger zones or longer periods."
    _refuse_above(rows * len(sites), MAX_ROW_SITES, "demand rows times sites", remedy)
    sizes = len(sites) * periods * int(sites["max_chargers"].to_numpy().max(initial=0))
    remedy = "Offer fewer sites, lower the largest max_chargers, or use longer periods."
    _refuse_above(sizes, MAX_SITE_SIZES, "sites times sizes times periods", remedy)
