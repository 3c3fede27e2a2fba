"""What the generated cases assume: the day's traffic, sites, costs, competitors and demand."""

import numpy as np
import pandas as pd

from solver.instance import Settings

REFERENCE_PRICE, STOP_MIN = 15.0, 30.0
ELASTICITY, LOGIT_ELASTICITY = 0.76, 0.4
# Nine sessions a day at a competitor's charger fill 19% of its hours.
SESSIONS_PER_CHARGER = 9
COMMON_SETTINGS = {
    "period_min": 30,
    "days_per_year": 365,
    "value_of_time_per_min": 0.3,
    "wait_limit_min": 10,
    "service_level": 0.8,
    "wait_weight": 1,
    "capital_recovery": 0.15,
}


def _hours(settings: Settings) -> np.ndarray:
    """The middle of each period, on the clock."""
    hour, minute = map(int, settings.start_time.split(":")[:2])
    return hour + (minute + (np.arange(settings.periods) + 0.5) * settings.period_min) / 60


def day_shape(settings: Settings) -> np.ndarray:
    """Each period's share of the day's trips."""
    hour = _hours(settings)
    humps = ((8, 1.3, 0.7), (13, 4, 0.6), (17.5, 1.8, 0.75))
    shape = 0.06 + sum(top * np.exp(-(((hour - at) / wide) ** 2) / 2) for at, wide, top in humps)
    return shape / shape.sum()


def draw_background(
    rng: np.random.Generator, settings: Settings, link_ids: pd.Series, peak_vph: pd.Series
) -> pd.DataFrame:
    """Each link leans towards the morning or the evening, so quickest roads change by period."""
    shape = day_shape(settings)
    lean = np.outer(rng.uniform(-0.25, 0.25, len(link_ids)), np.linspace(-1, 1, len(shape)))
    flow = np.outer(peak_vph, shape / shape.max()) * (1 + lean)
    return _by_period(settings, link_ids).assign(flow_vph=flow.ravel().round())


def _by_period(settings: Settings, ids: pd.Series) -> pd.DataFrame:
    return ids.to_frame().merge(pd.DataFrame({"period": range(settings.periods)}), how="cross")


def draw_sites(rng: np.random.Generator, nodes: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "site_id": [f"S{node}" for node in nodes],
            "node_id": nodes,
            "site_cost": rng.integers(6, 25, len(nodes)) * 10_000,
            "charger_cost": 110_000,
            "existing_chargers": 0,
            "max_chargers": rng.choice([8, 12, 16], len(nodes)),
            "min_price": 0.1,
            "max_price": 30.0,
            "session_min": 30.0,
            "stop_min": STOP_MIN,
        }
    )


def energy_costs(settings: Settings, sites: pd.DataFrame) -> pd.DataFrame:
    rows = _by_period(settings, sites["site_id"])
    hour = _hours(settings)[rows["period"]]
    return rows.assign(cost=np.where((hour > 16) & (hour < 21), 6.0, 4.0))


def draw_competitors(rng: np.random.Generator, nodes: np.ndarray) -> pd.DataFrame:
    """Stations of mixed size and appeal, around the reference price, with a short wait."""
    return pd.DataFrame(
        {
            "station_id": [f"R{node}" for node in nodes],
            "node_id": nodes,
            "price": (REFERENCE_PRICE * rng.uniform(0.8, 1.15, len(nodes))).round(2),
            "stop_min": STOP_MIN + 2,
            "chargers": rng.choice([2, 4, 4, 8, 12], len(nodes)),
            "appeal": rng.normal(0, 3, len(nodes)).round(2),
        }
    )


def draw_dear_competitors(rng: np.random.Generator, nodes: np.ndarray) -> pd.DataFrame:
    """Above the reference price, and with a long wait."""
    ids, price = [f"R{node}" for node in nodes], rng.uniform(16, 22, len(nodes)).round(2)
    return pd.DataFrame({"station_id": ids, "node_id": nodes, "price": price, "stop_min": 40.0})


def demand_curves(settings: Settings, counts: pd.DataFrame) -> pd.DataFrame:
    """From an elasticity at the reference price. `counts` has each trip's minutes and km."""
    beyond_km = counts["km"] - settings.start_range_km - settings.range_km + settings.reserve_km
    stops = 1 + np.ceil(beyond_km.clip(lower=0) / settings.range_km)
    cost = settings.value_of_time_per_min * (counts["minutes"] + stops * STOP_MIN)
    slope = ELASTICITY * counts["trips"] / (stops * REFERENCE_PRICE)
    intercept = counts["trips"] + slope * (cost + stops * REFERENCE_PRICE)
    return counts[["origin", "destination", "period"]].assign(intercept=intercept, slope=slope)
