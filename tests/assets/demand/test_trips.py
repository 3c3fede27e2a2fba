import json
from dataclasses import replace
from math import exp

import pytest

from data_lake.errors import InputError
from tests.assets.demand.region import FLAT_DAY, daily, make_network, make_trips

TABLE = {"t.csv": "origin,destination,trips\nA,D,2400\nC,B,1200"}
ZONED = {"t.csv": "origin,destination,trips\n01,02,30\n02,01,10"}
EVERY_TRIP = {"file": "t.csv", "charge_share": 1}
ONE_IN_TEN = {"file": "t.csv", "charge_share": 0.1}


def said(trips):
    return " ".join(trips.notes)


def test_the_study_gives_a_share_or_a_number_of_sessions(tmp_path):
    shared = make_trips(tmp_path, TABLE, trips={"file": "t.csv", "charge_share": 0.01, "scale": 2})
    assert daily(shared) == pytest.approx({"AD": 48, "CB": 24})
    counted = make_trips(tmp_path, trips={"file": "t.csv", "sessions_per_day": 90})
    assert daily(counted) == pytest.approx({"AD": 60, "CB": 30})
    assert "assumed to be 400 sessions" in said(make_trips(tmp_path, trips="t.csv"))


def test_a_trip_with_two_stops_is_two_sessions(tmp_path):
    short = {"range": 12, "start_range": 12, "reserve": 0}
    trips = make_trips(
        tmp_path, TABLE, trips={"file": "t.csv", "sessions_per_day": 50}, drivers=short
    )
    assert daily(trips) == pytest.approx({"AD": 20, "CB": 10})


def test_tntp_must_say_what_it_covers_before_a_share_is_taken(tmp_path):
    files = {"t.tntp": "Origin 1\n2 : 100;"}
    network = make_network(zone_id=["1", None, None, "2"])
    section = {"file": "t.tntp", "charge_share": 0.5}
    with pytest.raises(InputError, match=r"trips\.per"):
        make_trips(tmp_path, files, network, trips=section)
    hourly = make_trips(tmp_path, files, network, trips=section | {"per": "hour"}, day=FLAT_DAY)
    assert daily(hourly) == pytest.approx({"AD": 1200})


def box(zone, west, east):
    ring = [[west, 49.9], [east, 49.9], [east, 50.1], [west, 50.1], [west, 49.9]]
    shape = {"type": "Polygon", "coordinates": [ring]}
    return {"type": "Feature", "properties": {"tile": zone}, "geometry": shape}


def collect(*features):
    return json.dumps({"type": "FeatureCollection", "features": features})


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("z.csv", "zone,node\n02,D\n01,A"),
        ("z.csv", "taz,lat,lon\n02,50.01,10.41\n01,50,10.01"),
        (
            "z.csv",
            'id,wkt\n02,POINT (10.42 50)\n01,"POLYGON ((9 49, 10.1 49, 10.1 51, 9 51, 9 49))"',
        ),
        ("z.geojson", collect(box("02", 10.2, 10.6), box("01", 9.0, 10.2))),
    ],
)
def test_zones_are_nodes_points_or_polygons(tmp_path, name, text):
    trips = make_trips(tmp_path, ZONED | {name: text}, trips=EVERY_TRIP | {"zones": name})
    assert daily(trips) == {"AD": 30, "DA": 10}


def test_zones_beyond_the_network_are_dropped_and_reported(tmp_path):
    files = {
        "t.csv": ZONED["t.csv"] + "\n03,01,60",
        "z.csv": "zone,lon,lat\n01,10,50\n02,10.42,50\n03,12,50",
    }
    trips = make_trips(tmp_path, files, trips=EVERY_TRIP | {"zones": "z.csv"})
    assert daily(trips) == {"AD": 30, "DA": 10}
    assert "outside the network (03). Their trips, 60.0% of all" in said(trips)
    swapped = {"z.csv": files["z.csv"].replace("lon,lat", "lat,lon")}
    with pytest.raises(InputError, match="Swap its latitude and longitude"):
        make_trips(tmp_path, swapped, trips=EVERY_TRIP | {"zones": "z.csv"})


