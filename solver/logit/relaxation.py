"""The Lagrangian relaxation that prices each demand row, and so splits by site and band.

For any multipliers, a band's margin is at most their sum plus the value of each open site.
"""

from math import inf

import numpy as np

from solver import parameters
from solver.compiled import FloatArray, IntArray
from solver.logit import site_value as site
from solver.logit.band_value import MOST_KNOTS, NEXT, value_bands
from solver.logit.market import Market
from solver.logit.multipliers import clear_rows
from solver.logit.queue_tables import tabulate_sizes

# Tables of queues, and the one that each option has in each period of a band.
Queues = tuple[FloatArray, IntArray]


class Relaxation:
    """An *option* is a site and a size. Each band has its own rows, so threads may share this."""

    def __init__(self, market: Market) -> None:
        self.market, tariff = market, market.tariff
        self._table_of, self._tables = tabulate_sizes(market)
        self.rows = np.zeros((4, len(market.drivers)))
        self.rows[site.DRIVERS], self.rows[site.MOST_LOST] = market.drivers, 1.0
        self.terms = np.zeros((*market.energy_cost.shape, len(market.log_size), site.TERMS))
        self._weights = np.empty_like(market.utility)
        for period, terms in enumerate(self.terms):
            utility = market.utility[:, market.rows(period)]
            # Each site's best row has a weight of 1, and none is rounded down to nothing.
            top = utility.max(axis=1, initial=-1e3, keepdims=True)
            weights = np.exp((utility - top).clip(-700))
            self._weights[:, market.rows(period)] = np.where(utility > -inf, weights, 0.0)
            terms[..., site.LOG_WEIGHT] = top + market.log_size
            terms[..., site.ENERGY_COST] = market.energy_cost[period, :, None]
        usual = (market.energy_cost + 1).clip(tariff.lowest, tariff.highest)[..., None]
        self.terms[..., site.POSTED], self.terms[..., site.LEFT] = usual, 1.0
        self.terms[..., site.WORTH] = usual - self.terms[..., site.ENERGY_COST]
        self.terms[..., site.LOG_ATTRACTION] = self.terms[..., site.LOG_WEIGHT] - usual
        self.drivers = np.array(
            [market.drivers[market.rows(t)].sum() for t in market.terms.periods]
        )

    def value(
        self,
        band: int,
        options: IntArray,
        limits: FloatArray,
        slack: FloatArray,
        queues: Queues | None = None,
    ) -> FloatArray:
        """Bounds for options within these `limits` on the price, each too high by about `slack`.

        `slack` is for the whole day.
        """
        market, values = self.market, np.empty(len(options))
        periods = market.tariff.bands[band]
        at = (periods[:, None], options[:, 0], options[:, 1])
        share = (self.drivers[periods, None] + 1e-30) / (self.drivers.sum() + 1e-30)
        usual = parameters.LOGIT_COARSEST * self.terms[(*at, site.SOLD)]
        loosest = np.maximum(
            usual, parameters.LOGIT_COARSEST**2 * market.terms.max_arrivals[at[1:]]
        )
        finest = 1e-7 * usual + 1e-12 * share
        self.terms[(*at, site.TOLERANCE)] = np.maximum(np.minimum(slack * share, loosest), finest)
        queues = queues or (
            self._tables,
            self._table_of[at[1:]][:, None].repeat(len(periods), axis=1),
        )
        value_bands(
            self._weights,
            self.rows,
            market.first,
            periods,
            *queues,
            self.terms,
            market.tariff.step,
            np.ascontiguousarray(options),
            np.ascontiguousarray(limits),
            values,
            np.empty((MOST_KNOTS, NEXT + 1)),
            np.empty((MOST_KNOTS, len(periods), site.SOLUTION)),
        )
        return values

    def tune(
        self,
        band: int,
        options: IntArray,
        parts: FloatArray,
        limits: FloatArray,
        slack: FloatArray,
        queues: Queues | None = None,
    ) -> tuple[float, FloatArray]:
        """Lower the bound of a mix, which has these `parts` of the options.

        Returns the sum of the band's multipliers, and the options' values.
        """
        periods = self.market.tariff.bands[band]
        spans = [self.market.rows(period) for period in periods]
        worthwhile = (
            parts
            @ np.minimum(slack, 1e100)
            * self.drivers[periods].sum()
            / (self.drivers.sum() + 1e-30)
        )
        best, damping, kept = inf, 1.0, None
        for sweep in range(parameters.LOGIT_SWEEPS):
            total = sum(self._clear(period, options, parts, damping) for period in periods)
            values = self.value(band, options, limits, slack, queues)
            bound = float(total + parts @ np.where(values > -inf, values, 0.0))
            gain = best - bound
            if gain > 0:
                best, kept = (
                    bound,
                    (total, values, [self.rows[site.ROOT, at].copy() for at in spans]),
                )
            if abs(gain) <= worthwhile / 2 or not len(options):
                break
            damping = (
                parameters.LOGIT_DAMPING if not sweep else damping / 2 if gain < 0 else damping
            )
        assert kept is not None
        for span, roots in zip(spans, kept[2], strict=True):
            self.rows[site.ROOT, span] = roots
        return kept[:2]

    def posted(self, band: int, sites: IntArray, sizes: IntArray) -> FloatArray:
        """The prices that these options last chose."""
        return self.terms[self.market.tariff.bands[band][0], sites, sizes, site.POSTED]

    def _clear(self, period: int, options: IntArray, parts: FloatArray, damping: float) -> float:
        start, end = self.market.first[period : period + 2]
        work = np.empty((4, end - start))
        terms, options = self.terms[period], np.ascontiguousarray(options)
        return clear_rows(self._weights, self.rows, start, terms, options, parts, damping, work)
