"""Observed use, from tables and from logs."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from data_lake.errors import InputError
from data_lake.readers.observed import count_days_in_service, read_observed
from data_lake.study.sites import ObservedSection


def read(folder, text, **keys):
    (folder / "use.csv").write_text(text, encoding="utf-8")
    observed = read_observed(ObservedSection(file="use.csv", **keys), folder)
    return observed.rows.set_index("station_id"), " ".join(observed.notes)


def write_log(days_by_station, a_day=4):
    rows = [
        (station, pd.Timestamp("2024-03-01") + pd.Timedelta(days=day, hours=8 + 3 * turn))
        for station, days in days_by_station.items()
        for day in days
        for turn in range(a_day)
    ]
    return pd.DataFrame(rows, columns=["Station Name", "Start Time"]).to_csv(index=False)


def test_a_table_of_sessions_a_day(tmp_path):
    rows, notes = read(tmp_path, "Station ID;Sessions per day\n007;2,5\nb;\nc;0\n")
    assert rows["sessions_per_day"].to_dict() == {"007": 2.5, "c": 0}
    assert "skipped 1 row with no count" in notes and "sold nothing (c)" in notes


def test_months_are_added_up_over_their_days_in_service(tmp_path):
    text = "station_id,sessions,days,price_per_kwh\na,62,31,0.4\na,38,19,0.6\nb,0,0,\nc,,,\n"
    assert read(tmp_path, text)[0].to_dict("index") == {
        "a": {"days": 50, "price_per_kwh": 0.5, "sessions_per_day": 2}
    }


def test_a_log_allows_for_openings_closures_and_outages(tmp_path):
    days = {"all": range(60), "new": range(50, 60), "shut": range(20)}
    rows, notes = read(tmp_path, write_log(days | {"down": [*range(10), *range(24, 60)]}))
    assert rows["days"].to_dict() == {"all": 60, "down": 46, "new": 10, "shut": 20}
    assert set(rows["sessions_per_day"]) == {4} and "new (10 days)" in notes


def test_only_the_end_of_a_long_log_is_used(tmp_path):
    rows, notes = read(tmp_path, write_log({"a": [*range(30), *range(20, 30)]}), last_days=10)
    assert rows["sessions_per_day"]["a"] == 8 and "left out 80 sessions" in notes


@pytest.mark.parametrize("rate", [0.05, 0.5, 5])
def test_a_quiet_station_is_not_taken_for_a_broken_one(rate):
    random = np.random.default_rng(0)
    logs = (random.integers(0, 365, 1 + random.poisson(365 * rate)) for _ in range(200))
    assert np.mean([count_days_in_service(log, 365) for log in logs]) == approx(365, rel=0.005)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("station_id,sessions\na,60\n", "does not say how long sessions were counted"),
        ("station_id,sessions_per_day\na,1\na,2\n", "row 3: station_id is 'a'. An earlier row"),
        ("station_id,sessions_per_day\na,-1\n", "row 2: sessions_per_day is '-1'"),
        ("station_id,sessions_per_day\na,0\n", "counts no session"),
        ("station_id,use\na,3\n", "neither sessions a day nor the date"),
        ("place,sessions_per_day\na,3\n", "no column was recognised as station_id"),
        ("station_id,start\na,03/04/2024 10:00\na,05/04/2024 10:00\n", "date_order"),
    ],
)
def test_what_cannot_be_read_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
