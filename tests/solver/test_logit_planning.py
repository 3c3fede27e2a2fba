"""What `solve` promises under logit besides the optimum: repeatable runs, limits, plain words."""

from math import exp

import pandas as pd
import pytest

from benchmarks.region import generate_region
from solver.errors import InstanceError
from solver.planning import solve
from solver.verify import verify
from tests.solver.cases import changed, chargers_of, design_of, load_logit_case

# Two of the four drivers come at the best price of 16.
HAND = load_logit_case("one-site-by-hand").instance
HAND_MARGIN, RECOVERY = 365 * 2 * 16, 0.06


@pytest.fixture(scope="module")
def town():
    return generate_region(0.03, days=1, choice="logit")


@pytest.fixture(scope="module")
def planned(town):
    steps = []
    return solve(town, gap=0.005, threads=1, progress=steps.append), steps


def one_site(settings=None, **columns):
    return changed(HAND, settings=settings, sites=HAND.sites.assign(**columns))


def obliged(instance, min_chargers=1):
    place = {"rule_id": ["motorway"], "place_id": "exit 4"}
    return changed(
        instance,
        obligations=pd.DataFrame({"rule_id": ["motorway"], "share": 1.0}),
        places=pd.DataFrame(place),
        coverage=pd.DataFrame(place | {"site_id": "SA", "min_chargers": min_chargers}),
    )


def test_a_run_that_stops_on_its_gap_is_the_same_on_any_number_of_threads(town, planned):
    (first, _), second = planned, solve(town, gap=0.005, threads=3)
    assert first.status == "optimal" and first.profit > 0
    assert verify(town, first) == []
    assert (first.profit, first.bound) == (second.profit, second.bound)
    pd.testing.assert_frame_equal(first.prices, second.prices, check_exact=True)


def test_progress_is_the_history_and_never_goes_back(planned):
    result, steps = planned
    history = result.convergence
    assert pd.Series(step.bound for step in steps).equals(history["bound"])
    assert history["profit"].dropna().is_monotonic_increasing
    assert history["bound"].dropna().is_monotonic_decreasing
    assert history[["profit", "bound"]].iloc[-1].tolist() == [result.profit, result.bound]


def test_pricing_the_plans_own_design_agrees_with_the_plan(town, planned):
    free, _ = planned
    fixed = solve(town, gap=0.005, design=free.capacity)
    assert verify(town, fixed) == []
    assert chargers_of(fixed) == chargers_of(free)
    assert free.profit <= fixed.bound and fixed.profit <= free.bound
    assert fixed.profit == pytest.approx(free.profit, rel=0.005)


@pytest.mark.parametrize("seconds", [0, 0.3])
def test_a_search_that_is_cut_short_has_a_valid_plan_and_a_true_bound(town, planned, seconds):
    result = solve(town, gap=0, time_limit=seconds)
    assert result.status == "time_limit"
    assert verify(town, result) == []
    assert result.bound >= planned[0].profit


def test_a_posted_price_is_the_better_of_the_two_steps_beside_the_best():
    result = solve(one_site({"price_step": 5}), gap=0.001)
    assert result.prices["price"].item() == 15
    assert result.profit == pytest.approx(365 * 15 * 4 / (1 + exp(-1 / 8)) - RECOVERY * 10_000)


def test_an_obligation_opens_a_site_that_loses_money():
    result = solve(obliged(one_site(site_cost=990_000)), gap=0.001)
    assert (result.status, chargers_of(result)) == ("optimal", {"SA": 1})
    assert result.profit == pytest.approx(HAND_MARGIN - RECOVERY * 1_000_000)


@pytest.mark.parametrize(
    ("instance", "words"),
    [
        (lambda: obliged(HAND, min_chargers=2), "Add sites"),
        (lambda: obliged(one_site({"budget": 900})), "budget"),
        (lambda: obliged(one_site(session_min=30.0, max_price=16.0)), "max_price"),
    ],
)
def test_an_obligation_that_cannot_be_met_is_named(instance, words):
    result = solve(instance())
    assert result.status == "infeasible"
    assert "motorway" in " ".join(result.notes) and words in " ".join(result.notes)


def test_an_overloaded_site_is_named_with_its_cure():
    # At a load of 2, three chargers keep 68% of waits within 10 minutes, and four keep 91%.
    instance = one_site({"size_weight": 0}, existing_chargers=1, session_min=30.0, max_price=16.0)
    result = solve(instance)
    assert result.status == "infeasible"
    assert result.shortfalls[["site_id", "chargers_needed"]].values.tolist() == [["SA", 4]]
    assert "needs 4 chargers in all, with max_chargers raised from 1" in result.notes[0]


@pytest.mark.parametrize(
    ("instance", "words"),
    [
        (lambda: one_site(site_cost=990_000), "The closest is SA"),
        (lambda: one_site({"budget": 900}), "budget of 900 is below the 10,000"),
        (lambda: one_site(max_chargers=0), "raise max_chargers"),
        (lambda: one_site(session_min=30.0, max_price=16.0), "Raise its max_price"),
        (lambda: changed(HAND, demand=HAND.demand.assign(drivers=0.0)), "no demand"),
    ],
)
def test_a_plan_that_builds_nothing_says_why(instance, words):
    result = solve(instance())
    assert (result.status, result.profit) == ("optimal", 0)
    assert result.notes[0].startswith("The best plan builds nothing")
    assert words in result.notes[0]


def test_demand_out_of_reach_is_named():
    notes = " ".join(solve(one_site({"start_range_km": 15})).notes)
    assert "100.0% of drivers have nowhere to charge. The largest: O to D" in notes


def test_a_design_over_budget_is_refused():
    with pytest.raises(InstanceError, match="costs 10,000 to build, and the budget is 900"):
        solve(one_site({"budget": 900}), design=design_of({"SA": 1}))
