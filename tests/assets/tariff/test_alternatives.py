"""A plan beside one flat price, and beside hourly prices."""

import numpy as np
import pytest
from pytest import approx

from assets.tariff.alternatives import compare_flat_price
from solver.planning import solve
from tests.assets.market import solve_market

BUSY = [("A", "C", 0, 20.0), ("A", "C", 1, 10.0)]


def flat_of(**options):
    market = solve_market(**options)
    return compare_flat_price(market.instance, market.result, solve).iloc[0]


def test_the_gain_over_a_flat_price_by_hand():
    """Demand is 8 - 0.4 p in both periods, and a session costs 2 and then 10.

    The best prices are 11 and 15, and earn 32.4 + 10 a day. The best flat price, 13, earns 39.2.
    """
    flat = flat_of(
        design={"mill": 8},
        counts=[("A", "C", 0, 4.0), ("A", "C", 1, 4.0)],
        drivers={"wait_weight": 0},
        tariff={"time_of_use": [{"start": "09:00", "end": "10:00", "price_per_kwh": 0.5}]},
        economics={"site_cost": 0, "site_opex": 0},
        chargers={"fast": {"cost": 0, "opex": 0}},
        solver={"gap": 1e-4},
    )
    assert flat["flat_price_per_kwh"] == approx(13 / 20, rel=5e-3)
    assert flat["flat_profit"] == approx(300 * 39.2, rel=1e-3)
    assert flat["gain"] == approx(300 * 3.2, rel=0.01)
    assert "(7.5%) less than this plan" in flat["message"]
    assert not flat["own_chargers"] and "overstates" in flat["message"]
    assert "service level" not in flat["message"]


def test_a_gain_that_comes_from_short_capacity_says_so():
    flat = flat_of(design={"mill": 3}, counts=BUSY)
    assert flat["gain"] > 0 and "to hold the service level" in flat["message"]


@pytest.mark.parametrize(
    ("options", "status"),
    [
        ({"economics": {"site_cost": 1e9}}, "nothing_built"),
        ({"design": {"mill": 1}, "pricing": {"max_price": 0.3}}, "no_valid_plan"),
    ],
)
def test_nothing_to_compare_with_a_flat_price(options, status):
    flat = flat_of(**options)
    assert flat["status"] == status and np.isnan(flat["gain"])
