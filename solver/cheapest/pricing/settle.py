"""From draft prices to a valid plan for one period, at the drivers' real equilibrium."""

from dataclasses import dataclass

import numpy as np

from solver.cheapest.equilibrium import arcs
from solver.cheapest.equilibrium.drivers import Drivers, UnsettledError
from solver.cheapest.equilibrium.routes import Routes, route_sums
from solver.cheapest.pricing import smooth
from solver.cheapest.pricing.anneal import anneal
from solver.cheapest.pricing.drafts import SCHEDULE, first_states, site_table
from solver.cheapest.pricing.market import make_markets
from solver.cheapest.problem import Problem
from solver.compiled import FloatArray, IntArray
from solver.workers import Workers

_OVERLOAD_ALLOWED = 1e-6
_WALL_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class PeriodPlan:
    """An equilibrium at `prices`. Arrays are by open site; `valid` means capacity holds."""

    prices: FloatArray
    arrivals: FloatArray
    routes: Routes
    link_trips: FloatArray
    margin: float
    overload: float
    valid: bool

    @property
    def rank(self) -> tuple[bool, float, float]:
        return self.valid, 0.0 if self.valid else -round(self.overload, 3), self.margin


def settle_design(
    problem: Problem, chargers: IntArray, states: FloatArray | None, workers: Workers, rounds: int
) -> list[PeriodPlan] | None:
    """Every period, from drafted `states` or from none. None if an equilibrium was not reached."""

    def one(period: int) -> PeriodPlan:
        return settle(
            problem, period, chargers, None if states is None else states[period], workers, rounds
        )

    try:
        return workers.map(one, problem.periods)
    except UnsettledError:
        return None


def settle(
    problem: Problem,
    period: int,
    chargers: IntArray,
    state: FloatArray | None,
    workers: Workers,
    rounds: int,
) -> PeriodPlan:
    """Price again on the times that the EVs themselves cause, up to `rounds` times."""
    drivers = Drivers(problem, period, chargers, workers)
    if not len(drivers.sites):
        drivers.solve()
        return read_plan(drivers)
    if state is None:
        state = first_states(problem)[period][:, drivers.sites].copy()
        _draft_again(drivers, chargers, state, 0.0, SCHEDULE)
    state, plans = state.copy(), []
    follow_draft(drivers, state)
    if rounds > 1:
        plans.append(hold_capacity(drivers))
    else:
        drivers.solve_roughly(slack=20.0)
        drivers.search_roads()
    for _ in range(rounds):
        _draft_again(drivers, chargers, state, 0.0)
        plans.append(hold_capacity(drivers))
        if (
            len(plans) > 1
            and plans[-1].valid
            and abs(plans[-1].margin - plans[-2].margin) < 3e-5 * abs(plans[-1].margin)
        ):
            break
    for caution in (3e-4, 3e-3):
        if not any(plan.valid for plan in plans):
            _draft_again(drivers, chargers, state, caution)
            plans.append(hold_capacity(drivers))
    for limit in (problem.max_price, problem.min_price):
        if not any(plan.valid for plan in plans):
            _set_curves(drivers, limit[drivers.sites], 0.0)
            plans.append(hold_capacity(drivers))
    return max(plans, key=lambda plan: plan.rank)


def tie_slack(drivers: Drivers) -> FloatArray:
    """Where waiting is free, ties go the operator's way: drivers see a price this far off."""
    return np.where(drivers.curves[:, arcs.WAIT_VALUE] > 0, 0.0, min(50 * drivers.tolerance, 5e-4))


def follow_draft(drivers: Drivers, state: FloatArray) -> None:
    """Let prices rise with arrivals, through the drafted point, so that ties split as drafted."""
    stiffness = 0.5 * drivers.problem.price_scale / drivers.capacity
    _set_curves(drivers, state[smooth.PRICE] - stiffness * state[smooth.ARRIVALS], stiffness)


def _set_curves(drivers: Drivers, price: FloatArray, stiffness: FloatArray | float) -> None:
    problem, curves = drivers.problem, drivers.curves
    curves[:, arcs.PRICE], curves[:, arcs.STIFFNESS] = price, stiffness
    curves[:, arcs.LOW] = problem.min_price[drivers.sites]
    curves[:, arcs.HIGH] = problem.max_price[drivers.sites] + tie_slack(drivers)
    curves[:, arcs.WALL] = 10 * problem.price_scale / drivers.capacity
    curves[:, arcs.WALL_AT] = drivers.capacity


