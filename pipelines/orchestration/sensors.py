"""Sensors that keep the plans, the comparison and the report in step with the study.

They keep no cursor: each tick compares the study with the lake, so no change can be missed.
"""

from itertools import product
from pathlib import Path

import dagster as dg

from data_lake.catalog.building import refresh_catalog
from data_lake.errors import InputError
from data_lake.store.freshness import (
    describe_published,
    find_last_kind,
    find_latest,
    needs_report,
    take_fingerprint,
)
from data_lake.store.lake import Lake
from data_lake.store.records import read_current
from data_lake.study.loading import load_scenarios
from data_lake.study.operations import Operations
from data_lake.study.study import Study
from pipelines.orchestration import history, jobs, runs

_USUAL_SECONDS = 30


def make_sensors(
    folder: Path, operations: Operations, reprice: dg.JobDefinition
) -> list[dg.SensorDefinition]:
    seconds = min(operations.watch_seconds or _USUAL_SECONDS, _USUAL_SECONDS)

    @dg.sensor(
        jobs=[jobs.replan, reprice],
        minimum_interval_seconds=operations.watch_seconds,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def changed_inputs(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        """Plans each scenario that is new, or whose settings or files have changed in content."""
        return request_changed(context.instance, Lake(folder))

    @dg.sensor(
        job=jobs.compare,
        minimum_interval_seconds=seconds,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def new_plans(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        """Compares the scenarios and writes the report, once their runs have ended."""
        return request_comparison(context.instance, Lake(folder))

    @dg.sensor(
        jobs=[jobs.replan, reprice],
        minimum_interval_seconds=_USUAL_SECONDS,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def upkeep(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        """Starts again the runs that a restart cut short, and forgets old ones."""
        history.apply_retention(context.instance, operations.keep_runs_days)
        return request_interrupted(context.instance, Lake(folder))

    return [changed_inputs] * bool(operations.watch_seconds) + [new_plans, upkeep]


def request_interrupted(instance: dg.DagsterInstance, lake: Lake) -> dg.SensorResult:
    series = product((jobs.replan.name, jobs.reprice.name), _catch_up(instance, lake))
    found = (runs.find_interrupted(instance, job, name) for job, name in series)
    if requests := [_request_again(run) for run in found if run]:
        return dg.SensorResult(run_requests=requests)
    return dg.SensorResult(skip_reason="No run was cut short.")


def _request_again(run: dg.DagsterRun) -> dg.RunRequest:
    """It goes on from the last stage that the run had stored."""
    return dg.RunRequest(
        run_key=run.run_id,
        job_name=run.job_name,
        partition_key=run.tags[runs.PARTITION_TAG],
        run_config=run.run_config,
        asset_selection=list(run.asset_selection) if run.asset_selection else None,
        tags={
            runs.FINGERPRINT_TAG: run.tags.get(runs.FINGERPRINT_TAG, ""),
            runs.ATTEMPT_TAG: str(runs.count_attempts(run) + 1),
        },
    )


def request_changed(instance: dg.DagsterInstance, lake: Lake) -> dg.SensorResult:
    studies = _catch_up(instance, lake)
    busy = {run.tags.get(runs.PARTITION_TAG) for run in runs.list_unfinished(instance)}
    answers = {
        name: "a run is under way." if name in busy else _request(instance, lake, study)
        for name, study in studies.items()
    }
    if requests := [answer for answer in answers.values() if isinstance(answer, dg.RunRequest)]:
        return dg.SensorResult(run_requests=requests)
    return dg.SensorResult(skip_reason=" ".join(f"{name}: {why}" for name, why in answers.items()))


def _request(instance: dg.DagsterInstance, lake: Lake, study: Study) -> dg.RunRequest | str:
    """The run that a scenario needs, or why it needs none. It stays with its latest job."""
    try:
        fingerprint = take_fingerprint(study)
    except (InputError, OSError) as error:
        return str(error)
    latest = find_latest(lake, study.scenario)
    if latest and latest.fingerprint == fingerprint:
        return "unchanged."
    if runs.has_given_up(
        instance, dg.RunsFilter(tags={runs.PARTITION_TAG: study.scenario}), fingerprint
    ):
        return "its last run did not finish, and nothing has changed since."
    job = find_last_kind(lake, study.scenario)
    tags = {runs.FINGERPRINT_TAG: fingerprint}
    if interrupted := runs.find_interrupted(instance, job, study.scenario):
        tags[runs.ATTEMPT_TAG] = str(runs.count_attempts(interrupted) + 1)
    return dg.RunRequest(job_name=job, partition_key=study.scenario, tags=tags)


def request_comparison(instance: dg.DagsterInstance, lake: Lake) -> dg.RunRequest | dg.SkipReason:
    _catch_up(instance, lake)
    if runs.list_unfinished(instance):
        return dg.SkipReason("Runs are under way.")
    refresh_catalog(lake)
    if not needs_report(lake):
        return dg.SkipReason("No plan is new.")
    fingerprint = describe_published(read_current(lake))
    if runs.has_given_up(instance, dg.RunsFilter(job_name=jobs.compare.name), fingerprint):
        return dg.SkipReason("The last comparison of these plans did not finish.")
    return dg.RunRequest(tags={runs.FINGERPRINT_TAG: fingerprint})


def _catch_up(instance: dg.DagsterInstance, lake: Lake) -> dict[str, Study]:
    """A faulty study file fails the tick, which shows its message in red."""
    runs.close_lost_runs(instance, lake)
    studies = load_scenarios(lake.study_folder)
    runs.register_scenarios(instance, lake, studies)
    return studies
