"""Which prices may be posted: their limits, bands and step, in units of the choice scale."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from solver.compiled import BoolArray, FloatArray, IntArray
from solver.errors import InstanceError
from solver.model.sites import SiteTerms

# A price within this share of a step of the grid is on it.
ON_GRID = 1e-7


@dataclass(frozen=True, eq=False)
class Tariff:
    """The periods of one band share a site's price. `step` is 0 where any price may be posted."""

    bands: list[IntArray]
    band_of: IntArray
    lowest: FloatArray
    highest: FloatArray
    step: float
    same_prices: bool
    terms: SiteTerms | None = None
    scale: float = 1.0

    def round_up(self, prices: FloatArray) -> FloatArray:
        return np.ceil(prices / self.step - ON_GRID) * self.step if self.step else prices

    def round_down(self, prices: FloatArray) -> FloatArray:
        return np.floor(prices / self.step + ON_GRID) * self.step if self.step else prices

    def in_money(self, prices: FloatArray, sites: BoolArray) -> FloatArray:
        """By site and period, without the roundings that the change of unit leaves."""
        money = prices * self.scale
        if self.terms is None:
            return money
        if step := self.terms.instance.settings.price_step:
            money = np.round(money / step) * step
        return np.clip(money, self.terms.min_price[sites, None], self.terms.max_price[sites, None])

    def narrow(self, low: FloatArray, high: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The prices that can be posted by open sites with these limits, which may be none."""
        if self.same_prices and len(low):
            low, high = np.full_like(low, low.max()), np.full_like(high, high.min())
        return self.round_up(low), self.round_down(high)


def make_tariff(terms: SiteTerms) -> Tariff:
    settings, sites = terms.instance.settings, terms.instance.sites
    assert settings.choice_scale is not None
    band_of = pd.factorize(np.array(settings.price_bands or terms.periods))[0].astype(np.int64)
    tariff = Tariff(
        bands=[np.flatnonzero(band_of == band) for band in range(band_of.max() + 1)],
        band_of=band_of,
        lowest=terms.min_price / settings.choice_scale,
        highest=terms.max_price / settings.choice_scale,
        step=(settings.price_step or 0.0) / settings.choice_scale,
        same_prices=settings.same_prices,
        terms=terms,
        scale=settings.choice_scale,
    )
    no_price = tariff.round_up(tariff.lowest) > tariff.round_down(tariff.highest)
    for site in sites[no_price & (sites["max_chargers"] > 0)].itertuples():
        raise InstanceError(
            f"Site {site.site_id}: no multiple of the price step, {settings.price_step:g} a "
            f"session, lies from min_price {site.min_price:g} to max_price {site.max_price:g}. "
            "Widen those limits, or use a smaller step."
        )
    return tariff


def free_tariff(terms: SiteTerms) -> Tariff:
    """Any price in any period, for evaluating prices that are given."""
    periods, unlimited = np.array(terms.periods), np.full(terms.sites, np.inf)
    scale = terms.instance.settings.choice_scale or 1.0
    return Tariff(list(periods[:, None]), periods, -unlimited, unlimited, 0.0, False, None, scale)
