"""Diffusions that meet something: barriers, levels, horizons and their own extremes."""

import math
from dataclasses import replace
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.random import Generator

from rbmcheck import laws
from rbmcheck._problems._problem import Benchmark, Model, Problem
from rbmcheck._problems.diffusion import HUMP, WELL, cir, diffusion
from rbmcheck.laws._arguments import Array
from rbmcheck.stats import Joint

_SINH_DRIFT, _SINH_NOISE = 0.4, 1.3


def steady(model: Model, law: Any = None) -> Problem:
    """Nothing varies in time, so the solver may be given any period."""
    periodic = replace(model, equation={**model.equation, "period": 1.0})
    return model.ask("stationary", law or (lambda: periodic.solver.stationary()))


def stopped(model: Model, lower: float, upper: float, **given: Any) -> Problem:
    """The time, the side and the position of an exit, jointly."""

    def law() -> Joint:
        ends = (bound if math.isfinite(bound) else None for bound in (lower, upper))
        solved = model.solver.first_exit(*ends, **given)
        return Joint(solved.marginals, solved.projections)

    return model.ask("first_exit", law, "time", "side", "value", lower=lower, upper=upper, **given)


def extreme(model: Model, name: str, t: float, x0: float, level: float) -> Problem:
    """The value, and the end of the paths that stop short of `level`.

    If that is a barrier, also the time of the paths that meet it, which is their first passage.
    """
    sign = 1 if name == "maximum" else -1

    def short_ends(rows: Array) -> Array:
        return np.where(sign * rows[:, 0] < sign * level, rows[:, 2], np.inf)

    def arrivals(rows: Array) -> Array:
        return np.where(rows[:, 0] == level, rows[:, 1], np.inf)

    def law() -> Joint:
        solver = model.solver
        passage = solver.first_exit(*(None, level)[::sign], x0=x0, horizon=t)
        views: list[Any] = [(short_ends, passage.survivor)]
        if level == model.equation.get("ceiling" if sign > 0 else "floor"):
            views.append((arrivals, passage.time))
        return Joint([getattr(solver, name)(t, x0=x0), None, solver.transient(t, x0=x0)], views)

    return model.ask(name, law, "value", "time", "end", t=t, x0=x0)


def _sinh_law() -> Joint:
    spread: dict[str, Any] = {"duration": 2.0, "volatility": _SINH_NOISE}
    return Joint(
        conditionals=[
            laws.Normal(2.0 * _SINH_DRIFT, _SINH_NOISE * math.sqrt(2.0)),
            lambda x: laws.BridgeMaximum(0.0, x[:, 0], **spread),
            lambda x: laws.BridgeMaximumTime(x[:, 1], 0.0, x[:, 0], **spread),
        ]
    )


def _unbent(peak: Any) -> Array:
    return np.column_stack([np.arcsinh(peak.end), np.arcsinh(peak.value), peak.time])


def _beta_law() -> Any:
    from scipy import stats

    return stats.beta(1.1, 1.3)


def _gamma_law() -> Any:
    from scipy import stats

    return stats.gamma(2 * 0.1 / 0.7**2, scale=0.7**2 / (2 * 0.6))


def _folded(size: int, rng: Generator) -> Array:
    """Mirrors the free path's end at the floor, which is right only for a symmetric model."""
    free = diffusion(*_TILTED).process.sample(0.6, 0.4, size=size, rng=rng)
    return np.asarray(0.2 + np.abs(free - 0.2))


def _seen_on_a_grid(size: int, rng: Generator) -> Array:
    """Takes the highest of 64 exact points for the maximum."""
    path = WELL.process.sample(np.linspace(0, 0.8, 65), 0.3, size=size, rng=rng)
    return np.column_stack([path.max(axis=1), np.zeros(size), path[:, -1]])


def _end_of_another_path(size: int, rng: Generator) -> Array:
    """Gives the extreme of one path and the end of another."""
    rows = _WELL_PEAK.draw(size, rng)
    return np.column_stack([rows[:, :2], rng.permutation(rows[:, 2])])


def _free_survivors(size: int, rng: Generator) -> Array:
    """Gives a survivor any position between the bounds, though its path may have left them."""
    rows = _WELL_EXIT.draw(size, rng)
    free = WELL.process.sample(0.7, 0.3, size=4 * size + 100, rng=rng)
    left = np.flatnonzero(rows[:, 1] == 0)
    rows[left, 2] = free[(free > -0.6) & (free < 1.4)][: left.size]
    return np.asarray(rows)


