"""The master problem for one cut, in closed form: each location picks its best layout of sizes,
and a multiplier on capex holds the budget. It is quick enough for every step of a descent.
"""

from math import exp, inf, log
from typing import NamedTuple

import numpy as np

from solver.compiled import FloatArray, IntArray, compiled
from solver.model.designs import SLACK, DesignSpace
from solver.parameters import MOST_LAYOUTS


class Layouts(NamedTuple):
    """Group g picks one of the layouts `first[g]:first[g + 1]`.

    Layout k gives `chargers[i]` to `site[i]`, for i in `start[k]:start[k + 1]`.
    """

    first: IntArray
    start: IntArray
    site: IntArray
    chargers: IntArray
    capex: FloatArray
    yearly_cost: FloatArray


def list_layouts(space: DesignSpace) -> Layouts:
    """A location with too many layouts is relaxed into its sites, which share its costs."""
    groups = []
    for location in range(len(space.opening_cost)):
        members = np.flatnonzero(space.location == location)
        if np.prod(space.most[members] - space.least[members] + 1.0) <= MOST_LAYOUTS:
            groups.append(_layouts_of(space, members, 1.0))
        else:
            groups += [_layouts_of(space, member, 1 / len(members)) for member in members[:, None]]
    widths, sites, chargers, capex, yearly = (
        np.concatenate(part) for part in zip(*groups, strict=True)
    )
    first = np.cumsum([0] + [len(group[0]) for group in groups])
    return Layouts(first, np.append(0, np.cumsum(widths)), sites, chargers, capex, yearly)


def _layouts_of(
    space: DesignSpace, members: IntArray, share: float
) -> tuple[IntArray, IntArray, IntArray, FloatArray, FloatArray]:
    location, least = space.location[members[0]], space.least[members]
    sizes = (
        np.indices((space.most[members] - least + 1).tolist()).reshape(len(members), -1).T + least
    )
    sizes = sizes[sizes @ space.charger_kw[members] <= space.grid_limit_kw[location] * SLACK]
    opened = share * sizes.any(axis=1)
    # The terms' constant is shared evenly, as every location picks one layout.
    constant = share / len(space.opening_cost)
    capex, yearly = (
        sizes @ cost.charger[members] + opened * cost.location[location] + constant * cost.constant
        for cost in (space.capex_terms, space.yearly_terms)
    )
    widths = np.full(len(sizes), len(members))
    return widths, np.tile(members, len(sizes)), sizes.ravel(), capex, yearly


@compiled
def score_layouts(
    layouts: Layouts, value: FloatArray, least: IntArray, most: IntArray
) -> FloatArray:
    """Yearly value less yearly cost; minus infinity outside the sizes allowed."""
    score = np.empty(len(layouts.capex))
    for layout in range(len(score)):
        score[layout] = -layouts.yearly_cost[layout]
        for at in range(layouts.start[layout], layouts.start[layout + 1]):
            site, chargers = layouts.site[at], layouts.chargers[at]
            score[layout] += (
                value[site, chargers] if least[site] <= chargers <= most[site] else -inf
            )
    return score


@compiled
def choose_layouts(
    layouts: Layouts,
    score: FloatArray,
    budget: float,
    heat: float,
    sizes: FloatArray,
    reduced_cost: FloatArray,
) -> tuple[float, float]:
    """A bound on the best total score within budget, by pricing capital, and its softened value.

    Fills in, by site and chargers, `sizes` with a mix that softens the choice by `heat`, and
    `reduced_cost` with how much lower the bound is for the designs that have that size.
    """
    weight, behind = np.empty(len(score)), np.empty(len(score))
    low = high = 0.0
    if _mix(layouts, score, 0.0, heat, weight, behind)[1] > budget:
        high = 1.0
        while high < 1e12 and _mix(layouts, score, high, heat, weight, behind)[1] > budget:
            low, high = high, 8 * high
        for _ in range(24):
            middle = (low + high) / 2
            over = _mix(layouts, score, middle, heat, weight, behind)[1] > budget
            low, high = (middle, high) if over else (low, middle)
    bound, _, softening = _mix(layouts, score, high, heat, weight, behind)
    bound += high * budget if high else 0.0
    for site in range(len(sizes)):
        for chargers in range(sizes.shape[1]):
            sizes[site, chargers], reduced_cost[site, chargers] = 0.0, inf
    for layout in range(len(score)):
        for at in range(layouts.start[layout], layouts.start[layout + 1]):
            site, chargers = layouts.site[at], layouts.chargers[at]
            sizes[site, chargers] += weight[layout]
            reduced_cost[site, chargers] = min(reduced_cost[site, chargers], behind[layout])
    return bound, bound + softening


@compiled
def _mix(
    layouts: Layouts,
    score: FloatArray,
    interest: float,
    heat: float,
    weight: FloatArray,
    behind: FloatArray,
) -> tuple[float, float, float]:
    total = capex = softening = 0.0
    for group in range(len(layouts.first) - 1):
        members, top, mass = range(layouts.first[group], layouts.first[group + 1]), -inf, 0.0
        for layout in members:
            top = max(top, score[layout] - interest * layouts.capex[layout])
        if top == -inf:
            return -inf, 0.0, 0.0
        for layout in members:
            behind[layout] = top - score[layout] + interest * layouts.capex[layout]
            weight[layout] = exp(-behind[layout] / heat) if behind[layout] < 15 * heat else 0.0
            mass += weight[layout]
        for layout in members:
            weight[layout] /= mass
            capex += weight[layout] * layouts.capex[layout]
        total, softening = total + top, softening + heat * log(mass)
    return total, capex, softening
