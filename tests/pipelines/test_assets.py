"""The asset graph, its blocking checks, and what it shows in the UI."""

from dataclasses import replace
from itertools import pairwise

import dagster as dg
import pytest

from assets.plan import solving
from data_lake.store.lake import Lake
from data_lake.study.operations import Operations
from pipelines.orchestration.assembly import build_definitions
from pipelines.orchestration.runs import open_instance
from tests.corridor import SCENARIOS, write_counts, write_settings
from tests.planning import plan, query

CURRENT = "select plan_id from plans order by 1"


def replan(folder, scenario="low", name="replan", **config):
    job = build_definitions(folder, Operations()).resolve_job_def(name)
    with open_instance(Lake(folder)) as instance:
        return job.execute_in_process(
            config, instance=instance, partition_key=scenario, raise_on_error=False
        )


def failed_checks(run):
    checks = run.get_asset_check_evaluations()
    return {check.check_name: check.description for check in checks if not check.passed}


def test_the_graph_runs_from_inputs_to_report(tmp_path):
    definitions = build_definitions(tmp_path, Operations(timezone="Asia/Tokyo", replan=None))
    dg.Definitions.validate_loadable(definitions)
    graph = definitions.resolve_asset_graph()
    chain = ["network", "trips", "od_demand", "instance", "plan", "plans", "regret", "report"]
    for earlier, later in pairwise(chain):
        assert dg.AssetKey(earlier) in graph.get(dg.AssetKey(later)).parent_keys
    assert graph.get(dg.AssetKey("prices")).is_partitioned
    roots = {node.key.path[0] for node in graph.asset_nodes if not node.parent_keys}
    assert roots == {"files"}
    before_shape = {key.to_user_string() for key in graph.get(dg.AssetKey("day_shape")).parent_keys}
    assert before_shape == {"files/study_yaml", "files/counts", "files/sessions"}
    (schedule,) = definitions.schedules
    assert (schedule.job_name, schedule.execution_timezone) == ("reprice", "Asia/Tokyo")


def test_the_ui_shows_the_lineage_that_sql_does(corridor_run):
    folder, _ = corridor_run
    ((plan_id, run_id, rows),) = query(
        folder,
        "select plan_id, any_value(run_id), count(*) from prices join lineage using (plan_id) "
        "where prices.scenario = 'high' group by 1",
    )
    with open_instance(Lake(folder)) as instance:
        assert instance.get_run_by_id(run_id).is_success
        shown = {}
        for name in ("prices", "lineage", "plans"):
            wanted = dg.AssetRecordsFilter(dg.AssetKey(name), asset_partitions=["high"])
            (record,) = instance.fetch_materializations(wanted, limit=1).records
            shown[name] = record.asset_materialization.metadata
    assert shown["prices"]["dagster/row_count"].value == rows
    assert shown["prices"]["preview"].records[0].data["clock_time"] == "07:00"
    assert all(
        column.description for column in shown["prices"]["dagster/column_schema"].value.columns
    )
    assert (shown["lineage"]["plan_id"].value, shown["lineage"]["seed"].value) == (plan_id, 2)
    assert len(shown["lineage"]["sources"].records) == 5
    assert "data:image/png" in shown["plans"]["prices"].value


@pytest.mark.parametrize(
    ("job", "config"),
    [
        ("reprice", {"loggers": {"console": {"config": {"log_level": "ERROR"}}}}),
        ("replan", {"resources": {"workspace": {"config": {"reprice": True}}}}),
    ],
)
def test_run_configuration_chooses_repricing(planned_corridor, job, config):
    (planned_corridor / "built.csv").write_text("site_id,chargers\nmill,6\n")
    assert replan(planned_corridor, name=job, **config).success
    shown = "select kind, chargers from plans where scenario = 'low'"
    assert query(planned_corridor, shown) == [("reprice", 6)]


def test_senseless_inputs_stop_the_run_before_the_solver(planned_corridor):
    before = query(planned_corridor, CURRENT)
    write_settings(planned_corridor, scenarios=SCENARIOS, chargers={"fast": {"max_chargers": 0}})
    run = replan(planned_corridor)
    assert "Raise max_chargers" in failed_checks(run)["inputs_make_sense"]
    assert not run.success and not run.events_for_node("plan")[1:]
    assert query(planned_corridor, CURRENT) == before


def overstate_profit(result):
    return replace(result, profit=result.profit * 1.5)


def crash(result):
    raise ArithmeticError("the solver broke")


@pytest.mark.parametrize("spoil", [overstate_profit, crash])
def test_a_spoilt_solve_is_neither_published_nor_kept(planned_corridor, monkeypatch, spoil):
    folder, solve = planned_corridor, solving.solve
    before, solves = query(folder, CURRENT), Lake(folder).keys("solves")
    write_counts(folder, peak_hour=11)
    with monkeypatch.context() as patch:
        patch.setattr(solving, "solve", lambda *given, **named: spoil(solve(*given, **named)))
        run = replan(folder)
    assert not run.success
    assert ("profit" in failed_checks(run).get("plan_is_valid", "")) == (spoil is overstate_profit)
    assert (query(folder, CURRENT), Lake(folder).keys("solves")) == (before, solves)
    assert (plan(folder, "low").record.plan_id,) in set(query(folder, CURRENT)) - set(before)
