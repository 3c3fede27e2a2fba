"""Steps on Celery workers and Dagster's state in PostgreSQL, where the environment asks for it."""

import hashlib
import logging
import os
import threading
import warnings
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

import dagster as dg

from data_lake.errors import InputError

if TYPE_CHECKING:
    import redis

BROKER_VARIABLE = "CHARGEPLAN_BROKER"
POSTGRES_VARIABLE = "CHARGEPLAN_POSTGRES"
STUDY_VARIABLE = "CHARGEPLAN_STUDY"
# The module that Dagster's own processes load, by name.
DEFINITIONS = "pipelines.definitions"
_DRIVER_VARIABLE = "_CHARGEPLAN_POSTGRES_WITH_DRIVER"
# A step whose worker has been silent for this long goes to another worker.
LEASE_SECONDS = 20


def enabled() -> bool:
    return bool(os.environ.get(BROKER_VARIABLE))


def storage_settings() -> dict[str, Any]:
    """The storage block of dagster.yaml. It names a variable, so no password reaches the lake."""
    if not enabled() and not os.environ.get(POSTGRES_VARIABLE):
        return {}
    address = _read_address(POSTGRES_VARIABLE, "postgresql://user:password@host/database")
    # dagster-postgres brings psycopg2, which SQLAlchemy uses only when the address names it.
    os.environ[_DRIVER_VARIABLE] = "postgresql+psycopg2://" + address.partition("://")[2]
    return {"storage": {"postgres": {"postgres_url": {"env": _DRIVER_VARIABLE}}}}


def executor() -> dg.ExecutorDefinition | None:
    if not enabled():
        return None
    read_broker()
    from dagster_celery import celery_executor

    # dagster-celery defines its task anew for each step that it sends.
    warnings.filterwarnings("ignore", "Task name 'execute_plan' is already registered")
    address = {"env": BROKER_VARIABLE}
    return celery_executor.configured(
        {"broker": address, "backend": address, "config_source": celery_settings()}
    )


def read_broker() -> str:
    return _read_address(BROKER_VARIABLE, "redis://host:6379/0")


def celery_settings() -> dict[str, Any]:
    """What a run and its workers must agree on."""
    return {
        "broker_transport_options": {
            "global_keyprefix": key_prefix(),
            "visibility_timeout": LEASE_SECONDS,
            "unacked_restore_interval": LEASE_SECONDS // 4,
            "unacked_restore_throttle": 1,
            "unacked_mutex_expire": LEASE_SECONDS,
        },
    }


def key_prefix() -> str:
    """Each study has its own keys in Redis, so that a worker never takes another study's step."""
    folder = Path(os.environ[STUDY_VARIABLE]).resolve()
    return f"chargeplan-{hashlib.sha256(os.fsencode(folder)).hexdigest()[:16]}:"


def presence_key() -> str:
    """The key that exists while the study has a living worker."""
    return f"{key_prefix()}worker-present"


def connect_to_broker() -> "redis.Redis":
    import redis

    return redis.Redis.from_url(read_broker(), socket_timeout=LEASE_SECONDS / 4)


def check_servers() -> None:
    """Say at once which server does not answer: the libraries would retry for minutes."""
    storage_settings()
    import psycopg2
    import redis

    try:
        with closing(psycopg2.connect(os.environ[POSTGRES_VARIABLE], connect_timeout=10)):
            pass
    except psycopg2.Error as error:
        raise _unreachable("PostgreSQL", POSTGRES_VARIABLE, error) from None
    if enabled():
        try:
            with connect_to_broker() as client:
                client.ping()
        except (redis.RedisError, ValueError) as error:
            raise _unreachable("Redis", BROKER_VARIABLE, error) from None


def execute(
    job_name: str,
    instance: dg.DagsterInstance,
    *,
    partition_key: str | None,
    tags: Mapping[str, str],
    run_config: Mapping[str, Any],
    say: Callable[[str], None] = print,
) -> dg.JobExecutionResult:
    """Run one job on the workers and wait for it. No other run may have the same `tags`."""
    partition = {} if partition_key is None else {"dagster/partition": partition_key}
    ended = threading.Event()
    relay = threading.Thread(target=_relay, args=(instance, tags, say, ended), daemon=True)
    relay.start()
    try:
        job = dg.build_reconstructable_job(DEFINITIONS, "load_job", (job_name,))
        return dg.execute_job(job, instance, run_config=run_config, tags={**tags, **partition})
    finally:
        ended.set()
        relay.join()


def _relay(
    instance: dg.DagsterInstance,
    tags: Mapping[str, str],
    say: Callable[[str], None],
    ended: threading.Event,
) -> None:
    """Pass on what the steps say, and say when there is no worker to take them."""
    import redis

    cursor, had_worker = None, True
    while not ended.wait(2):
        for run in instance.get_runs(dg.RunsFilter(tags=dict(tags))):
            news = instance.get_records_for_run(run.run_id, cursor)
            cursor = news.cursor
            for entry in (record.event_log_entry for record in news.records):
                if not entry.is_dagster_event and int(entry.level) >= logging.INFO:
                    say(entry.user_message)
        with suppress(redis.RedisError), connect_to_broker() as client:
            has_worker = bool(client.exists(presence_key()))
            if had_worker and not has_worker:
                say(f"Waiting for a worker: start `chargeplan worker {os.environ[STUDY_VARIABLE]}`")
            had_worker = has_worker


def _read_address(variable: str, example: str) -> str:
    if not all(map(find_spec, ("dagster_celery", "dagster_postgres", "redis"))):
        raise InputError(
            f"{BROKER_VARIABLE}, {POSTGRES_VARIABLE} and workers need the celery extra. "
            'In chargeplan\'s folder, run: pip install ".[celery]"'
        )
    address = os.environ.get(variable, "")
    scheme = example.partition(":")[0]
    if urlsplit(address).scheme not in (scheme, {"redis": "rediss"}.get(scheme, "postgres")):
        # The value is left out, as it may hold a password.
        found = "is not such an address" if address else "is not set"
        raise InputError(f"Workers need {variable} in the form {example}, and it {found}.")
    return address


def _unreachable(server: str, variable: str, error: Exception) -> InputError:
    reason = str(error).strip().splitlines()[0]
    return InputError(
        f"{server} does not answer at {variable} ({reason}). Start it, or mend the address."
    )
