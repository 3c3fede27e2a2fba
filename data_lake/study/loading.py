"""From study.yaml to checked studies, with errors that name the line and the remedy."""

import difflib
from collections.abc import Iterator
from contextlib import suppress
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any, TypeGuard, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from data_lake.errors import InputError
from data_lake.study.agreement import find_disagreements
from data_lake.study.document import Document, Place, read_document
from data_lake.study.scenarios import apply_overrides, list_overrides
from data_lake.study.study import FORMAT, Study

STUDY_FILE = "study.yaml"
_FILLED_IN = ("folder", "scenario", "today")
# A scenario that overrides only these meets the same market as the study does.
_BEYOND_TODAY = {
    "name", "level", "seed", "year", "weight", "tariff", "economics", "service", "obligations",
    "solver", "comparison",
}  # fmt: skip
_MAX_FAULTS = 8


def find_study_folder(path: Path | str) -> Path:
    """`path` is a study's folder, or its study.yaml."""
    path = Path(path).resolve()
    folder = path.parent if path.name == STUDY_FILE else path
    if not (folder / STUDY_FILE).is_file():
        raise InputError(
            f"{path} is not a study: it has no {STUDY_FILE}. "
            "Name a study's folder, or start one with `chargeplan init FOLDER`."
        )
    return folder


def load_scenarios(path: Path | str) -> dict[str, Study]:
    """The study as each scenario sees it, in the file's order."""
    document = _open(path)
    scenarios = list_overrides(document)
    studies = {name: _validate(document, name, overrides) for name, overrides in scenarios.items()}
    for name, study in studies.items():
        for place, message in find_disagreements(study, studies):
            raise document.error(_source(document, name, place), message)
    for name, overrides in scenarios.items():
        if studies[name].drivers.choice == "logit" and overrides.keys() - _BEYOND_TODAY:
            today = _find_today(document, name, scenarios)
            studies[name] = studies[name].model_copy(update={"today": today})
    return studies


def _find_today(document: Document, name: str, scenarios: dict[str, dict[str, Any]]) -> Study:
    """The study with no overrides, or with the first scenario's if it cannot stand alone."""
    kept = {key: value for key, value in scenarios[name].items() if key == "observed"}
    kept["drivers"] = {"choice": "logit"}
    try:
        return _validate(document, name, kept)
    except InputError:
        first = next(iter(scenarios))
    with suppress(InputError):
        return _validate(document, first, apply_overrides(scenarios[first], kept))
    return _validate(document, name, scenarios[name])


def load_study(path: Path | str, scenario: str | None = None) -> Study:
    """One scenario's study; with no name, the first one's."""
    studies = load_scenarios(path)
    if scenario is None:
        return next(iter(studies.values()))
    if scenario not in studies:
        raise InputError(
            f"{find_study_folder(path) / STUDY_FILE} has no scenario {scenario!r}. "
            f"Use one of: {', '.join(studies)}."
        )
    return studies[scenario]


def _open(path: Path | str) -> Document:
    document = read_document(find_study_folder(path) / STUDY_FILE)
    found = document.data.get("format")
    if isinstance(found, int) and found > FORMAT:
        raise document.error(
            ("format",),
            f"the study has format {found}, and this release reads formats 1 to {FORMAT}. "
            "Upgrade chargeplan.",
        )
    return document


def _validate(document: Document, scenario: str, overrides: dict[str, Any]) -> Study:
    base = {key: value for key, value in document.data.items() if key != "scenarios"}
    base, overrides = _spell_out(base, Study), _spell_out(overrides, Study)
    data = apply_overrides(_with_named_defaults(base, overrides), overrides)
    for key in _FILLED_IN:
        if key in data:
            place = _source(document, scenario, (key,))
            raise document.error(place, _describe_unknown((key,), place))
    if "programme" in data:
        data["programme"] = {} if data["programme"] is None else data["programme"]
    # A heading with nothing under it, as when its keys are commented out, means the defaults.
    data = {key: value for key, value in data.items() if value is not None or key not in _keys(())}
    data.update(folder=document.path.parent, scenario=scenario)
    while True:
        try:
            return Study.model_validate(data)
        except ValidationError as error:
            faults = error.errors()
        if not _restore_text(document, scenario, data, faults):
            raise InputError(_describe_all(document, scenario, data, faults))


def _spell_out(block: dict[str, Any], model: type[BaseModel]) -> dict[str, Any]:
    """`trips: a.csv` becomes `trips: {file: a.csv}`, so that an override merges with it."""
    block = dict(block)
    for key, field in model.model_fields.items():
        for kind in filter(_is_model, (field.annotation, *get_args(field.annotation))):
            if isinstance(block.get(key), str):
                with suppress(ValidationError):
                    block[key] = kind.model_validate(block[key]).model_dump(exclude_unset=True)
            elif isinstance(block.get(key), dict):
                block[key] = _spell_out(block[key], kind)
    return block


