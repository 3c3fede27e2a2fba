"""Opening the studies and lakes that earlier releases wrote."""

import json
import shutil

import duckdb

from assets.plan.stored import load_plan
from data_lake.catalog.building import refresh_catalog
from data_lake.store.lake import Lake
from tests.planning import query

HISTORY = "select scenario, kind, chargers, round(profit) from plans_history order by created_at"


def unpack(kept, tmp_path):
    folder = shutil.copytree(kept, tmp_path / "study")
    shutil.unpack_archive(folder / "lake.zip", folder)
    return Lake(folder)


def list_plans(lake):
    ids = query(lake.study_folder, "select plan_id from lineage order by created_at")
    return [load_plan(lake, plan_id) for (plan_id,) in ids]


def check_views(lake):
    """views.json has each column's type, and how many values it held."""
    refresh_catalog(lake)
    with duckdb.connect(lake.catalog, read_only=True) as catalog:
        for view, columns in json.loads((lake.study_folder / "views.json").read_text()).items():
            facts = (f'[typeof(first("{name}")), count("{name}")::text]' for name in columns)
            (found,) = catalog.sql(f"select {', '.join(facts)} from {view}").fetchall()
            assert list(found) == [[kind, str(count)] for kind, count in columns.values()], view
