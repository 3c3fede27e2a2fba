"""A plan's routes as a table."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from solver.cheapest.pricing.at_equilibrium import PeriodPlan, PricedDesign
from solver.cheapest.problem import Problem
from solver.compiled import IntArray
from solver.result import empty_table

Objects = NDArray[np.object_]


def list_routes(problem: Problem, plan: PricedDesign, opened: IntArray) -> pd.DataFrame:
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
