"""Seeded random instances that are small enough to enumerate."""

from itertools import combinations, pairwise

import numpy as np
import pandas as pd

from solver.instance import Settings, make_instance

# How often an instance has each feature.
FEATURES = {
    "congestion": 0.6,
    "short_range": 0.45,
    "competitor": 0.4,
    "price_cap": 0.4,
    "price_floor": 0.25,
    "existing": 0.25,
    "budget": 0.3,
    "shared_location": 0.25,
    "load_limit": 0.2,
    "waiting": 0.7,
    "closed_nodes": 0.35,
    "energy_costs": 0.5,
}


def features_of(seed, **forced):
    """Which features the seed has. A keyword such as `competitor=True` forces one."""
    if unknown := set(forced) - set(FEATURES):
        raise TypeError(f"no feature is named {unknown.pop()}")
    rng = np.random.default_rng([seed, 0])
    return {name: bool(rng.random() < share) for name, share in FEATURES.items()} | forced


def tiny_instance(seed, **forced):
    """5 or 6 nodes along a corridor, 2 or 3 sites, 1 to 3 pairs, and 1 or 2 periods."""
    has, rng = features_of(seed, **forced), np.random.default_rng([seed, 1])
    settings = _settings(rng, has)
    nodes = [f"N{index}" for index in range(rng.integers(5, 7))]
    closed = {nodes[0], rng.choice(nodes[1:])} if has["closed_nodes"] else set()
    links = _links(rng, has, nodes)
    sites = _sites(rng, has, nodes)
    periods = pd.DataFrame({"period": range(settings.periods)})
    background = links[["link_id", "capacity_vph"]].merge(periods, how="cross")
    background["flow_vph"] = background.pop("capacity_vph") * rng.uniform(0, 1, len(background))
    energy = sites[["site_id"]].merge(periods, how="cross")
    energy["cost"] = rng.uniform(0, 6, len(energy))
    rival = {"node_id": rng.choice(nodes), "price": rng.uniform(10, 28), "stop_min": 15}
    return make_instance(
        settings,
        nodes=pd.DataFrame({"node_id": nodes, "through": [node not in closed for node in nodes]}),
        links=links,
        background=background.round(2) if has["congestion"] else None,
        sites=sites,
        energy_costs=energy.round(2) if has["energy_costs"] else None,
        competitors=pd.DataFrame(rival, index=["R"]).reset_index(names="station_id").round(2)
        if has["competitor"]
        else None,
        demand=_demand(rng, has, nodes, settings.periods),
    )


def _settings(rng, has):
    range_km = rng.integers(27, 40) if has["short_range"] else 300
    return Settings(
        periods=rng.integers(1, 3),
        period_min=rng.choice([30, 60]),
        days_per_year=365,
        value_of_time_per_min=rng.choice([0.15, 0.3]),
        range_km=range_km,
        start_range_km=round(range_km * rng.uniform(0.6, 1)),
        reserve_km=rng.choice([0, 5]),
        wait_limit_min=rng.choice([5, 10, 20]),
        service_level=rng.choice([0.6, 0.8, 0.9]),
        wait_weight=rng.choice([0.5, 1, 2]) if has["waiting"] else 0,
        budget=rng.integers(20, 70) * 1000 if has["budget"] else None,
        capital_recovery=rng.choice([0.05, 0.1, 0.15]),
    )


def _links(rng, has, nodes):
    """Length and time are drawn apart, so the quickest road is often not the shortest."""
    spans = list(pairwise(range(len(nodes))))
    others = [(a, b) for a, b in combinations(range(len(nodes)), 2) if b - a <= 2]
    spans += [others[index] for index in rng.choice(len(others), 3, replace=False)]
    rows = []
    for number, (a, b) in enumerate(spans):
        km, minutes = rng.integers(11, 20) * (b - a), rng.uniform(4, 16) * (b - a)
        capacity = rng.uniform(2.5, 9) if has["congestion"] else 2000
        alpha = 0.15 if has["congestion"] else 0.0
        for tail, head, side in ((a, b, "east"), (b, a, "west")):
            link = (f"L{number}{side}", nodes[tail], nodes[head], km, minutes, capacity, alpha)
            rows.append((*link, rng.choice([1, 2, 4])))
    columns = "link_id from_node to_node length_km free_flow_min capacity_vph bpr_alpha bpr_beta"
    return pd.DataFrame(rows, columns=columns.split()).round(2)


def _sites(rng, has, nodes):
    count = 3 if has["short_range"] or rng.random() < 0.5 else 2
    sites = pd.DataFrame(
        {
            "site_id": ["A", "B", "C"][:count],
            "node_id": rng.choice(nodes[int(has["short_range"]) : -1], count, replace=False),
            "site_cost": rng.integers(0, 15, count) * 1000,
            "charger_cost": rng.integers(4, 16, count) * 1000,
            "existing_chargers": 0,
            "max_chargers": rng.permutation([3, 2, 2] if count == 3 else [4, 3]),
            "min_price": rng.integers(14, 30, count) if has["price_floor"] else 0.1,
            "max_price": rng.integers(14, 30, count) if has["price_cap"] else 90,
            "session_min": rng.choice([15, 30, 45], count),
            "stop_min": rng.choice([0, 10, 20], count),
            "site_opex": rng.choice([0, 300], count),
            "charger_opex": rng.choice([0, 150], count),
        }
    )
    sites["min_price"] = sites[["min_price", "max_price"]].min(axis=1)
    if has["existing"]:
        sites.loc[rng.integers(count), "existing_chargers"] = rng.integers(1, 3)
    if has["load_limit"]:
        sites["load_per_charger"] = rng.choice([0.5, 0.8, np.nan], count, p=[0.4, 0.4, 0.2])
    if has["shared_location"]:
        shared = ["node_id", "site_cost", "site_opex"]
        sites.loc[1, shared] = sites.loc[0, shared]
        sites.loc[:1, ["location_id", "grid_limit_kw"]] = "AB", rng.choice([300, 350, 1000])
        sites["charger_kw"] = [50, 150, 50][:count]
    return sites


def _demand(rng, has, nodes, periods):
    """Pairs differ in what they will pay, which is where one price for all costs the operator."""
    ends = [(0, -1), (0, -2), (1, -1), (-1, 0), (-2, 1), (1, 3), (2, 2)]
    chosen = rng.choice(
        len(ends), rng.choice([1, 2, 2, 3, 3]), replace=False, p=[0.16] * 6 + [0.04]
    )
    if has["short_range"] and 0 not in chosen:
        chosen[0] = 0  # The longest trip is the one that needs several stops.
    rows = []
    for origin, destination in (ends[index] for index in chosen):
        for period in range(periods):
            most_paid = rng.uniform(30, 70) * (1.4 if has["short_range"] else 1)
            trips = rng.uniform(1, 4 if has["price_cap"] else 7)
            rows.append((nodes[origin], nodes[destination], period, trips, trips / most_paid))
    columns = ["origin", "destination", "period", "intercept", "slope"]
    return pd.DataFrame(rows, columns=columns).round(4)
