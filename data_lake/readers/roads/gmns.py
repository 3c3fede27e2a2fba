"""What the General Modeling Network Specification adds to a table of links."""

from pathlib import Path

import numpy as np
import pandas as pd

from data_lake.readers.columns import find_column, match_columns
from data_lake.readers.coordinates import read_shapes
from data_lake.readers.names import name_key, unit_of
from data_lake.readers.roads.files import find_gmns_part
from data_lake.readers.roads.links import LINK_COLUMNS
from data_lake.readers.tables import Table, read_table

_CONFIG = {"length": "long_length", "speed": "speed", "crs": "crs"}


def is_gmns(columns: dict[str, str]) -> bool:
    ends = [name_key(columns.get(end, "")) for end in ("from_node", "to_node")]
    is_cut_short = columns.get("from_node", "").lower() == "from_node_"
    return (ends[0] == "fromnodeid" or is_cut_short) and ends[1] == "tonodeid"


def read_config(link_file: Path) -> dict[str, str]:
    """The `length` and `speed` units and the `crs` that the network's config table declares."""
    path = find_gmns_part(link_file, "config")
    if path is None:
        return {}
    table = read_table(path)
    found = {key: find_column(table, key, [name]) for key, name in _CONFIG.items()}
    values = {key: table.ids(name, required=False).max() for key, name in found.items() if name}
    return {
        key: text if key == "crs" else unit_of(text) or text
        for key, text in values.items()
        if isinstance(text, str) and text
    }


def read_shared_shapes(link_file: Path, links: Table, column: str) -> np.ndarray:
    """The shape that each link's `geometry_id` names in the geometry table, or None."""
    path = find_gmns_part(link_file, "geometry")
    if path is None:
        return np.full(len(links), None)
    table = read_table(path)
    roles = {role: LINK_COLUMNS[role] for role in ("geometry_id", "geometry")}
    columns = match_columns(table, roles, required=roles)
    shapes = dict(
        zip(table.ids(columns["geometry_id"]), read_shapes(table, columns["geometry"]), strict=True)
    )
    return pd.Series(
        [shapes.get(key) for key in links.ids(column, required=False)], dtype=object
    ).to_numpy()


def read_use_groups(link_file: Path) -> dict[str, str]:
    """The uses, and other groups, that each group of uses lists."""
    path = find_gmns_part(link_file, "use_group")
    if path is None:
        return {}
    table, roles = read_table(path), {"use_group": ["use_group"], "uses": ["uses"]}
    names, uses = match_columns(table, roles, required=roles).values()
    return dict(zip(table.text(names).str.lower(), table.text(uses).str.lower(), strict=True))
