"""Every release must open the study and lake in format_2/, as the first with logit wrote them.

Never write them again to mend a failure here. They are the tutorial's: a calibrated market with a
tariff and an obligation, planned alone and then as three scenarios. The programme was adopted, and
`now` was repriced.
"""

from pathlib import Path

import pytest

from assets.plan.solving import read_request
from assets.programme.stored import load_programme
from assets.report.export.files import export_plans
from assets.report.page import render_report
from data_lake.store.records import SOLVES, read_current
from solver.verify import verify
from tests.kept_lakes import HISTORY, check_views, list_plans, unpack
from tests.planning import plan, query

PLANS = [
    ("base", "replan", 8, 193958.0),
    ("now", "replan", 8, 193958.0),
    ("slow", "replan", 15, 387060.0),
    ("fast", "replan", 17, 866643.0),
    ("now", "reprice", 8, 279555.0),
]


@pytest.fixture
def lake(tmp_path):
    return unpack(Path(__file__).with_name("format_2"), tmp_path)


def test_every_column_of_every_view_keeps_its_type_and_its_values(lake):
    check_views(lake)
    assert query(lake.study_folder, HISTORY) == PLANS
    live = "select distinct scenario, kind from live_prices join lineage using (scenario, plan_id)"
    assert query(lake.study_folder, live) == [("now", "reprice")]


def test_every_plan_opens_with_all_that_it_came_from_and_can_be_solved_again(lake):
    plans = list_plans(lake)
    for kept in plans:
        assert kept.calibration.stations["observed"].sum() == 160
        assert (kept.instance.settings.choice, kept.study.pricing.step) == ("logit", 0.01)
        assert verify(kept.instance, kept.result) == []
    again = read_request(lake.require(SOLVES, plans[0].record.solve_id)).solve(lake)
    assert again.profit <= plans[0].result.bound * 1.0001
    assert plans[0].result.profit <= again.bound * 1.0001


def test_the_programme_opens_and_all_can_be_reported_and_exported(lake, tmp_path):
    years = load_programme(lake, read_current(lake)).years
    assert {year: rows["chargers"].sum() for year, rows in years.items()} == {2027: 8, 2031: 17}
    assert "Spa baths" in render_report(lake)
    paths, _ = export_plans(lake, tmp_path / "export", [], [])
    assert "tariffs.now.ocpi.json" in {path.name for path in paths}


@pytest.mark.slow
def test_planning_goes_on_from_the_adopted_programme_and_loses_no_history(lake):
    capacity = plan(lake.study_folder, "slow").result.capacity.set_index("site_id")["chargers"]
    assert capacity[["mill", "services"]].tolist() == [4, 4] and capacity["baths"] > 0
    assert query(lake.study_folder, HISTORY)[:-1] == PLANS
