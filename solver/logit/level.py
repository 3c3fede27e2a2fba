"""The logit model as a lower level: prices for a design, and cuts for a set of designs."""

from math import inf

import numpy as np

from solver import parameters
from solver.compiled import FloatArray, IntArray
from solver.design.lower_level import Cut, Designs
from solver.logit.market import Market
from solver.logit.price_floors import raise_floors
from solver.logit.price_tree import PriceTree
from solver.logit.pricing import Band, BandPlan, LogitPlan
from solver.logit.relaxation import Relaxation
from solver.workers import Workers


class LogitLevel:
    """A cut's `state` is the least price by band, site and size, or one design's price trees."""

    def __init__(self, market: Market, workers: Workers) -> None:
        self.market, self._workers, self.relaxation = market, workers, Relaxation(market)
        self._bands = range(len(market.tariff.bands))
        self._plans: dict[bytes, tuple[int, LogitPlan]] = {}

    def price(self, chargers: IntArray, effort: int = 0) -> LogitPlan:
        done, known = self._plans.get(chargers.tobytes(), (-1, None))
        if known and done >= min(effort, 1):
            return known

        def price_band(number: int) -> BandPlan:
            band = Band(self.market, number, chargers)
            posted = self.relaxation.posted(number, band.sites, chargers[band.sites])
            # Where choice is sharp there are local optima, and the relaxation sees past them.
            starts = [posted, None, band.low] if effort else [posted]
            plans = [*([known.bands[number]] if known else []), *map(band.optimise, starts)]
            return max(plans, key=lambda plan: plan.rank)

        plan = LogitPlan(self.market, chargers, self._workers.map(price_band, self._bands))
        self._plans[chargers.tobytes()] = effort, plan
        return plan

    def bound(self, designs: Designs) -> Cut:
        if designs.effort:
            return self._bound_one(designs)
        tariff, yearly = self.market.tariff, self.market.yearly
        floors = designs.state
        if floors is None:
            floors = np.zeros((len(self._bands), *designs.allowed.shape)) + tariff.lowest[:, None]
        conditions: list[FloatArray] = []
        if designs.most:
            floors, conditions = raise_floors(self.relaxation, designs, floors)
        options = np.argwhere(designs.allowed[:, 1:]) + np.array([0, 1])
        at = options[:, 0], options[:, 1]
        parts, slack = designs.mix[at], designs.slack[at] / yearly
        mixed, highest = (
            parts > parameters.LOGIT_LEAST_PART,
            tariff.round_down(tariff.highest[at[0]]),
        )
        values = np.zeros((len(self._bands), len(options)))

        def limits(band: int, chosen: IntArray) -> FloatArray:
            return np.column_stack([tariff.round_up(floors[band][at][chosen]), highest[chosen]])

        def tune(band: int) -> float:
            used = np.flatnonzero(mixed)
            total, values[band, used] = self.relaxation.tune(
                band, options[used], parts[used], limits(band, used), slack[used]
            )
            return total

        def value(task: tuple[int, IntArray]) -> None:
            band, rest = task
            values[band, rest] = self.relaxation.value(
                band, options[rest], limits(band, rest), slack[rest]
            )

        constant = sum(self._workers.map(tune, self._bands))
        pieces = -(-parameters.LOGIT_TASKS // len(self._bands))
        others = np.array_split(np.flatnonzero(~mixed), pieces)
        self._workers.map(
            value, [(band, rest) for band in self._bands for rest in others if len(rest)]
        )
        table = np.zeros(designs.allowed.shape)
        table[at] = yearly * values.sum(axis=0)
        return Cut(yearly * constant, table, conditions, floors)

    def _bound_one(self, designs: Designs) -> Cut:
        chargers, yearly = designs.allowed.argmax(axis=1), self.market.yearly
        plan, nothing = self.price(chargers, 1), np.zeros(designs.allowed.shape)
        if not chargers.any():
            return Cut(0.0, nothing)
        trees: list[PriceTree] = designs.state if designs.effort > 1 else []
        for band in () if trees else self._bands:
            trees.append(
                PriceTree(
                    self.relaxation, band, Band(self.market, band, chargers), plan.bands[band]
                )
            )
        drivers = np.bincount(self.market.tariff.band_of, self.relaxation.drivers) + 1e-30
        slack = designs.slack[designs.allowed].sum() * drivers / drivers.sum() / yearly
        try:
            for _ in range(2**designs.effort):
                unproven = [band for band in self._bands if trees[band].is_open(slack[band])]
                if not unproven or yearly * sum(tree.bound for tree in trees) <= designs.enough:
                    break
                self._workers.map(lambda band: trees[band].visit(slack[band]), unproven)
        finally:
            better = LogitPlan(self.market, chargers, [tree.plan for tree in trees])
            self._plans[chargers.tobytes()] = 1, better
        bounds = [tree.bound for tree in trees]
        final = not any(tree.is_open(each) for tree, each in zip(trees, slack, strict=True))
        return Cut(
            -inf if -inf in bounds else yearly * sum(bounds), nothing, state=trees, final=final
        )
