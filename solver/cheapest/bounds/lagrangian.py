"""A bound for any range of designs: sites buy the rows they serve, and are valued one by one."""

from dataclasses import dataclass
from math import inf

import numpy as np

from solver.cheapest.bounds.customers import Catchment, Customers, list_customers
from solver.cheapest.bounds.layouts import choose_layouts, list_layouts, score_layouts
from solver.cheapest.bounds.site_value import VALUE, Terms, count_use, value_sites
from solver.cheapest.bounds.supply import Supply
from solver.cheapest.pricing.market import Market, least_over_stops
from solver.cheapest.problem import Problem
from solver.compiled import FloatArray, IntArray
from solver.model.designs import SLACK, DesignSpace
from solver.network.chains import cheapest_onward
from solver.workers import Workers

_THOROUGH_EVERY = 8
_MOMENTUM = 0.85


@dataclass(frozen=True, eq=False)
class Multipliers:
    """`toll` is by row, all periods in turn; `transfer` is by period and site."""

    toll: FloatArray
    transfer: FloatArray


@dataclass(frozen=True, eq=False)
class Proof:
    """No design in range earns more than `bound`, or `bound - regret[site, size]` with that size.

    `sizes` is the mix of sizes that the relaxation would build.
    """

    bound: float
    regret: FloatArray
    sizes: FloatArray
    multipliers: Multipliers

    def rounded(self, space: DesignSpace) -> IntArray:
        """As many sites as the mix opens on average, the likeliest ones, at their mean sizes."""
        opened = 1 - self.sizes[:, 0]
        mean = self.sizes @ np.arange(self.sizes.shape[1]) / opened.clip(1e-9)
        kept = np.argsort(-opened, kind="stable")[: round(opened.sum())]
        sizes = np.zeros(len(opened), np.int64)
        sizes[kept] = np.rint(mean[kept])
        return np.clip(sizes, space.least, space.most)


def make_catchment(problem: Problem, period: int, market: Market, ceiling: FloatArray) -> Catchment:
    own, via_rivals = problem.sites, np.empty((0, 0))
    if len(problem.rivals):
        fee, between = market.stop_cost[own:] + problem.rival_price, market.between[own:]
        reached = (
            cheapest_onward(market.first[own:], between[:, own:].T.copy(), fee)[0] + fee[:, None]
        )
        via_rivals = np.full((own, reached.shape[1]), inf)
        for hop, so_far in zip(between[:, :own], reached, strict=True):
            np.minimum(via_rivals, hop[:, None] + so_far, out=via_rivals)
    return Catchment(market, via_rivals, ceiling, problem.rival_price, problem.energy_cost[period])


