"""Plans under obligations, beside every design that there is."""

from itertools import pairwise, product

import networkx as nx
import pandas as pd
import pytest
from pytest import approx

from assets.plan.stored import load_current
from assets.report.page import render_report
from solver.planning import solve
from tests.assets.market import design_of
from tests.assets.obligations.highway import N1, is_spaced, write_highway
from tests.assets.report.studies import plan_all
from tests.corridor import write_study
from tests.planning import plan
from tests.shared_data import shared_path

SITES = {"b": "B", "s": "S", "d": "D", "e": "E"}
SETTINGS = {
    "day": {"periods": 1},
    "trips": {"sessions_per_day": 40},
    "service": {"level": None},
    "chargers": {"fast": {"max_chargers": 1}},
    "economics": {"discount_rate": 0, "lifetime_years": 10, "site_cost": 25_000},
    "solver": {"gap": 1e-4},
}
RULES = {
    "corridors": {"n1": N1 | {"chargers": 1}},
    "residents": {"file": "zones.csv"},
    "access": {"near": {"minutes": 5, "share": 0.02}},
}


@pytest.fixture(scope="module")
def bound(tmp_path_factory):
    folder = write_highway(tmp_path_factory.mktemp("bound"), SITES, obligations=RULES, **SETTINGS)
    return plan_all(folder)


def test_the_cost_and_the_subsidy_are_those_of_enumeration(bound):
    planned, profits = load_current(bound)["base"], {}
    for counts in product((0, 1), repeat=len(SITES)):
        design = dict(zip(SITES, counts, strict=True))
        nodes = "".join(SITES[site] * count for site, count in design.items())
        profits[nodes] = solve(planned.instance, design=design_of(design), gap=1e-4).profit
    best = max(profit for nodes, profit in profits.items() if is_spaced(nodes))
    assert best < 0 < max(profits.values())
    assert planned.result.profit == approx(best, rel=1e-3)
    row = planned.table("obligation_cost").iloc[0]
    assert row["cost"] == approx(max(profits.values()) - best, rel=1e-3)
    assert row["subsidy"] == approx(-10 * best, rel=1e-3)
    assert row["subsidy_low"] <= -10 * best + 1e-3
    assert planned.table("obligations")["met"].all()


def test_the_map_shows_the_corridor_and_who_is_left_out(bound, browser, tmp_path):
    (path := tmp_path / "report.html").write_text(render_report(bound), encoding="utf-8")
    page = browser.new_context(offline=True).new_page()
    page.goto(path.as_uri())
    page.wait_for_selector("body[aria-busy=false]", timeout=300_000)
    zones = load_current(bound)["base"].table("zone_access")
    assert page.locator(".uncovered_marks path").count() == (~zones["covered"]).sum() > 0
    stations = load_current(bound)["base"].result.capacity["chargers"].sum()
    assert page.locator(".corridors_marks path").count() == 2 * (stations + 1)
    assert "breaks even with a subsidy of" in page.inner_text("main")


@pytest.mark.slow
def test_ireland_has_a_station_every_60_km(tmp_path):
    """The spacing is measured again from the publisher's own file, with networkx."""
    source = shared_path("data/tables/ireland")
    links = pd.read_csv(source / "Irish_Highway_Links.csv").set_axis(["a", "b", "km"], axis=1)
    roads = nx.from_pandas_edgelist(links, "a", "b", "km", nx.DiGraph)
    ends = {"Dublin-Cork": (37, 71), "Limerick-Waterford": (75, 64), "Galway-Sligo": (39, 9)}
    rule = {"spacing": 60, "within": 3, "chargers": 3, "power_kw": 150}
    write_study(
        tmp_path,
        format=2,
        network={"file": str(source), "nodes": None, "speed_kmh": 85},
        trips={"file": str(source / "Irish_Highway_Traffic_Flow.xlsx"), "sessions_per_day": 100},
        day={"periods": 1},
        obligations={
            "corridors": {n: rule | {"via": list(map(str, at))} for n, at in ends.items()}
        },
    )
    pd.DataFrame({"site_id": roads.nodes, "node_id": roads.nodes}).to_csv(tmp_path / "sites.csv")
    stations = set(plan(tmp_path).table("capacity").query("chargers >= 3")["node_id"].astype(int))
    for start, end in [*ends.values(), *(pair[::-1] for pair in ends.values())]:
        km, paths = nx.single_source_dijkstra(roads, start, weight="km")
        stops = [km[node] for node in paths[end] if node in stations]
        assert max(stops[0], km[end] - stops[-1]) <= 30
        assert max(b - a for a, b in pairwise(stops)) <= 60
