"""The one way in to the readers of roads."""

from dataclasses import replace
from pathlib import Path

from data_lake.errors import InputError
from data_lake.readers.roads.discovery import add_companions, choose_network_file
from data_lake.readers.roads.files import is_folder_of_files, sniff_format
from data_lake.readers.roads.graphml import read_graphml
from data_lake.readers.roads.model import Roads
from data_lake.readers.roads.osm import read_osm
from data_lake.readers.roads.reach import drop_unreachable
from data_lake.readers.roads.tabular import read_link_file, read_tntp
from data_lake.study.network import NetworkSection

_NODE_COLUMNS = ["node_id", "lon", "lat", "through"]
_LINK_COLUMNS = [
    "link_id", "from_node", "to_node", "length_km", "free_flow_min", "capacity_vph", "bpr_alpha",
    "bpr_beta", "geometry",
]  # fmt: skip
_OPTIONAL = ["zone_id", "volume_vph", "road_class", "name"]


def resolve_files(section: NetworkSection, folder: Path) -> NetworkSection:
    """The section with its link file named outright, and the node and flow files beside it."""
    path = folder / str(section.file)
    if is_folder_of_files(path):
        section = section.model_copy(update={"file": choose_network_file(path).absolute()})
    return add_companions(section, folder)


def read_roads(section: NetworkSection, folder: Path) -> Roads:
    """The part of the network that hangs together, in kilometres and minutes."""
    if section.file is None:
        from data_lake.readers.roads.download import download_roads

        source, roads = "The download", download_roads(section, folder)
    else:
        source, roads = str(folder / section.file), _read_file(section, folder)
    # A model's one-way dead ends are its author's choice. A map's are where it was cut off.
    is_model = "from_node" in roads.columns
    roads = drop_unreachable(roads, source, "weak" if is_model else "strong")
    tidy = {}
    for name, required in (("nodes", _NODE_COLUMNS), ("links", _LINK_COLUMNS)):
        frame = getattr(roads, name)
        optional = [each for each in _OPTIONAL if each in frame and frame[each].notna().any()]
        tidy[name] = frame[required + optional].reset_index(drop=True)
    return replace(roads, nodes=tidy["nodes"], links=tidy["links"])


def _read_file(section: NetworkSection, folder: Path) -> Roads:
    if is_folder_of_files(folder / str(section.file)):
        section = resolve_files(section, folder)
    path = folder / str(section.file)
    file_format = sniff_format(path)
    if file_format == "table":
        return read_link_file(path, section, folder)
    if file_format == "tntp":
        return read_tntp(section, folder)
    for key in ("nodes", "flows", "two_way", "columns"):
        if getattr(section, key) not in (None, {}):
            raise InputError(
                f"network.{key} does not apply to a street map such as {path}. Remove it."
            )
    if file_format == "graphml":
        return read_graphml(path, section)
    return read_osm(path, file_format, section)
