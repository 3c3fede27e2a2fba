"""A study as one scenario sees it: every section, with that scenario's overrides applied."""

from pathlib import Path

from pydantic import Field

from data_lake.study.base import Section
from data_lake.study.operations import Operations

FORMAT = 1


class Study(Section):
    """`folder` and `scenario` are filled in by the loader; the rest are keys of study.yaml."""

    folder: Path = Field(default=Path(), exclude=True)
    scenario: str = Field(default="base", exclude=True)

    format: int = Field(
        default=FORMAT, ge=1, le=FORMAT, description="Version of the study file's format."
    )
    name: str = Field(default="Charging plan", description="The title of the report.")
    level: float = Field(default=1.0, ge=0, description="Demand, as a multiple of the trips given.")
    seed: int = Field(default=0, ge=0, description="Seed of the Poisson draw of demand.")
    operations: Operations = Field(
        default_factory=Operations, description="Schedules, and what is already built."
    )

    def input_files(self, folder: Path) -> list[Path]:
        sections = (value for _, value in self if isinstance(value, Section))
        return [path for section in sections for path in section.input_files(folder)]
