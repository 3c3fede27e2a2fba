"""Study sections on the operator's business: prices, chargers, electricity and investment."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from data_lake.study.base import Section
from data_lake.study.demand import Clock, TimeSpan

TYPICAL_SESSION_MIN = 42.0
TYPICAL_PRICE_PER_KWH = 0.48
CLASS_SEPARATOR = ":"


class PricingSection(Section):
    per: Literal["kWh", "session"] = Field(
        default="kWh",
        description="What the prices of this section are quoted for.",
    )
    reference_price: float | None = Field(
        default=None,
        gt=0,
        description="The price at which the counted demand holds. Default: 0.48 a kWh.",
    )
    min_price: float = Field(default=0.0, ge=0, description="The lowest price that may be set.")
    max_price: float | None = Field(
        default=None,
        ge=0,
        description="The highest price that may be set. Default: twice reference_price.",
    )
    competitor_price: float | None = Field(
        default=None,
        ge=0,
        description="The price of competitors that list none. Default: reference_price.",
    )
    bands: list[Clock] = Field(
        default=[],
        description="The clock times at which a price may change. Default: at every period.",
    )
    step: float | None = Field(
        default=None, gt=0, description="Every price is a multiple of this coin, such as 0.01."
    )
    same_prices: bool = Field(default=False, description="Whether all sites post the same prices.")

    @field_validator("bands")
    @classmethod
    def _sort_bands(cls, clocks: list[str]) -> list[str]:
        return sorted({"00:00" if clock == "24:00" else clock for clock in clocks})

    @field_validator("per", mode="before")
    @classmethod
    def _accept_any_case(cls, value: object) -> object:
        return {"kwh": "kWh", "session": "session"}.get(str(value).strip().lower(), value)

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        if self.max_price is not None and self.min_price > self.max_price:
            raise ValueError(
                f"min_price is {self.min_price:g}, above max_price ({self.max_price:g}). Lower it."
            )
        return self


class ChargerClass(Section):
    power_kw: float = Field(default=150.0, gt=0, description="The rated power of one charger.")
    cost: float = Field(default=115_000.0, ge=0, description="What one charger costs, installed.")
    opex: float = Field(
        default=3_000.0, ge=0, description="Yearly running cost of one charger, power aside."
    )
    session_min: float | None = Field(
        default=None,
        gt=0,
        description="How long a session holds a charger. Required with several classes; "
        "otherwise the session logs' mean, or 42.",
    )
    stop_min: float | None = Field(
        default=None,
        ge=0,
        description="Minutes that drivers count for a stop, queue aside. Default: session_min.",
    )
    max_chargers: int = Field(
        default=12, ge=0, le=500, description="The most chargers of this class at one site."
    )


def _refuse_unnamed_class(classes: object) -> object:
    for key, value in classes.items() if isinstance(classes, dict) else ():
        if key in ChargerClass.model_fields and not isinstance(value, dict | ChargerClass):
            raise ValueError(f"Put {key} under the name of a class, as in `fast: {{{key}: ...}}`.")
    return classes


def _check_classes(classes: dict[str, ChargerClass]) -> dict[str, ChargerClass]:
    if not classes:
        raise ValueError("There is no charger class. Name one, or leave the section out.")
    for name, charger in classes.items():
        if not name.strip() or CLASS_SEPARATOR in name:
            raise ValueError(f"'{name}' cannot name a class. Use some text with no colon in it.")
        if len(classes) > 1 and charger.session_min is None:
            raise ValueError(
                f"{name} has no session_min. Drivers choose between classes by it, so give "
                "each class its own."
            )
    return classes


ChargerClasses = Annotated[
    dict[str, ChargerClass], BeforeValidator(_refuse_unnamed_class), AfterValidator(_check_classes)
]


def default_chargers() -> dict[str, ChargerClass]:
    return {"fast": ChargerClass()}


class TariffBand(TimeSpan):
    price_per_kwh: float = Field(description="What electricity costs within the band.")


class TariffSection(Section):
    price_per_kwh: float = Field(
        default=0.18, description="What electricity costs outside the bands of time_of_use."
    )
    time_of_use: list[TariffBand] = Field(
        default_factory=list, description="Times of day with a price of their own."
    )
    demand_charge_per_kw_month: float = Field(
        default=0.0, ge=0, description="Monthly charge for each kW of installed chargers."
    )

    @model_validator(mode="after")
    def _refuse_overlaps(self) -> Self:
        for index, band in enumerate(self.time_of_use):
            for earlier in self.time_of_use[:index]:
                if set(band.minutes) & set(earlier.minutes):
                    raise ValueError(
                        f"time_of_use: {band.start} to {band.end} overlaps {earlier.start} to "
                        f"{earlier.end}. Give each time of day one price."
                    )
        return self


class EconomicsSection(Section):
    site_cost: float = Field(
        default=50_000.0, ge=0, description="What opening a site costs, before its chargers."
    )
    site_opex: float = Field(
        default=6_000.0, ge=0, description="Yearly running cost of an open site, such as rent."
    )
    grid_limit_kw: float | None = Field(
        default=None, ge=0, description="The most charger power that one site may install."
    )
    budget: float | None = Field(
        default=None, ge=0, description="The most that the operator may invest, after grants."
    )
    grant_share: float = Field(
        default=0.0, ge=0, lt=1, description="Share of site and charger costs that a grant pays."
    )
    lifetime_years: float = Field(
        default=10.0, gt=0, le=100, description="Years over which an investment must pay."
    )
    discount_rate: float = Field(
        default=0.07, ge=0, lt=1, description="Yearly cost of capital: 0.07 is 7%."
    )
    capital_recovery: float | None = Field(
        default=None,
        gt=0,
        description="Share of the investment charged to each year, in place of the annuity that "
        "lifetime_years and discount_rate give.",
    )
