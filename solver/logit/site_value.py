"""What one site can earn in the Lagrangian relaxation, in one period and at one posted price.

The site pays `multiplier * its weight / all own weights` for each row, and may assume any total of
own weights. Write G(z, m) for the most that it gains from the rows at attraction z, when an
arrival is worth m. G is concave in z, so for any z0 and m the site's value is at most

    G(z0, m) + the most, over arrivals x, of (price - cost - m) * x + G'(z0, m) * (z(x) - z0),

where z(x) allows for the wait. The choice of z0 and m only makes it tight. See docs/logit.md.
"""

from math import exp, inf, sqrt

from solver.compiled import FloatArray, in_place, inlined, summing
from solver.logit.queue_tables import ARRIVALS, KEPT, LEAST_WAIT, SLOPE, VERTICES, support

# Rows of the table of demand rows. ROOT is the square root of the multiplier per driver. The share
# of a row that goes elsewhere is known to lie from LEAST_LOST to MOST_LOST.
DRIVERS, ROOT, LEAST_LOST, MOST_LOST = range(4)
# A solution. WORTH is m, and RENT the rest of the margin. GROWTH is G'(z0, m) * z at no extra wait.
POSTED, WORTH, RENT, SOLD, LEFT, LOG_ATTRACTION, GROWTH = range(7)
SOLUTION = 7
# A site's terms in one period follow its last solution.
LOG_WEIGHT, ENERGY_COST, TOLERANCE = range(SOLUTION, SOLUTION + 3)
TERMS = SOLUTION + 3
LARGEST_LOG = 600.0
_MOST_STEPS = 16


@summing
def _sum_rows(
    weights: FloatArray, rows: FloatArray, start: int, attraction: float, worth: float
) -> tuple[float, float, float, float, float]:
    """G and its derivative by log z; the arrivals and theirs by log z and by -1 / sqrt(m)."""
    end = start + len(weights)
    drivers, root = rows[DRIVERS, start:end], rows[ROOT, start:end]
    least_lost, most_lost = rows[LEAST_LOST, start:end], rows[MOST_LOST, start:end]
    inverse = 1 / sqrt(worth) if worth > 1e-200 else 1e150
    gain = growth = arrivals = drawn = give = 0.0
    for row in range(len(weights)):
        weight, wanted = weights[row] * attraction, (root[row] + 1e-140) * inverse
        alone, free = 1 / (1 + weight), min(1 - wanted, most_lost[row])
        forced = free < least_lost[row]
        lone = (alone < free) & (not forced)
        lost = least_lost[row] if forced else min(alone, free)
        won = 1 - lost + 1e-15 if forced | (free < 1 - wanted) else wanted
        won = weight * alone + 1e-300 if lone else won
        served = drivers[row] * weight * lost
        value = served * (worth - root[row] * root[row] / won)
        gain += value
        growth += served * worth * lost if lone else value
        arrivals += served
        drawn += served * lost if lone else served
        give += 0.0 if lone | forced | (free < 1 - wanted) else drivers[row] * weight * root[row]
    return gain, growth, arrivals, drawn, give


@inlined
def _predict(
    table: FloatArray,
    margin: float,
    left: float,
    worth: float,
    sums: tuple[float, float, float, float],
) -> tuple[float, float, float]:
    """Where arrivals meet the queue, by a local model of the rows: x, z(x) as a share, and m."""
    growth, sold, drawn, give = sums
    coupling, elastic = drawn / left, drawn / (sold + 1e-300) / left
    base = growth / left - worth * coupling
    reach = sold + (give / sqrt(worth) if give else 0.0)
    low, high, below, above = -1, VERTICES - 1, inf, -inf
    while True:
        middle = (low + high) >> 1 if high - low > 1 else high
        slope = table[middle, SLOPE]
        at = (margin - slope * base) / (1 + slope * coupling)
        if middle == high:
            above = at if coupling else above
            break
        scaled = 1 + elastic * (table[middle, KEPT] - left)
        wanted = reach - (give / sqrt(at) if at > 0 else inf if give else 0.0)
        if table[middle, ARRIVALS] >= scaled * wanted:
            high = middle
        else:
            low, below = middle, at
    arrivals, kept = table[high, ARRIVALS], table[high, KEPT]
    if low >= 0:
        wanted = reach - (give / sqrt(below) if give else 0.0)
        excess = arrivals - (1 + elastic * (kept - left)) * wanted
        if excess >= 0:
            back = excess / (1 + elastic * table[low, SLOPE] * wanted)
            return arrivals - back, kept + back * table[low, SLOPE], below
    spare = reach - arrivals / (1 + elastic * (kept - left) + 1e-300)
    asked = (give / spare) ** 2 if spare > 0 and give else -inf if spare > 0 else inf
    if not arrivals:
        asked = margin
    return arrivals, kept, min(max(asked, above), below)


@in_place
def value_period(
    weights: FloatArray,
    rows: FloatArray,
    start: int,
    table: FloatArray,
    terms: FloatArray,
    solution: FloatArray,
    tolerance: float,
) -> float:
    """The bound at `solution[POSTED]`. The rest of `solution` comes in as a guess."""
    margin = solution[POSTED] - terms[ENERGY_COST]
    unqueued = terms[LOG_WEIGHT] - solution[POSTED] - table[VERTICES, LEAST_WAIT]
    if unqueued > LARGEST_LOG:  # Too large to sum, but payments are never below nothing.
        bound, solution[SOLD] = support(table, margin, 0.0)
        solution[WORTH], solution[RENT], solution[GROWTH] = 0.0, margin, 0.0
        return bound
    worth = min(margin - solution[RENT], margin) if solution[RENT] < margin else margin / 2
    left, bound, too_low, too_high = (
        max(min(solution[LEFT], 1.0), table[VERTICES - 1, KEPT], 1e-12),
        inf,
        -inf,
        inf,
    )
    for _ in range(_MOST_STEPS):
        gain, growth, sold, drawn, give = _sum_rows(
            weights, rows, start, exp(unqueued) * left, worth
        )
        surplus, tempted = support(table, margin - worth, growth / left)
        arrivals, kept, asked = _predict(table, margin, left, worth, (growth, sold, drawn, give))
        kept = max(kept, left / 8, 1e-12)
        asked = max(asked, worth / 16 if worth > 1e-4 else 4 * worth - 0.1)
        asked = min(asked, max(margin, 4 * abs(worth) + 0.1))
        if gain - growth + surplus < bound:
            bound, solution[GROWTH] = gain - growth + surplus, growth / left
            solution[WORTH], solution[RENT] = asked, margin - asked
            solution[SOLD], solution[LEFT] = arrivals, kept
        moved = kept / left - 1
        missed = max(abs(arrivals - sold - drawn * moved), abs(tempted - arrivals))
        if (
            abs(asked - worth) * missed + abs(worth * (sold - drawn) + growth) * moved**2
            <= tolerance
        ):
            break
        too_low, too_high = (worth, too_high) if asked > worth else (too_low, worth)
        if abs(moved) > 0.02:
            too_low, too_high = -inf, inf
        worth = (
            asked
            if too_low < asked < too_high or too_high - too_low == inf
            else (too_low + too_high) / 2
        )
        left = kept
    solution[LOG_ATTRACTION] = unqueued
    return bound
