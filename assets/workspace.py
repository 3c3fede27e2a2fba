"""What every asset is handed: the study, its lake, and a way to say how the work goes."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import dagster as dg

from assets.failures import describe_failure
from assets.plan.compiling import share_compiling
from assets.stages import Stages
from data_lake.store.lake import Lake
from data_lake.store.records import PlanKind
from data_lake.study.loading import load_study

SCENARIOS = dg.DynamicPartitionsDefinition(name="scenario")

scenario_asset = partial(dg.asset, partitions_def=SCENARIOS, kinds={"parquet"})


@dataclass(frozen=True)
class Step:
    """One asset's view of its run. `say` reaches the run's log and any terminal that waits."""

    lake: Lake
    context: dg.AssetExecutionContext
    listener: Callable[[str], None] | None

    def open_stages(self) -> Stages:
        return Stages(self.lake, load_study(self.lake.study_folder, self.context.partition_key))

    @property
    def kind(self) -> PlanKind:
        return "reprice" if self.context.run.job_name == "reprice" else "replan"

    def say(self, message: str) -> None:
        self.context.log.info(message)
        if self.listener:
            self.listener(message)


@dataclass(frozen=True)
class Workspace:
    """It holds no results: steps hand over through the lake, so they may run anywhere."""

    folder: Path
    listener: Callable[[str], None] | None = None

    @contextmanager
    def step(self, context: dg.AssetExecutionContext) -> Iterator[Step]:
        """A fault that the user can mend heads the run's page in plain words."""
        try:
            step = Step(Lake(self.folder), context, self.listener)
            with share_compiling(step.say):
                yield step
        except Exception as error:
            if message := describe_failure(error):
                raise dg.Failure(message, allow_retries=False) from None
            raise


WorkspaceParam = dg.ResourceParam[Workspace]


def blocking_check(name: str, asset: str, description: str) -> dg.AssetCheckSpec:
    """A check with a status for each scenario, which stops the assets after it."""
    with warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", ".*partitions_def on an AssetCheckSpec", dg.PreviewWarning
        )
        return dg.AssetCheckSpec(
            name, asset=asset, description=description, blocking=True, partitions_def=SCENARIOS
        )


def judge(name: str, faults: list[str]) -> dg.AssetCheckResult:
    return dg.AssetCheckResult(
        check_name=name, passed=not faults, description="\n".join(faults) or None
    )
