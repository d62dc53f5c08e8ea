"""Bridges, and free and reflected Brownian motion."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from rbmcheck import laws
from rbmcheck.stats import Joint
from rbmcheck.suite._catalogue._brownian_models import (
    BENT,
    PERIODIC,
    PERIODIC_LAWS,
    RUSH_HOUR,
    RUSH_HOUR_LAWS,
    WAVY,
    WAVY_FREE,
    WAVY_FREE_LAWS,
    WAVY_LAWS,
    Array,
    bent_transient,
    coarse,
    columns,
    peak_law,
    periodic_steady_state,
    two_times_law,
    wavy_drift,
    wavy_transient,
    wavy_volatility,
)
from rbmcheck.suite._entries import Check, Draw
from rbmcore import BrownianBridge, BrownianMotion, ReflectedBrownianMotion, Schedule, schemes

BRIDGE = BrownianBridge(0.4, -0.9, 2.5, volatility=1.7, drift=0.6)
FALLING = BrownianMotion(-0.7, 1.3)
QUEUE = ReflectedBrownianMotion(-0.6, 1.4)
# A changed clock: ∫σ² = t + t², and the drift is -0.7 in that clock.
RECLOCKED = BrownianMotion("-0.7*(1 + 2*t)", "sqrt(1 + 2*t)")


def _calls(sampler: Callable[..., Any], *arguments: Any, **options: Any) -> Draw:
    return lambda size, rng: sampler(*arguments, **options, size=size, rng=rng)


def _peaks(process: BrownianMotion, t: float, method: str = "auto") -> Draw:
    return columns(partial(process.maximum, t, method), "end", "value", "time")


def _reclocked_peaks(size: int, rng: Generator) -> Array:
    peak = RECLOCKED.maximum(1.5, size=size, rng=rng)
    return np.column_stack([peak.end, peak.value, peak.time + peak.time**2])


def _bridge_peak_law(sign: float) -> Joint:
    marginal = laws.BridgeMaximum if sign > 0 else laws.BridgeMinimum
    return Joint(
        conditionals=[
            marginal(0.4, -0.9, 2.5, volatility=1.7),
            lambda x: laws.BridgeMaximumTime(
                sign * x[:, 0], sign * 0.4, sign * -0.9, 2.5, volatility=1.7
            ),
        ]
    )


def _wavy_increments() -> Joint:
    def step(start: float, stop: float, origin: Any) -> laws.Law:
        mean = 1.5 * (np.cos(start) - np.cos(stop)) - 0.4 * (stop - start)
        clock = [0.685 * t + 0.24 * np.sin(2 * t) + 0.01125 * np.sin(4 * t) for t in (start, stop)]
        return laws.Normal(origin + mean, np.sqrt(clock[1] - clock[0]))

    return Joint(conditionals=[step(0.0, 1.1, 0.0), lambda x: step(1.1, 4.0, x[:, 0])])


def _wavy_two_times() -> Joint:
    # Ten standard deviations above the first time's mean: no run reaches past the solved starts.
    later = WAVY_LAWS.transition(4.0, starts=(0.0, 18.0), t0=3.1)
    return Joint(conditionals=[WAVY_LAWS.transient(3.1, x0=1.2), lambda x: later(x[:, 0])])


def _after_a_drop() -> laws.Law:
    """At t = 1 the level falls far below any path, so all that have not yet arrived do so then."""
    return laws.Clipped(laws.PassageTime(1.2, -0.7, 1.3), upper=1.0)


def _steady_start_later(size: int, rng: Generator) -> Array:
    return PERIODIC.sample(3.0, x0=PERIODIC.stationary(size=size, rng=rng), size=size, rng=rng)


_CONSTANT = [
    Check(
        "bridge/two times",
        _calls(BRIDGE.sample, [0.6, 1.9]),
        lambda: Joint(
            conditionals=[
                laws.BridgePosition(0.6, 0.4, -0.9, 2.5, volatility=1.7),
                lambda x: laws.BridgePosition(1.3, x[:, 0], -0.9, 1.9, volatility=1.7),
            ]
        ),
        cost=60,
    ),
    Check(
        "bridge/maximum and its time",
        columns(BRIDGE.maximum, "value", "time"),
        lambda: _bridge_peak_law(1.0),
        cost=90,
    ),
    Check(
        "bridge/minimum and its time",
        columns(BRIDGE.minimum, "value", "time"),
        lambda: _bridge_peak_law(-1.0),
        cost=90,
    ),
    Check("motion/end, maximum, time", _peaks(FALLING, 2.3), lambda: peak_law(-0.7, 1.3, 2.3), 130),
    Check(
        "motion/minimum and its time, for ever",
        columns(partial(BrownianMotion(0.7, 1.3).minimum, np.inf), "value", "time"),
        lambda: Joint(
            marginals=[None, laws.BrownianMaximumTime(-0.7, 1.3)],
            projections=[([-1.0, 0.0], laws.BrownianMaximum(-0.7, 1.3))],
        ),
        cost=80,
    ),
    *(
        Check(
            f"motion/passage, {name}",
            _calls(BrownianMotion(drift, 1.3).first_passage, level, horizon),
            partial(laws.PassageTime, level, drift, 1.3, horizon=horizon),
            cost=30,
        )
        for name, level, drift, horizon in [
            ("inverse Gaussian", 1.8, 0.7, np.inf),
            ("Levy, downwards", -0.6, 0.0, np.inf),
            ("defective", 0.9, -0.7, np.inf),
            ("censored", -1.8, -0.7, 2.5),
            ("drift 1e-16", 1.0, 1e-16, np.inf),
            ("drift 1e9", 1.0, 1e9, np.inf),
        ]
    ),
    Check(
        "rbm/constant, two times",
        _calls(QUEUE.sample, [0.7, 1.5], 0.8),
        lambda: two_times_law(-0.6, 1.4, 0.8, 0.7, 1.5),
        cost=90,
    ),
    Check(
        "rbm/constant, value and age",
        columns(partial(QUEUE.state, 2.5, 0.8), "value", "age"),
        lambda: Joint(
            [
                laws.ReflectedBrownian(-0.6, 1.4, t=2.5, x0=0.8),
                laws.ReflectedAge(-0.6, 1.4, t=2.5, x0=0.8),
            ]
        ),
        cost=150,
    ),
    Check("rbm/constant, steady", _calls(QUEUE.stationary), lambda: laws.Exponential(1.2 / 1.96)),
]

_VARYING = [
    Check("motion/varying, two times", _calls(WAVY_FREE.sample, [1.1, 4.0]), _wavy_increments, 60),
    Check("motion/changed clock, peak", _reclocked_peaks, lambda: peak_law(-0.7, 1.0, 3.75), 150),
    Check(
        "motion/changed clock, maximum for ever",
        columns(partial(RECLOCKED.maximum, np.inf), "value"),
        lambda: laws.Exponential(1.4),
        cost=100,
    ),
    Check(
        "motion/varying, maximum and its time",
        columns(partial(WAVY_FREE.maximum, 5.0), "value", "time"),
        lambda: Joint(
            [
                laws.running_maximum(wavy_drift, wavy_volatility, t=5.0),
                laws.running_maximum_time(wavy_drift, wavy_volatility, t=5.0),
            ]
        ),
        cost=120,
        level="standard",
    ),
    Check(
        "motion/passage, varying, moving level",
        _calls(WAVY_FREE.first_passage, "1.6 + 0.5*cos(3*t)", 6.0),
        lambda: WAVY_FREE_LAWS.passage(lambda t: 1.6 + 0.5 * np.cos(3 * t), horizon=6.0),
        cost=80,
    ),
    Check(
        "motion/passage, receding line",
        _calls(BrownianMotion(0.2, 1.3).first_passage, lambda t: -0.8 - 0.3 * t),
        lambda: laws.PassageTime(-0.8, 0.5, 1.3),
        cost=60,
    ),
    Check(
        "motion/passage, level follows the drift",
        _calls(BrownianMotion("3*cos(t)", 1.3, period=2 * np.pi).first_passage, "0.8 + 3*sin(t)"),
        lambda: laws.PassageTime(0.8, 0.0, 1.3),
        cost=150,
    ),
    Check(
        "motion/passage, level drops",
        _calls(FALLING.first_passage, Schedule([0.0, 1.0], [1.2, -50.0])),
        _after_a_drop,
        cost=50,
    ),
    Check("rbm/periodic, steady", _calls(PERIODIC.stationary), periodic_steady_state, 70),
    Check(
        "rbm/periodic, steady, coarse cells",
        lambda size, rng: coarse(PERIODIC).stationary(size=size, rng=rng),
        periodic_steady_state,
        cost=100,
    ),
    Check(
        "rbm/one coarse cell",
        lambda size, rng: coarse(BENT).sample(1.0, size=size, rng=rng),
        bent_transient,
        cost=300,
    ),
    Check("rbm/periodic, stays steady", _steady_start_later, periodic_steady_state, 120),
    Check(
        "rbm/periodic, value and age at t = 1e9",
        columns(partial(PERIODIC.state, 1e9 + 0.25, 2.5), "value", "age"),
        lambda: Joint([PERIODIC_LAWS.stationary(0.25), PERIODIC_LAWS.stationary_age(0.25)]),
        cost=120,
        level="standard",
    ),
    Check("rbm/periodic, t = 1e9", _calls(PERIODIC.sample, 1e9, 2.5), periodic_steady_state, 70),
    Check(
        "rbm/rush hour, steady",
        _calls(RUSH_HOUR.stationary, 2.4),
        lambda: RUSH_HOUR_LAWS.stationary(2.4),
        cost=50,
    ),
    Check("rbm/varying", _calls(WAVY.sample, 7.3, 1.2), wavy_transient, 70),
    Check(
        "rbm/varying, coarse cells",
        lambda size, rng: coarse(WAVY).sample(7.3, 1.2, size=size, rng=rng),
        wavy_transient,
        cost=100,
    ),
    Check(
        "rbm/varying, two times",
        _calls(WAVY.sample, [3.1, 4.0], 1.2),
        _wavy_two_times,
        cost=250,
        level="standard",
    ),
    Check(
        "rbm/varying, age",
        columns(partial(WAVY.state, 4.5, 1.2), "age"),
        lambda: WAVY_LAWS.age(4.5, x0=1.2),
        cost=80,
        level="standard",
    ),
    Check(
        "rbm/overloaded for ever, scalar callable",
        _calls(ReflectedBrownianMotion(lambda t: 0.3 + max(np.cos(t), 0.0), 1.3).sample, 6.0, 0.4),
        lambda: laws.Kolmogorov(
            lambda t, x: 0.3 + np.maximum(np.cos(t), 0.0), 1.3, floor=0.0
        ).transient(6.0, x0=0.4),
        cost=80,
        level="standard",
    ),
    *(
        Check(
            f"rbm/periodic, time by {time:g}, space by {space:g}",
            lambda size, rng, time=time, space=space: (  # type: ignore[misc]
                ReflectedBrownianMotion(
                    f"{space / time} * (cos(2*pi*t / {time}) - 0.5)", space / time**0.5, period=time
                ).stationary(size=size, rng=rng)
                / space
            ),
            periodic_steady_state,
            cost=70,
            level="standard",
        )
        for time, space in [(1e-8, 1e8), (1e8, 1e-8)]
    ),
]

_LOCALIZED = [
    check
    for method, cost in [("algorithm1", 3000), ("algorithm2", 600)]
    for check in [
        Check(
            f"rbm/{method}, steady",
            _calls(PERIODIC.stationary, method=method),
            periodic_steady_state,
            cost,
        ),
        Check(
            f"motion/{method}, end, maximum, time",
            _peaks(FALLING, 2.3, method),
            lambda: peak_law(-0.7, 1.3, 2.3),
            cost / 2,
        ),
        Check(
            f"motion/{method} against auto",
            _peaks(WAVY_FREE, 5.0, method),
            against=_peaks(WAVY_FREE, 5.0),
            cost=2 * cost,
            level="standard",
        ),
        Check(
            f"rbm/{method}, varying",
            _calls(WAVY.sample, 7.3, 1.2, method=method),
            wavy_transient,
            2 * cost,
            level="standard",
        ),
    ]
]

_SCHEMES = [
    Check(
        "rbm/Euler is rejected",
        _calls(schemes.euler, PERIODIC, 35.0, 35 * 16),
        periodic_steady_state,
        cost=200,
        reject=True,
    ),
    Check(
        "rbm/Lepingle is exact if constant",
        _calls(schemes.lepingle, QUEUE, 2.5, 3, 0.8),
        lambda: laws.ReflectedBrownian(-0.6, 1.4, t=2.5, x0=0.8),
        cost=30,
    ),
]

CHECKS = [*_CONSTANT, *_VARYING, *_LOCALIZED, *_SCHEMES]
