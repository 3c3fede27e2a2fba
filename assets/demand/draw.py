"""The seeded Poisson draw of trips for each pair and period."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from assets.demand.shape import DayShape
from assets.demand.trips import Trips
from data_lake.errors import InputError
from data_lake.study.study import Study

SECTIONS = ("demand", "drivers")
ROWS_PER_PERIOD = 600
MOST_ROWS = 30_000
_MOST_LOGIT_ROWS = 1_000_000
_MOST_TRIPS = 1e10


def draw_demand(
    study: Study, trips: Trips, shape: DayShape, *, level: float, seed: int
) -> pd.DataFrame:
    """origin, destination, period and trips: the mean of `study.demand.days` Poisson days.

    A count of 0 has no row. The same seed gives the same table, however the pairs are ordered.
    """
    pairs = trips.pairs.sort_values(["origin", "destination"], ignore_index=True)
    daily = level * pairs["trips_per_day"].to_numpy()
    if daily.sum() > _MOST_TRIPS:
        raise InputError(f"study.yaml: {daily.sum():.3g} trips a day are too many. Lower level.")
    shares, days = shape.shares["share"].to_numpy(), study.demand.days
    random = np.random.default_rng(seed)
    drawn = []
    for period, rows in enumerate(_share_out_rows(study, shares)):
        # The sum of so many Poisson days is itself Poisson.
        counts = random.poisson(days * shares[period] * daily) / days
        counts = thin_out(counts, rows, random.random())
        kept = np.flatnonzero(counts)
        ends = pairs.iloc[kept][["origin", "destination"]]
        drawn.append(ends.assign(period=period, trips=counts[kept]))
    return pd.concat(drawn, ignore_index=True)


def _share_out_rows(study: Study, shares: NDArray[np.float64]) -> NDArray[np.float64]:
    """The most rows for each period. Busy ones earn more, so they get more.

    Logit rows are pooled as the instance is built, where the stations are known.
    """
    section = study.demand
    rows = section.max_rows or min(MOST_ROWS, ROWS_PER_PERIOD * len(shares))
    if study.drivers.choice == "logit":
        rows = max(rows, _MOST_LOGIT_ROWS)
    elif section.max_rows is None and section.days == 1:
        return np.full(len(shares), np.inf)
    weights = np.sqrt(shares)
    return np.maximum(1, np.floor(rows * weights / weights.sum()))


def thin_out(counts: NDArray[np.float64], rows: float, offset: float) -> NDArray[np.float64]:
    """At most `rows` counts with the same total, and each with the same expected value.

    Large counts stay. The small ones are laid end to end and sampled at even steps, and each one
    that is hit carries a whole step. Pairs lie in order of origin, so origins keep their totals
    to within a step.
    """
    if np.count_nonzero(counts) <= rows:
        return counts
    ranked = np.sort(counts)[::-1]
    # The step if the k largest stay; the first k for which no other count exceeds it.
    steps = np.cumsum(ranked[::-1])[::-1][: int(rows)] / np.arange(int(rows), 0, -1)
    step = steps[np.argmax(ranked[: int(rows)] <= steps)]
    small = np.where(counts <= step, counts, 0)
    hits = np.diff(np.floor(np.cumsum(small) / step + offset), prepend=0)
    return np.where(counts <= step, hits * step, counts)


def describe_draw(study: Study, demand: pd.DataFrame) -> list[str]:
    days = study.demand.days
    counts = demand["trips"] * days
    if study.drivers.choice == "logit" or np.allclose(counts, counts.round(), rtol=0, atol=1e-6):
        return [
            f"Demand is {'one Poisson day' if days == 1 else f'the mean of {days} Poisson days'}."
        ]
    return [
        f"Demand is the mean of {days} Poisson days. Small pairs were pooled, to leave "
        f"{len(demand):,} rows with the same total in each period; demand.max_rows sets how many."
    ]
