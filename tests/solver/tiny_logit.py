"""Seeded random logit instances that are small enough to enumerate, on the roads of tiny.py."""

import numpy as np
import pandas as pd

from solver.instance import Settings, make_instance
from tests.solver import tiny
from tests.solver.cases import changed

SCALES = (0.5, 1.0, 2.5, 5.0, 8.0, 20.0)
# How often an instance has each feature, besides those of tiny.py.
FEATURES = {
    "no_service_level": 0.2,
    "appeal": 0.5,
    "leg_limits": 0.4,
    "hundreds_of_scales": 0.15,
    "repeated_pair": 0.25,
}
RULES = {"bands": 0.55, "step": 0.5, "same_prices": 0.35, "obligations": 0.5}
MONEY = {
    "sites": "site_cost charger_cost min_price max_price site_opex charger_opex appeal",
    "energy_costs": "cost",
    "competitors": "price appeal",
    "demand": "outside_cost",
}


def features_of(seed, rules=False):
    """With `rules`, the seed has at least one tariff rule or obligation."""
    rng = np.random.default_rng([seed, 2])
    has = {name: bool(rng.random() < share) for name, share in (FEATURES | RULES).items()}
    has[list(RULES)[seed % len(RULES)]] = True
    shared = tiny.features_of(seed)
    del shared["short_range"]
    return shared | has | ({} if rules else dict.fromkeys(RULES, False))


def tiny_logit(seed, rules=False):
    """2 or 3 sites, up to 3 competitors, 1 to 4 rows a period, and 1 to 3 periods."""
    has, rng = features_of(seed, rules), np.random.default_rng([seed, 3])
    base = tiny.tiny_instance(seed, short_range=False)
    settings = _settings(rng, has, base.settings)
    sites = base.sites.assign(appeal=has["appeal"] * rng.normal(0, 4, len(base.sites)).round(1))
    tables = base.tables | {
        "sites": sites,
        "competitors": _competitors(rng, base.nodes) if has["competitor"] else None,
        "demand": _demand(rng, has, base.demand, settings),
    }
    return make_instance(
        settings, **tables, **_obligations(rng, sites) if has["obligations"] else {}
    )


def in_other_money(instance, factor):
    settings = instance.settings.model_dump()
    keys = ("value_of_time_per_min", "budget", "choice_scale", "price_step")
    scaled = {key: settings[key] * factor for key in keys if settings[key] is not None}
    tables = {name: instance.tables[name].copy() for name in MONEY}
    for name, columns in MONEY.items():
        tables[name][columns.split()] *= factor
    return changed(instance, settings=scaled, **tables)


def _settings(rng, has, base):
    periods = int(rng.integers(2, 4)) if has["bands"] else base.periods
    given = {
        "format": 2,
        "periods": periods,
        "choice_scale": rng.choice(SCALES[:2] if has["hundreds_of_scales"] else SCALES),
        "size_weight": rng.choice([0, 0.5, 1]),
        "service_level": None if has["no_service_level"] else base.service_level,
        "price_bands": [0, 1, 0] if periods == 3 else [0, 0] if has["bands"] else None,
        "price_step": rng.choice([0.05, 1, 2.5]) if has["step"] else None,
        "same_prices": has["same_prices"],
    }
    return Settings(**base.model_dump() | given)


def _competitors(rng, nodes):
    count = rng.integers(1, 4)
    return pd.DataFrame(
        {
            "station_id": ["R", "S", "T"][:count],
            "node_id": rng.choice(nodes["node_id"], count),
            "price": rng.uniform(14, 30, count).round(2),
            "stop_min": 15,
            "chargers": rng.choice([1, 2, 6], count),
            "appeal": rng.normal(0, 2, count).round(1),
        }
    )


def _demand(rng, has, base, settings):
    pairs = base[["origin", "destination"]].drop_duplicates()
    pairs = pd.concat([pairs, pairs.iloc[: int(has["repeated_pair"])]])
    rows = pairs.merge(pd.DataFrame({"period": range(settings.periods)}), how="cross")
    count = len(rows)
    rows["drivers"] = rng.uniform(0.3, 2 if has["price_cap"] else 5, count)
    rows["outside_cost"] = rng.uniform(22, 60, count)
    if has["hundreds_of_scales"]:
        far = rng.choice([0, 400, -400], count, p=[0.5, 0.3, 0.2])
        rows["outside_cost"] += far
        rows["drivers"] *= np.where(far > 0, 0.2, 1)
    if has["leg_limits"]:
        rows["first_leg_km"] = rng.choice([20, 32, 45, np.nan], count)
        rows["last_leg_km"] = rng.choice([32, 45, 60, np.nan], count)
    return rows.round(2)


def _obligations(rng, sites):
    """One rule for all of two places, and one for a share of three."""
    rules = pd.DataFrame({"rule_id": ["corridor", "access"], "share": [1, rng.choice([0.4, 0.7])]})
    places = pd.DataFrame(
        {
            "rule_id": rules["rule_id"].repeat([2, 3]).to_numpy(),
            "place_id": list("abcde"),
            "weight": rng.integers(1, 5, 5),
            "served": rng.random(5) < 0.25,
            "min_chargers": rng.choice([1, 1, 2, 3], 5),
        }
    )
    coverage = places.merge(sites[["site_id"]], how="cross")
    coverage = coverage[rng.random(len(coverage)) < 0.65].drop(columns=["weight", "served"])
    return {
        "obligations": rules,
        "places": places.drop(columns="min_chargers"),
        "coverage": coverage,
    }
