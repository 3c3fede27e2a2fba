import io

import pandas as pd
import pytest

from data_lake.errors import InputError
from data_lake.study.network import NetworkSection
from tests.maps import EAST_KM, by_ends, read, write

NODES = "node,longitude,latitude\n007,10,0\n12,10.1,0\nNA,10.3,0\n"
TNTP = """<NUMBER OF ZONES> 1
<NUMBER OF NODES> 3
<FIRST THRU NODE> 2
<NUMBER OF LINKS> 4
<END OF METADATA>
~ init_node term_node capacity length (miles) fftt(min) b power ;
\t1\t2\t9000\t1\t0\t0\t0\t;
\t2\t1\t9000\t1\t0\t0.15\t4\t;
\t2\t3\t1500.5\t7\t9\t0.15\t4;
\t3\t2\t1500.5\t7\t9\t0.5\t2\t;
"""


def read_links(folder, links, nodes=NODES, **keys):
    nodes = nodes and write(folder, "junctions.csv", nodes)
    return read(write(folder, "roads.csv", links), nodes=nodes, **keys)


def test_units_come_from_the_headings_and_ids_stay_as_meant(tmp_path):
    roads = read_links(tmp_path, "From,To,Length (mi),speed_mph\n007,12.0,7,35\n12,NA,14,70\n")
    links = by_ends(roads)
    assert links.index.tolist() == [("007", "12"), ("12", "007"), ("12", "NA"), ("NA", "12")]
    assert links["length_km"].tolist() == pytest.approx([11.265408] * 2 + [22.530816] * 2)
    assert links["free_flow_min"].tolist() == pytest.approx([12] * 4)
    assert links["link_id"].is_unique
    assert list(links.loc[("12", "007"), "geometry"].coords) == [(10.1, 0), (10, 0)]
    assert any("read as a two-way road" in note for note in roads.notes)


def test_csv_workbook_and_parquet_agree(tmp_path):
    frame = pd.read_csv(
        io.StringIO("a,b,length_km,time_min,capacity\n1,2,1.5,2.5,900\n2,1,1.5,3,800")
    )
    frame.to_csv(tmp_path / "a.csv", index=False, sep=";", decimal=",", encoding="utf-16")
    frame.to_excel(tmp_path / "a.xlsx", index=False, startrow=2)
    frame.to_parquet(tmp_path / "a.parquet")
    for name in ("a.csv", "a.xlsx", "a.parquet"):
        values = read(tmp_path / name).links[
            ["length_km", "free_flow_min", "capacity_vph", "bpr_alpha"]
        ]
        assert values.to_numpy().tolist() == [[1.5, 2.5, 900, 0.15], [1.5, 3, 800, 0.15]]


def test_a_unit_that_is_not_stated_is_asked_for(tmp_path):
    text = "from,to,length,time\n007,12,7,0.2\n"
    with pytest.raises(InputError, match=r"length_unit.*as miles they fit.*time_unit"):
        read_links(tmp_path, text)
    links = read_links(tmp_path, text, length_unit="miles", time_unit="hours").links
    assert links["free_flow_min"].tolist() == [12, 12]


@pytest.mark.parametrize(
    ("heading", "length", "fits"), [("km", 7, "mi"), ("mi", 11.5, "km"), ("m", 37000, "ft")]
)
def test_a_unit_that_the_coordinates_contradict_is_refused(tmp_path, heading, length, fits):
    text = f"from,to,length_{heading}\n007,12,{length}\n"
    with pytest.raises(InputError, match=f"do not match the coordinates.*length_unit: {fits}"):
        read_links(tmp_path, text)
    assert any("poorly" in note for note in read_links(tmp_path, text, check_lengths=False).notes)


@pytest.mark.parametrize(
    ("headings", "minutes"),
    [("time_min,speed_kmh", 9), ("time_min,speed", 9), ("time,speed_kmh", 12)],
)
def test_of_a_time_and_a_speed_one_with_a_unit_is_used(tmp_path, headings, minutes):
    links = read_links(tmp_path, f"from,to,km,{headings}\n007,12,12,9,60\n").links
    assert links["free_flow_min"].tolist() == [minutes] * 2


