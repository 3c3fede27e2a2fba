"""Best-first branch and bound over ranges of designs, for any way of bounding a range."""

import heapq
from itertools import count
from math import inf
from typing import Generic, TypeVar

import numpy as np

from solver.compiled import FloatArray, IntArray
from solver.model.designs import DesignSpace

Start = TypeVar("Start")


class Tree(Generic[Start]):
    """`floor` is the highest bound among ranges set aside: the tree cannot go below it."""

    def __init__(self, space: DesignSpace, bound: float, start: Start) -> None:
        self._order = count()
        self._open = [(-bound, next(self._order), space, start)]
        self.floor = -inf

    @property
    def bound(self) -> float:
        return max(self.floor, -self._open[0][0] if self._open else -inf)

    @property
    def exhausted(self) -> bool:
        return not self._open or -self._open[0][0] <= self.floor

    def take(self) -> tuple[DesignSpace, float, Start]:
        """The range with the highest bound. Until it is given back, `bound` leaves it out."""
        bound, _, space, start = heapq.heappop(self._open)
        return space, -bound, start

    def put(self, space: DesignSpace, bound: float, start: Start, last: bool = False) -> None:
        """With `last`, the bound cannot be improved, so the range is set aside."""
        if last:
            self.set_aside(bound)
        else:
            heapq.heappush(self._open, (-bound, next(self._order), space, start))

    def set_aside(self, bound: float) -> None:
        self.floor = max(self.floor, bound)

    def split(
        self, space: DesignSpace, limits: FloatArray, sizes: FloatArray, enough: float, start: Start
    ) -> None:
        """Trim and halve a range. `limits[site, size]` bounds its designs that have that size."""
        size = np.arange(limits.shape[1])
        limits = np.where(
            (space.least[:, None] <= size) & (size <= space.most[:, None]), limits, -inf
        )
        alive = limits > max(enough, self.floor)
        self.set_aside(float(limits[~alive].max(initial=-inf)))
        if not alive.any(axis=1).all():
            return
        least, most = alive.argmax(axis=1), size[-1] - alive[:, ::-1].argmax(axis=1)
        if (least == most).all():
            parts = [(least, most)]
        else:
            site, below = _least_settled(least, most, limits, sizes)
            parts = [(least, _with(most, site, below)), (_with(least, site, below + 1), most)]
        for low, high in parts:
            if space.allows(low):
                inside = (low[:, None] <= size) & (size <= high[:, None])
                bound = np.where(inside, limits, -inf).max(axis=1).min()
                self.put(space.within(low, high), float(bound), start)


def _with(sizes: IntArray, site: int, size: int) -> IntArray:
    return np.where(np.arange(len(sizes)) == site, size, sizes)


def _least_settled(
    least: IntArray, most: IntArray, limits: FloatArray, sizes: FloatArray
) -> tuple[int, int]:
    """The site and size at which the mix is most evenly divided, with chargers as the weight."""
    size = np.arange(sizes.shape[1])
    below, mean_below = np.cumsum(sizes, axis=1), np.cumsum(sizes * size, axis=1)
    spread = below * mean_below[:, -1:] - mean_below * below[:, -1:]
    spread[:, 0] *= 2
    usable = (least[:, None] <= size) & (size < most[:, None])
    near_top = np.isclose(limits, limits.max(axis=1, keepdims=True))
    score = np.where(usable, spread + 1e-6 * near_top, -inf)
    site, at = np.unravel_index(score.argmax(), score.shape)
    return int(site), int(at)
