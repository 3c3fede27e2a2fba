"""The default example: true to the map, and plausible to an operator."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest
import shapely

from pipelines.commands.arguments import EXAMPLE
from tests.planning import plan
from tests.shared_data import shared_path

KM_PER_DEGREE = np.array([84.2, 111.05])


def test_junctions_lie_on_the_real_roads():
    roads = []
    for path in shared_path("data/tables/long_island_waypoints").glob("*.wpt"):
        points = re.findall(r"lat=([-\d.]+)&lon=([-\d.]+)", path.read_text())
        roads.append(shapely.LineString(np.array(points, float)[:, ::-1] * KM_PER_DEGREE))
    junctions = pd.read_csv(EXAMPLE / "nodes.csv")[["lon", "lat"]].to_numpy() * KM_PER_DEGREE
    assert 60 <= len(junctions) <= 100
    assert shapely.distance(shapely.points(junctions), shapely.union_all(roads)).max() < 0.7


@pytest.mark.slow
def test_the_plan_is_plausible(tmp_path):
    folder = shutil.copytree(EXAMPLE, tmp_path / "study", ignore=shutil.ignore_patterns("lake"))
    text = (folder / "study.yaml").read_text(encoding="utf-8")
    # With no clock to race, a busy machine gets the same plan.
    text = re.sub(r"time_limit_s: \d+", "time_limit_s: 900", text)
    (folder / "study.yaml").write_text(text, encoding="utf-8")
    planned = plan(folder, "medium")
    total = planned.table("plans").iloc[0]
    assert planned.result.gap <= 0.02
    assert 0.45 < total["price_per_kwh"] < 0.7
    assert 0.12 < total["utilisation"] < 0.35
    assert 2 < total["payback_years"] < 7
    assert 3 <= total["open_sites"] <= 12 and total["competitor_share"] > 0
    assert planned.instance.demand["direct_min"].notna().all()
