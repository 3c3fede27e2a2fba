"""What given chargers earn at given prices."""

from collections.abc import Mapping
from math import inf

import numpy as np
import pandas as pd

from solver.cheapest.equilibrium import arcs
from solver.cheapest.equilibrium.wardrop import Equilibrium
from solver.cheapest.explanations import explain_shortfalls
from solver.cheapest.pricing.at_equilibrium import PeriodPlan, read_plan, tie_slack
from solver.cheapest.problem import Problem, make_problem
from solver.cheapest.shortfalls import find_shortfalls
from solver.cheapest.tables import plan_tables
from solver.columns import Column, conform, refuse_repeats, refuse_rows
from solver.compiled import FloatArray, IntArray
from solver.design.incumbent import Plan
from solver.errors import InstanceError
from solver.instance import Instance
from solver.model.designs import design_space
from solver.result import Result
from solver.workers import Workers

_PRICE_COLUMNS = (Column("site_id", "id"), Column("period", "whole"), Column("price"))
_SCAN, _ZOOMS = 13, 10


def evaluate(
    instance: Instance, design: pd.DataFrame, prices: pd.DataFrame, *, threads: int | None = None
) -> Result:
    """The drivers' equilibrium at these prices. `shortfalls` says where service is missed."""
    space = design_space(instance, design)
    with Workers(threads) as workers:
        problem, chargers = make_problem(instance), space.least
        table = _price_table(instance, chargers, prices)
        periods = workers.map(
            lambda at: _respond(Equilibrium(problem, at, chargers, workers), table[at]),
            problem.periods,
        )
        return _result(problem, chargers, periods, space.yearly_cost(chargers), workers)


def best_flat_price(
    instance: Instance,
    design: pd.DataFrame,
    units: Mapping[str, float] | pd.Series | None = None,
    *,
    threads: int | None = None,
) -> Result | None:
    """The best found single price for all sites and periods; None if none found is valid.

    A session at a site costs the price times that site's `units`, such as its kWh.
    """
    space = design_space(instance, design)
    chargers, sites = space.least, instance.sites[space.least > 0]
    per_session = np.array([1.0 if units is None else units[site] for site in sites["site_id"]])
    if not len(sites):
        return None
    low, high = (sites["min_price"] / per_session).max(), (sites["max_price"] / per_session).min()
    if low > high * (1 + 1e-9):
        return None
    with Workers(threads) as workers:
        problem = make_problem(instance)
        dearest = max(rows.choke.max(initial=0.0) for rows in problem.demand) / per_session.min()
        high = max(min(high, dearest), low)
        drivers = workers.map(
            lambda at: Equilibrium(problem, at, chargers, workers), problem.periods
        )
        tried: dict[float, float] = {}

        def respond(price: float, exact: bool) -> list[PeriodPlan]:
            each = np.clip(
                price * per_session, sites["min_price"].to_numpy(), sites["max_price"].to_numpy()
            )
            return workers.map(lambda period: _respond(period, each, exact), drivers)

        grid, step = np.linspace(low, high, _SCAN), (high - low) / (_SCAN - 1)
        for _ in range(_ZOOMS):
            for price in sorted(set(grid.tolist()) - set(tried), reverse=True):
                periods = respond(price, exact=False)
                tried[price] = (
                    sum(plan.margin for plan in periods)
                    if all(plan.valid for plan in periods)
                    else -inf
                )
            best, step = max(tried, key=lambda price: (tried[price], price)), step / 2
            grid = np.clip([best - step, best + step], low, high)
        for price in sorted(tried, key=lambda price: -tried[price]):
            periods = respond(price, exact=True) if tried[price] > -inf else []
            if periods and all(plan.valid for plan in periods):
                return _result(problem, chargers, periods, space.yearly_cost(chargers), workers)
    return None


def _respond(drivers: Equilibrium, prices: FloatArray, exact: bool = True) -> PeriodPlan:
    """Ties go to the better margin, until that site is full."""
    margin = prices - drivers.problem.energy_cost[drivers.period, drivers.sites]
    slack, curves = tie_slack(drivers), drivers.curves
    curves[:, arcs.PRICE] = curves[:, arcs.LOW] = prices - slack * margin / np.abs(margin).max(
        initial=1e-9
    )
    curves[:, arcs.HIGH] = prices + 2 * slack
    curves[:, arcs.WALL_AT] = drivers.max_arrivals * (1 - 1e-4)
    curves[:, arcs.WALL] = 3 * slack / (1e-4 * drivers.max_arrivals)
    if exact:
        drivers.solve()
    else:
        drivers.solve_roughly()
    return read_plan(drivers, prices)


def _result(
    problem: Problem, chargers: IntArray, periods: list[PeriodPlan], cost: float, workers: Workers
) -> Result:
    plan = Plan(chargers, periods, problem.days * sum(period.margin for period in periods) - cost)
    tables, shortfalls = plan_tables(problem, plan), find_shortfalls(problem, plan, workers)
    notes = explain_shortfalls(problem, shortfalls, tables["capacity"], tables["prices"])
    return Result(
        "evaluated",
        "evaluate",
        plan.profit,
        seconds=workers.seconds,
        notes=notes,
        shortfalls=shortfalls,
        **tables,
    )


def _price_table(instance: Instance, chargers: IntArray, prices: pd.DataFrame) -> FloatArray:
    """By period and open site."""
    name, sites, periods = "The prices", instance.sites, instance.settings.periods
    prices = conform(name, prices, _PRICE_COLUMNS)
    refuse_repeats(name, prices, ["site_id", "period"])
    site = pd.Index(sites["site_id"]).get_indexer(prices["site_id"])
    refuse_rows(name, prices, pd.Series(site < 0), "site_id", "Use a site_id of the instance.")
    refuse_rows(
        name, prices, prices["period"] >= periods, "period", f"Periods run from 0 to {periods - 1}."
    )
    low, high = (sites[column].to_numpy()[site] for column in ("min_price", "max_price"))
    outside = (prices["price"] < low - 1e-9) | (prices["price"] > high + 1e-9)
    refuse_rows(
        name,
        prices,
        outside,
        "price",
        "Keep it between the site's min_price and max_price, or widen those.",
    )
    table = np.full((periods, len(sites)), np.nan)
    table[prices["period"], site] = prices["price"]
    for period, at in np.argwhere(np.isnan(table) & (chargers > 0))[:1]:
        raise InstanceError(
            f"{name} have no row for site {sites['site_id'].iloc[at]} in period {period}. Add one."
        )
    return table[:, chargers > 0]
