"""Removing old plans, and whatever only they needed."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from data_lake.errors import InputError
from data_lake.store.damage import survey_shelf
from data_lake.store.files import remove_if_free
from data_lake.store.freshness import list_parts
from data_lake.store.lake import Lake
from data_lake.store.records import (
    COMPARISONS,
    INFEASIBLE,
    INSTANCES,
    PLANS,
    PROGRAMMES,
    SOLVES,
    STAGES,
    PlanRecord,
    read_current,
    read_record,
)


@dataclass(frozen=True)
class Pruning:
    """`paths` has the plans first, so a pruning that is cut short leaves none without its parts."""

    plans: list[PlanRecord]
    kept: int
    paths: list[Path]

    def measure_bytes(self) -> int:
        return sum(file.stat().st_size for path in self.paths for file in path.iterdir())


def choose_pruning(lake: Lake, *, keep: int, days: float, protected: Collection[str]) -> Pruning:
    """A plan stays if it is current, protected, recent, or built on by one that stays."""
    surveys = [survey_shelf(lake, shelf) for shelf in (PLANS, INFEASIBLE)]
    if damaged := [path for survey in surveys for path in survey.damaged]:
        raise InputError(
            f"{', '.join(map(str, damaged))}: damaged, so what it needs kept cannot be told. "
            "Restore it from a backup or delete it, and prune again."
        )
    entries = {entry.key: entry for survey in surveys for entry in survey.whole}
    records = {key: read_record(entry) for key, entry in entries.items()}
    current = read_current(lake)
    pointed = {key for at in current.scenarios.values() for key in at.model_dump().values()}
    staying = _with_ancestors({*pointed, *protected, *_recent(records, keep, days)}, records)
    going = [record for key, record in records.items() if key not in staying]
    needed = {lake.root.joinpath(*part) for key in staying for part in list_parts(records[key])}
    needed.add(lake.root / COMPARISONS / str(current.comparison))
    adopted = {*protected, *(records[key].parent_plan_id for key in staying)}
    needed |= {lake.root / PROGRAMMES / str(key) for key in (current.programme, *adopted)}
    shelves = (INSTANCES, SOLVES, COMPARISONS, PROGRAMMES, f"{STAGES}/*")
    unused = [path for shelf in shelves for path in lake.root.glob(f"{shelf}/*/")]
    paths = [entries[record.plan_id].path for record in going]
    return Pruning(
        plans=sorted(going, key=lambda record: record.created_at),
        kept=len(staying),
        paths=paths + [path for path in unused if path not in needed],
    )


def carry_out(lake: Lake, pruning: Pruning) -> None:
    """Call this inside `lake.alone()`."""
    for path in pruning.paths:
        lake.discard(path)
    lake.sweep()
    leftovers = ("locks/entry-*", "locks/workers/*", ".*.draft")
    for path in [path for pattern in leftovers for path in lake.root.glob(pattern)]:
        remove_if_free(path)


def _recent(records: dict[str, PlanRecord], keep: int, days: float) -> set[str]:
    now = datetime.now(UTC)
    series = defaultdict(list)
    for record in sorted(records.values(), key=lambda record: record.created_at, reverse=True):
        series[record.scenario, record.kind].append(record.plan_id)
    young = {key for key, r in records.items() if (now - r.created_at) / timedelta(days=1) < days}
    return young | {key for newest_first in series.values() for key in newest_first[:keep]}


def _with_ancestors(keys: set[str], records: dict[str, PlanRecord]) -> set[str]:
    found: set[str] = set()
    for start in keys:
        key: str | None = start
        while key in records and key not in found:
            found.add(key)
            key = records[key].parent_plan_id
    return found
