"""What every reader of roads returns."""

from dataclasses import dataclass, field

import pandas as pd

from data_lake.readers.numbers import number_repeats

BPR_ALPHA = 0.15
BPR_BETA = 4.0


def no_amenities() -> pd.DataFrame:
    kinds = {"amenity_id": "str", "kind": "str", "name": "str", "lon": float, "lat": float}
    return pd.DataFrame({name: pd.Series(dtype=kind) for name, kind in kinds.items()})


@dataclass(frozen=True)
class Roads:
    """Nodes and directed links in the instance's columns, and how the file was understood.

    Links also carry `geometry`: shapely lines in degrees, or None.
    """

    format: str
    nodes: pd.DataFrame
    links: pd.DataFrame
    amenities: pd.DataFrame = field(default_factory=no_amenities)
    columns: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    dropped: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def name_links(links: pd.DataFrame) -> pd.Series:
    """Ids made of a link's two ends, so that they outlast a change elsewhere in the file."""
    return number_repeats(links["from_node"] + "-" + links["to_node"])
