"""The study's report."""

import dagster as dg

from assets.report.page import render_report
from assets.workspace import Workspace
from data_lake.store.files import write_atomically
from data_lake.store.freshness import REPORT_STAMP, stamp_report
from data_lake.store.lake import Lake
from data_lake.store.records import read_current
from data_lake.tables.lineage import COMPARISON_TABLES


@dg.asset(group_name="study", kinds={"html"}, deps=["plans", *(t.name for t in COMPARISON_TABLES)])
def report(context: dg.AssetExecutionContext, workspace: Workspace) -> dg.MaterializeResult[None]:
    """One HTML file with the answer, a map and charts. `chargeplan report` opens it."""
    with workspace.step(context) as step:
        write_report(step.lake)
        step.say("Wrote the report")
        return dg.MaterializeResult(metadata={"path": dg.MetadataValue.path(step.lake.report)})


def write_report(lake: Lake) -> None:
    """It is written again if a plan is published meanwhile, so it never mixes two."""
    with lake.lock("report"):
        shown, page = None, ""
        while (current := read_current(lake)) != shown:
            shown, page = current, render_report(lake)
        (lake.root / REPORT_STAMP).unlink(missing_ok=True)
        write_atomically(lake.report, page)
        write_atomically(lake.root / REPORT_STAMP, stamp_report(lake, current))
