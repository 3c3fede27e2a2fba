"""How faults are worded: the first few of each kind, then a count of the rest."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

SHOWN = 5
PAIR = "{origin} to {destination} in period {period}"
SITE = "Site {site_id} in period {period}"


class UnreadablePlanError(Exception):
    """The plan's own tables make no sense, so nothing can be recomputed from them."""

    def __init__(self, faults: list[str]) -> None:
        super().__init__(faults[0])
        self.faults = faults


def describe(table: pd.DataFrame, bad: ArrayLike, message: str) -> list[str]:
    """`message`, filled in from each row of `table` where `bad` holds."""
    rows = np.flatnonzero(np.asarray(bad, dtype=bool))
    if not len(rows):
        return []
    shown = table.iloc[rows[:SHOWN]].to_dict("records")
    faults = [message.format_map(row) for row in shown]
    if len(rows) > SHOWN:
        faults[-1] += f" {len(rows) - SHOWN:,} more are like this."
    return faults


def stop_at(faults: list[str]) -> None:
    if faults:
        raise UnreadablePlanError(faults)


def to_numbers(values: pd.Series) -> pd.Series:
    """Whatever is not a number becomes NaN, which fails every check."""
    return pd.to_numeric(values, errors="coerce").astype("float64")
