"""What one site gains from a period's demand rows in the Lagrangian relaxation.

A site of weight a pays `multiplier * a / A` for a row, and may assume any total A >= a of own
weights. With k = 1 / (1 + A), the share that is lost, and an arrival worth m, a row of N gives

    N * a * k * (m - root ** 2 / (1 - k)),    which is largest at k = 1 - root / sqrt(m).

G(z, m) is the sum of these at attraction z. It is concave in z and convex in m.
"""

from math import exp, inf, sqrt

from solver.compiled import FloatArray, IntArray, in_place, inlined, summing

# Rows of the table of demand rows. ROOT is the square root of the multiplier per driver. The share
# of a row that goes elsewhere is known to lie from LEAST_LOST to MOST_LOST.
DRIVERS, ROOT, LEAST_LOST, MOST_LOST = range(4)
# One site's copy of the table has its weights too.
WEIGHT = 4
# A site with this log weight for a row has all of it, to the last digit.
LARGEST_LOG = 250.0


@in_place
def gather_rows(
    weights: FloatArray,
    rows: FloatArray,
    first: IntArray,
    periods: IntArray,
    in_logs: FloatArray,
    reached: FloatArray,
    starts: IntArray,
) -> None:
    """Copy the rows that a site can reach, which in a large region are few. Each of the `periods`
    has its start in `starts`."""
    count = starts[0] = 0
    for at in range(len(periods)):
        unreached = -inf if in_logs[periods[at]] else 0.0
        for row in range(first[periods[at]], first[periods[at] + 1]):
            for field in range(WEIGHT):
                reached[field, count] = rows[field, row]
            reached[WEIGHT, count] = weights[row]
            count += weights[row] > unreached
        starts[at + 1] = count


@inlined
def scale_weights(
    weights: FloatArray, in_logs: float, log_attraction: float, scratch: FloatArray
) -> tuple[FloatArray, float]:
    """The site's weights at this attraction, as an array and a factor."""
    if not in_logs:
        return weights, exp(log_attraction)
    for row in range(len(weights)):
        scratch[row] = exp(min(weights[row] + log_attraction, LARGEST_LOG))
    return scratch[: len(weights)], 1.0


@summing
def sum_rows(
    weights: FloatArray,
    rows: FloatArray,
    start: int,
    attraction: float,
    worth: float,
    forcing: bool,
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
        forced = forcing & (free < least_lost[row])
        lone = (alone < free) & (not forced)
        lost = least_lost[row] if forced else max(min(alone, free), 0.0)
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
