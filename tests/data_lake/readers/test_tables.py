import bz2
import datetime as dt
import gzip
import lzma
import random
import zipfile

import openpyxl
import pandas as pd
import pytest

from data_lake.errors import InputError
from data_lake.readers import files, grids
from data_lake.readers.columns import match_columns
from data_lake.readers.names import unit_of
from data_lake.readers.tables import read_table
from data_lake.study.files import TableFile

PLAIN = "zone,name,people\n007,Süd,1234.5\nNA,Nord,20\n12,Ost,0.25\n"
ROLES = {"zone": ("zone",), "name": ("name",), "people": ("people",)}


@pytest.fixture
def read(tmp_path):
    def read(content, name="t.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(TableFile(file=name, **options), tmp_path)

    return read


def assert_is_plain(table):
    columns = match_columns(table, ROLES, required=ROLES)
    assert table.ids(columns["zone"]).tolist() == ["007", "NA", "12"]
    assert table.text(columns["name"]).tolist() == ["Süd", "Nord", "Ost"]
    assert table.numbers(columns["people"]).tolist() == [1234.5, 20, 0.25]


def write_book(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


SPELLINGS = {
    "bom": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": PLAIN.encode("utf-16-le"),
    "cp1252": PLAIN.encode("cp1252"),
    "separate accents": PLAIN.replace("ü", "u\u0308"),
    "windows line ends": PLAIN.replace("\n", "\r\n"),
    "old mac line ends": PLAIN.replace("\n", "\r"),
    "decimal comma": PLAIN.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
    "spaced thousands": PLAIN.replace(",", ";").replace(".", ",").replace("1234", "1\u00a0234"),
    "quoted thousands": PLAIN.replace("1234.5", '"1,234.5"'),
    "declared separator": "sep=|\n" + PLAIN.replace(",", "|"),
    "spaces": PLAIN.replace(",", "  "),
    "padding": PLAIN.replace(",", " ,  "),
    "capitals": PLAIN.replace("zone,name,people", "ZONE,Name ,PEOPLE (persons)"),
    "whole id with a point": PLAIN.replace("\n12,", "\n12.0,"),
    "empty rows": PLAIN.replace("\n", "\n\n,,\n"),
    "trailing separators": PLAIN.replace("\n", ",\n"),
    "title": "People, by zone\nExported by,Jo\nRows,3\n\n" + PLAIN,
    "group row": "place,place,count\n" + PLAIN,
    "comments": "# from the census, 2021\n" + PLAIN,
    "units row": PLAIN.replace("people\n", "people\n-,,persons\n"),
    "footer": PLAIN + "\nProvisional\nSource: the census, 2021\n",
    "totals": PLAIN + "Total,,1254.75\nNote: rounded\n",
    "remarks beside": "zone,name,people,,,,\n007,Süd,1234.5,a,b,c,d\nNA,Nord,20\n12,Ost,0.25",
    "joined files": PLAIN.replace("12,Ost", "zone,name,people\n12,Ost"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_table_reads_the_same_however_it_is_written(read, spelling):
    assert_is_plain(read(SPELLINGS[spelling]))


@pytest.mark.parametrize(("suffix", "module"), [("gz", gzip), ("BZ2", bz2), ("xz", lzma)])
def test_compressed_tables(read, suffix, module):
    assert_is_plain(read(module.compress(PLAIN.encode()), f"t.csv.{suffix}"))


def test_workbooks_parquet_and_archives(tmp_path):
    rows = [
        ["zone", "name", "people"],
        ["007", "Süd", 1234.5],
        ["NA", "Nord", 20],
        [12.0, "Ost", "0.25"],
    ]
    shifted = [[], [None, "People"], *([None, *row] for row in rows)]
    book = write_book(tmp_path / "t.xlsx", About=[["Made in 2021"]], Data=shifted)
    assert_is_plain(read_table(book))
    frame = pd.DataFrame(rows[1:], columns=rows[0]).astype({"zone": str, "people": float})
    frame.set_index("zone").to_parquet(tmp_path / "t.parquet")
    assert_is_plain(read_table(tmp_path / "t.parquet"))
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        archive.writestr("inner/t.csv", PLAIN)
    assert_is_plain(read_table(tmp_path / "t.zip"))


def test_typed_cells_keep_their_meaning(tmp_path):
    moment = dt.datetime(2024, 2, 1, 8)
    rows = [["n", "when", "stay"], [1.234, moment, dt.timedelta(hours=26)], [5, moment, dt.time(1)]]
    table = read_table(write_book(tmp_path / "t.xlsx", Data=rows))
    assert table.numbers("n").tolist() == [1.234, 5]
    assert table.cells.iloc[0, 1:].tolist() == ["2024-02-01 08:00:00", "26:00:00"]
    pd.DataFrame({"id": pd.array([2**60 + 1, None])}).to_parquet(tmp_path / "t.parquet")
    assert read_table(tmp_path / "t.parquet").ids("id", required=False).tolist() == [
        str(2**60 + 1),
        "",
    ]


def test_two_sheets_of_data_need_a_choice(tmp_path):
    book = write_book(tmp_path / "t.xlsx", am=[["a", "b"], [1, 2]], pm=[["a", "b"], [3, 4]])
    with pytest.raises(InputError, match=r"am, pm.*`sheet`"):
        read_table(book)
    assert read_table(TableFile(file=book, sheet="PM")).numbers("a").tolist() == [3]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a;b\n1.234;x\n1.234.567;y", [1234, 1234567]),
        ("a;b\n1.234;x\n0.5;y", [1.234, 0.5]),
        ("a;b\n1.234;0,5\n7;1", [1234, 7]),
        ("a;b\n1,234;x\n5000;y", [1.234, 5000]),
        ("a,b\n1.234,x\n7,y", [1.234, 7]),
        ('a,b\n1.234,"1,2"\n7,y\n8,z', [1.234, 7, 8]),
        ('a,b\n"1,234",x\n7,y', [1234, 7]),
        ('a,b\n"12,34,567",x', [1234567]),
        ("a,b\n\u0663,x\n\u22125,y", [3, -5]),
        ('a,b\n"$90,000.00",x\n$ 7,y', [90_000, 7]),
        ("a;b\n€;-\n1.250,5 €;x\n7 €;y", [1250.5, 7]),
        ("a (kW),b\n50 kW,x\n1e2,y", [50, 100]),
    ],
)
def test_the_decimal_mark_is_proved_by_the_table(read, text, expected):
    table = read(text)
    assert table.numbers(table.columns[0]).tolist() == expected


def test_a_currency_is_reported_and_two_are_refused(read):
    table = read("cost,rent\n$5,$1\n$6,€2\n")
    assert table.numbers("cost").sum() == 11
    assert "cost is in $" in table.notes[0]
    with pytest.raises(InputError, match="row 3: rent is '€2'"):
        table.numbers("rent")


def test_a_folder_is_answered_with_its_files(read, tmp_path):
    read(PLAIN)
    with pytest.raises(InputError, match=r"Name one of: t\.csv"):
        read_table(tmp_path)


def test_a_mark_that_nothing_proves_is_asked_for(read):
    with pytest.raises(InputError, match=r"row 2: a is '1.234'.*`decimal: ','` for thousands"):
        read("a;b\n1.234;x\n7;y").numbers("a")
    assert read("a;b\n1.234;x\n7;y", decimal=",").numbers("a").tolist() == [1234, 7]


@pytest.mark.parametrize("cell", ["about 5", "inf", "1e999", "#DIV/0!", "12,5", "5 W", "1.2.3"])
def test_what_is_no_number_is_refused_with_its_row(read, cell):
    with pytest.raises(InputError, match=r"t.csv, row 5: a \(kW\) is"):
        read(f"Title\nb;a (kW)\nx;0.5\n\ny;{cell}\n").numbers("a (kW)", required=False)


@pytest.mark.parametrize(
    ("cells", "ids"),
    [
        ("999 1.000 1.001", "999 1000 1001"),
        ("1.000 2.000", "1 2"),
        ("1e+05 1E5 0012 101.01", "100000 1E5 0012 101.01"),
        ("None null nan", "None null nan"),
    ],
)
def test_ids(read, cells, ids):
    table = read("id;n\n" + "".join(f"{cell};1\n" for cell in cells.split()))
    assert table.ids("id").tolist() == ids.split()


def test_rows_of_data_are_not_taken_for_furniture(read):
    assert len(read("name,lon,lat\nShell,9.1,48.1\nAral,9.2,48.2\nTotal,9.3,48.3\n")) == 3
    assert len(read("name,lon,lat,n\nA,9.1,48.1,4\nB,9.2,48.2,8\nTotal,9.3,48.3,12\n")) == 3
    assert len(read("site,node,cost\nA,x,\nB,y,5\nC,,\n")) == 3
    assert read("site,node\nA,x\nB,12\n").columns == ["site", "node"]
    assert len(read("site\nMain Street\nThe old mill yard\n")) == 2


def test_what_is_skipped_is_reported(read):
    notes = " ".join(read(("Title\n" + PLAIN + "Total,,1254.75\nSource: x").encode("cp1252")).notes)
    for expected in ("Windows-1252", "row 1, above", "row 6, a row of totals", "row 7, under"):
        assert expected in notes


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (b"", {}, "is empty"),
        ("\n,,\n", {}, "has no rows"),
        ("a,b\n1,2\n3,4,5\n", {}, "row 3 has 3 cells"),
        ('a,b\n1,"x\n3,4\n', {}, "line 2: a quote"),
        ("<!DOCTYPE html><html>", {}, "web page"),
        (b"\x89PNG\r\n\x1a\n\x01\x02", {}, "not a text file"),
        (b"PK\x03\x04 cut short", {}, "cannot be read"),
        (b"PAR1 cut short", {}, "cannot be read"),
        (PLAIN, {"encoding": "klingon"}, "`encoding`"),
        (PLAIN, {"header_row": 9}, "`header_row`"),
    ],
)
def test_broken_files_are_named(read, content, options, message):
    with pytest.raises(InputError, match=f"t.csv.*{message}"):
        read(content, **options)


