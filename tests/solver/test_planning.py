"""What `solve` promises besides the optimum: repeatable runs, limits, history and plain words."""

import pandas as pd
import pytest

from benchmarks.region import generate_region
from solver import limits
from solver.errors import InstanceError, UnsupportedError
from solver.planning import solve
from solver.verify import verify
from tests.solver.cases import changed, chargers_of, design_of, load_case


@pytest.fixture(scope="module")
def town():
    return generate_region(0.03, days=2)


def one_site(settings=None, **columns):
    instance = load_case("one-site-by-hand").instance
    return changed(instance, settings=settings, sites=instance.sites.assign(**columns))


def test_a_run_that_stops_on_its_gap_is_the_same_on_any_number_of_threads(town):
    first, second = (solve(town, gap=0.03, threads=threads) for threads in (1, 3))
    assert first.status == "optimal"
    assert verify(town, first) == []
    assert (first.profit, first.bound) == (second.profit, second.bound)
    pd.testing.assert_frame_equal(first.prices, second.prices, check_exact=True)


def test_progress_is_the_history_and_never_goes_back(town):
    steps = []
    result = solve(town, gap=0.03, progress=steps.append)
    history = result.convergence
    assert [step.bound for step in steps] == history["bound"].tolist()
    assert history["profit"].dropna().is_monotonic_increasing
    assert history["bound"].is_monotonic_decreasing
    assert history[["profit", "bound"]].iloc[-1].tolist() == [result.profit, result.bound]


def test_with_no_time_there_is_still_a_valid_plan_and_a_true_bound():
    case = load_case("two-routes-split")
    result = solve(case.instance, time_limit=0)
    assert result.status == "time_limit"
    assert verify(case.instance, result) == []
    assert result.bound >= case.profit
    assert "more time" in result.notes[0]


def test_a_price_cap_is_met_by_building_more(town):
    """At the cap nobody can be turned away, so the design for free prices overflows."""
    free = solve(town, gap=0.03)
    paid = free.prices.merge(free.occupancy).query("arrivals > 0.1")["price"]
    capped = changed(town, sites=town.sites.assign(max_price=paid.median()))
    assert solve(capped, design=free.capacity, gap=0.1).shortfalls.size
    result = solve(capped, gap=0.25, time_limit=120)
    assert verify(capped, result) == []
    assert result.profit > 0.6 * free.profit


def test_an_overloaded_site_is_named_with_its_cure():
    # At a price of 10, 5.2 - 0.1 * (12 + 10) = 3 drivers come. Four chargers take 2.5, five 3.4.
    result = solve(one_site(existing_chargers=2, max_chargers=2, max_price=10.0))
    assert result.status == "infeasible"
    assert result.shortfalls[["site_id", "period", "chargers_needed"]].values.tolist() == [
        ["SA", 0, 5]
    ]
    assert "Site SA" in result.notes[0]
    assert "needs 5 chargers in all, with max_chargers raised from 2" in result.notes[0]


@pytest.mark.parametrize(
    ("instance", "words"),
    [
        (lambda: load_case("nothing-pays").instance, "The closest is SA"),
        (lambda: one_site({"budget": 900}), "budget of 900 is below the 10,000"),
        (lambda: one_site(max_chargers=0), "raise max_chargers"),
        (lambda: one_site(max_chargers=2, max_price=10.0, charger_cost=100.0), "max_price"),
    ],
)
def test_a_plan_that_builds_nothing_says_why(instance, words):
    result = solve(instance())
    assert (result.status, result.profit) == ("optimal", 0)
    assert not any(chargers_of(result).values())
    assert result.notes[0].startswith("The best plan builds nothing")
    assert words in result.notes[0]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"start_range_km": 15}, "O to D: no site is within drivers.start_range (15 km) of O"),
        ({"reserve_km": 190}, "no site is within drivers.range less drivers.reserve (10 km) of D"),
    ],
)
def test_demand_out_of_reach_is_named(settings, words):
    assert words in " ".join(solve(one_site(settings)).notes)


def test_a_design_over_budget_is_refused():
    with pytest.raises(InstanceError, match="costs 30,000 to build, and the budget is 20,000"):
        solve(one_site({"budget": 20_000}), design=design_of({"SA": 3}))


def test_an_instance_past_a_limit_is_refused_by_name():
    with pytest.raises(UnsupportedError, match="289 periods is past the limit of 288"):
        one_site({"periods": limits.MAX_PERIODS + 1, "period_min": 1})
    with pytest.raises(UnsupportedError, match="max_chargers"):
        one_site(max_chargers=limits.MAX_CHARGERS + 1)
    with pytest.raises(UnsupportedError, match="stations times nodes"):
        limits.check_search_size(stations=2_000, nodes=1_000_000, zones=10, periods=1)
