"""What pricing by site and period gains over one flat price on the same chargers."""

from math import isnan, nan

import pandas as pd

from assets.instance.settings import StudySettings, study_settings
from assets.plan.limits import find_limits
from solver.instance import Instance
from solver.result import Result

HELD_UP = (
    "A flat price has to be that high to hold the service level at the busiest times; "
    "with more chargers it could be lower, and the gain might be smaller."
)


def compare_flat_price(instance: Instance, result: Result) -> pd.DataFrame:
    """One row of `data_lake.tables.finance.FLAT_PRICE`."""
    from solver.evaluation import best_flat_price

    settings = study_settings(instance)
    if isnan(result.profit):
        return _row("no_valid_plan", "There is no valid plan to compare with a flat price.")
    if not result.capacity["chargers"].any():
        return _row("nothing_built", "The plan has no chargers, so there are no prices to compare.")
    flat = best_flat_price(instance, result.capacity[["site_id", "chargers"]])
    if flat is None:
        message = "No flat price was found that holds the service level on these chargers."
        return _row("no_flat_price", message)
    price, gain = float(flat.prices["price"].iloc[0]), result.profit - flat.profit
    gain_share = gain / flat.profit if flat.profit > 0 else nan
    message = _describe(settings, price, gain, gain_share)
    if gain > 0 and "service_level" in set(find_limits(instance, flat)["kind"]):
        message += f" {HELD_UP}"
    return _row("compared", message).assign(
        flat_price=price,
        flat_price_per_kwh=price / settings.energy_kwh,
        flat_profit=flat.profit,
        gain=gain,
        gain_share=gain_share,
    )


def _row(status: str, message: str) -> pd.DataFrame:
    figures = ("flat_price", "flat_price_per_kwh", "flat_profit", "gain", "gain_share")
    return pd.DataFrame([{"status": status, **dict.fromkeys(figures, nan), "message": message}])


def _describe(settings: StudySettings, price: float, gain: float, gain_share: float) -> str:
    flat = f"best flat price on the same chargers, {settings.quote(price)}"
    if gain <= -0.5:
        return (
            f"The {flat}, earns {settings.money(-gain)} a year more than these prices. "
            "A smaller solver.gap would find better ones."
        )
    if gain < 0.5:
        return f"The {flat}, earns as much as these prices."
    share = "" if isnan(gain_share) else f" ({gain_share:.1%})"
    return f"These prices earn {settings.money(gain)} a year{share} more than the {flat}."
