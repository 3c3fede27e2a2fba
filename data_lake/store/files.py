"""Checksums, and writes that a crash cannot leave half done."""

import hashlib
import json
import os
import time
import uuid
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

ID_LENGTH = 16
_LARGE_FILE_BYTES = 10_000_000
_PAUSE_SECONDS = (0.01, 0.05, 0.2, 0.5, 1.0)


def digest(*values: object) -> str:
    """A short id for JSON values. The order of keys counts, as that of charger classes does."""
    return hashlib.sha256(json.dumps(values).encode()).hexdigest()[:ID_LENGTH]


def checksum(path: Path) -> str:
    """The file's SHA-256. A large file is read again once the system saw it written, or hourly."""
    status = path.stat()
    if status.st_size < _LARGE_FILE_BYTES:
        return _read_checksum(path)
    stamp = (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    return _remember_checksum(path, (*stamp, int(time.time()) // 3600))


def _read_checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@lru_cache(maxsize=256)
def _remember_checksum(path: Path, stamp: tuple[int, ...]) -> str:
    return _read_checksum(path)


def write_atomically(path: Path, content: str | bytes) -> None:
    """A reader sees the old file or the new one, whatever happens to the writer."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}.draft")
    try:
        draft.write_bytes(content.encode() if isinstance(content, str) else content)
        move_into_place(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def move_into_place(draft: Path, path: Path) -> None:
    """Rename a file or folder once it is on disk, so that a power cut cannot hollow it."""
    for part in (*draft.rglob("*"), draft):
        _flush(part)
    rename(draft, path)
    _flush(path.parent)


def rename(old: Path, new: Path) -> None:
    """Windows refuses while a reader or a virus scanner has a file open, mostly for a moment."""
    for seconds in _PAUSE_SECONDS:
        with suppress(PermissionError):
            old.replace(new)
            return
        time.sleep(seconds)
    old.replace(new)


def remove_if_free(path: Path) -> None:
    """For a file that may stay, as on Windows it must while another process has it open."""
    with suppress(FileNotFoundError, PermissionError):
        path.unlink()


def _flush(path: Path) -> None:
    if os.name == "nt" and path.is_dir():
        return
    handle = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)
