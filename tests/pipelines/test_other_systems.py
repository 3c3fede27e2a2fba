"""As much of Windows and macOS as Linux can imitate."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from data_lake.catalog.building import describe_staleness, refresh_catalog
from data_lake.store import files
from data_lake.store.lake import Lake
from tests.corridor import write_counts, write_study
from tests.data_lake.catalog.test_catalog import ask_file
from tests.planning import COMMAND, plan, query

SPAWNING = """
from pipelines.cli import main
from pipelines.processes import running
running.START_METHOD = "spawn"
main()
"""
# Output has Windows' code page, and a file opened with no encoding holds nothing beyond ASCII.
NOT_UTF8 = {
    "PYTHONIOENCODING": "cp1252",
    "LC_ALL": "C",
    "PYTHONUTF8": "0",
    "PYTHONCOERCECLOCALE": "0",
}


@pytest.mark.slow
def test_a_study_is_planned_with_spawn_and_without_utf8(tmp_path):
    settings = {"name": "Łódź", "scenarios": {"Łódź": {}}, "units": {"currency": "zł"}}
    folder = write_study(tmp_path / "a study", **settings)

    def run(*command):
        done = subprocess.run(command, env=os.environ | NOT_UTF8, capture_output=True)
        assert done.returncode == 0 and b"Traceback" not in done.stderr, done
        return done.stdout

    assert "\\u0141ód\\u017a" in run(sys.executable, "-c", SPAWNING, "run", folder).decode("cp1252")
    assert "Łódź" in Lake(folder).report.read_text(encoding="utf-8")
    names = run(*COMMAND, "sql", "select scenario from plans", "--csv", "--study", folder)
    assert names.decode().split() == ["scenario", "Łódź"]
    run(*COMMAND, "export", folder)


def refuse_to_replace(patch, target, times):
    """Windows does so while another program has the file open."""
    replace, refusals = Path.replace, iter(range(times))

    def replace_if_free(old, new):
        if new == target and next(refusals, None) is not None:
            raise PermissionError(13, "The file is being used by another process")
        return replace(old, new)

    patch.setattr(Path, "replace", replace_if_free)
    patch.setattr(files, "_PAUSE_SECONDS", (0, 0, 0))


def test_a_viewer_that_holds_the_catalog_fails_no_run(planned_corridor, monkeypatch):
    folder, lake = planned_corridor, Lake(planned_corridor)
    shown = "select plan_id from plans where scenario = 'low'"
    before = ask_file(folder, shown)
    write_counts(folder, peak_hour=11)
    with monkeypatch.context() as patch:
        refuse_to_replace(patch, lake.catalog, times=1000)
        newer = [(plan(folder, "low").record.plan_id,)]
    assert ask_file(folder, shown) == before != query(folder, shown) == newer
    assert "still shows earlier plans" in describe_staleness(lake)[0]
    assert refresh_catalog(lake) and not describe_staleness(lake)
    assert ask_file(folder, shown) == newer


def test_a_file_that_is_held_for_a_moment_is_still_replaced(tmp_path, monkeypatch):
    refuse_to_replace(monkeypatch, tmp_path / "current.json", times=2)
    files.write_atomically(tmp_path / "current.json", "new")
    assert (tmp_path / "current.json").read_text() == "new"
