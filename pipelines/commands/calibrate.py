"""`chargeplan calibrate`."""

import sys
from typing import Annotated

import typer

from data_lake.errors import InputError
from pipelines.commands.arguments import StudyArgument, resolve_study


def calibrate(
    study: StudyArgument = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print every figure as JSON.")] = False,
) -> None:
    """Fit the forecast to observed use and backtest it, without planning."""
    from assets.stages import Stages
    from data_lake.store.lake import Lake
    from data_lake.study.loading import STUDY_FILE, load_scenarios
    from pipelines.console.calibration import print_calibration, print_json

    lake = Lake(resolve_study(study))
    observed = [each for each in load_scenarios(lake.study_folder).values() if each.observed]
    if not observed:
        raise InputError(
            f"{lake.study_folder / STUDY_FILE} has no observed use. Add `observed: FILE`, naming "
            "a table of station_id and sessions_per_day, or a session log."
        )
    if not as_json:
        print("Fitting the market, and again for each fold of the backtest.", file=sys.stderr)
    lake.create()
    with lake.working():
        calibration = Stages(lake, observed[0]).calibration
    (print_json if as_json else print_calibration)(calibration)
