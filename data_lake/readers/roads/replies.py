"""The replies that a study keeps of its downloads, each with its digest."""

import json
from pathlib import Path

from data_lake.store.files import checksum
from data_lake.wording import counted


def seal_replies(cache: Path) -> None:
    for path in cache.glob("*.json"):
        path.with_suffix(".sha256").write_bytes(checksum(path).encode())


def drop_damaged(cache: Path) -> list[str]:
    """OSMnx would report a reply that was cut short on disk as it does an empty one."""
    damaged = [path for path in cache.glob("*.json") if not _is_whole(path)]
    for path in damaged:
        path.unlink()
        path.with_suffix(".sha256").unlink(missing_ok=True)
    again = f"Downloaded {counted(len(damaged), 'damaged file')} in lake/downloads again."
    return [again] if damaged else []


def _is_whole(path: Path) -> bool:
    if (stated := path.with_suffix(".sha256")).exists():
        return stated.read_bytes() == checksum(path).encode()
    try:
        json.loads(path.read_bytes())
    except ValueError:
        return False
    return True
