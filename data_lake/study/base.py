"""What every section of the study file is built from."""

from collections.abc import Iterator
from pathlib import Path

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """A block of study.yaml. Unknown keys are refused, so a misspelling cannot pass unseen."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    def input_files(self, folder: Path) -> list[Path]:
        """Every file that this section reads, so that a change to one can be noticed."""
        return [path for _, value in self for path in _files_in(value, folder)]


def _files_in(value: object, folder: Path) -> Iterator[Path]:
    if isinstance(value, Path):
        yield folder / value
    elif isinstance(value, Section):
        yield from value.input_files(folder)
    elif isinstance(value, list | tuple | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _files_in(item, folder)
