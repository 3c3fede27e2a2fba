"""Erlang C: a station is a queue with Poisson arrivals and one server per charger."""

from math import exp, inf

from solver.compiled import compiled


@compiled
def _erlang_c_and_slope(chargers: int, load: float) -> tuple[float, float]:
    """By Erlang B's recursion, which cannot overflow; the slope is carried along with it."""
    blocked, blocked_slope = 1.0, 0.0
    for servers in range(1, chargers + 1):
        lost = load * blocked
        lost_slope = blocked + load * blocked_slope
        blocked = lost / (servers + lost)
        blocked_slope = lost_slope * servers / (servers + lost) ** 2
    spare = chargers - load * (1.0 - blocked)
    spare_slope = blocked - 1.0 + load * blocked_slope
    slope = chargers * (blocked_slope * spare - blocked * spare_slope) / spare**2
    return chargers * blocked / spare, slope


@compiled
def erlang_c(chargers: int, load: float) -> float:
    """The chance that an arriving driver finds every charger busy."""
    return 1.0 if load >= chargers else _erlang_c_and_slope(chargers, load)[0]


@compiled
def wait_and_slope(chargers: int, load: float) -> tuple[float, float]:
    """The mean wait in sessions, and its derivative by the load, for a load below the chargers."""
    busy, busy_slope = _erlang_c_and_slope(chargers, load)
    spare = chargers - load
    return busy / spare, busy_slope / spare + busy / spare**2


@compiled
def mean_wait(chargers: int, load: float, session_min: float) -> float:
    return inf if load >= chargers else wait_and_slope(chargers, load)[0] * session_min


@compiled
def service_probability(chargers: int, load: float, wait_ratio: float) -> float:
    """The chance of waiting at most `wait_ratio` sessions."""
    if load >= chargers:
        return 0.0
    return 1.0 - erlang_c(chargers, load) * exp(-(chargers - load) * wait_ratio)


@compiled
def max_load(chargers: int, wait_ratio: float, level: float) -> float:
    """The largest load at which the service level holds."""
    low, high = 0.0, float(chargers)
    for _ in range(50):
        middle = (low + high) / 2
        if service_probability(chargers, middle, wait_ratio) >= level:
            low = middle
        else:
            high = middle
    return low


@compiled
def wait_cost(
    chargers: int, load_per_arrival: float, value: float, most: float, arrivals: float
) -> tuple[float, float]:
    """What the mean wait costs a driver, and its derivative by the arrivals.

    `value` is the cost of waiting one session. Past `most` arrivals the curve goes on as its
    tangent, so that a search may cross the point where the true wait is infinite.
    """
    if value == 0.0:
        return 0.0, 0.0
    wait, slope = wait_and_slope(chargers, min(arrivals, most) * load_per_arrival)
    slope *= value * load_per_arrival
    return value * wait + slope * max(arrivals - most, 0.0), slope


@compiled
def load_at_wait(chargers: int, sessions: float) -> float:
    """The least load whose mean wait is at least this many sessions."""
    low, high = 0.0, chargers * (1.0 - 1e-12)
    for _ in range(50):
        middle = (low + high) / 2
        if wait_and_slope(chargers, middle)[0] < sessions:
            low = middle
        else:
            high = middle
    return high
