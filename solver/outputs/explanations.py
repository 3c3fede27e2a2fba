"""What a result means, in words: which site, and what to change."""

from math import inf

import numpy as np
import pandas as pd

from solver.compiled import FloatArray
from solver.design.problem import DesignProblem
from solver.instance import Instance
from solver.model.designs import DesignSpace
from solver.outputs.drivers import DriverModel


def clock_time(instance: Instance, period: int) -> str:
    settings = instance.settings
    hours, minutes = map(int, settings.start_time.split(":")[:2])
    hours, minutes = divmod(round(60 * hours + minutes + period * settings.period_min), 60)
    return f"{hours % 24:02d}:{minutes:02d}"


def explain_empty(model: DriverModel, space: DesignSpace, proven: bool) -> str:
    instance = model.instance
    unproven = "No plan was found that earns more than building nothing"
    head = "The best plan builds nothing" if proven else unproven
    if not (instance.sites["max_chargers"] > 0).any():
        return f"{head}: no site allows a charger. Add a site, or raise max_chargers."
    logit = instance.settings.choice == "logit"
    if not (instance.demand["drivers" if logit else "intercept"] > 0).any():
        what = "drivers" if logit else "an intercept"
        return f"{head}: there is no demand. Add demand rows with {what} above 0."
    if not space.most.any():
        return f"{head}: {_why_no_room(instance, space)}"
    if (margin := model.first_charger_margins()) is None:
        return f"{head}. Allow more time."
    return f"{head}: {_why_no_site_pays(instance, space, margin)}"


def _why_no_room(instance: Instance, space: DesignSpace) -> str:
    sites = instance.sites
    one_each = [space.capex(one) for one in np.eye(len(space.most), dtype=np.int64)]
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


def _why_no_site_pays(instance: Instance, space: DesignSpace, margin: FloatArray) -> str:
    cost = np.array([space.yearly_cost(one) for one in np.eye(len(space.most), dtype=np.int64)])
    site = int(np.where(space.most > 0, margin - cost, -inf).argmax())
    name = instance.sites["site_id"].iloc[site]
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


def explain_shortfalls(
    instance: Instance, shortfalls: pd.DataFrame, capacity: pd.DataFrame, prices: pd.DataFrame
) -> list[str]:
    """One note for each site, about its worst period."""
    sites, notes = instance.sites.set_index("site_id"), []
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
            f"{clock_time(instance, period)}{more}: {worst['arrivals']:.3g} drivers come to its "
            f"{standing} at {'its highest' if highest else 'a'} price of {charged:.2f} a session. "
            f"It needs {needed} chargers in all{raised}, or a higher "
            f"{'max_price' if highest else 'price'}."
        )
    return notes


def explain_obligations(problem: DesignProblem) -> str:
    """Why no design meets the rules."""
    rules = [(each, rule) for each in problem.scenarios for rule in each.rules]
    for each, rule in rules:
        if not rule.is_met(each.space.most):
            return (
                f"No plan meets the rule {rule.name}, even with every site as large as its "
                "max_chargers, grid limit and the budget allow. Add sites, raise those, or ease it."
            )
    names = ", ".join(dict.fromkeys(rule.name for _, rule in rules))
    if not names:
        return (
            "No design suits every scenario at its service level. Raise max_price, max_chargers "
            "or the budgets, or lower service_level."
        )
    return (
        f"No plan meets the obligations ({names}) within the budget, the grid limits and the "
        "service level. Raise the budget or max_price, add sites, or ease a rule."
    )
