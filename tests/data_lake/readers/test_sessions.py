import pytest

from data_lake.errors import InputError
from data_lake.readers.sessions import read_sessions
from data_lake.study.demand import SessionsSection

LOGS = {
    "start and end": "start,end,kWh\n2024-03-15 08:30,2024-03-15 09:00,10\n"
    "2024-03-15 23:45,2024-03-16 00:45,30",
    "minutes and Wh": "Session,Arrival,Stay (min),Energy (Wh),Energy capacity (Wh)\n"
    "1,15.03.2024 08:30,30,10000,5\n2,15.03.2024 23:45,60,30000,5",
    "dates beside times": "Start Date,Start Time,End Date,End Time,Total kWh\n"
    "3/15/2024,8:30 AM,3/15/2024,9:00 AM,10\n3/15/2024,11:45 PM,3/16/2024,12:45 AM,30",
    "times alone": "plug in,plug out,kWhDelivered\n8:30,9:00,10\n23:45,0:45,30",
    "plugs": "Start_plugin;Start_plugin_hour;End_plugout;El_kWh\n"
    "15.03.2024 08:30;8;15.03.2024 09:00;10\n15.03.2024 23:45;23;16.03.2024 00:45;30,0",
    "web dates": "connectionTime,disconnectTime,kWhDelivered\n"
    '"Fri, 15 Mar 2024 08:30:00 GMT","Fri, 15 Mar 2024 09:00:00 GMT",10\n'
    '"Fri, 15 Mar 2024 23:45:00 GMT","Sat, 16 Mar 2024 00:45:00 GMT",30',
    "clock lengths": "start,Charging Time,Total Duration,energy_kwh\n"
    "8:30,0:05:00,0:30:00,10\n23:45,0:05:00,1:00:00,30",
    "time plugged in, not time charging": "start,end,charging time (min),kwh\n"
    "8:30,9:00,5,10\n23:45,0:45,5,30",
    "a length with no unit, beside an end": "start,end,duration,kwh\n"
    "8:30,9:00,0.5,10\n23:45,0:45,1,30",
    "clocks going forward": "start,end,kwh\n2024-03-31T08:30+01:00,2024-03-31T10:00+02:00,10\n"
    "2024-03-31T23:45+02:00,2024-04-01T00:45+02:00,30",
}


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "log.csv").write_text(text)
        return read_sessions(SessionsSection(file="log.csv", **options), tmp_path)

    return read


@pytest.mark.parametrize("log", LOGS)
def test_every_log_gives_the_same_sessions(read, log):
    assert read(LOGS[log]).rows.to_numpy().tolist() == [[510, 30, 10], [1425, 60, 30]]


@pytest.mark.parametrize(
    ("text", "message", "options", "expected"),
    [
        ("start,energy\n8:00,9000", "`energy_unit`", {"energy_unit": "Wh"}, ("kwh", 9)),
        ("start,kwh\n8:00,9000", "no car takes", {"energy_unit": "wh"}, ("kwh", 9)),
        ("start,duration\n8:00,0.5", "`time_unit`", {"time_unit": "hours"}, ("minutes", 30)),
        ("start,duration\n8:00,45:30", "`time_unit`", {"time_unit": "min"}, ("minutes", 45.5)),
        (
            "start,end\n1/2/24 23:00,2/2/24 1:00",
            "`date_order`",
            {"date_order": "dmy"},
            ("minutes", 120),
        ),
    ],
)
def test_what_the_log_leaves_open_is_asked_for(read, text, message, options, expected):
    with pytest.raises(InputError, match=message):
        read(text)
    assert read(text, **options).mean(expected[0]) == expected[1]


def test_an_offset_that_contradicts_the_zone_column_is_named(read):
    text = "start,start time zone,kwh\n2018/01/12 15:54:00+00,MST,5"
    assert "+00 (UTC) while start time zone says MST" in read(text).clock_doubt
    local = read(text, time_zone="America/Denver")
    assert local.clock_doubt is None
    assert local.rows["start_min"].tolist() == [8 * 60 + 54]


def test_faulty_sessions_are_skipped_and_reported(read):
    log = read("start,minutes,kwh\n8:00,30,10\n9:00,-5,99\n,30,99\n10:00,,0\n")
    assert (len(log.rows), log.mean("kwh"), log.mean("minutes")) == (2, 5, 30)
    assert "an end before their start, first row 3" in " ".join(log.notes)
    assert "no start time, first row 4" in " ".join(log.notes)


def test_the_weekday_filter(read):
    log = read("start,kwh\n2024-03-15 08:00,10\n2024-03-16 08:00,30", days="weekends")
    assert log.mean("kwh") == 30


def test_times_rounded_to_the_hour_fill_the_hour(read):
    shares = read("start,kwh\n8:00,5\n9:00,5").minute_shares
    assert shares[8 * 60 + 30 : 9 * 60].sum() == pytest.approx(0.25)
