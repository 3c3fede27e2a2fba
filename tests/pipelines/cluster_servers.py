"""A real Redis and a real PostgreSQL on loopback, for as long as a test needs them."""

import os
import shutil
import signal
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.planning import wait_for

PASSWORD = "a-password-for-this-test"


def find_program(name):
    """Debian keeps PostgreSQL's programs off the PATH."""
    found = shutil.which(name) or max(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"), default="")
    if not found:
        pytest.skip(f"{name} is not installed (apt-get install redis-server postgresql)")
    return Path(found)


@contextmanager
def reserved_port():
    """A port that is ours, where nothing listens."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]


@contextmanager
def serving(command, folder, ready, **options):
    log = Path(folder, "server.log")
    with log.open("w") as output:
        server = subprocess.Popen(command, cwd=folder, stdout=output, stderr=output, **options)
    try:
        wait_for(lambda: server.poll() is not None or ready in log.read_text(), command[0])
        assert server.poll() is None, log.read_text()
        yield
    finally:
        server.send_signal(signal.SIGINT)
        server.wait()


@contextmanager
def redis_server():
    with reserved_port() as port:
        command = [find_program("redis-server"), "--bind", "127.0.0.1", "--port", str(port)]
    with (
        tempfile.TemporaryDirectory() as folder,
        serving([*command, "--save", ""], folder, "Ready to accept connections"),
    ):
        yield f"redis://127.0.0.1:{port}/0"


@contextmanager
def postgres_server():
    initdb = find_program("initdb").resolve()
    # PostgreSQL refuses to run as root.
    options = {"user": "nobody"} if os.geteuid() == 0 else {}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "password").write_text(PASSWORD)
        if options:
            shutil.chown(folder, **options)
        setup = [initdb, "data", "--username=planner", "--pwfile=password", "--auth=password"]
        setup += ["--encoding=UTF8", "--locale=C", "--no-sync"]
        subprocess.run(setup, cwd=folder, check=True, capture_output=True, **options)
        with reserved_port() as port:
            command = [initdb.with_name("postgres"), "-D", "data", "-h", "127.0.0.1", "-F"]
        with serving([*command, "-k", "", "-p", str(port)], folder, "ready to accept", **options):
            yield f"postgresql://planner:{PASSWORD}@127.0.0.1:{port}/postgres"