def test_hours_read_as_minutes_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"usual speed is 3,600\.0 km/h"):
        read_links(tmp_path, "from,to,length_km,time_min\n007,12,12,0.2\n")


def test_missing_values_take_defaults_and_say_so(tmp_path):
    roads = read_links(
        tmp_path, "from,to,class,lanes\n007,12,motorway,3\n12,NA,lane,\n", two_way=False
    )
    links = by_ends(roads)
    assert links["length_km"].tolist() == pytest.approx([10 * EAST_KM, 20 * EAST_KM])
    assert links["kmh"].tolist() == pytest.approx([110, 60])
    assert links["capacity_vph"].tolist() == [6000, 1800]
    assert len(roads.notes) == 3


@pytest.mark.parametrize(
    ("column", "values", "ends"),
    [
        ("oneway", ("yes", "no"), "12 23 32"),
        ("oneway", ("-1", ""), "21 23 32"),
        ("oneway", ("T", "B"), "21 23 32"),
        ("two_way", ("FALSE", "TRUE"), "12 23 32"),
        ("directed", ("0", "1"), "12 21 23"),
        ("direction", ("-1", "0"), "21 23 32"),
        ("Dir", ("1", "0"), "12 23 32"),
        ("ONEWAY", ("TF", ""), "21 23 32"),
        ("oneway", ("reversible", "no"), "23 32"),
        ("oneway", ("N", "FT"), "23"),
        ("sens_de_circulation", ("Sens inverse", "Double sens"), "21 23 32"),
        ("directionality", ("in direction", "both directions"), "12 23 32"),
        ("direction", ("NB", "EB"), "12 21 23 32"),
        ("dir_flag", ("-1", "1"), "12 21 23 32"),
        ("modes", ("wb", "tcw"), "23 32"),
        ("modes", ("wb", "\uff43"), "23 32"),
        ("allowed_us", ("walk;bike", "bike; AUTO"), "23 32"),
        ("allowed_uses", ("hov3+", "motorised"), "23 32"),
        ("TSysSet", ("", '"B,C"'), "23 32"),
        ("access", ("private", "destination"), "23 32"),
        ("private", ("Y", "N"), "23 32"),
        ("MTFCC", ("S1710", "S1400"), "23 32"),
        ("class", ("Private road", "A Road"), "23 32"),
        ("AB_Lanes,BA_Lanes", ("0,2", "1,1"), "21 23 32"),
        ("FT_Minutes,TF_Minutes", ("5,-1", "5,6"), "12 23 32"),
    ],
)
def test_direction_columns(tmp_path, column, values, ends):
    text = f"from,to,km,{column}\n1,2,5,{values[0]}\n2,3,5,{values[1]}\n"
    assert [a + b for a, b in by_ends(read_links(tmp_path, text, None)).index] == ends.split()


def test_any_column_can_be_named(tmp_path):
    nodes = {"file": write(tmp_path, "n.csv", "K,E,No\n1,1113195,0\n2,1124327,0\n")}
    nodes["columns"] = {"node_id": "K", "lon": "E", "lat": "No"}
    path = write(tmp_path, "l.csv", "P,Q,far\n1,2,12\n")
    with pytest.raises(InputError, match="no column was recognised as from_node"):
        read(path)
    columns = {"from_node": "P", "to_node": "Q", "length": "far"}
    roads = read(path, nodes=nodes, crs=3857, columns=columns, length_unit="km")
    assert roads.nodes["lon"].tolist() == pytest.approx([10, 10.1])


@pytest.mark.parametrize("nodes", ["id,x,y\n1,500000,0\n2,505000,0\n", "id,x,y\n1,0,0\n2,1,0\n"])
def test_x_and_y_in_no_known_system_are_not_taken_for_degrees(tmp_path, nodes):
    roads = read_links(tmp_path, "from,to,km\n1,2,5\n", nodes)
    assert roads.nodes["lon"].isna().all()
    assert any("Set network.crs" in note for note in roads.notes)


