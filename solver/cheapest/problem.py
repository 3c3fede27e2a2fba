"""An instance as arrays. Stations are numbered with the sites first, then the competitors."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import inf
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from solver.compiled import FloatArray, IntArray
from solver.instance import Instance
from solver.limits import check_search_size
from solver.model.designs import DesignSpace
from solver.model.sites import SiteTerms, site_terms
from solver.network.background import background_profiles
from solver.network.graph import Network, make_network, reals
from solver.network.legs import Reach, make_reach
from solver.parameters import PRICE_SCALE, UNITS_A_SCALE

Queue = tuple[int, float, float, float]  # The first arguments of `wait_cost`.
_MONEY = ["min_price", "max_price", "wait_value", "energy_cost", "value_of_time", "stop_cost"]
_MONEY += ["rival_price", "dearest", "price_scale"]


class Demand(NamedTuple):
    """One period's rows. Ends are zones, and a row makes `slope * (choke - cost)` trips."""

    origin: IntArray
    destination: IntArray
    choke: FloatArray
    slope: FloatArray


@dataclass(frozen=True, eq=False)
class Problem(SiteTerms):
    """Periods with one background traffic share a `profile`. No trip is made at `dearest`."""

    network: Network
    reach: Reach
    demand: list[Demand]
    profile: IntArray
    background_vph: FloatArray
    place: IntArray
    value_of_time: float
    stop_cost: FloatArray
    rival_price: FloatArray
    dearest: float
    price_scale: float

    @property
    def rivals(self) -> IntArray:
        return np.arange(self.sites, len(self.place))

    @property
    def highest_price(self) -> FloatArray:
        """`max_price`, or less where that would change nothing."""
        return np.clip(self.dearest, self.min_price, self.max_price)

    @property
    def unit(self) -> float:
        return self.price_scale / UNITS_A_SCALE

    @cached_property
    def in_units(self) -> "Problem":
        """The same problem, with its money counted in `unit`s."""
        money: dict[str, Any] = {name: getattr(self, name) / self.unit for name in _MONEY}
        demand = [Demand(*at[:2], at.choke / self.unit, at.slope * self.unit) for at in self.demand]
        return replace(self, demand=demand, **money)

    def sized_for(self, most_chargers: int) -> "Problem":
        return replace(self, **vars(site_terms(self.instance, self.dearest, most_chargers)))

    def profit(self, space: DesignSpace, chargers: IntArray, margins: ArrayLike) -> float:
        """A year's, from each period's margin."""
        return self.days * float(np.sum(margins)) - space.yearly_cost(chargers)

    def queue(self, site: int, size: int) -> Queue:
        terms = self.load_per_arrival[site], self.wait_value[site], self.max_arrivals[site, size]
        return int(size), *terms

    @property
    def vph_per_trip(self) -> float:
        return 60.0 / self.instance.settings.period_min

    def flow_vph(self, period: int, trips: FloatArray | float) -> FloatArray:
        return self.background_vph[self.profile[period]] + trips * self.vph_per_trip

    def link_minutes(self, period: int, trips: FloatArray | float = 0.0) -> FloatArray:
        return self.network.minutes(self.flow_vph(period, trips))

    def delay_caused(self, period: int, trips: FloatArray) -> FloatArray:
        """The minutes that one more trip on each link adds to the EVs that are there."""
        return trips * self.network.minutes_slope(self.flow_vph(period, trips)) * self.vph_per_trip


def make_problem(instance: Instance) -> Problem:
    settings, stations = instance.settings, (instance.sites, instance.competitors)
    network, value = make_network(instance.nodes, instance.links), settings.value_of_time_per_min
    zones, demand = _demand_by_period(instance, network)
    nodes = np.concatenate([network.number(table["node_id"]) for table in stations])
    places, place = np.unique(nodes, return_inverse=True)
    profile, background = background_profiles(instance)
    check_search_size(len(place), len(network.node_ids), len(zones), settings.periods)
    choke = np.concatenate([rows.choke for rows in demand])
    dearest, typical = (float(choke.max()), np.median(choke)) if len(choke) else (1e-6, 1.0)
    terms, last_km = site_terms(instance, dearest), settings.range_km - settings.reserve_km
    limits_km = settings.start_range_km, last_km, settings.range_km
    by_cap, least, most = PRICE_SCALE
    scale = np.clip(by_cap * terms.max_price.max(initial=0.0), least * typical, most * typical)
    return Problem(
        **vars(terms),
        network=network,
        reach=make_reach(network, zones, places, limits_km, dearest / value if value else inf),
        demand=demand,
        profile=profile,
        background_vph=background,
        place=place,
        value_of_time=value,
        stop_cost=value * np.concatenate([reals(table["stop_min"]) for table in stations]),
        rival_price=reals(instance.competitors["price"]),
        dearest=dearest,
        price_scale=float(scale),
    )


def _demand_by_period(instance: Instance, network: Network) -> tuple[IntArray, list[Demand]]:
    rows = instance.demand[instance.demand["intercept"] > 0]
    ends = np.concatenate([network.number(rows["origin"]), network.number(rows["destination"])])
    zones, zone = np.unique(ends, return_inverse=True)
    slope, period = reals(rows["slope"]), rows["period"].to_numpy()
    columns: list[Any] = [*zone.reshape(2, -1), reals(rows["intercept"]) / slope, slope]
    order = np.lexsort((columns[1], columns[0], period))
    edges = np.searchsorted(period[order], np.arange(1, instance.settings.periods))
    return zones, [Demand(*(column[at] for column in columns)) for at in np.split(order, edges)]
