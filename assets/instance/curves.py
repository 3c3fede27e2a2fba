"""Demand curves: from a count of trips to how many are made at each cost."""

from dataclasses import replace

import numpy as np
import pandas as pd

from assets.instance.settings import StudySettings, study_settings
from solver.columns import conform
from solver.instance import COLUMNS, Instance
from solver.trip_costs import trip_costs

PAIR = ["origin", "destination"]


def with_demand(instance: Instance, counts: pd.DataFrame) -> Instance:
    """`instance` with demand curves through `counts` (origin, destination, period, trips)."""
    counts = counts.loc[counts["trips"] > 0, [*PAIR, "period", "trips"]].reset_index(drop=True)
    curves = _fit_curves(study_settings(instance), _time_trips(instance, counts))
    return replace(instance, demand=conform("demand", curves, COLUMNS["demand"]))


def scale_demand(instance: Instance, factor: float) -> Instance:
    """`instance` with every count multiplied, as if the study's level were."""
    scaled = instance.demand.assign(trips=instance.demand["trips"] * factor)
    return replace(instance, demand=_fit_curves(study_settings(instance), scaled))


def _time_trips(instance: Instance, counts: pd.DataFrame) -> pd.DataFrame:
    """Add each row's `direct_min` (empty with no road) and `stops_needed`.

    Roads carry the period's other traffic: the trips were counted in spite of that congestion,
    so it must not put drivers off a second time.
    """
    direct_min, stops = np.full(len(counts), np.nan), np.ones(len(counts), dtype="int64")
    busy = dict(list(instance.background.groupby("period")))
    roads_of_row = counts["period"].where(counts["period"].isin(list(busy)), -1)
    for period, rows in counts.groupby(roads_of_row):
        links = _slow_links(instance.links, busy[period]) if period in busy else instance.links
        pairs = rows[PAIR].drop_duplicates(ignore_index=True)
        costs = trip_costs(instance.settings, instance.nodes, links, pairs)
        found = rows[PAIR].merge(costs, on=PAIR, how="left")
        has_road = np.isfinite(found["minutes"])
        direct_min[rows.index] = found["minutes"].where(has_road)
        stops[rows.index] = found["stops"].where(has_road, 1)
    return counts.assign(direct_min=direct_min, stops_needed=stops)


def _slow_links(links: pd.DataFrame, background: pd.DataFrame) -> pd.DataFrame:
    flow_vph = links["link_id"].map(background.set_index("link_id")["flow_vph"]).fillna(0)
    delay = links["bpr_alpha"] * (flow_vph / links["capacity_vph"]) ** links["bpr_beta"]
    return links.assign(free_flow_min=links["free_flow_min"] * (1 + delay))


def _fit_curves(settings: StudySettings, rows: pd.DataFrame) -> pd.DataFrame:
    """For n trips that need k stops and cost c with no detour, price or wait:

    with elasticity e at price r,  slope = e n / (k r)  and  intercept = n + slope (c + k r);
    with one slope b,              slope = b            and  intercept = n + b c.
    """
    minutes = rows["direct_min"].fillna(0) + rows["stops_needed"] * settings.reference_stop_min
    cost = settings.value_of_time_per_min * minutes
    if settings.slope is not None:
        return rows.assign(intercept=rows["trips"] + settings.slope * cost, slope=settings.slope)
    fees = rows["stops_needed"] * settings.reference_price
    slope = settings.elasticity * rows["trips"] / fees
    return rows.assign(intercept=rows["trips"] + slope * (cost + fees), slope=slope)
