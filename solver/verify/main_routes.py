"""The routes that a logit plan lists. They are only the main ones, but each must be true."""

import numpy as np
import pandas as pd

from solver.instance import Instance
from solver.result import Result
from solver.verify.faults import describe, stop_at
from solver.verify.plan import Plan, background_vph, minutes_at
from solver.verify.reports import compare, differs
from solver.verify.routes import RANGE_TOLERANCE_KM, ROUTE, tidy_routes, trace_routes
from solver.verify.shares import Choices, with_limits

KEY = ["origin", "destination", "period"]
MEASURES = ["stop", "first_km", "last_km", "minutes"]


def read_main_routes(instance: Instance, plan: Plan, result: Result) -> pd.DataFrame:
    """Each route with its stop's number, the length of both legs, and their minutes."""
    routes = tidy_routes(instance, result.routes)
    measures = np.zeros((len(routes), len(MEASURES)))
    for period, flow_vph in enumerate(background_vph(instance, plan.roads)):
        now = (routes["period"] == period).to_numpy()
        traced = trace_routes(plan.roads, plan.stops, routes[now])
        several = traced.stops.sum(axis=1) > 1
        stop_at(describe(routes[now], several, ROUTE + " has several stops, where a row has one."))
        minutes = traced.links @ minutes_at(instance, flow_vph)
        km = traced.leg_km.reshape(-1, 2)
        measures[now] = np.column_stack([traced.stops.indices, km, minutes])
    measured = pd.DataFrame(measures, columns=MEASURES).astype({"stop": int})
    return routes[[*KEY, "pair", "trips", "stops", "longest_leg_km"]].join(measured)


def match_rows(instance: Instance, routes: pd.DataFrame) -> pd.DataFrame:
    """Each route beside every row of its pair whose leg limits it keeps."""
    rows = with_limits(instance)[[*KEY, "first_leg_km", "last_leg_km"]].reset_index(names="row")
    both = routes.astype({"origin": "str", "destination": "str", "period": "int64"})
    both = both.reset_index(names="route").merge(rows, on=KEY)
    over_km = np.maximum(
        both["first_km"] - both["first_leg_km"], both["last_km"] - both["last_leg_km"]
    )
    matches = both[over_km <= RANGE_TOLERANCE_KM]
    message = ROUTE + " has legs of {first_km:.3f} and {last_km:.3f} km, which are out of range."
    stop_at(describe(routes, ~routes.index.isin(matches["route"]), message))
    return matches


def check_main_routes(routes: pd.DataFrame, matches: pd.DataFrame, choices: Choices) -> list[str]:
    """A route takes the quickest roads of some rows, and carries one row's trips or all theirs."""
    chosen, least_min = choices.sampled
    matches = matches.assign(chosen=chosen)[~differs(matches["minutes"], least_min)]
    matches["together"] = matches.groupby("route")["chosen"].transform("sum")
    true = ~(differs(matches["trips"], matches["chosen"]))
    true |= ~differs(matches["trips"], matches["together"])
    routes = routes.assign(chosen=matches.groupby("route")["together"].first())
    is_slow = routes["chosen"].isna()
    is_wrong = ~is_slow & ~routes.index.isin(matches["route"][true])
    longest = routes[["first_km", "last_km"]].max(axis=1).to_numpy()
    via = ROUTE + " by {stops[0]}"
    return [
        *describe(routes, is_slow, via + " takes {minutes:.3f} minutes, and a quicker road fits."),
        *describe(routes, is_wrong, via + " has {trips:.6g} trips, but {chosen:.6g} choose it."),
        *describe(routes, ~is_wrong & _repeated(routes, matches), via + " is listed too often."),
        *compare(routes, "longest_leg_km", longest, ROUTE),
    ]


def _repeated(routes: pd.DataFrame, matches: pd.DataFrame) -> pd.Series:
    """Whether the routes of a pair by one stop carry more than its rows send there."""
    way = ["pair", "stop"]
    sent = matches.drop_duplicates(["row", "stop"]).groupby(way)["chosen"].sum().rename("sent")
    listed, most = routes.groupby(way)["trips"].transform("sum"), routes.join(sent, on=way)["sent"]
    return routes.duplicated(way) & (listed > most) & differs(listed, most)