def hold_capacity(drivers: Drivers) -> PeriodPlan:
    """Move each overloaded site's wall back until its price turns enough drivers away."""
    curves, target = drivers.curves, drivers.capacity * (1 - _OVERLOAD_ALLOWED)
    for _ in range(_WALL_ROUNDS):
        for _ in range(3 * _WALL_ROUNDS):
            drivers.solve_roughly()
            excess, wall_at = drivers.arrivals - target, curves[:, arcs.WALL_AT]
            stuck = (excess > 0) & (drivers.prices >= curves[:, arcs.HIGH])
            # A price held at its floor must first be lifted to it.
            asked = curves[:, arcs.PRICE] + curves[:, arcs.STIFFNESS] * drivers.arrivals
            lifted = (
                drivers.arrivals - np.maximum(curves[:, arcs.LOW] - asked, 0) / curves[:, arcs.WALL]
            )
            moved = np.minimum(
                np.where(excess > 0, np.minimum(wall_at, lifted), wall_at) - excess, target
            )
            moved[stuck] = wall_at[stuck]
            if (np.abs(moved - wall_at) <= 1.5 * _OVERLOAD_ALLOWED * target).all():
                break
            curves[:, arcs.WALL_AT] = moved
        drivers.solve()
        over = drivers.arrivals > drivers.capacity * (1 + _OVERLOAD_ALLOWED)
        if not (over & (drivers.prices < curves[:, arcs.HIGH])).any():
            break
    return read_plan(drivers)


def read_plan(drivers: Drivers, prices: FloatArray | None = None) -> PeriodPlan:
    problem, sites, arrivals = drivers.problem, drivers.sites, drivers.arrivals
    if prices is None:
        prices = np.minimum(drivers.prices, problem.max_price[sites])
    margin = float((prices - problem.energy_cost[drivers.period, sites]) @ arrivals)
    excess = np.maximum(arrivals - drivers.capacity, 0.0)
    valid = bool((excess <= 10 * _OVERLOAD_ALLOWED * drivers.capacity).all())
    routes = drivers.routes._replace(trips=drivers.routes.trips.copy())
    return PeriodPlan(
        prices, arrivals, routes, drivers.link_trips, margin, float(excess.sum()), valid
    )


def _draft_again(
    drivers: Drivers,
    chargers: IntArray,
    state: FloatArray,
    caution: float,
    schedule: FloatArray = SCHEDULE[3:],
) -> None:
    """`caution` is the share by which the draft keeps inside the limits."""
    problem, period = drivers.problem, drivers.period
    [market] = make_markets(problem, drivers.legs, drivers.stations, drivers.place, [period])
    table = site_table(problem, chargers, period)
    table[:, smooth.ENERGY] += _delay_to_others(drivers)
    table[:, smooth.CAPACITY] *= 1 - caution
    table[:, smooth.HIGH] = np.maximum(
        table[:, smooth.HIGH] - caution * problem.price_scale, table[:, smooth.LOW]
    )
    stations = np.arange(len(drivers.stations))
    anneal(market, stations, problem.rival_price, table, state, problem.price_scale, schedule)
    follow_draft(drivers, state)


def _delay_to_others(drivers: Drivers) -> FloatArray:
    """By site, what one more arrival costs the other EVs in time: they would pay that much less."""
    problem, routes, links = drivers.problem, drivers.routes, drivers.links
    toll = (
        problem.value_of_time
        * drivers.link_trips
        * problem.link_slopes(drivers.period, drivers.link_trips)
    )
    stations = len(drivers.stations)
    at = np.flatnonzero(routes.arcs >= links)
    route = np.searchsorted(routes.start, at, side="right") - 1
    caused = route_sums(routes, np.append(toll, np.zeros(stations))) * routes.trips
    share = caused[route] / np.bincount(route)[route]
    by_site = np.bincount(routes.arcs[at] - links, share, stations)[: len(drivers.sites)]
    return by_site / np.maximum(drivers.arrivals, 1e-9)
