import pytest

from data_lake.errors import InputError
from data_lake.readers.prices import read_prices
from data_lake.study.demand import DaySection

DAY = DaySection(start="08:00", periods=4, period_min=120)


def read(tmp_path, text):
    path = tmp_path / "prices.csv"
    path.write_text(text)
    return read_prices(path, DAY, "kWh")


def by_site(prices):
    return prices.rows.sort_values("period").groupby("site_id")["price"].agg(list).to_dict()


def test_a_price_holds_until_the_next_and_round_the_clock(tmp_path):
    text = "site,start,price_per_kwh\n007,12:00,0.7\n007,6:30,0.5\n007,22:00,0.3\n,14:00,0.6\n"
    assert by_site(read(tmp_path, text)) == {"007": [0.5, 0.5, 0.7, 0.7], "": [0.6] * 4}


def test_a_price_for_a_period_holds_for_that_period_alone(tmp_path):
    rows = read(tmp_path, "site_id,period,price\na,2,0.5\n").rows
    assert rows.to_dict("records") == [{"site_id": "a", "period": 2, "price": 0.5}]


@pytest.mark.parametrize(
    ("header", "per"),
    [
        ("Price per session", "session"),
        ("Price (USD/kWh)", "kWh"),
        ("price (per session)", "session"),
    ],
)
def test_the_column_names_the_unit(tmp_path, header, per):
    prices = read(tmp_path, f"Site ID;{header}\na;12,5\n")
    assert (prices.per, by_site(prices), prices.notes) == (per, {"a": [12.5] * 4}, [])


def test_a_plain_price_is_in_the_studys_unit_and_says_so(tmp_path):
    prices = read(tmp_path, "site_id,price\na,0.5\n")
    assert prices.per == "kWh" and "price per kWh" in prices.notes[0]


def test_our_own_prices_view_is_read_per_kwh(tmp_path):
    text = "scenario,site_id,period,clock_time,price,price_per_kwh\nlow,a,0,08:00,11,0.5\n"
    assert by_site(read(tmp_path, text)) == {"a": [0.5]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("site_id,fee\na,1\n", "has no prices among: site_id, fee"),
        ("site_id,price\na,-1\n", "row 2: price is '-1'"),
        ("site_id,price\na,1\na,2\n", "row 3.*same site and time"),
        ("period,price\n4,1\n", "at most 3"),
        ("start,price\n09:00,1\n", "every 120 min from 08:00"),
        ("start,price\n10:00,2\nsoon,1\n", "time of day"),
        ("site_id,price (ct/kWh)\na,59\n", "whole units of the currency"),
    ],
)
def test_bad_tables_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
