"""What follows the solver, for a study with logit drivers."""

import csv
import json
import shutil

import pytest
from pytest import approx

from tests.planning import invoke, plan, query


@pytest.fixture
def folder(market_run, tmp_path):
    return shutil.copytree(market_run[0], tmp_path / "study")


def test_the_views_agree_on_who_sells_what(market_run):
    folder, output = market_run
    for scenario in ("low", "high", "paper"):
        here = f"where scenario = '{scenario}'"
        sold = dict(
            query(folder, f"select own, sum(sessions_per_day) from market {here} group by 1")
        )
        ((ours, today, rivals, new),) = query(
            folder,
            "select sessions_per_day, sessions_today, sessions_from_competitors, "
            f"sessions_from_new_demand from plans {here}",
        )
        assert sold[True] == approx(ours) == today + rivals + new
        if scenario != "paper":
            served = f"select sum(served_trips), sum(competitor_trips) from served {here}"
            assert query(folder, served) == [approx((sold[True], sold[False]), rel=1e-3)]
    assert query(folder, "from market where scenario != 'paper' and sessions_per_day < 1") == []
    assert "UNCALIBRATED" in output


def test_regret_and_stress_rest_on_the_plans_own_profit(market_run):
    folder, _ = market_run
    profits = dict(query(folder, "select scenario, profit from plans"))
    regret = query(folder, "select design_scenario, scenario, profit, regret from regret")
    for design, scenario, profit, lost in regret:
        if design == scenario:
            assert profit == approx(profits[scenario])
        elif {design, scenario} == {"low", "high"}:
            assert profit is None or (lost > 0 and profit < profits[scenario])
    stressed = query(folder, "select scenario, profit from stress where scenario != 'paper'")
    varied = "select scenario, profit from sensitivity where factor = 'demand' and change > 0"
    more = dict(query(folder, varied))
    assert dict(stressed) == approx({name: more[name] for name in ("low", "high")}, rel=0.05)


def test_repricing_an_adopted_plan_earns_the_same_in_the_same_market(folder):
    first = plan(folder, "high")
    invoke("adopt", "high", "--study", folder)
    again = plan(folder, "high", "reprice")
    assert again.record.parent_plan_id == first.record.plan_id
    assert again.instance.demand.equals(first.instance.demand)
    before, after = (each.table("plans").iloc[0] for each in (first, again))
    assert after["cash_flow"] == approx(before["cash_flow"], rel=0.01)
    assert (after["capex"], after["chargers"]) == (0, before["chargers"])
    assert "are the same" in invoke("replay", again.record.plan_id, "--study", folder)


def test_a_site_that_is_only_tried_leaves_the_market_as_it_is(folder, tmp_path):
    design, more = tmp_path / "design.csv", tmp_path / "more.csv"
    design.write_text("site_id,chargers\nmill,6\n")
    more.write_text("site_id,node_id\nnew,C\n")
    ask = ["evaluate", design, "--study", folder, "--scenario", "high", "--json"]
    plain, offered, best = (
        json.loads(invoke(*ask, *options))[0]
        for options in (["--price", "0.6"], ["--price", "0.6", "--sites", more], [])
    )
    assert offered["yours"]["profit"] == approx(plain["yours"]["profit"], rel=1e-6)
    assert plain["yours"]["profit"] < best["yours"]["profit"] <= best["plan"]["bound"]


def test_the_export_has_the_market_and_its_ranges(folder):
    invoke("export", folder, "--scenario", "low", "--format", "csv", "--format", "geojson")
    with (folder / "export" / "market.csv").open(encoding="utf-8-sig") as file:
        rivals = {r["station_id"]: r for r in csv.DictReader(file) if r["own"] == "False"}
    features = json.loads((folder / "export" / "competitors.geojson").read_bytes())["features"]
    assert {
        f["properties"]["station_id"]: f["properties"]["sessions_per_day"] for f in features
    } == (approx({name: float(row["sessions_per_day"]) for name, row in rivals.items()}))
    assert len(rivals) == 2 and (folder / "export" / "uncertainty.csv").exists()
