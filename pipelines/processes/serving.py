"""Dagster's web server and daemon for one study."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from data_lake.errors import InputError
from data_lake.store.files import write_atomically
from data_lake.store.lake import Lake
from data_lake.study.loading import load_scenarios, load_study
from data_lake.study.operations import Operations
from pipelines.orchestration import cluster, runs

HOST = "127.0.0.1"
_STOP_SECONDS = 8
_RELOAD = (
    'mutation { reloadRepositoryLocation(repositoryLocationName: "chargeplan") { __typename } }'
)


def serve(lake: Lake, port: int) -> int:
    """Returns Dagster's exit code, or 0 when it was asked to stop."""
    studies = load_scenarios(lake.study_folder)
    if lake.is_locked("daemon"):
        raise InputError(
            f"`chargeplan ui` is already running for {lake.study_folder}. Use that one: "
            "two would each start every scheduled run."
        )
    _check_port(port)
    os.environ[cluster.STUDY_VARIABLE] = str(lake.study_folder)
    if cluster.storage_settings():
        cluster.check_servers()
    with lake.lock("daemon"):
        with runs.open_instance(lake) as instance:
            runs.close_lost_runs(instance, lake)
            runs.register_scenarios(instance, lake, studies)
        # A service manager stops with SIGTERM, and a shell's `&` leaves SIGINT ignored.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.default_int_handler)
        dagster = _start(runs.prepare_home(lake), port)
        try:
            return _watch(dagster, lake, port)
        except KeyboardInterrupt:
            return 0
        finally:
            _stop(dagster)


def ask(port: int, query: str, **variables: object) -> Any:
    """Put a GraphQL query to the UI on this machine, past any proxy."""
    body = json.dumps({"query": query, "variables": variables}).encode()
    headers = {"Content-Type": "application/json"}
    request = urllib.request.Request(f"http://{HOST}:{port}/graphql", body, headers)
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(request, timeout=runs.PATIENCE_SECONDS) as reply:
        return json.load(reply)["data"]


def _check_port(port: int) -> None:
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        reason = os.strerror(error.errno or 0)
        raise InputError(f"Port {port} cannot be used ({reason}). Give another --port.") from None


def _start(home: Path, port: int) -> subprocess.Popen[bytes]:
    location = {"module_name": cluster.DEFINITIONS, "location_name": "chargeplan"}
    workspace = yaml.safe_dump({"load_from": [{"python_module": location}]})
    write_atomically(home / "workspace.yaml", workspace)
    command = ["dev", "--host", HOST, "--port", str(port), "--log-level", "warning"]
    patience = {"DAGSTER_GRPC_TIMEOUT_SECONDS": str(runs.PATIENCE_SECONDS)}
    print("Starting Dagster...", flush=True)
    return subprocess.Popen(
        [sys.executable, "-W", "ignore:Function `dev_command`", "-m", "dagster", *command],
        cwd=home,
        env={**patience, **os.environ, "DAGSTER_HOME": str(home)},
    )


def _watch(dagster: subprocess.Popen[bytes], lake: Lake, port: int) -> int:
    """Dagster reads schedules only as it loads, so have it load again when they change."""
    loaded, is_up = _read_operations(lake), False
    while dagster.poll() is None:
        time.sleep(1)
        with suppress(OSError):
            if not is_up:
                is_up = bool(ask(port, "{ version }"))
                print(f"The UI is at http://{HOST}:{port}   (Ctrl-C stops it)", flush=True)
            if (operations := _read_operations(lake)) != loaded:
                if operations:
                    ask(port, _RELOAD)
                loaded = operations
    return dagster.returncode


def _read_operations(lake: Lake) -> Operations | None:
    try:
        return load_study(lake.study_folder).operations
    except InputError:
        return None


def _stop(dagster: subprocess.Popen[bytes]) -> None:
    dagster.terminate()
    try:
        dagster.wait(_STOP_SECONDS)
    except (subprocess.TimeoutExpired, KeyboardInterrupt):
        dagster.kill()
