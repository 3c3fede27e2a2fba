"""The views that follow what was published, and not only what was stored."""

from dataclasses import replace

from data_lake.tables.plans import KIND, PLAN_ID, PLAN_TABLES, SCENARIO
from data_lake.tables.schema import Column, Table

_PUBLISHED_AT = Column("published_at", "moment", "When the plan was published, in UTC.")
PUBLICATIONS = Table(
    "publications",
    "Each time that a plan became its scenario's current one, even if it is no longer kept.",
    ("publication",),
    (
        Column("publication", "whole", "The order of publication, from 1."),
        SCENARIO,
        KIND,
        _PUBLISHED_AT,
        Column("run_id", "text", "The Dagster run that published it."),
        Column("makes_live", "flag", "Whether it adds no charger, and so set live_prices."),
        PLAN_ID,
    ),
)
_PRICES = next(table for table in PLAN_TABLES if table.name == "prices")
LIVE_PRICES = replace(
    _PRICES,
    name="live_prices",
    description="The prices last published for the chargers that stand.",
    columns=(*_PRICES.columns, _PUBLISHED_AT),
)
