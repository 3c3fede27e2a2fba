"""OpenStreetMap extracts: XML, compressed XML and PBF."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from math import nan
from pathlib import Path
from typing import Any

import numpy as np
import osmium
import pandas as pd
import shapely

from data_lake.errors import InputError
from data_lake.readers.gis import Layer
from data_lake.readers.roads.classes import osm_classes, other_classes
from data_lake.readers.roads.files import MAX_VERTICES, unpacked
from data_lake.readers.roads.model import BPR_ALPHA, BPR_BETA, Roads, name_links, no_amenities
from data_lake.readers.roads.segments import join_segments, nodes_at_ends, reverse_links
from data_lake.readers.roads.tags import (
    AMENITY_TAGS,
    BARRIERS,
    amenity_kind,
    blocks_cars,
    describe_ways,
    keep_tags,
)
from data_lake.readers.roads.ways import Ways, cut_at_barriers, ferry_speeds, join_ports
from data_lake.readers.tables import table_from_frame
from data_lake.study.files import TableFile
from data_lake.study.network import NetworkSection
from data_lake.wording import counted

CREDIT = "Roads are © OpenStreetMap contributors, under the Open Database License."
_AMENITY_PAIRS = [(key, value) for key, values in AMENITY_TAGS.items() for value in values]
_BARRIER_PAIRS = [("barrier", value) for value in BARRIERS]


def read_osm(path: Path, file_format: str, section: NetworkSection) -> Roads:
    """`file_format` is osmium's name for it: `osm` or `pbf`."""
    with _open_extract(path, file_format) as extract:
        ways, barriers, amenities = extract.read(osm_classes(section), path)
    return build_osm_roads(str(path), ways, barriers, amenities, section)


def read_osm_stations(source: TableFile, folder: Path, file_format: str) -> Layer:
    """The extract's charging stations, with a column for each tag."""
    with _open_extract(folder / source.file, file_format) as extract:
        found = extract.read_stations()
    tags = pd.DataFrame([tags for tags, _ in found])
    table = table_from_frame(tags, source, folder)
    table.note(CREDIT.replace("Roads", "its stations"))
    return Layer(table, pd.Series([shape for _, shape in found], table.cells.index, object))


@contextmanager
def _open_extract(path: Path, file_format: str) -> Iterator["_Extract"]:
    with unpacked(path) as plain:
        try:
            with plain.open("rb") as stream:
                stream.seek(max(0, plain.stat().st_size - 2000))
                # Overpass closes the file properly even when it gives up part way.
                if remark := re.search(rb"<remark>\s*(runtime error.*?)\s*<", stream.read()):
                    raise ValueError(remark[1].decode(errors="replace"))
            yield _Extract(plain, file_format)
        except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
            raise InputError(
                f"{path} is not a whole OpenStreetMap file ({error}). Download it again."
            ) from None


class _Extract:
    """Reads the nodes before the ways, whatever their order in the file."""

    def __init__(self, path: Path, file_format: str) -> None:
        # An absolute path, since osmium takes a name such as "http:..." for a download.
        self._file = osmium.io.File(str(path.resolve()), file_format)
        self._locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
        self._locations.ignore_errors()

    def read(self, classes: list[str], name: Path) -> tuple[Ways, set[int], pd.DataFrame]:
        """The roads, the nodes that block them, and the amenities."""
        barriers, amenities = set(), []
        for node in self._find(osmium.osm.NODE, _AMENITY_PAIRS + _BARRIER_PAIRS):
            tags = dict(node.tags)
            amenities.append(describe_amenity(f"n{node.id}", tags, [_lon_lat(node.location)]))
            if blocks_cars(tags):
                barriers.add(node.id)

        def roads() -> Iterator[Any]:
            wanted = [("route", "ferry"), *(("highway", each) for each in classes)]
            for way in self._find(osmium.osm.WAY, wanted + _AMENITY_PAIRS):
                if way.tags.get("highway") not in classes:
                    outline = [_lon_lat(node.location) for node in way.nodes]
                    amenities.append(describe_amenity(f"w{way.id}", dict(way.tags), outline))
                yield way

        ways = self._collect(roads(), classes, name)
        ways = join_ports(ways, lambda area: self._read_lanes(area, other_classes(classes), name))
        found = pd.DataFrame([each for each in amenities if each], columns=no_amenities().columns)
        return ways, barriers, found

    def _read_lanes(self, area: Any, classes: list[str], name: Path) -> Ways:
        shapely.prepare(area)
        ways = self._find(osmium.osm.WAY, [("highway", each) for each in classes])
        near = (
            way
            for way in ways
            if len(way.nodes)
            and any(shapely.contains_xy(area, *_lon_lat(way.nodes[at].location)) for at in (0, -1))
        )
        return self._collect(near, classes, name)

    def _collect(self, found: Iterator[Any], classes: list[str], name: Path) -> Ways:
        tags: list[dict[str, str]] = []
        vertices: list[tuple[int, int, float, float]] = []
        for way in found:
            if kept := keep_tags(dict(way.tags), classes):
                vertices += [(len(tags), node.ref, *_lon_lat(node.location)) for node in way.nodes]
                tags.append(kept)
            if len(vertices) > MAX_VERTICES:
                raise InputError(
                    f"{name} has more than {MAX_VERTICES:,} points on its roads, which is the "
                    "limit. Keep fewer network.road_classes, or cut a smaller extract."
                )
        ways = Ways.of(tags, vertices)
        return Ways(ways.tags, self._place_drawn(ways.vertices))

    def read_stations(self) -> list[tuple[dict[str, str], Any]]:
        wanted, found = [("amenity", "charging_station")], []
        for kind, word in ((osmium.osm.NODE, "node"), (osmium.osm.WAY, "way")):
            for item in self._find(kind, wanted):
                nodes = item.nodes if word == "way" else [item]
                points = [_lon_lat(node.location) for node in nodes if node.location.valid()]
                middle = shapely.Point(np.mean(sorted(set(points)), axis=0)) if points else None
                found.append((dict(item.tags) | {"station_id": f"{word}/{item.id}"}, middle))
        return found

    def _find(self, kind: osmium.osm.osm_entity_bits, tags: list[tuple[str, str]]) -> Iterator[Any]:
        wanted = osmium.filter.TagFilter(*tags)
        reader = osmium.FileProcessor(self._file, kind)
        return iter(reader.with_filter(self._locations).with_filter(wanted))

    def _place_drawn(self, vertices: pd.DataFrame) -> pd.DataFrame:
        """Nodes drawn in an editor have negative ids, which osmium's index does not hold."""
        drawn = vertices["node_id"] < 0
        if drawn.any():
            nodes = osmium.FileProcessor(self._file, osmium.osm.NODE)
            where = {n.id: _lon_lat(n.location) for n in nodes if n.id < 0}  # type: ignore[union-attr]
            found = [where.get(node, (nan, nan)) for node in vertices.loc[drawn, "node_id"]]
            vertices.loc[drawn, ["lon", "lat"]] = found
        return vertices


