"""The benchmarks run, and what they generate is what they say."""

import re
from pathlib import Path

import pytest
import typer

from benchmarks.cases import CITIES, SELF_CONTAINED, cases
from benchmarks.cities import generate_city
from benchmarks.compare import compare
from benchmarks.invented import LOGIT_ELASTICITY, REFERENCE_PRICE
from benchmarks.max_capture import max_capture
from benchmarks.programme import programme
from benchmarks.region import generate_region
from pipelines.commands.solve import Method
from solver.instance import write_instance
from solver.trip_costs import trip_costs
from tests.shared_data import shared_path
from tests.solver.cases import load_case, load_logit_case


@pytest.fixture(scope="module")
def region():
    return generate_region(0.02, days=1)


def test_compare_prints_a_row_for_each_method(tmp_path, capsys):
    write_instance(load_case("two-routes-split").instance, tmp_path / "split")
    with pytest.raises(typer.Exit) as stop:
        compare([tmp_path / "split"], gap=0.01, method=[Method.AUTO, Method.MITSOS])
    assert stop.value.exit_code == 0
    _, _, ours, theirs, _, remark = capsys.readouterr().out.strip().splitlines()
    assert (
        ours.startswith("| split |")
        and "| auto | optimal | 43," in ours
        and ours.endswith("| yes |")
    )
    assert "| mitsos | refused | - |" in theirs
    assert "wait_weight" in remark


def test_published_optima_of_maximum_capture_are_reached_and_proven(capsys):
    with pytest.raises(typer.Exit) as stop:
        max_capture(shared_path("data/max_capture"), "sites == 25 and alpha == 0.05 and r == 4")
    assert stop.value.exit_code == 0
    assert "| 25 | 4 | 4 | 4 |" in capsys.readouterr().out


def test_the_programme_benchmark_checks_its_plan(tmp_path, capsys):
    write_instance(load_logit_case("one-site-by-hand").instance, tmp_path / "hand")
    with pytest.raises(typer.Exit) as stop:
        programme(tmp_path / "hand")
    assert stop.value.exit_code == 0
    assert "| hand | optimal | 1, 1, 1 |" in capsys.readouterr().out


def test_a_region_has_the_size_asked_for_and_every_trip_has_a_road(region):
    assert (len(region.links), len(region.sites), (~region.nodes["through"]).sum()) == (2000, 4, 10)
    assert len(region.background) == 2000 * 48
    pairs = region.demand[["origin", "destination"]].drop_duplicates()
    assert (
        trip_costs(region.settings, region.nodes, region.links, pairs)["km"].between(0.1, 99).all()
    )
    assert region.demand.equals(generate_region(0.02, days=1).demand)


def test_a_city_has_its_published_roads_and_a_seeded_day_of_the_size_asked_for():
    tntp, city = shared_path("data/tntp"), CITIES["anaheim-market"]
    first, again, other = (generate_city(city, tntp, seed) for seed in (0, 0, 1))
    assert first.links["length_km"].sum() == pytest.approx(749.8, abs=0.1)
    assert (len(first.sites), len(first.competitors)) == (city.sites, city.competitors)
    assert all(table.equals(again.tables[name]) for name, table in first.tables.items())
    assert set(first.sites["site_id"]) != set(other.sites["site_id"])
    away = LOGIT_ELASTICITY * city.choice_scale / REFERENCE_PRICE
    assert (1 - away) * first.demand["drivers"].sum() == pytest.approx(city.sessions, rel=0.05)


@pytest.mark.parametrize(
    ("name", "words"), [("anaheim", "with --tntp"), ("atlantis", "anaheim-market")]
)
def test_a_case_that_cannot_be_built_is_refused_before_any_is_written(tmp_path, name, words):
    with pytest.raises(typer.BadParameter, match=words):
        cases(tmp_path, ["region-tenth", name], tntp=tmp_path)
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("page", ["README.md", "docs/benchmarks.md"])
def test_every_case_in_a_table_of_figures_has_a_generator(page):
    text = (Path(__file__).parents[2] / page).read_text(encoding="utf-8")
    tables = re.findall(r"^\| Case \|.*\n.*\n((?:\|.*\n)+)", text, re.MULTILINE)
    quoted = {row.split("|")[1].strip(" `") for table in tables for row in table.splitlines()}
    assert quoted <= {*CITIES, *SELF_CONTAINED}
