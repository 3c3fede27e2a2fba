"""An edit to an input is noticed however it was saved, and readers of old plans are told."""

import shutil
import sqlite3
from contextlib import closing

import geopandas
import pytest
import shapely

from data_lake.store.sources import list_sources
from tests.corridor import write_counts, write_study
from tests.planning import invoke, open_stages


def write_sites(path):
    points = [shapely.Point(10.0, 50), shapely.Point(10.6, 50)]
    sites = {"site_id": ["west", "east"], "name": ["West", "East"]}
    geopandas.GeoDataFrame(sites, geometry=points, crs=4326).to_file(path, SPATIAL_INDEX="NO")


def list_names(folder):
    return list(open_stages(folder).sites.candidates["name"])


@pytest.mark.parametrize("has_crashed", [False, True])
def test_an_edit_that_lies_in_a_geopackage_s_log_is_noticed(tmp_path, has_crashed):
    folder = write_study(tmp_path / "study", sites="sites.gpkg")
    write_sites(folder / "sites.gpkg")
    with closing(sqlite3.connect(folder / "sites.gpkg", isolation_level=None)) as qgis:
        qgis.execute("pragma journal_mode = wal")
        assert list_names(folder) == ["West", "East"]
        before = (folder / "sites.gpkg").read_bytes()
        qgis.execute("update sites set name = 'Harbour' where site_id = 'east'")
        assert (folder / "sites.gpkg").read_bytes() == before
        if has_crashed:
            folder = shutil.copytree(folder, tmp_path / "left behind")
        assert list_names(folder) == ["West", "Harbour"]
    assert list_names(folder) == ["West", "Harbour"]


def test_merely_opening_a_file_is_no_change(tmp_path):
    write_sites(tmp_path / "sites.gpkg")
    with closing(sqlite3.connect(tmp_path / "sites.gpkg")) as qgis:
        qgis.execute("pragma journal_mode = wal")
        qgis.execute("select * from sites").fetchall()
        assert len(list(tmp_path.iterdir())) == 3
        for named in (tmp_path, tmp_path / "sites.gpkg"):
            assert [source.path for source in list_sources([named], tmp_path)] == ["sites.gpkg"]


def test_sql_and_adopt_warn_once_the_inputs_have_changed(planned_corridor):
    ask = ("sql", "select 1", "--study", planned_corridor)
    adopt = ("adopt", "low", "--study", planned_corridor)
    assert "Warning" not in invoke(*ask) + invoke(*adopt) + invoke(*adopt)
    (planned_corridor / "built.csv").unlink()
    write_counts(planned_corridor, peak_hour=11)
    assert "Warning: the study has changes" in invoke(*ask)
    assert "Warning: the study has changed since plan" in invoke(*adopt)
