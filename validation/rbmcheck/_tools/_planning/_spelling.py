"""Times that look like plain numbers and are not: 06.30 or 0630 for 6:30, and 0.25 for 6:00."""

import re
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from rbmcheck._io._reader import Table
from rbmcheck.laws._arguments import Array

DAY = 24.0

# In days: the rounding of a time that was saved with three decimals.
_ROUNDING = 5.1e-4
_FIVE_MINUTES, _SECONDS = 288, 86_400  # in a day
# A spreadsheet counts days from here. Those of the years 1970 to 2099 are taken for dates.
_EPOCH, _SERIALS = datetime(1899, 12, 30), (25_569, 73_051)
_AS_WRITTEN = "--time-format number reads them as written"


def guess_format(
    table: Table, cells: list[str], values: Array, period: float, unit: float | None
) -> str:
    """`"number"`, `"clock"` or `"days"`. A doubt is noted, or refused if it would change all."""
    if unit not in (None, 1.0) or not (np.isfinite(values) & (values >= 0)).all():
        return "number"
    if period == DAY and 0 < values.max() <= 1 and len(values) > 1:
        return _days_or_hours(table, values)
    if period % DAY == 0 and period < values.min() and is_serial(values):
        table.notes.append("the times are read as a spreadsheet's dates")
        return "days"
    if period % DAY or not (odd := _clock_like(cells, values, period)).size:
        return "number"
    example = f"time {cells[odd[0]]}"
    clock = as_clock(values)[odd[0]]
    if _padded(cells, values):
        table.notes.append(f"{example} is read as {clock}, and the others alike; {_AS_WRITTEN}")
        return "clock"
    table.notes.append(
        f"{example} is read as a decimal; if it is {clock}, give --time-format clock"
    )
    return "number"


def as_clock(values: Array) -> list[str]:
    """6.3, or 630 among whole numbers that large, as `6:30`."""
    scaled = values if _has_no_point(values) else np.round(100 * values, 6)
    return [f"{each // 100:.0f}:{each % 100:02g}" if np.isfinite(each) else "" for each in scaled]


def is_serial(values: Array) -> bool:
    return bool(_SERIALS[0] <= values.min() and values.max() < _SERIALS[1])


def as_dates(values: Array) -> list[str]:
    """45355.25 as `2024-03-04 06:00:00`."""
    return [str(_EPOCH + timedelta(seconds=round(3600 * each))) for each in day_fractions(values)]


def day_fractions(values: Array) -> Array:
    """Hours: to the nearest five minutes if all are that near, and otherwise to the second."""
    parts = _FIVE_MINUTES if _near(values, _FIVE_MINUTES, _ROUNDING) else _SECONDS
    return np.round(values * parts) * DAY / parts


def _near(values: Array, parts: int, slack: float) -> bool:
    return bool((np.abs(values - np.round(values * parts) / parts) <= slack).all())


def _days_or_hours(table: Table, values: Array) -> str:
    """For times from 0 to 1 in a period of 24."""
    if _near(values, _FIVE_MINUTES, _ROUNDING) and not _near(values, 60, 2 * _ROUNDING):
        table.notes.append(f"the times are read as fractions of a day, 0.25 as 6:00; {_AS_WRITTEN}")
        return "days"
    doubt = (
        "no time is above 1, in a period of 24; if they are a spreadsheet's fractions of a day, "
        "give --time-format days"
    )
    if len(values) > 2:
        raise ValueError(f"{table.source}: {doubt}, and if they are hours, --time-format number")
    table.notes += [doubt] if (values % 1).any() else []
    return "number"


def _has_no_point(values: Array) -> bool:
    return bool(values.max() >= 100 and not (values % 1).any())


def _clock_like(cells: list[str], values: Array, period: float) -> NDArray[np.intp]:
    """The rows that suggest hours and minutes, if all the rows could be."""
    if _has_no_point(values):
        fits = period == DAY and values.max() <= 100 * DAY and (values % 100 < 60).all()
        return np.flatnonzero(fits & (values >= 100))
    minutes = np.round(100 * values, 6) % 100
    fits = (minutes < 60).all() and not (minutes % 1).any()
    # 6.25 and 6.50 are quarters of an hour, unless a clock's leading zero says otherwise.
    quarters = not (minutes % 25).any() and not _has_leading_zero(cells)
    return np.flatnonzero((fits and not quarters) & (minutes > 0))


def _has_leading_zero(cells: list[str]) -> bool:
    return any(re.match(r"0\d", cell) for cell in cells)


def _padded(cells: list[str], values: Array) -> bool:
    """Whether the cells are written as a clock shows them, and as few write decimals."""
    if _has_no_point(values):
        return all(re.fullmatch(r"\d{1,4}", cell) for cell in cells)
    two_places = all(re.fullmatch(r"\d{1,3}[.,]\d\d", cell) for cell in cells)
    halves = _near(values, 2, 1e-9)
    return two_places and not halves and (_near(values, 20, 1e-9) or _has_leading_zero(cells))
