"""The study argument, which most commands share."""

import shutil
from pathlib import Path
from typing import Annotated

import typer

from data_lake.errors import InputError
from pipelines.studies import EXAMPLE

EXAMPLE_COPY = "chargeplan-example"
_HELP = f"A study's folder. Default: this folder if it is a study, or else ./{EXAMPLE_COPY}."

StudyArgument = Annotated[Path | None, typer.Argument(help=_HELP, show_default=False)]
StudyOption = Annotated[Path | None, typer.Option("--study", help=_HELP, show_default=False)]


def resolve_study(study: Path | None, *, create: bool = False) -> Path:
    """The folder meant. With `create`, the example is copied here: installed code stays as is."""
    from data_lake.study.loading import STUDY_FILE, find_study_folder

    if study is not None:
        return find_study_folder(study)
    if Path(STUDY_FILE).is_file():
        return Path.cwd()
    copy = Path.cwd() / EXAMPLE_COPY
    if not (copy / STUDY_FILE).is_file():
        if not create:
            raise InputError(
                "There is no study in this folder. Name one, or plan the example first "
                "with `chargeplan run`."
            )
        # The study file goes last, so a copy that was cut short is made again.
        skipped = shutil.ignore_patterns("lake", STUDY_FILE)
        shutil.copytree(
            EXAMPLE, copy, ignore=skipped, copy_function=shutil.copyfile, dirs_exist_ok=True
        )
        shutil.copyfile(EXAMPLE / STUDY_FILE, copy / STUDY_FILE)
    return copy


def split_pairs(items: list[str] | None, flag: str, form: str) -> dict[str, str]:
    """The values of a repeated option such as `--column ROLE=NAME`."""
    pairs = [item.partition("=") for item in items or []]
    for key, equals, _ in pairs:
        if not equals:
            raise InputError(f"{flag} is {key!r}. Write it as {form}.")
    return {key.strip(): value.strip() for key, _, value in pairs}
