"""The meaning of OpenStreetMap's tags: who may drive a road, which way, how fast, on what lanes."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from math import nan
from statistics import fmean

import numpy as np
import pandas as pd

from data_lake.readers.columns import columns_named
from data_lake.readers.names import headings, means
from data_lake.readers.roads.classes import PUBLIC_CLASSES, default_capacities, default_speeds
from data_lake.readers.tables import Table
from data_lake.study.network import NetworkSection
from data_lake.units import KM_PER

WAY_TAGS = (
    "highway", "name", "ref", "oneway", "junction", "area", "access", "vehicle", "motor_vehicle",
    "motorcar", "lanes", "lanes:forward", "lanes:backward", "maxspeed", "maxspeed:forward",
    "maxspeed:backward", "maxspeed:type", "source:maxspeed", "zone:maxspeed", "route", "ferry",
    "duration", "foot", "bicycle",
)  # fmt: skip
ACCESS_TAGS = ("motorcar", "motor_vehicle", "vehicle", "access")
# A gate stands open unless its access tags say otherwise.
BARRIERS = (
    *headings("cells")["barriers"],
    "gate",
    "lift_gate",
    "swing_gate",
    "sliding_gate",
    "yes",
)
AMENITY_TAGS = {"amenity": ["fuel", "parking"], "highway": ["services", "rest_area"]}
PLAUSIBLE_KMH = (5.0, 160.0)

_MPH = KM_PER["mi"]
# What the second half of a code such as RO:urban usually means, then the countries that differ.
_CODES_KMH = {
    "urban": 50, "rural": 90, "trunk": 100, "expressway": 110, "motorway": 120,
    "living_street": 10, "bicycle_road": 30, "walk": 7, "none": 130, "nsl_single": 60 * _MPH,
    "nsl_dual": 70 * _MPH, "nsl_restricted": 30 * _MPH, "at:rural": 100, "de:rural": 100,
    "ch:rural": 80, "dk:rural": 80, "fr:rural": 80, "li:rural": 80, "nl:rural": 80, "no:rural": 80,
    "by:urban": 60, "ru:urban": 60, "gb:urban": 30 * _MPH, "gb:rural": 60 * _MPH,
    "gb:motorway": 70 * _MPH,
}  # fmt: skip


def is_open_to_cars(tags: Mapping[str, str], default: bool = True) -> bool:
    """The most specific access tag decides."""
    for key in ACCESS_TAGS:
        if key in tags:
            return not all(means(value, "barred") for value in tags[key].split(";"))
    return default


def is_drivable(tags: Mapping[str, str]) -> bool:
    """A reversible road runs each way for hours on end, so no trip can count on it."""
    return (
        tags.get("area") != "yes" and tags.get("oneway") != "reversible" and is_open_to_cars(tags)
    )


def is_car_ferry(tags: Mapping[str, str]) -> bool:
    """One that names only people on foot or bicycles takes no cars."""
    takes_cars = tags.get("ferry") in PUBLIC_CLASSES or not tags.keys() & {"foot", "bicycle"}
    takes_cars &= not means(tags.get("ferry", ""), "not_for_cars")
    for_cars = {key: tags[key] for key in ACCESS_TAGS if key in tags}
    if for_cars.get("access") == "yes":
        del for_cars["access"]
    return tags.get("route") == "ferry" and is_open_to_cars(for_cars, takes_cars)


def keep_tags(tags: Mapping[str, str], classes: Collection[str]) -> dict[str, str] | None:
    """The tags that matter, of a road in one of these classes or of a car ferry."""
    is_ferry = is_car_ferry(tags)
    if not ((is_ferry or tags.get("highway") in classes) and is_drivable(tags)):
        return None
    kept = {key: tags[key] for key in WAY_TAGS if key in tags}
    return kept | {"highway": "ferry"} if is_ferry else kept


def blocks_cars(tags: Mapping[str, str]) -> bool:
    """Of a node on a road."""
    barrier = tags.get("barrier", "")
    return barrier in BARRIERS and not is_open_to_cars(tags, not means(barrier, "barriers"))


def implies_oneway(classes: pd.Series, junctions: pd.Series) -> pd.Series:
    return junctions.isin(["roundabout", "circular"]) | classes.isin(["motorway", "motorway_link"])


def parse_duration_min(text: str) -> float:
    """A `duration` value: mm, hh:mm, hh:mm:ss or PT1H30M."""
    if re.fullmatch(r"\d+", text):
        return float(text)
    spelt = re.fullmatch(r"(\d+):(\d\d)(?::(\d\d))?", text)
    spelt = spelt or re.fullmatch(r"PT(?:(\d+)H)?(?:(\d+)M)?(?:(\d+)S)?", text)
    hours, minutes, seconds = map(float, spelt.groups("0")) if spelt else (nan, nan, nan)
    return 60 * hours + minutes + seconds / 60


def amenity_kind(tags: Mapping[str, str]) -> str | None:
    """`fuel`, `parking`, `services` or `rest_area`, where the public may drive in."""
    kinds = [tags[key] for key, values in AMENITY_TAGS.items() if tags.get(key) in values]
    return kinds[0] if kinds and is_open_to_cars(tags) else None


def spread_tags(table: Table, keys: str) -> Table:
    """GDAL packs most tags into one column. Those whose key matches `keys` get their own."""
    packed = columns_named(table, ["other_tags", "tags", "all_tags"])
    if not packed or not table.text(packed[0]).str.contains('"=>"').any():
        return table
    found = table.text(packed[0]).str.extractall(rf'(?:^|,)\s*"({keys})"=>"((?:[^"\\]|\\.)*)"')
    tags = (
        found.droplevel("match").groupby([found.index.get_level_values(0), 0])[1].first().unstack()
    )
    tags = tags.drop(columns=table.columns, errors="ignore").reindex(table.cells.index)
    cells = table.cells.drop(columns=packed[0]).join(tags.astype("str").fillna(""))
    return replace(table, cells=cells)


def parse_speed_kmh(text: str) -> float:
    """A `maxspeed` value. A list gives its mean, and what cannot be a speed gives NaN."""
    parts = [part.strip(" '\"[]") for part in re.split(r"[|;,]", text.lower())]
    # In "25;35 mph" the unit is written once for the whole list.
    speeds = [_parse_one_speed(part, _MPH if "mph" in parts[-1] else 1.0) for part in parts]
    plausible = [speed for speed in speeds if PLAUSIBLE_KMH[0] <= speed <= PLAUSIBLE_KMH[1]]
    return fmean(plausible) if plausible else nan


def _parse_one_speed(text: str, unwritten_unit: float) -> float:
    if number := re.fullmatch(r"(\d+(?:\.\d+)?) *(mph|km/?h|kph|kmph|knots)?", text):
        units = {None: unwritten_unit, "mph": _MPH, "knots": 1.852}
        return float(number[1]) * units.get(number[2], 1.0)
    text = re.sub("^uk:", "gb:", text)
    if zone := re.fullmatch(r"([a-z-]+):(?:zone:?)?(\d+)", text):
        return float(zone[2]) * (_MPH if zone[1][:2] in ("gb", "us") else 1.0)
    return _CODES_KMH.get(text, _CODES_KMH.get(text.rpartition(":")[2], nan))


def parse_lanes(text: str) -> float:
    counts = [float(count) for count in re.findall(r"\d+(?:\.\d+)?", text)]
    return min((count for count in counts if 0 < count <= 20), default=nan)


def parse_each(values: pd.Series, parse: Callable[[str], float]) -> pd.Series:
    known = {text: parse(str(text)) for text in values.dropna().unique()}
    return values.map(known).astype(float)


def describe_ways(ways: pd.DataFrame, section: NetworkSection) -> pd.DataFrame:
    """From a column per tag to each way's class, directions, speeds and capacities."""
    ways = ways.reindex(columns=WAY_TAGS).astype("str")
    implied = implies_oneway(ways["highway"], ways["junction"])
    oneway = ways["oneway"].str.lower().fillna(implied.map({True: "yes", False: "no"}))
    described = pd.DataFrame(
        {
            "road_class": ways["highway"],
            "name": ways["name"].fillna(ways["ref"]),
            "forward": ~oneway.isin(["-1", "reverse"]),
            "backward": ~oneway.isin(["yes", "true", "1"]),
        }
    )
    shared_by = np.where(described["forward"] & described["backward"], 2, 1)
    lanes = (parse_each(ways["lanes"], parse_lanes) / shared_by).clip(lower=1)
    for way in ("forward", "backward"):
        keys = (f"maxspeed:{way}", "maxspeed", "maxspeed:type", "source:maxspeed", "zone:maxspeed")
        speed = pd.Series(nan, ways.index)
        for key in keys:
            speed = speed.fillna(parse_each(ways[key], parse_speed_kmh))
        described[f"{way}_stated"] = speed.notna()
        described[f"{way}_kmh"] = speed.fillna(default_speeds(ways["highway"], section))
        own_lanes = parse_each(ways[f"lanes:{way}"], parse_lanes).fillna(lanes)
        described[f"{way}_vph"] = default_capacities(ways["highway"], own_lanes)
    return described
