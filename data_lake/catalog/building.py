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
from data_lake.errors import InputError
from data_lake.store.files import checksum, digest, move_into_place, write_atomically
from data_lake.store.lake import Lake
from data_lake.store.records import PLANS
from data_lake.store.versions import list_versions

# The oldest storage format lets clients from DuckDB 1.0 on open the file.
_STORAGE = "STORAGE_VERSION 'v1.0.0'"
_STAMP = "catalog.stamp"


def refresh_catalog(lake: Lake) -> bool:
    """Build the catalog again if the lake changed or moved, or the file did.

    Where a client's hold on the file forbids that, as on Windows, it stays as it was.
    """
    with lake.lock("catalog"):
        snapshot = _take_snapshot(lake)
        if _is_fresh(snapshot):
            return False
        with lake.draft() as draft:
            _write_catalog(snapshot, draft / lake.catalog.name)
            stamp = _stamp(snapshot, draft / lake.catalog.name)
            try:
                # A log left by a client that wrote to the old file would stop the new one opening.
                _locate_log(lake).unlink(missing_ok=True)
                move_into_place(draft / lake.catalog.name, lake.catalog)
            except PermissionError:
                return False
        write_atomically(lake.root / _STAMP, stamp)
    return True


def describe_staleness(lake: Lake) -> list[str]:
    """What to tell a user after `refresh_catalog`, if that could not replace the file."""
    held = (
        f"another program has {lake.catalog} open, so that file still shows earlier plans. Close "
        "it, and the next `run` or `sql` brings it up to date. `chargeplan sql` is not affected."
    )
    with lake.lock("catalog"):
        stamp = lake.root / _STAMP
        is_stale = not stamp.exists() or not stamp.read_bytes().startswith(
            _describe(_take_snapshot(lake))
        )
    return [held] * is_stale


def _take_snapshot(lake: Lake) -> Snapshot:
    """A scenario whose live prices are lost has none here, and holds no other plan back."""
    snapshot = Snapshot(lake)
    found = (lake.find(PLANS, key) for key in snapshot.pointers.live_ids.values())
    snapshot.live = [entry for entry in found if entry]
    return snapshot


def _is_fresh(snapshot: Snapshot) -> bool:
    lake = snapshot.lake
    try:
        is_same = (lake.root / _STAMP).read_bytes() == _stamp(snapshot, lake.catalog)
    except (FileNotFoundError, PermissionError):
        return False
    return is_same and not _locate_log(lake).exists()


def _locate_log(lake: Lake) -> Path:
    return lake.catalog.with_name(f"{lake.catalog.name}.wal")


def _describe(snapshot: Snapshot) -> bytes:
    kept = [entry.key for entry in snapshot.kept]
    damaged = [path.name for survey in snapshot.surveys.values() for path in survey.damaged]
    pointers = snapshot.pointers.model_dump(mode="json")
    return digest(
        str(snapshot.lake.root), pointers, kept, damaged, list_versions()["code"]
    ).encode()


def _stamp(snapshot: Snapshot, catalog: Path) -> bytes:
    return _describe(snapshot) + checksum(catalog).encode()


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
    with suppress(OSError, InputError):
        if not lake.is_locked("catalog"):
            refresh_catalog(lake)
