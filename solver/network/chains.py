"""Cheapest chains of stops."""

import numpy as np

from solver.compiled import FloatArray, IntArray, compiled


@compiled
def cheapest_onward(
    last: FloatArray, between: FloatArray, stop_cost: FloatArray
) -> tuple[FloatArray, IntArray]:
    """From just after each stop to each zone: the least cost, and the next stop or -1.

    `last` is by stop and zone, `between` by stop and next stop.
    """
    stops, zones = last.shape
    onward, following = last.copy(), np.empty((stops, zones), np.int64)
    changed_in = np.zeros(stops, np.int64)
    for stop in range(stops):
        for zone in range(zones):
            following[stop, zone] = -1
    sweep, busy = 0, True
    while busy:
        busy = False
        for ahead in range(stops):
            if changed_in[ahead] < sweep:
                continue
            for stop in range(stops):
                hop = between[stop, ahead] + stop_cost[ahead] + 1e-12
                if stop == ahead or hop == np.inf:
                    continue
                better = 0
                for zone in range(zones):
                    better += hop + onward[ahead, zone] < onward[stop, zone]
                if better:
                    busy, changed_in[stop] = True, sweep + (stop < ahead)
                    for zone in range(zones):
                        if hop + onward[ahead, zone] < onward[stop, zone]:
                            onward[stop, zone] = hop + onward[ahead, zone]
                            following[stop, zone] = ahead
        sweep += 1
    return onward, following
