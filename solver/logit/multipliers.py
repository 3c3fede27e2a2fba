"""The demand multipliers at which the sites of a mix, as they last answered, claim each row."""

from math import log, sqrt

from solver.compiled import FloatArray, IntArray, summing
from solver.logit.row_sums import LEAST_LOST, MOST_LOST, scale_weights
from solver.logit.site_value import IN_LOGS, LEFT, LOG_ATTRACTION, WORTH

_HALVINGS = 22
_SMALLEST = 1e-7


@summing
def clear_rows(
    weights: FloatArray,
    rows: FloatArray,
    start: int,
    terms: FloatArray,
    options: IntArray,
    parts: FloatArray,
    work: FloatArray,
) -> None:
    """For each row of a period, the highest ROOT at which all of it is claimed.

    `work` has seven rows as long as the period, and the answer is left in the first.
    """
    low, high, claimed, inverse = work[0], work[1], work[2], work[3]
    end, top = start + len(low), 1e-100
    least_lost, most_lost = rows[LEAST_LOST, start:end], rows[MOST_LOST, start:end]
    least_odds, most_odds = work[5], work[6]
    for option in range(len(options)):
        top = max(top, sqrt(max(terms[options[option, 0], options[option, 1], WORTH], 0.0)))
    for row in range(len(low)):
        low[row], high[row] = _SMALLEST * top, top
        least_odds[row] = least_lost[row] / (1 - least_lost[row] + 1e-15)
        most_odds[row] = most_lost[row] / (1 - most_lost[row] + 1e-15)
    for _ in range(_HALVINGS):
        for row in range(len(low)):
            inverse[row], claimed[row] = 1 / sqrt(low[row] * high[row]), 0.0
        for option in range(len(options)):
            site, size = options[option, 0], options[option, 1]
            own, weight = terms[site, size], weights[site, start:end]
            log_attraction = own[LOG_ATTRACTION] + log(own[LEFT])
            weight, attraction = scale_weights(weight, own[IN_LOGS], log_attraction, work[4])
            part, root = parts[option], sqrt(max(own[WORTH], 0.0))
            for row in range(len(low)):
                # The site assumes that own weights sum to 1 / odds.
                odds = min(max(root * inverse[row] - 1, least_odds[row]), most_odds[row])
                claimed[row] += part * min(weight[row] * attraction * odds, 1.0)
        for row in range(len(low)):
            whole = claimed[row] >= 1 - 1e-9
            low[row] = 1 / inverse[row] if whole else low[row]
            high[row] = high[row] if whole else 1 / inverse[row]
    for row in range(len(low)):
        low[row] = low[row] if low[row] > _SMALLEST * top else 0.0
