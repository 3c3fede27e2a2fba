"""When people drive, where, and the demand drawn for a scenario."""

import dagster as dg

from assets.demand.trips import is_sized
from assets.metadata import report_stage
from assets.workspace import Workspace, stage_asset


@stage_asset("shape", group_name="inputs")
def day_shape(
    context: dg.AssetExecutionContext, workspace: Workspace
) -> dg.MaterializeResult[None]:
    """Each period's share of the day's demand, from counts, session logs or named blocks."""
    with workspace.step(context) as step:
        stages = step.open_stages()
        shape = stages.shape
        summary = f"Day: {len(shape.shares)} periods"
        return report_stage(step, stages, "shape", summary, shape.shares, shape.notes)


@stage_asset("trips", group_name="inputs")
def trips(context: dg.AssetExecutionContext, workspace: Workspace) -> dg.MaterializeResult[None]:
    """Charging sessions wanted each day between pairs of nodes, and the other traffic."""
    with workspace.step(context) as step:
        stages = step.open_stages()
        pairs = stages.trips.pairs
        total = pairs["trips_per_day"].sum()
        amount = f"{total:,.0f} a day want a charge,"
        if stages.study.drivers.choice == "logit" and not is_sized(stages.study.trips):
            amount = "a pattern, yet to be sized,"
        summary = f"Trips: {amount} between {len(pairs):,} pairs"
        return report_stage(step, stages, "trips", summary, pairs, stages.trips.notes)


@stage_asset("demand", group_name="planning")
def od_demand(
    context: dg.AssetExecutionContext, workspace: Workspace
) -> dg.MaterializeResult[None]:
    """The seeded Poisson draw of trips for each pair and period, at the scenario's level."""
    with workspace.step(context) as step:
        stages = step.open_stages()
        study, total = stages.study, stages.demand["trips"].sum()
        summary = f"Demand: {total:,.0f} trips drawn at level {study.level:g}, seed {study.seed}"
        return report_stage(step, stages, "demand", summary, stages.demand)
