"""`chargeplan worker`."""

import os
from typing import Annotated

import typer

from pipelines.commands.arguments import StudyArgument, resolve_study


def worker(
    study: StudyArgument = None,
    steps: Annotated[int, typer.Option(min=1, help="How many steps to run at once.")] = 1,
    name: Annotated[str | None, typer.Option(help="This worker's name in the run logs.")] = None,
) -> None:
    """Run a study's steps as a Celery worker. Needs the celery extra, Redis and PostgreSQL."""
    from pipelines.orchestration import cluster

    os.environ[cluster.STUDY_VARIABLE] = str(resolve_study(study).resolve())
    cluster.read_broker()
    cluster.check_servers()
    from pipelines.processes.worker import serve

    serve(name, steps)