class Lagrangian:
    """`depth` is as in `site_value`. `rebate` is the yearly constant of the markets' link tolls."""

    def __init__(
        self,
        problem: Problem,
        space: DesignSpace,
        catchments: list[Catchment],
        supply: Supply,
        workers: Workers,
        depth: int,
        rebate: float = 0.0,
    ) -> None:
        self.problem, self.catchments, self.supply, self.workers = (
            problem,
            catchments,
            supply,
            workers,
        )
        self.depth, self.rebate, self.layouts = depth, rebate, list_layouts(space)
        edges = np.cumsum([0] + [len(rows.slope) for rows in problem.demand])
        self.rows = list(map(slice, edges[:-1], edges[1:]))
        self.slope = np.concatenate([rows.slope for rows in problem.demand])
        self.best = np.zeros((len(catchments), *problem.capacity.shape, 5))
        self._peaks = np.zeros((len(catchments), problem.sites, 3))
        self.site_capacity = problem.capacity[np.arange(problem.sites), space.most]
        chained = [self._most_further_stops(catchment) for catchment in catchments]
        self.resale = np.minimum(np.array(chained)[:, None], self.site_capacity)
        wanted = (
            sum(self._room(at).clip(0) @ rows.slope for at, rows in enumerate(problem.demand)) / 3
        )
        self.site_arrivals = problem.days * max(
            min(wanted, self.site_capacity.mean() * len(catchments) / 2), 1e-9
        )

    def _room(self, period: int) -> FloatArray:
        market, own = self.catchments[period].market, self.problem.sites
        fee = market.stop_cost[:own] + self.problem.energy_cost[period]
        single = least_over_stops(
            market.first[:own] + fee[:, None], market.last[:own], market.demand
        )
        chained = market.chain_floor + 2 * self.problem.energy_cost[period].min()
        return market.demand.choke - np.minimum(single, chained)

    def _most_further_stops(self, catchment: Catchment) -> float:
        rows = catchment.market.demand
        return float(rows.slope @ (rows.choke - catchment.market.chain_floor).clip(0))

    def first_guess(self) -> Multipliers:
        toll = np.concatenate([self._room(period) for period in self.problem.periods]).clip(0) * 0.6
        return Multipliers(toll, self.problem.energy_cost.clip(0) + 0.2 * self.problem.price_scale)

    def improve(
        self,
        space: DesignSpace,
        start: Multipliers,
        steps: int,
        first_step: float,
        last_step: float,
        enough: float = -inf,
    ) -> Proof:
        """Accelerated descent on the multipliers. Steps are shares of the price scale."""
        problem, shape = self.problem, self.problem.capacity.shape
        toll, transfer = start.toll.copy(), start.transfer.copy()
        toll_speed, transfer_speed = np.zeros_like(toll), np.zeros_like(transfer)
        sizes, regret, mean_sizes = np.zeros(shape), np.zeros(shape), np.zeros(shape)
        proof = Proof(inf, regret, sizes, start)
        customers: dict[int, Customers] = {}
        lengths = np.geomspace(first_step, last_step, steps) * problem.price_scale
        behind, per_period = np.zeros(shape), problem.days * len(self.rows)
        for step, length in enumerate(lengths):
            heat, thorough = length * self.site_arrivals, (steps - 1 - step) % _THOROUGH_EVERY == 0
            thorough |= not step
            # Sizes far behind the best are valued more coarsely, and left alone between proofs.
            terms = Terms(
                space.least,
                space.most,
                problem.min_price,
                problem.max_price,
                slack=(0.05 * heat + 0.5 * np.maximum(behind - 3 * heat, 0)) / per_period,
                depth=self.depth,
                resting=(behind[:, 1:].min(axis=1) > 12 * heat) & (not thorough),
                stride=0 if thorough else 1 + step % 2,
                weight=sizes,
            )
            self._value_sites(terms, toll, transfer, customers, thorough)
            value = problem.days * self.best[..., VALUE].sum(axis=0)
            score = score_layouts(self.layouts, value, space.least, space.most)
            bound = choose_layouts(self.layouts, score, space.budget * SLACK, heat, sizes, regret)[
                0
            ]
            bound += problem.days * float(self.slope @ toll**2) / 4 + self.rebate
            mean_sizes += (sizes - mean_sizes) / min(step + 1, 20)
            behind = regret.copy() if thorough else np.minimum(behind, regret)
            if thorough and bound < proof.bound:
                proof = Proof(
                    bound, regret.copy(), mean_sizes, Multipliers(toll.copy(), transfer.copy())
                )
            if proof.bound <= enough:
                break
            taken, oversold = self._count_use(toll, transfer, customers, sizes)
            for values, speed, push, floor in (
                (toll, toll_speed, np.minimum(taken - 1, 3.0), 0.0),
                (
                    transfer,
                    transfer_speed,
                    (4 * oversold / self.site_capacity.clip(1e-9)).clip(-3, 3),
                    problem.energy_cost.clip(0),
                ),
            ):
                speed *= _MOMENTUM
                speed += (1 - _MOMENTUM) * push
                values += length * (2 * speed + 0.3 * push)
                np.maximum(values, floor, out=values)
        return proof

    def _value_sites(
        self,
        terms: Terms,
        toll: FloatArray,
        transfer: FloatArray,
        customers: dict[int, Customers],
        thorough: bool,
    ) -> None:
        def value(periods: range) -> None:
            for period in periods:
                catchment, tolls = self.catchments[period], toll[self.rows[period]]
                if thorough:
                    lower = tolls - 0.03 * self.problem.price_scale
                    customers[period] = list_customers(
                        catchment, terms.most, lower, transfer[period], terms.depth >= 0
                    )
                value_sites(
                    catchment,
                    customers[period],
                    self.supply,
                    terms,
                    tolls,
                    transfer[period],
                    self.resale[period],
                    self.best[period],
                    self._peaks[period],
                )

        self.workers.map(value, self.workers.blocks(len(self.rows)))

    def _count_use(
        self,
        toll: FloatArray,
        transfer: FloatArray,
        customers: dict[int, Customers],
        sizes: FloatArray,
    ) -> tuple[FloatArray, FloatArray]:
        taken, oversold = np.zeros_like(toll), np.zeros_like(transfer)

        def count(periods: range) -> None:
            for period in periods:
                rows = self.rows[period]
                count_use(
                    self.catchments[period],
                    customers[period],
                    toll[rows],
                    transfer[period],
                    self.resale[period],
                    self.best[period],
                    sizes,
                    taken[rows],
                    oversold[period],
                )

        self.workers.map(count, self.workers.blocks(len(self.rows)))
        return taken, oversold
