"""Given chargers at given prices, and the queue and trip costs beneath them, by hand."""

import pandas as pd
import pytest

from solver.errors import InstanceError
from solver.evaluation import best_flat_price, evaluate
from solver.model.queueing import erlang_c, mean_wait, service_probability
from solver.trip_costs import trip_costs
from tests.solver.cases import changed, design_of, load_case

THREE = design_of({"SA": 3})


@pytest.fixture(scope="module")
def instance():
    """Trips are 5.2 - 0.1 * (12 + price), and three chargers cost 4,500 a year."""
    return load_case("one-site-by-hand").instance


def at(price):
    return pd.DataFrame({"site_id": ["SA"], "period": [0], "price": [price]})


def test_the_profit_at_a_price(instance):
    result = evaluate(instance, THREE, at(30))
    assert result.profit == pytest.approx(365 * 30 * 1.0 - 4500, rel=1e-4)
    assert result.shortfalls.empty


def test_a_price_that_overloads_the_site_is_reported(instance):
    shortfall = evaluate(instance, THREE, at(20)).shortfalls.iloc[0]
    assert shortfall["arrivals"] == pytest.approx(2.0, rel=1e-4)
    assert shortfall["chargers_needed"] == 4


def test_with_one_site_and_period_the_best_flat_price_is_the_best_price(instance):
    assert best_flat_price(instance, THREE).profit == pytest.approx(9751.1, rel=1e-3)


@pytest.mark.parametrize(
    ("prices", "words"), [(at(61), "max_price"), (at(30).iloc[:0], "no row for site SA")]
)
def test_bad_prices_are_refused(instance, prices, words):
    with pytest.raises(InstanceError, match=words):
        evaluate(instance, THREE, prices)


def test_two_chargers_at_a_load_of_one():
    assert erlang_c(2, 1.0) == pytest.approx(1 / 3)
    assert mean_wait(2, 1.0, 30.0) == pytest.approx(10)
    assert service_probability(2, 1.0, 1.0) == pytest.approx(1 - 0.36788 / 3, abs=1e-5)


@pytest.mark.parametrize(("range_km", "stops"), [(200, 1), (25, 2), (12, 3)])
def test_the_stops_that_a_trip_needs(instance, range_km, stops):
    settings = changed(instance, settings={"range_km": range_km, "start_range_km": 10}).settings
    [trip] = trip_costs(settings, instance.nodes, instance.links, instance.demand).itertuples()
    assert (trip.km, trip.minutes, trip.stops) == (40, 40, stops)