def test_a_code_page_can_be_named(read):
    table = read("name,n\nМосква,1\n".encode("cp1251"), encoding="cp1251")  # noqa: RUF001
    assert table.text("name").tolist() == ["Москва"]


def test_size_limits(read, tmp_path, monkeypatch):
    with (tmp_path / "big.csv").open("wb") as sparse:
        sparse.truncate(files.MAX_BYTES + 1)
    with pytest.raises(InputError, match="larger than the limit of 500 MB"):
        read_table(tmp_path / "big.csv")
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["ZZ100000"] = 1
    book.save(tmp_path / "stray.xlsx")
    with pytest.raises(InputError, match="reaches to cell ZZ100000"):
        read_table(tmp_path / "stray.xlsx")
    monkeypatch.setattr(files, "MAX_BYTES", 1_000_000)
    with pytest.raises(InputError, match="once unpacked"):
        read(gzip.compress(b"1,2\n" * 300_000), "t.csv.gz")
    monkeypatch.setattr(grids, "MAX_CELLS", 10)
    with pytest.raises(InputError, match="limit of 10 cells"):
        read(PLAIN)


def test_columns_are_matched_or_asked_for(read):
    roles = {"length": ("length", "edge length"), "id": ("id",)}
    table = read("ID, Edge Length (km),other\n1,2,3")
    assert match_columns(table, roles) == {"length": "Edge Length (km)", "id": "ID"}
    named = read("ID,length,other\n1,2,3", columns={"length": "OTHER"})
    assert match_columns(named, roles)["length"] == "other"
    for text, columns, message in [
        ("id,length,length\n1,2,3", {}, "several columns could be the length"),
        ("id,size\n1,2", {}, r"among: id, size.*`columns: \{length: NAME\}`"),
        ("id,length\n1,2", {"lenght": "id"}, "has the key 'lenght'"),
        ("id,length\n1,2", {"length": "km"}, "no column 'km'"),
    ]:
        with pytest.raises(InputError, match=message):
            match_columns(read(text, columns=columns), roles, required=["length"])


def test_units_in_names():
    names = ["Length (miles)", "Energy__kWh_", "speed km/h", "lengthInFeet", "from", "Stay [min]"]
    assert list(map(unit_of, names)) == ["mi", "kwh", "kmh", "ft", None, "min"]


@pytest.mark.parametrize("seed", range(40))
def test_numbers_are_read_right_or_refused(read, seed):
    rng = random.Random(seed)
    separator, mark = rng.choice([(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", ".")])
    group = rng.choice(["", " ", "." if mark == "," else ","])
    digits = rng.choice([0, 0, 1, 3])
    values = [round(10 ** rng.uniform(0, 6), digits) for _ in range(rng.randint(1, 6))]
    marks = {ord(","): group, ord("."): mark}
    cells = [f"{value:,.{digits}f}".translate(marks) for value in values]
    table = read(f"id{separator}n\n" + "".join(f'x{separator}"{cell}"\n' for cell in cells))
    try:
        assert table.numbers("n").tolist() == values
    except InputError as error:
        assert "may mark decimals or thousands" in str(error)
