"""A Celery worker for Dagster's steps, whose steps pass to another worker if it is lost."""

import logging
import os
import socket
import threading
import time
from contextlib import suppress
from importlib import import_module
from typing import Any

import redis
from celery import Celery, Task, bootsteps
from celery.worker import state
from dagster_celery.make_app import make_app
from dagster_celery.tasks import create_task

from data_lake.store.versions import list_report_versions
from pipelines.orchestration import cluster
from pipelines.processes.running import PRELOADED

MOST_ATTEMPTS = 3
_DAY_SECONDS = 86_400


def serve(name: str | None, steps: int) -> None:
    """Take steps until stopped."""
    # Loaded once here, and not by each step's process. The code's checksum is taken now too, so
    # that an upgrade on disk cannot be credited with this worker's results.
    for module in (*PRELOADED, "dagster_postgres", "psycopg2"):
        import_module(module)
    list_report_versions()
    logging.getLogger("alembic").setLevel(logging.WARNING)
    name = name or f"chargeplan-{os.getpid()}"
    _make_worker_app().worker_main(
        [
            "worker",
            f"--hostname={name}@{socket.gethostname()}",
            f"--concurrency={steps}",
            "--loglevel=INFO",
            "--without-gossip",
            "--without-mingle",
        ]
    )


def _make_worker_app() -> Celery:
    broker = cluster.read_broker()
    app = make_app({"broker": broker, "backend": broker})
    app.conf.update(
        cluster.celery_settings(),
        # A step stays in Redis until it has ended, and a worker holds none that it has not begun.
        task_acks_late=True,
        task_reject_on_worker_lost=True,
        worker_prefetch_multiplier=1,
        # A fresh process for each step reads the study anew, and gives the solver's memory back.
        worker_max_tasks_per_child=1,
    )
    create_task(app, base=_CountedTask, resultrepr_maxsize=40)
    app.steps["consumer"].add(_LeaseKeeper)
    return app


class _CountedTask(Task):  # type: ignore[misc]
    """A step that kills every process it runs in, as by using all memory, must fail in the end."""

    def before_start(self, task_id: str, args: Any, kwargs: Any) -> None:
        key = f"{cluster.key_prefix()}attempts-{task_id}"
        with cluster.connect_to_broker() as client:
            attempt, _ = client.pipeline().incr(key).expire(key, _DAY_SECONDS).execute()
        if attempt > MOST_ATTEMPTS:
            raise RuntimeError(
                f"This step lost its worker {MOST_ATTEMPTS} times. Check the workers' memory."
            )


class _LeaseKeeper(bootsteps.StartStopStep):  # type: ignore[misc]
    """Celery hands a step to another worker a fixed time after it was taken, finished or not.

    Renewing that time lets a solve run for hours, while a lost worker is noticed in seconds.
    It is done in the worker's main process, which no solver keeps busy.
    """

    requires = ("celery.worker.consumer.tasks:Tasks",)
    _renewal: Any = None

    def start(self, consumer: Any) -> None:
        _renew_leases()
        self._renewal = consumer.timer.call_repeatedly(cluster.LEASE_SECONDS / 4, _renew_leases)

    def stop(self, consumer: Any) -> None:
        if self._renewal is not None:
            self._renewal.cancel()
        # A worker that is told to stop ends its timers first, and then finishes its steps.
        threading.Thread(target=_renew_to_the_end, daemon=True).start()


def _renew_to_the_end() -> None:
    while state.active_requests:
        _renew_leases(is_taking_steps=False)
        time.sleep(cluster.LEASE_SECONDS / 4)


def _renew_leases(*, is_taking_steps: bool = True) -> None:
    requests = tuple(state.reserved_requests)
    held = {request.message.delivery_tag: time.time() for request in requests}
    # Celery itself reports a lost connection, and makes a new one.
    with suppress(redis.RedisError), cluster.connect_to_broker() as client:
        if is_taking_steps:
            client.set(cluster.presence_key(), 1, ex=cluster.LEASE_SECONDS)
        if held:
            client.zadd(f"{cluster.key_prefix()}unacked_index", held, xx=True)
