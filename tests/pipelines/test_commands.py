"""run, sql, adopt, prune and replay, as a user types them."""

import csv
import json
import subprocess
import sys

import duckdb
import pytest

from data_lake.errors import InputError
from pipelines.commands.arguments import EXAMPLE, resolve_study
from solver.result import read_result
from tests.corridor import SCENARIOS, write_counts, write_settings, write_study
from tests.planning import chargeplan, invoke, plan, query


def test_help_imports_nothing_heavy():
    script = "import sys, pipelines.cli; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert "typer" in loaded.split()
    assert not {"dagster", "pandas", "numpy", "duckdb", "pydantic"} & set(loaded.split())


def test_run_shows_progress_the_plan_and_where_things_are(corridor_run):
    folder, output = corridor_run
    profits = query(folder, "select profit from plans order by scenario desc")
    line = next(line for line in output.splitlines() if line.startswith("Profit"))
    assert line.split()[-2:] == [f"{profit:,.0f}" for (profit,) in profits]
    line = next(line for line in output.splitlines() if line.startswith("Proven"))
    gaps = query(folder, "select gap from plans order by scenario desc")
    for shown, (gap,) in zip(line.split()[-2:], gaps, strict=True):
        assert gap <= float(shown.rstrip("%")) / 100 < gap + 0.0011, "a proof is rounded up"
    for text in ("Roads: 4 nodes", "high: Solved and checked", "East End", "report.html"):
        assert text in output
    assert (folder / "lake" / "report.html").stat().st_size > 10_000


def test_a_second_run_starts_no_work_even_in_a_copy(planned_corridor):
    lake = planned_corridor / "lake"
    stored = [path for path in lake.rglob("*") if path.suffix in (".parquet", ".db", ".html")]
    before = [path.stat().st_mtime_ns for path in stored]
    output = invoke("run", planned_corridor)
    assert output.count("Unchanged since it was planned") == 2 and "Starting" not in output
    assert [path.stat().st_mtime_ns for path in stored] == before


@pytest.mark.slow
def test_odd_names_plan_at_once_and_failures_stop_no_other(tmp_path):
    """All this while a client holds the catalog open for writing."""
    good = ["2030", "../../Süd a'b"]
    bad = {"unsolvable": {"solver": {"method": "mitsos"}}, "lost": {"trips": "gone.csv"}}
    folder = write_study(tmp_path / "deep" / "study", scenarios=bad | {name: {} for name in good})
    (folder / "lake").mkdir()
    before = set(tmp_path.rglob("*"))
    with duckdb.connect(folder / "lake" / "catalog.duckdb"):
        done = chargeplan("run", folder, "--jobs", "3")
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert "Error in unsolvable: " in done.stderr and "wait_weight" in done.stderr
    assert "Error in lost: " in done.stderr and "gone.csv" in done.stderr
    assert set(query(folder, "select scenario from comparison")) == {(name,) for name in good}
    assert all(path.is_relative_to(folder / "lake") for path in set(tmp_path.rglob("*")) - before)


def test_bad_input_ends_in_a_message_and_exit_code_2(tmp_path):
    done = chargeplan("run", write_study(tmp_path, economics={"bugdet": 1}))
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "Did you mean budget?" in done.stderr
    assert not (tmp_path / "lake").exists()


def test_with_no_study_the_example_is_copied_here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="no study in this folder"):
        resolve_study(None)
    copy = resolve_study(None, create=True)
    assert copy == tmp_path / "chargeplan-example" == resolve_study(None)
    assert (copy / "study.yaml").read_bytes() == (EXAMPLE / "study.yaml").read_bytes()
    monkeypatch.chdir(copy)
    assert resolve_study(None, create=True) == copy


def test_sql_prints_a_table_csv_or_json(corridor_run):
    text = (
        "select scenario, 'inf'::double as x, '=1' as f, [1] as l, null as n from plans order by 1"
    )
    ask = ["sql", text, "--study", corridor_run[0]]
    assert invoke(*ask).splitlines()[2].split() == ["high", "inf", "=1", "[1]", "NULL"]
    rows = list(csv.reader(invoke(*ask, "--csv").splitlines()))
    assert rows[:2] == [["scenario", "x", "f", "l", "n"], ["high", "inf", "'=1", "[1]", ""]]
    assert json.loads(invoke(*ask, "--json"))[1] == {
        "scenario": "low", "x": None, "f": "=1", "l": [1], "n": None
    }  # fmt: skip
    nothing = invoke("sql", "from plans where false", "--json", "--study", corridor_run[0])
    assert json.loads(nothing) == []


def test_an_adopted_plan_outlasts_pruning_and_can_be_solved_again(planned_corridor, tmp_path):
    folder = planned_corridor
    first = plan(folder, "low")
    assert first.record.plan_id in invoke("adopt", "low", "--study", folder)
    for peak_hour in (9, 11):
        write_counts(folder, peak_hour)
        plan(folder, "low", "reprice")
    assert "Would remove 1 plan " in invoke("prune", folder, "--keep", "0", "--dry-run")
    assert query(folder, "select count(*) from plans_history") == [(4,)]
    assert "Removed 1 plan " in invoke("prune", folder, "--keep", "0")
    assert query(folder, "select count(*) from plans_history") == [(3,)]
    for path in folder.glob("*.csv"):
        path.unlink()
    output = invoke("replay", first.record.plan_id[:8], "--study", folder, "--out", tmp_path / "r")
    assert "The chargers and prices are the same." in output
    assert read_result(tmp_path / "r").profit == pytest.approx(first.result.profit)
    with pytest.raises(InputError, match="The scenarios are: low, high"):
        invoke("adopt", "medium", "--study", folder)


@pytest.mark.slow
def test_a_missed_service_level_fails_the_run_and_says_what_would_cure_it(planned_corridor):
    folder = planned_corridor
    (folder / "built.csv").write_text("site_id,chargers\nmill,1\n")
    write_settings(folder, scenarios={"high": SCENARIOS["high"]}, pricing={"max_price": 0.5})
    done = chargeplan("run", folder, "--reprice")
    assert done.returncode == 1
    assert "mill has 1 and needs" in done.stderr and "shortfall_prices" in done.stderr
    assert "EARLIER plan" in done.stdout
    assert query(folder, "select scenario from plans") == [("high",)]
    assert query(folder, "select count(*) from plans_history") == [(2,)]
