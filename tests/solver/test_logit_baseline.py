"""The logit model in SCIP: a second proof of the oracle's answers, and refusals by name."""

from math import inf

import pandas as pd
import pytest

from solver.errors import UnsupportedError
from solver.planning import solve
from tests.solver.cases import changed, design_of, load_logit_case
from tests.solver.logit_answers import instance_of, known_best, known_designs
from tests.solver.test_reference import assert_brackets

HAND = load_logit_case("one-site-by-hand")


def test_it_finds_the_price_worked_out_by_hand():
    result = solve(HAND.instance, method="single-level", gap=0.001)
    assert_brackets(HAND.instance, result, HAND.profit, 0.001)
    assert result.prices["price"].item() == pytest.approx(16, abs=0.01)


@pytest.mark.parametrize("seed", [2, 4, 6, 7, 11, 12, 13])
def test_it_agrees_with_enumeration(seed):
    result = solve(instance_of(seed), method="single-level", gap=0.005)
    assert_brackets(instance_of(seed), result, known_best(seed)[1], 0.005)


def test_it_prices_a_fixed_design():
    chargers, known = known_designs(12)[-1]
    result = solve(instance_of(12), method="single-level", gap=0.005, design=design_of(chargers))
    assert_brackets(instance_of(12), result, known, 0.005)


def test_it_proves_that_no_plan_is_valid():
    assert known_best(10)[1] == -inf
    assert solve(instance_of(10), method="single-level").status == "infeasible"


@pytest.mark.parametrize(
    ("method", "change", "words"),
    [
        ("mitsos", {}, "choice is logit"),
        ("single-level", {"settings": {"price_step": 0.5}}, "price_step"),
        ("single-level", {"obligations": pd.DataFrame({"rule_id": ["a"]})}, "obligations"),
        ("single-level", {"demand": HAND.instance.demand.loc[[0] * 20_001]}, "20,001"),
    ],
)
def test_what_it_cannot_take_is_refused_by_name(method, change, words):
    with pytest.raises(UnsupportedError, match=words):
        solve(changed(HAND.instance, **change), method=method)
