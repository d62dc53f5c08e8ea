"""Free Brownian motion: its path, its extremes and its passage times."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

import rbmcore
from rbmcheck import laws
from rbmcheck._problems._problem import Benchmark, Model, Problem, function_of
from rbmcheck.laws._arguments import Array
from rbmcheck.stats import Joint

#: Overloaded for part of the time, with a moving volatility. No period is declared.
WAVES = "1.5*sin(t) - 0.4", "0.8 + 0.3*cos(2*t)"


def motion(drift: Any = 0.0, volatility: Any = 1.0, period: float | None = None) -> Model:
    return Model(
        lambda: rbmcore.BrownianMotion(drift, volatility, period=period),
        {"drift": drift, "volatility": volatility},
    )


def passage(
    level: float, drift: float, volatility: float = 1.0, horizon: float = math.inf
) -> Problem:
    """With constant coefficients."""
    law = partial(laws.PassageTime, level, drift, volatility, horizon=horizon)
    return motion(drift, volatility).passage(level, law, horizon=horizon)


def _peak_law(drift: float, volatility: float, t: float) -> Joint:
    """The joint law of the end, the maximum and its time, for constant coefficients."""
    return Joint(
        conditionals=[
            laws.Normal(drift * t, volatility * np.sqrt(t)),
            lambda x: laws.BridgeMaximum(0.0, x[:, 0], t, volatility=volatility),
            lambda x: laws.BridgeMaximumTime(x[:, 1], 0.0, x[:, 0], t, volatility=volatility),
        ]
    )


def _wavy_step(t: float, x0: Any, t0: float) -> laws.Law:
    mean = 1.5 * (np.cos(t0) - np.cos(t)) - 0.4 * (t - t0)
    clock = [0.685 * s + 0.24 * np.sin(2 * s) + 0.01125 * np.sin(4 * s) for s in (t0, t)]
    return laws.Normal(x0 + mean, np.sqrt(clock[1] - clock[0]))


def _wavy_peak_law() -> Joint:
    drift, volatility = (function_of(text, "t") for text in WAVES)
    parts = laws.running_maximum, laws.running_maximum_time
    return Joint([law(drift, volatility, t=5.0) for law in parts])


def _final_trough_law() -> Joint:
    return Joint(
        marginals=[None, laws.BrownianMaximumTime(-0.7, 1.3)],
        projections=[([-1.0, 0.0], laws.BrownianMaximum(-0.7, 1.3))],
    )


def _time_ignores_the_peak(size: int, rng: Generator) -> Array:
    end, value, time = _PEAK.draw(size, rng).T
    return np.column_stack([end, value, rng.permutation(time)])


def _passage_on_a_grid(size: int, rng: Generator) -> Array:
    times = np.linspace(0.0, 2.0, 129)[1:]
    above = motion(0.7).at(times).draw(size, rng) >= 1.0
    return np.where(above.any(axis=1), times[above.argmax(axis=1)], np.inf)


def _cancelling_root(size: int, rng: Generator) -> Array:
    """The textbook inverse Gaussian root, whose subtraction loses everything at a tiny drift."""
    mean, square = 1e15, rng.standard_normal(size) ** 2
    return mean + 0.5 * mean * (mean * square - np.sqrt(4 * mean * square + (mean * square) ** 2))


_FALLING, _WAVY = motion(-0.7, 1.3), replace(motion(*WAVES), transition=_wavy_step)
# A changed clock: ∫σ² = t + t², and the drift is -0.7 in that clock.
_RECLOCKED = motion("-0.7*(1 + 2*t)", "sqrt(1 + 2*t)")
_PERIODIC = motion("cos(2*pi*t) - 0.5", period=1)
_PEAK = _FALLING.ask("maximum", partial(_peak_law, -0.7, 1.3, 2.3), "end", "value", "time", t=2.3)
_WAVY_PEAK = _WAVY.ask("maximum", None, "end", "value", "time", t=5.0)

CHECKS = [
    _PEAK.check("motion/end-maximum-time", 130),
    motion(0.7, 1.3)
    .ask("minimum", _final_trough_law, "value", "time", t=math.inf)
    .check("motion/minimum-and-its-time-for-ever", 80),
    passage(1.8, 0.7, 1.3).check("motion/passage-inverse-gaussian", 30),
    passage(-0.6, 0.0, 1.3).check("motion/passage-levy-downwards", 30),
    passage(0.9, -0.7, 1.3).check("motion/passage-defective", 30),
    passage(-1.8, -0.7, 1.3, 2.5).check("motion/passage-censored", 30),
    passage(1.0, 1e-16, 1.3).check("motion/passage-drift-1e-16", 30),
    passage(1.0, 1e9, 1.3).check("motion/passage-drift-1e9", 30),
    _WAVY.at([1.1, 4.0]).check("motion/varying-two-times", 60),
    _RECLOCKED.ask("maximum", None, t=1.5)
    .judged_by(
        partial(_peak_law, -0.7, 1.0, 3.75),
        lambda peak: np.column_stack([peak.end, peak.value, peak.time + peak.time**2]),
    )
    .check("motion/changed-clock-peak", 150),
    _RECLOCKED.ask("maximum", lambda: laws.Exponential(1.4), "value", t=math.inf).check(
        "motion/changed-clock-maximum-for-ever", 100
    ),
    _WAVY_PEAK.judged_by(_wavy_peak_law, ("value", "time")).check(
        "motion/varying-maximum-and-its-time", 120, "standard"
    ),
    _WAVY.passage("1.6 + 0.5*cos(3*t)", horizon=6.0).check(
        "motion/passage-varying-moving-level", 80
    ),
    motion(0.2, 1.3)
    .passage(lambda t: -0.8 - 0.3 * t, passage(-0.8, 0.5, 1.3).law)
    .check("motion/passage-receding-line", 60),
    motion("3*cos(t)", 1.3, math.tau)
    .passage("0.8 + 3*sin(t)", passage(0.8, 0.0, 1.3).law)
    .check("motion/passage-level-follows-the-drift", 150),
    # At t = 1 the level falls far below any path, so all that have not yet arrived do so then.
    _FALLING.passage(
        rbmcore.Schedule([0.0, 1.0], [1.2, -50.0]),
        lambda: laws.Clipped(laws.PassageTime(1.2, -0.7, 1.3), upper=1.0),
    ).check("motion/passage-level-drops", 50),
]
for method, cost in [("algorithm1", 3000), ("algorithm2", 600)]:
    CHECKS += [
        _PEAK.using(method=method).check(f"motion/{method}-end-maximum-time", cost / 2),
        _WAVY_PEAK.using(method=method).agrees_with(
            _WAVY_PEAK, f"motion/{method}-against-auto", 2 * cost, "standard"
        ),
    ]
MUTANTS = [
    _PEAK.mutant("motion/time-ignores-the-peak", _time_ignores_the_peak, 130),
    passage(1.0, 0.7, horizon=2.0).mutant("motion/missed-crossings", _passage_on_a_grid, 100),
    passage(1.0, 1e-15).mutant("motion/cancelling-root", _cancelling_root),
]
_QUIET = motion("cos(2*pi*t)", 1e-3, 1.0)
BENCHMARKS = [
    Benchmark("motion/sample", motion(0.3, 1.5).at(2.0), 200_000, truth=0.6),
    Benchmark("motion/maximum", _PERIODIC.ask("maximum", None, t=math.inf), 20_000),
    Benchmark(
        "motion/maximum-localization",
        _PERIODIC.ask("maximum", None, t=1.0, method="localization"),
        5_000,
    ),
    *(
        Benchmark(f"motion/quiet-maximum-t={t}", _QUIET.ask("maximum", None, t=float(t)), 2_000)
        for t in ("1", "1e6")
    ),
    Benchmark("motion/passage", passage(1.0, 0.5), 200_000, truth=2.0),
]
