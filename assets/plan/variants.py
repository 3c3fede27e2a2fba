"""A plan beside the best for a changed instance, and how far their gaps blur the difference."""

from collections.abc import Callable
from math import isfinite, isnan

import numpy as np
import pandas as pd

from solver.instance import Instance
from solver.result import Result

# Plans a changed instance as the scenario was planned: a repricing keeps its chargers.
SolveVariant = Callable[[Instance], Result]
FormatMoney = Callable[[float], str]


def bracket_difference(name: str, looser: Result, stricter: Result) -> dict[str, float]:
    """The best profit under looser rules, less that under stricter ones, lies between these."""
    return {
        f"{name}_low": float(np.fmax(looser.profit - stricter.bound, 0)),
        f"{name}_high": float(np.maximum(looser.bound - stricter.profit, 0)),
    }


def better_of(found: Result, known: Result) -> Result:
    """`known` is a plan that the looser search could have found, so it cannot end below it."""
    if isnan(found.profit) or found.profit < known.profit:
        return Result(found.status, found.method, known.profit, found.bound)
    return found


def describe_range(row: pd.Series, name: str, money: FormatMoney, section: str = "") -> str:
    """`section` is the study's block with the limits of both searches, if it has its own."""
    limits, gaps = section or "comparison", section or "solver"
    low, high = row[f"{name}_low"], row[f"{name}_high"]
    if not isfinite(high):
        return f"The search ran out of time, so it may be more. Raise {limits}.time_limit_s."
    if money(low) == money(high):
        return "That figure is proven."
    return (
        f"Each search stops short of the very best, so the proven range is {money(low)} to "
        f"{money(high)}; a smaller {gaps}.gap narrows it."
    )
