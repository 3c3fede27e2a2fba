"""Public obligations as the places that a design must cover."""

from collections import defaultdict
from typing import NamedTuple

import pandas as pd

from solver.compiled import IntArray
from solver.instance import Instance, locations_of

# Weights that fall short by this share of a rule's total are rounding.
_ROUNDING = 1e-10


class Offer(NamedTuple):
    """Sites at one location, which cover a place if they have `chargers` between them."""

    sites: tuple[int, ...]
    chargers: int

    def is_met(self, chargers: IntArray) -> bool:
        return bool(chargers[list(self.sites)].sum() >= self.chargers)


class Rule(NamedTuple):
    """The covered `places` must weigh `needed`. Weights are shares of the rule's total.

    Places that a competitor serves are left out, and those with the same offers are merged.
    """

    name: str
    needed: float
    places: tuple[tuple[tuple[Offer, ...], float], ...]

    def is_met(self, chargers: IntArray) -> bool:
        covered = (w for offers, w in self.places if any(o.is_met(chargers) for o in offers))
        return sum(covered) >= self.needed


def read_rules(instance: Instance) -> tuple[Rule, ...]:
    """The rules that competitors do not already meet."""
    if instance.obligations.empty:
        return ()
    offers, rules = _offers_by_place(instance), []
    for name, share in instance.obligations[["rule_id", "share"]].itertuples(index=False):
        places = instance.places[instance.places["rule_id"] == name]
        weights = places["weight"] / (places["weight"].sum() or 1.0)
        needed = share * weights.sum() - weights[places["served"]].sum() - _ROUNDING
        merged: dict[tuple[Offer, ...], float] = defaultdict(float)
        for place, weight, served in zip(
            places["place_id"], weights, places["served"], strict=True
        ):
            if not served and weight and (name, place) in offers:
                merged[tuple(sorted(offers[name, place]))] += weight
        if needed > 0:
            rules.append(Rule(name, needed, tuple(merged.items())))
    return tuple(rules)


def _offers_by_place(instance: Instance) -> dict[tuple[str, str], list[Offer]]:
    coverage, location = instance.coverage, locations_of(instance.sites).tolist()
    numbers = pd.Index(instance.sites["site_id"]).get_indexer(coverage["site_id"]).tolist()
    keys = coverage[["rule_id", "place_id", "min_chargers"]].itertuples(index=False)
    together = defaultdict(list)
    for (rule, place, chargers), site in zip(keys, numbers, strict=True):
        together[rule, place, location[site], chargers].append(site)
    offers = defaultdict(list)
    for (rule, place, _, chargers), sites in together.items():
        offers[rule, place].append(Offer(tuple(sorted(sites)), int(chargers)))
    return offers
