"""What the sensors and schedules ask for. test_daemon.py has them run by the real daemon."""

import dagster as dg
import pytest

from data_lake.store.lake import Lake
from data_lake.study.operations import Operations
from pipelines.orchestration import runs
from pipelines.orchestration.assembly import build_definitions
from pipelines.orchestration.sensors import request_changed, request_comparison, request_interrupted
from tests.corridor import SCENARIOS, write_counts, write_settings
from tests.planning import plan, query


@pytest.fixture
def instance(planned_corridor):
    with runs.open_instance(Lake(planned_corridor)) as opened:
        yield opened


def requested(instance, folder):
    requests = request_changed(instance, Lake(folder)).run_requests or []
    return {request.partition_key: request.job_name for request in requests}


def add_run(instance, request, status):
    tags = {**request.tags, runs.PARTITION_TAG: request.partition_key}
    return instance.add_run(dg.DagsterRun(job_name=request.job_name, tags=tags, status=status))


def test_only_the_scenarios_that_a_change_affects_are_run(planned_corridor, instance):
    folder = planned_corridor
    write_counts(folder)
    assert requested(instance, folder) == {}
    write_counts(folder, name="own.csv")
    write_settings(folder, scenarios={"low": SCENARIOS["low"], "new": {"counts": "own.csv"}})
    assert requested(instance, folder) == {"new": "replan"}
    assert instance.get_dynamic_partitions("scenario") == ["low", "new"]
    assert query(folder, "select scenario from plans") == [("low",)]
    plan(folder, "new")
    write_counts(folder, peak_hour=11)
    assert requested(instance, folder) == {"low": "replan"}
    (folder / "counts.csv").unlink()
    assert "no such file" in request_changed(instance, Lake(folder)).skip_reason.skip_message


def test_a_repriced_scenario_is_repriced_again(planned_corridor, instance):
    (planned_corridor / "built.csv").write_text("site_id,chargers\nmill,6\n")
    plan(planned_corridor, "low", "reprice")
    write_counts(planned_corridor, peak_hour=11)
    assert requested(instance, planned_corridor) == {"low": "reprice", "high": "replan"}


def test_a_failure_waits_for_a_change_but_a_killed_run_is_tried_again(planned_corridor, instance):
    folder, lake = planned_corridor, Lake(planned_corridor)
    write_counts(folder, peak_hour=11)
    low, high = request_changed(instance, lake).run_requests
    add_run(instance, low, dg.DagsterRunStatus.FAILURE)
    assert "low" in requested(instance, folder), "a run that never began is asked for again"
    failed = add_run(instance, low, dg.DagsterRunStatus.STARTING)
    instance.report_dagster_event(dg.DagsterEvent("PIPELINE_START", "replan"), failed.run_id)
    instance.report_run_failed(failed)
    running = add_run(instance, high, dg.DagsterRunStatus.STARTED)
    with lake.working(running.run_id):
        assert requested(instance, folder) == {}
    (lake.root / "locks" / "workers" / f"{running.run_id}-killed").touch()
    assert requested(instance, folder) == {"high": "replan"}
    write_counts(folder, peak_hour=12)
    assert set(requested(instance, folder)) == {"low", "high"}


def test_only_the_daemon_s_interrupted_runs_are_made_again_and_not_for_ever(
    planned_corridor, instance
):
    lake, status = Lake(planned_corridor), dg.DagsterRunStatus
    request = dg.RunRequest(job_name="reprice", partition_key="low")
    typed = dg.RunRequest(job_name="replan", partition_key="high", tags={runs.COMMAND_TAG: "1"})
    instance.report_run_failed(add_run(instance, typed, status.STARTED))
    add_run(instance, dg.RunRequest(job_name="reprice", partition_key="high"), status.CANCELING)
    for reached in (status.STARTING, status.STARTED):
        add_run(instance, request, reached)
        runs.close_service_runs(instance, lake)
        (request,) = request_interrupted(instance, lake).run_requests
        assert (request.job_name, request.partition_key) == ("reprice", "low")
    add_run(instance, request, status.STARTED)
    runs.close_service_runs(instance, lake)
    assert not request_interrupted(instance, lake).run_requests
    assert not runs.list_unfinished(instance)


def test_the_comparison_follows_new_plans_only(planned_corridor, instance):
    lake = Lake(planned_corridor)
    assert isinstance(request_comparison(instance, lake), dg.SkipReason)
    write_counts(planned_corridor, peak_hour=11)
    plan(planned_corridor, "low")
    assert isinstance(request_comparison(instance, lake), dg.RunRequest)


def test_repricing_is_scheduled_once_something_is_built(planned_corridor, instance):
    definitions = build_definitions(planned_corridor, Operations())

    def tick(name):
        repository = definitions.get_repository_def()
        context = dg.build_schedule_context(instance, repository_def=repository)
        requests = definitions.resolve_schedule_def(name).evaluate_tick(context).run_requests
        return [request.partition_key for request in requests]

    assert (tick("replan_schedule"), tick("reprice_schedule")) == (["low", "high"], [])
    (planned_corridor / "built.csv").write_text("site_id,chargers\nmill,6\n")
    assert tick("reprice_schedule") == ["low", "high"]
