"""`chargeplan ui`."""

from typing import Annotated

import typer

from pipelines.commands.arguments import StudyArgument, resolve_study


def ui(
    study: StudyArgument = None,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port, on 127.0.0.1.")] = 3000,
) -> None:
    """Serve the Dagster UI, and run the study's schedules and sensors until Ctrl-C.

    The UI has no login, so it listens on this machine alone.
    """
    from data_lake.store.lake import Lake
    from pipelines.processes.serving import serve

    raise typer.Exit(serve(Lake(resolve_study(study, create=True)), port))
