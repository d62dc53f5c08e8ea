"""Reflected Brownian motion (Mousavi and Glynn)."""

import math
from dataclasses import replace
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.random import Generator

import rbmcore
from rbmcheck import laws
from rbmcheck._problems._entries import Draw
from rbmcheck._problems._problem import Benchmark, Contest, Model, Problem, Rival
from rbmcheck._problems.motion import WAVES, motion
from rbmcheck.laws._arguments import Array
from rbmcheck.stats import Joint

#: The paper's stand-in for the steady state.
HORIZON = 35


def queue(drift: Any, volatility: Any = 1.0, period: float | None = None) -> Model:
    def step(t: float, x0: Any, t0: float) -> laws.Law:
        return laws.ReflectedBrownian(drift, volatility, t=t - t0, x0=x0)

    return Model(
        lambda: rbmcore.ReflectedBrownianMotion(drift, volatility, period=period),
        {"drift": drift, "volatility": volatility, "floor": 0.0, "period": period},
        step if isinstance(drift, float) and isinstance(volatility, float) else None,
    )


def _coarse(problem: Problem) -> Problem:
    """With cells that are far too long to be fast. Fine cells hide faults of thinning."""

    def call(process: Any, **given: Any) -> Any:
        return getattr(_coarse_copy(process), str(problem.call))(**given)

    return replace(problem, call=call)


def _coarse_copy(process: Any) -> Any:
    from rbmcore._process import model_of

    copy = rbmcore.ReflectedBrownianMotion(process.drift, process.volatility, period=process.period)
    model_of(copy).load = 8.0
    return copy


def _rescaled(time: float, space: float) -> Problem:
    model = queue(f"{space / time} * (cos(2*pi*t / {time}) - 0.5)", space / time**0.5, time)
    return replace(STEADY.on(model), observe=lambda x: x / space)


def _with_bends(factor: float) -> Draw:
    """The real kernel, on one coarse cell, with the bend that it thins by multiplied."""

    def draw(size: int, rng: Generator) -> Array:
        from rbmcore._bridges._curved import BEND
        from rbmcore._engine._windows import Way
        from rbmcore._process import model_of

        windows = model_of(_coarse_copy(_BENT.model.process)).windows(
            np.ones(1), Way(backwards=True)
        )
        windows.tree.curves[:, BEND:] *= factor
        return search(windows, 0.0, size, rng)

    return draw


def search(windows: Any, x0: float, size: int, rng: Generator) -> Array:
    """Draws from a table of the engine's, which a mutant has spoilt."""
    from rbmcore._engine._model import UNWANTED, search_windows
    from rbmcore._engine._suprema import Suprema

    values = np.empty((size, 1))
    search_windows(windows, Suprema(np.array([x0]), values, UNWANTED, UNWANTED), rng, None)
    return values[:, 0]


