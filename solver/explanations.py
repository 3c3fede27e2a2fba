"""What a result means, in words: which site or pair, and what to change."""

from math import inf

import numpy as np
import pandas as pd

from solver.compiled import Reals
from solver.designs import DesignSpace
from solver.pricing.market import Market, least_over_stops
from solver.problem import Problem
from solver.roads.chains import cheapest_onward
from solver.roads.paths import KM_TOLERANCE, grow_trees

_NAMED = 3


def clock_time(problem: Problem, period: int) -> str:
    settings = problem.instance.settings
    hours, minutes = map(int, settings.start_time.split(":")[:2])
    hours, minutes = divmod(round(60 * hours + minutes + period * settings.period_min), 60)
    return f"{hours % 24:02d}:{minutes:02d}"


def explain_unreachable(problem: Problem) -> list[str]:
    """The pairs that have no route within range even with every site open."""
    reach, (first_km, last_km, any_km) = problem.reach, problem.reach.limits_km
    origin, destination, choke, slope = map(np.concatenate, zip(*problem.demand, strict=True))
    pairs, pair = np.unique(origin * len(reach.zones) + destination, return_inverse=True)
    start, end = np.divmod(pairs, max(len(reach.zones), 1))
    usable = np.append(
        problem.instance.sites["max_chargers"] > 0, np.ones(len(problem.rivals), bool)
    )
    places = np.unique(problem.place[usable])[:, None]
    to_stop, from_stop = reach.km_to[places, reach.zones], reach.km_from[places, reach.zones]
    first, last, between = (
        np.where(km <= limit + KM_TOLERANCE, 0.0, inf)
        for km, limit in (
            (to_stop, first_km),
            (from_stop, last_km),
            (reach.km_from[places, reach.places[places[:, 0]]], any_km),
        )
    )
    onward = cheapest_onward(last, between, np.zeros(len(places)))[0]
    ends = problem.demand[0]._replace(origin=start.copy(), destination=end.copy())
    lost = np.flatnonzero(least_over_stops(first, onward, ends) == inf)
    if not len(lost):
        return []
    size = np.bincount(pair, choke * slope)
    names, lines = problem.network.node_ids[reach.zones], []
    for at in lost[np.argsort(-size[lost], kind="stable")[:_NAMED]]:
        source, target = names[start[at]], names[end[at]]
        graph = problem.network.forward
        if (
            grow_trees(graph, reach.zones[start[at]][None].copy(), graph.length_km, inf)[0][
                0, reach.zones[end[at]]
            ]
            == inf
        ):
            why = "no road joins them; check the links and their directions"
        elif not (first[:, start[at]] == 0).any():
            why = f"no site is within start_range_km ({first_km:g} km) of {source}; add a site nearer to it"
        elif not (last[:, end[at]] == 0).any():
            why = f"no site is within range_km less reserve_km ({last_km:g} km) of {target}; add a site nearer to it"
        else:
            why = f"the sites on the way are more than range_km ({any_km:g} km) apart; add one between them"
        lines.append(f"{source} to {target}: {why}.")
    head = f"No site or competitor can reach {len(lost):,} of {len(pairs):,} pairs, so their trips are not made."
    return [" ".join([head, *(["The largest are these."] if len(lost) > _NAMED else []), *lines])]


def explain_empty(
    problem: Problem, space: DesignSpace, markets: list[Market] | None, proven: bool
) -> str:
    head = (
        "The best plan builds nothing"
        if proven
        else "No plan was found that earns more than building nothing"
    )
    sites = problem.instance.sites
    if not (sites["max_chargers"] > 0).any():
        return f"{head}: no site allows a charger. Add a site, or raise max_chargers."
    if not any(len(rows.slope) for rows in problem.demand):
        return f"{head}: there is no demand. Add demand rows with an intercept above 0."
    first = np.eye(problem.sites, dtype=np.int64)
    if not space.most.any():
        capex = np.where(sites["max_chargers"] > 0, [space.capex(one) for one in first], inf)
        if capex.min() > space.budget:
            return f"{head}: the budget of {space.budget:,.0f} is below the {capex.min():,.0f} that one charger costs at the cheapest site, {sites['site_id'].iloc[capex.argmin()]}. Raise the budget."
        return f"{head}: the design or the grid limits allow no charger. Raise grid_limit_kw, or put chargers in the design."
    if markets is None:
        return f"{head}. Allow more time."
    margin = sum(
        _first_charger_margin(problem, period, market) for period, market in enumerate(markets)
    ) * np.full(problem.sites, problem.days)
    cost = np.array([space.yearly_cost(one) for one in first])
    site = int(np.where(space.most > 0, margin - cost, -inf).argmax())
    if margin.max() <= 0:
        return f"{head}: no trip can be made with one stop at a price above the energy cost, and no chain of sites pays. Raise max_price, lower the energy cost, or add sites nearer to the trips than {sites['site_id'].iloc[site]}."
    return (
        f"{head}: no site covers its costs. The closest is {sites['site_id'].iloc[site]}, where a first charger costs {cost[site]:,.0f} a year "
        f"and would bring in roughly {margin[site]:,.0f} after energy. Lower its site_cost or charger_cost, raise its max_price, or check that demand is not understated."
    )


def _first_charger_margin(problem: Problem, period: int, market: Market) -> Reals:
    """Each site alone with one charger, at the best of a few prices; waits are left out."""
    rows, own = market.demand, problem.sites
    fee = (market.stop_cost[own:] + problem.rival_price)[:, None]
    ceiling = least_over_stops(market.first[own:] + fee, market.last[own:], rows)
    cost = (
        market.first[:own, rows.origin]
        + market.last[:own, rows.destination]
        + market.stop_cost[:own, None]
    )
    best, highest = np.zeros(own), np.minimum(problem.max_price, rows.choke.max(initial=0.0))
    for price in np.linspace(problem.min_price, np.maximum(highest, problem.min_price), 24):
        paid = cost + price[:, None]
        trips = np.where(paid <= ceiling, (rows.choke - paid).clip(0), 0.0) @ rows.slope
        best = np.maximum(
            best, (price - problem.energy_cost[period]) * np.minimum(trips, problem.capacity[:, 1])
        )
    return best


def explain_shortfalls(
    problem: Problem, shortfalls: pd.DataFrame, capacity: pd.DataFrame, prices: pd.DataFrame
) -> list[str]:
    """One note for each site, about its worst period."""
    sites, notes = problem.instance.sites.set_index("site_id"), []
    chargers, price = (
        capacity.set_index("site_id")["chargers"],
        prices.set_index(["site_id", "period"])["price"],
    )
    for site, rows in shortfalls.groupby("site_id"):
        worst = rows.sort_values(["chargers_needed", "arrivals"]).iloc[-1]
        period, needed = int(worst["period"]), int(worst["chargers_needed"])
        highest = price[site, period] >= sites.at[site, "max_price"] - 1e-9
        more = f" (the worst of {len(rows)} periods)" if len(rows) > 1 else ""
        raised = (
            f", with max_chargers raised from {sites.at[site, 'max_chargers']}"
            if needed > sites.at[site, "max_chargers"]
            else ""
        )
        notes.append(
            f"Site {site} misses the service level in period {period}, at {clock_time(problem, period)}{more}: "
            f"{worst['arrivals']:.3g} drivers come to its {chargers[site]} charger{'s' * int(chargers[site] != 1)} at {'its highest' if highest else 'a'} price of {price[site, period]:.2f} a session. "
            f"It needs {needed} chargers in all{raised}, or a higher {'max_price' if highest else 'price'}."
        )
    return notes
