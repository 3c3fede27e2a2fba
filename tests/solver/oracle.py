"""The best plan of a tiny instance, by enumeration. It shares no code with the solver.

Every design and every route is enumerated, and prices are searched. Each profit is that of an
allowed plan at its exact equilibrium, so no valid bound is below it; the true optimum may be a
little above it.
"""

from dataclasses import dataclass
from itertools import product
from math import exp, inf

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from tests.solver.all_routes import AllRoutes
from tests.solver.oracle_equilibrium import (
    NOT_ALLOWED,
    Market,
    chance_of_waiting,
    climb,
    try_prices,
)

GRID_POINTS = {1: 25, 2: 11, 3: 6}
STARTS = 3


@dataclass(frozen=True)
class Priced:
    """A design at the best prices found. `profit` is -inf if none held the service level."""

    chargers: dict[str, int]
    profit: float
    margins: list[float]  # a day's (price - energy cost) * arrivals, for each period
    prices: pd.DataFrame
    routes: pd.DataFrame


def best_plan(instance):
    return max(price_designs(instance), key=lambda priced: priced.profit)


def price_designs(instance):
    """Every design within the charger limits, the grid limits and the budget."""
    routes = AllRoutes(instance)
    return [price_design(instance, design, routes) for design in allowed_designs(instance)]


def allowed_designs(instance):
    sites, budget = list(instance.sites.itertuples()), instance.settings.budget
    for counts in product(*(range(s.existing_chargers, s.max_chargers + 1) for s in sites)):
        chargers = {site.site_id: count for site, count in zip(sites, counts, strict=True)}
        overdrawn = any(
            sum(site.charger_kw * chargers[site.site_id] for site in group) > group[0].grid_limit_kw
            for group in sites_by_location(instance)
        )
        if not overdrawn and (budget is None or design_costs(instance, chargers)[0] <= budget):
            yield chargers


def price_design(instance, chargers, routes=None):
    """`chargers` maps every site id to its count."""
    settings, routes = instance.settings, routes or AllRoutes(instance)
    sites = [site for site in instance.sites.itertuples() if chargers[site.site_id]]
    margins, price_rows, route_rows = [], [], []
    for period in range(settings.periods):
        market, listed = _make_market(instance, routes, sites, chargers, period)
        margin, prices, trips = _search_prices(market)
        margins.append(margin)
        price_rows += [(s.site_id, period, price) for s, price in zip(sites, prices, strict=True)]
        for (pair, route), made in zip(listed, trips, strict=True):
            if made > 0:
                way = (
                    list(route.stops),
                    list(map(list, route.legs)),
                    max(map(routes.km, route.legs)),
                )
                route_rows.append((pair.origin, pair.destination, period, made, *way))
    capex, opex = design_costs(instance, chargers)
    profit = settings.days_per_year * sum(margins) - settings.capital_recovery * capex - opex
    columns = ["origin", "destination", "period", "trips", "stops", "legs", "longest_leg_km"]
    prices = pd.DataFrame(price_rows, columns=["site_id", "period", "price"])
    return Priced(chargers, profit, margins, prices, pd.DataFrame(route_rows, columns=columns))


def sites_by_location(instance):
    groups = {}
    for site in instance.sites.itertuples():
        key = site.Index if pd.isna(site.location_id) else site.location_id
        groups.setdefault(key, []).append(site)
    return groups.values()


def design_costs(instance, chargers):
    capex = opex = 0.0
    for group in sites_by_location(instance):
        if any(chargers[site.site_id] for site in group):
            opex += group[0].site_opex
            capex += 0 if any(site.existing_chargers for site in group) else group[0].site_cost
        for site in group:
            capex += site.charger_cost * (chargers[site.site_id] - site.existing_chargers)
            opex += site.charger_opex * chargers[site.site_id]
    return capex, opex


def most_load(settings, site, chargers):
    if not np.isnan(site.load_per_charger):
        return min(site.load_per_charger, 1 - 1e-6) * chargers

    def spare_service(load):
        late = exp(-(chargers - load) * settings.wait_limit_min / site.session_min)
        return 1 - chance_of_waiting(chargers, load) * late - settings.service_level

    return brentq(spare_service, 0, chargers - 1e-9)


def in_period(table, key, column, period):
    return {getattr(r, key): getattr(r, column) for r in table.itertuples() if r.period == period}


def _make_market(instance, routes, sites, chargers, period):
    settings, value = instance.settings, instance.settings.value_of_time_per_min
    fees = {site.site_id: value * site.stop_min for site in sites}
    fees |= {r.station_id: r.price + value * r.stop_min for r in instance.competitors.itertuples()}
    pairs = [pair for pair in instance.demand.itertuples() if pair.period == period]
    listed = [
        (pair, route)
        for pair in pairs
        for route in routes.between(pair.origin, pair.destination)
        if all(stop in fees for stop in route.stops)
    ]
    uses = [
        [route.stops.count(site.site_id) for site in sites]
        + [sum(leg.count(link) for leg in route.legs) for link in routes.links]
        + [pair is other for other in pairs]
        for pair, route in listed
    ]
    background = in_period(instance.background, "link_id", "flow_vph", period)
    energy = in_period(instance.energy_costs, "site_id", "cost", period)
    links = [
        (
            value * link.free_flow_min,
            link.bpr_alpha,
            link.bpr_beta,
            background.get(link.link_id, 0) / link.capacity_vph,
            60 / settings.period_min / link.capacity_vph,
        )
        for link in routes.links.values()
    ]
    session = np.array([site.session_min for site in sites])
    most = np.array([most_load(settings, site, chargers[site.site_id]) for site in sites])
    market = Market(
        uses=np.array(uses, dtype=float),
        fees=np.array([sum(fees[stop] for stop in route.stops) for _, route in listed]),
        chargers=np.array([chargers[site.site_id] for site in sites], dtype=np.int64),
        load_per_arrival=session / settings.period_min,
        wait_cost=value * settings.wait_weight * session,
        most_arrivals=most * settings.period_min / session,
        min_price=np.array([site.min_price for site in sites]),
        max_price=np.array([site.max_price for site in sites]),
        energy_cost=np.array([energy.get(site.site_id, 0.0) for site in sites]),
        links=np.array(links),
        pairs=np.array([(pair.intercept, pair.slope) for pair in pairs]),
    )
    return market, listed


def _search_prices(market):
    """The margin, prices and route trips: a grid of prices, then a climb from its best points."""
    trips, sites = np.zeros(len(market.uses)), len(market.chargers)
    if not len(trips):
        return 0.0, market.max_price, trips
    if not sites:
        try_prices(market, trips, market.max_price)
        return 0.0, market.max_price, trips
    most_paid = (market.pairs[:, 0] / market.pairs[:, 1]).max()
    top = np.clip(most_paid, market.min_price, market.max_price)
    axes = np.linspace(market.min_price, top, GRID_POINTS[sites])
    grid = [try_prices(market, trips, np.array(base)) for base in product(*axes.T)]
    starts = {round(score, 4): np.minimum(charged, market.max_price) for score, charged in grid}
    directions = np.array([way for way in product([0.0, 1.0, -1.0], repeat=sites) if any(way)])
    step = max(1.0, (axes[1] - axes[0]).max() / 2)
    best = sorted(starts, reverse=True)[:STARTS]
    climbs = [climb(market, trips, starts[score], directions, step) for score in best]
    margin, prices, trips = max(climbs, key=lambda found: found[0])
    return (margin if margin > NOT_ALLOWED else -inf), prices, trips
