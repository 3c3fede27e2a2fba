"""OpenStreetMap by place name, box or polygon, through OSMnx."""

import hashlib
import json
import shutil
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
import requests
import shapely
from pyproj import Geod

from data_lake.errors import InputError
from data_lake.readers.gis import read_features
from data_lake.readers.roads.classes import classes_down_to, osm_classes, other_classes
from data_lake.readers.roads.model import Roads, no_amenities
from data_lake.readers.roads.osm import build_osm_roads, describe_amenity, no_roads
from data_lake.readers.roads.replies import drop_damaged, seal_replies
from data_lake.readers.roads.tags import ACCESS_TAGS, AMENITY_TAGS, WAY_TAGS, blocks_cars, keep_tags
from data_lake.readers.roads.ways import Ways, join_ports
from data_lake.study.network import NetworkSection, OsmServer

MAX_AREA_KM2 = 100_000
_SMALLEST_CLASS = ((5_000, "secondary"), (300, "tertiary"))
RETRY_WAITS_S = (5.0, 20.0, 60.0)
RATE_LIMIT_WAIT_S = 30.0  # As the operators of Overpass ask.
_LONGEST_WAIT_S = 300.0
_GLANCE_S = 10
_INSTEAD = "or download an extract and name it as network.file"
Answer = TypeVar("Answer")


class _BusyError(Exception):
    """The server turned a request away, and may take it later."""

    def __init__(self, reply: requests.Response) -> None:
        is_limit = reply.status_code == 429
        reason = "limits the rate of requests" if is_limit else "is overloaded"
        super().__init__(f"{reason} (HTTP {reply.status_code})")
        asked = reply.headers.get("Retry-After", "")
        self.asked_s = float(asked) if asked.isdigit() else None
        self.least_s = RATE_LIMIT_WAIT_S if is_limit else 0.0
        self.request = reply.request.url, reply.request.body


class UnknownPlaceError(InputError):
    """The server answered, and knows no such place."""


def download_roads(section: NetworkSection, folder: Path) -> Roads:
    """Replies are kept in the study's lake, so an area is asked for once."""
    label = section.place or str(section.box or section.polygon)
    cache = folder / "lake" / "downloads" / hashlib.sha256(label.encode()).hexdigest()[:16]
    notes = drop_damaged(cache)
    with _configure_osmnx(section.server, cache):
        area = _find_area(section, folder, cache, notes)
        section, fitted = _fit_to_area(section, area, label)
        ways, barriers = _download_roads(area, section)
        if ways.tags.empty:
            shutil.rmtree(cache, ignore_errors=True)  # An empty reply must not be remembered.
            raise no_roads(f"OpenStreetMap's reply for {label}", section)
        amenities = _retry(lambda: _download_amenities(area), section.server.overpass_url)
    seal_replies(cache)
    roads = build_osm_roads(label, ways, barriers, amenities, section)
    return replace(roads, notes=notes + fitted + roads.notes)


def match_place(section: NetworkSection) -> str:
    """Which place the name stands for. Someone is waiting, so the server is asked only once."""
    server = section.server.model_copy(update={"timeout_s": _GLANCE_S})
    with tempfile.TemporaryDirectory() as cache, _configure_osmnx(server, Path(cache)):
        return _geocode(section, Path(cache), waits=())[1]


@contextmanager
def _configure_osmnx(server: OsmServer, cache: Path) -> Iterator[None]:
    import osmnx as ox

    wanted = {
        "overpass_url": server.overpass_url,
        "nominatim_url": server.nominatim_url,
        "requests_timeout": server.timeout_s,
        "cache_folder": cache,
        "use_cache": True,
        "useful_tags_way": list(WAY_TAGS),
        "useful_tags_node": ["barrier", *ACCESS_TAGS],
        "all_oneway": True,  # One edge for each segment, with the way's own `oneway` tag.
        "http_user_agent": "chargeplan (through OSMnx)",
        "doh_url_template": None,
        # Left to itself, OSMnx waits on a busy server for ever, and accepts half an answer.
        "overpass_rate_limit": False,
        "requests_kwargs": {"hooks": {"response": _check_reply}},
    }
    before = {name: getattr(ox.settings, name) for name in wanted}
    vars(ox.settings).update(wanted)
    try:
        yield
    finally:
        vars(ox.settings).update(before)


def _check_reply(reply: requests.Response, **_: Any) -> None:
    if reply.is_redirect:
        return
    if reply.status_code in (429, 502, 503, 504):
        raise _BusyError(reply)
    reply.raise_for_status()
    content = reply.json()
    if isinstance(content, dict) and "remark" in content:
        raise requests.RequestException(f"it gave up part way: {str(content['remark'])[:200]}")
    if reply.url.endswith("/interpreter"):
        content = content.get("elements") if isinstance(content, dict) else None
    if not isinstance(content, list):
        raise requests.RequestException("its reply is not map data")


def _retry(ask: Callable[[], Answer], server: str, waits: Sequence[float] | None = None) -> Answer:
    """A large area is many requests. Each has its own retries, and those answered are kept."""
    waits = RETRY_WAITS_S if waits is None else waits
    refusals: Counter[object] = Counter()
    while True:
        try:
            return ask()
        except _BusyError as error:
            tried = refusals[error.request]
            if tried == len(waits) or (error.asked_s or 0) > _LONGEST_WAIT_S:
                raise InputError(f"{server} {error}. Try again later, {_INSTEAD}.") from None
            refusals[error.request] += 1
            time.sleep(max(waits[tried], error.least_s) if error.asked_s is None else error.asked_s)
        except requests.Timeout:
            raise InputError(
                f"{server} timed out. Raise network.server.timeout_s, take a smaller area, "
                f"{_INSTEAD}."
            ) from None
        except requests.RequestException as error:
            cause = {
                requests.ConnectionError: "it cannot be reached",
                requests.JSONDecodeError: "its reply is cut short, empty or not JSON",
                requests.exceptions.ChunkedEncodingError: "its reply is cut short",
            }.get(type(error), str(error))
            raise InputError(
                f"The download from {server} failed: {cause}. Check network.server and the "
                f"connection, take a smaller area, {_INSTEAD}."
            ) from None


