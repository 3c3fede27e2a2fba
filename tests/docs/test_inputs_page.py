"""The page's commands are run elsewhere. Here its pieces of study are built on its files."""

import pytest
import yaml

from assets.demand.shape import build_day_shape
from assets.demand.trips import build_trips
from assets.network.roads import build_network
from data_lake.study.study import Study
from tests.docs.test_commands import ROOT, read_blocks

BLOCKS = read_blocks(ROOT / "docs" / "inputs.md")
PIECES = {block.place: yaml.safe_load(block.text) for block in BLOCKS if block.language == "yaml"}
ROADS = {"network": {"file": "links.csv", "nodes": "nodes.csv"}}


@pytest.fixture
def folder(tmp_path):
    for block in BLOCKS:
        if block.file:
            (tmp_path / block.file).parent.mkdir(exist_ok=True)
            (tmp_path / block.file).write_text(block.text)
    return tmp_path / "roads"


def build(folder, settings):
    study = Study(folder=folder, **ROADS | settings)
    return build_trips(study, build_network(study), build_day_shape(study))


@pytest.mark.parametrize("place", PIECES)
def test_each_piece_of_study_is_valid(place, folder):
    piece = PIECES[place]
    Study(**ROADS | piece)
    if "trips" in piece:
        assert build(folder, piece).pairs["trips_per_day"].sum() == pytest.approx(120)


def test_the_files_fit_together(folder):
    trips = {"file": "matrix.csv", "zones": "zones.csv", "charge_share": 0.01}
    built = build(folder, {"trips": trips, "counts": "counts.csv", "sessions": "sessions.csv"})
    assert built.fit["modelled_vph"].tolist() == pytest.approx(built.fit["counted_vph"].tolist())
    assert len(built.fit) == 1
