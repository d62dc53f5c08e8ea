import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rbmcheck import example_rates
from rbmcheck._tools._planning._clock import hours
from rbmcheck._tools._planning._rates import read_rates

HEADER = "time,arrival_rate,service_rate\n"


@pytest.fixture
def read(tmp_path):
    def read(text, period=24, service_rate=None, **options):
        (tmp_path / "rates.csv").write_text(text, encoding="utf-8")
        rates = read_rates(tmp_path / "rates.csv", period, service_rate, None, **options)
        rates.require_stable()
        return rates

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


def column(*times, header=HEADER):
    return header + "".join(f'"{time}",{row + 1},99\n' for row, time in enumerate(times))


def twelve(hour):
    return f"{(hour - 1) % 12 + 1}", "am" if hour % 24 < 12 else "pm"


HOURLY = {
    "ISO": lambda h: f"2024-03-04 {h:02}:00:00",
    "zone": lambda h: f"2024-03-04T{h:02}:00:00-05:00",
    "UTC": lambda h: f"2024-03-04T{h:02}:00:00.000Z",
    "American": lambda h: "3/14/24 {}:00 {}".format(*twelve(h)),
    "German": lambda h: f"14.03.2024 {h:02}:00",
    "month's name": lambda h: f"Mon, 4 Mar 2024 {h}:00",
    "range": lambda h: f"{h:02}:00-{(h + 1) % 24:02}:00",
    "range to :59": lambda h: f"{h:02}:00 – {h:02}:59",
    "dated range": lambda h: f"2024-03-04 {h:02}:00-{h + 1:02}:00",
    "bare range": lambda h: f"{h}-{h + 1}",
    "range with one pm": lambda h: "{} to {} {}".format(twelve(h)[0], *twelve(h + 1)),
    "1 to 24": lambda h: h + 1,
    "1:00 to 24:00": lambda h: f"{h + 1}:00",
    "dated 1:00 to 24:00": lambda h: f"2024-03-04 {h + 1}:00",
    "no colon": lambda h: f"{h:02}00",
    "French": lambda h: f"{h}h00",
    "fractions": lambda h: h / 24,
    "rounded fractions": lambda h: f"{h / 24:.3f}",
    "serial dates": lambda h: f"{45355 + h / 24:.5f}",
    "fractions to 1": lambda h: f"{(h + 1) / 24:.5f}",
}


@pytest.mark.parametrize("style", HOURLY)
def test_a_day_in_any_style(read, style):
    rates = read(column(*map(HOURLY[style], range(24))))
    assert (list(rates.times), list(rates.arrivals)) == (list(range(24)), list(range(1, 25)))
    assert not any("does not end" in note or "same unit" in note for note in rates.notes)


@pytest.mark.parametrize(
    ("cells", "options", "times", "note"),
    [
        (["06.30", "09.45"], {}, [6.5, 9.75], "06.30 is read as 6:30"),
        (["6,30", "19,00"], {}, [6.5, 19], "read as 6:30"),
        (["630", "1945"], {}, [6.5, 19.75], "read as 6:30"),
        (["6.30", "7:00", "7.5", "7.45 pm"], {}, [6.5, 7, 7.5, 19.75], "clock times"),
        (["6.30-9.45", "9.45-6.30"], {}, [6.5, 9.75], "clock times"),
        (["6.3", "9.45"], {}, [6.3, 9.45], "if it is 6:30, give --time-format clock"),
        (["06.50", "09.00"], {}, [6.5, 9], "if it is 6:50"),
        (["6.3", "9.45"], {"time_format": "clock"}, [6.5, 9.75], "clock times"),
        (["06.30", "09.45"], {"time_format": "number"}, [6.3, 9.45], "hold on"),
        (["6.25", "9.50"], {}, [6.25, 9.5], "hold on"),
        (["6.30", "9.75"], {}, [6.3, 9.75], "hold on"),
        (["6.30", "9.45"], {"period": 10}, [6.3, 9.45], "hold on"),
        (["0.25", "0.5", "0.75"], {"time_format": "days"}, [6, 12, 18], "hold on"),
        (["0.25", "0.75"], {}, [0.25, 0.75], "fractions of a day"),
        (["0", "0.25", "0.5"], {"period": 168}, [0, 0.25, 0.5], "100% of the period"),
        (["0:00", "8:00", "16:00"], {"period": 1440}, [0, 8, 16], "same unit"),
        (["6:00-7:00", "9:00-6:00"], {}, [6, 9], "line 2: 6:00-7:00 does not end"),
        (["6", "7", "24"], {}, [0, 6, 7], "24 is taken as time 0"),
        (["12", "24"], {}, [0, 12], "ends of their rows"),
        (["2024-03-06 6:00", "7:00", "2024-03-11"], {"period": 168}, [0, 54, 55], "Monday"),
        (["04/03/2024 6:00", "05/03/2024 6:00"], {"period": 48}, [6, 30], "2024-03-04"),
        (["03/04/2024 6:00", "03/05/2024 6:00"], {"period": 48}, [6, 30], "2024-03-04"),
    ],
)
def test_guesses_and_doubts_are_named(read, cells, options, times, note):
    rates = read(column(*cells), **options)
    assert list(rates.times) == times
    assert note in "\n".join(rates.notes)


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        (["0", "0.25", "0.5"], {}, "--time-format days.*--time-format number"),
        (["2024-03-04", "2024-03-05"], {"period": 7}, "line 3.*past the period"),
        (["2024-03-04 6:00", "2024-03-04 6:00"], {}, "line 3.*repeated"),
        (["2024-03-04 6:00", "2024-02-30 6:00"], {}, "'2024-02-30' is not a date"),
        (["6:00", "2024-03-04 7:00"], {}, "line 2.*no date"),
        (["6.75"], {"time_format": "clock"}, "not a clock time"),
        (["6"], {"time_format": "hours"}, "time_format must be"),
    ],
)
def test_times_that_are_refused(read, cells, options, message):
    with pytest.raises(ValueError, match=message):
        read(column(*cells), **options)


