"""The benchmarks run, and what they generate is what they say."""

import pytest
import typer

from benchmarks.compare import compare, redraw
from benchmarks.region import generate_region
from pipelines.commands.solve import Method
from solver.instance import write_instance
from solver.trip_costs import trip_costs
from tests.solver.cases import load_case


@pytest.fixture(scope="module")
def region():
    return generate_region(0.02, days=1)


def test_compare_prints_a_row_for_each_method(tmp_path, capsys):
    write_instance(load_case("two-routes-split").instance, tmp_path / "split")
    with pytest.raises(typer.Exit) as stop:
        compare([tmp_path / "split"], gap=0.01, method=[Method.AUTO, Method.MITSOS])
    assert stop.value.exit_code == 0
    _, _, ours, theirs, _, remark = capsys.readouterr().out.strip().splitlines()
    assert ours.startswith("| split | auto | optimal | 43,") and ours.endswith("| yes |")
    assert theirs.startswith("| split | mitsos | refused | - |")
    assert "wait_weight" in remark


def test_a_region_has_the_size_asked_for_and_every_trip_has_a_road(region):
    assert (len(region.links), len(region.sites), (~region.nodes["through"]).sum()) == (2000, 4, 10)
    assert len(region.background) == 2000 * 48
    pairs = region.demand[["origin", "destination"]].drop_duplicates()
    assert (
        trip_costs(region.settings, region.nodes, region.links, pairs)["km"].between(0.1, 99).all()
    )
    assert region.demand.equals(generate_region(0.02, days=1).demand)


def test_a_redraw_is_another_day_of_about_as_many_trips(region):
    fresh = redraw(region, 1).demand
    assert len(fresh.merge(region.demand, on=["origin", "destination", "period"])) < len(fresh) / 2
    assert fresh["slope"].sum() == pytest.approx(region.demand["slope"].sum(), rel=0.15)
    assert fresh["slope"].min() == pytest.approx(region.demand["slope"].min())
