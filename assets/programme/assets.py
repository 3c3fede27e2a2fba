"""One build-out for all the scenarios."""

from collections.abc import Iterator

import dagster as dg
import pandas as pd

from assets.metadata import describe_rows, specify_table
from assets.programme.publishing import publish_programme
from assets.workspace import Workspace
from data_lake.tables.programme import TABLES


@dg.multi_asset(
    name="programme_tables",
    specs=[specify_table(table, "plans") for table in TABLES],
    group_name="study",
)
def programme(
    context: dg.AssetExecutionContext, workspace: Workspace
) -> Iterator[dg.MaterializeResult[None]]:
    """The chargers at each site in each year, for the highest expected net present value."""
    with workspace.step(context) as step:
        entry = publish_programme(step.lake, step.say)
    for table in TABLES:
        yield dg.MaterializeResult(
            asset_key=table.name,
            metadata=describe_rows(pd.read_parquet(entry.path / f"{table.name}.parquet"), table),
            data_version=dg.DataVersion(entry.digest),
        )
