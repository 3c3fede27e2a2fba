"""What electricity costs in each period."""

import numpy as np
import pandas as pd

from data_lake.study.demand import DAY_MIN, DaySection
from data_lake.study.economics import TariffSection


def average_tariff(tariff: TariffSection, day: DaySection) -> pd.Series:
    """The price of a kWh by period. A period that a band cuts gets the mean over its minutes."""
    by_minute = np.full(DAY_MIN, tariff.price_per_kwh)
    for band in tariff.time_of_use:
        by_minute[band.minutes] = band.price_per_kwh
    edges = day.start_min + day.period_min * np.arange(day.periods + 1)
    days = int(edges[-1] // DAY_MIN) + 1
    running_total = np.concatenate([[0.0], np.cumsum(np.tile(by_minute, days))])
    at_edges = np.interp(edges, np.arange(len(running_total)), running_total)
    # Rounding drops the running total's noise, so that equal periods get equal prices.
    prices = np.round(np.diff(at_edges) / day.period_min, 10)
    return pd.Series(prices, name="price_per_kwh").rename_axis("period")


def tabulate_energy_costs(
    tariff: TariffSection, day: DaySection, site_ids: pd.Series, energy_kwh: float
) -> pd.DataFrame:
    costs = (average_tariff(tariff, day) * energy_kwh).rename("cost").reset_index()
    return site_ids.to_frame().merge(costs[costs["cost"] != 0], how="cross")
