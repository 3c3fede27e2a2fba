"""Dagster for one study, deployed as its makers advise: a code server, the daemon and the UI."""

import json
import os
import signal
import socket
import sys
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any

import yaml

from data_lake.errors import InputError
from data_lake.store.files import write_atomically
from data_lake.store.lake import Lake
from data_lake.study.loading import load_scenarios, load_study
from data_lake.study.operations import Operations
from pipelines.orchestration import cluster, runs
from pipelines.processes.services import await_earlier_service, start_service, stop_services

HOST = "127.0.0.1"
_PROGRAMS = _CODE, _DAEMON, _UI = "dagster", "dagster-daemon", "dagster-webserver"
_QUIET = ("--log-level", "warning")
_RELOAD = (
    'mutation { reloadRepositoryLocation(repositoryLocationName: "chargeplan") { __typename } }'
)


def serve(lake: Lake, port: int) -> int:
    """Returns 0 when it was asked to stop, and 1 if a part of Dagster ended by itself."""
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
    os.environ.setdefault("DAGSTER_GRPC_TIMEOUT_SECONDS", str(runs.PATIENCE_SECONDS))
    # A service manager stops with SIGTERM, and a shell's `&` leaves SIGINT ignored.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    print("Starting Dagster...", flush=True)
    with suppress(KeyboardInterrupt), lake.lock("daemon"), runs.open_instance(lake) as instance:
        for program in _PROGRAMS:
            await_earlier_service(lake, program)
        runs.close_service_runs(instance, lake)
        runs.register_scenarios(instance, lake, studies)
        with _run_services(lake, port) as services:
            _watch(services, lake, port)
            ended = ", ".join(service.name for service in services if not service.is_alive())
            print(f"Error: {ended} ended. Start `chargeplan ui` again.", file=sys.stderr)
            return 1
    return 0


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


@contextmanager
def _run_services(lake: Lake, port: int) -> Iterator[list[BaseProcess]]:
    home, services = runs.prepare_home(lake), []
    with tempfile.TemporaryDirectory() as private:
        address = _choose_address(Path(private))
        location = {"grpc_server": {**address, "location_name": "chargeplan"}}
        write_atomically(home / "workspace.yaml", yaml.safe_dump({"load_from": [location]}))
        code = [_CODE, "code-server", "start", "--module-name", cluster.DEFINITIONS, *_QUIET]
        code += [f"--{name}={value}" for name, value in address.items()]
        code += ["--location-name=chargeplan", f"--startup-timeout={runs.PATIENCE_SECONDS}"]
        ui = [_UI, f"--host={HOST}", f"--port={port}", "--dagster-log-level=warning"]
        try:
            services.append(start_service(lake, home, code))
            while services[0].is_alive() and not _is_listening(address):
                time.sleep(0.2)
            for command in ([_DAEMON, "run", *_QUIET], ui):
                services.append(start_service(lake, home, command))
            yield services
        finally:
            stop_services(services)


def _choose_address(private: Path) -> dict[str, Any]:
    """For the code server. A socket file keeps other users out, but Windows has none."""
    if sys.platform == "win32":
        with socket.create_server((HOST, 0)) as free:
            return {"host": HOST, "port": free.getsockname()[1]}
    return {"socket": str(private / "code")}


def _is_listening(address: dict[str, Any]) -> bool:
    if "socket" in address:
        return Path(address["socket"]).exists()
    with socket.socket() as probe:
        return probe.connect_ex((HOST, address["port"])) == 0


def _watch(services: list[BaseProcess], lake: Lake, port: int) -> None:
    """Dagster reads schedules only as it loads, so have it load again when they change."""
    loaded, is_up = _read_operations(lake), False
    while all(service.is_alive() for service in services):
        time.sleep(1)
        with suppress(OSError):
            if not is_up:
                is_up = bool(ask(port, "{ version }"))
                print(f"The UI is at http://{HOST}:{port}   (Ctrl-C stops it)", flush=True)
            if (operations := _read_operations(lake)) != loaded:
                if operations:
                    ask(port, _RELOAD)
                loaded = operations


def _read_operations(lake: Lake) -> Operations | None:
    try:
        return load_study(lake.study_folder).operations
    except InputError:
        return None
