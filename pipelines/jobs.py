"""Replan and reprice work on one scenario a run; compare works on all that are published."""

import dagster as dg

from assets.comparison.assets import comparison
from assets.demand.assets import day_shape, od_demand, trips
from assets.instance.assets import instance
from assets.network.assets import network, sites
from assets.plan.assets import catalog, plan, plan_tables
from assets.report.assets import report

SCENARIO_ASSETS = (network, day_shape, trips, sites, od_demand, instance, plan, plan_tables)
STUDY_ASSETS = (comparison, catalog, report)

replan = dg.define_asset_job(
    "replan",
    SCENARIO_ASSETS,
    description="Choose sites, chargers and prices, adding to what is built.",
)
reprice = dg.define_asset_job(
    "reprice",
    SCENARIO_ASSETS,
    description="Keep the built chargers, and set new prices from the latest inputs.",
)
compare = dg.define_asset_job(
    "compare", STUDY_ASSETS, description="Compare the current plans, and write the report."
)
