"""`chargeplan adopt`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from data_lake.errors import InputError
from data_lake.wording import counted
from pipelines.commands.arguments import StudyOption, resolve_study

if TYPE_CHECKING:
    from data_lake.store.records import PlanRecord
    from data_lake.study.study import Study


def adopt(
    plan: Annotated[
        str, typer.Argument(help="A scenario, for its latest replan; or the id of a kept plan.")
    ],
    study: StudyOption = None,
) -> None:
    """Record a plan's chargers as built: repricing keeps them, and replanning adds to them."""
    import pandas as pd

    from assets.instance.built import write_built
    from data_lake.store.lake import Lake
    from data_lake.store.records import INFEASIBLE, choose_plan, read_record
    from data_lake.study.loading import load_scenarios
    from pipelines.console.warnings import warn

    lake = Lake(resolve_study(study))
    studies = load_scenarios(lake.study_folder)
    with lake.working():
        entry = choose_plan(lake, plan, latest="replan")
        record = read_record(entry)
        if entry.path.parent.name == INFEASIBLE:
            raise InputError(f"Plan {entry.key} misses the service level. Adopt a valid plan.")
        capacity = pd.read_parquet(entry.path / "capacity.parquet")
        chargers = capacity["chargers"]
        if not chargers.any():
            raise InputError(f"Plan {entry.key} builds nothing, so there is nothing to adopt.")
        operations = studies.get(record.scenario, next(iter(studies.values()))).operations
        path = operations.built_file(lake.study_folder)
        is_outdated = not _answers_today(record, studies.get(record.scenario), path)
        copy = write_built(lake, path, capacity, entry.key)
    print(f"Adopted plan {entry.key} of scenario {record.scenario}.")
    built = f"{counted(chargers.sum(), 'charger')} at {counted((chargers > 0).sum(), 'site')}"
    print(f"Built: {built}, listed in {path}")
    if copy:
        print(f"The list that it replaces is kept as {copy}")
    print("`chargeplan run --reprice` now keeps these chargers, and `chargeplan run` may add more.")
    if is_outdated:
        warn([f"the study has changed since plan {entry.key} was made, so a new plan may differ."])


def _answers_today(record: "PlanRecord", study: "Study | None", built: Path) -> bool:
    """Having adopted this very plan is no change."""
    from assets.instance.built import read_chargers
    from data_lake.store.freshness import answers

    try:
        is_adopted = built.exists() and read_chargers(built).plan_id == record.plan_id
        return study is not None and answers(record, study, ignoring=built if is_adopted else None)
    except (InputError, OSError):
        return False