def _lon_lat(location: osmium.osm.Location) -> tuple[float, float]:
    return (location.lon, location.lat) if location.valid() else (nan, nan)


def describe_amenity(
    amenity_id: str, tags: Mapping[str, str], outline: list[tuple[float, float]]
) -> tuple[str, str, str | None, float, float] | None:
    points = sorted({point for point in outline if not np.isnan(point[0])})
    kind = amenity_kind(tags)
    if kind is None or not points:
        return None
    lon, lat = np.mean(points, axis=0)
    return amenity_id, kind, tags.get("name") or tags.get("brand"), lon, lat


def build_osm_roads(
    source: str, ways: Ways, barriers: set[int], amenities: pd.DataFrame, section: NetworkSection
) -> Roads:
    placed, line = ways.vertices["lon"].notna(), ways.vertices["line"]
    if not (placed & placed.shift(fill_value=False) & (line.diff() == 0) & ~ways.afloat).any():
        raise no_roads(source, section)
    described, sailing_kmh = describe_ways(ways.tags, section), ferry_speeds(ways)
    for way in ("forward", "backward"):
        described[f"{way}_kmh"] = sailing_kmh.fillna(described[f"{way}_kmh"])
        described[f"{way}_stated"] |= sailing_kmh.notna()
    kind = described.groupby(list(described.columns), dropna=False, sort=False).ngroup()
    vertices = cut_at_barriers(ways.vertices.assign(kind=kind.to_numpy()[line]), barriers)
    pieces = join_segments(vertices, whole=line[ways.afloat].unique())
    pieces = pieces[pieces["from_node"] != pieces["to_node"]].join(described, on="line")
    directed = [travel(pieces, "forward"), travel(reverse_links(pieces), "backward")]
    notes = []
    if clipped := line[~placed].nunique():
        notes.append(f"Cut {counted(clipped, 'way')} at the edge of the extract.")
    if blocking := len(barriers.intersection(ways.vertices["node_id"])):
        notes.append(f"Cut the roads at {counted(blocking, 'barrier')}, such as bollards.")
    return finish_osm_roads("OpenStreetMap", pd.concat(directed), amenities, notes)


def travel(pieces: pd.DataFrame, way: str) -> pd.DataFrame:
    """The links of the pieces that may be driven `forward`, or `backward`."""
    open_pieces = pieces[pieces[way]]
    return open_pieces[
        ["from_node", "to_node", "length_km", "road_class", "name", "geometry"]
    ].assign(
        free_flow_min=open_pieces["length_km"] / open_pieces[f"{way}_kmh"] * 60,
        capacity_vph=open_pieces[f"{way}_vph"],
        stated=open_pieces[f"{way}_stated"],
    )


def finish_osm_roads(
    file_format: str, links: pd.DataFrame, amenities: pd.DataFrame, notes: list[str]
) -> Roads:
    links = links.reset_index(drop=True)
    if unstated_km := links.loc[~links["stated"], "length_km"].sum():
        notes = [
            *notes,
            f"{unstated_km / links['length_km'].sum():.0%} of the road length states no speed "
            "limit, and takes the default of its class (network.speed_kmh changes it).",
        ]
    links = links.drop(columns="stated")
    links = links.assign(link_id=name_links(links), bpr_alpha=BPR_ALPHA, bpr_beta=BPR_BETA)
    amenities = amenities.astype(no_amenities().dtypes.to_dict())
    return Roads(file_format, nodes_at_ends(links), links, amenities, notes=[*notes, CREDIT])


def no_roads(source: str, section: NetworkSection) -> InputError:
    if section.road_classes:
        return InputError(
            f"{source} has no {' or '.join(section.road_classes)} roads. "
            "Add smaller classes to network.road_classes, or take a larger area."
        )
    return InputError(f"{source} has no roads that are open to cars. Take a larger area.")
