"""The demand multipliers at which the sites of a mix, as they last answered, claim each row."""

from math import exp, sqrt

from solver.compiled import FloatArray, IntArray, summing
from solver.logit.site_value import (
    DRIVERS,
    LARGEST_LOG,
    LEAST_LOST,
    LEFT,
    LOG_ATTRACTION,
    MOST_LOST,
    ROOT,
    WORTH,
)

_HALVINGS = 18
_SMALLEST = 1e-7


@summing
def clear_rows(
    weights: FloatArray,
    rows: FloatArray,
    start: int,
    terms: FloatArray,
    options: IntArray,
    parts: FloatArray,
    damping: float,
    work: FloatArray,
) -> float:
    """Move one period's ROOT towards the highest at which all of a row is claimed.

    `work` has four rows as long as the period. Returns the sum of the multipliers.
    """
    low, high, claimed, inverse = work[0], work[1], work[2], work[3]
    end, top = start + len(low), 1e-100
    least_lost, most_lost = rows[LEAST_LOST, start:end], rows[MOST_LOST, start:end]
    for option in range(len(options)):
        top = max(top, sqrt(max(terms[options[option, 0], options[option, 1], WORTH], 0.0)))
    for row in range(len(low)):
        low[row], high[row] = _SMALLEST * top, top
    for _ in range(_HALVINGS):
        for row in range(len(low)):
            inverse[row], claimed[row] = 1 / sqrt(low[row] * high[row]), 0.0
        for option in range(len(options)):
            own, weight = (
                terms[options[option, 0], options[option, 1]],
                weights[options[option, 0], start:end],
            )
            attraction = exp(min(own[LOG_ATTRACTION], LARGEST_LOG)) * own[LEFT]
            part, root = parts[option], sqrt(max(own[WORTH], 0.0))
            for row in range(len(low)):
                # The site assumes that own weights sum to 1 / odds.
                odds = max(root * inverse[row] - 1, least_lost[row] / (1 - least_lost[row] + 1e-15))
                odds = min(odds, most_lost[row] / (1 - most_lost[row] + 1e-15))
                claimed[row] += part * min(weight[row] * attraction * odds, 1.0)
        for row in range(len(low)):
            whole = claimed[row] >= 1 - 1e-9
            low[row] = 1 / inverse[row] if whole else low[row]
            high[row] = high[row] if whole else 1 / inverse[row]
    roots, drivers, total = rows[ROOT, start:end], rows[DRIVERS, start:end], 0.0
    for row in range(len(low)):
        wanted = low[row] if low[row] > _SMALLEST * top else 0.0
        roots[row] += damping * (wanted - roots[row])
        total += drivers[row] * roots[row] ** 2
    return total