def test_unknown_zones_are_refused_until_the_study_drops_them(tmp_path):
    files = {"t.csv": "o,d,trips\na,D,75\nA,X,25"}
    with pytest.raises(InputError, match=r"25\.0% of its trips.*: X\..*unknown_zones: drop"):
        make_trips(tmp_path, files, trips=EVERY_TRIP)
    assert daily(make_trips(tmp_path, trips=EVERY_TRIP | {"unknown_zones": "drop"})) == {"AD": 75}
    with pytest.raises(InputError, match="leading zeros"):
        make_trips(tmp_path, ZONED, make_network(zone_id=["1", "", "", "2"]), trips=EVERY_TRIP)


def test_a_zone_is_never_taken_for_the_node_of_the_same_name(tmp_path):
    network = make_network(zone_id=["D", "D", "D", "A"])
    files = {"t.csv": "o,d,trips\nA,D,5"}
    assert daily(make_trips(tmp_path, files, network, trips=EVERY_TRIP)) == {"DB": 5}
    with pytest.raises(InputError, match="not in the network: C"):
        make_trips(tmp_path, {"t.csv": "o,d,trips\nA,C,5"}, network, trips=EVERY_TRIP)


def test_a_bare_matrix_is_not_joined_by_position(tmp_path):
    with pytest.raises(InputError, match=r"trips\.zone_ids"):
        make_trips(tmp_path, {"t.csv": "0,1.5\n2,0"}, trips=EVERY_TRIP)


def test_trips_within_a_zone(tmp_path):
    kept = make_trips(tmp_path, {"t.csv": "o,d,trips\nA,A,3\nA,B,1"}, trips=EVERY_TRIP)
    assert daily(kept) == {"AA": 3, "AB": 1}
    assert "75.0% of the trips start and end at one node" in said(kept)
    assert daily(make_trips(tmp_path, trips=EVERY_TRIP | {"intrazonal": "drop"})) == {"AB": 1}


def test_gravity_by_hand(tmp_path):
    files = {"z.csv": "node,population\nA,100\nB,200\nC,\nD,400"}
    section = {"zones": "z.csv", "charge_share": 0.5, "decay_min": 20}
    with pytest.raises(InputError, match=r"trips\.scale"):
        make_trips(tmp_path, files, trips=section)
    trips = daily(make_trips(tmp_path, files, trips=section | {"scale": 2}))
    near, far = 200 * exp(-10 / 20), 400 * exp(-30 / 20)
    assert trips["AB"] == pytest.approx(100 * near / (near + far))
    assert (len(trips), sum(trips.values())) == pytest.approx((6, 700))


def test_roads_alone_give_an_answer_that_is_labelled_rough(tmp_path):
    trips = make_trips(tmp_path)
    assert sum(daily(trips).values()) == pytest.approx(400)
    assert daily(trips)["AB"] > daily(trips)["AD"] > 0
    assert trips.notes[0].startswith("Rough first answer")


def flows_at(trips, period):
    return trips.background.query("period == @period").set_index("link_id")["flow_vph"].to_dict()


PEAKED = {"c.csv": "hour,count\n" + "".join(f"{h},{200 if h == 8 else 100}\n" for h in range(24))}


def test_link_volumes_follow_the_counts(tmp_path):
    network = make_network()
    network = replace(
        network,
        links=network.links.assign(volume_vph=[800, 0, *[None] * 4]).astype({"volume_vph": float}),
    )
    trips = make_trips(tmp_path, TABLE | PEAKED, network, trips="t.csv", counts="c.csv")
    assert flows_at(trips, 8) == pytest.approx({"AB": 800})
    assert flows_at(trips, 9) == pytest.approx({"AB": 400})
    assert make_trips(tmp_path, (), network, trips="t.csv", background="none").background.empty
    jammed = make_trips(tmp_path, (), network, trips="t.csv", background={"factor": 10})
    assert "twice the capacity" in said(jammed)
    # The same delays, written with a capacity of 1 as some TNTP networks are.
    unit = replace(network, links=network.links.assign(capacity_vph=1.0, bpr_alpha=0.15 / 2000**4))
    for factor, alarms in ((1, False), (10, True)):
        trips = make_trips(tmp_path, (), unit, trips="t.csv", background={"factor": factor})
        assert ("twice the capacity" in said(trips)) == alarms
    with pytest.raises(InputError, match="no link has one"):
        make_trips(tmp_path, trips="t.csv", background="volumes")


