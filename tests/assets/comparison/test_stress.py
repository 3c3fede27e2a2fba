import pytest
from pytest import approx

from assets.comparison.stress import stress_plan
from data_lake.tables.comparison import STRESS, STRESS_SHORTFALLS
from tests.assets.market import solve_market


def stress(market):
    found = stress_plan(market.study, market.trips, market.shape, market.instance, market.result)
    STRESS.conform(found.levels.assign(scenario="s"))
    STRESS_SHORTFALLS.conform(found.shortfalls.assign(scenario="s"))
    return found.levels.set_index("level"), found.shortfalls


def test_profit_and_misses_by_hand():
    """The price is the reference price, so all come. Five chargers may take 9 an hour."""
    market = solve_market(
        {"mill": 5},
        pricing={"min_price": 0.5, "max_price": 0.5},
        drivers={"wait_weight": 0},
        service={"load_per_charger": 0.9},
        demand={"days": 100_000},
    )
    levels, shortfalls = stress(market)
    expected = [300 * 12 * level * 8 - 18_000 for level in (0.8, 1, 1.2)]
    assert levels["profit"].tolist() == approx(expected, abs=100)
    assert levels["profit_change"].tolist() == approx([-0.533, 0, 0.533], abs=0.01)
    assert levels["missed_periods"].tolist() == [0, 0, 1]
    assert levels.loc[1.2, "missed_share"] == approx(2 / 3, abs=0.01)
    columns = ["level", "site_id", "clock_time", "chargers_needed"]
    assert shortfalls[columns].to_numpy().tolist() == [[1.2, "mill", "08:00", 6]]


@pytest.mark.parametrize("days", [1, 365])
def test_chance_alone_does_not_fail_a_plan_that_sits_on_its_service_level(days):
    """All 24 periods are at the limit, so a single day's draw would miss in about half."""
    market = solve_market(
        {"mill": 3},
        counts=[("A", "C", period, 10.0) for period in range(24)],
        day={"start": "00:00", "periods": 24},
        demand={"days": days},
        comparison={"stress_levels": [1, 1.3]},
    )
    assert market.result.occupancy["service_probability"].max() < 0.901
    levels, _ = stress(market)
    assert levels.loc[1, "missed_periods"] <= 1
    assert levels.loc[1.3, "missed_periods"] == 24
    assert levels.loc[1, "profit"] == approx(market.result.profit, rel=0.02)
    assert levels.loc[1, "profit"] != market.result.profit
    assert levels.loc[1, "seed"] != market.study.seed


def test_a_plan_that_builds_nothing():
    levels, shortfalls = stress(solve_market(economics={"site_cost": 1e9}))
    assert levels["profit"].tolist() == [0, 0, 0] and shortfalls.empty


def test_no_levels_turn_the_test_off():
    market = solve_market({"mill": 5}, comparison={"stress_levels": []})
    found = stress_plan(market.study, market.trips, market.shape, market.instance, market.result)
    assert found.levels.empty and found.shortfalls.empty
