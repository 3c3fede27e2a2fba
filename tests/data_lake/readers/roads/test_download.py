import geopandas
import osmnx as ox
import pandas as pd
import pytest
import shapely

from data_lake.errors import InputError
from data_lake.readers.roads import download
from data_lake.readers.roads.reading import read_roads
from data_lake.study.network import NetworkSection
from tests.maps import by_ends, osm_xml, read, write
from tests.osm_server import BOX, HANG, serve_osm


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr(download, "RETRY_WAITS_S", (0.01, 0.01))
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


def test_a_rate_limit_is_waited_out_as_long_as_the_server_asks(server, tmp_path, monkeypatch):
    waits = []
    monkeypatch.setattr(download.time, "sleep", waits.append)
    server.faults = [(429, "", {"Retry-After": "7"}), (504, "busy", {})]
    assert len(fetch(tmp_path, box=BOX).links) == 8
    assert [wait for wait in waits if wait] == [7, 0.01]


@pytest.mark.parametrize(
    ("faults", "message"),
    [
        ([(429, "", {})] * 3, r"limits the rate of requests \(HTTP 429\). Try again later"),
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
