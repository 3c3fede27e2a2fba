"""Rents that make every period want the same design.

If each period may pick its own design and pays a rent for it, the periods' best results plus the
most that one design can collect in rents bound the profit. Any rents give a valid bound; good
ones are found here cheaply, from drafts, before the exact models are asked.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import minimize

from solver.cheapest.bounds.layouts import choose_layouts, list_layouts, score_layouts
from solver.cheapest.pricing.surrogate import SurrogatePricer
from solver.compiled import FloatArray, IntArray
from solver.model.designs import SLACK, DesignSpace

_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class Rents:
    """`table` is by period, site and size. `hoped` is each period's best known margin less rent."""

    weights: FloatArray
    table: FloatArray
    hoped: FloatArray
    collected: float
    reduced_cost: FloatArray
    sizes: FloatArray


class RentFinder:
    """A rent is a sum of three terms: for being open, for the size, and for its square."""

    def __init__(self, pricer: SurrogatePricer, space: DesignSpace) -> None:
        self.pricer, self.problem, self.layouts = pricer, pricer.problem, list_layouts(space)
        size = np.arange(self.problem.max_arrivals.shape[1]) / np.maximum(space.most, 1)[:, None]
        self._terms = np.stack([size > 0, 2 * size - (size > 0), 2 * size * (size - 1)], axis=-1)
        self._drafts: list[dict[bytes, tuple[float, FloatArray]]] = [
            {} for _ in self.problem.periods
        ]
        self._designs: list[list[IntArray]] = [[] for _ in self.problem.periods]
        self._margins: list[list[float]] = [[] for _ in self.problem.periods]
        self.money = 1.0

    def first_weights(self, space: DesignSpace, margins: FloatArray) -> FloatArray:
        """Each period pays a share of the costs in step with its margin."""
        weights = np.zeros((len(margins), self.problem.sites, 3))
        share = (np.abs(margins) + 1e-9) / (np.abs(margins) + 1e-9).sum() / self.problem.days
        half = (space.capital_recovery * space.charger_cost + space.charger_opex) * space.most / 2
        opening = (space.capital_recovery * space.opening_cost + space.location_opex)[
            space.location
        ]
        weights[..., 0], weights[..., 1] = np.outer(share, half + opening), np.outer(share, half)
        self.money = max(float(np.abs(margins).mean()), float(weights[..., 1].mean()), 1e-9)
        return weights

    def learn(
        self,
        period: int,
        chargers: IntArray,
        like: IntArray | None = None,
        prices: FloatArray | None = None,
    ) -> None:
        """Draft a design in one period, from a similar one or an exact model's full `prices`."""
        known, key = self._drafts[period], chargers.tobytes()
        if key in known and prices is None:
            return
        near = None if like is None else (like, known[like.tobytes()][1])
        near = near if prices is None else (chargers, prices[chargers > 0])
        found = self.pricer.draft_period(period, chargers, near)
        if key not in known or found[0] > known[key][0]:
            known[key] = found
            self._designs[period].append(chargers)
            self._margins[period].append(found[0])

    def margin(self, period: int, chargers: IntArray) -> float:
        self.learn(period, chargers)
        return self._drafts[period][chargers.tobytes()][0]

    def results(self, space: DesignSpace, table: FloatArray) -> FloatArray:
        """Each period's best known margin less rent."""
        (designs, margins), sites = self._known(space), np.arange(self.problem.sites)
        paid = table[np.arange(len(table))[:, None, None], sites, designs].sum(axis=2)
        return (margins - paid).max(axis=1)

    def find(self, space: DesignSpace, weights: FloatArray, near: IntArray) -> Rents:
        """Alternate the best rents for the designs known with a search for better designs."""
        for period in self.problem.periods:
            for chargers in (np.clip(near, space.least, space.most), space.least, space.most):
                self.learn(period, chargers)
        for _ in range(_ROUNDS):
            weights = self._fit(space, weights)
            table = np.einsum("tsk,sck->tsc", weights, self._terms)
            explore = partial(self._explore, space, table)
            found = self.pricer.workers.map(explore, self.problem.periods)
            hoped, gained = np.array(found).T
            if gained.mean() < 3e-4 * self.money:
                break
        sizes, reduced_cost = np.zeros((2, *table.shape[1:]))
        collected = self._collect(space, table, sizes, reduced_cost)[0]
        designs, _, shares = self._mix(*self._known(space), table)
        for design, share in zip(designs, shares, strict=True):
            np.add.at(
                sizes,
                (np.arange(len(sizes)), design[share > 1e-3]),
                share[share > 1e-3, None] / len(table),
            )
        return Rents(weights, table, hoped, collected, reduced_cost, sizes / 2)

    @property
    def _heat(self) -> float:
        return 1.5e-3 * self.money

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

    def _mix(
        self, designs: IntArray, margins: FloatArray, table: FloatArray
    ) -> tuple[IntArray, float, FloatArray]:
        periods, sites = np.arange(len(table))[:, None, None], np.arange(table.shape[1])
        return designs, *_soft_best(
            margins - table[periods, sites, designs].sum(axis=2), self._heat
        )

    def _fit(self, space: DesignSpace, start: FloatArray) -> FloatArray:
        """Minimise the softened bound, near `start`, since designs not yet drafted are unseen."""
        designs, margins = self._known(space)
        terms = self._terms[np.arange(self.problem.sites), designs].reshape(*margins.shape, -1)
        sizes, reduced_cost = np.zeros((2, *self.problem.max_arrivals.shape))
        unit, days = 0.03 * self.money, self.problem.days

        def bound(change: FloatArray) -> tuple[float, FloatArray]:
            weights = start + unit * change.reshape(start.shape)
            periods, shares = _soft_best(
                margins - (terms @ weights.reshape(len(start), -1, 1))[..., 0], self._heat
            )
            total = np.einsum("sk,sck->sc", weights.sum(axis=0), self._terms)
            collected = self._collect(space, total[None], sizes, reduced_cost)[1] / days
            gradient = (
                np.einsum("sc,sck->sk", sizes, self._terms).ravel()
                - (shares[:, None] @ terms)[:, 0]
            )
            value = (periods + collected) / unit + 0.1 * float(change @ change)
            return value, gradient.ravel() + 0.2 * change

        found = minimize(
            bound,
            np.zeros(start.size),
            jac=True,
            method="L-BFGS-B",
            options={"maxiter": 40, "ftol": 1e-6},
        )
        return start + unit * found.x.reshape(start.shape)

    def _explore(self, space: DesignSpace, table: FloatArray, period: int) -> tuple[float, float]:
        """Draft the neighbours of the period's best designs. Returns its result, and the gain."""
        rent, sites, first = table[period], np.arange(self.problem.sites), 0.0
        for sweep in range(4):
            designs, margins = self._in_range(period, space)
            result = margins - rent[sites, designs].sum(axis=1)
            first = first if sweep else float(result.max())
            order = np.argsort(-result, kind="stable")
            distinct = np.unique(designs[order] > 0, axis=0, return_index=True)[1]
            for design in designs[order[np.sort(distinct)[:3]]]:
                for other in _neighbours(space, design):
                    self.learn(period, other, design)
            designs, margins = self._in_range(period, space)
            best = float((margins - rent[sites, designs].sum(axis=1)).max())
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
