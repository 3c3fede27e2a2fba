"""The rules of a posted tariff, and public obligations."""

import pandas as pd

from solver.instance import Instance, locations_of
from solver.verify.faults import SITE, describe
from solver.verify.operator import PRICE_ROUNDING, ROUNDING
from solver.verify.plan import Plan


def check_tariff(instance: Instance, plan: Plan) -> list[str]:
    """A site has one price in a band, in whole steps, and with `same_prices` so have all."""
    settings, stations, faults = instance.settings, plan.stations, []
    if settings.price_bands is not None:
        bands = stations.assign(band=stations["period"].map(dict(enumerate(settings.price_bands))))
        faults += _check_shared(bands, ["site_id", "band"], "earlier in the same price band")
    if settings.same_prices:
        faults += _check_shared(stations, ["period"], "at another site, and all must be the same")
    if step := settings.price_step:
        off_step = abs(stations["price"] - step * (stations["price"] / step).round())
        message = SITE + f" charges {{price:.10g}}, which is not a multiple of {step:g}."
        faults += describe(stations, off_step > PRICE_ROUNDING * min(step, 1), message)
    return faults


def _check_shared(stations: pd.DataFrame, group: list[str], where: str) -> list[str]:
    first = stations.groupby(group)["price"].transform("first")
    message = SITE + " charges {price:.10g}, but the price is {first:.10g} " + where + "."
    differs = abs(stations["price"] - first) > PRICE_ROUNDING
    return describe(stations.assign(first=first), differs, message)


def check_obligations(instance: Instance, plan: Plan) -> list[str]:
    """Each rule's covered places weigh at least its share of all its places."""
    if instance.obligations.empty:
        return []
    places = instance.places.assign(covered=_covered(instance, plan))
    places["covered_weight"] = places["weight"] * places["covered"]
    weights = places.groupby("rule_id")[["weight", "covered_weight"]].sum()
    left_out = places[~places["covered"]].groupby("rule_id")["place_id"].first()
    rules = instance.obligations[["rule_id", "share"]].join(weights.join(left_out), on="rule_id")
    reached = rules["covered_weight"] / rules["weight"]
    message = (
        "The plan covers {reached:.2%} under the rule {rule_id}, which asks for {share:.2%}. "
        "It leaves out {place_id}."
    )
    return describe(rules.assign(reached=reached), reached < rules["share"] - ROUNDING, message)


def _covered(instance: Instance, plan: Plan) -> pd.Series:
    """A competitor serves the place, or its sites at one location have enough chargers."""
    key, places = ["rule_id", "place_id"], instance.places
    sites = plan.sites[["site_id", "chargers"]].assign(location=locations_of(plan.sites))
    offers = instance.coverage[[*key, "site_id", "min_chargers"]].merge(sites)
    together = offers.groupby([*key, "location"])["chargers"].transform("sum")
    enough = pd.MultiIndex.from_frame(offers.loc[together >= offers["min_chargers"], key])
    return places["served"] | pd.MultiIndex.from_frame(places[key]).isin(enough)
