"""The commands `export` and `report`, and the files that they leave."""

import csv
import json
import shutil
import sqlite3
import zipfile
from contextlib import closing

import geopandas as gpd
import openpyxl
import pyarrow as pa
import pytest
from typer.testing import CliRunner

from assets.report.export import sheets
from data_lake.errors import InputError
from pipelines.cli import app
from tests.assets.report.studies import FORMULA, IMAGE, SCRIPT
from tests.planning import query


def invoke(*arguments):
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.output


def read_csv(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def exported(awkward, tmp_path_factory):
    out = tmp_path_factory.mktemp("export")
    invoke("export", awkward.study_folder, "--out", out)
    return out


def test_geojson_has_the_stations_where_they_stand(awkward, exported):
    features = json.loads((exported / "stations.geojson").read_bytes())["features"]
    found = {(f["properties"]["scenario"], f["properties"]["site_id"]): f for f in features}
    built = "select scenario, site_id, chargers from capacity where chargers > 0"
    assert {(*key, f["properties"]["chargers"]) for key, f in found.items()} == set(
        query(awkward.study_folder, built)
    )
    assert found["2030", "007"]["geometry"] == {"type": "Point", "coordinates": [10.2, 50.0]}
    assert found["2030", "007"]["properties"]["name"] == SCRIPT


def test_the_geopackage_declares_its_layers_and_holds_the_flows(awkward, exported):
    with closing(sqlite3.connect(exported / "plan.gpkg")) as package:
        layers = "select table_name, geometry_type_name, srs_id from gpkg_geometry_columns"
        assert sorted(package.execute(layers)) == [
            ("competitors", "POINT", 4326),
            ("flows", "LINESTRING", 4326),
            ("rejected", "POINT", 4326),
            ("stations", "POINT", 4326),
        ]
    flows = gpd.read_file(exported / "plan.gpkg", layer="flows").set_index(["scenario", "link_id"])
    daily = "select scenario, link_id, sum(trips), max(trips) from link_flows group by all"
    rows = query(awkward.study_folder, daily)
    assert len(flows) == len(rows)
    for scenario, link_id, trips, peak in rows:
        figures = flows.loc[(scenario, link_id), ["trips_per_day", "peak_flow_vph"]]
        assert list(figures) == pytest.approx([trips, peak / 2])
    assert list(flows.total_bounds) == pytest.approx([10, 50, 10.6, 50])
    assert set(gpd.read_file(exported / "plan.gpkg", layer="competitors")["name"]) == {IMAGE}


def test_a_name_never_becomes_a_formula(exported):
    assert f"'{FORMULA}" in {row["name"] for row in read_csv(exported / "capacity.csv")}
    with zipfile.ZipFile(exported / "plan.xlsx") as parts:
        assert not [name for name in parts.namelist() if b"<f>" in parts.read(name)]
    names, *rows = openpyxl.load_workbook(exported / "plan.xlsx")["capacity"].values
    sites = {(row[names.index("site_id")], row[names.index("name")]) for row in rows}
    assert {("007", SCRIPT), ("mill", FORMULA)} <= sites


def test_every_kind_of_cell_survives_the_workbook(tmp_path):
    texts = ["=1+1", "+1", "-1", "@A1", "\t=1", "#N/A", "bell\x07", "x" * 40_000]
    table = pa.table({"text": texts, "number": [-1.5, float("inf"), *[None] * 6]})
    sheets.write_workbook({"plans": table}, tmp_path / "a.xlsx")
    sheets.write_csv(table, tmp_path / "a.csv")
    _, *rows = openpyxl.load_workbook(tmp_path / "a.xlsx")["plans"].rows
    assert {text.data_type for text, _ in rows} == {"s"}
    assert [text.value for text, _ in rows[:6]] == texts[:6]
    assert rows[-1][0].value.endswith("the CSV file has it all)")
    assert [number.value for _, number in rows[:3]] == [-1.5, "inf", None]
    rows = read_csv(tmp_path / "a.csv")
    assert [row["text"] for row in rows] == [f"'{text}" for text in texts[:5]] + texts[5:]
    assert rows[0]["number"] == "-1.5"


def test_a_table_too_long_for_a_sheet_is_named(awkward, tmp_path, monkeypatch):
    monkeypatch.setattr(sheets, "MOST_SHEET_ROWS", 10)
    said = invoke("export", awkward.study_folder, "--out", tmp_path, "--format", "xlsx")
    assert "leaves out link_flows" in said
    assert "link_flows" not in openpyxl.load_workbook(tmp_path / "plan.xlsx").sheetnames


def test_one_scenario_in_one_format(awkward, tmp_path):
    invoke("export", awkward.study_folder, "--out", tmp_path, "--format", "csv", "-s", "2030")
    assert {path.suffix for path in tmp_path.iterdir()} == {".csv"}
    assert {row["scenario"] for row in read_csv(tmp_path / "prices.csv")} == {"2030"}
    with pytest.raises(InputError, match="No scenario '2031' has a plan"):
        invoke("export", awkward.study_folder, "--out", tmp_path, "-s", "2031")


def test_with_no_coordinates_and_nothing_built_the_tables_keep_their_columns(
    unprofitable, tmp_path
):
    assert "no coordinates" in invoke("export", unprofitable.study_folder, "--out", tmp_path)
    assert "price_per_kwh" in (tmp_path / "prices.csv").read_text()
    with pytest.raises(InputError, match="no coordinates"):
        invoke("export", unprofitable.study_folder, "--out", tmp_path, "--format", "gpkg")


def test_prices_that_miss_the_service_level_stay_apart(outgrown, tmp_path):
    assert "missed the service level" in invoke("export", outgrown.study_folder, "--out", tmp_path)
    valid, missed = (read_csv(tmp_path / f"{name}.csv") for name in ("prices", "shortfall_prices"))
    assert len(valid) == len(missed) == 3
    assert valid[0]["plan_id"] != missed[0]["plan_id"]
    assert gpd.read_file(tmp_path / "plan.gpkg", layer="competitors").empty


def test_an_input_is_never_overwritten(awkward, tmp_path):
    folder = shutil.copytree(awkward.study_folder, tmp_path / "study")
    (folder / "trips.csv").rename(folder / "demand.csv")
    study = folder / "study.yaml"
    study.write_text(study.read_text().replace("trips.csv", "demand.csv"))
    with pytest.raises(InputError, match=r"demand\.csv is an input"):
        invoke("export", folder, "--out", folder)
    assert not (folder / "prices.csv").exists()


def test_report_is_made_if_missing_opened_and_marked_once_stale(awkward, tmp_path, monkeypatch):
    folder, opened = shutil.copytree(awkward.study_folder, tmp_path / "study"), []
    monkeypatch.setenv("DISPLAY", ":0")
    monkeypatch.setattr("webbrowser.open", lambda address: opened.append(address) or True)
    assert invoke("report", folder) == f"{folder / 'lake/report.html'}\n"
    assert opened == [(folder / "lake/report.html").as_uri()]
    (folder / "trips.csv").write_text("origin,destination,trips\nA,D,1\n")
    assert "not in these plans" in invoke(
        "report", folder, "--no-open", "--out", tmp_path / "a.html"
    )
    assert (tmp_path / "a.html").read_bytes() == (folder / "lake/report.html").read_bytes()
    assert len(opened) == 1
    with pytest.raises(InputError, match=r"End the name in \.html"):
        invoke("report", folder, "--out", tmp_path / "a.pdf")
