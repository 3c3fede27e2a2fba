"""The three forms of the Lagrangian bound, and the bound that needs no work at all."""

import numpy as np

from solver.cheapest.bounds.ceilings import most_legs, slowest_costs
from solver.cheapest.bounds.lagrangian import Lagrangian, make_catchment
from solver.cheapest.bounds.supply import make_supply
from solver.cheapest.pricing.market import Market, markets_at
from solver.cheapest.problem import Problem
from solver.compiled import FloatArray
from solver.model.designs import DesignSpace
from solver.workers import Workers

_PRICE_STEP = 0.003


def monopoly_bound(problem: Problem, space: DesignSpace) -> float:
    """Each row's best revenue if driving were free, less the cost of what must stand."""
    paid_to_take = (
        -problem.energy_cost.clip(max=0.0) @ problem.capacity[np.arange(problem.sites), space.most]
    )
    revenue = (
        sum(rows.slope @ rows.choke**2 / 4 for rows in problem.demand) if space.most.any() else 0.0
    )
    return float(problem.days * (revenue + paid_to_take.sum()) - space.yearly_cost(space.least))


class Relaxations:
    def __init__(
        self, problem: Problem, space: DesignSpace, markets: list[Market], workers: Workers
    ) -> None:
        self.problem, self.space, self.markets, self.workers = problem, space, markets, workers
        self.supply = make_supply(problem)
        self.ceilings = workers.map(self._ceiling, problem.periods)

    def _ceiling(self, period: int) -> FloatArray:
        problem, rows = self.problem, self.problem.demand[period]
        if not len(problem.rivals):
            return rows.choke
        slowest = problem.link_minutes(period, most_legs(problem, self.space, self.markets[period]))
        return np.minimum(
            slowest_costs(problem, rows, slowest, problem.rivals, problem.rival_price), rows.choke
        )

    def _on(self, markets: list[Market], depth: int, rebate: float = 0.0) -> Lagrangian:
        problem = self.problem
        catchments = [
            make_catchment(problem, at, markets[at], self.ceilings[at]) for at in problem.periods
        ]
        return Lagrangian(problem, self.space, catchments, self.supply, self.workers, depth, rebate)

    def free_prices(self) -> Lagrangian:
        """Each row has its own price, and EVs slow nobody down."""
        return self._on(self.markets, -1)

    def one_price(self) -> Lagrangian:
        """Each site has one full price in each period, and EVs slow nobody down."""
        problem = self.problem
        span = (problem.max_price - problem.min_price).max() / problem.price_scale + 0.2
        return self._on(self.markets, int(min(np.ceil(np.log2(span / _PRICE_STEP)), 30)))

    def congested(self, link_trips: list[FloatArray]) -> Lagrangian:
        """Free prices, with each link's total time replaced by its tangent at these EV flows."""
        problem, minutes, rebate = self.problem, {}, 0.0
        for period, trips in enumerate(link_trips):
            toll = trips * problem.link_slopes(period, trips)
            minutes[period] = problem.link_minutes(period, trips) + toll
            rebate += problem.days * problem.value_of_time * float(toll @ trips)
        return self._on(markets_at(problem, self.workers, minutes), -1, rebate)
