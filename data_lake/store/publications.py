"""The log of when each plan was made its scenario's current one. Pruning leaves it whole."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from pydantic import BaseModel

from data_lake.store.files import digest, write_atomically
from data_lake.store.lake import Lake


class Publication(BaseModel, frozen=True):
    scenario: str
    plan_id: str
    kind: str
    published_at: datetime
    run_id: str
    makes_live: bool


@dataclass(frozen=True)
class Log:
    """`damaged` has the numbers of the lines that fail their checksums."""

    path: Path
    publications: list[Publication]
    damaged: list[int]


def read_log(lake: Lake, latest: Publication | None) -> Log:
    """The `latest` lies in current.json, so that one rename both publishes a plan and logs it."""
    path = _locate(lake)
    parsed = list(map(_parse, _read_lines(path)))
    found = [each for each in parsed if each]
    if latest and latest not in found:
        found.append(latest)
    return Log(path, found, [number for number, each in enumerate(parsed, 1) if not each])


def append_to_log(lake: Lake, publication: Publication) -> None:
    """Call this while holding the lock on current.json. Doing it twice adds nothing."""
    text = publication.model_dump_json()
    line, lines = f"{digest(text)} {text}".encode(), _read_lines(_locate(lake))
    if line not in lines:
        write_atomically(_locate(lake), b"\n".join([*lines, line, b""]))


def _locate(lake: Lake) -> Path:
    return lake.root / "publications.log"


def _read_lines(path: Path) -> list[bytes]:
    return path.read_bytes().splitlines() if path.exists() else []


def _parse(line: bytes) -> Publication | None:
    check, _, text = line.decode(errors="replace").partition(" ")
    return Publication.model_validate_json(text) if check == digest(text) else None