@pytest.mark.parametrize(
    ("links", "nodes", "message"),
    [
        ("from,to,km\n007,12,12\n12,13,5\n", NODES, "row 3: to is '13'.*has no such node"),
        ("from,to,km\n007,12,-12\n", NODES, "row 2: km is '-12'"),
        ("from,to,km\n007,12,12\n,12,5\n", NODES, "row 3: from is empty"),
        ("from,to,km\n007,12,12\n", NODES + "12,11,0\n", "row 5: node is '12'.*earlier row"),
        ("from,to,km\n1,2,12\n2,3,\n", None, "row 3: the link has no length"),
        ("from,to,km\n1,2,12\n", "id,lat,lon\n1,-120,40\n2,-121,40\n", "swapped"),
        ("from,to,km\n", None, "no r"),
    ],
)
def test_a_fault_names_its_row(tmp_path, links, nodes, message):
    with pytest.raises(InputError, match=message):
        read_links(tmp_path, links, nodes)


def test_a_daily_volume_is_not_taken_for_an_hourly_one(tmp_path):
    roads = read_links(tmp_path, "from,to,km,Volume (AADT)\n1,2,5,24000\n", None)
    assert "volume_vph" not in roads.links
    assert "by the day" in roads.notes[0]


def test_an_island_is_dropped_and_reported(tmp_path):
    roads = read_links(tmp_path, "from,to,km\n1,2,5\n2,3,5\n8,9,2\n", None)
    assert roads.dropped == {"nodes": 2, "links": 2, "length_km": 4}
    assert "2 nodes (8, 9)" in roads.notes[-1]


