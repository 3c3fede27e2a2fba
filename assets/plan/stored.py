"""A kept plan, with everything as it was when it was solved."""

from functools import cached_property

import pandas as pd

from assets.calibration.calibration import Calibration
from assets.stages import StageResults
from data_lake.store.lake import Entry, Lake
from data_lake.store.records import SOLVES, STAGES, find_plan, read_current, read_record
from data_lake.study.study import Study
from solver.result import Result, read_result


class Plan(StageResults):
    """Each part is read when it is first asked for."""

    def __init__(self, lake: Lake, entry: Entry) -> None:
        self.lake = lake
        self.path = entry.path
        self.record = read_record(entry)
        self.notes = self.record.notes

    def entry(self, stage: str) -> Entry:
        return self.lake.require(f"{STAGES}/{stage}", self.record.stages[stage])

    @cached_property
    def calibration(self) -> Calibration:
        """Plans of the first release have no such stage."""
        return super().calibration if "calibration" in self.record.stages else Calibration()

    @cached_property
    def study(self) -> Study:
        place = {"folder": self.lake.study_folder, "scenario": self.record.scenario}
        return Study.model_validate(self.record.parameters | place)

    @cached_property
    def result(self) -> Result:
        return read_result(self.lake.require(SOLVES, self.record.solve_id).path)

    def has(self, name: str) -> bool:
        return (self.path / f"{name}.parquet").exists()

    def table(self, name: str) -> pd.DataFrame:
        """This plan's rows of a view."""
        return pd.read_parquet(self.path / f"{name}.parquet")


def load_plan(lake: Lake, plan_id: str) -> Plan:
    return Plan(lake, find_plan(lake, plan_id))


def load_current(lake: Lake) -> dict[str, Plan]:
    """Each scenario's valid plan, in the study's order."""
    return {name: load_plan(lake, key) for name, key in read_current(lake).plan_ids.items()}


def load_infeasible(lake: Lake) -> dict[str, Plan]:
    """The scenarios whose latest attempt missed the service level."""
    return {name: load_plan(lake, key) for name, key in read_current(lake).infeasible_ids.items()}
