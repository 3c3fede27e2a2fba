"""What Dagster loads: the study named by CHARGEPLAN_STUDY, or else the example."""

import os
from pathlib import Path

import dagster as dg

from data_lake.study.loading import load_study
from pipelines.commands.arguments import resolve_study
from pipelines.orchestration.assembly import build_definitions
from pipelines.orchestration.cluster import STUDY_VARIABLE

_named = os.environ.get(STUDY_VARIABLE)
_folder = resolve_study(Path(_named) if _named else None, create=True)
os.environ[STUDY_VARIABLE] = str(_folder)

defs = build_definitions(_folder, load_study(_folder).operations)


def load_job(name: str) -> dg.JobDefinition:
    """How a Celery worker finds the job of a step."""
    return defs.resolve_job_def(name)
