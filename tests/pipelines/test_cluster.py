"""Scenarios on two Celery workers, with a real Redis and a real PostgreSQL."""

import os
import re
import signal
import sys
import time
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import pytest

from data_lake.errors import InputError
from data_lake.store.lake import Lake
from pipelines.orchestration import cluster
from tests.corridor import write_market, write_study
from tests.pipelines.cluster_servers import PASSWORD, postgres_server, redis_server, reserved_port
from tests.planning import query, started, wait_for

for module in ("dagster_celery", "dagster_postgres", "redis"):
    pytest.importorskip(module, reason='the celery extra is not installed: pip install ".[celery]"')

RESULTS = (
    "select scenario, instance_id, solve_id, parameters, source_checksums from lineage order by 1",
    "select scenario, status, profit, bound from plans order by all",
    "select scenario, site_id, chargers from capacity order by all",
    "select scenario, site_id, period, price from prices order by all",
    "select design_scenario, scenario, status, regret from regret order by all",
)
STEP_TAKEN = re.compile(r"Task execute_plan\[(.*?)\] received")


@pytest.fixture(scope="module")
def addresses():
    with redis_server() as broker, postgres_server() as database:
        yield {cluster.BROKER_VARIABLE: broker, cluster.POSTGRES_VARIABLE: database}


@contextmanager
def logged(log, *arguments, addresses):
    with (
        log.open("w") as output,
        started(*arguments, env=os.environ | addresses, stdout=output) as p,
    ):
        yield p


def ask_postgres(addresses, text):
    import psycopg2

    with closing(psycopg2.connect(addresses[cluster.POSTGRES_VARIABLE])) as connection:
        cursor = connection.cursor()
        cursor.execute(text)
        return cursor.fetchall()


@pytest.mark.slow
def test_two_workers_give_the_local_plans_though_one_is_killed(addresses, market_run, tmp_path):
    """The first worker is killed within a step, while the second outlasts its lease on another."""
    folder = write_market(tmp_path / "study")
    lake, logs = Lake(folder), {name: tmp_path / f"{name}.log" for name in ("one", "two", "run")}

    def taken(name):
        return STEP_TAKEN.findall(logs[name].read_text())

    with ExitStack() as stack:
        one, _ = (
            stack.enter_context(logged(logs[n], "worker", folder, "--name", n, addresses=addresses))
            for n in ("one", "two")
        )
        wait_for(lambda: all("ready." in logs[n].read_text() for n in ("one", "two")), "workers")
        # No step can begin its work while the lake's gate is held, so none ends before the kill.
        with lake.lock("gate"):
            command = ("run", folder, "--jobs", "2")
            run = stack.enter_context(logged(logs["run"], *command, addresses=addresses))
            wait_for(lambda: (taken("one") and taken("two")) or run.poll() is not None, "steps")
            assert run.poll() is None, logs["run"].read_text()
            os.killpg(one.pid, signal.SIGKILL)
            wait_for(lambda: count_handed_back(addresses) >= 1, "the lost worker's step")
        assert run.wait(1800) == 0, logs["run"].read_text()

    assert set(taken("one")) <= set(taken("two"))
    assert len(set(taken("two"))) == len(taken("two")), (
        "a living worker's step was handed out again"
    )
    for text in RESULTS:
        assert query(folder, text) == query(market_run[0], text) != []
    assert lake.report.exists()
    assert "Warning" not in logs["run"].read_text()
    runs = dict(ask_postgres(addresses, "select run_id, status from runs"))
    assert [runs[run_id] for (run_id,) in query(folder, "select run_id from lineage")] == [
        "SUCCESS"
    ] * 3
    assert not list(lake.root.rglob("*.db"))
    kept = [path for path in (*lake.root.rglob("*"), *logs.values()) if path.is_file()]
    assert not [path for path in kept if PASSWORD.encode() in path.read_bytes()]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it finds the step's process in /proc")
