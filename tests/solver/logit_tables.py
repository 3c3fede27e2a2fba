"""A plan of the logit oracle as a whole result, worked out row by row."""

from collections import Counter
from math import exp

import numpy as np
import pandas as pd

from solver.result import Result, empty_table
from tests.solver.cases import design_of
from tests.solver.logit_fixed_point import arrivals_at
from tests.solver.logit_oracle import Travel, make_market
from tests.solver.oracle_equilibrium import chance_of_waiting

MAIN_SHARE = 0.1


def oracle_result(instance, priced):
    travel, rows = Travel(instance), {}
    sites = [site for site in instance.sites.itertuples() if priced.chargers[site.site_id]]
    earlier = []
    for period, prices in enumerate(priced.prices):
        market = make_market(travel, sites, priced.chargers, period)
        earlier.insert(0, arrivals_at(market, prices[None] / instance.settings.choice_scale)[0])
        queues = [
            _queue(instance.settings, site, chargers, [each[at] for each in earlier])
            for at, (site, chargers) in enumerate(zip(sites, market.chargers, strict=True))
        ]
        posted = [{"site_id": s.site_id, "price": p} for s, p in zip(sites, prices, strict=True)]
        stations = _stations(instance, sites, market.chargers, prices, queues)
        found = {"prices": posted, "occupancy": queues, **_trips(travel, stations, period)}
        for name, records in found.items():
            rows.setdefault(name, []).extend(record | {"period": period} for record in records)
    tables = {name: pd.DataFrame(got) if got else empty_table(name) for name, got in rows.items()}
    capacity = design_of(priced.chargers)
    return Result("evaluated", "oracle", priced.profit, capacity=capacity, **tables)


def _queue(settings, site, chargers, latest_first):
    length = site.session_min / settings.period_min
    load = latest_first[0] * length
    waiting, spare = chance_of_waiting(chargers, load), chargers - load
    busy = sum(min(max(length - ago, 0), 1) * count for ago, count in enumerate(latest_first))
    late = waiting * exp(-spare * settings.wait_limit_min / site.session_min)
    return {
        "site_id": site.site_id,
        "arrivals": latest_first[0],
        "occupancy": busy,
        "utilisation": busy / chargers,
        "wait_min": waiting * site.session_min / spare,
        "service_probability": 1 - late,
    }


def _stations(instance, sites, chargers, prices, queues):
    """Each station by its id, with its chargers and its price with the cost of waiting."""
    value = instance.settings.value_of_time_per_min * instance.settings.wait_weight
    own = {
        site.site_id: (site, count, price + value * queue["wait_min"])
        for site, count, price, queue in zip(sites, chargers, prices, queues, strict=True)
    }
    return own | {s.station_id: (s, s.chargers, s.price) for s in instance.competitors.itertuples()}


def _trips(travel, stations, period):
    routes, flows, arrivals = [], Counter(), Counter()
    for row in travel.rows[period]:
        weights = np.array([0.0, *(travel.log_weight(row, *each) for each in stations.values())])
        shares = np.exp(weights - np.logaddexp.reduce(weights))[1:]
        for (name, (station, *_)), share in zip(stations.items(), shares, strict=True):
            trips, (_, legs) = row.drivers * share, travel.route(row, station.node_id)
            arrivals[name] += trips
            for link in (*legs[0], *legs[1]):
                flows[link] += trips
            if share > MAIN_SHARE:
                way = {"stops": [name], "legs": legs}
                way["longest_leg_km"] = max(map(travel.roads.km, legs))
                routes.append({"origin": row.origin, "destination": row.destination} | way)
                routes[-1]["trips"] = trips
    rivals, minutes = travel.instance.competitors["station_id"], travel.link_min[period]
    return {
        "routes": routes,
        "link_flows": [{"link_id": k, "trips": n, "minutes": minutes[k]} for k, n in flows.items()],
        "market": [{"station_id": name, "arrivals": float(arrivals[name])} for name in rivals],
    }
