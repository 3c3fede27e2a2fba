"""The prices to feed to chargers, and the log of publications behind them."""

import pytest

from data_lake.errors import InputError
from data_lake.store.lake import Lake
from data_lake.store.pruning import carry_out, choose_pruning
from data_lake.store.records import list_damage
from tests.corridor import write_counts
from tests.data_lake.catalog.test_catalog import ask_file
from tests.planning import flip_a_bit, plan, query

LIVE = "select distinct scenario, plan_id, site_id from live_prices"
LOG = "select plan_id, makes_live from publications where publication > 2 order by publication"


def reprice(folder, peak_hour):
    write_counts(folder, peak_hour)
    return plan(folder, "low", "reprice").record.plan_id


def test_live_prices_follow_an_undone_edit_and_ignore_unbuilt_chargers(planned_corridor):
    folder, lake = planned_corridor, Lake(planned_corridor)
    assert query(folder, LIVE) == [], "nothing stands"
    (folder / "built.csv").write_text("site_id,chargers\nmill,2\n")
    first, edited, restored, again = (reprice(folder, hour) for hour in (8, 11, 8, 8))
    assert first == restored == again != edited
    grown = plan(folder, "low").record.plan_id
    assert query(folder, "select added_chargers > 0 from plans where scenario = 'low'") == [(True,)]
    log = [(first, True), (edited, True), (first, True), (grown, False)]
    assert query(folder, LOG) == ask_file(folder, LOG) == log
    since = "select publication from publications semi join live_prices using (published_at)"
    assert query(folder, since) == [(5,)]

    with lake.alone():
        carry_out(lake, choose_pruning(lake, keep=0, days=0, protected=[]))
    assert query(folder, LIVE) == ask_file(folder, LIVE) == [("low", first, "mill")]
    assert query(folder, LOG) == log

    flip_a_bit(lake.root / "plans" / first / "prices.parquet")
    with pytest.raises(InputError, match=f"{first} is missing or damaged"):
        query(folder, LIVE)
    assert plan(folder, "high"), "other scenarios are still published"
    assert reprice(folder, 8) == first and query(folder, LIVE) == [("low", first, "mill")]


def test_a_damaged_line_of_the_log_is_named_and_left_out(planned_corridor):
    lake = Lake(planned_corridor)
    flip_a_bit(lake.root / "publications.log")
    assert query(planned_corridor, "select count(*) from publications") == [(1,)]
    (message,) = list_damage(lake)
    assert "publications.log, line 1, is damaged" in message
