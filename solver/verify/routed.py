"""A plan for `cheapest` drivers, with its flows and costs recomputed from its routes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from solver.compiled import FloatArray
from solver.instance import Instance
from solver.result import Result
from solver.verify.faults import stop_at
from solver.verify.plan import Plan, add_queues, background_vph, minutes_at, stop_costs
from solver.verify.routes import check_range, tidy_routes, trace_routes


@dataclass(frozen=True)
class RoutedPlan(Plan):
    """Arrays are by period, then by stop or link. `routes` gains `pair`, its row of demand."""

    stop_cost: FloatArray
    link_trips: FloatArray
    link_minutes: FloatArray
    routes: pd.DataFrame


def follow_routes(instance: Instance, plan: Plan, result: Result) -> RoutedPlan:
    settings, routes = instance.settings, tidy_routes(instance, result.routes)
    link_trips, link_minutes, visits = [], [], []
    driving, longest = np.zeros(len(routes)), np.zeros(len(routes))
    for period, background in enumerate(background_vph(instance, plan.roads)):
        now = (routes["period"] == period).to_numpy()
        traced = trace_routes(plan.roads, plan.stops, routes[now])
        stop_at(check_range(settings, routes[now], traced))
        trips = routes["trips"].to_numpy()[now]
        link_trips.append(trips @ traced.links)
        flow_vph = background + link_trips[-1] * 60 / settings.period_min
        link_minutes.append(minutes_at(instance, flow_vph))
        driving[now], longest[now] = traced.links @ link_minutes[-1], traced.longest_leg_km
        visits.append((now, trips, traced.stops))

    own = len(plan.stops) - len(instance.competitors)
    arrivals = [(trips @ stopped)[:own] for _, trips, stopped in visits]
    stations = add_queues(instance, plan.stations, np.concatenate(arrivals))
    stop_cost = stop_costs(instance, stations)
    cost = settings.value_of_time_per_min * driving
    for (now, _, stopped), costs in zip(visits, stop_cost, strict=True):
        cost[now] += stopped @ costs
    routes = routes.assign(cost=cost, true_longest_leg_km=longest)
    flows = np.array(link_trips), np.array(link_minutes)
    return RoutedPlan(plan.roads, plan.sites, stations, plan.stops, stop_cost, *flows, routes)