def _find_area(section: NetworkSection, folder: Path, cache: Path, notes: list[str]) -> Any:
    if section.box:
        return shapely.box(*section.box)
    if section.polygon:
        shapes = read_features(folder / section.polygon, section.layer, section.crs).geometry
        parts = shapely.get_parts(shapely.make_valid(shapes.to_numpy()))
        area = shapely.union_all(parts[shapely.get_dimensions(parts) == 2])
        if area.is_empty:
            raise InputError(f"{folder / section.polygon} holds no polygon. Draw the area as one.")
        return area
    area, matched = _geocode(section, cache)
    notes.append(matched)
    return area


def _geocode(
    section: NetworkSection, cache: Path, waits: Sequence[float] | None = None
) -> tuple[Any, str]:
    import osmnx as ox

    place, server = str(section.place), section.server.nominatim_url
    try:
        found = _retry(lambda: ox.geocode_to_gdf(place), server, waits).iloc[0]
    except (ValueError, TypeError, KeyError):
        shutil.rmtree(cache, ignore_errors=True)
        raise UnknownPlaceError(
            f"network.place: OpenStreetMap has no boundary for {section.place!r}. Check the "
            "spelling and add the country, or use network.box."
        ) from None
    area = shapely.make_valid(found["geometry"], method="structure", keep_collapsed=False)
    return area, (
        f"{place!r} matched {found.get('display_name', 'a place')}: {_measure_km2(area):,.0f} km² "
        f"round latitude {found['lat']:.2f}, longitude {found['lon']:.2f}. If you meant another, "
        "add its region and country to network.place."
    )


def _measure_km2(area: Any) -> float:
    return abs(Geod(ellps="WGS84").geometry_area_perimeter(shapely.orient_polygons(area))[0]) / 1e6


def _fit_to_area(
    section: NetworkSection, area: Any, label: str
) -> tuple[NetworkSection, list[str]]:
    """A large area is asked for without its side streets, unless the study wants them."""
    size_km2 = _measure_km2(area)
    if size_km2 > MAX_AREA_KM2:
        raise InputError(
            f"{label} covers {size_km2:,.0f} km², past the limit of {MAX_AREA_KM2:,} for a "
            f"download. Take a smaller area, {_INSTEAD}."
        )
    smallest = next((name for km2, name in _SMALLEST_CLASS if size_km2 > km2), None)
    if section.road_classes or smallest is None:
        return section, []
    note = (
        f"{label} covers {size_km2:,.0f} km², so only roads down to {smallest} were taken. "
        "network.road_classes chooses others."
    )
    return section.model_copy(update={"road_classes": classes_down_to(smallest)}), [note]


def _download_roads(area: Any, section: NetworkSection) -> tuple[Ways, set[int]]:
    classes, barriers = osm_classes(section), set[int]()

    def fetch(area: Any, classes: list[str]) -> Ways:
        wanted = f'["highway"~"^({"|".join(classes)})$"]' if classes else '["route"="ferry"]'
        graph = _retry(lambda: _download_graph(area, wanted), section.server.overpass_url)
        barriers.update(node for node, tags in graph.nodes(data=True) if blocks_cars(tags))
        return _list_ways(graph, classes)

    if (ways := fetch(area, classes)).tags.empty:
        return ways, barriers
    ways = ways.plus(fetch(area, []))
    return join_ports(ways, lambda ports: fetch(ports, other_classes(classes))), barriers


def _download_graph(area: Any, wanted: str) -> Any:
    import networkx as nx
    import osmnx as ox

    try:
        return ox.graph_from_polygon(
            area, custom_filter=wanted, simplify=False, retain_all=True, truncate_by_edge=True
        )
    except (requests.RequestException, json.JSONDecodeError):
        raise
    except ValueError:  # OSMnx's word for a reply with no roads inside the area.
        return nx.MultiDiGraph()


def _list_ways(graph: Any, classes: list[str]) -> Ways:
    """Each segment as a way of two vertices, with its way's id. No `classes` means ferries."""
    ways: list[dict[str, str]] = []
    vertices = []
    for start, end, tags in sorted(graph.edges(data=True), key=lambda edge: edge[:2]):
        if (kept := keep_tags(tags, classes)) and (kept["highway"] == "ferry") != bool(classes):
            # OSMnx has already turned round the ways that run against their nodes.
            turned = tags.get("oneway") in ("-1", "reverse")
            for node in (end, start) if turned else (start, end):
                vertices.append((len(ways), node, graph.nodes[node]["x"], graph.nodes[node]["y"]))
            ways.append(kept | {"part_of": str(tags["osmid"])})
    return Ways.of(ways, vertices)


def _download_amenities(area: Any) -> pd.DataFrame:
    import osmnx as ox

    try:
        features = ox.features_from_polygon(area, dict(AMENITY_TAGS))
    except (requests.RequestException, json.JSONDecodeError):
        raise
    except ValueError:
        return no_amenities()
    rows = []
    for (element, number), row in features.iterrows():
        tags = row.dropna().to_dict()
        outline = [(x, y) for x, y in shapely.get_coordinates(tags["geometry"])]
        rows.append(describe_amenity(f"{element[0]}{number}", tags, outline))
    return pd.DataFrame([row for row in rows if row], columns=no_amenities().columns)
