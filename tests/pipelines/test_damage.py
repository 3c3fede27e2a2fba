"""Damage that keeps a file's size is never served, and what can be made again is."""

import shutil

import pytest

from assets.failures import describe_failure
from data_lake.catalog.building import refresh_catalog
from data_lake.errors import InputError
from data_lake.store import damage
from data_lake.store import lake as lake_module
from data_lake.store.freshness import find_last_kind, find_latest, list_lost, needs_report
from data_lake.store.lake import Lake
from data_lake.store.records import COMPARISONS, PROGRAMMES, keep_scenarios
from pipelines.orchestration.runs import open_instance
from tests.corridor import SCENARIOS, write_counts
from tests.planning import flip_a_bit, invoke, plan, query

PRICES = "select scenario, site_id, period, price from prices order by all"


def fill_with_zeros(path):
    path.write_bytes(bytes(path.stat().st_size))


def test_a_flipped_bit_in_any_file_of_a_plan_or_of_its_parts_is_noticed(planned_corridor):
    lake = Lake(planned_corridor)
    record = find_latest(lake, "low")
    keys = {record.plan_id, record.instance_id, record.solve_id, *record.stages.values()}
    files = [path for path in lake.root.rglob("*.*") if path.parent.name in keys]
    assert len(files) > 40
    for path in (path for path in files if path.name != "manifest.json"):
        flip_a_bit(path)
        assert list_lost(lake, "low") == [path.parent]
        flip_a_bit(path)
    assert list_lost(lake, "low") == []


@pytest.mark.slow
def test_run_names_what_is_damaged_and_makes_it_again(planned_corridor):
    folder, lake = planned_corridor, Lake(planned_corridor)
    before, low, high = query(folder, PRICES), find_latest(lake, "low"), find_latest(lake, "high")
    flip_a_bit(lake.root / "plans" / low.plan_id / "prices.parquet")
    fill_with_zeros(lake.root / "instances" / high.instance_id / "sites.parquet")
    with pytest.raises(InputError, match=f"{low.plan_id} is missing or damaged"):
        invoke("sql", PRICES, "--study", folder)
    output = invoke("run", folder)
    assert f"{low.plan_id} is missing" in output and f"{high.instance_id} is missing" in output
    assert "Unchanged" not in output and "Warning" not in output
    assert query(folder, PRICES) == before


@pytest.mark.parametrize(
    ("name", "spoil"),
    [("prices.parquet", fill_with_zeros), ("manifest.json", lambda p: p.unlink())],
)
def test_a_damaged_old_plan_is_named_and_stops_only_pruning(planned_corridor, name, spoil):
    folder, lake = planned_corridor, Lake(planned_corridor)
    old = lake.root / "plans" / find_latest(lake, "low").plan_id
    write_counts(folder, peak_hour=11)
    plan(folder, "low")
    spoil(old / name)
    assert refresh_catalog(lake)
    output = invoke("sql", "select count(distinct plan_id) from prices_history", "--study", folder)
    assert output.splitlines()[2].strip() == "2" and f"Warning: {old} is damaged" in output
    assert query(folder, "select plan_id from lineage where is_damaged") == [(old.name,)]
    assert query(folder, "select count(*) from lineage where not is_damaged") == [(2,)]
    with pytest.raises(InputError, match=old.name):
        invoke("prune", folder)
    shutil.rmtree(old)
    assert "is damaged" not in invoke("sql", "select 1", "--study", folder)


def test_old_plans_are_read_again_weekly_and_not_at_every_publication(tmp_path, monkeypatch):
    lake, now = Lake(tmp_path), damage.time.time()
    entry = lake.ensure("plans", "key", lambda folder: (folder / "file").write_text("x"))
    monkeypatch.setattr(damage.time, "time", lambda: now)
    assert damage.survey_shelf(lake, "plans").whole == [entry]
    monkeypatch.setattr(lake_module, "checksum", lambda path: "rotted with no write")
    assert damage.survey_shelf(lake, "plans").whole == [entry]
    now += 7 * 86_400
    assert damage.survey_shelf(lake, "plans").damaged == [entry.path]


def test_a_damaged_catalog_or_report_is_made_again(planned_corridor):
    lake = Lake(planned_corridor)
    refresh_catalog(lake)
    assert not refresh_catalog(lake) and not needs_report(lake)
    flip_a_bit(lake.catalog)
    flip_a_bit(lake.report)
    assert refresh_catalog(lake) and needs_report(lake)


@pytest.mark.parametrize("shelf", [COMPARISONS, PROGRAMMES])
def test_a_damaged_result_of_all_scenarios_is_made_again(planned_corridor, shelf):
    lake = Lake(planned_corridor)
    flip_a_bit(next(lake.root.glob(f"{shelf}/*/*.parquet")))
    keep_scenarios(lake, SCENARIOS)
    assert needs_report(lake)


def test_a_damaged_record_of_runs_is_named(planned_corridor):
    fill_with_zeros(planned_corridor / "lake" / "dagster" / "history" / "runs.db")
    with pytest.raises(Exception, match="not a database") as caught:
        open_instance(Lake(planned_corridor))
    assert "Delete the folder lake/dagster" in describe_failure(caught.value)


def test_a_lost_repricing_is_not_made_again_as_a_replan(planned_corridor):
    (planned_corridor / "built.csv").write_text("site_id,chargers\nmill,6\n")
    shutil.rmtree(plan(planned_corridor, "low", "reprice").path)
    assert find_last_kind(Lake(planned_corridor), "low") == "reprice"
