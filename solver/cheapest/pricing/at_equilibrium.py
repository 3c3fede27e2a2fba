"""From the surrogate's prices to a valid plan for one period, at the drivers' real equilibrium."""

from dataclasses import dataclass

import numpy as np

from solver.cheapest.equilibrium import arcs
from solver.cheapest.equilibrium.routes import Routes, route_sums
from solver.cheapest.equilibrium.wardrop import Equilibrium, NoEquilibriumError
from solver.cheapest.market import make_markets
from solver.cheapest.pricing import smooth
from solver.cheapest.pricing.anneal import anneal
from solver.cheapest.pricing.surrogate import SCHEDULE, first_states, site_table
from solver.cheapest.problem import Problem
from solver.compiled import FloatArray, IntArray
from solver.workers import Workers

_OVERLOAD_ALLOWED = 1e-6
_WALL_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class PeriodPlan:
    """An equilibrium at `prices`. Arrays are by open site; if `valid`, the service level holds."""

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


def price_at_equilibrium(
    problem: Problem, chargers: IntArray, states: FloatArray | None, workers: Workers, rounds: int
) -> list[PeriodPlan] | None:
    """Every period, from the surrogate's `states` or afresh. None if no equilibrium is reached."""

    def one(period: int) -> PeriodPlan:
        return _price_period(
            problem, period, chargers, None if states is None else states[period], workers, rounds
        )

    try:
        return workers.map(one, problem.periods)
    except NoEquilibriumError:
        return None


def _price_period(
    problem: Problem,
    period: int,
    chargers: IntArray,
    state: FloatArray | None,
    workers: Workers,
    rounds: int,
) -> PeriodPlan:
    """Price again on the times that the EVs themselves cause, up to `rounds` times."""
    drivers = Equilibrium(problem, period, chargers, workers)
    if not len(drivers.sites):
        drivers.solve()
        return read_plan(drivers)
    if state is None:
        state = first_states(problem)[period][:, drivers.sites].copy()
        _reprice(drivers, chargers, state, 0.0, SCHEDULE)
    state, plans = state.copy(), []
    _follow_surrogate(drivers, state)
    if rounds > 1:
        plans.append(_hold_service_level(drivers))
    else:
        drivers.solve_roughly(slack=20.0)
        drivers.search_roads()
    for _ in range(rounds):
        _reprice(drivers, chargers, state, 0.0)
        plans.append(_hold_service_level(drivers))
        if (
            len(plans) > 1
            and plans[-1].valid
            and abs(plans[-1].margin - plans[-2].margin) < 3e-5 * abs(plans[-1].margin)
        ):
            break
    for caution in (3e-4, 3e-3):
        if not any(plan.valid for plan in plans):
            _reprice(drivers, chargers, state, caution)
            plans.append(_hold_service_level(drivers))
    for limit in (problem.max_price, problem.min_price):
        if not any(plan.valid for plan in plans):
            _set_curves(drivers, limit[drivers.sites], 0.0)
            plans.append(_hold_service_level(drivers))
    return max(plans, key=lambda plan: plan.rank)


def tie_slack(drivers: Equilibrium) -> FloatArray:
    """Where waiting is free, ties go the operator's way: drivers see a price this far off."""
    return np.where(drivers.curves[:, arcs.WAIT_VALUE] > 0, 0.0, min(50 * drivers.tolerance, 5e-4))


def _follow_surrogate(drivers: Equilibrium, state: FloatArray) -> None:
    """Let prices rise with arrivals, through the surrogate's point, so that ties split as there."""
    stiffness = 0.5 * drivers.problem.price_scale / drivers.max_arrivals
    _set_curves(drivers, state[smooth.PRICE] - stiffness * state[smooth.ARRIVALS], stiffness)


def _set_curves(drivers: Equilibrium, price: FloatArray, stiffness: FloatArray | float) -> None:
    problem, curves = drivers.problem, drivers.curves
    curves[:, arcs.PRICE], curves[:, arcs.STIFFNESS] = price, stiffness
    curves[:, arcs.LOW] = problem.min_price[drivers.sites]
    curves[:, arcs.HIGH] = problem.max_price[drivers.sites] + tie_slack(drivers)
    curves[:, arcs.WALL] = 10 * problem.price_scale / drivers.max_arrivals
    curves[:, arcs.WALL_AT] = drivers.max_arrivals


def _hold_service_level(drivers: Equilibrium) -> PeriodPlan:
    """Move each overloaded site's wall back until its price turns enough drivers away."""
    curves, target = drivers.curves, drivers.max_arrivals * (1 - _OVERLOAD_ALLOWED)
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
        over = drivers.arrivals > drivers.max_arrivals * (1 + _OVERLOAD_ALLOWED)
        if not (over & (drivers.prices < curves[:, arcs.HIGH])).any():
            break
    return read_plan(drivers)


def read_plan(drivers: Equilibrium, prices: FloatArray | None = None) -> PeriodPlan:
    problem, sites, arrivals = drivers.problem, drivers.sites, drivers.arrivals
    if prices is None:
        prices = np.minimum(drivers.prices, problem.max_price[sites])
    margin = float((prices - problem.energy_cost[drivers.period, sites]) @ arrivals)
    excess = np.maximum(arrivals - drivers.max_arrivals, 0.0)
    valid = bool((excess <= 10 * _OVERLOAD_ALLOWED * drivers.max_arrivals).all())
    routes = drivers.routes._replace(trips=drivers.routes.trips.copy())
    return PeriodPlan(
        prices, arrivals, routes, drivers.link_trips, margin, float(excess.sum()), valid
    )


def _reprice(
    drivers: Equilibrium,
    chargers: IntArray,
    state: FloatArray,
    caution: float,
    schedule: FloatArray = SCHEDULE[3:],
) -> None:
    """`caution` is the share by which the surrogate keeps inside the limits."""
    problem, period = drivers.problem, drivers.period
    [market] = make_markets(problem, drivers.legs, drivers.stations, drivers.place, [period])
    table = site_table(problem, chargers, period)
    table[:, smooth.ENERGY] += _delay_to_others(drivers)
    table[:, smooth.MAX_ARRIVALS] *= 1 - caution
    table[:, smooth.HIGH] = np.maximum(
        table[:, smooth.HIGH] - caution * problem.price_scale, table[:, smooth.LOW]
    )
    stations = np.arange(len(drivers.stations))
    anneal(market, stations, problem.rival_price, table, state, problem.price_scale, schedule)
    _follow_surrogate(drivers, state)


def _delay_to_others(drivers: Equilibrium) -> FloatArray:
    """By site, what one more arrival costs the other EVs in time: they would pay that much less."""
    problem, routes, links = drivers.problem, drivers.routes, drivers.links
    externality = (
        problem.value_of_time
        * drivers.link_trips
        * problem.link_slopes(drivers.period, drivers.link_trips)
    )
    stations = len(drivers.stations)
    at = np.flatnonzero(routes.arcs >= links)
    route = np.searchsorted(routes.start, at, side="right") - 1
    caused = route_sums(routes, np.append(externality, np.zeros(stations))) * routes.trips
    share = caused[route] / np.bincount(route)[route]
    by_site = np.bincount(routes.arcs[at] - links, share, stations)[: len(drivers.sites)]
    return by_site / np.maximum(drivers.arrivals, 1e-9)
