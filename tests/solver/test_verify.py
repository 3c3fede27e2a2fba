"""A valid plan passes, and each way of tampering with it, or with its instance, is named."""

from dataclasses import replace
from functools import cache
from math import nan

import pandas as pd
import pytest

from solver.planning import solve
from solver.result import Result
from solver.verify import verify
from tests.solver.cases import changed, design_of, load_case

SPLIT, SPUR, LONG = "two-routes-split", "slow-road-in-range", "two-stops-needed"


@cache
def planned(name):
    case = load_case(name)
    return case.instance, solve(case.instance, gap=0.1, design=design_of(case.chargers))


def set_first(table, column, value):
    values = list(table[column])
    values[0] = value(values[0]) if callable(value) else value
    return table.assign(**{column: values})


def with_row(table, **row):
    return pd.concat([table, table.iloc[:1].assign(**row)], ignore_index=True)


def assert_only(faults, words):
    assert faults
    assert all(words in fault for fault in faults), faults


@pytest.mark.parametrize("name", [SPLIT, SPUR, LONG, "rival-and-existing", "nothing-pays"])
def test_an_untouched_plan_is_valid(name):
    assert verify(*planned(name)) == []


def test_a_plan_worked_out_by_hand_is_valid():
    """One charger with a load of 0.2 is M/M/1: a fifth wait, and the mean wait is 7.5 min."""
    key = {"site_id": ["SA"], "period": 0}
    queue = {"arrivals": 0.2, "occupancy": 0.2, "utilisation": 0.2, "wait_min": 7.5}
    route = {"stops": [["SA"]], "legs": [[["O-A"], ["A-D"]]], "longest_leg_km": 20}
    result = Result(
        "evaluated",
        "by hand",
        profit=365 * 38 * 0.2 - 0.15 * 10_000,
        capacity=design_of({"SA": 1}),
        prices=pd.DataFrame({**key, "price": 38.0}),
        occupancy=pd.DataFrame({**key, **queue, "service_probability": 0.84681}),
        routes=pd.DataFrame(
            {"origin": "O", "destination": "D", "period": 0, "trips": 0.2, **route}
        ),
        link_flows=pd.DataFrame(
            {"link_id": ["O-A", "A-D"], "period": 0, "trips": 0.2, "minutes": 20}
        ),
    )
    assert verify(load_case("one-site-by-hand").instance, result) == []


@pytest.mark.parametrize(
    ("name", "table", "column", "value", "words"),
    [
        (SPLIT, "prices", "price", lambda price: price + 0.03, "the cheapest route costs"),
        (SPLIT, "prices", "price", lambda price: price - 0.03, "the demand curve gives"),
        (SPLIT, "prices", "price", nan, "open with no price"),
        (SPLIT, "prices", "price", "cheap", "open with no price"),
        (SPLIT, "prices", "price", -500.0, "less than nothing"),
        (SPLIT, "prices", "period", 9, "is not in the instance"),
        (SPLIT, "capacity", "chargers", lambda n: n - 1, "below the service level"),
        (SPLIT, "capacity", "chargers", 1, "grows without end"),
        (SPLIT, "capacity", "chargers", 0, "not all open sites"),
        (SPLIT, "capacity", "chargers", 2.5, "not a whole number"),
        (SPLIT, "capacity", "chargers", -1, "not a whole number"),
        (SPLIT, "capacity", "site_id", "elsewhere", "no site is elsewhere"),
        (SPLIT, "routes", "trips", lambda trips: trips * 0.99, "the demand curve gives"),
        (SPLIT, "routes", "trips", -0.1, "carries -0.1 trips"),
        (SPLIT, "routes", "trips", nan, "carries nan trips"),
        (SPLIT, "routes", "destination", "A", "has no demand"),
        (SPLIT, "routes", "stops", [], "no charging stop"),
        (SPLIT, "routes", "stops", None, "no charging stop"),
        (SPLIT, "routes", "stops", 3, "must be of type"),
        (SPLIT, "routes", "stops", lambda s: ["SA" if s[0] == "SB" else "SB"], "not connected"),
        (SPLIT, "routes", "legs", lambda legs: legs[:1], "one more leg than stops"),
        (SPLIT, "routes", "legs", lambda legs: [legs[0], []], "not connected"),
        (SPLIT, "routes", "legs", lambda legs: [legs[0], ["ferry"]], "not in the network"),
        (SPLIT, "routes", "longest_leg_km", 1.0, "reports longest_leg_km 1,"),
        (
            SPUR,
            "routes",
            "legs",
            lambda legs: [legs[0][:1] + legs[0][2:], legs[1]],
            "not connected",
        ),
        (SPUR, "routes", "legs", lambda legs: [["O-H", "H-A", *legs[0][2:]], legs[1]], "allows 55"),
        (SPUR, "routes", "legs", lambda legs: [["O-Z", "Z-A", *legs[0][2:]], legs[1]], "through"),
        (SPLIT, "occupancy", "arrivals", 0.5, "reports arrivals"),
        (SPLIT, "occupancy", "occupancy", 0.5, "reports occupancy"),
        (SPLIT, "occupancy", "utilisation", 0.99, "reports utilisation"),
        (SPLIT, "occupancy", "wait_min", 0.0, "reports wait_min"),
        (SPLIT, "occupancy", "service_probability", nan, "reports service_probability"),
        (SPLIT, "occupancy", "site_id", "elsewhere", "is not open"),
        (SPLIT, "link_flows", "trips", 0.0, "reports trips"),
        (SPLIT, "link_flows", "minutes", 1.0, "reports minutes"),
        (SPLIT, "link_flows", "link_id", "ferry", "does not exist"),
    ],
)
def test_a_changed_cell_is_found(name, table, column, value, words):
    instance, result = planned(name)
    tampered = replace(result, **{table: set_first(getattr(result, table), column, value)})
    assert words in " ".join(verify(instance, tampered))


