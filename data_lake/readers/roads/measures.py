"""Units of links: taken from the study or the file, and checked against the ground."""

from collections.abc import Mapping

import pandas as pd

from data_lake.errors import InputError
from data_lake.readers.names import unit_of
from data_lake.study.network import NetworkSection
from data_lake.units import KM_PER, KMH_PER, MINUTES_PER

SIZES = {"length": KM_PER, "time": MINUTES_PER, "speed": KMH_PER}
UNIT_NAMES = {"km": "kilometres", "m": "metres", "mi": "miles", "ft": "feet"}
# A road is no shorter than the line between its ends, and is seldom half as long again.
_FITTING = (0.85, 1.5)
_POSSIBLE = (0.5, 5.0)
_USUAL_KMH = (10.0, 160.0)
_POSSIBLE_KMH = (3.0, 1000.0)
_UNCHECK = "If the file is right, set `check_lengths: false`."


def find_units(
    columns: Mapping[str, str], declared: Mapping[str, str], section: NetworkSection
) -> dict[str, str]:
    """The unit of each measure that has one: the study's, its heading's, or a declared one."""
    given = {"length": section.length_unit, "time": section.time_unit, "speed": section.speed_unit}
    units = {}
    for measure in [each for each in SIZES if each in columns]:
        stated = (given[measure], unit_of(columns[measure]), declared.get(measure))
        if unit := next((unit for unit in stated if unit and unit in SIZES[measure]), None):
            units[measure] = unit
    return units


def require_units(
    source: str, columns: Mapping[str, str], units: Mapping[str, str], fitting: str | None
) -> None:
    """Ask for every missing unit at once. `fitting` is the length that the coordinates suggest."""
    hints = {"length": f" (as {UNIT_NAMES[fitting]} they fit the coordinates)"} if fitting else {}
    asks = [
        f"of {columns[measure]!r}: set `{measure}_unit` (--{measure}-unit) to "
        f"{', '.join(sizes)}{hints.get(measure, '')}"
        for measure, sizes in SIZES.items()
        if measure in columns and measure not in units
    ]
    if asks:
        raise InputError(f"{source} does not state the unit {'; nor '.join(asks)}.")


def compare_lengths(lengths: pd.Series, ground_km: pd.Series) -> float | None:
    """The usual length of a link for each kilometre on the ground."""
    ratios = (lengths / ground_km)[(lengths > 0) & (ground_km > 0)]
    return float(ratios.median()) if len(ratios) else None


def find_fitting_unit(lengths: pd.Series, ground_km: pd.Series) -> str | None:
    ratio = compare_lengths(lengths, ground_km) or 0
    return next((u for u, km in KM_PER.items() if _FITTING[0] <= ratio * km <= _FITTING[1]), None)


def check_lengths(
    source: str, length_km: pd.Series, ground_km: pd.Series, unit: str, section: NetworkSection
) -> list[str]:
    """Refuse lengths that the coordinates contradict. Returns notes on lesser doubts."""
    ratio = compare_lengths(length_km, ground_km)
    if ratio is None:
        return [f"Lengths were read as {UNIT_NAMES[unit]}, with no coordinates to check them by."]
    if _FITTING[0] <= ratio <= _FITTING[1]:
        return []
    found = (
        f"read as {UNIT_NAMES[unit]}, links are {ratio:,.{2 if ratio > 0.1 else 5}f} times as "
        "long as the distance between their coordinates"
    )
    fitting = find_fitting_unit(length_km / KM_PER[unit], ground_km)
    if section.check_lengths and fitting:
        raise InputError(
            f"{source}: the lengths do not match the coordinates: {found}. They fit as "
            f"{UNIT_NAMES[fitting]}: set `length_unit: {fitting}` (--length-unit {fitting}). "
            f"{_UNCHECK}"
        )
    if section.check_lengths and not could_match(ratio):
        raise InputError(
            f"{source}: the lengths do not match the coordinates: {found}. "
            f"Correct `length_unit` or `crs`. {_UNCHECK}"
        )
    return [f"The lengths were used, but fit the coordinates poorly: {found}."]


def could_match(ratio: float) -> bool:
    return _POSSIBLE[0] <= ratio <= _POSSIBLE[1]


def check_speeds(source: str, links: pd.DataFrame, section: NetworkSection) -> list[str]:
    """Hours read as minutes show as speeds that no car reaches."""
    speed = measure_speeds(links).median()
    found = f"with these units the usual speed is {speed:,.1f} km/h"
    if section.check_lengths and (speed < _POSSIBLE_KMH[0] or speed > _POSSIBLE_KMH[1]):
        raise InputError(
            f"{source}: {found}. Correct `length_unit`, `time_unit` or `speed_unit`. {_UNCHECK}"
        )
    unusual = speed < _USUAL_KMH[0] or speed > _USUAL_KMH[1]
    return [f"Check the network: {found}."] if unusual else []


def measure_speeds(links: pd.DataFrame) -> pd.Series:
    """Km/h of the links that have both a length and a time."""
    moving = links[(links["free_flow_min"] > 0) & (links["length_km"] > 0)]
    return moving["length_km"] / moving["free_flow_min"] * 60
