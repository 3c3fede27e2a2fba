import h5py
import numpy as np
import pandas as pd
import pytest

from data_lake.errors import InputError
from data_lake.readers.trips import read_trips
from data_lake.study.demand import TripsSection

EXPECTED = {("1", "1"): 4, ("1", "2"): 10, ("2", "7"): 5.5, ("7", "1"): 30}
MATRIX = np.array([[4, 10, 0], [0, 0, 5.5], [30, 0, 0]])
TNTP = "<TOTAL OD FLOW> 49.5\n~ note\nOrigin 1\n1:4; 2 : 10;\nOrigin 2\n7:5.5\nOrigin 7\n1 : 3e1;"
LAYOUTS = {
    "long": "flow,origin,destination\n4,1,1\n10,1,2\n5.5,2,7\n30,7,1\n0,7,7",
    "repeated rows": "O_TAZ,D_TAZ,mode,trips\n1,1,a,4\n1,2,a,3\n1.0,2,b,7\n2,7,a,5.5\n7,1,a,30",
    "ids beside names": "origin name,origin id,dest id,dest name,n\n"
    "a,1,1,a,4\na,1,2,b,10\nb,2,7,c,5.5\nc,7,1,a,30",
    "subtotals": "from,to,cars\n1,1,4\n1,2,10\n1,Total,14\n2,7,5.5\n7,1,30\nTotal,,49.5",
    "no header": "1,1,4\n1,2,10\n2,7,5.5\n7,1,30",
    "no header, spaced": "  1  2  10\n  1  1   4\n  2  7 5.5\n  7  1  30",
    "French": "Zone d'origine;Zone de destination;Déplacements\n1;1;4\n1;2;10\n2;7;5,5\n7;1;30",
    "German": "Von Bezirk;Nach Bezirk;Fahrten\n1;1;4\n1;2;10\n2;7;5,5\n7;1;30",
    "LODES": "w_geocode,h_geocode,S000,SA01\n1,1,4,1\n2,1,10,1\n7,2,5.5,1\n1,7,30,1",
    "Visum list": "$VISION\n$ODPAIR:FROMZONENO;TOZONENO;MATVALUE(1)\n"
    "1;1;4\n1;2;10\n2;7;5.5\n7;1;30",
    "JSON": '[{"o": 1, "d": 1, "n": 4}, {"o": 1, "d": 2, "n": 10}, {"o": 2, "d": 7, "n": 5.5},'
    '{"o": 7, "d": 1, "n": 30}]',
    "Visum pairs": "$OMR;D2\n* Mode\n4\n* Hours\n0.00 24.00\n* Factor\n0.50\n1 1 8\n 1\t2 20\n"
    '2 7 11\n7 1 60\n* Names\n$NAMES\n1 "Ash"',
    "Visum rows": "$V;D3\r\n* From To\r\n0.00 0.00\r\n1.00\r\n3\r\n1 2\r\n7\r\n* Obj 1 Sum = 14\r\n"
    "4 10\r\n0\r\n* Obj 2\r\n0 0 5.5\r\n30 0 0\r\n",
    "Visum with no hours": "$ON\n1 1 4\n1 2 10\n2 7 5.5\n7 1 30",
    "square": ",1,2,7\n1,4,10,0\n2,0,0,5.5\n7,30,0,0",
    "shuffled": "origin,7,1,2\n2,5.5,,\n7,-,30,0\n1,0,4,10",
    "zero in the corner": "0,1,2,7\n1,4,10,0\n2,0,0,5.5\n7,30,0,0",
    "totals": "zone,1,2,7,Total\n1,4,10,0,14\n2,0,0,5.5,5.5\n7,30,0,0,30\nTotal,34,10,5.5,49.5",
    "totals first": "zone,All,1,2,7\nAll,49.5,34,10,5.5\n1,14,4,10,0\n2,5.5,0,0,5.5\n7,30,30,0,0",
    "unnamed totals": ",1,2,7,\n1,4,10,0,14\n2,0,0,5.5,5.5\n7,30,0,0,30\n,34,10,5.5,49.5",
    "foreign totals": ",1,2,7,Razem\n1,4,10,0,14\n2,0,0,5.5,5.5\n7,30,0,0,30\nRazem,34,10,5.5,49.5",
    "names beside ids": "name,id,1,2,7\nAsh,1,4,10,0\nElm,2,0,0,5.5\nOak,7,30,0,0",
    "from R": '"","X1","X2","X7"\n"1",4,10,0\n"2",0,0,5.5\n"7",30,0,0',
    "pivot": "destination,1,2,7\norigin,,,\n1,4,10,\n2,,,5.5\n7,30,,",
    "destinations down": "destination,1,2,7\n1,4,0,30\n2,10,0,0\n7,0,5.5,0",
    "titled": "Trips\n,to,to,to\nfrom,1,2,7\n\n1,4,10,0\n2,0,0,5.5\n7,30,0,0\n\n,Rounded",
}


@pytest.fixture
def read(tmp_path):
    def read(text, name="trips.csv", **options):
        if text is not None:
            (tmp_path / name).write_text(text, encoding="utf-8")
        table = read_trips(TripsSection(file=name, **options), tmp_path)
        return table.pairs.set_index(["origin", "destination"])["trips"].to_dict()

    return read


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_trips(read, layout):
    assert read(LAYOUTS[layout]) == EXPECTED


