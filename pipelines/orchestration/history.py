"""Forgetting old runs, which Dagster would otherwise keep for ever. No plan depends on them."""

import sqlite3
from contextlib import closing, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import dagster as dg

from data_lake.store.files import remove_if_free
from pipelines.orchestration.runs import PARTITION_TAG

# A sensor's tick and the start of a run must stay short, whatever has piled up.
_AT_A_TIME = 20


def list_expired(instance: dg.DagsterInstance, days: float) -> list[str]:
    """Oldest first. The last run of each job and scenario stays, for the UI and the sensors."""
    old = dg.RunsFilter(created_before=_ago(days))
    finished = [run for run in reversed(instance.get_runs(old)) if run.is_finished]
    last = {_series(run): run for run in finished}
    spared = {run.run_id for run in last.values() if _is_last(instance, run)}
    return [run.run_id for run in finished if run.run_id not in spared]


def forget(instance: dg.DagsterInstance, run_ids: list[str], days: float) -> None:
    """These runs go, and so do the ticks of schedules and sensors that are older than `days`."""
    for run_id in run_ids:
        instance.delete_run(run_id)
    for state in instance.all_instigator_state():
        instance.purge_ticks(state.instigator_origin_id, state.selector_id, _ago(days).timestamp())
    # Dagster empties a deleted run's own database, but leaves the file as large as it was.
    files = list(Path(instance.root_directory).glob("history/runs/*-*.db*"))
    kept = set(instance.get_run_ids())
    for path in files:
        if path.name.partition(".")[0] not in kept:
            remove_if_free(path)


def apply_retention(instance: dg.DagsterInstance, days: float | None) -> None:
    if days is not None:
        forget(instance, list_expired(instance, days)[:_AT_A_TIME], days)


def compact(instance: dg.DagsterInstance) -> None:
    """SQLite reuses the room of deleted rows, but gives it back only when asked."""
    for name in ("history/runs.db", "history/runs/index.db", "schedules/schedules.db"):
        if (path := Path(instance.root_directory, name)).exists():
            with suppress(sqlite3.OperationalError), closing(sqlite3.connect(path)) as database:
                database.execute("VACUUM")


def measure_bytes(instance: dg.DagsterInstance) -> int:
    return sum(path.stat().st_size for path in Path(instance.root_directory).rglob("*.db"))


def _ago(days: float) -> datetime:
    return datetime.now(UTC) - timedelta(days=min(days, 36_500))


def _series(run: dg.DagsterRun) -> tuple[str, str | None]:
    return run.job_name, run.tags.get(PARTITION_TAG)


def _is_last(instance: dg.DagsterInstance, run: dg.DagsterRun) -> bool:
    job, scenario = _series(run)
    among = dg.RunsFilter(job_name=job, tags={PARTITION_TAG: scenario} if scenario else None)
    return list(instance.get_run_ids(among, limit=1)) == [run.run_id]