@pytest.mark.parametrize("counts", ["c.csv", None])
def test_assigned_traffic_is_the_trips_that_need_no_charge(tmp_path, counts):
    section = {"file": "t.csv", "charge_share": 0.25}
    trips = make_trips(tmp_path, TABLE | PEAKED, trips=section, counts=counts, background="assign")
    whole_day = trips.background.groupby("link_id")["flow_vph"].sum().to_dict()
    assert whole_day == pytest.approx({"AB": 1800, "BC": 1800, "CD": 1800, "CB": 900})
    if counts:
        assert flows_at(trips, 8)["AB"] == pytest.approx(1800 * 200 / 2500)


def counted(header, *places):
    """The table puts 100 vehicles an hour on BC and 50 on CB."""
    rows = (f"{place},{hour}" for place in places for hour in range(24))
    return {"c.csv": "\n".join([f"{header},hour", *rows])}


@pytest.mark.parametrize(
    "counts",
    [
        counted("link_id,count", "BC,300", "CB,150", "XY,999"),
        counted("from_node,to_node,lane,count", "B,C,1,100", "B,C,2,200"),
        counted("lon,lat,count", "10.2,50.0002,450", "11,51,999"),
        counted("lon,lat,direction,count", "10.2,50,Eastbound,300", "10.2,50,WB,150"),
        counted("lon,lat,direction,count", "10.2,50,W,150"),
        counted("site,lon,lat,direction,count", "s,10.2,50,1,300", "s,10.2,50,2,150"),
    ],
)
def test_located_counts_scale_the_trips(tmp_path, counts):
    trips = make_trips(tmp_path, TABLE | counts, trips=ONE_IN_TEN, counts="c.csv")
    assert daily(trips) == pytest.approx({"AD": 720, "CB": 360})
    assert trips.fit["modelled_vph"].tolist() == pytest.approx(trips.fit["counted_vph"].tolist())
    assert "multiplied by 3 " in said(trips)


def test_daily_counts_in_a_gis_file_scale_the_trips_but_shape_no_day(tmp_path):
    point = {"type": "Point", "coordinates": [10.2, 50]}
    files = {
        "c.geojson": collect({"type": "Feature", "properties": {"AADT": 7200}, "geometry": point})
    }
    trips = make_trips(tmp_path, TABLE | files, trips=ONE_IN_TEN, counts="c.geojson")
    assert daily(trips) == pytest.approx({"AD": 480, "CB": 240})
    with pytest.raises(InputError, match="no `counts` by time of day"):
        make_trips(tmp_path, counts="c.geojson", day={"shape": "counts"})


def test_the_fit_is_reported(tmp_path):
    counts = counted("link_id,count", "BC,200", "CB,250", "DC,40", "XY,1")
    trips = make_trips(tmp_path, TABLE | counts, trips=ONE_IN_TEN, counts="c.csv")
    fit = trips.fit.set_index("link_id")
    assert fit["modelled_vph"].to_dict() == pytest.approx({"BC": 300, "CB": 150, "DC": 0})
    assert fit["geh"]["BC"] == pytest.approx(40**0.5)
    assert "No trip passes 1" in said(trips) and "off the network: XY" in said(trips)


def test_charging_trips_alone_are_not_grown_to_all_the_traffic(tmp_path):
    files = TABLE | counted("link_id,count", "BC,300")
    assert daily(make_trips(tmp_path, files, trips=EVERY_TRIP, counts="c.csv"))["AD"] == 2400


def test_counts_from_elsewhere_only_shape_the_day(tmp_path):
    files = TABLE | counted("lon,lat,count", "-3,56,450")
    trips = make_trips(tmp_path, files, trips=ONE_IN_TEN, counts="c.csv")
    assert daily(trips) == {"AD": 240, "CB": 120}
    assert trips.fit.empty and "did not scale" in said(trips)
    with pytest.raises(InputError, match="None lies on a link"):
        make_trips(tmp_path, trips=EVERY_TRIP, counts={"file": "c.csv", "scale_trips": True})
