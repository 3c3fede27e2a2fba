"""What a result means, in words: which site or pair, and what to change."""

from math import inf

import numpy as np
import pandas as pd

from solver.cheapest.market import Market, least_over_stops
from solver.cheapest.problem import Problem
from solver.compiled import FloatArray
from solver.model.designs import DesignSpace
from solver.network.chains import cheapest_onward
from solver.network.paths import KM_TOLERANCE
from solver.network.trees import grow_trees, none_barred

_NAMED = 3


def clock_time(problem: Problem, period: int) -> str:
    settings = problem.instance.settings
    hours, minutes = map(int, settings.start_time.split(":")[:2])
    hours, minutes = divmod(round(60 * hours + minutes + period * settings.period_min), 60)
    return f"{hours % 24:02d}:{minutes:02d}"


def explain_unreachable(problem: Problem) -> list[str]:
    """The pairs that have no route within range even with every site open."""
    reach = problem.reach
    origin, destination, choke, slope = map(np.concatenate, zip(*problem.demand, strict=True))
    pairs, pair = np.unique(origin * len(reach.zones) + destination, return_inverse=True)
    start, end = np.divmod(pairs, max(len(reach.zones), 1))
    first, last, between = _legs_in_range(problem)
    onward = cheapest_onward(last, between, np.zeros(len(between)))[0]
    ends = problem.demand[0]._replace(origin=start.copy(), destination=end.copy())
    lost = np.flatnonzero(least_over_stops(first, onward, ends) == inf)
    if not len(lost):
        return []
    largest = lost[np.argsort(-np.bincount(pair, choke * slope)[lost], kind="stable")[:_NAMED]]
    lines = [
        f"No site or competitor can reach {len(lost):,} of {len(pairs):,} pairs, "
        "so their trips are not made.",
        *(["The largest are these."] if len(lost) > _NAMED else []),
        *(_why_unreachable(problem, start[at], end[at], first, last) for at in largest),
    ]
    return [" ".join(lines)]


def _legs_in_range(problem: Problem) -> tuple[FloatArray, ...]:
    """0 or infinity for each first leg, last leg, and leg between two stations."""
    reach, may_open = problem.reach, problem.instance.sites["max_chargers"] > 0
    usable = np.append(may_open, np.ones(len(problem.rivals), bool))
    places = np.unique(problem.place[usable])[:, None]
    lengths = (
        reach.km_to[places, reach.zones],
        reach.km_from[places, reach.zones],
        reach.km_from[places, reach.places[places[:, 0]]],
    )
    return tuple(
        np.where(km <= limit + KM_TOLERANCE, 0.0, inf)
        for km, limit in zip(lengths, reach.limits_km, strict=True)
    )


def _why_unreachable(
    problem: Problem, start: int, end: int, first: FloatArray, last: FloatArray
) -> str:
    graph, nodes = problem.network.forward, problem.reach.zones[[start, end]]
    (source, target), limits = problem.network.node_ids[nodes], problem.reach.limits_km
    if (
        grow_trees(graph, nodes[:1].copy(), graph.length_km, inf, none_barred())[0][0, nodes[1]]
        == inf
    ):
        why = "no road joins them; check the links and their directions"
        if not problem.instance.nodes["through"].all():
            why += ", and that no centroid lies on the road, as no route passes through one"
    elif first[:, start].min(initial=inf) == inf:
        why = f"no site is within drivers.start_range ({limits[0]:g} km) of {source}; add one"
    elif last[:, end].min(initial=inf) == inf:
        within = f"drivers.range less drivers.reserve ({limits[1]:g} km)"
        why = f"no site is within {within} of {target}; add one nearer"
    else:
        why = f"sites on the way are over drivers.range ({limits[2]:g} km) apart; add one between"
    return f"{source} to {target}: {why}."


def explain_empty(
    problem: Problem, space: DesignSpace, markets: list[Market] | None, proven: bool
) -> str:
    unproven = "No plan was found that earns more than building nothing"
    head = "The best plan builds nothing" if proven else unproven
    if not (problem.instance.sites["max_chargers"] > 0).any():
        return f"{head}: no site allows a charger. Add a site, or raise max_chargers."
    if not any(len(rows.slope) for rows in problem.demand):
        return f"{head}: there is no demand. Add demand rows with an intercept above 0."
    if not space.most.any():
        return f"{head}: {_why_no_room(problem, space)}"
    if markets is None:
        return f"{head}. Allow more time."
    return f"{head}: {_why_no_site_pays(problem, space, markets)}"


def _why_no_room(problem: Problem, space: DesignSpace) -> str:
    sites = problem.instance.sites
    one_each = [space.capex(one) for one in np.eye(problem.sites, dtype=np.int64)]
    capex = np.where(sites["max_chargers"] > 0, one_each, inf)
    if capex.min() > space.budget:
        return (
            f"the budget of {space.budget:,.0f} is below the {capex.min():,.0f} that one charger "
            f"costs at the cheapest site, {sites['site_id'].iloc[capex.argmin()]}. "
            "Raise the budget."
        )
    return (
        "the design or the grid limits allow no charger. "
        "Raise grid_limit_kw, or put chargers in the design."
    )


def _why_no_site_pays(problem: Problem, space: DesignSpace, markets: list[Market]) -> str:
    daily = [_first_charger_margin(problem, at, market) for at, market in enumerate(markets)]
    margin = problem.days * np.sum(daily, axis=0)
    cost = np.array([space.yearly_cost(one) for one in np.eye(problem.sites, dtype=np.int64)])
    site = int(np.where(space.most > 0, margin - cost, -inf).argmax())
    name = problem.instance.sites["site_id"].iloc[site]
    if margin.max() <= 0:
        return (
            "no trip can be made with one stop at a price above the energy cost, and no chain of "
            "sites pays. Raise max_price, lower the energy cost, or add sites nearer to the trips "
            f"than {name}."
        )
    if margin[site] > cost[site]:
        return (
            f"there is demand enough for a charger at {name}, but queues take the gain, or more "
            "drivers would come at the highest price than it can serve at the service level. "
            "Raise its max_price or max_chargers, raise the budget, or lower service_level."
        )
    return (
        f"no site covers its costs. The closest is {name}, where a first charger costs "
        f"{cost[site]:,.0f} a year and would bring in roughly {margin[site]:,.0f} after energy. "
        "Lower its site_cost or charger_cost, raise its max_price, or check that demand is not "
        "understated."
    )


def _first_charger_margin(problem: Problem, period: int, market: Market) -> FloatArray:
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
            best,
            (price - problem.energy_cost[period]) * np.minimum(trips, problem.max_arrivals[:, 1]),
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
        charged, allowed = price[site, period], sites.at[site, "max_chargers"]
        highest = charged >= sites.at[site, "max_price"] - 1e-9
        more = f" (the worst of {len(rows)} periods)" if len(rows) > 1 else ""
        raised = f", with max_chargers raised from {allowed}" if needed > allowed else ""
        standing = f"{chargers[site]} charger{'s' * int(chargers[site] != 1)}"
        notes.append(
            f"Site {site} misses the service level in period {period}, at "
            f"{clock_time(problem, period)}{more}: {worst['arrivals']:.3g} drivers come to its "
            f"{standing} at {'its highest' if highest else 'a'} price of {charged:.2f} a session. "
            f"It needs {needed} chargers in all{raised}, or a higher "
            f"{'max_price' if highest else 'price'}."
        )
    return notes
