"""Today's market, fitted to observed use."""

from collections.abc import Iterator

import dagster as dg

from assets.metadata import report_stage
from assets.workspace import Workspace, stage_asset, warn, warning_check

_BEATS_BASELINE = warning_check(
    "forecast_beats_baseline",
    "calibration",
    "Held-out stations are forecast better than by sharing sessions in proportion to chargers.",
)


@stage_asset("calibration", group_name="planning", check_specs=[_BEATS_BASELINE])
def calibration(
    context: dg.AssetExecutionContext, workspace: Workspace
) -> Iterator[dg.MaterializeResult[None]]:
    """The market's size, drivers' tastes and stations' appeal. All scenarios share one fit."""
    with workspace.step(context) as step:
        stages = step.open_stages()
        found = stages.calibration
        summary = "Calibration: none, as the study has no observed use"
        if len(found.summary):
            stations, error = found.summary.loc[0, ["stations", "error"]]
            summary = f"Calibration: held-out error of {error:.0%} at {stations:,.0f} counted"
        check = warn(_BEATS_BASELINE.name, found.doubts)
        rows = found.parameters
        done = report_stage(step, stages, "calibration", summary, rows, found.notes, [check])
    yield done