def test_a_step_that_always_dies_fails_its_scenario_in_the_end(addresses, tmp_path):
    folder, log = write_study(tmp_path / "study"), tmp_path / "run.log"
    with (
        Lake(folder).lock("gate"),
        logged(log, "run", folder, addresses=addresses) as run,
        connect_to_redis(addresses) as client,
    ):
        wait_for(lambda: "Waiting for a worker" in log.read_text(), "word that none is there")
        for key in client.scan_iter("*attempts-*"):
            client.delete(key)
        with logged(tmp_path / "worker.log", "worker", folder, addresses=addresses) as worker:
            children, killed = Path(f"/proc/{worker.pid}/task/{worker.pid}/children"), set()

            def kill_each_try():
                """The run's first steps are sent together, and are tried in no fixed order."""
                for key in client.scan_iter("*attempts-*"):
                    attempt = int(client.get(key))
                    if attempt <= 3 and (key, attempt) not in killed:
                        killed.add((key, attempt))
                        os.kill(int(children.read_text().split()[-1]), signal.SIGKILL)
                return run.poll() is not None

            wait_for(kill_each_try, "the run to give up")
    assert run.returncode == 1
    assert "lost its worker 3 times" in log.read_text()


@pytest.mark.slow
def test_a_worker_told_to_stop_keeps_its_step_until_it_is_done(addresses, tmp_path):
    folder, logs = write_study(tmp_path / "study"), [tmp_path / f"{n}.log" for n in range(3)]
    with ExitStack() as stack:
        with Lake(folder).lock("gate"):
            run = stack.enter_context(logged(logs[0], "run", folder, addresses=addresses))
            first = stack.enter_context(logged(logs[1], "worker", folder, addresses=addresses))
            client = stack.enter_context(connect_to_redis(addresses))
            (step,) = wait_for(lambda: STEP_TAKEN.findall(logs[1].read_text()), "a step")
            wait_for(lambda: client.keys(f"*attempts-{step}"), "the step to begin")
            first.terminate()
            outlasted = time.monotonic() + 1.5 * cluster.LEASE_SECONDS
            stack.enter_context(logged(logs[2], "worker", folder, addresses=addresses))
            wait_for(lambda: "ready." in logs[2].read_text(), "the second worker")
            wait_for(lambda: time.monotonic() > outlasted, "the lease to run out")
        assert first.wait(600) == 0
        assert run.wait(1800) == 0, logs[0].read_text()
    assert f"{step}] succeeded" in logs[1].read_text()
    assert step not in logs[2].read_text()


def connect_to_redis(addresses):
    import redis

    return redis.Redis.from_url(addresses[cluster.BROKER_VARIABLE])


def count_handed_back(addresses):
    with connect_to_redis(addresses) as client:
        queues = client.scan_iter("chargeplan-*:dagster*", _type="list")
        return sum(b'"redelivered": true' in m for q in queues for m in client.lrange(q, 0, -1))


@pytest.mark.parametrize(
    ("variable", "server"),
    [(cluster.BROKER_VARIABLE, "Redis"), (cluster.POSTGRES_VARIABLE, "PostgreSQL")],
)
def test_a_server_that_is_down_is_named(addresses, monkeypatch, variable, server):
    with reserved_port() as port:
        wrong = re.sub(r":\d+/", f":{port}/", addresses[variable])
        monkeypatch.setattr(os, "environ", os.environ | addresses | {variable: wrong})
        with pytest.raises(InputError, match=f"{server} does not answer at {variable}") as caught:
            cluster.check_servers()
    assert PASSWORD not in str(caught.value)


def test_a_broker_needs_postgres_too(monkeypatch):
    monkeypatch.setattr(os, "environ", {cluster.BROKER_VARIABLE: "redis://127.0.0.1/0"})
    with pytest.raises(InputError, match=r"CHARGEPLAN_POSTGRES in the form .* is not set"):
        cluster.storage_settings()


def test_the_default_needs_no_server(monkeypatch):
    monkeypatch.setattr(os, "environ", {})
    assert (cluster.storage_settings(), cluster.executor()) == ({}, None)


def test_studies_do_not_share_a_queue(monkeypatch, tmp_path):
    prefixes = set()
    for folder in ("a", "b", "b/../a"):
        monkeypatch.setenv(cluster.STUDY_VARIABLE, str(tmp_path / folder))
        prefixes.add(cluster.key_prefix())
    assert len(prefixes) == 2
