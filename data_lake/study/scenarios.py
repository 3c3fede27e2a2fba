"""Scenarios: named sets of overrides on the rest of the study file."""

import copy
import unicodedata
from typing import Any

from data_lake.study.document import Document

DEFAULT_NAME = "base"
MAX_SCENARIOS = 200
MAX_NAME_LENGTH = 80
_STUDY_WIDE = ("format", "scenarios", "programme")


def list_overrides(document: Document) -> dict[str, dict[str, Any]]:
    """A study that names no scenario has one, which overrides nothing."""
    scenarios = document.data.get("scenarios") or {DEFAULT_NAME: {}}
    example = "as in `high: {level: 1.3, seed: 2}`"
    if not isinstance(scenarios, dict):
        raise document.error(("scenarios",), f"scenarios are given by name, {example}.")
    if len(scenarios) > MAX_SCENARIOS:
        raise document.error(("scenarios",), f"keep to {MAX_SCENARIOS} scenarios or fewer.")
    for name, overrides in scenarios.items():
        place = ("scenarios", name)
        if not _is_usable(name):
            raise document.error(
                place,
                f"{name!r} cannot name a scenario. Use 1 to {MAX_NAME_LENGTH} printable "
                "characters, with no space at either end.",
            )
        if not isinstance(overrides, dict | None):
            raise document.error(place, f"scenario {name} must hold keys, {example}.")
        if key := _find_study_wide_key(overrides or {}):
            raise document.error(
                (*place, *key),
                f"{'.'.join(key)} holds for the whole study. Move it out of scenario {name}.",
            )
    return {name: overrides or {} for name, overrides in scenarios.items()}


def apply_overrides(base: dict[str, Any], overrides: dict[str, Any]) -> dict[str, Any]:
    """Blocks merge key by key; a list or a plain value replaces the one before."""
    merged = copy.deepcopy(base)
    for key, value in overrides.items():
        if isinstance(value, dict) and isinstance(merged.get(key), dict):
            merged[key] = apply_overrides(merged[key], value)
        else:
            merged[key] = copy.deepcopy(value)
    return merged


def _is_usable(name: str) -> bool:
    printable = not any(unicodedata.category(letter) in ("Cc", "Cs") for letter in name)
    return printable and name == name.strip() and 0 < len(name) <= MAX_NAME_LENGTH


def _find_study_wide_key(overrides: dict[str, Any]) -> tuple[str, ...]:
    keys: list[tuple[str, ...]] = [(key,) for key in _STUDY_WIDE if key in overrides]
    if isinstance(operations := overrides.get("operations"), dict):
        keys += [("operations", key) for key in operations if key != "built"]
    return keys[0] if keys else ()
