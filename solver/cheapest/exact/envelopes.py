"""Piecewise-linear envelopes of the model's curves, each on the side that keeps a bound valid."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solver.compiled import FloatArray

Curve = Callable[[FloatArray], tuple[FloatArray, FloatArray]]
_MOST_HALVINGS = 8


class Envelope(NamedTuple):
    """Between two neighbouring `flow`s, the chords of `low` and `high` enclose the cost of one
    trip, and the chord of `total` lies below the cost of all of them."""

    flow: FloatArray
    low: FloatArray
    high: FloatArray
    total: FloatArray


def envelope(
    curve: Curve, least: float, most: float, total_error: float, unit_error: float
) -> Envelope:
    """`curve` gives a trip's cost and slope. Cost is convex or concave; flow times cost, convex."""
    flow = np.array([least, most])
    for halving in range(_MOST_HALVINGS + 1):
        cost, slope = curve(flow)
        width = np.diff(flow)
        # A chord is off such a curve by at most a quarter of width times change of slope.
        off_total = width * np.diff(cost + flow * slope) / 4
        off_unit = np.minimum(width * np.abs(np.diff(slope)) / 4, np.abs(np.diff(cost)))
        coarse = (off_total > total_error) | (off_unit > unit_error)
        if not coarse.any() or halving == _MOST_HALVINGS:
            break
        flow = np.sort(np.append(flow, (flow[:-1] + width / 2)[coarse]))
    # The tangents at the grid's points meet below the total, and are exact at those points.
    marginal, total = cost + flow * slope, flow * cost
    with np.errstate(divide="ignore", invalid="ignore"):
        part = np.nan_to_num(
            (marginal[1:] * width - np.diff(total)) / np.diff(marginal), posinf=0.0, neginf=0.0
        )
    part = np.clip(part, 0.0, width)
    corners = np.concatenate([flow[:1], flow[:-1] + part, flow[-1:]])
    lowest = np.concatenate([total[:1], total[:-1] + marginal[:-1] * part, total[-1:]])
    cost, slope = curve(corners)
    off = np.minimum(np.diff(corners) * np.abs(np.diff(slope)) / 4, np.abs(np.diff(cost)))
    off = np.maximum(np.append(off, 0.0), np.append(0.0, off))
    convex = slope[-1] >= slope[0]
    return Envelope(corners, cost - off * convex, cost + off * (not convex), lowest)
