"""What `chargeplan run` and the process of one Dagster run say to each other."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Task:
    """A run to make. The compare job has no scenario."""

    folder: Path
    job: str
    scenario: str | None
    fingerprint: str


@dataclass(frozen=True)
class Finished:
    failure: str | None
