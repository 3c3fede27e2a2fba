"""Steps on Celery workers and Dagster's state in PostgreSQL, where the environment asks for it."""

import hashlib
import os
from collections.abc import Mapping, Sequence
from contextlib import closing
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import dagster as dg

from data_lake.errors import InputError

BROKER_VARIABLE = "CHARGEPLAN_BROKER"
POSTGRES_VARIABLE = "CHARGEPLAN_POSTGRES"
STUDY_VARIABLE = "CHARGEPLAN_STUDY"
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


def check_servers() -> None:
    """Say at once which server does not answer: the libraries would retry for minutes."""
    storage_settings()
    broker = read_broker() if enabled() else None
    import psycopg2
    import redis

    try:
        with closing(psycopg2.connect(os.environ[POSTGRES_VARIABLE], connect_timeout=10)):
            pass
    except psycopg2.Error as error:
        raise _unreachable("PostgreSQL", POSTGRES_VARIABLE, error) from None
    if broker:
        try:
            with redis.Redis.from_url(broker, socket_connect_timeout=10) as client:
                client.ping()
        except (redis.RedisError, ValueError) as error:
            raise _unreachable("Redis", BROKER_VARIABLE, error) from None


def execute(
    job_name: str,
    instance: dg.DagsterInstance,
    *,
    partition_key: str | None = None,
    tags: Mapping[str, str] | None = None,
    run_config: Mapping[str, Any] | None = None,
    asset_selection: Sequence[dg.AssetKey] | None = None,
) -> dg.JobExecutionResult:
    """Run one job on the workers and wait for it."""
    partition = {} if partition_key is None else {"dagster/partition": partition_key}
    return dg.execute_job(
        dg.build_reconstructable_job(__name__, "load_job", (job_name,)),
        instance,
        run_config=run_config,
        tags={**(tags or {}), **partition},
        asset_selection=asset_selection,
    )


def load_job(name: str) -> dg.JobDefinition:
    from pipelines.definitions import defs

    return defs.resolve_job_def(name)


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
