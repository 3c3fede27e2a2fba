"""The one resource: the study that a run works on."""

from collections.abc import Callable, Iterator
from pathlib import Path

import dagster as dg

from assets.workspace import Workspace
from data_lake.store.lake import Lake


def make_resources(
    folder: Path, listener: Callable[[str], None] | None = None
) -> dict[str, dg.ResourceDefinition]:
    @dg.resource(description="The study's folder, and its lake.")
    def workspace(context: dg.InitResourceContext) -> Iterator[Workspace]:
        lake = Lake(folder)
        with lake.working(str(context.run.run_id if context.run else "")):
            lake.sweep()
            yield Workspace(folder, listener)

    return {"workspace": workspace}