def test_tntp_with_its_node_and_flow_files_found_by_content(tmp_path):
    write(tmp_path, "a.tntp", TNTP)
    write(tmp_path, "b.tntp", "Node X Y ;\n1 10 0 ;\n2 10.014 0 ;\n3 10.11 0 ;\n")
    write(tmp_path, "c.tntp", "From To Volume Cost\n3 2 40 9\n1 2 10 0\n2 1 20 0\n2 3 30.5 9\n")
    write(tmp_path, "d.tntp", "<NUMBER OF ZONES> 1\nOrigin 1\n2 : 5; 3 : 6;\n")
    roads = read(tmp_path)
    assert roads.nodes[["node_id", "lon", "through"]].to_numpy().tolist() == [
        ["1", 10, False], ["2", 10.014, True], ["3", 10.11, True]
    ]  # fmt: skip
    columns = ["free_flow_min", "capacity_vph", "bpr_alpha", "bpr_beta", "volume_vph"]
    assert roads.links[columns].to_numpy().tolist() == [
        [0, 9000, 0, 0, 10], [0, 9000, 0.15, 4, 20],
        [9, 1500.5, 0.15, 4, 30.5], [9, 1500.5, 0.5, 2, 40]
    ]  # fmt: skip
    assert roads.links["length_km"].sum() == pytest.approx(16 * 1.609344)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TNTP.rsplit("\t3\t2", 1)[0], "lists 3 links, but its <NUMBER OF LINKS> is 4"),
        (TNTP.replace("\t9\t0.5\t2", ""), "line 10 has 4 values"),
        (TNTP.replace("1500.5", "many"), "row 9: capacity is 'many'"),
        (TNTP.replace(" (miles)", ""), "does not state the unit of 'length'"),
    ],
)
def test_a_faulty_tntp_file(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(write(tmp_path, "a.tntp", text))


def test_gmns(tmp_path):
    write(tmp_path, "config.csv", "dataset_name,long_length,speed,crs\nx,mile,mph,3857\n")
    write(
        tmp_path,
        "node.csv",
        "node_id,x_coord,y_coord,node_type\n0,0,0,centroid\n1,1600,0,\n2,0,900,\n",
    )
    write(tmp_path, "geometry.csv", 'geometry_id,geometry\n1,"LINESTRING(0 0,800 50,1600 0)"\n')
    write(
        tmp_path,
        "link.csv",
        "link_id,from_node_id,to_node_id,directed,geometry_id,length,capacity,free_speed,lanes,"
        "allowed_uses\na b,0,1,true,1,1,900,30,2,\nc,1,0,true,1,1,900,60,1,auto\n"
        "d,0,2,false,,0.6,,3,,walk;bike\n",
    )
    roads = read(tmp_path)
    assert roads.format == "GMNS"
    assert roads.links[["link_id", "free_flow_min", "capacity_vph"]].to_numpy().tolist() == [
        ["a b", 2, 1800], ["c", 1, 900]
    ]  # fmt: skip
    assert roads.nodes["through"].tolist() == [False, True]
    assert [len(line.coords) for line in roads.links["geometry"]] == [3, 3]
    assert roads.links["geometry"][1].coords[-1] == (0, 0)
    for named in (".", "link.csv"):
        files = NetworkSection(file=named).input_files(tmp_path)
        assert sorted(files) == sorted(tmp_path.iterdir())


def test_a_folder_must_hold_one_network(tmp_path):
    with pytest.raises(InputError, match="holds no file that was recognised as roads"):
        read(tmp_path)
    for name in ("old.tntp", "new.tntp"):
        write(tmp_path, name, TNTP)
    with pytest.raises(InputError, match=r"several networks: new\.tntp, old\.tntp"):
        read(tmp_path)


@pytest.mark.parametrize(
    "headings",
    [
        "speed_kmh_ab,speed_kmh_ba,capacity_ab,capacity_ba",
        "AB_KMH,BA_KMH,ABCap,BACap",
        "maxspeed:forward,maxspeed:backward,FT_capacity,TF_capacity",
    ],
)
def test_each_direction_has_its_own_values(tmp_path, headings):
    text = f"a,b,km,dir,{headings}\n1,2,5,0,100,80,3600,1800\n2,3,5,-1,,50,,900\n"
    links = by_ends(read_links(tmp_path, text, None))
    assert links[["kmh", "capacity_vph"]].round().T.to_dict("list") == {
        ("1", "2"): [100, 3600], ("2", "1"): [80, 1800], ("3", "2"): [50, 900],
    }  # fmt: skip


def test_a_two_way_road_that_is_listed_both_ways_is_not_doubled(tmp_path):
    text = "u,v,km,oneway\n1,2,5,False\n2,1,5,False\n2,3,5,True\n"
    assert [a + b for a, b in by_ends(read_links(tmp_path, text, None)).index] == ["12", "21", "23"]


def test_gmns_groups_of_uses(tmp_path):
    write(tmp_path, "use_group.csv", 'use_group,uses\nmv,"light, truck"\nlight,car\nactive,walk\n')
    text = "from_node_id,to_node_id,directed,km,allowed_uses\n1,2,1,5,MV\n2,1,1,5,active\n"
    assert by_ends(read(write(tmp_path, "link.csv", text))).index.tolist() == [("1", "2")]


def test_a_default_names_the_columns_that_could_replace_it(tmp_path):
    text = "a,b,km,SPD_POST,PKCAP,CAP_AM,ONEWAY_CD\n1,2,5,50,900,900,1\n"
    notes = " ".join(read_links(tmp_path, text, None).notes)
    for named in ("SPD_POST. `columns: {speed", "CAP_AM. `columns: {cap", "_CD. `columns: {oneway"):
        assert named in notes


def test_times_of_zero_give_way_to_a_speed_or_are_refused(tmp_path):
    text = "a,b,km,minutes\n1,2,10,0\n"
    with pytest.raises(InputError, match="minutes is zero on all"):
        read_links(tmp_path, text, None)
    assert read_links(tmp_path, text, None, speed_kmh=50).links["free_flow_min"][0] == 12
    assert (
        read_links(tmp_path, "a,b,km,minutes,kmh\n1,2,10,0,40", None).links["free_flow_min"][0]
        == 15
    )
