"""Pooling logit rows, so that a few hundred of them send each station what all of them would.

Rows are sampled by how much they matter to some station. The sample's counts are then adjusted
until each station's total is met, as a survey is calibrated to a census.
"""

import numpy as np
import pandas as pd
from scipy.linalg import cho_factor, cho_solve

from assets.demand.draw import MOST_ROWS, ROWS_PER_PERIOD, thin_out
from solver.compiled import FloatArray

MOST_ERROR = 0.03
# A total for each station takes at least a row for each, and rows to spare keep counts positive.
_ROWS_PER_STATION = 1.5
# Doubling one row's count is as bad as missing one station's total by 3%.
_STIFFNESS = 1e-3
_ROUNDS = 4
_MOST_STEP = 0.8
# A station with fewer sessions than this share of the busiest one's counts as having that many.
_NEGLIGIBLE = 1e-6
_GOLDEN = (5**0.5 - 1) / 2


def choose_max_rows(stations: int, periods: int) -> int:
    usual = min(MOST_ROWS, ROWS_PER_PERIOD * periods)
    return int(usual * max(1.0, _ROWS_PER_STATION * stations / ROWS_PER_PERIOD))


class Pool:
    """Takes the periods in turn. What one leaves a station short, the next makes up."""

    def __init__(self, max_rows: int, period: pd.Series) -> None:
        self.is_needed = len(period) > max_rows
        self._rows = _share_rows(max_rows, period.value_counts().to_numpy())
        self._wanted: FloatArray = np.zeros(1)
        self._short: FloatArray = np.zeros(1)
        self._offset = 0.5

    @property
    def error(self) -> float | None:
        """The most that any station's total so far is off, as a share of it."""
        if not self.is_needed:
            return None
        return float((np.abs(self._short) / _scale(self._wanted)).max(initial=0.0))

    def merge(self, counts: FloatArray, shares: FloatArray) -> FloatArray:
        """Counts with the same total, most of them 0. `shares` is by row and station."""
        wanted = counts @ shares
        self._wanted = self._wanted + wanted
        if len(counts) <= self._rows:
            return counts
        scale = _scale(wanted)
        pooled = self._sample(counts, shares, scale)
        kept = np.flatnonzero(pooled)
        target = wanted + np.clip(self._short, -wanted / 4, wanted / 4)
        pooled[kept] = _balance(pooled[kept], shares[kept] / scale, target / scale, counts.sum())
        self._short = self._short + wanted - pooled @ shares
        return pooled

    def _sample(self, counts: FloatArray, shares: FloatArray, scale: FloatArray) -> FloatArray:
        """A row is worth what one of its sessions is of each station's total, `scale`."""
        worth = np.sqrt(np.einsum("rs,rs,s->r", shares, shares, scale**-2)) + 1 / counts.sum()
        # Each period starts elsewhere in its first step, so that they keep different rows.
        self._offset = (self._offset + _GOLDEN) % 1
        return thin_out(counts * worth, self._rows, self._offset) / worth


def _share_rows(max_rows: int, sizes: FloatArray) -> int:
    """The most rows for a period, when those that have fewer leave the rest to the others."""
    sizes = np.sort(sizes)
    each = (max_rows - np.cumsum(sizes) + sizes) / np.arange(len(sizes), 0, -1)
    return max(1, int(each.max(initial=1)))


def _scale(totals: FloatArray) -> FloatArray:
    return np.maximum(totals, _NEGLIGIBLE * totals.max(initial=0.0) or 1.0)


def _balance(counts: FloatArray, parts: FloatArray, target: FloatArray, total: float) -> FloatArray:
    """Positive counts near these that sum to `total`, with `counts @ parts` near `target`."""
    firm = np.sqrt(len(target))
    parts = np.column_stack([parts, np.full(len(counts), firm / total)])
    target = np.append(target, firm)
    for _ in range(_ROUNDS):
        effect = parts * counts[:, None]
        normal = effect.T @ effect + _STIFFNESS * np.eye(len(target))
        step = effect @ cho_solve(cho_factor(normal), target - effect.sum(axis=0))
        counts = counts * (1 + np.maximum(step, -_MOST_STEP))
    return counts * total / counts.sum()
