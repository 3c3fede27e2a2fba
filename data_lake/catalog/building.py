"""The catalog file, for DuckDB clients of the user's own.

It is built aside and renamed in, because any open connection blocks a writer. It holds its own
copy of the current plans, so those views outlast a move of the folder or a pruning; the history
views read the parquet files where they lie.
"""

import errno
import os
from contextlib import suppress
from pathlib import Path

import duckdb

from data_lake.catalog.views import (
    VIEWS,
    Snapshot,
    connect_in_memory,
    create_view,
    quote_name,
    quote_text,
)
from data_lake.store.files import digest, move_into_place, write_atomically
from data_lake.store.lake import Lake
from data_lake.store.records import INFEASIBLE, PLANS, read_current
from data_lake.store.versions import list_versions

# The oldest storage format lets clients from DuckDB 1.0 on open the file.
_STORAGE = "STORAGE_VERSION 'v1.0.0'"


def refresh_catalog(lake: Lake) -> bool:
    """Build the catalog again if the lake changed or moved, or a client wrote to the file."""
    stamp = lake.root / "catalog.stamp"
    log = lake.catalog.with_name(f"{lake.catalog.name}.wal")
    with lake.lock("catalog"):
        state = _describe_lake(lake)
        is_there = stamp.exists() and lake.catalog.exists() and not log.exists()
        if is_there and stamp.read_bytes() == _stamp(lake, state):
            return False
        with lake.draft() as draft:
            _write_catalog(Snapshot(lake), draft / lake.catalog.name)
            # A log left by a client that wrote to the old file would stop the new one opening.
            log.unlink(missing_ok=True)
            move_into_place(draft / lake.catalog.name, lake.catalog)
        write_atomically(stamp, _stamp(lake, state))
    return True


def _describe_lake(lake: Lake) -> str:
    kept = [lake.keys(shelf) for shelf in (PLANS, INFEASIBLE)]
    return digest(str(lake.root), read_current(lake).model_dump(), kept, list_versions()["code"])


def _stamp(lake: Lake, state: str) -> bytes:
    file = lake.catalog.stat()
    return digest(state, file.st_size, file.st_mtime_ns).encode()


def _write_catalog(snapshot: Snapshot, path: Path) -> None:
    try:
        with connect_in_memory() as connection:
            connection.execute(f"ATTACH {quote_text(str(path))} AS catalog ({_STORAGE})")
            connection.execute("USE catalog; BEGIN; CREATE SCHEMA stored")
            for name, view in VIEWS.items():
                select = snapshot.select(view)
                if not view.is_history:
                    connection.execute(f"CREATE TABLE stored.{quote_name(name)} AS {select}")
                    select = f"FROM stored.{quote_name(name)}"
                create_view(connection, view.table, select)
            connection.execute("COMMIT; CHECKPOINT catalog")
    except duckdb.Error as error:
        for code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            if os.strerror(code) in str(error):
                raise OSError(code, os.strerror(code), str(snapshot.lake.catalog)) from error
        raise


def follow_move(lake: Lake) -> None:
    """Mend the file for other clients after a move, without making a reader wait or fail."""
    with suppress(OSError):
        if not lake.is_locked("catalog"):
            refresh_catalog(lake)
