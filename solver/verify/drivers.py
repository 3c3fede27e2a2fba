"""The drivers' equilibrium: nobody has a cheaper route, and trips lie on the demand curve."""

import numpy as np

from solver.compiled import FloatArray
from solver.instance import Instance
from solver.verify.cheapest import RouteFinder
from solver.verify.faults import PAIR, describe
from solver.verify.legs import in_threads
from solver.verify.routed import RoutedPlan
from solver.verify.routes import ROUTE

COST_TOLERANCE = 0.01


def check_drivers(instance: Instance, plan: RoutedPlan) -> list[str]:
    demand, routes = instance.demand, plan.routes
    if (plan.stop_cost < 0).any():
        return ["A stop costs less than nothing, so no route is the cheapest."]
    endless = ~np.isfinite(routes["cost"])
    if endless.any():
        return describe(routes, endless, ROUTE + " stops where the queue grows without end.")
    pair = routes["pair"].to_numpy()
    sigma = _cheapest_costs(instance, plan)
    trips = np.bincount(pair, routes["trips"], len(demand))
    wanted = np.maximum(0, demand["intercept"] - demand["slope"] * sigma)
    dearer = ROUTE + " costs {cost:.4f}, but the cheapest route costs {sigma:.4f}."
    off_curve = "Trips from " + PAIR + " are {trips:.5f}, but the demand curve gives {wanted:.5f}."
    return describe(
        routes.assign(sigma=sigma[pair]), routes["cost"] > sigma[pair] + COST_TOLERANCE, dearer
    ) + describe(
        demand.assign(trips=trips, wanted=wanted),
        abs(trips - wanted) > COST_TOLERANCE * demand["slope"],
        off_curve,
    )


def _cheapest_costs(instance: Instance, plan: RoutedPlan) -> FloatArray:
    """Exact for a pair with trips. For the others, capped at the cost where demand ends."""
    demand, nodes = instance.demand, plan.roads.node_ids
    ceiling = np.array(demand["intercept"] / demand["slope"])
    known = plan.routes.groupby("pair")["cost"].min()
    ceiling[known.index.to_numpy()] = known
    origin, destination = (nodes.get_indexer(demand[end]) for end in ("origin", "destination"))
    finder = RouteFinder(instance.settings, plan.roads, nodes.get_indexer(plan.stops["node_id"]))
    periods, sigma = demand["period"].to_numpy(), ceiling.copy()

    def search(period: int) -> None:
        now = periods == period
        link_cost = instance.settings.value_of_time_per_min * plan.link_minutes[period]
        pairs = origin[now], destination[now]
        sigma[now] = finder.cheapest(link_cost, plan.stop_cost[period], pairs, ceiling[now])

    in_threads(search, np.unique(periods))
    return sigma
