import numpy as np
import pandas as pd
import pytest

from assets.demand.draw import describe_draw, draw_demand
from assets.demand.shape import build_day_shape
from assets.demand.trips import Trips
from tests.assets.demand.region import FLAT_DAY, make_study


def make_pairs(zones, total):
    ids = [f"z{zone}" for zone in range(zones)]
    pairs = pd.MultiIndex.from_product([ids, ids], names=["origin", "destination"]).to_frame(False)
    sizes = np.random.default_rng(0).lognormal(0, 1.5, len(pairs))
    return pairs.assign(trips_per_day=sizes * total / sizes.sum())


def draw(pairs, *, level=1.0, seed=0, day=FLAT_DAY, **demand):
    study = make_study(".", day=day, demand=demand)
    trips = Trips(pairs, pd.DataFrame(), pd.DataFrame(), [])
    return draw_demand(study, trips, build_day_shape(study), level=level, seed=seed)


def test_a_seed_gives_one_draw_whatever_the_order_of_pairs():
    pairs = make_pairs(5, 500)
    pd.testing.assert_frame_equal(draw(pairs), draw(pairs[::-1]))
    assert not draw(pairs).equals(draw(pairs, seed=1))


def test_one_day_is_poisson_and_never_pooled():
    pairs = make_pairs(45, 1).assign(trips_per_day=48.0)
    counts = draw(pairs, days=1, level=1.5)["trips"].to_numpy()
    assert (counts == counts.round()).all() and counts.min() == 1 and len(counts) > 40_000
    counts = np.pad(counts, (0, 24 * len(pairs) - len(counts)))
    assert (counts.mean(), counts.var()) == pytest.approx((3, 3), rel=0.03)


def test_averaging_days_removes_noise():
    pairs = make_pairs(10, 1).assign(trips_per_day=24.0)
    assert draw(pairs)["trips"].std() == pytest.approx(365**-0.5, rel=0.1)


def test_pooling_bounds_the_rows_and_keeps_each_total():
    pairs = make_pairs(100, 3000)
    pooled, full = draw(pairs), draw(pairs, max_rows=10**9)
    assert len(pooled) <= 24 * 600 < len(full) / 5
    totals = [demand.groupby("period")["trips"].sum().to_numpy() for demand in (pooled, full)]
    assert totals[0] == pytest.approx(totals[1])
    assert pooled["trips"].sum() == pytest.approx(3000, rel=0.01)
    for end, tolerance in (("origin", 0.1), ("destination", 0.3)):
        wanted = pairs.groupby(end)["trips_per_day"].sum().to_numpy()
        assert pooled.groupby(end)["trips"].sum().to_numpy() == pytest.approx(wanted, rel=tolerance)
    assert "pooled" in describe_draw(make_study("."), pooled)[0]
    assert "pooled" not in describe_draw(make_study("."), full)[0]


def test_pooling_favours_no_pair():
    pairs = make_pairs(3, 1).assign(trips_per_day=[240.0, 24, 12, 6, 48, 3, 24, 6, 12])
    minutes = FLAT_DAY | {"periods": 1440, "period_min": 1}  # 1,440 independent draws
    drawn = draw(pairs, level=1440, day=minutes, max_rows=1440 * 3 + 1)
    assert drawn.groupby("period").size().max() == 3
    means = drawn.groupby(["origin", "destination"])["trips"].sum().to_numpy() / 1440
    wanted, step = pairs["trips_per_day"].to_numpy(), (375 - 240) / 2
    assert (abs(means - wanted) < 4 * np.sqrt(wanted * step / 1440)).all()


def test_no_demand_keeps_the_columns():
    demand = draw(make_pairs(2, 10), level=0)
    assert demand.empty and list(demand) == ["origin", "destination", "period", "trips"]
