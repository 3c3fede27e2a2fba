"""New studies: copied from an example, or written around a place or a network file."""

import filecmp
import shutil
from pathlib import Path
from string import Template
from typing import Any

import yaml

from data_lake.errors import InputError
from data_lake.readers.roads.classes import (
    PUBLIC_CLASSES,
    classes_down_to,
    osm_classes,
    parent_class,
)
from data_lake.readers.roads.model import Roads
from data_lake.readers.roads.reading import read_roads, resolve_files
from data_lake.study.loading import STUDY_FILE
from data_lake.study.network import NetworkSection
from pipelines.studies import EXAMPLE

TEMPLATE = Path(__file__).with_name("study_template.yaml")
# Side streets add little to a regional plan but time, so a first study starts without too many.
_COMFORTABLE_LINKS = 20_000


def copy_example(name: str, folder: Path) -> None:
    examples = {path.parent.name: path.parent for path in EXAMPLE.parent.glob(f"*/{STUDY_FILE}")}
    if name not in examples:
        raise InputError(
            f"There is no example {name!r}. Use one of: {', '.join(sorted(examples))}."
        )
    source = examples[name]
    files = {path.relative_to(source): path for path in source.rglob("*") if path.is_file()}
    inputs = {to: path for to, path in files.items() if to.parts[0] not in ("lake", STUDY_FILE)}
    _write_study(folder, (source / STUDY_FILE).read_text(encoding="utf-8"), inputs)


def start_from_place(section: NetworkSection, folder: Path) -> str:
    """Says which place was matched. No roads are downloaded until the study runs."""
    from data_lake.readers.roads.download import UnknownPlaceError, match_place

    osm_classes(section)  # A misspelt class is refused now, not at the first run.
    _refuse_existing(folder / STUDY_FILE)
    try:
        matched = match_place(section)
    except UnknownPlaceError:
        raise
    except InputError:
        matched = "The place could not be looked up now. The first run names the one it matches."
    keys = section.model_dump(mode="json", exclude_defaults=True, exclude={"server"})
    _write_study(folder, _fill_template(str(section.place), keys), {})
    return matched


def start_from_network(section: NetworkSection, folder: Path) -> Roads:
    """Read the network first, so that a study is written only if it will run."""
    _refuse_existing(folder / STUDY_FILE)
    name = Path(str(section.file)).resolve().name.split(".")[0]
    section, roads = _thin_out(resolve_files(section, Path()))
    files = {path: _place_in(folder, path) for path in section.input_files(Path())}
    if len(set(files.values())) < len({path.resolve() for path in files}):
        raise InputError("Two of the network's files have the same name. Rename one.")
    keys = section.model_dump(mode="json", exclude_defaults=True, exclude={"server"})
    named = {
        "file": section.file,
        "nodes": section.nodes and section.nodes.file,
        "flows": section.flows,
    }
    own_names = {key: files[path].as_posix() for key, path in named.items() if path}
    text = _fill_template(name, own_names | keys | own_names)
    _write_study(folder, text, {to: path for path, to in files.items()})
    return roads


def _thin_out(section: NetworkSection) -> tuple[NetworkSection, Roads]:
    roads = read_roads(section, Path())
    is_map = roads.format in ("OpenStreetMap", "GraphML")
    if section.road_classes or not is_map or len(roads.links) <= _COMFORTABLE_LINKS:
        return section, roads
    counts = parent_class(roads.links["road_class"]).value_counts()
    so_far = counts.reindex(PUBLIC_CLASSES, fill_value=0).cumsum()
    # The roads down to secondary ones are what holds a network together.
    kept = max(int((so_far <= _COMFORTABLE_LINKS).sum()), len(classes_down_to("secondary")))
    thinner = section.model_copy(update={"road_classes": PUBLIC_CLASSES[:kept]})
    try:
        fewer = read_roads(thinner, Path())
    except InputError:
        return section, roads
    holds_together = fewer.dropped["length_km"] < fewer.links["length_km"].sum() / 4
    return (thinner, fewer) if holds_together else (section, roads)


def _place_in(folder: Path, path: Path) -> Path:
    """A file already in the folder stays where it is; any other is copied in."""
    absolute = path.parent.resolve() / path.name
    is_inside = absolute.is_relative_to(folder.resolve())
    return absolute.relative_to(folder.resolve()) if is_inside else Path(path.name)


def _fill_template(name: str, network: dict[str, Any]) -> str:
    def dump(keys: dict[str, Any]) -> str:
        return yaml.safe_dump(keys, sort_keys=False, allow_unicode=True, width=1000).strip()

    template = Template(TEMPLATE.read_text(encoding="utf-8"))
    return template.substitute(name=dump({"name": name}), network=dump({"network": network}))


def _write_study(folder: Path, text: str, inputs: dict[Path, Path]) -> None:
    """Nothing is written if anything is in the way. The study file goes last."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder for the study.")
    missing = {folder / to: path for to, path in inputs.items() if not _is_copy(folder / to, path)}
    for target in (folder / STUDY_FILE, *missing):
        _refuse_existing(target)
    folder.mkdir(parents=True, exist_ok=True)
    for target, path in missing.items():
        target.parent.mkdir(parents=True, exist_ok=True)
        (shutil.copytree if path.is_dir() else shutil.copyfile)(path, target)
    with (folder / STUDY_FILE).open("x", encoding="utf-8") as stream:
        stream.write(text)


def _is_copy(target: Path, path: Path) -> bool:
    return target.exists() and (target.samefile(path) or filecmp.cmp(target, path, shallow=False))


def _refuse_existing(path: Path) -> None:
    if path.exists() or path.is_symlink():
        raise InputError(f"{path} already exists, and was left as it is. Name another folder.")
