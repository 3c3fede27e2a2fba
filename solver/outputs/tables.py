"""A plan's chargers, prices, occupancy and shortfalls as tables."""

from typing import Any

import numpy as np
import pandas as pd

from solver.compiled import FloatArray
from solver.instance import Instance
from solver.model.queueing import mean_wait, service_probability
from solver.outputs.drivers import Flows
from solver.result import empty_table


def plan_tables(instance: Instance, flows: Flows) -> dict[str, Any]:
    site_ids, opened = instance.sites["site_id"], np.flatnonzero(flows.chargers)
    periods = instance.settings.periods
    keys = {
        "site_id": site_ids.iloc[np.repeat(opened, periods)].array,
        "period": np.tile(np.arange(periods), len(opened)),
    }
    occupancy = pd.DataFrame({**keys, **_occupancy(instance, flows)})
    missed = occupancy.assign(chargers_needed=flows.needed.ravel())[flows.needed.ravel() > 0]
    shortfalls = missed[empty_table("shortfalls").columns]
    return {
        "capacity": pd.DataFrame({"site_id": site_ids, "chargers": flows.chargers}),
        "prices": pd.DataFrame({**keys, "price": flows.prices.ravel()}),
        "occupancy": occupancy,
        "shortfalls": shortfalls.sort_values(["site_id", "period"], ignore_index=True),
        **flows.tables,
    }


def link_flows(
    instance: Instance, trips: list[FloatArray], minutes: list[FloatArray]
) -> pd.DataFrame:
    """From each period's trips and minutes by link. A link that nobody drives has no row."""
    period, link = np.nonzero(np.array(trips) > 0)
    columns = {
        "link_id": instance.links["link_id"].array.take(link),
        "period": period,
        "trips": np.array(trips)[period, link],
        "minutes": np.array(minutes)[period, link],
    }
    return pd.DataFrame(columns)


def _occupancy(instance: Instance, flows: Flows) -> dict[str, FloatArray]:
    settings, arrivals, opened = instance.settings, flows.arrivals, flows.chargers > 0
    occupancy, wait, served = np.zeros((3, *arrivals.shape))
    sessions = instance.sites["session_min"].to_numpy(np.float64)[opened]
    for at, (chargers, session_min) in enumerate(
        zip(flows.chargers[opened], sessions, strict=True)
    ):
        length, ratio = session_min / settings.period_min, settings.wait_limit_min / session_min
        still_there = np.clip(length - np.arange(settings.periods), 0, 1)
        occupancy[at] = np.convolve(arrivals[at], still_there)[: settings.periods]
        wait[at] = [mean_wait(chargers, load, session_min) for load in arrivals[at] * length]
        served[at] = [service_probability(chargers, load, ratio) for load in arrivals[at] * length]
    return {
        "arrivals": arrivals.ravel(),
        "occupancy": occupancy.ravel(),
        "utilisation": (occupancy / flows.chargers[opened, None]).ravel(),
        "wait_min": wait.ravel(),
        "service_probability": served.ravel(),
    }
