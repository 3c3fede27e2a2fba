"""The default method, and the oracle that judges it, on the cases with proven answers."""

import pytest

from solver.planning import solve
from solver.verify import verify
from tests.solver.cases import EXACT_CASES, chargers_of, load_case
from tests.solver.oracle import best_plan

ROUNDING = 0.1


@pytest.mark.parametrize("name", EXACT_CASES)
def test_the_solver_finds_and_proves_the_known_plan(name):
    case = load_case(name)
    result = solve(case.instance, gap=0.001, time_limit=300)
    assert verify(case.instance, result) == []
    assert chargers_of(result) == case.chargers
    assert result.profit == pytest.approx(case.profit, rel=0.001)
    assert result.bound >= case.profit - ROUNDING
    assert result.status == "optimal"
    assert result.gap <= 0.001


@pytest.mark.parametrize("name", EXACT_CASES)
def test_the_oracle_finds_the_known_plan(name):
    case = load_case(name)
    best = best_plan(case.instance)
    assert best.chargers == case.chargers
    assert best.profit == pytest.approx(case.profit, abs=ROUNDING)
