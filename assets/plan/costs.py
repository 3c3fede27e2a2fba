"""What a design costs, and whether the study's limits allow it."""

import pandas as pd

from assets.instance.settings import study_settings
from solver.instance import Instance

_ROUNDING = 1e-9


def cost_design(instance: Instance, design: pd.DataFrame) -> pd.DataFrame:
    """Every site, with its `chargers`, `added_chargers`, `installed_kw`, `capex` and running costs.

    Classes at one location share its site costs in proportion to their chargers. `opex` leaves
    out `demand_charge`, which becomes the site's yearly total.
    """
    sites = instance.sites
    wanted = sites["site_id"].map(design.set_index("site_id")["chargers"])
    chargers = wanted.fillna(sites["existing_chargers"]).astype("int64")
    added = chargers - sites["existing_chargers"]
    share = (chargers / sum_by_location(sites, chargers)).fillna(0)
    is_new = sum_by_location(sites, sites["existing_chargers"]) == 0
    return sites.assign(
        chargers=chargers,
        added_chargers=added,
        installed_kw=chargers * sites["charger_kw"],
        capex=sites["site_cost"] * share * is_new + sites["charger_cost"] * added,
        opex=sites["site_opex"] * share
        + (sites["charger_opex"] - sites["demand_charge"]) * chargers,
        demand_charge=sites["demand_charge"] * chargers,
    )


def sum_by_location(sites: pd.DataFrame, values: pd.Series) -> pd.Series:
    return values.groupby(sites["location_id"]).transform("sum")


def exceeds(value: pd.Series, limit: pd.Series | float) -> pd.Series:
    return value > limit * (1 + _ROUNDING)


def find_breaches(instance: Instance, design: pd.DataFrame) -> list[str]:
    """In words, each limit on building that `design` breaks."""
    settings, sites = study_settings(instance), cost_design(instance, design)
    sites["location_kw"] = sum_by_location(sites, sites["installed_kw"])
    overloaded = sites[exceeds(sites["location_kw"], sites["grid_limit_kw"])]
    breaches = [
        f"{site.site_id} has {site.chargers} chargers, above its limit of {site.max_chargers}."
        for site in sites[sites["chargers"] > sites["max_chargers"]].itertuples()
    ]
    breaches += [
        f"{site.location_id} installs {site.location_kw:,.0f} kW, above its grid limit of "
        f"{site.grid_limit_kw:,.0f} kW."
        for site in overloaded.drop_duplicates("location_id").itertuples()
    ]
    capex = sites["capex"].sum()
    if settings.budget is not None and capex > settings.budget * (1 + _ROUNDING):
        breaches.append(
            f"It costs {settings.money(capex)}, above the budget of "
            f"{settings.money(settings.budget)}."
        )
    return breaches