_TILTED = "0.7 - 2*x^3 + sin(3*x)", "0.8 + 0.3*cos(2*x)"
LOGISTIC = diffusion("x * (1 - x)", 0.3, floor=0.0, ceiling=1.0)
_FLOORED, _BOXED = diffusion(*_TILTED, floor=0.2), diffusion(*_TILTED, floor=-0.3, ceiling=0.9)
#: Free, it would explode; and its volatility has no value below 0.
_CAPPED = diffusion("x^2 - 1.5", "0.9 * sqrt(x)", floor=0.1, ceiling=2.5)
_PRESSED = diffusion("25 + 4*x^2", 1.2, ceiling=0.7)
#: sinh of a Brownian motion with drift.
_SINH = diffusion(
    f"{_SINH_DRIFT} * sqrt(1 + x^2) + {_SINH_NOISE}^2 * x / 2", f"{_SINH_NOISE} * sqrt(1 + x^2)"
)
_OFF_THE_FLOOR, _WELL_EXIT = _FLOORED.at(0.6, x0=0.4), stopped(WELL, -0.6, 1.4, x0=0.3, horizon=0.7)
_WELL_PEAK = extreme(WELL, "maximum", 0.8, 0.3, 1.1)
_CLIMB = _FLOORED.passage(1.1, x0=0.2)

CHECKS = [
    _OFF_THE_FLOOR.check("diffusion/floor", 300),
    _BOXED.at((0.1, 0.5), x0=0.9, reach=(-0.3, 0.9)).check("diffusion/two-barriers-path", 600),
    _CAPPED.at(0.7, x0=1.2).check("diffusion/barriers-before-faults", 600, "standard"),
    _PRESSED.at(0.04, x0=0.1).check("diffusion/pressed-on-ceiling", 400, "standard"),
    _CLIMB.check("diffusion/passage-from-floor", 800),
    WELL.passage(-0.4, x0=0.8, horizon=3.0).check("diffusion/passage-horizon", 300),
    _BOXED.passage(-0.3, x0=0.5).check("diffusion/passage-to-floor", 4000, "standard"),
    _WELL_EXIT.check("diffusion/exit-horizon", 200),
    stopped(_FLOORED, -math.inf, 1.0, x0=0.3, horizon=0.5).check(
        "diffusion/exit-above-floor", 400, "standard"
    ),
    _WELL_PEAK.check("diffusion/maximum", 600),
    extreme(HUMP, "minimum", 0.5, 0.4, -0.3).check("diffusion/minimum", 900, "standard"),
    extreme(_BOXED, "maximum", 0.5, -0.3, 0.9).check("diffusion/maximum-between", 6000, "standard"),
    extreme(_FLOORED, "minimum", 0.4, 0.6, 0.2).check("diffusion/minimum-floor", 900, "standard"),
    _SINH.ask("maximum", None, t=2.0)
    .judged_by(_sinh_law, _unbent)
    .check("diffusion/maximum-time", 600),
    steady(LOGISTIC).check("diffusion/steady-between", 30),
    steady(WELL).check("diffusion/steady-double-well", 30),
    steady(HUMP).check("diffusion/steady-hump-volatility", 30, "standard"),
    steady(_PRESSED).check("diffusion/steady-on-ceiling", 30, "standard"),
    steady(diffusion("0.55 - 1.2*x", "sqrt(x * (1 - x))", (0.0, 1.0)), _beta_law).check(
        "diffusion/steady-entrances", 100
    ),
    steady(cir(0.1, 0.6, 0.7), _gamma_law).check("diffusion/steady-cir", 100, "standard"),
    _BOXED.at(0.5, x0=0.9)
    .by("euler", steps=2)
    .check("diffusion/mirrored-euler-is-biased", 500, reject=True),
]
MUTANTS = [
    _OFF_THE_FLOOR.mutant("diffusion/folded-at-floor", _folded, 100),
    _CLIMB.on(diffusion(*_TILTED)).mutant("diffusion/passage-ignores-floor", cost=800),
    _WELL_EXIT.mutant("diffusion/free-survivors", _free_survivors, 400),
    _WELL_PEAK.mutant("diffusion/maximum-on-a-grid", _seen_on_a_grid, 2000),
    _WELL_PEAK.mutant("diffusion/end-of-another-path", _end_of_another_path, 600),
    # Leaving -sigma' / 2 out of the transformed drift adds sigma sigma' / 2 to the drift.
    steady(_BOXED)
    .on(
        diffusion(
            f"{_TILTED[0]} - 0.3*sin(2*x) * ({_TILTED[1]})", _TILTED[1], floor=-0.3, ceiling=0.9
        )
    )
    .mutant("diffusion/steady-no-ito-term", cost=30),
]
BENCHMARKS = [
    Benchmark("diffusion/reflected", LOGISTIC.at(1.0, x0=0.5), 10_000),
    Benchmark("diffusion/steady", steady(LOGISTIC), 100_000, truth=0.775224),
    Benchmark("diffusion/passage", WELL.passage(1.0, x0=0.0), 5_000),
    Benchmark("diffusion/exit-horizon", _WELL_EXIT, 10_000, statistic=attrgetter("side")),
    Benchmark("diffusion/maximum", _WELL_PEAK, 5_000, statistic=attrgetter("value")),
]
