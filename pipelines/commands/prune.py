"""`chargeplan prune`."""

from typing import Annotated

import typer

from data_lake.wording import counted
from pipelines.commands.arguments import StudyArgument, resolve_study


def prune(
    study: StudyArgument = None,
    keep: Annotated[
        int, typer.Option(min=0, help="Keep this many newest plans of each scenario and job.")
    ] = 10,
    older_than: Annotated[
        float, typer.Option(min=0, metavar="DAYS", help="Remove only plans older than this.")
    ] = 0,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="List what would go, and remove nothing.")
    ] = False,
) -> None:
    """Remove old plans. Current and adopted plans stay, as do those that kept plans built on."""
    from assets.instance.built import read_built
    from data_lake.catalog.building import refresh_catalog
    from data_lake.store.lake import Lake
    from data_lake.store.pruning import carry_out, choose_pruning
    from data_lake.study.loading import load_scenarios

    lake = Lake(resolve_study(study))
    with lake.alone():
        built = map(read_built, load_scenarios(lake.study_folder).values())
        adopted = [table.plan_id for table in built if table.plan_id]
        pruning = choose_pruning(lake, keep=keep, days=older_than, protected=adopted)
        megabytes = pruning.measure_bytes() / 1e6
        if not dry_run:
            carry_out(lake, pruning)
            refresh_catalog(lake)
    for plan in pruning.plans:
        print(f"{plan.plan_id}  {plan.created_at:%Y-%m-%d %H:%M}  {plan.kind:7}  {plan.scenario}")
    done = "Would remove" if dry_run else "Removed"
    going = counted(len(pruning.plans), "plan")
    print(f"{done} {going} and {megabytes:,.1f} MB, leaving {counted(pruning.kept, 'plan')}.")
