"""Linking multipliers, which make every period want the same design.

If each period may pick its own design and is charged for it, the periods' best results plus the
most that one design can collect in charges bound the profit. Any charges give a valid bound; good
ones are found here cheaply, from the surrogate, before the exact models are asked.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import minimize

from solver import parameters as tuning
from solver.cheapest.pricing.surrogate import SurrogatePricer
from solver.compiled import FloatArray, IntArray
from solver.design.layouts import choose_layouts, list_layouts, score_layouts
from solver.model.designs import SLACK, DesignSpace


@dataclass(frozen=True, eq=False)
class Linking:
    """`table` is by period, site and size. `hoped` is each period's best margin less charge."""

    weights: FloatArray
    table: FloatArray
    hoped: FloatArray
    collected: float
    reduced_cost: FloatArray
    sizes: FloatArray


class LinkingSearch:
    """A charge has three `weights`: for being open, for the size, and for its square.

    `money` is a typical margin.
    """

    def __init__(self, pricer: SurrogatePricer, space: DesignSpace, margins: FloatArray) -> None:
        """At first each period pays a share of the costs in step with its `margins`."""
        self.pricer, self.problem, self.layouts = pricer, pricer.problem, list_layouts(space)
        size = np.arange(self.problem.max_arrivals.shape[1]) / np.maximum(space.most, 1)[:, None]
        self._terms = np.stack([size > 0, 2 * size - (size > 0), 2 * size * (size - 1)], axis=-1)
        self._estimates: list[dict[bytes, tuple[float, FloatArray]]] = [{} for _ in margins]
        self._designs: list[list[IntArray]] = [[] for _ in margins]
        self._margins: list[list[float]] = [[] for _ in margins]
        share = np.abs(margins) + 1e-9 * self.problem.price_scale
        costs, mean = space.yearly_terms, float(share.mean())
        half = costs.charger * space.most / 2
        terms = np.column_stack([half + costs.location[space.location], half, 0 * half])
        self._first = np.multiply.outer(share / share.sum() / self.problem.days, terms)
        self.money = max(mean, float(self._first[..., 1].mean()))
        self._heat = tuning.LINKING_HEAT * self.money

    def learn(
        self,
        period: int,
        chargers: IntArray,
        like: IntArray | None = None,
        prices: FloatArray | None = None,
    ) -> None:
        """Estimate a design in one period, from a similar one or an exact model's full `prices`."""
        known, key = self._estimates[period], chargers.tobytes()
        if key in known and prices is None:
            return
        near = None if like is None else (like, known[like.tobytes()][1])
        near = near if prices is None else (chargers, prices[chargers > 0])
        found = self.pricer.estimate_period(period, chargers, near)
        if key not in known or found[0] > known[key][0]:
            known[key] = found
            self._designs[period].append(chargers)
            self._margins[period].append(found[0])

    def margin(self, period: int, chargers: IntArray) -> float:
        self.learn(period, chargers)
        return self._estimates[period][chargers.tobytes()][0]

    def results(self, space: DesignSpace, table: FloatArray) -> FloatArray:
        """Each period's best known margin less charge."""
        return self._results(space, table)[1].max(axis=1)

    def _results(self, space: DesignSpace, table: FloatArray) -> tuple[IntArray, FloatArray]:
        (designs, margins), sites = self._known(space), np.arange(self.problem.sites)
        paid = table[np.arange(len(table))[:, None, None], sites, designs].sum(axis=2)
        return designs, margins - paid

    def find(self, space: DesignSpace, start: FloatArray | None, near: IntArray) -> Linking:
        """Alternate the best charges for the designs known with a search for better designs."""
        weights = self._first if start is None else start
        for period in self.problem.periods:
            for chargers in (np.clip(near, space.least, space.most), space.least, space.most):
                self.learn(period, chargers)
        for _ in range(tuning.LINKING_ROUNDS):
            weights = self._fit(space, weights)
            table = np.einsum("tsk,sck->tsc", weights, self._terms)
            explore = partial(self._explore, space, table)
            found = self.pricer.workers.map(explore, self.problem.periods)
            hoped, gained = np.array(found).T
            if gained.mean() < tuning.LINKING_GAIN * self.money:
                break
        sizes, reduced_cost = np.zeros((2, *table.shape[1:]))
        collected = self._collect(space, table, sizes, reduced_cost)[0]
        designs, results = self._results(space, table)
        shares = _soft_best(results, self._heat)[1] / len(table)
        np.add.at(sizes, (np.arange(len(sizes)), designs), shares[..., None])
        return Linking(weights, table, hoped, collected, reduced_cost, sizes / 2)

    def _collect(
        self, space: DesignSpace, table: FloatArray, sizes: FloatArray, reduced_cost: FloatArray
    ) -> tuple[float, float]:
        days = self.problem.days
        score = score_layouts(self.layouts, days * table.sum(axis=0), space.least, space.most)
        return choose_layouts(
            self.layouts, score, space.budget * SLACK, days * self._heat * 2, sizes, reduced_cost
        )

    def _in_range(self, period: int, space: DesignSpace) -> tuple[IntArray, FloatArray]:
        designs = np.array(self._designs[period])
        inside = ((space.least <= designs) & (designs <= space.most)).all(axis=1)
        return designs[inside], np.array(self._margins[period])[inside].clip(-self.money)

    def _known(self, space: DesignSpace) -> tuple[IntArray, FloatArray]:
        """Designs and margins by period, padded to one length."""
        known = [self._in_range(period, space) for period in self.problem.periods]
        longest = max(len(margins) for _, margins in known)
        designs = np.zeros((len(known), longest, self.problem.sites), np.int64)
        margins = np.full((len(known), longest), -np.inf)
        for period, (design, margin) in enumerate(known):
            designs[period, : len(margin)], margins[period, : len(margin)] = design, margin
        return designs, margins

    def _fit(self, space: DesignSpace, start: FloatArray) -> FloatArray:
        """Minimise the softened bound, near `start`, since designs not yet estimated are unseen."""
        designs, margins = self._known(space)
        terms = self._terms[np.arange(self.problem.sites), designs].reshape(*margins.shape, -1)
        sizes, reduced_cost = np.zeros((2, *self.problem.max_arrivals.shape))
        unit, days = tuning.LINKING_STEP * self.money, self.problem.days

        def bound(change: FloatArray) -> tuple[float, FloatArray]:
            weights = start + unit * change.reshape(start.shape)
            paid = (terms @ weights.reshape(len(start), -1, 1))[..., 0]
            periods, shares = _soft_best(margins - paid, self._heat)
            total = np.einsum("sk,sck->sc", weights.sum(axis=0), self._terms)
            collected = self._collect(space, total[None], sizes, reduced_cost)[1] / days
            built = np.einsum("sc,sck->sk", sizes, self._terms).ravel()
            gradient = built - (shares[:, None] @ terms)[:, 0]
            value = (periods + collected) / unit + tuning.LINKING_PROXIMITY * float(change @ change)
            return value, gradient.ravel() + 2 * tuning.LINKING_PROXIMITY * change

        options = {"maxiter": tuning.LINKING_STEPS, "ftol": 1e-6}
        found = minimize(bound, np.zeros(start.size), jac=True, method="L-BFGS-B", options=options)
        return start + unit * found.x.reshape(start.shape)

    def _explore(self, space: DesignSpace, table: FloatArray, period: int) -> tuple[float, float]:
        """Estimate the neighbours of its best designs. Returns the period's result, and gain."""
        charge, sites, first = table[period], np.arange(self.problem.sites), 0.0
        for sweep in range(tuning.LINKING_SWEEPS):
            designs, margins = self._in_range(period, space)
            result = margins - charge[sites, designs].sum(axis=1)
            first = first if sweep else float(result.max())
            order = np.argsort(-result, kind="stable")
            distinct = np.unique(designs[order] > 0, axis=0, return_index=True)[1]
            for design in designs[order[np.sort(distinct)[: tuning.LINKING_SETS]]]:
                for other in _neighbours(space, design):
                    self.learn(period, other, design)
            designs, margins = self._in_range(period, space)
            best = float((margins - charge[sites, designs].sum(axis=1)).max())
            if best <= result.max():
                break
        return best, best - first


def _soft_best(results: FloatArray, heat: float) -> tuple[float, FloatArray]:
    """The sum of each row's soft maximum, and the shares that make it up."""
    top = results.max(axis=1, keepdims=True)
    shares = np.exp(np.maximum((results - top) / heat, -40.0))
    mass = shares.sum(axis=1, keepdims=True)
    return float((top + heat * np.log(mass)).sum()), shares / mass


def _neighbours(space: DesignSpace, design: IntArray) -> IntArray:
    unit, opened = np.eye(len(design), dtype=np.int64), np.flatnonzero(design)
    closed = np.flatnonzero((design == 0) & (space.most > 0))
    changes = [
        unit[opened],
        -unit[opened],
        -unit[opened] * design,
        unit[opened] * space.most,
        unit[closed] * ((space.most + 1) // 2),
        unit[closed] * space.most,
    ]
    changes += [(unit[closed] - unit[site]) * design[site] for site in opened]
    return np.unique(np.clip(design + np.vstack(changes), space.least, space.most), axis=0)
