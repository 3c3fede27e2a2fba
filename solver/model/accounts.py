"""A plan's money by site and period. The sites' profits add up to the plan's."""

from typing import TypeVar

import numpy as np
import pandas as pd

from solver.compiled import FloatArray, IntArray
from solver.instance import Instance, Settings
from solver.model.designs import DesignSpace, design_space
from solver.result import Result

Money = TypeVar("Money", float, FloatArray, pd.Series)
_SITE_PERIOD = ["site_id", "period"]


def list_chargers(instance: Instance, design: pd.DataFrame) -> IntArray:
    """By site. One that `design` leaves out keeps its existing chargers; no limit is checked."""
    sites = instance.sites
    wanted = sites["site_id"].map(design.set_index("site_id")["chargers"])
    return wanted.fillna(sites["existing_chargers"]).to_numpy(dtype=np.int64)


def share_costs(space: DesignSpace, chargers: IntArray) -> tuple[FloatArray, FloatArray]:
    """Each site's capex and yearly opex. Those at one location share its costs by chargers."""
    share = chargers / np.maximum(space.by_location(chargers), 1)[space.location]
    capex = space.opening_cost[space.location] * share
    opex = space.location_opex[space.location] * share
    added = chargers - space.existing
    return capex + space.charger_cost * added, opex + space.charger_opex * chargers


def capex_of_one_more(space: DesignSpace, chargers: IntArray) -> FloatArray:
    """What another charger at each site adds, with its location's opening if that is closed."""
    opening = space.opening_cost * (space.by_location(chargers) == 0)
    return space.charger_cost + opening[space.location]


def account_periods(instance: Instance, result: Result) -> pd.DataFrame:
    """Each open site and period's `arrivals`, `revenue`, `energy_cost` and `margin` on one day."""
    rows = (
        result.prices[[*_SITE_PERIOD, "price"]]
        .merge(result.occupancy[[*_SITE_PERIOD, "arrivals"]], on=_SITE_PERIOD)
        .merge(instance.energy_costs[[*_SITE_PERIOD, "cost"]], on=_SITE_PERIOD, how="left")
    )
    revenue = rows["arrivals"] * rows["price"]
    energy_cost = rows["arrivals"] * rows.pop("cost").fillna(0)
    return rows.assign(revenue=revenue, energy_cost=energy_cost, margin=revenue - energy_cost)


def account_sites(instance: Instance, result: Result) -> pd.DataFrame:
    """Every site's `capex`, and yearly `revenue`, `energy_cost`, `margin`, `opex`, `cash_flow`
    and `profit`, in the order of `instance.sites`.
    """
    settings, site_ids = instance.settings, instance.sites["site_id"]
    daily = account_periods(instance, result).groupby("site_id")
    yearly = settings.days_per_year * daily[["revenue", "energy_cost", "margin"]].sum()
    sites = yearly.reindex(site_ids, fill_value=0).astype("float64").set_axis(site_ids.index)
    chargers = list_chargers(instance, result.capacity)
    sites["capex"], sites["opex"] = share_costs(design_space(instance), chargers)
    sites["cash_flow"] = sites["margin"] - sites["opex"]
    return sites.assign(profit=sites["cash_flow"] - settings.capital_recovery * sites["capex"])


def total_profit(instance: Instance, result: Result) -> float:
    return float(account_sites(instance, result)["profit"].sum())


def present_value(settings: Settings, profit: Money) -> Money:
    """A yearly profit is net of the annuity on capex, so its present value is the NPV."""
    return profit / settings.capital_recovery