@settings(derandomize=True, deadline=None, max_examples=30)
@given(
    st.sets(st.integers(0, 287), min_size=1),
    st.dates(datetime.date(1990, 1, 1), datetime.date(2050, 1, 1)),
)
def test_several_days_are_averaged(steps, day):
    clock = pd.to_timedelta(sorted(steps), unit="min") * 5
    days = [pd.Timestamp(day) + pd.Timedelta(days=later) + clock for later in (0, 1, 3)]
    frame = pd.concat(pd.DataFrame({"arrival_rate": k * k}, at) for k, at in enumerate(days, 1))
    rates = read_rates(frame, 24, 9, None)
    np.testing.assert_allclose(rates.times, np.array(sorted(steps)) / 12)
    np.testing.assert_allclose(rates.arrivals, 14 / 3)
    assert "mean of 3 cycles" in "\n".join(rates.notes)


def test_days_in_a_column_of_their_own(read):
    text = "Date,Hour,arrival rate\n" + "".join(
        f"2024-03-0{day},{hour},{day * hour}\n" for day in (4, 6) for hour in range(1, 25)
    )
    assert list(read(text, service_rate=99).arrivals) == [5 * hour for hour in range(1, 25)]
    week = read("Day,Time,arrival rate\nMon,6:00,1\nTue,6:00,2\n", 168, 9)
    assert list(week.times) == [6, 30]


@pytest.mark.parametrize(
    ("header", "arrival", "service"),
    [
        ("hour,arrival_rate,service_rate", 1, 99),
        ("Time (h),Arrival rate (1/h),Service rate [per hour]", 1, 99),
        ("time,arrival_rate,service_rate\nh,flights/h,flights per hour", 1, 99),
        ("time,arrival_rate,service_rate\n,1/h,1/h", 1, 99),
        ("time,arrival_rate,service_rate\n(hours),(per 15 min),(1/min)", 4, 5940),
        ("Time (min),arrival_rate_per_hour,service_rate", 1 / 60, 99),
    ],
)
def test_headers_and_units(read, header, arrival, service):
    rates = read(column(0, 12, header=header + "\n"))
    assert (rates.arrivals[0], rates.services[0]) == pytest.approx((arrival, service))


def test_two_units_of_rate_need_that_of_the_times(read):
    with pytest.raises(ValueError, match="different units"):
        read(column(0, 12, header="time,arrival rate (1/h),service rate (1/min)\n"))


@pytest.mark.parametrize(
    "cell",
    [
        datetime.time,
        lambda hour: datetime.timedelta(hours=hour),
        lambda hour: datetime.datetime(2024, 3, 4, hour),
        lambda hour: hour / 24,
        lambda hour: datetime.time(hour + 1) if hour < 23 else datetime.datetime(1900, 1, 1),
    ],
)
def test_workbooks(tmp_path, cell):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Draft", 1])
    sheet, example = book.create_sheet("Rates"), example_rates()
    sheet.append(["Time", "Arrival rate", "Service rate"])
    sheet.append(["hh:mm", "1/h", "1/h"])
    for hour, *rates in example.itertuples(index=False):
        sheet.append([cell(hour), *rates])
    book.save(tmp_path / "rates.xlsx")
    rates = read_rates(tmp_path / "rates.xlsx", 24, None, None, sheet="rates")
    assert list(rates.times) == list(range(24))
    assert list(rates.arrivals) == list(example["arrival_rate"])
