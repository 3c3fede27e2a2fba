"""The paper's two examples have the sizes and the demand that the paper states."""

import pytest

from assets.stages import Stages
from data_lake.store.lake import Lake
from data_lake.study.drivers import KM_PER_MILE
from data_lake.study.loading import load_scenarios
from pipelines.studies.scaffold import copy_example


@pytest.mark.parametrize(
    ("name", "sizes", "arrivals", "range_miles"),
    [
        ("grid18", (18, 58, 12), [10, 20, 15, 10, 20], 15),
        ("campus30", (30, 340, 7), [40, 50, 45, 30, 55], 50),
    ],
)
def test_an_example_is_the_papers_case(tmp_path, name, sizes, arrivals, range_miles):
    copy_example(name, tmp_path)
    stages = {level: Stages(Lake(tmp_path), s) for level, s in load_scenarios(tmp_path).items()}
    medium, instance = stages["medium"], stages["medium"].instance
    assert (len(instance.nodes), len(instance.links), len(instance.sites)) == sizes
    means = medium.shape.shares["share"] * medium.trips.pairs["trips_per_day"].sum()
    assert list(means[::4]) == pytest.approx(arrivals)
    assert instance.settings.range_km == pytest.approx(range_miles * KM_PER_MILE)
    assert instance.settings.wait_weight == 0
    assert set(instance.sites["min_price"]) | set(instance.sites["max_price"]) == {0.1, 15}
    assert (medium.demand["trips"] % 1 == 0).all()
    assert stages["low"].demand["trips"].sum() == pytest.approx(2 * sum(arrivals), rel=0.2)
