"""Every release must open the study and lake in format_1/, which the first release wrote.

Never write them again to mend a failure here: users' lakes are like them. Two scenarios were
planned, the smaller was adopted, and both were repriced, the larger on demand that had outgrown
it.
"""

from pathlib import Path

import pytest

from assets.comparison.publishing import publish_comparison
from assets.plan.solving import read_request
from assets.report.export.files import export_plans
from assets.report.page import render_report
from data_lake.store.pruning import carry_out, choose_pruning
from data_lake.store.records import SOLVES
from data_lake.study.loading import load_scenarios
from solver.verify import verify
from tests.kept_lakes import HISTORY, check_views, list_plans, unpack
from tests.planning import invoke, plan, query

KEPT = Path(__file__).with_name("format_1")
PLANS = [
    ("2030", "replan", 5, 71_695),
    ("Süd high", "replan", 10, 206_913),
    ("2030", "reprice", 5, 87_357),
]


@pytest.fixture
def lake(tmp_path):
    return unpack(KEPT, tmp_path)


def test_every_column_of_every_view_keeps_its_type_and_its_values(lake):
    check_views(lake)
    assert query(lake.study_folder, HISTORY) == PLANS


def test_the_last_repricing_is_live_and_a_newer_release_is_no_edit(lake):
    live = "select distinct scenario, kind from live_prices join lineage using (scenario, plan_id)"
    assert query(lake.study_folder, live) == [("2030", "reprice")]
    assert "Warning" not in invoke("sql", live, "--study", lake.study_folder)


def test_every_plan_opens_with_all_that_it_came_from(lake):
    *valid, outgrown = plans = list_plans(lake)
    for kept in plans:
        assert (len(kept.network.links), len(kept.sites.candidates)) == (6, 3)
        assert (len(kept.shape.shares), len(kept.trips.pairs), len(kept.demand)) == (3, 3, 9)
        assert kept.study.chargers["fast"].cost == 20_000
    assert [verify(kept.instance, kept.result) for kept in valid] == [[]] * len(PLANS)
    assert outgrown.result.status == "infeasible" and len(outgrown.result.shortfalls)


def test_a_plan_can_be_solved_again(lake):
    kept = list_plans(lake)[0]
    again = read_request(lake.require(SOLVES, kept.record.solve_id)).solve(lake)
    assert again.profit <= kept.result.bound * 1.0001
    assert kept.result.profit <= again.bound * 1.0001


def test_the_plans_can_be_compared_reported_and_exported(lake, tmp_path):
    publish_comparison(lake, print)
    assert query(lake.study_folder, "select count(*) from regret") == [(4,)]
    page = render_report(lake)
    assert "Süd high" in page and "East End" in page
    paths, _ = export_plans(lake, tmp_path / "export", [], [])
    assert {path.suffix for path in paths} == {".csv", ".xlsx", ".gpkg", ".geojson", ".json"}


def test_planning_goes_on_from_the_adopted_plan_and_loses_no_history(lake):
    folder, adopted = lake.study_folder, list_plans(lake)[0].record.plan_id
    assert list(load_scenarios(folder)) == ["2030", "Süd high"]
    assert plan(folder, "2030").record.parent_plan_id == adopted
    assert query(folder, HISTORY)[:-1] == PLANS
    with lake.alone():
        carry_out(lake, choose_pruning(lake, keep=0, days=0, protected=[]))
    assert query(folder, HISTORY)[:-1] == PLANS[:-1], "only the replaced repricing may go"
