"""Whether what is published still answers the study, judged by content and never by date."""

from typing import Any

from data_lake.store.files import digest
from data_lake.store.lake import Lake
from data_lake.store.records import (
    COMPARISONS,
    INFEASIBLE,
    INSTANCES,
    PLANS,
    SOLVES,
    STAGES,
    Current,
    PlanRecord,
    Pointer,
    Source,
    read_current,
    read_record,
)
from data_lake.store.sources import list_study_sources
from data_lake.store.versions import list_report_versions, list_versions
from data_lake.study.study import Study

REPORT_STAMP = "report.stamp"


def list_parameters(study: Study) -> dict[str, Any]:
    """Every setting that can bear on a plan, which the schedules cannot."""
    parameters = study.model_dump(mode="json", by_alias=True)
    return parameters | {"operations": {"built": parameters["operations"]["built"]}}


def take_fingerprint(study: Study, sources: list[Source] | None = None) -> str:
    files = list_study_sources(study) if sources is None else sources
    return digest(list_parameters(study), [file.model_dump() for file in files], list_versions())


def find_latest(lake: Lake, scenario: str) -> PlanRecord | None:
    """The scenario's last answer, valid or not, if the lake still has all of it."""
    pointer = read_current(lake).scenarios.get(scenario, Pointer())
    shelf, key = (
        (INFEASIBLE, pointer.infeasible) if pointer.infeasible else (PLANS, pointer.current)
    )
    entry = lake.find(shelf, key) if key else None
    if entry is None:
        return None
    record = read_record(entry)
    return record if all(lake.find(*part) for part in list_parts(record)) else None


def list_parts(record: PlanRecord) -> list[tuple[str, str]]:
    """The shelf and key of each entry that a plan refers to."""
    stages = [(f"{STAGES}/{stage}", key) for stage, key in record.stages.items()]
    return [*stages, (INSTANCES, record.instance_id), (SOLVES, record.solve_id)]


def describe_published(current: Current) -> str:
    """A fingerprint of all that the comparison and the report are made from."""
    return digest(current.plan_ids, current.infeasible_ids, list_report_versions())


def needs_report(lake: Lake) -> bool:
    current = read_current(lake)
    if not current.plan_ids and not current.infeasible_ids:
        return False
    if current.plan_ids and not (current.comparison and lake.find(COMPARISONS, current.comparison)):
        return True
    stamp = lake.root / REPORT_STAMP
    is_there = stamp.exists() and lake.report.exists()
    return not is_there or stamp.read_text() != describe_published(current)