def test_tntp(read):
    assert read(TNTP, "x.TNTP") == EXPECTED
    with pytest.raises(InputError, match=r"add up to 19\.5.*49\.5.*cut short"):
        read(TNTP[: TNTP.index("Origin 7")], "x.tntp")
    with pytest.raises(InputError, match=r"under Origin 2 \(line 5\)"):
        read(TNTP.replace("5.5", "5,5"), "x.tntp")


def test_a_matrix_in_parquet(read, tmp_path):
    pd.DataFrame(MATRIX, [1, 2, 7], ["1", "2", "7"]).to_parquet(tmp_path / "m.parquet")
    assert read(None, "m.parquet") == EXPECTED


def test_omx_joins_by_its_lookup(read, tmp_path):
    with h5py.File(tmp_path / "m.omx", "w") as file:
        file["data/car"], file["data/bus"] = MATRIX[::-1, ::-1], MATRIX * 0
        file["lookup/taz"] = [7, 2, 1]
    with pytest.raises(InputError, match="Set `matrix` to one of: bus, car"):
        read(None, "m.omx")
    assert read(None, "m.omx", matrix="car") == EXPECTED


def test_a_bare_matrix_takes_its_ids_from_a_list(read, tmp_path):
    bare = "4,10,0\n0,0,5.5\n30,0,0"
    assert sum(read(bare).values()) == 49.5
    assert not read_trips(TripsSection(file="trips.csv"), tmp_path).has_ids
    for listed in ("1\n2\n7\n", "zone\n1\n2\n7\n"):
        (tmp_path / "ids.csv").write_text(listed)
        assert read(bare, zone_ids="ids.csv") == EXPECTED
    (tmp_path / "ids.csv").write_text("zone\n1\n2\n")
    with pytest.raises(InputError, match="lists 2 different ids"):
        read(bare, zone_ids="ids.csv")


def test_a_symmetric_bare_matrix_is_not_taken_for_a_labelled_one(read):
    assert sum(read("0,5,5\n5,0,3\n5,3,0").values()) == 26
    assert sum(read("0,5.5,7\n5.5,0,3\n7,3,0").values()) == 31


def test_ids_are_text(read):
    assert read("o,d,trips\n007,NA,1\n7,ALL,2\n7,NA,9") == {
        ("007", "NA"): 1,
        ("7", "ALL"): 2,
        ("7", "NA"): 9,
    }
    assert read(",ASH,ELM\nAsh,0,1\nElm,2,0") == {("Ash", "Elm"): 1, ("Elm", "Ash"): 2}


def test_a_zone_may_be_named_like_a_column(read):
    assert read("origin,B,C,D\nB,0,1,0\nC,0,0,0\nD,2,0,0") == {("B", "C"): 1, ("D", "B"): 2}
    assert read("o,d,mode,trips\nd,o,car,5") == {("d", "o"): 5}


def test_origins_and_destinations_may_differ(read):
    assert read(",x,y\na,1,2\nb,0,3") == {("a", "x"): 1, ("a", "y"): 2, ("b", "y"): 3}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("o,d,car,bus\n1,2,3,4", r"several columns could be the trips: car, bus.*`columns"),
        ("o,d,trips\n1,2,-3", "row 2: trips is '-3'"),
        ("o,d,trips\n1,,3\n1,2,3", "row 2: d is empty"),
        ("o,d,trips\n1,2,0", "holds no trips"),
        ("o,d,trips\n", "holds no trips"),
        ("a,b,c\n1,2,3\n2,1,3", "recognised as origin"),
        ("1,2,30,1\n2,1,40,1\n1,3,5,1\n3,1,9,1\n3,2,9,1", "recognised as origin"),
        ("o,d,mode,trips\n1,2,car,3\n1,2,All modes,3", "row 3: mode.*not both"),
        (",1,2\n1,0,x\n2,3,0", "row 2: 2 is 'x'"),
    ],
)
def test_doubtful_tables_are_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_any_column_can_be_named(read):
    columns = {"origin": "b", "destination": "a", "trips": "bus"}
    assert read("a,b,car,bus\n1,2,3,4", columns=columns) == {("2", "1"): 4}


def test_three_rows_with_no_header(read):
    assert read("1,2,5\n2,1,6\n1,3,1") == {("1", "2"): 5, ("2", "1"): 6, ("1", "3"): 1}
    assert read("Ash,Elm,3\nElm,Ash,4\nElm,Oak,5") == {
        ("Ash", "Elm"): 3, ("Elm", "Ash"): 4, ("Elm", "Oak"): 5,
    }  # fmt: skip


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("$V\n0 24\n1\n2\n1 2\n0 5 6", "5 values, where 2 zones need 6"),
        ("$O\n0 24\n1\n1 2 5\n2 1", "line 5: write an origin"),
        ("$O\n0 24\n1\n1 2 -5", "line 4 has '-5'"),
        ("$O;D3\n* From To\n0 24", "holds no trips"),
        ("\x03\x00$BI\x01\x02", "Save it as .O or .V"),
    ],
)
def test_a_faulty_visum_matrix_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, "demand.mtx")


@pytest.mark.parametrize(("missing", "kind"), [(-1, "i4"), (99999.9, "f4"), (b"999", "f8")])
def test_the_value_that_omx_sets_aside_is_no_trips(read, tmp_path, missing, kind):
    with h5py.File(tmp_path / "a.omx", "w") as file:
        file["data/cars"] = np.array([[float(missing), 5], [7, 0]]).astype(kind)
        file["data/cars"].attrs["NA"] = missing
        file["lookup/zone"] = [1, 2]
    assert read(None, "a.omx") == {("1", "2"): 5, ("2", "1"): 7}
