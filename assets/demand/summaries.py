"""What was understood from a file of trips, counts or sessions, for `chargeplan inspect`."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from data_lake.readers.counts import describe_cover, minute_rates, read_counts
from data_lake.readers.sessions import read_sessions
from data_lake.readers.trips import list_zones, read_trips
from data_lake.study.demand import CountsSection, SessionsSection, TripsSection

Summary = dict[str, Any]


def summarise_trips(section: TripsSection) -> Summary:
    table = read_trips(section)
    ends = [table.pairs[end].str.casefold() for end in ("origin", "destination")]
    pairs = table.pairs.groupby(ends)["trips"].sum().reset_index()
    return {
        "layout": table.layout,
        "zones": len(list_zones(pairs)),
        "pairs": len(pairs),
        "total": float(pairs["trips"].sum()),
        "intrazonal": float(pairs["trips"][pairs["origin"] == pairs["destination"]].sum()),
        "columns": table.columns,
        "units": {},
        "notes": table.notes,
    }


def summarise_counts(section: CountsSection) -> Summary:
    counts = read_counts(section)
    rows = counts.rows
    rates = minute_rates(rows)
    dated = rows.dropna(subset="date")
    hours = dated.assign(hour=dated["start_min"] // 60).drop_duplicates(["date", "hour"])
    return {
        "layout": counts.layout,
        "counts": len(rows),
        "series": rows["series"].nunique(),
        "days": dated["date"].nunique(),
        "distinct_hours": len(hours),
        "interval_min": int(rows["length_min"].mode().iloc[0]),
        "counted": describe_cover(~np.isnan(rates)),
        "total": float(rows["count"].sum()),
        **({} if counts.layout == "daily" else _describe_day(rates)),
        "columns": counts.columns,
        "units": {"count": "vehicles"},
        "notes": counts.notes,
    }


def summarise_sessions(section: SessionsSection) -> Summary:
    log = read_sessions(section)
    return {
        "sessions": len(log.rows),
        "mean_kwh": log.mean("kwh"),
        "mean_min": log.mean("minutes"),
        **_describe_day(log.minute_shares),
        "columns": log.columns,
        "units": log.units,
        "notes": log.notes,
    }


def _describe_day(rates: NDArray[np.float64]) -> Summary:
    """An hour that was not counted has a share of 0."""
    hourly = pd.DataFrame(rates.reshape(24, 60)).mean(axis=1).fillna(0).to_numpy()
    shares = (hourly / hourly.sum()).round(12)
    return {
        "peak_hour": int(shares.argmax()),
        "peak_share": float(shares.max()),
        "hourly_share": shares.tolist(),
    }
