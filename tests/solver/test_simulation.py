"""A planned station, simulated driver by driver with Ciw, beside the waits in the plan."""

import ciw
import numpy as np
import pytest

from solver.planning import solve
from tests.solver.cases import changed, chargers_of, design_of, load_case

DRIVERS = 40_000


def simulate_waits(arrivals_per_min, sessions, chargers):
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(arrivals_per_min)],
        service_distributions=[sessions],
        number_of_servers=[int(chargers)],
    )
    ciw.seed(1)
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_customers(DRIVERS)
    return np.array([record.waiting_time for record in simulation.get_all_records()])


@pytest.fixture(scope="module")
def station():
    """Sessions outlast a period, so that a mix-up of load and arrivals would show."""
    case = load_case("two-routes-split")
    instance = changed(case.instance, sites=case.instance.sites.assign(session_min=40))
    result = solve(instance, gap=0.05, design=design_of(case.chargers))
    busiest = result.occupancy.sort_values("service_probability").iloc[0]
    rate = busiest["arrivals"] / instance.settings.period_min
    return instance.settings, busiest, rate, chargers_of(result)[busiest["site_id"]]


def test_simulated_waits_agree_with_the_plan(station):
    settings, planned, rate, chargers = station
    waits = simulate_waits(rate, ciw.dists.Exponential(1 / 40), chargers)
    in_time = (waits <= settings.wait_limit_min).mean()
    assert waits.mean() == pytest.approx(planned["wait_min"], rel=0.08)
    assert in_time == pytest.approx(planned["service_probability"], abs=0.012)
    assert in_time == pytest.approx(settings.service_level, abs=0.012)


def test_sessions_of_one_length_wait_less_than_planned(station):
    _, planned, rate, chargers = station
    assert simulate_waits(rate, ciw.dists.Deterministic(40), chargers).mean() < planned["wait_min"]
