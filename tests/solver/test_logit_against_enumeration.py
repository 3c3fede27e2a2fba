"""The default method under logit, beside the known cases and the oracle's answers."""

from math import inf, isnan

import pytest

from solver.planning import solve
from solver.verify import verify
from tests.solver.cases import LOGIT_CASES, changed, chargers_of, design_of, load_logit_case
from tests.solver.logit_answers import (
    RULE_SEEDS,
    SEEDS,
    WIDE_SEEDS,
    instance_of,
    known_best,
    known_designs,
)
from tests.solver.logit_oracle import price_design
from tests.solver.test_against_enumeration import GAP, assert_agrees
from tests.solver.tiny_logit import SCALES, features_of, in_other_money

ALL_SEEDS = (*SEEDS, *RULE_SEEDS)
PROVEN_SEEDS = [seed for seed in ALL_SEEDS if seed not in WIDE_SEEDS]


def assert_proven(instance, known):
    result = solve(instance, gap=GAP, time_limit=120)
    assert result.status in ("optimal", "infeasible")
    assert_agrees(instance, result, known)


@pytest.mark.parametrize("name", LOGIT_CASES)
def test_a_known_case_is_reached_and_proven(name):
    case = load_logit_case(name)
    result = solve(case.instance, gap=0.001, time_limit=60)
    assert verify(case.instance, result) == []
    assert (result.status, chargers_of(result)) == ("optimal", case.chargers)
    assert result.profit == pytest.approx(case.profit, rel=0.001)
    assert result.bound >= case.profit - 0.05


@pytest.mark.parametrize("name", LOGIT_CASES)
def test_the_oracle_finds_the_profit_of_a_known_case(name):
    case = load_logit_case(name)
    assert price_design(case.instance, case.chargers).profit == pytest.approx(case.profit, abs=0.1)


@pytest.mark.parametrize("seed", PROVEN_SEEDS)
def test_the_plan_is_valid_and_near_the_best_and_the_bound_holds(seed):
    assert_proven(instance_of(seed), known_best(seed)[1])


@pytest.mark.parametrize("seed", WIDE_SEEDS)
def test_a_gap_that_stays_wide_claims_nothing_false(seed):
    instance, known = instance_of(seed), known_best(seed)[1]
    result = solve(instance, gap=GAP, time_limit=2)
    if known == -inf:
        assert isnan(result.profit) and result.notes
    else:
        assert verify(instance, result) == []
        assert result.bound >= known - 1e-5 * abs(known)


@pytest.mark.parametrize("seed", PROVEN_SEEDS[::4])
def test_the_unit_of_money_does_not_matter(seed):
    assert_proven(in_other_money(instance_of(seed), 25_000), 25_000 * known_best(seed)[1])


@pytest.mark.parametrize("seed", PROVEN_SEEDS[2::6])
def test_pricing_the_largest_design_whatever_the_obligations(seed):
    instance, (chargers, known) = instance_of(seed), known_designs(seed)[-1]
    result = solve(instance, gap=GAP, time_limit=15, design=design_of(chargers))
    assert_agrees(changed(instance, obligations=None, places=None, coverage=None), result, known)


@pytest.mark.parametrize("seed", ALL_SEEDS[5::18])
def test_the_stored_answers_are_those_of_todays_generator(seed):
    chargers, known = max(known_designs(seed), key=lambda design: design[1])
    assert price_design(instance_of(seed), chargers).profit == pytest.approx(known, rel=1e-4)


@pytest.mark.parametrize("feature", features_of(0))
def test_the_seeds_that_earn_something_have_each_feature_and_lack_it(feature):
    earning = [seed for seed in ALL_SEEDS if known_best(seed)[1] > 0]
    has = [features_of(seed, seed in RULE_SEEDS)[feature] for seed in earning]
    assert 4 <= sum(has) <= len(has) - 4


def test_the_seeds_that_earn_something_have_every_scale():
    earning = (seed for seed in ALL_SEEDS if known_best(seed)[1] > 0)
    assert {instance_of(seed).settings.choice_scale for seed in earning} == set(SCALES)
