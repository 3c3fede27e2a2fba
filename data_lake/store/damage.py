"""Which kept plans are whole, without reading years of them each time that one is published."""

import json
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from data_lake.store.files import digest, write_atomically
from data_lake.store.lake import Entry, Lake

_RECHECK_SECONDS = 7 * 86_400


@dataclass(frozen=True)
class Survey:
    whole: list[Entry] = field(default_factory=list)
    damaged: list[Path] = field(default_factory=list)


def survey_shelf(lake: Lake, shelf: str) -> Survey:
    """An entry is read again when the system saw it written, and weekly, for a failing disk."""
    memo = lake.root / f"{shelf}.checked"
    before, after, survey = _read_memo(memo), {}, Survey()
    for key in lake.keys(shelf):
        path = lake.root / shelf / key
        stamp = _stamp(path)
        entry = Entry(path, before[stamp]) if stamp in before else lake.find(shelf, key)
        if entry:
            survey.whole.append(entry)
            after[stamp] = entry.digest
        elif path.exists():
            survey.damaged.append(path)
    if after != before:
        # A lake that cannot be written can still be read.
        with suppress(OSError):
            write_atomically(memo, json.dumps(after))
    return survey


def _read_memo(path: Path) -> dict[str, str]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def _stamp(folder: Path) -> str:
    try:
        files = [(path.name, path.stat()) for path in sorted(folder.iterdir())]
    except OSError:
        files = []
    # Each entry's week begins at its own moment, so that they are not all read at once.
    week = (int(time.time()) + int(digest(folder.name), 16)) // _RECHECK_SECONDS
    changes = [(name, s.st_ino, s.st_size, s.st_mtime_ns, s.st_ctime_ns) for name, s in files]
    return digest(folder.name, week, changes)
