"""The scenarios side by side."""

from collections.abc import Iterator

import dagster as dg
import pandas as pd

from assets.comparison.publishing import publish_comparison
from assets.metadata import describe_charts, describe_rows, specify_table
from assets.report.previews import draw_comparison
from assets.workspace import Workspace
from data_lake.tables.lineage import COMPARISON_TABLES


@dg.multi_asset(
    name="comparison_tables",
    specs=[specify_table(table, "plans", "programme") for table in COMPARISON_TABLES],
    group_name="study",
)
def comparison(
    context: dg.AssetExecutionContext, workspace: Workspace
) -> Iterator[dg.MaterializeResult[None]]:
    """Headline figures, agreement on sites, regret and the stress test, for the current plans."""
    with workspace.step(context) as step:
        entry = publish_comparison(step.lake, step.say)
        charts = describe_charts(step, lambda: draw_comparison(step.lake))
    for table in COMPARISON_TABLES:
        metadata = describe_rows(pd.read_parquet(entry.path / f"{table.name}.parquet"), table)
        yield dg.MaterializeResult(
            asset_key=table.name,
            metadata=metadata | (charts if table.name == "comparison" else {}),
            data_version=dg.DataVersion(entry.digest),
        )
