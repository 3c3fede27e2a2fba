"""The tables that a plan reports must agree with what its drivers do."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from solver.compiled import BoolArray, FloatArray, IntArray
from solver.instance import Instance
from solver.result import Result
from solver.verify.faults import SITE, describe, stop_at, to_numbers
from solver.verify.plan import Plan
from solver.verify.routed import RoutedPlan
from solver.verify.routes import ROUTE, Roads

RELATIVE, ABSOLUTE = 1e-3, 1e-4
LINK = "link_flows: Link {link_id} in period {period}"
Cells = tuple[IntArray, IntArray]
"""The period and the link of each row."""


def check_occupancy(instance: Instance, plan: Plan, result: Result) -> list[str]:
    key, table = ["site_id", "period"], result.occupancy
    true = plan.stations.assign(occupancy=_occupancy(instance, plan.stations))
    true["utilisation"] = true["occupancy"] / true["chargers"]
    row = pd.MultiIndex.from_frame(true[key]).get_indexer(pd.MultiIndex.from_frame(table[key]))
    stray = (row < 0) & differs(to_numbers(table["arrivals"]), 0.0)
    rows_each = np.bincount(row[row >= 0], minlength=len(true))
    faults = describe(table, stray, "occupancy: " + SITE + " has arrivals, but is not open.")
    faults += describe(true, rows_each != 1, "occupancy: " + SITE + " needs exactly one row.")
    for column in ("arrivals", "occupancy", "utilisation", "wait_min", "service_probability"):
        values = true[column].to_numpy()[row[row >= 0]]
        faults += compare(table[row >= 0], column, values, "occupancy: " + SITE)
    return faults


def locate_link_flows(instance: Instance, roads: Roads, table: pd.DataFrame) -> Cells:
    link = roads.link_ids.get_indexer(table["link_id"])
    period = pd.RangeIndex(instance.settings.periods).get_indexer(table["period"])
    stop_at(describe(table, (link < 0) | (period < 0), f"{LINK} does not exist."))
    repeated = pd.Series(period * len(roads.km) + link).duplicated()
    stop_at(describe(table, repeated, f"{LINK} needs exactly one row."))
    return period, link


def check_link_flows(instance: Instance, plan: RoutedPlan, result: Result) -> list[str]:
    """A link that no EV uses needs no row."""
    table, missing = result.link_flows, plan.link_trips > ABSOLUTE
    cells = locate_link_flows(instance, plan.roads, table)
    missing[cells] = False
    when, where = np.nonzero(missing)
    unlisted = pd.DataFrame({"link_id": plan.roads.link_ids[where], "period": when})
    return (
        describe(unlisted, np.ones(len(when)), f"{LINK} needs exactly one row.")
        + compare(table, "trips", plan.link_trips[cells], LINK)
        + compare(table, "minutes", plan.link_minutes[cells], LINK)
    )


def check_longest_legs(plan: RoutedPlan) -> list[str]:
    true = plan.routes["true_longest_leg_km"].to_numpy()
    return compare(plan.routes, "longest_leg_km", true, ROUTE)


def _occupancy(instance: Instance, stations: pd.DataFrame) -> pd.Series:
    """`sum over k of clip(session_min / period_min - k, 0, 1) * arrivals[t - k]`."""
    periods_long = stations["session_min"] / instance.settings.period_min
    arrivals = stations.groupby("site_id")["arrivals"]
    occupancy = stations["arrivals"] * 0.0
    for ago in range(
        min(instance.settings.periods, int(periods_long.to_numpy().max(initial=0)) + 1)
    ):
        occupancy += (periods_long - ago).clip(0, 1) * arrivals.shift(ago, fill_value=0.0)
    return occupancy


def differs(reported: ArrayLike, true: ArrayLike) -> BoolArray:
    return ~np.isclose(reported, true, rtol=RELATIVE, atol=ABSOLUTE)


def compare(table: pd.DataFrame, column: str, true: FloatArray, subject: str) -> list[str]:
    reported = to_numbers(table[column])
    message = f"{subject} reports {column} {{reported:.6g}}, but the plan gives {{true:.6g}}."
    return describe(table.assign(reported=reported, true=true), differs(reported, true), message)
