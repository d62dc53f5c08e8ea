import datetime

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rbmcheck._tools._planning._clock import hours
from rbmcheck._tools._planning._rates import read_rates

HEADER = "time,arrival_rate,service_rate\n"


@pytest.fixture
def read(tmp_path):
    def read(text, period=24, service_rate=None):
        (tmp_path / "rates.csv").write_text(text, encoding="utf-8")
        return read_rates(tmp_path / "rates.csv", period, service_rate, None)

    return read


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("12:00 AM", 0),
        ("12:30 p.m.", 12.5),
        ("7PM", 19),
        ("7:30\u202fPM", 19.5),
        ("Tue 7:30", 31.5),
        ("31:30", 31.5),
        ("1 days 07:30:00", 31.5),
        ("13:00 PM", None),
        ("7:60", None),
        ("Moon 7:30", None),
    ],
)
def test_clock_times(text, expected):
    assert hours(text) == expected


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.times(), st.sampled_from(["%H:%M:%S", "%I:%M:%S %p"]))
def test_any_clock_time(time, spelling):
    expected = time.hour + time.minute / 60 + time.second / 3600
    assert hours(time.strftime(spelling)) == pytest.approx(expected)


def test_rows_are_sorted_and_the_last_wraps_round(read):
    rates = read("Time;Arrival Rate; SERVICE-RATE\n7:30 PM;1,5;4\n6:00;3;2\n")
    assert (list(rates.times), list(rates.arrivals)) == ([6, 19.5], [3, 1.5])
    assert list(rates.durations) == [13.5, 10.5]
    assert rates.utilisation == pytest.approx((40.5 + 15.75) / (27 + 42))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("6,-1,2", "line 4.*arrival_rate.*negative"),
        ("6,1,", "line 4.*service_rate.*missing"),
        ("6,inf,2", "line 4.*arrival_rate.*inf"),
        ("6,many,2", "line 4.*not a number"),
        ("3.0,1,2", "line 4.*repeated from line 3"),
        ("3:00,1,2", "line 4.*repeated from line 3"),
        ("25,1,2", "line 4.*past the period"),
        ("24:00,1,2", "line 4.*end of the period"),
        ("-1,1,2", "line 4.*negative"),
        (",1,2", "line 4.*missing"),
        ("7:75,1,2", "line 4.*not a clock time"),
        ("6,9,2", "utilisation 2.167"),
        ("6,4,2", "utilisation 1.125"),
    ],
)
def test_faults_are_placed(read, row, message):
    with pytest.raises(ValueError, match=message):
        read(f"{HEADER}0,1,2\n3,1,2\n{row}\n16,1,2\n")


def test_a_critical_queue_is_refused_despite_rounding(read):
    with pytest.raises(ValueError, match="utilisation 1 "):
        read(f"{HEADER}0,0.3,0.1\n12,0,0.2\n")


def test_one_service_rate_stands_in(read):
    assert list(read("time,arrival_rate\n0,1\n5,2\n", service_rate=3).services) == [3, 3]
    with pytest.raises(ValueError, match="--service-rate"):
        read("time,arrival_rate\n0,1\n5,2\n")


@pytest.mark.parametrize(
    "times",
    [
        [0, 7.5],
        ["0:00", "7:30"],
        [datetime.time(0), datetime.time(7, 30)],
        pd.to_timedelta(["0h", "7.5h"]),
    ],
)
def test_frames(times):
    frame = pd.DataFrame({"Time": times, "arrival rate": [1, 2]})
    for given_frame in (frame, frame.set_index("Time")):
        assert list(read_rates(given_frame, 24, 3, None).times) == [0, 7.5]


def test_a_frame_names_its_rows():
    frame = pd.DataFrame({"time": [0, 1], "arrival_rate": [1, None]}, index=["a", "b"])
    with pytest.raises(ValueError, match=r"row 'b'.*missing"):
        read_rates(frame, 24, 3, None)
