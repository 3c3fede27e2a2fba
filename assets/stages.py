"""The stages from a scenario's files to its instance, each kept in the lake by content.

A stage asks for those before it, so any step of any run sees today's inputs, and finds the work
done if the same code has met the same settings, files and earlier stages.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd

from assets.demand import draw
from assets.demand import shape as day_shapes
from assets.demand import trips as trip_tables
from assets.instance import build as instances
from assets.instance.built import check_built_places, read_built
from assets.network import roads
from assets.network import sites as site_tables
from assets.obligations import imposing
from assets.obligations.coverage import SECTIONS as COVERAGE_SECTIONS
from assets.obligations.coverage import Coverage, build_coverage
from data_lake.errors import InputError
from data_lake.store.files import digest
from data_lake.store.freshness import list_parameters
from data_lake.store.lake import Entry, Lake
from data_lake.store.records import INSTANCES, STAGES, Source
from data_lake.store.sources import list_sources, list_study_sources
from data_lake.store.values import read_value, write_value
from data_lake.store.versions import list_versions
from data_lake.study.study import Study
from solver.instance import Instance, read_instance, write_instance


@dataclass(frozen=True)
class InstanceStage:
    """The instance itself has a shelf of its own, where plans with equal ones share it."""

    instance_id: str
    parent_plan_id: str | None
    notes: list[str]


class StageResults:
    """What each stage gave. A subclass says which entry of the lake holds it."""

    lake: Lake

    def entry(self, stage: str) -> Entry:
        raise NotImplementedError

    @cached_property
    def network(self) -> roads.Network:
        return read_value(roads.Network, self.entry("network").path)

    @cached_property
    def shape(self) -> day_shapes.DayShape:
        return read_value(day_shapes.DayShape, self.entry("shape").path)

    @cached_property
    def trips(self) -> trip_tables.Trips:
        return read_value(trip_tables.Trips, self.entry("trips").path)

    @cached_property
    def sites(self) -> site_tables.Sites:
        return read_value(site_tables.Sites, self.entry("sites").path)

    @cached_property
    def coverage(self) -> Coverage:
        return read_value(Coverage, self.entry("coverage").path)

    @cached_property
    def demand(self) -> pd.DataFrame:
        return read_value(pd.DataFrame, self.entry("demand").path)

    @cached_property
    def instance_stage(self) -> InstanceStage:
        return read_value(InstanceStage, self.entry("instance").path)

    @cached_property
    def instance(self) -> Instance:
        return read_instance(self.lake.require(INSTANCES, self.instance_stage.instance_id).path)


class Stages(StageResults):
    """The stages of one scenario, on its files as they are now."""

    def __init__(self, lake: Lake, study: Study) -> None:
        self.lake = lake
        self.study = study
        self.sources = list_study_sources(study)
        self.computed: set[str] = set()
        self._entries: dict[str, Entry] = {}

    def entry(self, stage: str) -> Entry:
        if stage not in self._entries:
            self._entries[stage] = self._ensure(stage)
        return self._entries[stage]

    def list_stage_sources(self, stage: str) -> list[Source]:
        study = _narrow(self.study, RECIPES[stage].sections)
        return list_sources(study.input_files(study.folder), study.folder)

    def check_unchanged(self) -> None:
        """A result must not be filed under the checksum of content that it did not come from."""
        if list_study_sources(self.study) != self.sources:
            raise InputError(
                f"An input file in {self.study.folder} changed while it was being read. "
                "Run again once it is written."
            )

    def _ensure(self, stage: str) -> Entry:
        recipe = RECIPES[stage]
        study = _narrow(self.study, recipe.sections)
        parameters = list_parameters(self.study)
        key = digest(
            stage,
            {name: parameters[name] for name in recipe.sections},
            [source.model_dump() for source in self.list_stage_sources(stage)],
            [self.entry(earlier).digest for earlier in recipe.needs],
            list_versions(),
        )

        def write(folder: Path) -> None:
            value = recipe.build(study, self)
            self.check_unchanged()
            write_value(value, folder)
            self.computed.add(stage)

        entry = self.lake.ensure(f"{STAGES}/{stage}", key, write)
        if stage == "instance" and not self._has_instance(entry):
            self.lake.discard(entry.path)
            entry = self.lake.ensure(f"{STAGES}/{stage}", key, write)
        return entry

    def _has_instance(self, entry: Entry) -> bool:
        return bool(self.lake.find(INSTANCES, read_value(InstanceStage, entry.path).instance_id))


def _narrow(study: Study, sections: Iterable[str]) -> Study:
    """A stage is not handed what its key leaves out, so it cannot come to depend on it unseen."""
    narrow = study.model_copy()
    for name in set(Study.model_fields) - {"folder", *sections}:
        del vars(narrow)[name]
    return narrow


def _build_instance(study: Study, stages: Stages) -> InstanceStage:
    built = read_built(study)
    instance, notes = instances.build_instance(
        study, stages.network, stages.shape, stages.trips, stages.sites, stages.demand, built.sites
    )
    check_built_places(built, instance)
    instance = imposing.impose_obligations(study, stages.coverage, instance)
    entry = stages.lake.add(INSTANCES, lambda folder: write_instance(instance, folder))
    return InstanceStage(entry.key, built.plan_id, [*built.notes, *notes])


@dataclass(frozen=True)
class Recipe:
    """`sections` are the study's keys that a stage reads, and `needs` the stages.

    `asset` is its name in Dagster, where that is not the stage's own.
    """

    sections: tuple[str, ...]
    needs: tuple[str, ...]
    build: Callable[[Study, Stages], object]
    asset: str | None = None


# The one graph of stages: the keys in the lake and Dagster's dependencies both come from it.
RECIPES = {
    "network": Recipe(roads.SECTIONS, (), lambda study, _: roads.build_network(study)),
    "shape": Recipe(
        day_shapes.SECTIONS,
        (),
        lambda study, _: day_shapes.build_day_shape(study),
        asset="day_shape",
    ),
    "trips": Recipe(
        trip_tables.SECTIONS,
        ("network", "shape"),
        lambda study, done: trip_tables.build_trips(study, done.network, done.shape),
    ),
    "sites": Recipe(
        site_tables.SECTIONS,
        ("network", "trips"),
        lambda study, done: site_tables.build_sites(study, done.network, done.trips),
    ),
    "coverage": Recipe(
        COVERAGE_SECTIONS,
        ("network", "sites"),
        lambda study, done: build_coverage(study, done.network, done.sites),
    ),
    "demand": Recipe(
        (*draw.SECTIONS, "level", "seed"),
        ("trips", "shape"),
        lambda study, done: draw.draw_demand(
            study, done.trips, done.shape, level=study.level, seed=study.seed
        ),
        asset="od_demand",
    ),
    "instance": Recipe(
        (*instances.SECTIONS, *imposing.SECTIONS, "operations"),
        ("network", "shape", "trips", "sites", "coverage", "demand"),
        _build_instance,
    ),
}
