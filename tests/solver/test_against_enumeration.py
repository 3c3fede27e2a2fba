"""The default method on random tiny instances, beside the oracle's answers."""

from math import inf

import pytest

from solver.planning import solve
from solver.verify import verify
from tests.solver.answers import SEEDS, known_best, known_designs
from tests.solver.cases import design_of
from tests.solver.oracle import price_design
from tests.solver.tiny import FEATURES, features_of, tiny_instance

GAP = 0.005


def assert_agrees(instance, result, known):
    """The oracle's profit is one that a plan really earns, so no bound may be below it.

    A valid plan may beat it, where the oracle's price search missed a narrow peak.
    """
    if known == -inf and result.status == "infeasible":
        assert result.notes
        return
    assert verify(instance, result) == []
    scale = max(abs(result.profit), 1)
    assert result.bound >= known - 1e-5 * scale
    assert result.profit >= known - GAP * scale


@pytest.mark.parametrize("seed", SEEDS)
def test_the_plan_is_valid_and_near_the_best_and_the_bound_holds(seed):
    instance = tiny_instance(seed)
    assert_agrees(instance, solve(instance, gap=GAP, time_limit=15), known_best(seed))


@pytest.mark.parametrize("seed", SEEDS[::3])
def test_pricing_the_largest_design(seed):
    instance = tiny_instance(seed)
    chargers, known = known_designs(seed)[-1]
    result = solve(instance, gap=GAP, time_limit=15, design=design_of(chargers))
    assert_agrees(instance, result, known)


@pytest.mark.parametrize("seed", SEEDS[1::12])
def test_the_stored_answers_are_those_of_todays_generator(seed):
    chargers, known = max(known_designs(seed), key=lambda design: design[1])
    assert price_design(tiny_instance(seed), chargers).profit == pytest.approx(known, rel=1e-4)


@pytest.mark.parametrize("feature", FEATURES)
def test_the_seeds_that_earn_something_have_each_feature_and_lack_it(feature):
    has = [features_of(seed)[feature] for seed in SEEDS if known_best(seed) > 0]
    assert 5 <= sum(has) <= len(has) - 5
