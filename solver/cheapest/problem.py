"""An instance as arrays. Stations are numbered with the sites first, then the competitors."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import inf
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from solver.compiled import FloatArray, IntArray
from solver.instance import Instance
from solver.limits import check_search_size
from solver.model.queueing import load_at_wait, max_load
from solver.network.background import background_profiles
from solver.network.graph import Network, make_network, reals
from solver.network.legs import Reach, make_reach


class Demand(NamedTuple):
    """One period's rows. Ends are zones, and a row makes `slope * (choke - cost)` trips."""

    origin: IntArray
    destination: IntArray
    choke: FloatArray
    slope: FloatArray


@dataclass(frozen=True, eq=False)
class Problem:
    """`max_arrivals[site, chargers]` is the most arrivals in a period that a valid plan can have.

    `tolerable` is where the wait alone costs more than anyone would pay; capacity is never above.
    Periods with the same background traffic share a `profile`.
    """

    instance: Instance
    network: Network
    reach: Reach
    demand: list[Demand]
    profile: IntArray
    background_vph: FloatArray
    place: IntArray
    stop_cost: FloatArray
    rival_price: FloatArray
    min_price: FloatArray
    max_price: FloatArray
    load_per_arrival: FloatArray
    wait_value: FloatArray
    energy_cost: FloatArray
    max_arrivals: FloatArray
    tolerable: FloatArray
    price_scale: float

    @property
    def sites(self) -> int:
        return len(self.min_price)

    @property
    def periods(self) -> range:
        return range(len(self.demand))

    @property
    def rivals(self) -> IntArray:
        return np.arange(self.sites, len(self.place))

    @property
    def days(self) -> float:
        return self.instance.settings.days_per_year

    @property
    def value_of_time(self) -> float:
        return self.instance.settings.value_of_time_per_min

    @cached_property
    def dearest(self) -> float:
        """No row pays this much for a trip."""
        return max(rows.choke.max(initial=1e-6) for rows in self.demand)

    @cached_property
    def highest_price(self) -> FloatArray:
        """`max_price`, or less where that would change nothing."""
        return np.clip(self.dearest, self.min_price, self.max_price)

    @property
    def vph_per_trip(self) -> float:
        return 60.0 / self.instance.settings.period_min

    def link_minutes(self, period: int, trips: FloatArray | float = 0.0) -> FloatArray:
        background = self.background_vph[self.profile[period]]
        return self.network.minutes(background + trips * self.vph_per_trip)

    def link_slopes(self, period: int, trips: FloatArray) -> FloatArray:
        """The minutes that one more trip adds to each link."""
        flow_vph = self.background_vph[self.profile[period]] + trips * self.vph_per_trip
        return self.network.minutes_slope(flow_vph) * self.vph_per_trip


def make_problem(instance: Instance) -> Problem:
    settings, sites, rivals = instance.settings, instance.sites, instance.competitors
    network, time_value = (
        make_network(instance.nodes, instance.links),
        settings.value_of_time_per_min,
    )
    zones, demand = _demand_by_period(instance, network)
    nodes = np.concatenate([network.number(table["node_id"]) for table in (sites, rivals)])
    places, place = np.unique(nodes, return_inverse=True)
    profile, background = background_profiles(instance)
    check_search_size(len(place), len(network.node_ids), len(zones), settings.periods)
    stop_cost = time_value * np.concatenate([reals(table["stop_min"]) for table in (sites, rivals)])
    choke = np.concatenate([rows.choke for rows in demand])
    dearest = choke.max(initial=1e-6)
    limits_km = (
        settings.start_range_km,
        settings.range_km - settings.reserve_km,
        settings.range_km,
    )
    wait_value = time_value * settings.wait_weight * reals(sites["session_min"])
    load_per_arrival = reals(sites["session_min"]) / settings.period_min
    typical = float(np.median(choke)) if len(choke) else 1.0
    problem = Problem(
        instance=instance,
        network=network,
        reach=make_reach(
            network, zones, places, limits_km, dearest / time_value if time_value else inf
        ),
        demand=demand,
        profile=profile,
        background_vph=background,
        place=place,
        stop_cost=stop_cost,
        rival_price=reals(rivals["price"]),
        min_price=reals(sites["min_price"]),
        max_price=reals(sites["max_price"]),
        load_per_arrival=load_per_arrival,
        wait_value=wait_value,
        energy_cost=_energy_costs(instance),
        max_arrivals=np.empty(0),
        tolerable=np.empty(0),
        price_scale=float(
            np.clip(1.5 * reals(sites["max_price"]).max(initial=0.0), typical / 20, typical / 2)
        ),
    )
    return sized_for(problem, int(sites["max_chargers"].to_numpy().max(initial=1)))


def sized_for(problem: Problem, most_chargers: int) -> Problem:
    """With `max_arrivals` and `tolerable` filled in up to this many chargers."""
    dearest = max(rows.choke.max(initial=1e-6) for rows in problem.demand)
    per_arrival = problem.load_per_arrival[:, None]
    tolerable = _tolerable_loads(problem.wait_value, dearest, most_chargers + 1) / per_arrival
    allowed = _service_loads(problem.instance, most_chargers + 1) / per_arrival
    return replace(problem, max_arrivals=np.minimum(allowed, tolerable), tolerable=tolerable)


def _demand_by_period(instance: Instance, network: Network) -> tuple[IntArray, list[Demand]]:
    rows = instance.demand[instance.demand["intercept"] > 0]
    ends = np.concatenate([network.number(rows["origin"]), network.number(rows["destination"])])
    zones, zone = np.unique(ends, return_inverse=True)
    slope, period = reals(rows["slope"]), rows["period"].to_numpy()
    columns: tuple[Any, ...] = (
        zone[: len(rows)],
        zone[len(rows) :],
        reals(rows["intercept"]) / slope,
        slope,
    )
    order = np.lexsort((columns[1], columns[0], period))
    edges = np.searchsorted(period[order], np.arange(1, instance.settings.periods))
    return zones, [Demand(*(column[at] for column in columns)) for at in np.split(order, edges)]


def _energy_costs(instance: Instance) -> FloatArray:
    table, costs = instance.energy_costs, np.zeros((instance.settings.periods, len(instance.sites)))
    site = pd.Index(instance.sites["site_id"]).get_indexer(table["site_id"])
    costs[table["period"], site] = table["cost"]
    return costs


def _service_loads(instance: Instance, sizes: int) -> FloatArray:
    """By site and chargers, the most load that the service level or the linear limit allows."""
    settings, sites = instance.settings, instance.sites
    loads: FloatArray = np.outer(reals(sites["load_per_charger"]), np.arange(sizes, dtype=float))
    for session_min in sites["session_min"].unique():
        ratio = settings.wait_limit_min / session_min
        exact = (sites["session_min"] == session_min) & sites["load_per_charger"].isna()
        loads[exact] = [max_load(size, ratio, settings.service_level) for size in range(sizes)]
    return loads


def _tolerable_loads(wait_value: FloatArray, dearest: float, sizes: int) -> FloatArray:
    loads = np.full((len(wait_value), sizes), inf)
    for value in np.unique(wait_value[wait_value > 0]):
        loads[wait_value == value] = [load_at_wait(size, dearest / value) for size in range(sizes)]
    return loads
