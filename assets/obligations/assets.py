"""The corridors and zones that the obligations speak of."""

import dagster as dg

from assets.metadata import report_stage
from assets.workspace import Workspace, stage_asset
from data_lake.wording import counted


@stage_asset("coverage", group_name="inputs")
def coverage(context: dg.AssetExecutionContext, workspace: Workspace) -> dg.MaterializeResult[None]:
    """Which stations and candidates could serve each corridor and each zone of residents."""
    with workspace.step(context) as step:
        stages = step.open_stages()
        found, rules = stages.coverage, stages.study.obligations.rules
        summary = f"Obligations: {counted(len(rules), 'rule') if rules else 'none'}"
        rows = found.exits if len(found.exits) else found.reach
        return report_stage(step, stages, "coverage", summary, rows, found.notes)
