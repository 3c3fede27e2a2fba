"""Where demand is higher or lower than the trips given, as a smooth field over the map.

Appeal only moves sessions between stations. If the trips put too many in a city, nothing else
could explain its counts, and the surplus would be forecast for any new site there.
"""

import numpy as np
from scipy.linalg import solve_triangular
from scipy.spatial.distance import cdist

from solver.compiled import FloatArray, IntArray

DISTRICT_KM = 40.0
_MOST_KNOTS = 120


def choose_knots(points_km: FloatArray) -> IntArray:
    """Points that cover the others, each the farthest from those before it."""
    knots, apart = [0], cdist(points_km, points_km[:1])[:, 0]
    while len(knots) < _MOST_KNOTS and apart.max() > DISTRICT_KM / 8:
        knots.append(int(apart.argmax()))
        apart = np.minimum(apart, cdist(points_km, points_km[knots[-1:]])[:, 0])
    return np.array(knots)


def span_districts(points_km: FloatArray, knots_km: FloatArray) -> FloatArray:
    """By point and knot. Standard normal scores times this are a Gaussian field of variance 1."""
    root = np.linalg.cholesky(_correlate(knots_km, knots_km) + 1e-6 * np.eye(len(knots_km)))
    return solve_triangular(root, _correlate(knots_km, points_km), lower=True).T


def _correlate(points_km: FloatArray, others_km: FloatArray) -> FloatArray:
    return np.exp(-cdist(points_km, others_km) / DISTRICT_KM)
