"""An independent check of a plan, which shares no search or queue code with the solver."""

from solver.instance import Instance
from solver.result import Result
from solver.verify.drivers import check_drivers
from solver.verify.faults import UnreadablePlanError
from solver.verify.operator import (
    check_bound,
    check_capacity,
    check_prices,
    check_profit,
    check_service,
)
from solver.verify.plan import read_plan
from solver.verify.reports import check_link_flows, check_longest_legs, check_occupancy

__all__ = ["verify"]


def verify(instance: Instance, result: Result) -> list[str]:
    """The plan's faults in words, recomputed from its routes, prices and capacity.

    A valid plan has none. That the bound is proven cannot be seen from a plan, and is not checked.
    """
    if result.status == "infeasible":
        return ["The result holds no valid plan: its status is infeasible."]
    try:
        plan = read_plan(instance, result)
    except UnreadablePlanError as error:
        return error.faults
    return [
        *check_capacity(instance, plan),
        *check_prices(plan),
        *check_service(instance, plan),
        *check_drivers(instance, plan),
        *check_profit(instance, plan, result),
        *check_bound(result),
        *check_occupancy(instance, plan, result),
        *check_link_flows(instance, plan, result),
        *check_longest_legs(plan),
    ]
