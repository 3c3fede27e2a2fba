from types import SimpleNamespace

import geopandas
import osmnx as ox
import pandas as pd
import pytest
import shapely

from data_lake.errors import InputError
from data_lake.readers.roads import download
from data_lake.readers.roads.reading import read_roads
from data_lake.study.network import NetworkSection
from tests.maps import ISLAND_NODES, by_ends, island_ways, osm_xml, overpass_json, read, write
from tests.osm_server import BOX, HANG, serve_osm


@pytest.fixture
def waits(monkeypatch):
    """Seconds that the download would have slept."""
    waits = []
    monkeypatch.setattr(download, "time", SimpleNamespace(sleep=waits.append))
    return waits


@pytest.fixture
def server(monkeypatch, waits):
    monkeypatch.setattr(download, "RETRY_WAITS_S", (5, 60))
    with serve_osm(monkeypatch) as running:
        yield running


def fetch(folder, **keys):
    return read_roads(NetworkSection(**keys), folder)


@pytest.mark.parametrize("area", [{"place": "Blockton"}, {"box": BOX}, {"polygon": "area.gpkg"}])
def test_a_download_equals_the_extract_and_is_asked_for_once(server, tmp_path, area):
    geopandas.GeoSeries([shapely.box(*BOX)], crs=4326).to_crs(3857).to_file(tmp_path / "area.gpkg")
    roads, extract = fetch(tmp_path, **area), read(write(tmp_path, "a.osm", osm_xml()))
    pd.testing.assert_frame_equal(by_ends(roads), by_ends(extract))
    pd.testing.assert_frame_equal(roads.amenities, extract.amenities)
    assert list(tmp_path.rglob("*.json"))
    asked = len(server.requests)
    pd.testing.assert_frame_equal(fetch(tmp_path, **area).links, roads.links)
    assert len(server.requests) == asked
    assert ox.settings.requests_kwargs == {}


def test_the_study_names_its_own_server(server, tmp_path):
    fetch(tmp_path, box=BOX, server={"overpass_url": f"{server.url}/mirror"})
    assert {path for path, _ in server.requests} == {"/mirror/interpreter"}


def test_a_rate_limit_is_waited_out_as_long_as_the_server_asks(server, tmp_path, waits):
    server.faults = [(429, "", {"Retry-After": "7"}), (504, "busy", {})]
    assert len(fetch(tmp_path, box=BOX).links) == 8
    assert waits == [7, 60]


def test_each_tile_has_its_own_retries_and_a_rate_limit_is_given_30_s(server, tmp_path, waits):
    server.faults = [(429, "", {}), (429, "", {}), None] * 4
    assert len(fetch(tmp_path, box=(9.6, -0.4, 10.4, 0.4), road_classes=["primary"]).links) == 2
    tiles = [query for _, query in server.requests if "primary" in query]
    assert (len(set(tiles)), len(tiles)) == (4, 12)
    assert waits == [30, 60] * 4


def test_ferries_and_barriers_are_downloaded_as_an_extract_has_them(server, tmp_path):
    parts = ISLAND_NODES, island_ways(duration="00:12"), {2: {"barrier": "bollard"}}
    server.map = overpass_json(*parts)
    links = by_ends(fetch(tmp_path, box=BOX))
    pd.testing.assert_frame_equal(links, by_ends(read(write(tmp_path, "a.osm", osm_xml(*parts)))))
    assert links.loc[("11", "13"), "free_flow_min"] == pytest.approx(12)
    assert ("3", "2_3") in links.index


@pytest.mark.parametrize("damage", ["cut", "cut with no digest", "one digit"])
def test_a_kept_reply_that_is_damaged_is_downloaded_again(server, tmp_path, damage):
    whole = fetch(tmp_path, box=BOX)
    for path in list(tmp_path.rglob("*.json")):
        content = path.read_bytes()
        path.write_bytes(content[:99] if "cut" in damage else content.replace(b"10.02", b"10.03"))
        if "no digest" in damage:
            path.with_suffix(".sha256").unlink()
    again = fetch(tmp_path, box=BOX)
    pd.testing.assert_frame_equal(again.links, whole.links)
    pd.testing.assert_frame_equal(again.amenities, whole.amenities)
    assert "3 damaged files" in again.notes[0]


@pytest.mark.parametrize("headers", [{}, {"Content-Length": "5000"}])
@pytest.mark.parametrize("answered", range(3))
def test_no_reply_that_is_cut_short_is_read_as_empty(server, tmp_path, answered, headers):
    server.faults = [None] * answered + [(200, overpass_json()[:200], headers)]
    with pytest.raises(InputError, match="cut short"):
        fetch(tmp_path, box=BOX)
    assert len(fetch(tmp_path, box=BOX).amenities) == 1


@pytest.mark.parametrize(
    ("faults", "message"),
    [
        ([(429, "", {})] * 3, r"limits the rate of requests \(HTTP 429\). Try again later"),
        ([(429, "", {"Retry-After": "3600"})], "Try again later"),
        ([(504, "", {})] * 3, "is overloaded"),
        ([HANG], "timed out. Raise network.server.timeout_s"),
        ([(200, '{"elements": [], "remark": "runtime error: Query timed out"}', {})], "part way"),
        ([(200, '{"elements": []}', {})], "has no roads"),
        ([(200, "", {})], "empty or not JSON"),
        ([(200, "{}", {})], "not map data"),
        ([(200, "[]", {})], "not map data"),
        ([(403, "<html>no</html>", {})], "403"),
    ],
)
def test_a_failure_is_explained_and_not_remembered(server, tmp_path, faults, message):
    server.faults = list(faults)
    with pytest.raises(InputError, match=message):
        fetch(tmp_path, box=BOX, server={"timeout_s": 1 if faults == [HANG] else 180})
    assert not list(tmp_path.rglob("*.json"))


def test_a_server_that_is_down(server, tmp_path):
    server.shutdown()
    server.server_close()
    with pytest.raises(InputError, match="cannot be reached"):
        fetch(tmp_path, box=BOX)


def test_an_unknown_place(server, tmp_path):
    server.faults = [(200, "[]", {})]
    with pytest.raises(InputError, match="no boundary for 'Blockton'"):
        fetch(tmp_path, place="Blockton")
    assert not list(tmp_path.rglob("*.json"))


def test_a_large_area_leaves_out_side_streets_and_a_huge_one_is_refused(server, tmp_path):
    with pytest.raises(InputError, match="past the limit of 100,000"):
        fetch(tmp_path, box=(0, 0, 20, 20))
    assert not server.requests
    roads = fetch(tmp_path, box=(9.9, -0.1, 10.1, 0.1))
    assert "only roads down to tertiary" in roads.notes[0]
    assert "residential" not in server.requests[0][1]
    assert len(roads.links) == 6
