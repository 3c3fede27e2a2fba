"""What limits a plan, and what its prices gain over a flat one."""

import numpy as np
import pytest
from pytest import approx

from assets.plan.flat_price import compare_flat_price
from assets.plan.limits import find_limits
from tests.assets.market import solve_market

BUSY = [("A", "C", 0, 20.0), ("A", "C", 1, 10.0)]


def limits_of(**options):
    market = solve_market(**options)
    return find_limits(market.instance, market.result).set_index("kind")


def test_a_plan_with_room_to_spare_has_no_limits():
    assert limits_of(design={"mill": 10}, economics={"budget": 1e6}).empty


def test_budget():
    budget = limits_of(counts=BUSY, economics={"budget": 75_000}).loc["budget"]
    assert (budget["limit_value"], budget["used_value"]) == (75_000, 70_000)
    assert "spends 70,000 USD of a budget of 75,000 USD" in budget["message"]


def test_a_full_site_is_also_held_back_by_the_service_level():
    limits = limits_of(counts=BUSY, chargers={"fast": {"max_chargers": 3}})
    assert limits.loc["max_chargers", "message"] == "Mill is full: it has its limit of 3 chargers."
    assert limits.loc["service_level", "periods"] == 2
    assert limits.loc["service_level", "used_value"] == approx(0.9, abs=1e-3)


def test_the_linear_load_limit():
    limits = limits_of(design={"mill": 4}, counts=BUSY, service={"load_per_charger": 0.3})
    assert limits.loc["service_level", ["limit_value", "used_value"]].tolist() == approx(
        [0.3, 0.3], abs=1e-3
    )


def test_grid_limit():
    grid = limits_of(counts=BUSY, economics={"grid_limit_kw": 350}).loc["grid_limit"]
    assert (grid["site_id"], grid["limit_value"], grid["used_value"]) == ("mill", 350, 300)


@pytest.mark.parametrize(("kind", "price"), [("max_price", 0.45), ("min_price", 0.7)])
def test_price_limits(kind, price):
    # Left alone, the best price is near 0.55 a kWh.
    limits = limits_of(design={"mill": 10}, pricing={kind: price})
    assert limits.index.tolist() == [kind]
    assert f"{price:.2f} USD a kWh, in 2 of 2 periods" in limits.loc[kind, "message"]


def flat_of(**options):
    market = solve_market(**options)
    return compare_flat_price(market.instance, market.result).iloc[0]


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
    assert "(8.2%) more than the best flat price" in flat["message"]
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
