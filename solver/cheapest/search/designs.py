"""The search for a design under the cheapest model. It returns the status."""

from contextlib import suppress

from solver import parameters
from solver.cheapest.bounds.relaxations import monopoly_bound
from solver.cheapest.drivers import CheapestDrivers
from solver.cheapest.plan import Plan
from solver.cheapest.pricing.at_equilibrium import price_at_equilibrium
from solver.cheapest.search.strategy import Search
from solver.design.incumbent import GapReachedError, Incumbent
from solver.model.designs import DesignSpace
from solver.workers import OutOfTimeError, Workers


def search_designs(
    model: CheapestDrivers, space: DesignSpace, record: Incumbent[Plan], workers: Workers
) -> str:
    problem, search = model.problem, None
    try:
        record.offer_bound(monopoly_bound(problem, space))
        workers.reserve = -parameters.GRACE_SECONDS
        if periods := price_at_equilibrium(problem, space.least, None, workers, 1):
            profit = problem.days * sum(plan.margin for plan in periods) - space.yearly_cost(
                space.least
            )
            record.offer_plan(Plan(space.least, periods, profit))
        workers.reserve = 0.0
        if space.most.any():
            search = Search(problem, space, record, workers)
            model.markets = search.relaxations.markets
            search.run()
    except GapReachedError:
        return "optimal"
    except OutOfTimeError:
        if search:
            with suppress(GapReachedError, OutOfTimeError):
                search.planner.finish()
        return "time_limit"
    return "stalled"
