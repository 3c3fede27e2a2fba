"""A plan beside the best for a changed instance, and how far their gaps blur the difference."""

from collections.abc import Callable
from dataclasses import replace
from math import isfinite, isnan, nan
from typing import Protocol

import numpy as np
import pandas as pd

from solver.instance import Instance
from solver.result import Result

FormatMoney = Callable[[float], str]


class SolveVariant(Protocol):
    """Plans a changed instance as the scenario was planned: a repricing keeps its chargers."""

    def __call__(self, instance: Instance, /, *, design: pd.DataFrame = ...) -> Result: ...


def retry_on_chargers(
    found: Result, instance: Instance, plan: Result, solve: SolveVariant
) -> Result:
    """A search that stops at its gap may end on worse chargers than the plan's own."""
    if found.capacity["chargers"].equals(plan.capacity["chargers"]) or found.bound <= found.profit:
        return found
    return better_of(found, solve(instance, design=plan.capacity))


def bracket_difference(name: str, looser: Result, stricter: Result) -> dict[str, float]:
    """The best profit under looser rules, less that under stricter ones, lies between these."""
    return {
        f"{name}_low": float(np.fmax(looser.profit - stricter.bound, 0)),
        f"{name}_high": float(np.maximum(looser.bound - stricter.profit, 0)),
    }


def better_of(found: Result, known: Result) -> Result:
    """`known` is a plan that the search could have found, so the bound holds for it too."""
    if isnan(found.profit) or found.profit < known.profit:
        return replace(known, status=found.status, bound=found.bound, gap=nan)
    return found


def describe_range(row: pd.Series, name: str, money: FormatMoney, section: str = "") -> str:
    """`section` is the study's block with the limits of both searches, if it has its own."""
    limits, gaps = section or "comparison", section or "solver"
    low, high = row[f"{name}_low"], row[f"{name}_high"]
    if not isfinite(high):
        return f"The search ran out of time, so it may be more. Raise {limits}.time_limit_s."
    if money(low) == money(high):
        return "That figure is proven."
    doubt = ", and the difference may not be real" * bool(low < 0.5 <= row[name])
    return (
        f"Each search stops short of the very best, so the proven range is {money(low)} to "
        f"{money(high)}{doubt}. Longer searches narrow it: see "
        f"{gaps}.gap and {limits}.time_limit_s."
    )
