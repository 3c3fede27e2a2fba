"""Dagster's record of runs does not grow for ever."""

from datetime import UTC, datetime, timedelta

import dagster as dg

from data_lake.store.lake import Lake
from data_lake.study.operations import Operations
from pipelines.orchestration import history, runs
from pipelines.orchestration.assembly import build_definitions
from tests.planning import invoke, query


def add_run(instance, scenario, status=dg.DagsterRunStatus.SUCCESS):
    run = dg.DagsterRun(job_name="replan", tags={runs.PARTITION_TAG: scenario}, status=status)
    instance.report_engine_event("A line in its log", instance.add_run(run))
    return run.run_id


def list_databases(lake):
    return {path.stem for path in lake.root.glob("dagster/history/runs/*-*.db")}


def test_prune_forgets_old_runs_but_the_last_of_each_and_no_plan(planned_corridor):
    lake = Lake(planned_corridor)
    with runs.open_instance(lake) as instance:
        (old,) = instance.get_run_ids(dg.RunsFilter(tags={runs.PARTITION_TAG: "low"}))
        add_run(instance, "low", dg.DagsterRunStatus.STARTED)
        add_run(instance, "low")
        before, size = set(instance.get_run_ids()), history.measure_bytes(instance)
        assert "logs of 0 runs" in invoke("prune", planned_corridor)
        everything = ("prune", planned_corridor, "--runs-older-than", 0)
        assert "Would remove Dagster's logs of 1 run" in invoke(*everything, "--dry-run")
        assert list_databases(lake) == before
        assert "Removed Dagster's logs of 1 run" in invoke(*everything)
        assert set(instance.get_run_ids()) == list_databases(lake) == before - {old}
        assert history.measure_bytes(instance) < 0.85 * size
    assert (old,) in query(planned_corridor, "select run_id from lineage")


def test_the_daemon_forgets_runs_at_the_study_s_age(planned_corridor, monkeypatch):
    def count_runs_after_a_tick(days):
        definitions = build_definitions(planned_corridor, Operations(keep_runs_days=days))
        context = dg.build_sensor_context(instance, definitions=definitions)
        definitions.resolve_sensor_def("upkeep").evaluate_tick(context)
        return instance.get_runs_count()

    later = datetime.now(UTC) + timedelta(days=40)
    monkeypatch.setattr(history, "_ago", lambda days: later - timedelta(days=days))
    with runs.open_instance(Lake(planned_corridor)) as instance:
        add_run(instance, "low")
        assert [count_runs_after_a_tick(days) for days in (None, 41, 39)] == [4, 4, 3]