def _shared_stream(size: int, rng: Generator) -> Array:
    """Two workers are given one seed."""
    seed = rng.integers(2**63)
    halves = (size // 2, -(-size // 2))
    return np.concatenate([_CONSTANT_STEADY.draw(n, np.random.default_rng(seed)) for n in halves])


def _times_drawn_apart(size: int, rng: Generator) -> Array:
    return np.column_stack([CONSTANT.at(t, x0=0.8).draw(size, rng) for t in (0.7, 4.0)])


def _folded(size: int, rng: Generator) -> Array:
    """The absolute value is reflected motion only when there is no drift."""
    return np.asarray(np.abs(0.8 + motion(-0.1, 1.4).at(1.0).draw(size, rng)))


def _steady_state_text() -> str:
    floors = {t: STEADY.law().mean() - stopped.law().mean() for t, stopped in _STOPPED.items()}
    return (
        "Brownian motion with drift cos(2πt) − 0.5 is reflected at 0, and X is its steady state at "
        "phase 0. The schemes start empty and stop at a horizon T. In theory the RMSE falls with "
        "slope −1/2 for the exact method, −1/4 for Euler's and −2/5 for Lépingle's, until it meets "
        "the floor that the horizon sets. That is a bias which no step size removes: "
        + " and ".join(f"{floor:.2g} for T = {t}" for t, floor in floors.items())
        + "."
    )


CONSTANT, WAVY = queue(-0.6, 1.4), queue(*WAVES)
#: The paper's model.
PERIODIC = queue("cos(2*pi*t) - 0.5", period=1.0)
STEADY, STOPPED = PERIODIC.steady(), PERIODIC.at(HORIZON)
WAVY_LATER = WAVY.at(7.3, x0=1.2)
_STOPPED = {HORIZON: STOPPED, 8: PERIODIC.at(8)}
_CONSTANT_STEADY = CONSTANT.steady(law=lambda: laws.Exponential(1.2 / 1.96))
_SHIFTS = [0.0, 1.5, 2.2]
_RUSH_HOUR = queue(
    rbmcore.Schedule(_SHIFTS, [-1.6, 2.1, -0.4]), rbmcore.Schedule(_SHIFTS, [0.7, 1.4, 0.9]), 3.0
)
# Made coarse, this is a single cell, so that all depends on the thinning.
_BENT = queue("0.3 - 0.2*t - 0.3*t^2").at(1.0)
_OVERLOADED = queue("0.3 + max(cos(t), 0)", 1.3).at(6.0, x0=0.4)
# The swing is large enough for Lépingle's bias to show at several step sizes.
_STRONG = queue("4*cos(2*pi*t) - 0.5", period=1.0).at(1)
_STEPS_A_PERIOD = (1, 2, 3, 4, 6, 8, 11, 16, 23, 32, 45, 64)

CHECKS = [
    CONSTANT.at([0.7, 1.5], x0=0.8).check("rbm/constant-two-times", 90),
    CONSTANT.ask(
        "state",
        lambda: Joint(
            [law(-0.6, 1.4, t=2.5, x0=0.8) for law in (laws.ReflectedBrownian, laws.ReflectedAge)]
        ),
        "value",
        "age",
        t=2.5,
        x0=0.8,
    ).check("rbm/constant-value-and-age", 150),
    _CONSTANT_STEADY.check("rbm/constant-steady"),
    STEADY.check("rbm/periodic-steady", 70),
    _coarse(STEADY).check("rbm/periodic-steady-coarse-cells", 100),
    _coarse(_BENT).check("rbm/one-coarse-cell", 300),
    PERIODIC.ask("sample", STEADY.law, start=STEADY.draw, t=3.0).check(
        "rbm/periodic-stays-steady", 120
    ),
    PERIODIC.ask(
        "state",
        lambda: Joint([PERIODIC.solver.stationary(0.25), PERIODIC.solver.stationary_age(0.25)]),
        "value",
        "age",
        t=1e9 + 0.25,
        x0=2.5,
    ).check("rbm/periodic-value-and-age-at-t-1e9", 120, "standard"),
    PERIODIC.ask("sample", STEADY.law, t=1e9, x0=2.5).check("rbm/periodic-t-1e9", 70),
    _RUSH_HOUR.steady(2.4).check("rbm/rush-hour-steady", 50),
    WAVY_LATER.check("rbm/varying", 70),
    _coarse(WAVY_LATER).check("rbm/varying-coarse-cells", 100),
    # Ten standard deviations above the first time's mean: no run reaches past the solved starts.
    WAVY.at([3.1, 4.0], x0=1.2, reach=(0.0, 18.0)).check("rbm/varying-two-times", 250, "standard"),
    WAVY.ask("state", lambda: WAVY.solver.age(4.5, x0=1.2), "age", t=4.5, x0=1.2).check(
        "rbm/varying-age", 80, "standard"
    ),
    _OVERLOADED.on(queue(lambda t: 0.3 + max(np.cos(t), 0.0), 1.3)).check(
        "rbm/overloaded-for-ever-scalar-callable", 80, "standard"
    ),
    _rescaled(1e-8, 1e8).check("rbm/periodic-time-by-1e-08-space-by-1e+08", 70, "standard"),
    _rescaled(1e8, 1e-8).check("rbm/periodic-time-by-1e+08-space-by-1e-08", 70, "standard"),
    STOPPED.by("euler", steps=HORIZON * 16)
    .judged_by(STEADY.law)
    .check("rbm/euler-is-rejected", 200, reject=True),
    CONSTANT.at(2.5, x0=0.8).by("lepingle", steps=3).check("rbm/lepingle-is-exact-if-constant", 30),
]
for method, cost in [("algorithm1", 3000), ("algorithm2", 600)]:
    CHECKS += [
        STEADY.using(method=method).check(f"rbm/{method}-steady", cost),
        WAVY_LATER.using(method=method).check(f"rbm/{method}-varying", 2 * cost, "standard"),
    ]
_FORWARDS = motion("cos(2*pi*(t + 0.25)) - 0.5", period=1.0).ask(
    "maximum", None, "value", t=math.inf
)
MUTANTS = [
    _BENT.mutant("rbm/wrong-sign-in-the-thinning", _with_bends(-1.0), 300),
    _BENT.mutant("rbm/no-thinning", _with_bends(0.0), 300),
    PERIODIC.steady(0.25).mutant("rbm/time-not-reversed", _FORWARDS.draw, 70),
    STEADY.mutant("rbm/horizon-truncated-at-10", PERIODIC.at(10.0).draw, 70),
    WAVY_LATER.on(queue(WAVES[0], f"({WAVES[1]})^2")).mutant(
        "rbm/variance-used-as-a-deviation", cost=70
    ),
    CONSTANT.at(4.0, x0=0.8).using(x0=0.0).mutant("rbm/start-ignored"),
    CONSTANT.at(1.0, x0=0.8).by("euler", steps=256).mutant("rbm/euler-with-256-steps", cost=100),
    queue(-0.1, 1.4).at(1.0, x0=0.8).mutant("rbm/folded-in-place-of-reflected", _folded),
    _CONSTANT_STEADY.mutant("rbm/workers-share-a-stream", _shared_stream),
    CONSTANT.at([0.7, 4.0], x0=0.8).mutant("rbm/each-time-drawn-afresh", _times_drawn_apart, 90),
]
STUDIES = [
    Contest(
        "steady-state",
        "The periodic steady state: exact, Euler and Lépingle",
        STEADY,
        quantity="E[X]",
        cost=170,
        rivals=[
            Rival(
                f"Euler (T = {HORIZON})",
                STOPPED.by("euler"),
                [HORIZON * 2**k for k in range(1, 13)],
                0.5,
            ),
            *(
                Rival(
                    f"Lépingle (T = {t})",
                    stopped.by("lepingle"),
                    [t * count for count in _STEPS_A_PERIOD],
                    1,
                    truncated=True,
                )
                for t, stopped in _STOPPED.items()
            ),
        ],
        text=_steady_state_text,
        work=4e8,
        place=1,
    ),
    Contest(
        "bias-order",
        "The order of bias in the step: Euler and Lépingle",
        _STRONG,
        quantity="E[X(1)]",
        cost=60,
        rivals=[
            Rival("Euler", _STRONG.by("euler"), [2**k for k in range(2, 14)], 0.5),
            Rival("Lépingle", _STRONG.by("lepingle"), _STEPS_A_PERIOD[3:], 1),
        ],
        text="Brownian motion with drift 4 cos(2πt) − 0.5 starts at 0 and is reflected "
        "there. Euler's scheme misses the dips below 0 between grid points, so its bias has order "
        "1/2 in the step. Lépingle's draws each dip, and errs only by holding the drift at its "
        "mean over a step, which gives order 2.",
        place=2,
    ),
]
_HOURLY = queue(rbmcore.Schedule(range(8), [-1.5, -1.0, 0.4, 0.8, -0.2, -0.6, 0.3, -1.2]), period=8)
_STEADY_MEAN, _STOPPED_MEAN = 1.04838807, 1.047908
BENCHMARKS = [
    Benchmark("reflected/constant", queue(-1.0).at(50.0), 200_000, 3, 2, truth=0.5),
    Benchmark("reflected/periodic-steady-state", STEADY, 20_000, 50, 20, truth=_STEADY_MEAN),
    Benchmark("reflected/periodic-t=100", PERIODIC.at(100.0), 20_000),
    Benchmark(
        "reflected/periodic-t=1e9",
        PERIODIC.ask("sample", STEADY.law, t=1e9),
        20_000,
        truth=_STEADY_MEAN,
    ),
    Benchmark(
        "reflected/periodic-state",
        PERIODIC.ask("state", None, t=HORIZON),
        20_000,
        truth=_STOPPED_MEAN,
        statistic=attrgetter("value"),
    ),
    Benchmark("reflected/schedule-steady-state", _HOURLY.steady(), 20_000),
    Benchmark("reflected/periodic-passage", PERIODIC.passage(1.5), 2_000),
    Benchmark("scheme/euler-periodic", STOPPED.by("euler", steps=2240), 1_000, truth=_STOPPED_MEAN),
    Benchmark(
        "scheme/lepingle-periodic", STOPPED.by("lepingle", steps=2240), 1_000, truth=_STOPPED_MEAN
    ),
]
