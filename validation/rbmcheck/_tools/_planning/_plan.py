"""The diffusion approximation of a queue with periodic rates, in its steady state."""

from collections.abc import Iterable
from itertools import repeat
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

import rbmcore
from rbmcheck._io._files import StrPath
from rbmcheck._tools._planning._estimates import (
    FEWEST_DRAWS,
    QUANTILES,
    checked_quantiles,
    estimates,
    share_lost,
    with_interval,
)
from rbmcheck._tools._planning._limits import doubts_about_loss, model_limits
from rbmcheck._tools._planning._queue import Shift, ceiling_for
from rbmcheck._tools._planning._rates import LARGEST, Rates, read_rates
from rbmcheck._tools._planning._warmup import LEAST_TOLERANCE, slowest_warmup
from rbmcheck.laws._arguments import Array

_MOST_DRAWS = 10**8
_LARGEST_CAPACITY = 10**9
# The periodic sampler needs a positive variance rate, so a row with none gets this share of the
# average. That moves the queue by about 1e-5 of one cycle's standard deviation, at the most.
_LEAST_VARIANCE = 1e-10
_SUSPECTS = 8

Seed = int | np.random.SeedSequence | np.random.Generator | None


def plan(
    rates: pd.DataFrame | StrPath,
    period: float,
    *,
    service_rate: float | None = None,
    arrival_scv: float = 1.0,
    service_scv: float = 1.0,
    capacity: int | None = None,
    quantiles: Iterable[float] = QUANTILES,
    threshold: float | None = None,
    tolerance: float = 0.01,
    size: int = 100_000,
    rng: Seed = None,
    decimal: str | None = None,
    sheet: str | None = None,
    time_format: str | None = None,
) -> pd.DataFrame:
    """The steady-state length of a queue at each time in a table of rates, and its warm-up time.

    The queue has one server, and its length counts the customer in service. It is taken to be a
    reflected Brownian motion with drift `arrival_rate - service_rate` and variance rate
    `arrival_scv * arrival_rate + service_scv * service_rate`. The draws from that are exact, but
    the model has an error of its own, which the intervals leave out: see `attrs["model"]`.

    Args:
        rates: A DataFrame or a file, with columns `time`, `arrival_rate` and `service_rate`. A
            row's rates hold until the next row. Times are numbers, or clock times read as hours.
        period: The length of the cycle, in the unit of the times.
        service_rate: One rate for all rows, in place of the column.
        arrival_scv: The squared coefficient of variation of the times between arrivals.
        service_scv: The same for service times.
        capacity: The most customers that fit, with the one in service. Other arrivals are lost.
        quantiles: Levels between 0 and 1. The column for 0.995 is `q99.5`.
        threshold: A length, for the chance that the queue exceeds it.
        tolerance: The warm-up ends when every chance is within this of the steady state's.
        size: The number of draws for each row.
        rng: A seed, `SeedSequence` or `Generator`.
        decimal: A file's decimal mark, `.` or `,`, where its numbers leave doubt.
        sheet: The sheet of a workbook.
        time_format: Where the times leave doubt, `"number"` as written, `"clock"` for 6.30 as
            half past six, or `"days"` for a spreadsheet's 0.25 as six o'clock.

    Returns:
        A row for each time, in order, with the rates, `mean`, `q50`, `q90`, `q99`, `exceed` if
        there is a threshold, and `lost`, the share of the row's arrivals, if there is a capacity.
        Each estimate has its 95% confidence interval in `NAME_low` and `NAME_high`. `attrs` holds
        `utilisation`, `lost` and `lost_interval` for the whole cycle, `warmup`, `warmup_interval`,
        `warmup_at` (the time that needs the longest warm-up), `model`, `notes` and the settings.

    Example:
        >>> print(rbmcheck.plan(rbmcheck.example_rates(), period=24, size=2000).head())
    """
    _require("period", period, 1 / LARGEST, LARGEST)
    _require("arrival_scv", arrival_scv, 0, LARGEST)
    _require("service_scv", service_scv, 0, LARGEST)
    _require("tolerance", tolerance, LEAST_TOLERANCE, 0.5)
    size = _whole("size", size, FEWEST_DRAWS, _MOST_DRAWS)
    capacity = None if capacity is None else _whole("capacity", capacity, 1, _LARGEST_CAPACITY)
    levels = checked_quantiles(quantiles, size)
    for name, value in (("service_rate", service_rate), ("threshold", threshold)):
        if value is not None:
            _require(name, value, 0, LARGEST)
    table = read_rates(rates, period, service_rate, decimal, sheet=sheet, time_format=time_format)
    generator = _generator(rng)
    if capacity is None:
        table.require_stable()
    variances = arrival_scv * table.arrivals + service_scv * table.services
    model = _model(table, variances, ceiling_for(capacity))

    queue = model.stationary(table.times[0], size=size, rng=generator)
    rows, losses, expected = [], np.zeros(size), table.arrivals * table.durations
    shifts = map(Shift, table.drifts, variances, table.durations, repeat(ceiling_for(capacity)))
    for arrivals, shift in zip(expected, shifts, strict=True):
        # Between the capacity and the ceiling, the queue is full.
        row = estimates(queue.clip(0.0, capacity), threshold, levels)
        queue, lost = shift.carry(queue, generator)
        losses += lost if arrivals else 0.0
        rows.append(row | (with_interval("lost", *share_lost(lost, arrivals)) if capacity else {}))
    given = {"time": table.times, "arrival_rate": table.arrivals, "service_rate": table.services}
    result = pd.DataFrame(given).join(pd.DataFrame(rows))

    longest = table.times[result["mean"].nlargest(_SUSPECTS).index]
    phase, warmup = slowest_warmup(model, period, longest, tolerance, size, generator)
    loss = share_lost(losses, expected.sum() if capacity else 0.0)
    result.attrs = {
        "period": table.period,
        "arrival_scv": arrival_scv,
        "service_scv": service_scv,
        "capacity": capacity,
        "quantiles": levels,
        "threshold": threshold,
        "tolerance": tolerance,
        "size": size,
        "utilisation": table.utilisation,
        "lost": loss[0],
        "lost_interval": loss[1:],
        "warmup": float(warmup.time),
        "warmup_interval": tuple(map(float, warmup.interval)),
        "warmup_at": phase,
        "model": model_limits(arrival_scv, service_scv, capacity),
        "notes": table.notes + (doubts_about_loss(table, capacity, loss[0]) if capacity else []),
    }
    return result


def _model(table: Rates, variances: Array, ceiling: float) -> rbmcore.ReflectedBrownianMotion:
    if not variances.any():
        raise ValueError("nothing in this queue is random: give arrival_scv or service_scv above 0")
    least = _LEAST_VARIANCE * float(variances @ table.durations) / table.period
    return rbmcore.ReflectedBrownianMotion(
        rbmcore.Schedule(table.times, table.drifts),
        rbmcore.Schedule(table.times, np.sqrt(np.maximum(variances, least))),
        period=table.period,
        ceiling=ceiling,
    )


def _generator(rng: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise ValueError(
            f"rng must be a seed, a SeedSequence or a Generator, not {rng!r}"
        ) from None


def _require(name: str, value: object, low: float, high: float) -> None:
    if not (isinstance(value, Real) and low <= value <= high):  # type: ignore[operator]
        raise ValueError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}")


def _whole(name: str, value: Any, low: int, high: int) -> int:
    if not (isinstance(value, Real) and low <= value <= high and value % 1 == 0):  # type: ignore[operator]
        raise ValueError(f"{name} must be a whole number from {low:,} to {high:,}, not {value!r}")
    return int(float(value))
