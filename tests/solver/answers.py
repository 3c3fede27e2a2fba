"""The oracle's stored profits for every design of the first tiny instances.

After a change to the generator or the oracle, store them again: `python -m tests.solver.answers`.
"""

from functools import cache
from math import inf
from pathlib import Path

import pandas as pd

from tests.solver.oracle import price_designs
from tests.solver.tiny import tiny_instance

SEEDS = range(60)
PATH = Path(__file__).with_name("answers.csv")


@cache
def _stored():
    return pd.read_csv(PATH, dtype={"chargers": "str"})


def known_designs(seed):
    """Each allowed design, with a profit that it can earn: -inf if no prices were found for it."""
    rows = _stored()[_stored()["seed"] == seed]
    return [
        (dict(zip("ABC", map(int, counts.split()), strict=False)), profit)
        for counts, profit in zip(rows["chargers"], rows["profit"], strict=True)
    ]


def known_best(seed):
    return max((profit for _, profit in known_designs(seed)), default=-inf)


if __name__ == "__main__":
    table = pd.DataFrame(
        (seed, " ".join(map(str, priced.chargers.values())), priced.profit)
        for seed in SEEDS
        for priced in price_designs(tiny_instance(seed))
    )
    table.round(3).to_csv(PATH, header=["seed", "chargers", "profit"], index=False)
