"""What a fit found, and what the counts could not determine."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import ndtri

from assets.calibration.fitting import FEATURE_SPREAD, Fit
from assets.calibration.unknowns import NAMES, Unknowns
from data_lake.readers.names import list_names
from data_lake.readers.places import FEATURE
from data_lake.wording import counted
from solver.compiled import FloatArray

SET, FITTED, UNDETERMINED = "set", "fitted", "undetermined"
SIZE_KEY = "trips.sessions_per_day"
# Counts determine a value if they leave it at most this share of its prior deviation.
_DETERMINED = 0.7
_RANGE = ndtri(0.9)
_NOTABLE_SLIP = 0.1


def tabulate_parameters(
    fit: Fit, prior: Unknowns, given: set[str], sessions_per_day: float, features: pd.DataFrame
) -> pd.DataFrame:
    """The rows of `data_lake.tables.calibration.CALIBRATION_FIT`. The study sets the `given`."""
    units = np.array([sessions_per_day, 1, 1, 1, *(1 / features["deviation"])])
    names = [*NAMES, *features["column"]]
    free = [*prior.free, *features["column"]]
    deviations = np.sqrt(np.diag(fit.covariance))
    values, defaults = _decode(prior, fit.scores), _decode(prior, 0 * fit.scores)
    rows = []
    for at, name in enumerate(names):
        row = {"value": values[at], "default_value": defaults[at], "source": UNDETERMINED}
        if name in given:
            row |= {"value": defaults[at], "default_value": np.nan, "source": SET}
        elif name in free:
            place = free.index(name)
            step = _RANGE * fit.covariance[place] / deviations[place]
            low, high = sorted(_decode(prior, fit.scores + way * step)[at] for way in (-1, 1))
            row |= {"low": low, "high": high}
            row |= {"source": FITTED} if deviations[place] < _DETERMINED else {}
        rows.append(row)
    table = pd.DataFrame(rows).reindex(columns=["value", "low", "high", "default_value", "source"])
    table.iloc[:, :-1] *= units[:, None]
    table.insert(0, "parameter", [SIZE_KEY, *(f"drivers.{name}" for name in NAMES[1:]), *names[4:]])
    return table


def _decode(prior: Unknowns, scores: FloatArray) -> FloatArray:
    """In the order of `NAMES`, and then each feature's effect in money."""
    size, tastes = prior.decode(scores[: len(prior.free)])
    effects = scores[len(prior.free) :] * FEATURE_SPREAD * tastes.choice_scale
    weight = np.clip(tastes.size_weight, 0, 1)
    return np.array([size, tastes.value_of_time_per_hour, tastes.choice_scale, weight, *effects])


def describe_fit(parameters: pd.DataFrame, summary: pd.Series, slip: float) -> Iterator[str]:
    """`slip` is the size that the counts suggest, over the one that the study sets."""
    baseline = summary["baseline_error"]
    yield (
        f"Calibrated on {counted(int(summary['stations']), 'station')}. Forecast without their own "
        f"counts, they were off by {summary['error']:.0%} of their sessions"
        + ("." if pd.isna(baseline) else f", against {baseline:.0%} for use by chargers alone.")
    )
    unknown = parameters.loc[parameters["source"] == UNDETERMINED, "parameter"]
    if len(unknown):
        names = list_names(unknown.str.replace(FEATURE, "the effect of "))
        yield f"The counts could not determine {names}. Such values stay near their defaults."
    for row in parameters[parameters["low"] == parameters["high"]].itertuples():
        yield (
            f"The counts would take {row.parameter} past {row.value:g}, which is its limit. The "
            "rest is put down to where today's stations were built, and new chargers do not get it."
        )
    if abs(np.log(slip)) > _NOTABLE_SLIP:
        yield (
            f"The study sets the size of the market, which is kept, but the counts suggest "
            f"{slip:.2f} times as much. Leave out {SIZE_KEY} and trips.charge_share to fit it."
        )