@pytest.mark.parametrize("table", ["capacity", "prices", "routes", "occupancy", "link_flows"])
def test_a_lost_or_doubled_row_and_an_empty_table_are_found(table):
    instance, result = planned(SPLIT)
    rows = getattr(result, table)
    for tampered in (rows.iloc[1:], with_row(rows), rows.iloc[:0]):
        assert verify(instance, replace(result, **{table: tampered}))


def test_the_order_of_rows_does_not_matter():
    instance, result = planned(LONG)
    tables = ("capacity", "prices", "routes", "occupancy", "link_flows")
    assert verify(instance, replace(result, **{t: getattr(result, t)[::-1] for t in tables})) == []


def test_a_changed_summary_is_found():
    instance, result = planned(SPLIT)
    higher = result.profit * 1.0003
    assert_only(
        verify(instance, replace(result, profit=higher, bound=nan, status="evaluated")), "earns"
    )
    assert_only(verify(instance, replace(result, bound=result.profit * 0.99)), "below the profit")
    assert_only(verify(instance, replace(result, bound=result.bound * 2)), "reported gap")
    assert_only(verify(instance, replace(result, bound=nan, status="optimal")), "no bound")
    assert_only(verify(instance, replace(result, status="infeasible")), "no valid plan")


@pytest.mark.parametrize(
    ("name", "settings", "sites", "words"),
    [
        (SPLIT, {"budget": 1000}, {}, "above the budget"),
        (SPLIT, {"service_level": 0.99}, {}, "below the service level"),
        (SPLIT, {"days_per_year": 364}, {}, "the plan earns"),
        (SPLIT, {"start_range_km": 1}, {}, "range allows 1."),
        (LONG, {"range_km": 94, "reserve_km": 0}, {}, "leg of 95.000 km"),
        (LONG, {"range_km": 100, "reserve_km": 31}, {}, "range allows 69."),
        (SPLIT, {}, {"max_chargers": 1}, "above its most of 1"),
        (SPLIT, {}, {"max_price": 1}, "outside its price limits"),
        (SPLIT, {}, {"min_price": 500, "max_price": 600}, "outside its price limits"),
        (SPLIT, {}, {"load_per_charger": 0.1}, "above its limit"),
        (SPLIT, {}, {"charger_opex": 10}, "the plan earns"),
        (SPLIT, {}, {"charger_kw": 100, "grid_limit_kw": 150}, "grid limit of 150"),
    ],
)
def test_a_plan_is_held_to_the_limits_of_its_instance(name, settings, sites, words):
    instance, result = planned(name)
    stricter = changed(instance, settings=settings, sites=instance.sites.assign(**sites))
    assert_only(verify(stricter, result), words)


def test_existing_chargers_must_stay():
    instance, result = planned("nothing-pays")
    standing = changed(instance, sites=instance.sites.assign(existing_chargers=1))
    assert_only(verify(standing, result), "but 1 exist")


def test_sites_of_one_location_share_its_cost_and_its_grid_limit():
    instance, result = planned(LONG)
    most = result.capacity["chargers"].max()
    rated = instance.sites.assign(charger_kw=100, grid_limit_kw=100 * most)
    assert verify(changed(instance, sites=rated), result) == []
    saved = 0.06 * 40_000 * ((result.capacity["chargers"] > 0).sum() - 1)
    cheaper = replace(result, profit=result.profit + saved, bound=nan, status="evaluated")
    assert_only(
        verify(changed(instance, sites=rated.assign(location_id="L")), cheaper), "grid limit"
    )


@pytest.mark.parametrize(("km", "is_usable"), [(42.0, True), (42.1, False)])
def test_a_cheaper_road_that_nobody_takes_counts_only_if_it_is_in_range(km, is_usable):
    """It is slower than the quickest road, which is too long, and longer than the road in use."""
    instance, result = planned(SPUR)
    road = {"from_node": "O", "to_node": "A", "length_km": km, "free_flow_min": 40.0}
    faults = verify(
        changed(instance, links=with_row(instance.links, link_id="new", **road)), result
    )
    assert any("the cheapest route costs" in fault for fault in faults) == is_usable


def test_a_pair_left_without_trips_is_found():
    instance, result = planned(SPLIT)
    forgotten = with_row(instance.demand, origin="D", destination="O")
    assert_only(verify(changed(instance, demand=forgotten), result), "D to O")


def test_a_cheaper_competitor_is_found():
    instance, result = planned(SPLIT)
    rival = pd.DataFrame({"station_id": ["R"], "node_id": "O", "price": 1.0, "stop_min": 0.0})
    assert "the cheapest route costs" in verify(changed(instance, competitors=rival), result)[0]
