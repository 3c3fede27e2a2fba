"""Every open station, ours or not, with the plan and without it."""

import numpy as np
import pandas as pd

from assets.instance.settings import study_settings
from assets.plan.held_prices import evaluate_prices
from solver.instance import Instance
from solver.model.accounts import account_periods, list_chargers
from solver.result import Result


def tabulate_market(instance: Instance, result: Result) -> pd.DataFrame:
    """The rows of `data_lake.tables.market.MARKET`, with each station's `price` a session."""
    settings, stations = study_settings(instance), list_stations(instance, result)
    today = count_sessions(instance, evaluate_today(instance))
    charger_min = stations["chargers"] * settings.periods * settings.period_min
    return stations.assign(
        price_per_kwh=stations["price"] / settings.energy_kwh,
        utilisation=stations["sessions_per_day"] * stations["session_min"] / charger_min,
        sessions_today=stations["station_id"].map(today).astype("float64").fillna(0),
    )


def list_stations(instance: Instance, result: Result) -> pd.DataFrame:
    """Our open sites and then the competitors. Our `price` is the mean that drivers pay."""
    sites, rivals = instance.sites, instance.competitors
    paid = account_periods(instance, result).groupby("site_id")[["revenue", "arrivals"]].sum()
    posted = result.prices.groupby("site_id")["price"].mean()
    ours = sites.assign(
        station_id=sites["site_id"],
        own=True,
        chargers=list_chargers(instance, result.capacity),
        chargers_today=sites["existing_chargers"],
        price=sites["site_id"].map((paid["revenue"] / paid["arrivals"]).fillna(posted)),
    )
    theirs = rivals.assign(
        own=False,
        location_id=rivals["station_id"],
        chargers_today=rivals["chargers"],
        session_min=_time_competitors(instance),
    )
    columns = ["station_id", "location_id", "name", "own", "chargers", "chargers_today"]
    columns += ["price", "session_min", "node_id", "lon", "lat"]
    parts = [ours.loc[ours["chargers"] > 0, columns], theirs[columns]]
    stations = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
    sessions = stations["station_id"].map(count_sessions(instance, result))
    return stations.assign(sessions_per_day=sessions.astype("float64").fillna(0))


def count_sessions(instance: Instance, result: Result) -> pd.Series:
    """A day's sessions by site or competitor. Under logit `routes` has only the main ones."""
    if instance.settings.choice == "logit":
        theirs = result.market.groupby("station_id")["arrivals"].sum()
    else:
        stops = result.routes[["stops", "trips"]].explode("stops").groupby("stops")["trips"].sum()
        theirs = stops[stops.index.isin(instance.competitors["station_id"])]
    return pd.concat([result.occupancy.groupby("site_id")["arrivals"].sum(), theirs])


def list_todays_prices(instance: Instance) -> pd.Series:
    """A session's price at each of our sites, in their order."""
    listed = instance.sites.reindex(columns=["today_price"])["today_price"].astype("float64")
    return listed.fillna(study_settings(instance).reference_price)


def evaluate_today(instance: Instance) -> Result:
    """The chargers that stand, at today's prices, on the instance's demand."""
    sites = instance.sites.assign(
        chargers=instance.sites["existing_chargers"], price=list_todays_prices(instance)
    )
    periods = pd.DataFrame({"period": range(instance.settings.periods)})
    prices = sites.loc[sites["chargers"] > 0, ["site_id", "price"]].merge(periods, how="cross")
    return evaluate_prices(instance, sites, prices, roads=False)


def trace_sessions(market: pd.DataFrame) -> dict[str, float]:
    """What our growing locations gain, by where it comes from. The three parts add up to it."""
    change = market["sessions_per_day"] - market["sessions_today"]
    ours = change[market["own"]].groupby(market["location_id"]).sum()
    return {
        "sessions_today": market.loc[market["own"], "sessions_today"].sum(),
        "sessions_from_competitors": 0.0 - change[~market["own"]].sum(),
        "sessions_from_own_sites": 0.0 - ours.clip(upper=0).sum(),
        "sessions_from_new_demand": change.sum(),
    }


def _time_competitors(instance: Instance) -> pd.Series:
    """A session lasts as long as at our class nearest in power, or longer if power is short."""
    classes = instance.sites.drop_duplicates("charger_class").sort_values("charger_kw")
    power_kw = instance.competitors["power_kw"].astype("float64")
    power_kw = power_kw.where(power_kw > 0).fillna(classes["charger_kw"].min())
    apart = np.log(power_kw.to_numpy()[:, None] / classes["charger_kw"].to_numpy())
    like = classes["session_min"].to_numpy()[np.abs(apart).argmin(axis=1)]
    return (60 * study_settings(instance).energy_kwh / power_kw).clip(lower=like)
