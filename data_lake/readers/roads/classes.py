"""Road classes: which to keep, and the speed and capacity of a road that states neither."""

import pandas as pd

from data_lake.errors import InputError
from data_lake.study.network import NetworkSection

# Typical values, from the largest class down: km/h, lanes each way, vehicles a lane an hour.
DEFAULTS = pd.DataFrame.from_dict(
    {
        "motorway": (110, 2, 2000),
        "trunk": (85, 1, 1800),
        "primary": (65, 1, 1500),
        "secondary": (55, 1, 1200),
        "tertiary": (45, 1, 1000),
        "unclassified": (40, 1, 800),
        "road": (40, 1, 800),
        "residential": (30, 1, 600),
        "living_street": (10, 1, 300),
        "service": (20, 1, 300),
        "ferry": (20, 1, 300),
    },
    orient="index",
    columns=["speed_kmh", "lanes", "lane_vph"],
    dtype=float,
)
UNCLASSED = {"speed_kmh": 60.0, "lanes": 1.0, "lane_vph": 1800.0}
RAMP_KMH = 60.0
PUBLIC_CLASSES = [name for name in DEFAULTS.index if name not in ("service", "ferry")]


def classes_down_to(smallest: str) -> list[str]:
    return PUBLIC_CLASSES[: PUBLIC_CLASSES.index(smallest) + 1]


def parent_class(classes: pd.Series) -> pd.Series:
    """A ramp such as `motorway_link` goes with the road that it serves."""
    return classes.astype("str").str.strip().str.lower().str.removesuffix("_link")


def osm_classes(section: NetworkSection) -> list[str]:
    """The values of OpenStreetMap's `highway` tag to keep."""
    wanted = parent_class(pd.Series(section.road_classes or PUBLIC_CLASSES)).unique()
    if unknown := sorted(set(wanted) - set(DEFAULTS.index)):
        raise InputError(
            f"network.road_classes: {unknown[0]!r} is not an OpenStreetMap road class. "
            f"Choose from {', '.join(DEFAULTS.index)}."
        )
    return [name + suffix for name in wanted for suffix in ("", "_link")]


def other_classes(classes: list[str]) -> list[str]:
    every = (name + suffix for name in DEFAULTS.index for suffix in ("", "_link"))
    return [name for name in every if name not in classes]


def default_speeds(classes: pd.Series, section: NetworkSection) -> pd.Series:
    parents = parent_class(classes)
    speeds = _default(parents, "speed_kmh")
    ramp = classes.astype("str").str.endswith("_link", na=False)
    speeds = speeds.mask(ramp, speeds.clip(upper=RAMP_KMH))
    if section.speed_kmh is None:
        return speeds
    if not isinstance(section.speed_kmh, dict):
        return pd.Series(section.speed_kmh, classes.index)
    given = {name.strip().lower(): speed for name, speed in section.speed_kmh.items()}
    own = classes.astype("str").str.lower()
    if unknown := sorted(set(given) - {*DEFAULTS.index, *own} - set(parents)):
        raise InputError(f"network.speed_kmh: no road has the class {unknown[0]!r}. Remove it.")
    inherited = parents.map(given).astype(float)
    inherited = inherited.mask(ramp, inherited.clip(upper=RAMP_KMH))
    return own.map(given).astype(float).fillna(inherited).fillna(speeds)


def default_capacities(classes: pd.Series, lanes: pd.Series) -> pd.Series:
    parents = parent_class(classes)
    ramp = classes.astype("str").str.endswith("_link", na=False)
    usual = _default(parents, "lanes").mask(ramp, 1.0)
    return lanes.where(lanes > 0, usual) * _default(parents, "lane_vph")


def _default(parents: pd.Series, column: str) -> pd.Series:
    return parents.map(DEFAULTS[column]).astype(float).fillna(UNCLASSED[column])
