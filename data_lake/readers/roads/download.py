"""OpenStreetMap by place name, box or polygon, through OSMnx."""

import hashlib
import shutil
import time
from collections.abc import Callable, Iterator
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
from data_lake.readers.roads.classes import classes_down_to, osm_classes
from data_lake.readers.roads.model import Roads, no_amenities
from data_lake.readers.roads.osm import build_osm_roads, describe_amenity, no_roads
from data_lake.readers.roads.tags import AMENITY_TAGS, WAY_TAGS, is_drivable
from data_lake.study.network import NetworkSection, OsmServer

MAX_AREA_KM2 = 100_000
_SMALLEST_CLASS = ((5_000, "secondary"), (300, "tertiary"))
RETRY_WAITS_S = (5.0, 20.0, 60.0)
_LONGEST_WAIT_S = 120.0
_INSTEAD = "or download an extract and name it as network.file"
Answer = TypeVar("Answer")


class _BusyError(Exception):
    """The server turned a request away, and may take it later."""

    def __init__(self, reason: str, wait_s: float | None = None) -> None:
        super().__init__(reason)
        self.wait_s = wait_s


def download_roads(section: NetworkSection, folder: Path) -> Roads:
    """Replies are kept in the study's lake, so an area is asked for once."""
    label = section.place or str(section.box or section.polygon)
    cache = folder / "lake" / "downloads" / hashlib.sha256(label.encode()).hexdigest()[:16]
    with _configure_osmnx(section.server, cache):
        area = _find_area(section, folder, cache)
        section, notes = _fit_to_area(section, area, label)
        overpass = section.server.overpass_url
        ways, vertices = _retry(lambda: _download_ways(area, section), overpass)
        if ways.empty:
            shutil.rmtree(cache, ignore_errors=True)  # An empty reply must not be remembered.
            raise no_roads(f"OpenStreetMap's reply for {label}", section)
        amenities = _retry(lambda: _download_amenities(area), overpass)
    roads = build_osm_roads(label, ways, vertices, amenities, section)
    return replace(roads, notes=notes + roads.notes)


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
        asked = reply.headers.get("Retry-After", "")
        reason = "limits the rate of requests" if reply.status_code == 429 else "is overloaded"
        raise _BusyError(
            f"{reason} (HTTP {reply.status_code})", float(asked) if asked.isdigit() else None
        )
    reply.raise_for_status()
    content = reply.json()
    if isinstance(content, dict) and "remark" in content:
        raise requests.RequestException(f"it gave up part way: {str(content['remark'])[:200]}")
    if reply.url.endswith("/interpreter"):
        content = content.get("elements") if isinstance(content, dict) else None
    if not isinstance(content, list):
        raise requests.RequestException("its reply is not map data")


def _retry(ask: Callable[[], Answer], server: str) -> Answer:
    waits = list(RETRY_WAITS_S)
    while True:
        try:
            return ask()
        except _BusyError as error:
            if not waits:
                raise InputError(f"{server} {error}. Try again later, {_INSTEAD}.") from None
            usual = waits.pop(0)
            time.sleep(min(usual if error.wait_s is None else error.wait_s, _LONGEST_WAIT_S))
        except requests.Timeout:
            raise InputError(
                f"{server} timed out. Raise network.server.timeout_s, take a smaller area, "
                f"{_INSTEAD}."
            ) from None
        except requests.RequestException as error:
            cause = {
                requests.ConnectionError: "it cannot be reached",
                requests.JSONDecodeError: "its reply is empty or not JSON",
            }.get(type(error), str(error))
            raise InputError(
                f"The download from {server} failed: {cause}. Check network.server and the "
                f"connection, take a smaller area, {_INSTEAD}."
            ) from None


def _find_area(section: NetworkSection, folder: Path, cache: Path) -> Any:
    import osmnx as ox

    if section.box:
        return shapely.box(*section.box)
    if section.polygon:
        shapes = read_features(folder / section.polygon, section.layer, section.crs).geometry
        parts = shapely.get_parts(shapely.make_valid(shapes.to_numpy()))
        area = shapely.union_all(parts[shapely.get_dimensions(parts) == 2])
        if area.is_empty:
            raise InputError(f"{folder / section.polygon} holds no polygon. Draw the area as one.")
        return area
    try:
        found = _retry(lambda: ox.geocode_to_gdf(str(section.place)), section.server.nominatim_url)
    except (ValueError, TypeError, KeyError):
        shutil.rmtree(cache, ignore_errors=True)
        raise InputError(
            f"network.place: OpenStreetMap has no boundary for {section.place!r}. Check the "
            "spelling and add the country, or use network.box."
        ) from None
    return shapely.make_valid(found.geometry.iloc[0], method="structure", keep_collapsed=False)


def _fit_to_area(
    section: NetworkSection, area: Any, label: str
) -> tuple[NetworkSection, list[str]]:
    """A large area is asked for without its side streets, unless the study wants them."""
    size_km2 = (
        abs(Geod(ellps="WGS84").geometry_area_perimeter(shapely.orient_polygons(area))[0]) / 1e6
    )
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


def _download_ways(area: Any, section: NetworkSection) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each segment as a way of two vertices, in the form that a file gives."""
    import osmnx as ox

    classes = osm_classes(section)
    try:
        graph = ox.graph_from_polygon(
            area,
            custom_filter=f'["highway"~"^({"|".join(classes)})$"]',
            simplify=False,
            retain_all=True,
            truncate_by_edge=True,
        )
    except requests.RequestException:
        raise
    except ValueError:  # OSMnx's word for a reply with no roads inside the area.
        return pd.DataFrame(), pd.DataFrame()
    ways: list[dict[str, str]] = []
    vertices = []
    for start, end, tags in sorted(graph.edges(data=True), key=lambda edge: edge[:2]):
        if tags.get("highway") in classes and is_drivable(tags):
            # OSMnx has already turned round the ways that run against their nodes.
            turned = tags.get("oneway") in ("-1", "reverse")
            for node in (end, start) if turned else (start, end):
                vertices.append((len(ways), node, graph.nodes[node]["x"], graph.nodes[node]["y"]))
            ways.append({key: tags[key] for key in WAY_TAGS if key in tags})
    return pd.DataFrame(ways), pd.DataFrame(vertices, columns=["line", "node_id", "lon", "lat"])


def _download_amenities(area: Any) -> pd.DataFrame:
    import osmnx as ox

    try:
        features = ox.features_from_polygon(area, dict(AMENITY_TAGS))
    except requests.RequestException:
        raise
    except ValueError:
        return no_amenities()
    rows = []
    for (element, number), row in features.iterrows():
        tags = row.dropna().to_dict()
        outline = [(x, y) for x, y in shapely.get_coordinates(tags["geometry"])]
        rows.append(describe_amenity(f"{element[0]}{number}", tags, outline))
    return pd.DataFrame([row for row in rows if row], columns=no_amenities().columns)
