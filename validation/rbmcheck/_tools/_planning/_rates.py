"""A table of rates, read and checked."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rbmcheck._io._files import StrPath
from rbmcheck._io._reader import Table, read_table
from rbmcheck._tools._planning._columns import Headings
from rbmcheck._tools._planning._frame import FrameTable
from rbmcheck._tools._planning._times import read_times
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
# As a share of the cycle: longer than the night of a shop that opens for eight hours.
_LONG_LAST_ROW = 0.7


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
    def drifts(self) -> Array:
        return self.arrivals - self.services

    @property
    def utilisation(self) -> float:
        capacity = float(self.services @ self.durations)
        return float(self.arrivals @ self.durations) / capacity if capacity else math.inf

    def require_stable(self) -> None:
        """Refuse a queue that would grow without end, if it had the room."""
        # Rounding must not turn a utilisation of exactly 1 into one just below.
        if self.utilisation > 1 - 1e-12:
            raise ValueError(
                f"the queue is overloaded on average, with utilisation {self.utilisation:.4g} "
                f"({self.utilisation:.1%}); a steady state needs utilisation below 1, or --capacity"
            )


def example_rates() -> pd.DataFrame:
    """Hourly rates for `plan`, with a period of 24: departures from Newark airport.

    `arrival_rate` is the number of flights scheduled to leave in each hour of the day, averaged
    over 2013, from the nycflights13 data set (CC0). `service_rate` is an assumed capacity.
    """
    return pd.read_csv(EXAMPLE)


def read_rates(
    source: pd.DataFrame | StrPath,
    period: float,
    service_rate: float | None,
    decimal: str | None,
    *,
    sheet: str | None = None,
    time_format: str | None = None,
) -> Rates:
    """The rates in a file or a frame. An error names the line at fault."""
    is_frame = isinstance(source, pd.DataFrame)
    table = FrameTable(source) if is_frame else read_table(source, decimal=decimal, sheet=sheet)
    headings = Headings(table)
    time, columns = headings.require("time"), [headings.require("arrival_rate")]
    if not 0 < (rows := len(table.lines())) <= MOST_ROWS:
        raise ValueError(f"{table.source} has {rows:,} rows, but needs from 1 to {MOST_ROWS:,}")
    if service_rate is None:
        remedy = "; add it, or give one rate for all rows with --service-rate"
        columns.append(headings.require("service_rate", remedy))
    elif headings.find("service_rate") is not None:
        table.notes.append(f"the service rate {service_rate:g} replaces the table's column")
    times, in_hours = read_times(headings, time, period, time_format)
    factors = headings.rate_factors(time, columns, in_hours)
    given = [
        _rates(table, column) * factor for column, factor in zip(columns, factors, strict=True)
    ]
    given += [] if service_rate is None else [np.full(rows, float(service_rate))]
    # Dated rows from several cycles share a time.
    starts, which, counts = np.unique(times, return_inverse=True, return_counts=True)
    arrivals, services = (np.bincount(which, values) / counts for values in given)
    rates = Rates(starts, arrivals, services, float(period), table.notes)
    if not services.any():
        raise ValueError("every service rate is 0, so utilisation is infinite")
    if counts.max() > 1:
        table.notes.append(_averaging(counts))
    elif (np.diff(times) < 0).any():
        table.notes.append("the rows were sorted by time")
    table.notes.extend(_wrapping(rates))
    return rates


def _averaging(counts: NDArray[np.intp]) -> str:
    uneven = f" (some times have only {counts.min()})" if np.ptp(counts) else ""
    return (
        f"the rates at each time are the mean of {counts.max()} cycles{uneven}, which hides the "
        "busier ones; a --period that spans all the rows keeps them apart"
    )


def _wrapping(rates: Rates) -> list[str]:
    """What to say of the last row. One that fills the cycle may be a sign of mixed units."""
    first, share = rates.times[0], rates.durations[-1] / rates.period
    notes = [f"the last row's rates hold on into the next cycle, to {first:g}"] if first else []
    if len(rates.times) > 2 and share > _LONG_LAST_ROW:
        notes.append(
            f"the last row, at time {rates.times[-1]:g}, holds for {share:.0%} of the period of "
            f"{rates.period:g}; check that the times and the period are in the same unit"
        )
    return notes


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