def _is_model(annotation: Any) -> TypeGuard[type[BaseModel]]:
    return isinstance(annotation, type) and issubclass(annotation, BaseModel)


def _with_named_defaults(base: dict[str, Any], overrides: dict[str, Any]) -> dict[str, Any]:
    """A scenario that changes the default charger class must find that class there."""
    base = dict(base)
    for key, field in Study.model_fields.items():
        if key in overrides and base.get(key) is None:
            default = field.get_default(call_default_factory=True)
            if isinstance(default, dict):
                base[key] = {name: {} for name in default}
    return base


def _restore_text(
    document: Document, scenario: str, data: dict[str, Any], faults: list[ErrorDetails]
) -> bool:
    """Where text is wanted and a number was read, put back what was typed."""
    restored = False
    for fault in faults:
        if fault["type"] in ("string_type", "path_type") and fault["input"] is not None:
            place = _follow(data, fault["loc"])
            text = document.texts.get(_source(document, scenario, place))
            if text is not None and isinstance(_value_at(data, place), int | float):
                _value_at(data, place[:-1])[place[-1]] = text
                restored = True
    return restored


def _value_at(data: Any, place: Place) -> Any:
    return reduce(getitem, place, data)


def _follow(data: Any, location: Place) -> Place:
    """The steps of a fault's location that are in the file; pydantic adds names of types."""
    place: list[str | int] = []
    for step in location:
        in_list = isinstance(data, list) and isinstance(step, int) and step < len(data)
        if in_list or (isinstance(data, dict) and step in data):
            place.append(step)
            data = data[step]
    return tuple(place)


def _source(document: Document, scenario: str, place: Place) -> Place:
    """Where a value was written: in the scenario if that overrides it."""
    overridden = ("scenarios", scenario, *place)
    return overridden if place and overridden in document.lines else place


def _describe_all(
    document: Document, scenario: str, data: dict[str, Any], faults: list[ErrorDetails]
) -> str:
    # A misspelt key also shows as a missing one, and a union fails once for each of its types.
    faults = [fault for fault in faults if fault["type"] == "extra_forbidden"] or faults
    places = [_follow(data, fault["loc"]) for fault in faults]
    messages: dict[Place, str] = {}
    for fault, place in zip(faults, places, strict=True):
        has_deeper = any(other[: len(place)] == place != other for other in places)
        if fault["type"] == "missing" or not has_deeper:
            source = _source(document, scenario, place)
            message = f"{document.locate(source)}: {_describe(fault, place, source)}"
            messages.setdefault(fault["loc"] if fault["type"] == "missing" else place, message)
    return "\n".join(list(messages.values())[:_MAX_FAULTS])


def _describe(fault: ErrorDetails, place: Place, source: Place) -> str:
    if fault["type"] == "extra_forbidden":
        return _describe_unknown(place, source)
    if fault["type"] == "missing":
        return f"{_dotted((*source, fault['loc'][-1]))} is missing. Add it."
    remedy = fault["msg"].removeprefix("Value error, ").replace("Input should", "It should", 1)
    if fault["type"] in ("model_type", "model_attributes_type"):
        remedy = f"It should be a block of keys, from: {', '.join(_keys(place))}"
    value = fault["input"]
    found = "" if isinstance(value, dict | list) else f" is {'empty' if value is None else value}"
    return f"{_dotted(source) or 'the study'}{found}. {remedy.rstrip('.')}."


def _describe_unknown(place: Place, source: Place) -> str:
    key = str(place[-1])
    known = _keys(place[:-1]) + ([] if place[:-1] else ["scenarios"])
    opening = f"{_dotted(source)} is not a key of a study."
    spelling = key.lower().replace("-", "_").replace(" ", "_")
    elsewhere = [_dotted(path) for path in _all_keys(Study, ()) if path[-1] == spelling]
    if close := difflib.get_close_matches(spelling, known, n=1, cutoff=0.8 if elsewhere else 0.6):
        return f"{opening} Did you mean {close[0]}?"
    if elsewhere:
        return f"{opening} Did you mean {' or '.join(dict.fromkeys(elsewhere[:3]))}?"
    return f"{opening} The keys here are: {', '.join(known)}."


def _dotted(place: Place) -> str:
    return "".join(f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in place)[1:]


def _keys(place: Place) -> list[str]:
    """The keys that a block takes. Steps that are list positions or users' names are passed by."""
    paths = list(_all_keys(Study, ()))
    block: Place = ()
    for step in place:
        if (*block, step) in paths:
            block = (*block, step)
    return list(dict.fromkeys(str(path[-1]) for path in paths if path[:-1] == block))


def _all_keys(annotation: Any, place: Place) -> Iterator[Place]:
    if _is_model(annotation):
        for name, field in annotation.model_fields.items():
            if not field.exclude:
                yield (*place, field.alias or name)
                yield from _all_keys(field.annotation, (*place, field.alias or name))
    for argument in get_args(annotation):
        yield from _all_keys(argument, place)
