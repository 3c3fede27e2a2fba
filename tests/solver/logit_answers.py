"""The logit oracle's stored profits for every design of the first tiny instances.

After a change to the generator or the oracle: `python -m tests.solver.logit_answers`.
"""

from dataclasses import replace
from functools import cache
from itertools import product
from math import inf
from pathlib import Path

import pandas as pd

from tests.solver.logit_oracle import meets_obligations, price_designs
from tests.solver.tiny_logit import tiny_logit

SEEDS, RULE_SEEDS = range(40), range(100, 132)
# These are also priced at other levels of demand.
PROGRAMME_SEEDS, LEVELS = (*SEEDS[:6], *RULE_SEEDS[:8]), (0.4, 1.6)
# Drivers who are all but captive: the bound closes slowly.
WIDE_SEEDS = (3, 10)
PATH = Path(__file__).with_name("logit_answers.csv")


@cache
def instance_of(seed, level=1.0):
    if level == 1:
        return tiny_logit(seed, rules=seed in RULE_SEEDS)
    demand = instance_of(seed).demand
    return replace(instance_of(seed), demand=demand.assign(drivers=level * demand["drivers"]))


@cache
def _stored():
    return pd.read_csv(PATH, dtype={"chargers": "str"}).groupby(["seed", "level"])


def known_designs(seed, level=1.0):
    """Each design within the limits, with a profit that it can earn: -inf if none was found."""
    rows = _stored().get_group((seed, level))
    return [
        (dict(zip("ABC", map(int, counts.split()), strict=False)), profit)
        for counts, profit in zip(rows["chargers"], rows["profit"], strict=True)
    ]


def known_best(seed):
    """The best design that meets the obligations, and its profit."""
    allowed = [
        each for each in known_designs(seed) if meets_obligations(instance_of(seed), each[0])
    ]
    return max(allowed, key=lambda design: design[1], default=({}, -inf))


if __name__ == "__main__":
    cases = (*product((*SEEDS, *RULE_SEEDS), [1.0]), *product(PROGRAMME_SEEDS, LEVELS))
    table = pd.DataFrame(
        (seed, level, " ".join(map(str, priced.chargers.values())), priced.profit)
        for seed, level in cases
        for priced in price_designs(instance_of(seed, level))
    )
    table.round(3).to_csv(PATH, header=["seed", "level", "chargers", "profit"], index=False)
