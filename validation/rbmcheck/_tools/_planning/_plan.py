"""The diffusion approximation of a queue with periodic rates, in its steady state."""

import math
from numbers import Integral, Real

import numpy as np
import pandas as pd

import rbmcore
from rbmcheck._io._files import StrPath
from rbmcheck._tools._planning._estimates import FEWEST_DRAWS, estimates
from rbmcheck._tools._planning._rates import LARGEST, read_rates
from rbmcheck._tools._planning._warmup import LEAST_TOLERANCE, slowest_warmup
from rbmcheck.laws._arguments import Array

_MOST_DRAWS = 10**8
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
    threshold: float | None = None,
    tolerance: float = 0.01,
    size: int = 100_000,
    rng: Seed = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """The steady-state length of a queue at each time in a table of rates, and its warm-up time.

    The queue is taken to be a reflected Brownian motion with drift `arrival_rate - service_rate`
    and variance rate `arrival_scv * arrival_rate + service_scv * service_rate`. This approximation
    is best under heavy load. The draws from it are exact.

    Args:
        rates: A DataFrame or a file, with columns `time`, `arrival_rate` and `service_rate`. A
            row's rates hold until the next row. Times are numbers, or clock times read as hours.
        period: The length of the cycle, in the unit of the times.
        service_rate: One rate for all rows, in place of the column.
        arrival_scv: The squared coefficient of variation of the times between arrivals.
        service_scv: The same for service times.
        threshold: A length, for the chance that the queue exceeds it.
        tolerance: The distance from the steady state, in total variation, that ends the warm-up.
        size: The number of draws for each row.
        rng: A seed, `SeedSequence` or `Generator`.
        decimal: A file's decimal mark, `.` or `,`, where its numbers leave doubt.

    Returns:
        A row for each time, in order, with the rates, `mean`, `q50`, `q90`, `q99`, and `exceed` if
        there is a threshold. Each estimate has its 95% confidence interval in `NAME_low` and
        `NAME_high`. `attrs` holds `utilisation`, `warmup`, `warmup_interval`, `warmup_at` (the
        time in the cycle that needs the longest warm-up), `notes` and the settings.

    Example:
        >>> print(rbmcheck.plan(rbmcheck.example_rates(), period=24, size=2000).head())
    """
    _require("period", period, 1 / LARGEST, LARGEST)
    _require("arrival_scv", arrival_scv, 0, LARGEST)
    _require("service_scv", service_scv, 0, LARGEST)
    _require("tolerance", tolerance, LEAST_TOLERANCE, 0.5)
    _require("size", size, FEWEST_DRAWS, _MOST_DRAWS, Integral)
    for name, value in (("service_rate", service_rate), ("threshold", threshold)):
        if value is not None:
            _require(name, value, 0, LARGEST)
    table, generator = read_rates(rates, period, service_rate, decimal), _generator(rng)
    drifts = table.arrivals - table.services
    variances = arrival_scv * table.arrivals + service_scv * table.services
    if not variances.any():
        raise ValueError("nothing in this queue is random: give arrival_scv or service_scv above 0")

    least = _LEAST_VARIANCE * float(variances @ table.durations) / period
    model = rbmcore.ReflectedBrownianMotion(
        rbmcore.Schedule(table.times, drifts),
        rbmcore.Schedule(table.times, np.sqrt(np.maximum(variances, least))),
        period=period,
    )
    queue, rows = model.stationary(table.times[0], size=size, rng=generator), []
    for drift, variance, duration in zip(drifts, variances, table.durations, strict=True):
        rows.append(estimates(queue, threshold))
        queue = _advance(queue, drift, variance, duration, generator)
    given = {"time": table.times, "arrival_rate": table.arrivals, "service_rate": table.services}
    result = pd.DataFrame(given).join(pd.DataFrame(rows))

    longest = table.times[result["mean"].nlargest(_SUSPECTS).index]
    phase, warmup = slowest_warmup(model, period, longest, tolerance, size, generator)
    result.attrs = {
        "period": table.period,
        "arrival_scv": arrival_scv,
        "service_scv": service_scv,
        "threshold": threshold,
        "tolerance": tolerance,
        "size": size,
        "utilisation": table.utilisation,
        "warmup": float(warmup.time),
        "warmup_interval": tuple(map(float, warmup.interval)),
        "warmup_at": phase,
        "notes": table.notes,
    }
    return result


def _advance(
    queue: Array, drift: float, variance: float, duration: float, rng: np.random.Generator
) -> Array:
    """Carry each draw through one row. The steady state at one time leads to that at the next."""
    if variance == 0:
        return np.maximum(queue + drift * duration, 0.0)
    row = rbmcore.ReflectedBrownianMotion(drift, math.sqrt(variance))
    return row.sample(duration, x0=queue, size=len(queue), rng=rng)


def _generator(rng: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise ValueError(
            f"rng must be a seed, a SeedSequence or a Generator, not {rng!r}"
        ) from None


def _require(name: str, value: object, low: float, high: float, kind: type = Real) -> None:
    if not (isinstance(value, kind) and low <= value <= high):  # type: ignore[operator]
        what = "a whole number" if kind is Integral else "a number"
        raise ValueError(f"{name} must be {what} from {low:g} to {high:g}, not {value!r}")
