"""A column of times, however it is kept, as times in the cycle. Every guess is put in the notes."""

import math
import re
from datetime import date, timedelta

import numpy as np

from rbmcheck._io._reader import Table
from rbmcheck._tools._planning._clock import looks_like_clock, start_and_length
from rbmcheck._tools._planning._columns import Headings
from rbmcheck._tools._planning._dates import calendar, split_date
from rbmcheck._tools._planning._spelling import (
    DAY,
    as_clock,
    as_dates,
    day_fractions,
    guess_format,
    is_serial,
)
from rbmcheck.laws._arguments import Array

FORMATS = ("number", "clock", "days")

_WEEK = 7 * DAY
# Excel keeps 24:00 as the day after this one.
_EXCEL_DAY_ZERO = date(1899, 12, 31)
# In hours: a range may end at 6:59.
_RANGE_SLACK = 1.01 / 60


def read_times(
    headings: Headings, column: int, period: float, time_format: str | None
) -> tuple[Array, bool]:
    """Each row's time in the cycle, and whether those are hours. Only dated rows may share one."""
    if time_format not in (None, *FORMATS):
        raise ValueError(f"time_format must be one of {', '.join(FORMATS)}, not {time_format!r}")
    table = headings.table
    cells, day = table.cells(column), headings.find("day")
    if day not in (None, column) and len(set(cells)) < len(cells):
        days = table.cells(day or 0)
        cells = [f"{split_date(a)[0] or a} {b}".strip() for a, b in zip(days, cells, strict=True)]
    dated, in_hours = False, True
    if any(split_date(cell)[0] or looks_like_clock(cell) for cell in cells):
        times, dated = _clock_times(table, cells, period)
    else:
        times, unit = table.numbers(column).values.astype(float), headings.time_unit(column)
        chosen = time_format or guess_format(table, cells, times, period, unit)
        if chosen == "clock":
            times, _ = _clock_times(table, as_clock(times), period)
        elif chosen == "days" and is_serial(times):
            times, dated = _clock_times(table, as_dates(times), period)
        elif chosen == "days":
            times = day_fractions(times)
        in_hours = chosen != "number"
    if dated and period % DAY == 0:  # any other period is more likely in another unit
        _check(table, cells, times, math.inf)
        return np.round(times % period, 9), True
    times = _starts(table, times, period)
    if times.max() == period and times.min() > 0:
        table.notes.append(f"time {period:g} is taken as time 0")
        times = times % period
    _check(table, cells, times, period)
    return times, in_hours


def _clock_times(table: Table, cells: list[str], period: float) -> tuple[Array, bool]:
    """The hours at which the rows start, and whether they have dates."""
    table.notes.append("clock times are read as hours, so the period and rates are in hours")
    dates, clocks = zip(*map(split_date, cells), strict=True)
    spans = np.array([_span(table, row, clock) for row, clock in enumerate(clocks)], float)
    times = _starts(table, spans[:, 0], DAY) if dates[0] else spans[:, 0]
    times = times + (DAY * _days(table, dates, period) if any(dates) else 0.0)
    order = np.argsort(times)
    # The last row runs on to the first row's time in a later cycle.
    gaps = np.append(np.diff(times[order]), -np.ptp(times) % period or period)
    if (odd := order[np.abs(gaps - spans[order, 1]) > _RANGE_SLACK]).size:
        table.notes.append(
            f"{table.place(odd[0])}: {cells[odd[0]]} does not end where the next row starts, but "
            "its rates are held until then; give each gap a row of its own"
        )
    return times, bool(dates[0])


def _span(table: Table, row: int, clock: str) -> tuple[float, float | None]:
    if re.fullmatch(r"(\d+\.(?![0-5]\d$)\d+)?", clock):  # 7.5 cannot be a clock time
        return float(clock or "nan"), None
    start, length = start_and_length(clock)
    if start is None:
        raise ValueError(
            f"{table.place(row)}: time {clock[:40]!r} is not a clock time such as 7:30, 7:30 PM, "
            "Tue 7:30, 07:00-08:00 or 2024-03-04 07:30"
        )
    return start, length


def _days(table: Table, dates: tuple[str, ...], period: float) -> Array:
    """Each row's day, from 0. A row with no date has that of the row above."""
    known = calendar(filter(None, dates), table.source)
    first = min(known.values())
    if not dates[0]:
        if first.year != _EXCEL_DAY_ZERO.year + 1:
            raise ValueError(f"{table.place(0)}: the time has no date, but later ones do")
        first = _EXCEL_DAY_ZERO
    else:
        first -= timedelta(days=first.weekday() if period == _WEEK else 0)
        table.notes.append(f"time 0 is the start of {first:%A} {first.isoformat()}")
    days, day = [], first
    for text in dates:
        day = known.get(text, day)
        days.append((day - first).days)
    return np.array(days, float)


def _starts(table: Table, times: Array, period: float) -> Array:
    """Hours 1 to 24, and other even steps up to the period, name each row by its end."""
    ends, which = np.unique(times, return_inverse=True)
    steps = np.diff(ends, prepend=0.0)
    if ends[-1] != period or not np.allclose(steps, period / len(ends), rtol=1e-3, atol=0.0):
        return times
    table.notes.append(
        f"times {ends[0]:g} to {period:g} are taken as the ends of their rows, so the first starts "
        f"at 0; if they are the starts, write 0 for {period:g}"
    )
    return np.append(0.0, ends)[which]


def _check(table: Table, cells: list[str], times: Array, period: float) -> None:
    first_row: dict[float, int] = {}
    for row, time in enumerate(times.tolist()):
        if math.isnan(time):
            fault = "is missing"
        elif time < 0:
            fault = f"{cells[row]} is negative"
        elif time > period:
            fault = f"{cells[row]} is past the period, {period:g}"
        elif time == period:
            fault = f"{cells[row]} is the end of the period, which is time 0 of the next cycle"
        elif first_row.setdefault(time, row) != row:
            fault = f"{cells[row]} is repeated from {table.place(first_row[time]).split(', ')[-1]}"
        else:
            continue
        raise ValueError(f"{table.place(row)}: time {fault}")
