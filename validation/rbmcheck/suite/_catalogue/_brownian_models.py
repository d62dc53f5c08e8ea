"""Time-varying models for checks and mutants. Each is written twice: for a sampler, for a law."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rbmcheck import laws
from rbmcheck.stats import Joint
from rbmcheck.suite._entries import Draw
from rbmcore import BrownianMotion, ReflectedBrownianMotion, Schedule

Array = NDArray[np.float64]

# Mousavi and Glynn's model.
PERIODIC = ReflectedBrownianMotion("cos(2*pi*t) - 0.5", period=1.0)
PERIODIC_LAWS = laws.Kolmogorov(lambda t, x: np.cos(2 * np.pi * t) - 0.5, floor=0.0, period=1.0)

# Made coarse, this is a single cell up to t = 1, so that all depends on the thinning.
BENT = ReflectedBrownianMotion("0.3 - 0.2*t - 0.3*t^2")


def wavy_drift(t: Array, x: object = None) -> Array:
    return 1.5 * np.sin(t) - 0.4


def wavy_volatility(t: Array, x: object = None) -> Array:
    return 0.8 + 0.3 * np.cos(2 * t)


# Overloaded for part of the time, with a moving volatility. No period is declared.
WAVY = ReflectedBrownianMotion("1.5*sin(t) - 0.4", "0.8 + 0.3*cos(2*t)")
WAVY_FREE = BrownianMotion(WAVY.drift, WAVY.volatility)
WAVY_LAWS = laws.Kolmogorov(wavy_drift, wavy_volatility, floor=0.0)
WAVY_FREE_LAWS = laws.Kolmogorov(wavy_drift, wavy_volatility)

_SHIFTS, _DRIFTS, _VOLATILITIES = [0.0, 1.5, 2.2], [-1.6, 2.1, -0.4], [0.7, 1.4, 0.9]
RUSH_HOUR = ReflectedBrownianMotion(
    Schedule(_SHIFTS, _DRIFTS), Schedule(_SHIFTS, _VOLATILITIES), period=3.0
)
RUSH_HOUR_LAWS = laws.Kolmogorov(
    lambda t, x: np.take(_DRIFTS, np.digitize(t, _SHIFTS) - 1),
    lambda t, x: np.take(_VOLATILITIES, np.digitize(t, _SHIFTS) - 1),
    floor=0.0,
    period=3.0,
    breaks=_SHIFTS,
)


@cache
def periodic_steady_state() -> Any:
    return PERIODIC_LAWS.stationary(0.0)


@cache
def bent_transient() -> laws.Law:
    return laws.Kolmogorov(lambda t, x: 0.3 - 0.2 * t - 0.3 * t**2, floor=0.0).transient(1.0)


@cache
def wavy_transient() -> laws.Law:
    return WAVY_LAWS.transient(7.3, x0=1.2)


def coarse(process: ReflectedBrownianMotion) -> ReflectedBrownianMotion:
    """A copy whose cells are far too long to be fast. Fine cells hide faults of thinning."""
    copy = ReflectedBrownianMotion(process.drift, process.volatility, period=process.period)
    copy._model.load = 8.0
    return copy


def columns(sampler: Callable[..., Any], *fields: str) -> Draw:
    """Draws whose columns are the fields of the sampler's record. One field gives a flat array."""

    def draw(size: int, rng: Generator) -> Array:
        record = sampler(size=size, rng=rng)
        stacked = np.column_stack([getattr(record, field) for field in fields])
        return stacked if len(fields) > 1 else stacked[:, 0]

    return draw


def peak_law(drift: float, volatility: float, t: float) -> Joint:
    """The joint law of the end, the maximum and its time, for constant coefficients."""
    return Joint(
        conditionals=[
            laws.Normal(drift * t, volatility * np.sqrt(t)),
            lambda x: laws.BridgeMaximum(0.0, x[:, 0], t, volatility=volatility),
            lambda x: laws.BridgeMaximumTime(x[:, 1], 0.0, x[:, 0], t, volatility=volatility),
        ]
    )


def two_times_law(drift: float, volatility: float, x0: float, first: float, second: float) -> Joint:
    """The joint law of reflected motion at two times, for constant coefficients."""
    return Joint(
        conditionals=[
            laws.ReflectedBrownian(drift, volatility, t=first, x0=x0),
            lambda x: laws.ReflectedBrownian(drift, volatility, t=second - first, x0=x[:, 0]),
        ]
    )
