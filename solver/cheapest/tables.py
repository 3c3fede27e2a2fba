"""A plan as the tables of a result."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from solver.cheapest.pricing.at_equilibrium import PeriodPlan
from solver.cheapest.problem import Problem
from solver.compiled import FloatArray, IntArray
from solver.design.incumbent import Plan
from solver.model.queueing import mean_wait, service_probability
from solver.result import empty_table

Objects = NDArray[np.object_]


def plan_tables(problem: Problem, plan: Plan) -> dict[str, Any]:
    site_ids, opened = problem.instance.sites["site_id"], np.flatnonzero(plan.chargers)
    periods = len(plan.periods)
    keys = {
        "site_id": site_ids.iloc[np.repeat(opened, periods)].array,
        "period": np.tile(np.arange(periods), len(opened)),
    }
    prices = np.column_stack([period.prices for period in plan.periods])
    return {
        "capacity": pd.DataFrame({"site_id": site_ids, "chargers": plan.chargers}),
        "prices": pd.DataFrame({**keys, "price": prices.ravel()}),
        "occupancy": pd.DataFrame({**keys, **_occupancy(problem, plan, opened)}),
        "routes": _routes(problem, plan, opened),
        "link_flows": _link_flows(problem, plan),
    }


def _occupancy(problem: Problem, plan: Plan, opened: IntArray) -> dict[str, FloatArray]:
    arrivals = np.column_stack([period.arrivals for period in plan.periods])
    occupancy, wait, served = np.zeros((3, *arrivals.shape))
    periods, limit = arrivals.shape[1], problem.instance.settings.wait_limit_min
    for at, site in enumerate(opened):
        length, chargers = problem.load_per_arrival[site], plan.chargers[site]
        session_min = length * problem.instance.settings.period_min
        occupancy[at] = np.convolve(arrivals[at], np.clip(length - np.arange(periods), 0, 1))[
            :periods
        ]
        wait[at] = [mean_wait(chargers, load, session_min) for load in arrivals[at] * length]
        served[at] = [
            service_probability(chargers, load, limit / session_min)
            for load in arrivals[at] * length
        ]
    return {
        "arrivals": arrivals.ravel(),
        "occupancy": occupancy.ravel(),
        "utilisation": (occupancy / plan.chargers[opened, None]).ravel(),
        "wait_min": wait.ravel(),
        "service_probability": served.ravel(),
    }


def _routes(problem: Problem, plan: Plan, opened: IntArray) -> pd.DataFrame:
    instance = problem.instance
    ids = (
        instance.links["link_id"],
        instance.sites["site_id"].iloc[opened],
        instance.competitors["station_id"],
    )
    arc_ids = np.concatenate([column.to_numpy(dtype=object) for column in ids])
    zone_ids = problem.network.node_ids[problem.reach.zones]
    tables = [
        _period_routes(problem, period, found, arc_ids, zone_ids)
        for period, found in enumerate(plan.periods)
        if (found.routes.trips > 0).any()
    ]
    return pd.concat(tables, ignore_index=True) if tables else empty_table("routes")


def _period_routes(
    problem: Problem, period: int, plan: PeriodPlan, arc_ids: Objects, zone_ids: pd.Index
) -> pd.DataFrame:
    routes, links, demand = plan.routes, problem.network.links, problem.demand[period]
    names, stop_at = arc_ids[routes.arcs], np.flatnonzero(routes.arcs >= links)
    km = np.append(problem.network.forward.length_km, np.zeros(len(arc_ids) - links))
    driven = np.append(0.0, np.cumsum(km[routes.arcs])).tolist()
    first_stop, start = np.searchsorted(stop_at, routes.start).tolist(), routes.start.tolist()
    used, halts_at = np.flatnonzero(routes.trips > 0), stop_at.tolist()
    stops, legs, longest = np.empty(len(used), object), np.empty(len(used), object), []
    for at, route in enumerate(used.tolist()):
        halts = halts_at[first_stop[route] : first_stop[route + 1]]
        spans = list(
            zip(
                [start[route], *(halt + 1 for halt in halts)],
                [*halts, start[route + 1]],
                strict=True,
            )
        )
        stops[at] = [names[halt] for halt in halts]
        legs[at] = [names[begin:end].tolist() for begin, end in spans]
        longest.append(round(max(driven[end] - driven[begin] for begin, end in spans), 6))
    row = np.searchsorted(routes.first, used, side="right") - 1
    return pd.DataFrame(
        {
            "origin": zone_ids[demand.origin[row]],
            "destination": zone_ids[demand.destination[row]],
            "period": period,
            "trips": routes.trips[used],
            "stops": stops,
            "legs": legs,
            "longest_leg_km": longest,
        }
    )


def _link_flows(problem: Problem, plan: Plan) -> pd.DataFrame:
    tables = []
    for period, found in enumerate(plan.periods):
        used = np.flatnonzero(found.link_trips > 0)
        columns = {
            "link_id": problem.instance.links["link_id"].iloc[used].array,
            "period": np.full(len(used), period),
            "trips": found.link_trips[used],
            "minutes": problem.link_minutes(period, found.link_trips)[used],
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)
