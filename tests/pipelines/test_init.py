import pytest
from typer.testing import CliRunner

from assets.network.roads import build_network
from data_lake.errors import InputError
from data_lake.study.loading import load_scenarios, load_study
from pipelines.cli import app
from pipelines.commands.arguments import EXAMPLE
from pipelines.studies import scaffold
from tests.maps import osm_xml, write
from tests.osm_server import serve_osm


def init(*arguments):
    return CliRunner().invoke(app, ["init", *map(str, arguments)], catch_exceptions=False)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.mark.parametrize("example", sorted(path.name for path in EXAMPLE.parent.glob("[a-z]*")))
def test_every_example_is_copied_whole(tmp_path, example):
    init(tmp_path / "new" / "study", "--example", example)
    assert contents(tmp_path / "new" / "study") == contents(EXAMPLE.parent / example)
    for study in load_scenarios(tmp_path / "new" / "study").values():
        assert all(path.is_file() for path in study.input_files(study.folder))


def test_a_network_is_copied_in_with_its_nodes_and_flags(tmp_path):
    write(tmp_path, "no: #1.csv", "P,to,length\n1,2,7\n")
    write(tmp_path, "towns.csv", "id,lon,lat\n1,10,0\n2,10.1,0\n")
    arguments = [
        tmp_path / "study",
        "--network",
        tmp_path / "no: #1.csv",
        "--column",
        "from_node=P",
    ]
    with pytest.raises(InputError, match="--length-unit"):
        init(*arguments)
    assert not (tmp_path / "study").exists()
    assert "Read 2 links, 23 km" in init(*arguments, "--length-unit", "miles").output
    moved = (tmp_path / "study").rename(tmp_path / "moved")
    for name in ("no: #1.csv", "towns.csv"):
        (tmp_path / name).unlink()
    assert build_network(load_study(moved)).nodes["lon"].tolist() == [10, 10.1]


def test_a_network_already_in_the_folder_stays_where_it_is(tmp_path, monkeypatch):
    (tmp_path / "maps").mkdir()
    write(tmp_path / "maps", "007.osm", osm_xml())
    monkeypatch.chdir(tmp_path)
    init(".", "--network", "maps/007.osm")
    study = load_study(tmp_path)
    assert (study.name, str(study.network.file)) == ("007", "maps/007.osm")
    assert list(contents(tmp_path)) == ["study.yaml"]


def test_a_large_map_starts_without_its_side_streets(tmp_path, monkeypatch):
    monkeypatch.setattr(scaffold, "_COMFORTABLE_LINKS", 7)
    init(tmp_path, "--network", write(tmp_path, "a.osm", osm_xml()))
    assert len(build_network(load_study(tmp_path)).links) == 6


def test_a_place_is_downloaded_when_the_study_runs(tmp_path, monkeypatch):
    place = "Süd: no, 'x' # $name"
    with serve_osm(monkeypatch) as server:
        assert "matched Blockton: 15 km²" in init(tmp_path, "--place", place).output
        assert [path[:7] for path, _ in server.requests] == ["/search"]
        study = load_study(tmp_path)
        assert study.network.place == place
        network = build_network(study)
        assert len(network.links) == 8
        assert "matched Blockton" in network.notes[0]


def test_an_unknown_place_is_refused_but_a_busy_server_is_no_obstacle(tmp_path, monkeypatch):
    with serve_osm(monkeypatch) as server:
        server.faults = [(200, "[]", {}), (429, "", {})]
        with pytest.raises(InputError, match="no boundary for 'Nowhere'"):
            init(tmp_path, "--place", "Nowhere")
        assert "could not be looked up" in init(tmp_path, "--place", "Blockton").output
    assert load_study(tmp_path).network.place == "Blockton"


@pytest.mark.parametrize("name", ["study.yaml", "links.csv"])
def test_nothing_is_overwritten_or_half_written(tmp_path, name):
    write(tmp_path, name, "mine")
    with pytest.raises(InputError, match=f"{name} already exists"):
        init(tmp_path)
    assert contents(tmp_path) == {name: b"mine"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--example", "../examples"], "There is no example .* long-island"),
        (["--example", "long-island", "--place", "X"], "only one of"),
        (["--length-unit", "km"], "describe a --network"),
        (["--network", "absent.osm"], "absent.osm does not exist"),
        (["--network", "a.csv", "--length-unit", "yards"], "yards"),
        (["--place", "X", "--road-class", "big"], "'big' is not an OpenStreetMap road class"),
        (["--place", " "], "place"),
    ],
)
def test_bad_arguments_write_nothing(tmp_path, arguments, message):
    with pytest.raises(InputError, match=message):
        init(tmp_path / "study", *arguments)
    assert not (tmp_path / "study").exists()
