"""The designs one step away from a design."""

from collections.abc import Iterator

import numpy as np

from solver.compiled import FloatArray, IntArray
from solver.model.designs import DesignSpace

Move = tuple[tuple[int, int], ...]


def list_moves(
    space: DesignSpace, chargers: IntArray, nearest: IntArray, reduced_cost: FloatArray, reach: int
) -> Iterator[Move]:
    """Each move is pairs of a site and the change in its chargers. Sizes are mended afterwards.

    A site may move to a near one, or to any that the bound's `reduced_cost` rates highly.
    """
    opened, opening_size = chargers > 0, reduced_cost[:, 1:].argmin(axis=1) + 1
    free = ~opened & (space.most > 0)
    favoured = np.argsort(reduced_cost[:, 1:].min(axis=1), kind="stable")
    favoured = favoured[free[favoured]][:reach].tolist()
    for site in np.flatnonzero(opened).tolist():
        size, others = int(chargers[site]), nearest[site]
        yield ((site, 1),)
        yield ((site, -1),)
        neighbours = others[opened[others]][:reach].tolist()
        for other in neighbours:
            yield (site, -1), (other, 1)
        if space.least[site] == 0:
            yield ((site, -size),)
            for other in neighbours[:2]:
                yield (site, -size), (other, min(size, int(space.most[other] - chargers[other])))
            near = others[free[others]][: 2 * reach].tolist()
            for other in near:
                yield (site, -size), (other, min(size, int(space.most[other])))
            for other in favoured:
                if other not in near:
                    yield (site, -size), (other, int(opening_size[other]))
    for site in np.flatnonzero(free).tolist():
        yield ((site, int(opening_size[site])),)
        yield ((site, 1),)


def apply_move(space: DesignSpace, chargers: IntArray, move: Move) -> IntArray | None:
    moved = chargers.copy()
    for site, change in move:
        moved[site] += change
    return moved if ((space.least <= moved) & (moved <= space.most)).all() else None


def nearest_sites(between: FloatArray, sites: int) -> IntArray:
    """For each site, the others from near to far."""
    apart = np.minimum(between[:sites, :sites], between[:sites, :sites].T)
    np.fill_diagonal(apart, -1.0)
    return np.argsort(apart, axis=1, kind="stable")[:, 1:]
