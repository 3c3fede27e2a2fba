"""Published files, against totals that were worked out apart from our readers."""

import networkx as nx
import pytest

from assets.network.summaries import summarise_network, summarise_sites, summarise_stations
from data_lake.errors import InputError
from data_lake.study.network import NetworkSection
from data_lake.study.sites import SitesSection, StationsSection
from tests.maps import read, write
from tests.shared_data import shared_path


def network(name, **keys):
    return summarise_network(NetworkSection(file=shared_path(f"data/{name}"), **keys))


@pytest.mark.parametrize(
    ("name", "keys", "nodes", "links", "length_km"),
    [
        ("tntp/Anaheim/Anaheim_net.tntp", {}, 416, 914, 749.8),
        ("gmns/lima", {"length_unit": "feet"}, 2232, 6095, 3519.0),
        ("tables/ireland", {}, 90, 304, 11015.4),
        ("tables/ireland/Irish_Highway_Links.csv", {}, 90, 304, 11015.4),
    ],
)
def test_model_networks(name, keys, nodes, links, length_km):
    found = network(name, **keys)
    assert (found["nodes"], found["links"]) == (nodes, links)
    assert found["length_km"] == pytest.approx(length_km, abs=0.05)
    assert found["box"] is not None


def test_units_are_asked_for_or_checked():
    with pytest.raises(InputError, match=r"length_unit.*time_unit"):
        network("tntp/Eastern-Massachusetts/EMA_net.tntp")
    assert network("tntp/Eastern-Massachusetts", length_unit="mi", time_unit="h")["links"] == 258
    with pytest.raises(InputError, match=r"coordinates: read as miles.*fit as feet"):
        network("gmns/lima")
    with pytest.raises(InputError, match="as miles they fit the coordinates"):
        network("gmns/asu_tempe")


@pytest.mark.parametrize(
    "name",
    [
        "campo_grande_clipped",
        "graphml_piedmont",
        "harrisburg_mph",
        "liechtenstein_kmh",
        "stony_brook",
    ],
)
def test_street_maps_are_routable_at_plausible_speeds(name):
    links = read(shared_path(f"data/osm/{name}")).links
    assert len(links) > 900
    assert nx.is_strongly_connected(
        nx.from_pandas_edgelist(links, "from_node", "to_node", None, nx.DiGraph)
    )
    assert (60 * links["length_km"] / links["free_flow_min"]).dropna().between(9, 121).all()


@pytest.mark.parametrize(
    ("name", "totals"),
    [
        (
            "stations/afdc_new_york/Electric_Vehicle_Charging_Stations_in_New_York.csv",
            (3140, 255, 1144),
        ),
        ("stations/bnetza_2026_sample/ladesaeulen_sample.csv", (19, 3, 5)),
        ("stations/bnetza_2026_sample/ladesaeulen_sample.2.csv", (9, 1, 1)),
        ("tables/ireland/Existing charging stations in Ireland for Nordic.csv", (21, 16, 41)),
    ],
)
def test_stations(name, totals):
    found = summarise_stations(StationsSection(file=shared_path(f"data/{name}")))
    assert (found["stations"], found["fast_stations"], found["fast_chargers"]) == totals


def test_sites(tmp_path):
    path = write(tmp_path, "s.csv", "Name,Node,Lng,Lat,existing\nA,4,,,2\nB,,8.5,47.25,\n")
    found = summarise_sites(SitesSection(file=path))
    assert [found[key] for key in ("sites", "by_node", "existing_chargers")] == [2, 1, 2]
    assert found["box"] == [8.5, 47.25, 8.5, 47.25]
    assert found["columns"]["lon"] == "Lng"
