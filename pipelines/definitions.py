"""What Dagster loads: the study named by CHARGEPLAN_STUDY, or else the example."""

import os
from pathlib import Path

from data_lake.study.loading import load_study
from pipelines.assembly import build_definitions
from pipelines.cluster import STUDY_VARIABLE
from pipelines.commands.arguments import resolve_study

_named = os.environ.get(STUDY_VARIABLE)
_folder = resolve_study(Path(_named) if _named else None, create=True)
os.environ[STUDY_VARIABLE] = str(_folder)

defs = build_definitions(_folder, load_study(_folder).operations)
