import pandas as pd
import pytest
from pytest import approx

from assets.instance.curves import scale_demand
from solver.evaluation import evaluate
from tests.assets.market import ULTRA, build_market, design_of

SHORT_RANGE = {"range": 50, "start_range": 45, "reserve": 0}


def curve(market):
    return tuple(market.instance.demand.iloc[0][["intercept", "slope"]])


def test_elasticity_curve():
    # 8 trips of 60 minutes and a 30 minute stop cost 18; the reference price is 10.
    slope = 0.5 * 8 / 10
    assert curve(build_market(drivers={"elasticity": 0.5})) == approx((8 + slope * 28, slope))


def test_a_trip_with_two_stops_pays_twice():
    # A to D is 120 km: 90 minutes and two stops cost 30, and the fees 20.
    market = build_market(counts=[("A", "D", 0, 8.0)], drivers=SHORT_RANGE)
    assert curve(market) == approx((8 + 0.4 * 50, 8 / 20))


def test_one_slope_curve():
    assert curve(build_market(drivers={"slope": 0.25})) == approx((8 + 0.25 * 18, 0.25))


def test_other_traffic_is_part_of_the_cost_at_which_trips_were_counted():
    # At capacity, link AB takes 15% longer: 4.5 minutes, worth 0.9, in period 0 alone.
    market = build_market(background=[("AB", 0, 1000.0)], drivers={"slope": 1})
    assert market.instance.demand["intercept"].tolist() == approx([8 + 18.9, 4 + 18])


def test_the_quickest_class_sets_the_reference_stop_unless_the_study_does():
    assert curve(build_market(chargers=ULTRA, drivers={"slope": 1}))[0] == approx(8 + 15)
    drivers = {"slope": 1, "reference_stop_min": 30}
    assert curve(build_market(chargers=ULTRA, drivers=drivers))[0] == approx(8 + 18)


def test_trips_with_no_road_stay_in_the_demand_and_counts_of_none_do_not():
    counts = [("A", "X", 0, 2.0), ("A", "C", 0, 0.0), ("B", "B", 1, 1.0)]
    demand = build_market(counts=counts).instance.demand
    assert demand["destination"].tolist() == ["X", "B"]
    assert demand["intercept"].tolist() == approx([2 + 0.2 * 16, 1 + 0.1 * 16])


def test_no_demand_at_all():
    assert build_market(counts=[("A", "C", 0, 0.0)]).instance.demand.empty


@pytest.mark.parametrize("drivers", [{}, {"slope": 0.3}])
def test_scaling_equals_building_from_larger_counts(drivers):
    scaled = scale_demand(build_market(counts=[("A", "C", 0, 8.0)], drivers=drivers).instance, 1.5)
    built = build_market(counts=[("A", "C", 0, 12.0)], drivers=drivers).instance
    pd.testing.assert_frame_equal(scaled.demand, built.demand)


@pytest.mark.parametrize(("price", "share"), [(10, 1.0), (11, 0.93)])
def test_drivers_answer_a_price_with_the_elasticity_given(price, share):
    market = build_market(drivers={"elasticity": 0.7, "wait_weight": 0})
    prices = pd.DataFrame({"site_id": "mill", "period": [0, 1], "price": float(price)})
    result = evaluate(market.instance, design_of({"mill": 12}), prices)
    assert result.occupancy["arrivals"].tolist() == approx([8 * share, 4 * share], rel=1e-3)
