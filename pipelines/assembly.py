"""A study's assets, jobs, schedules and sensors, put together."""

from collections.abc import Callable
from pathlib import Path

import dagster as dg

from data_lake.study.operations import Operations
from pipelines import cluster, jobs
from pipelines.resources import make_resources
from pipelines.schedules import make_schedules
from pipelines.sensors import make_sensors


def build_definitions(
    folder: Path, operations: Operations, listener: Callable[[str], None] | None = None
) -> dg.Definitions:
    return dg.Definitions(
        assets=[*jobs.SCENARIO_ASSETS, *jobs.STUDY_ASSETS],
        jobs=[jobs.replan, jobs.reprice, jobs.compare],
        schedules=make_schedules(folder, operations),
        sensors=make_sensors(folder, operations),
        resources=make_resources(folder, listener),
        # A process for each step would cost seconds; each run has one of its own anyway.
        executor=cluster.executor() or dg.in_process_executor,
    )
