import pytest
from pydantic import ValidationError

from assets.demand.shape import build_day_shape
from data_lake.errors import InputError
from data_lake.study.demand import DaySection
from tests.assets.demand.region import make_study

# 100 vehicles in every hour but 08:00, which has 200: 2,500 a day.
COUNTS = {"c.csv": "hour,count\n" + "".join(f"{h},{200 if h == 8 else 100}\n" for h in range(24))}
LOG = {"s.csv": "start,minutes,kwh\n8:10,20,10\n8:40,40,30\n8:50,30,20\n17:05,30,20"}


def shape_of(folder, files=(), **settings):
    return build_day_shape(make_study(folder, files, **settings))


def test_periods_take_their_part_of_the_counted_day(tmp_path):
    day = {"start": "07:30", "periods": 2, "period_min": 45}
    shape = shape_of(tmp_path, COUNTS, counts="c.csv", day=day)
    assert shape.shares["share"].tolist() == pytest.approx([100 / 2500, 150 / 2500])
    assert shape.shares["traffic_ratio"].tolist() == pytest.approx([2 / 3, 1])
    assert "hold 10.0% of a day's demand" in shape.notes[-1]


def test_a_study_may_cover_24_hours_from_any_start(tmp_path):
    shape = shape_of(tmp_path, COUNTS, counts="c.csv", day={"start": "22:00"})
    assert shape.shares["share"].sum() == pytest.approx(1)
    assert shape.shares["share"].idxmax() == 10
    assert shape.notes == []


def test_blocks_weigh_each_hour_and_may_pass_midnight(tmp_path):
    blocks = {
        "peak": {"start": "7:00", "end": "09:00", "weight": 3},
        "night": {"start": "22:00", "end": "02:00", "weight": 1},
    }
    shares = shape_of(tmp_path, day={"blocks": blocks}).shares["share"]
    expected = {0: 0.1, 1: 0.1, 7: 0.3, 8: 0.3, 22: 0.1, 23: 0.1}
    assert shares[shares > 0].to_dict() == pytest.approx(expected)


def test_sessions_shape_demand_while_counts_shape_traffic(tmp_path):
    shape = shape_of(tmp_path, COUNTS | LOG, counts="c.csv", sessions="s.csv")
    assert shape.shares["share"][[8, 17]].tolist() == pytest.approx([0.75, 0.25])
    assert shape.shares["traffic_ratio"][17] == pytest.approx(0.5)
    assert (shape.mean_kwh, shape.mean_min) == (20, 30)
    assert "noisy" in " ".join(shape.notes)
    counted = shape_of(tmp_path, counts="c.csv", sessions="s.csv", day={"shape": "counts"})
    assert counted.shares["share"][8] == pytest.approx(0.08)


def test_twelve_counted_hours_do_not_take_the_whole_day(tmp_path):
    counts = {"c.csv": "hour,count\n" + "".join(f"{hour},100\n" for hour in range(7, 19))}
    shape = shape_of(tmp_path, counts, counts="c.csv")
    assert 0.7 < shape.shares["share"][7:19].sum() < 0.8
    assert "leave out 00:00 to 07:00, 19:00 to 24:00" in " ".join(shape.notes)


def test_with_nothing_given_the_shape_is_said_to_be_assumed(tmp_path):
    shape = shape_of(tmp_path)
    assert (shape.mean_kwh, shape.mean_min) == (None, None)
    assert "assumed" in shape.notes[0]


def test_a_doubtful_clock_shapes_no_day(tmp_path):
    log = {"s.csv": "start,timezone,kwh\n2018/01/12 15:54:00+00,MST,5"}
    with pytest.raises(InputError, match="`time_zone`"):
        shape_of(tmp_path, log, sessions="s.csv")
    assert (
        shape_of(
            tmp_path, COUNTS, sessions="s.csv", counts="c.csv", day={"shape": "counts"}
        ).mean_kwh
        == 5
    )


def test_impossible_days_are_refused(tmp_path):
    with pytest.raises(InputError, match="no `counts`"):
        shape_of(tmp_path, day={"shape": "counts"})
    with pytest.raises(InputError, match="no demand falls"):
        shape_of(tmp_path, LOG, sessions="s.csv", day={"periods": 4})
    block = {"start": "07:00", "end": "09:00", "weight": 1}
    for day, message in [
        ({"periods": 25}, "more than 24 hours"),
        ({"start": 480}, "not a time of day"),
        ({"blocks": {"a": block, "b": block}}, "a and b overlap"),
    ]:
        with pytest.raises(ValidationError, match=message):
            DaySection(**day)
