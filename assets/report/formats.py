"""Numbers as a planner writes them, in the study's own units."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import ceil, floor, isfinite, log10

import pandas as pd

from assets.instance.settings import StudySettings
from data_lake.study.drivers import KM_PER_MILE

MISSING = "\N{EN DASH}"
_MINUS = "\N{MINUS SIGN}"
_GLUE = "\N{NO-BREAK SPACE}"
_SYMBOLS = {"USD": "$", "EUR": "€", "GBP": "£"} | {sign: sign for sign in "$€£¥₹"}


def format_number(value: float, decimals: int = 0) -> str:
    if not isfinite(value):
        return MISSING
    return f"{round(value, decimals) + 0.0:,.{decimals}f}".replace("-", _MINUS)


def format_amount(value: float) -> str:
    """A flow of trips or sessions: small ones keep a decimal."""
    return "under 0.1" if 0 < value < 0.05 else format_number(value, int(0 < value < 9.95))


def format_share(share: float, decimals: int = 0) -> str:
    """Nearly all is never shown as all, nor a few as none."""
    if not isfinite(share):
        return MISSING
    step = 10.0 ** -(decimals + 2)
    if 1e-6 < share < step / 2:
        return f"under {step:.{decimals}%}"
    if 1 - step / 2 <= share < 1 - 1e-6:
        return f"over {1 - step:.{decimals}%}"
    return format_number(100 * share, decimals) + "%"


def format_chance(chance: float) -> str:
    """Ranges are tested at 80%, which says little about the far tails."""
    return "under 5%" if chance < 0.05 else "over 95%" if chance > 0.95 else format_share(chance)


def format_gap(gap: float) -> str:
    """Rounded up, so that the claim stays proven."""
    decimals = 2 if gap < 0.001 else 1
    return f"{max(ceil(gap * 10 ** (decimals + 2) - 1e-9), 1) / 10**decimals:,.{decimals}f}%"


def format_years(years: float) -> str:
    return f"{format_number(years, 1)}{_GLUE}years" if isfinite(years) else MISSING


def join_names(names: Iterable[str], most: int = 5) -> str:
    shown = list(names)
    if len(shown) > most:
        shown = [*shown[: most - 1], f"{len(shown) - most + 1} others"]
    return " and ".join(filter(None, (", ".join(shown[:-1]), *shown[-1:])))


@dataclass(frozen=True)
class Units:
    """An instance holds kilometres and prices per session; the reader may think in others."""

    settings: StudySettings

    @property
    def price_unit(self) -> str:
        return f"{self.settings.currency} a {self.settings.price_per}"

    @property
    def km_per_unit(self) -> float:
        return KM_PER_MILE if self.settings.distance_unit == "miles" else 1.0

    def money(self, amount: float, decimals: int = 0) -> str:
        return self._label(format_number(amount, decimals))

    def round_money(self, amount: float, figures: int = 3) -> str:
        """Three figures, which is all that a forecast is good for."""
        if not isfinite(amount) or abs(amount) < 1000:
            return self.money(amount)
        amount = round(amount, figures - 1 - floor(log10(abs(amount))))
        for size, word in ((1e9, "billion"), (1e6, "million")):
            if abs(amount) >= size:
                return self._label(f"{amount / size:g}{_GLUE}{word}".replace("-", _MINUS))
        return self.money(amount)

    def money_range(self, ranges: pd.Series, name: str) -> str:
        """The 80% range of one of the view `uncertainty`'s sums, to two figures."""
        return " to ".join(self.round_money(ranges[f"{name}_{end}"], 2) for end in ("low", "high"))

    def price(self, session_price: float) -> str:
        """The number alone, for a column that is headed with `price_unit`."""
        return format_number(session_price / self.settings.units_per_session, 2)

    def price_range(self, lowest: float, highest: float) -> str:
        return " to ".join(dict.fromkeys((self.price(lowest), self.price(highest))))

    def quote(self, *session_prices: float) -> str:
        """A price or a range of them, in full: `$0.53 to $0.67 a kWh`."""
        prices = dict.fromkeys(self._label(self.price(price)) for price in session_prices)
        return f"{' to '.join(prices)} a {self.settings.price_per}"

    def distance(self, km: float) -> str:
        return f"{format_amount(km / self.km_per_unit)}{_GLUE}{self.settings.distance_unit}"

    def _label(self, figure: str) -> str:
        currency = self.settings.currency
        if figure == MISSING:
            return figure
        if currency not in _SYMBOLS:
            return f"{figure} {currency}"
        # A line may break between a minus and a currency sign, and a loss would read as a gain.
        sign = f"{_MINUS}\N{WORD JOINER}" * figure.startswith(_MINUS)
        return sign + _SYMBOLS[currency] + figure.removeprefix(_MINUS)
