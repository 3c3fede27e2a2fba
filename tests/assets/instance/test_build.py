"""A study's units against hand calculations. tests/assets/market.py describes the market."""

import pandas as pd
import pytest
from pytest import approx

from assets.instance.settings import study_settings
from data_lake.errors import InputError
from solver.instance import read_instance, write_instance
from tests.assets.market import ULTRA, build_market, sites_of

MILL = {"site_id": "mill", "name": "Mill", "node_id": "B"}


def noted(market, words):
    return any(words in note for note in market.notes)


def test_prices_per_kwh_become_prices_per_session():
    site = sites_of(build_market(pricing={"min_price": 0.2, "max_price": 0.9})).loc["mill"]
    assert (site["min_price"], site["max_price"]) == approx((4, 18))


def test_prices_per_session_pass_as_they_are():
    pricing = {"per": "Session", "reference_price": 9, "min_price": 0.1, "max_price": 15}
    market = build_market(pricing=pricing)
    assert sites_of(market).loc["mill", ["min_price", "max_price"]].tolist() == [0.1, 15]
    assert study_settings(market.instance).reference_price == 9


def test_default_prices_are_per_kwh_even_when_the_study_quotes_sessions():
    market = build_market(pricing={"per": "session", "reference_price": None})
    assert sites_of(market).loc["mill", "max_price"] == approx(2 * 0.48 * 20)


def test_miles_become_kilometres():
    drivers = {"range": 100, "start_range": 50, "reserve": 10}
    settings = build_market(units={"distance": "mi"}, drivers=drivers).instance.settings
    assert (settings.range_km, settings.start_range_km, settings.reserve_km) == approx(
        (160.9344, 80.4672, 16.09344)
    )


def test_default_ranges_do_not_change_with_the_unit():
    settings = build_market(units={"distance": "miles"}).instance.settings
    assert (settings.range_km, settings.start_range_km, settings.reserve_km) == (300, 150, 30)


@pytest.mark.parametrize(
    ("economics", "expected"),
    [
        ({"discount_rate": 0.08, "lifetime_years": 10}, 0.149029),  # From annuity tables.
        ({"discount_rate": 0.05, "lifetime_years": 20}, 0.080243),
        ({"discount_rate": 0, "lifetime_years": 8}, 0.125),
        ({"capital_recovery": 1}, 1),
    ],
)
def test_capital_recovery(economics, expected):
    settings = build_market(economics=economics).instance.settings
    assert settings.capital_recovery == approx(expected, abs=1e-6)


def test_a_grant_lowers_what_is_built_but_not_running_costs_or_the_budget():
    market = build_market(economics={"grant_share": 0.25, "budget": 70_000})
    costs = sites_of(market).loc["mill", ["site_cost", "charger_cost", "site_opex", "charger_opex"]]
    assert costs.tolist() == [7_500, 15_000, 2_000, 1_000]
    assert market.instance.settings.budget == 70_000


def test_a_demand_charge_is_paid_on_installed_power_twelve_times_a_year():
    sites = sites_of(build_market(chargers=ULTRA, tariff={"demand_charge_per_kw_month": 5}))
    assert sites["charger_opex"].to_dict() == {"mill:fast": 7_000, "mill:ultra": 20_000}


def test_classes_share_their_location():
    mill = MILL | {"site_cost": 99.0, "grid_limit_kw": 500.0}
    farm = {"site_id": "farm", "node_id": "C"}
    market = build_market(candidates=[mill, farm], chargers=ULTRA, economics={"grid_limit_kw": 900})
    columns = ["location_id", "name", "site_cost", "grid_limit_kw", "charger_kw", "session_min"]
    assert sites_of(market)[columns].T.to_dict("list") == {
        "mill:fast": ["mill", "Mill", 99, 500, 100, 30],
        "mill:ultra": ["mill", "Mill", 99, 500, 300, 15],
        "farm:fast": ["farm", "farm", 10_000, 900, 100, 30],
        "farm:ultra": ["farm", "farm", 10_000, 900, 300, 15],
    }


def test_one_charger_cost_for_several_classes_is_refused():
    with pytest.raises(InputError, match="one charger_cost for mill"):
        build_market(candidates=[MILL | {"charger_cost": 5.0}], chargers=ULTRA)


@pytest.mark.parametrize(
    ("power_kw", "expected", "note"),
    [(350, [0, 2], None), (50, [2, 0], "over 20% off"), (None, [2, 0], "slowest class")],
)
def test_existing_chargers_join_the_class_nearest_in_power(power_kw, expected, note):
    mill = MILL | {"existing_chargers": 2, "power_kw": power_kw}
    market = build_market(candidates=[mill], chargers=ULTRA)
    assert market.instance.sites["existing_chargers"].tolist() == expected
    assert noted(market, note) if note else not noted(market, "existing")


@pytest.mark.parametrize(
    "built",
    [
        {"site_id": ["mill:ultra"], "chargers": [3]},
        {"site_id": ["mill"], "charger_class": ["ultra"], "chargers": [3]},
        {"site_id": ["mill:ultra"], "charger_class": ["ultra"], "chargers": [3]},
        {"site_id": ["mill:ultra", "gone"], "charger_class": ["", ""], "chargers": [3, 0]},
    ],
)
def test_built_chargers_can_be_named_in_several_ways(built):
    sites = sites_of(build_market(chargers=ULTRA, built=built))
    assert sites["existing_chargers"].to_dict() == {"mill:fast": 0, "mill:ultra": 3}


