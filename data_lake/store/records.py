"""What is recorded about each plan, and which plans are current."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, ValidationError

from data_lake.errors import InputError
from data_lake.store.files import write_atomically
from data_lake.store.lake import Entry, Lake

PlanKind = Literal["replan", "reprice"]
PLANS, INFEASIBLE, INSTANCES, SOLVES = "plans", "infeasible", "instances", "solves"
COMPARISONS, STAGES = "comparisons", "stages"
RECORD = "plan.json"


class Source(BaseModel):
    """An input file, as it was read."""

    path: str
    sha256: str
    size_bytes: int


class PlanRecord(BaseModel):
    """Everything that a plan came from. `stages` maps each stage to its entry's key."""

    plan_id: str
    scenario: str
    kind: PlanKind
    created_at: datetime
    run_id: str
    fingerprint: str
    instance_id: str
    solve_id: str
    stages: dict[str, str]
    parent_plan_id: str | None
    parameters: dict[str, Any]
    sources: list[Source]
    versions: dict[str, str]
    notes: list[str]


class Pointer(BaseModel):
    """A scenario's plans. `infeasible` is set while its latest attempt missed the service level."""

    current: str | None = None
    replan: str | None = None
    infeasible: str | None = None


class Current(BaseModel):
    """The lake's only state that changes. Replacing its file is what publishes a plan."""

    scenarios: dict[str, Pointer] = {}
    comparison: str | None = None

    @property
    def plan_ids(self) -> dict[str, str]:
        return {name: at.current for name, at in self.scenarios.items() if at.current}

    @property
    def infeasible_ids(self) -> dict[str, str]:
        return {name: at.infeasible for name, at in self.scenarios.items() if at.infeasible}


def read_current(lake: Lake) -> Current:
    path = lake.root / "current.json"
    try:
        return Current.model_validate_json(path.read_bytes())
    except FileNotFoundError:
        return Current()
    except ValidationError:
        raise InputError(
            f"{path} is damaged. Delete it and use `chargeplan run`: every plan is still kept."
        ) from None


@contextmanager
def change_current(lake: Lake) -> Iterator[Current]:
    """A comparison is withdrawn in the same step as any plan that it compared."""
    with lake.lock("current"):
        before = read_current(lake)
        current = before.model_copy(deep=True)
        yield current
        if current.plan_ids != before.plan_ids:
            current.comparison = None
        if current.model_dump_json() != before.model_dump_json():
            write_atomically(lake.root / "current.json", current.model_dump_json(indent=1))


def point_to(lake: Lake, record: PlanRecord, *, is_valid: bool) -> None:
    with change_current(lake) as current:
        pointer = current.scenarios.setdefault(record.scenario, Pointer())
        pointer.infeasible = None if is_valid else record.plan_id
        if is_valid:
            pointer.current = record.plan_id
        if is_valid and record.kind == "replan":
            pointer.replan = record.plan_id


def keep_scenarios(lake: Lake, names: Iterable[str]) -> None:
    """Follow the study's list. The plans of a scenario that left it stay in the history."""
    with change_current(lake) as current:
        current.scenarios = {name: current.scenarios.get(name, Pointer()) for name in names}
        _forget_lost(lake, current)


def _forget_lost(lake: Lake, current: Current) -> None:
    """A plan whose files are gone must not stop the other scenarios from being published."""
    for pointer in current.scenarios.values():
        for role, shelf in (("current", PLANS), ("replan", PLANS), ("infeasible", INFEASIBLE)):
            if (key := getattr(pointer, role)) and not lake.find(shelf, key):
                setattr(pointer, role, None)
    if current.comparison and not lake.find(COMPARISONS, current.comparison):
        current.comparison = None


def find_plan(lake: Lake, plan_id: str) -> Entry:
    """A kept plan, valid or not, by its id or the start of it."""
    kept = [(shelf, key) for shelf in (PLANS, INFEASIBLE) for key in lake.keys(shelf)]
    found = [(shelf, key) for shelf, key in kept if plan_id and key.startswith(plan_id)]
    if len(found) != 1:
        raise InputError(
            f"{lake.root} has {len(found) or 'no'} plans whose id starts with {plan_id!r}. "
            'List them with: chargeplan sql "select plan_id, scenario, created_at from lineage"'
        )
    return lake.require(*found[0])


def choose_plan(lake: Lake, name: str, *, latest: Literal["current", "replan"]) -> Entry:
    """`name` is a scenario, for one of the plans that it points to, or else a plan's id."""
    scenarios = read_current(lake).scenarios
    if name in scenarios:
        if plan_id := getattr(scenarios[name], latest) or scenarios[name].current:
            return lake.require(PLANS, plan_id)
        raise InputError(f"Scenario {name} has no valid plan yet. Make one with `chargeplan run`.")
    try:
        return find_plan(lake, name)
    except InputError as error:
        planned = f"The scenarios are: {', '.join(scenarios)}." if scenarios else "None is planned."
        raise InputError(f"{name!r} is not a scenario. {planned}\n{error}") from None


def read_record(entry: Entry) -> PlanRecord:
    return PlanRecord.model_validate_json((entry.path / RECORD).read_bytes())


def list_entries(lake: Lake, shelf: str) -> list[Entry]:
    return [entry for key in lake.keys(shelf) if (entry := lake.find(shelf, key))]
