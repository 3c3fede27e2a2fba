"""What the opening words claim, for searches that ended in each way."""

from dataclasses import replace
from math import inf, nan

import pandas as pd
import pytest

from assets.report import answer, findings, tariff, trust
from assets.report.data import read_report_data


def ended(lake, **outcome):
    plan = read_report_data(lake).lead
    plan.result = replace(plan.result, gap=nan, **outcome)
    return plan


@pytest.mark.parametrize(
    ("status", "profit", "bound", "claim", "warnings"),
    [
        ("optimal", 200_000, 201_001, "beats that by more than 0.6%.", 0),
        ("time_limit", 200_000, 300_000, "by more than 50.0%. The search ran out of time", 1),
        ("stalled", -4_000, -3_750.5, "by more than €250. The search could get no closer", 0),
        ("time_limit", 200_000, inf, "stopped before it proved how close", 1),
    ],
)
def test_the_proof_says_what_is_proven(awkward, status, profit, bound, claim, warnings):
    plan = ended(awkward, status=status, profit=profit, bound=bound)
    assert claim in answer.describe_proof(plan)
    assert len(answer.list_warnings(plan)) == warnings
    assert trust.judge_search(plan).figure.startswith("Within") == (profit > 0 and bound < inf)


def test_building_nothing_is_advised_only_when_proven(unprofitable):
    plan = ended(unprofitable, status="stalled", bound=94_975.2)
    assert answer.write_headline(plan) == "No plan that pays was found."
    assert "only that none earns more than $94,976 a year" in answer.write_answer(plan)[0]


def test_demand_from_the_roads_alone_is_labelled_rough(unprofitable):
    plan = read_report_data(unprofitable).lead
    assert answer.list_warnings(plan) == []
    trips = plan.study.trips.model_copy(update={"file": None})
    plan.study = plan.study.model_copy(update={"trips": trips})
    assert answer.list_warnings(plan)[0].startswith("A rough first answer")


def test_an_assumed_number_of_sessions_is_flagged(unprofitable):
    plan = read_report_data(unprofitable).lead
    trips = plan.study.trips.model_copy(update={"sessions_per_day": None, "charge_share": None})
    plan.study = plan.study.model_copy(update={"trips": trips})
    assert answer.list_warnings(plan)[0].startswith("How many trips need a charge is assumed")
    plan.backtest = pd.Series({"stations": 30})
    assert answer.list_warnings(plan) == []


def test_a_flat_price_held_up_by_queues_is_said_to_be(town):
    plan = read_report_data(town).lead
    assert "to hold the service level at the busiest" in tariff.describe_flat(plan)


def test_using_every_candidate_is_a_limit(awkward):
    plan = read_report_data(awkward).lead
    used = "Every candidate site is used"
    assert used not in [limit.title for limit in findings.list_limits(plan)]
    plan.sites = plan.sites[plan.sites["size"] > 0]
    assert used in [limit.title for limit in findings.list_limits(plan)]
