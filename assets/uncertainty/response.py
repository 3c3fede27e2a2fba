"""Doubt about how drivers respond to a plan, which no backtest of standing stations can show.

A plan that looks like today's market gets none. One that is far larger or dearer gets much, and
the optimiser goes wherever the assumed response flatters it.
"""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from assets.uncertainty.errors import DRAWS, RANGE
from assets.uncertainty.sensitivity import Trial
from solver.compiled import FloatArray

_TASTES = ("elasticity", "choice_scale", "size_weight")
# A trial says little about a change that is more than twice as large, or that ends all use.
_MOST_STEPS = 2.0
_WIDEST_RATIO = 20.0


def draw_responses(trials: list[Trial], forecast: pd.Series) -> dict[str, FloatArray]:
    """For each taste, use over `forecast` by draw and site. Its trials are its 80% range."""
    random, responses = np.random.default_rng(1), {}
    quantiles = ndtri((np.arange(DRAWS) + 0.5) / DRAWS) / ndtri(RANGE[1])
    for taste in _TASTES:
        steps = random.permutation(quantiles).clip(-_MOST_STEPS, _MOST_STEPS)
        logs = np.zeros((DRAWS, len(forecast)))
        for trial in (trial for trial in trials if trial.factor == taste):
            ratios = trial.sessions.reindex(forecast.index) / forecast.where(forecast > 0)
            ratios = ratios.fillna(1).clip(1 / _WIDEST_RATIO, _WIDEST_RATIO)
            logs += np.outer((steps * np.sign(trial.change)).clip(min=0), np.log(ratios))
        responses[taste] = np.exp(logs)
    return responses