def test_built_chargers_include_those_of_the_station_file():
    mill = MILL | {"existing_chargers": 2}
    more = build_market(candidates=[mill], built={"site_id": ["mill:fast"], "chargers": [5]})
    fewer = build_market(candidates=[mill], built={"site_id": ["mill"], "chargers": [1]})
    assert sites_of(more).loc["mill", "existing_chargers"] == 5
    assert sites_of(fewer).loc["mill", "existing_chargers"] == 2
    assert noted(fewer, "larger number")


@pytest.mark.parametrize(
    ("site_ids", "message"),
    [
        (["mil"], "'mil' is not one of the study's sites. Did you mean 'mill'"),
        (["mill"], "Add a charger_class column"),
        (["mill:slow"], "class 'slow', but the study offers fast, ultra"),
        (["mill:fast", "mill:fast"], "listed twice"),
    ],
)
def test_built_chargers_that_fit_no_site_are_refused(site_ids, message):
    with pytest.raises(InputError, match=message):
        build_market(chargers=ULTRA, built={"site_id": site_ids, "chargers": 1})


def test_what_stands_above_a_limit_is_kept():
    market = build_market(
        built={"site_id": ["mill"], "chargers": [15]}, economics={"grid_limit_kw": 400}
    )
    assert sites_of(market).loc["mill", ["max_chargers", "grid_limit_kw"]].tolist() == [15, 1_500]
    assert noted(market, "above max_chargers") and noted(market, "above grid_limit_kw")


def test_session_logs_fill_in_what_the_study_leaves_out():
    logs = [(900, 35.0, 50.0)]
    unsaid = {"drivers": {"energy_kwh": None}, "chargers": {"fast": {"session_min": None}}}
    market = build_market(logs=logs, **unsaid)
    site = sites_of(market).loc["mill"]
    assert (site["session_min"], site["stop_min"], site["max_price"]) == approx((50, 50, 35))
    assert market.instance.energy_costs["cost"].tolist() == approx([3.5, 3.5])
    assert noted(market, "35.0 kWh") and noted(market, "50 minutes")
    assert sites_of(build_market(logs=logs)).loc["mill", "session_min"] == 30
    assert sites_of(build_market(**unsaid)).loc["mill", "session_min"] == 42


def test_competitors():
    stations = [
        {"station_id": "mill", "node_id": "C", "power_kw": 100, "price_per_kwh": 0.7},
        {"station_id": "slow", "node_id": "C", "power_kw": 24},
        {"station_id": "unrated", "node_id": "C"},
    ]
    drivers = {"wait_weight": 2, "competitor_wait_min": 3}
    market = build_market(competitors=stations, drivers=drivers, pricing={"competitor_price": 0.4})
    rivals = market.instance.competitors.set_index("station_id")[["price", "stop_min"]]
    # 20 kWh take 50 minutes at 24 kW, and the queue counts as 6 more.
    assert rivals.T.to_dict("list") == {
        "mill (competitor)": [approx(14), 36],
        "slow": [8, 56],
        "unrated": [8, 36],
    }


def test_the_papers_model_can_be_written_as_a_study():
    market = build_market(
        pricing={"per": "session", "min_price": 0.1, "max_price": 15},
        drivers={"slope": 0.3, "wait_weight": 0},
        chargers={"fast": {"opex": 0, "stop_min": 0}},
        tariff={"price_per_kwh": 0},
        economics={"site_cost": 0, "site_opex": 0, "capital_recovery": 1},
        service={"load_per_charger": 0.6},
    )
    site = sites_of(market).loc["mill"]
    assert site[["site_cost", "site_opex", "charger_opex", "stop_min"]].tolist() == [0, 0, 0, 0]
    assert site["load_per_charger"] == 0.6
    assert market.instance.energy_costs.empty
    assert market.instance.settings.wait_weight == 0
    assert market.instance.demand["intercept"].tolist() == approx([8 + 0.3 * 12, 4 + 0.3 * 12])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"chargers": {"fast": {"power_kw": 22}}}, r"session_min to 54\.5 or more"),
        ({"pricing": {"min_price": 2}}, "Set pricing.max_price too"),
        ({"units": {"distance": "miles"}, "drivers": {"reserve": 190}}, "range of 186 miles"),
    ],
)
def test_terms_that_cannot_hold_together_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        build_market(**settings)


def test_typical_dollar_values_in_another_currency_are_pointed_out():
    market = build_market(units={"currency": "JPY"}, economics={"site_cost": 50_000})
    assert market.notes == [
        "Typical US dollar values, not converted to JPY, are used for economics.site_cost. "
        "Set your own."
    ]
    assert build_market().notes == []


def test_a_price_in_the_wrong_unit_is_pointed_out():
    assert noted(build_market(pricing={"per": "session", "max_price": 0.9}), "Check pricing.per")


def test_a_stored_instance_keeps_the_studys_terms(tmp_path):
    instance = build_market(chargers=ULTRA, units={"currency": "€"}).instance
    write_instance(instance, tmp_path)
    stored = read_instance(tmp_path)
    assert study_settings(stored) == study_settings(instance)
    pd.testing.assert_frame_equal(stored.sites, instance.sites)


@pytest.mark.parametrize(("minutes", "disagree"), [(79, False), (81, True)])
def test_a_session_that_leaves_its_charger_idle_is_named(minutes, disagree):
    """20 kWh in 80 minutes is a tenth of 150 kW."""
    market = build_market(chargers={"fast": {"power_kw": 150, "session_min": minutes}})
    assert noted(market, "Set chargers.fast.session_min or its power_kw") == disagree
