"""The roads, and the sites and stations on them."""

import dagster as dg

from assets.metadata import report_stage
from assets.workspace import Workspace, stage_asset
from data_lake.wording import counted


@stage_asset("network", group_name="inputs")
def network(context: dg.AssetExecutionContext, workspace: Workspace) -> dg.MaterializeResult[None]:
    """Road links, with length, free-flow time and capacity."""
    with workspace.step(context) as step:
        stages = step.open_stages()
        roads = stages.network
        summary = f"Roads: {len(roads.nodes):,} nodes, {len(roads.links):,} links"
        return report_stage(step, stages, "network", summary, roads.links, roads.notes)


@stage_asset("sites", group_name="inputs")
def sites(context: dg.AssetExecutionContext, workspace: Workspace) -> dg.MaterializeResult[None]:
    """Candidate sites and competitors, each snapped to a road node."""
    with workspace.step(context) as step:
        stages = step.open_stages()
        found = stages.sites
        rivals = counted(len(found.competitors), "competitor")
        summary = f"Sites: {counted(len(found.candidates), 'candidate')}, {rivals}"
        return report_stage(step, stages, "sites", summary, found.candidates, found.notes)
