"""What a study's data can say about its forecasts."""

from dataclasses import dataclass

import pandas as pd

from assets.instance.settings import study_settings
from assets.stages import StageResults

_BACKTEST = (
    "station_id", "node_id", "lon", "lat", "chargers", "price", "observed", "held_out_forecast",
    "fold",
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class Evidence:
    """`backtest` has a row for each station that was held out, and none without calibration."""

    backtest: pd.DataFrame
    lowest_price_per_kwh: float
    highest_price_per_kwh: float


def gather_evidence(stages: StageResults) -> Evidence:
    """Without counts, the prices seen are those listed, and the one at which demand was given."""
    settings = study_settings(stages.instance)
    if len(stations := stages.calibration.stations):
        tested = stations.dropna(subset="observed")
        known = tested[tested["price_is_known"]] if tested["price_is_known"].any() else tested
        prices = known["price"] / settings.energy_kwh
        return Evidence(tested[list(_BACKTEST)].reset_index(drop=True), prices.min(), prices.max())
    listed = stages.sites.competitors.reindex(columns=["price_per_kwh"])["price_per_kwh"].dropna()
    seen = [*listed, settings.reference_price / settings.energy_kwh]
    return Evidence(pd.DataFrame(columns=list(_BACKTEST)), min(seen), max(seen))
