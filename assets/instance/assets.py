"""The optimisation problem of a scenario."""

from collections.abc import Iterator

import dagster as dg

from assets.instance.checks import find_input_faults
from assets.metadata import report_stage
from assets.workspace import Workspace, blocking_check, judge, stage_asset, warn, warning_check

_SENSIBLE = blocking_check(
    "inputs_make_sense", "instance", "There are sites and trips, and roads that join them."
)
_PLAUSIBLE = warning_check(
    "use_is_plausible", "instance", "Today's stations are forecast to be 3% to 50% busy."
)


@stage_asset(
    "instance",
    group_name="planning",
    check_specs=[_SENSIBLE, _PLAUSIBLE],
)
def instance(
    context: dg.AssetExecutionContext, workspace: Workspace
) -> Iterator[dg.MaterializeResult[None]]:
    """The problem as the solver takes it: roads, sites, costs and demand curves, as parquet."""
    with workspace.step(context) as step:
        stages = step.open_stages()
        problem, made = stages.instance, stages.instance_stage
        check = judge(_SENSIBLE.name, find_input_faults(stages.trips.pairs, problem))
        checks = [check, warn(_PLAUSIBLE.name, made.doubts)]
        summary = f"Instance: {len(problem.sites):,} sites, {len(problem.demand):,} rows of demand"
        done = report_stage(step, stages, "instance", summary, problem.sites, made.notes, checks)
    yield done
