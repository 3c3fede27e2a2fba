"""The operator's limits, and the profit and bound that the plan reports."""

from math import isclose

import pandas as pd

from solver.instance import Instance, locations_of
from solver.result import Result
from solver.verify.faults import SITE, describe
from solver.verify.plan import Plan

SERVICE_TOLERANCE = 1e-4
PROFIT_TOLERANCE = 1e-4
ROUNDING = 1e-9
PRICE_ROUNDING = 1e-6


def check_capacity(instance: Instance, plan: Plan) -> list[str]:
    """`existing <= chargers <= max_chargers`, each grid limit, and `capex <= budget`."""
    sites, locations, budget = plan.sites, _locations(plan), instance.settings.budget
    has = "Site {site_id} has {chargers:g} chargers, "
    faults = describe(
        sites,
        sites["chargers"] < sites["existing_chargers"],
        has + "but {existing_chargers} exist.",
    )
    faults += describe(
        sites, sites["chargers"] > sites["max_chargers"], has + "above its most of {max_chargers}."
    )
    faults += describe(
        locations,
        locations["kw"] > locations["grid_limit_kw"] * (1 + ROUNDING),
        "The location of {site_id} draws {kw:g} kW, above its grid limit of {grid_limit_kw:g}.",
    )
    capex, _ = _costs(plan)
    if budget is not None and capex > budget + ROUNDING * max(budget, 1):
        faults.append(f"The plan invests {capex:,.2f}, above the budget of {budget:,.2f}.")
    return faults


def check_prices(plan: Plan) -> list[str]:
    """`min_price <= price <= max_price`."""
    stations = plan.stations
    allowed = stations["price"].clip(stations["min_price"], stations["max_price"])
    message = (
        SITE + " charges {price:.6g}, outside its price limits {min_price:g} to {max_price:g}."
    )
    return describe(stations, abs(stations["price"] - allowed) > PRICE_ROUNDING, message)


def check_service(instance: Instance, plan: Plan) -> list[str]:
    """The service level or, where a site has one, `load <= load_per_charger * chargers`."""
    stations, level = plan.stations, instance.settings.service_level
    by_level = stations["load_per_charger"].isna()
    limit = stations["load_per_charger"].fillna(1.0) * stations["chargers"]
    missed = by_level & (stations["service_probability"] < level - SERVICE_TOLERANCE)
    overloaded = ~missed & (stations["load"] > limit + SERVICE_TOLERANCE)
    in_time = " serves {service_probability:.2%} of drivers in time, below the service level of "
    too_high = " has a load of {load:.4f}, above its limit of {limit:g}."
    return describe(stations, missed, SITE + in_time + f"{level:.2%}.") + describe(
        stations.assign(limit=limit), overloaded, SITE + too_high
    )


def check_profit(instance: Instance, plan: Plan, result: Result) -> list[str]:
    settings, stations = instance.settings, plan.stations
    capex, opex = _costs(plan)
    margin = ((stations["price"] - stations["cost"]) * stations["arrivals"]).sum()
    profit = settings.days_per_year * margin - settings.capital_recovery * capex - opex
    if isclose(result.profit, profit, rel_tol=PROFIT_TOLERANCE, abs_tol=PROFIT_TOLERANCE):
        return []
    return [f"The reported profit is {result.profit:,.2f}, but the plan earns {profit:,.2f}."]


def check_bound(result: Result) -> list[str]:
    """A result with no bound, such as the score of given prices, claims nothing."""
    gap = (result.bound - result.profit) / max(abs(result.profit), 1)
    if gap < -PROFIT_TOLERANCE:
        return [f"The bound {result.bound:,.2f} is below the profit {result.profit:,.2f}."]
    if pd.isna(gap):
        unproven = result.status == "optimal"
        return ["The status is optimal, but there is no profit or no bound."] if unproven else []
    if not isclose(result.gap, gap, rel_tol=1e-4, abs_tol=1e-6):
        return [f"The reported gap is {result.gap:.4%}, but the profit and bound give {gap:.4%}."]
    return []


def _locations(plan: Plan) -> pd.DataFrame:
    sites = plan.sites.assign(kw=plan.sites["charger_kw"] * plan.sites["chargers"])
    shared = dict.fromkeys(("site_id", "site_cost", "site_opex", "grid_limit_kw"), "first")
    summed = dict.fromkeys(("chargers", "existing_chargers", "kw"), "sum")
    return sites.groupby(locations_of(sites)).agg(shared | summed)


def _costs(plan: Plan) -> tuple[float, float]:
    """Capex and opex. The sites of one location pay its site costs once."""
    sites, locations = plan.sites, _locations(plan)
    is_open = locations["chargers"] > 0
    is_new = is_open & (locations["existing_chargers"] == 0)
    added = (sites["chargers"] - sites["existing_chargers"]).clip(lower=0)
    capex = locations["site_cost"][is_new].sum() + (sites["charger_cost"] * added).sum()
    opex = locations["site_opex"][is_open].sum() + (sites["charger_opex"] * sites["chargers"]).sum()
    return float(capex), float(opex)
