"""`chargeplan ui` stopped and killed during a run, with the real daemon."""

import socket
from contextlib import contextmanager, suppress

import dagster as dg
import psutil
import pytest

from data_lake.store.lake import Lake
from pipelines.orchestration.runs import PARTITION_TAG, open_instance
from pipelines.processes.serving import ask
from tests.corridor import SCENARIOS, write_settings
from tests.planning import query, started, wait_for

QUIET = {"watch_seconds": None, "reprice": None, "replan": None}
LAUNCH = """
mutation ($tags: [ExecutionTag!]) {
  launchRun(executionParams: {
    selector: {
      repositoryLocationName: "chargeplan", repositoryName: "__repository__", jobName: "reprice"
    }
    executionMetadata: {tags: $tags}
  }) { __typename }
}
"""


@contextmanager
def serving(folder, port):
    log = folder.with_name("ui.log")
    with log.open("w") as output, started("ui", folder, "--port", port, stdout=output) as ui:
        wait_for(lambda: "The UI is at" in log.read_text() or ui.poll() is not None, "the UI")
        assert ui.poll() is None, log.read_text()
        yield ui


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.slow
def test_a_run_outlasts_a_stop_and_a_kill_and_no_process_does(planned_corridor):
    """No sensor watches the inputs, so only the interrupted run itself can bring a new one."""
    folder, lake = planned_corridor, Lake(planned_corridor)
    write_settings(folder, scenarios=SCENARIOS, operations=QUIET)
    (folder / "built.csv").write_text("site_id,chargers\nmill,6\n")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]

    def wait_for_runs(*expected):
        def list_statuses():
            with open_instance(lake) as instance:
                runs = instance.get_runs(dg.RunsFilter(job_name="reprice"))
                return tuple(run.status.value for run in reversed(runs))

        wait_for(lambda: list_statuses() == expected, expected)

    # No step can begin its work while the lake's gate is held.
    with lake.lock("gate"):
        with serving(folder, port) as ui:
            answer = ask(port, LAUNCH, tags=[{"key": PARTITION_TAG, "value": "low"}])
            assert answer["launchRun"]["__typename"] == "LaunchRunSuccess"
            wait_for_runs("STARTED")
            family = psutil.Process(ui.pid).children(recursive=True)
            # As systemd does, to every process at once.
            for process in (*reversed(family), ui):
                with suppress(psutil.NoSuchProcess):
                    process.terminate()
            assert ui.wait(120) == 0
            wait_for(lambda: all(map(is_gone, family)), "the stopped processes")
        with serving(folder, port) as ui:
            wait_for_runs("FAILURE", "STARTED")
            family = psutil.Process(ui.pid).children(recursive=True)
            assert len(family) >= 5
            ui.kill()
            wait_for(lambda: all(map(is_gone, family)), "the killed command's processes")
    with serving(folder, port):
        wait_for_runs("FAILURE", "FAILURE", "SUCCESS")
    assert query(folder, "select distinct scenario, site_id from live_prices") == [("low", "mill")]
