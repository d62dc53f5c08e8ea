"""A table of rates, read and checked."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from rbmcheck._io._files import StrPath
from rbmcheck._io._reader import Table, read_table
from rbmcheck._tools._planning._clock import hours, looks_like_clock
from rbmcheck._tools._planning._frame import FrameTable
from rbmcheck.laws._arguments import Array

EXAMPLE, EXAMPLE_PERIOD = Path(__file__).with_name("newark-departures.csv"), 24.0
EXAMPLE_CREDIT = (
    "The arrival rate is the number of flights scheduled to leave Newark airport in each hour of "
    "the day, averaged over 2013, from the nycflights13 data set (CC0). The service rate of 24 an "
    "hour is assumed, not measured."
)
# A week in one-minute rows is 10,080.
MOST_ROWS = 20_000
# Above any real rate in any unit, and far from overflow when squared.
LARGEST = 1e30


@dataclass(frozen=True)
class Rates:
    """Rows in order of time. Each holds until the next, and the last until the first recurs."""

    times: Array
    arrivals: Array
    services: Array
    period: float
    notes: list[str]

    @property
    def durations(self) -> Array:
        return np.diff(np.append(self.times - self.times[0], self.period))

    @property
    def utilisation(self) -> float:
        capacity = float(self.services @ self.durations)
        return float(self.arrivals @ self.durations) / capacity if capacity else math.inf


def example_rates() -> pd.DataFrame:
    """Hourly rates for `plan`, with a period of 24: departures from Newark airport.

    `arrival_rate` is the number of flights scheduled to leave in each hour of the day, averaged
    over 2013, from the nycflights13 data set (CC0). `service_rate` is an assumed capacity.
    """
    return pd.read_csv(EXAMPLE)


def read_rates(
    source: pd.DataFrame | StrPath, period: float, service_rate: float | None, decimal: str | None
) -> Rates:
    """The rates of a queue that has a steady state. An error names the line at fault."""
    is_frame = isinstance(source, pd.DataFrame)
    table = FrameTable(source) if is_frame else read_table(source, decimal=decimal)
    time, arrival = _column(table, "time"), _column(table, "arrival_rate")
    if not 0 < (rows := len(table.lines())) <= MOST_ROWS:
        raise ValueError(f"{table.source} has {rows:,} rows, but needs from 1 to {MOST_ROWS:,}")
    times, arrivals = _times(table, time, period), _rates(table, arrival)
    if service_rate is None:
        remedy = "; add it, or give one rate for all rows with --service-rate"
        services = _rates(table, _column(table, "service_rate", remedy))
    else:
        services = np.full(rows, float(service_rate))
        if table.find("service_rate") is not None:
            table.notes.append(f"the service rate {service_rate:g} replaces the table's column")
    order = np.argsort(times)
    if (np.diff(times) < 0).any():
        table.notes.append("the rows were sorted by time")
    if times.min() > 0:
        table.notes.append(f"the last row's rates hold on into the next cycle, to {times.min():g}")
    rates = Rates(times[order], arrivals[order], services[order], float(period), table.notes)
    if not services.any():
        raise ValueError("every service rate is 0, so utilisation is infinite; it must be below 1")
    # Rounding must not turn a utilisation of exactly 1 into one just below.
    if rates.utilisation > 1 - 1e-12:
        raise ValueError(
            f"the queue is overloaded on average, with utilisation {rates.utilisation:.4g} "
            f"({rates.utilisation:.1%}); a steady state needs utilisation below 1"
        )
    return rates


def _column(table: Table, name: str, remedy: str = "") -> int:
    found = table.find(name)
    if found is None:
        has = ", ".join(repr(own) for own in table.names if own) or "no header"
        raise ValueError(f"{table.source} needs a column {name!r}, but has {has}{remedy}")
    return found


def _rates(table: Table, column: int) -> Array:
    values: Array = table.numbers(column).values.astype(float)
    for row in np.flatnonzero(~((values >= 0) & (values <= LARGEST)))[:1]:
        value = values[row]
        fault = "missing" if math.isnan(value) else f"{value:g}, which is "
        fault += "negative" if value < 0 else f"above {LARGEST:g}" if value > 0 else ""
        raise ValueError(
            f"{table.place(row)}: {table.label(column)} is {fault}; a rate is a number from 0 up"
        )
    return values


def _times(table: Table, column: int, period: float) -> Array:
    cells = table.cells(column)
    if any(map(looks_like_clock, cells)):
        table.notes.append("clock times are read as hours, so the period and rates are in hours")
        times = [_clock_time(table, row, cell) for row, cell in enumerate(cells)]
    else:
        times = table.numbers(column).values.tolist()
    first_row: dict[float, int] = {}
    for row, time in enumerate(times):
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
    return np.array(times, float)


def _clock_time(table: Table, row: int, cell: str) -> float:
    time = float(cell or "nan") if re.fullmatch(r"(\d+\.\d+)?", cell) else hours(cell)
    if time is None:
        raise ValueError(
            f"{table.place(row)}: time {cell[:40]!r} is not a clock time such as 7:30, 07:30:00, "
            "7:30 PM or Tue 7:30"
        )
    return time
