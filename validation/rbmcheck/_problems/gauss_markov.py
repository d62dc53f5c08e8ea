"""Gauss-Markov processes and their reflections (Buonocore, Nobile and Pirozzi)."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator

import rbmcore
from rbmcheck import laws
from rbmcheck._problems._entries import Check
from rbmcheck._problems._problem import Benchmark, Model, Problem, Thunk, function_of
from rbmcheck._problems.bridge import peak
from rbmcheck._problems.queue import queue, search
from rbmcheck.laws._arguments import Array
from rbmcheck.stats import Joint

_TIMES = (0.5, 0.8, 1.9)


@dataclass(frozen=True, eq=False, kw_only=True)
class Gaussian(Model):
    """A free process, whose closed forms are those of `formulas()`."""

    formulas: Callable[[], laws.GaussMarkov]

    def reflected(self, a: float = 0.0, b: float = 0.0) -> Model:
        """Above m + a h1 + b h2."""
        return Model(
            lambda: self.process.reflected(a, b),
            {**self.equation, "floor": lambda t: self.formulas().boundary(t, a=a, b=b)},
            lambda t, x0, t0: self.formulas().reflected(t, a=a, b=b, x0=x0, t0=t0),
        )

    def above(self, floor: Any) -> Model:
        return Model(lambda: self.process.reflected_at(floor), {**self.equation, "floor": floor})


def _gaussian(make: Thunk, formulas: Thunk, **equation: Any) -> Gaussian:
    return Gaussian(
        make, equation, lambda t, x0, t0: formulas().transition(t, x0=x0, t0=t0), formulas=formulas
    )


def ou(alpha: float, beta: float = 0.0, sigma: float = 1.0) -> Gaussian:
    return _gaussian(
        lambda: rbmcore.GaussMarkov.ornstein_uhlenbeck(alpha, beta, sigma),
        lambda: laws.GaussMarkov.ornstein_uhlenbeck(alpha, beta, sigma),
        drift=f"{alpha}*x + {beta}",
        volatility=sigma,
    )


def varying_ou(alpha: str, beta: str, sigma: str) -> Model:
    """With coefficients in time. Its transitions come from the equations of their moments."""

    def step(t: float, x0: Any, t0: float) -> laws.Law:
        from scipy.integrate import solve_ivp

        parts = [function_of(part, "t") for part in (alpha, beta, sigma)]

        def slopes(time: float, moments: Array) -> Array:
            rate, push, noise = (float(part(time)) for part in parts)
            return np.asarray(moments * [rate, rate, 2 * rate] + [0.0, push, noise**2])

        solved = solve_ivp(slopes, (t0, t), [1.0, 0.0, 0.0], "DOP853", rtol=1e-12, atol=1e-14)
        kept, mean, variance = solved.y[:, -1]
        return laws.Normal(kept * x0 + mean, np.sqrt(variance))

    return Model(
        lambda: rbmcore.GaussMarkov.ornstein_uhlenbeck(alpha, beta, sigma),
        {"drift": f"({alpha})*x + {beta}", "volatility": sigma},
        step,
    )


def wiener(mu: float = 0.0, sigma: float = 1.0) -> Gaussian:
    return _gaussian(
        lambda: rbmcore.GaussMarkov.wiener(mu, sigma),
        lambda: laws.GaussMarkov.wiener(mu, sigma),
        drift=mu,
        volatility=sigma,
    )


def triple(*parts: str) -> Gaussian:
    return _gaussian(
        lambda: rbmcore.GaussMarkov(*parts),
        lambda: laws.GaussMarkov(*(function_of(part, "t") for part in parts)),
    )


def extreme(model: Model, name: str, t: float, x0: float, level: float) -> Problem:
    """The `maximum` or `minimum` and the end. The paths that stay short of `level` tie the two."""
    sign = 1.0 if name == "maximum" else -1.0

    def law() -> Joint:
        bounds = (None, level) if sign > 0 else (level, None)
        survivor = model.solver.first_exit(*bounds, x0=x0, horizon=t).survivor
        return Joint(
            [getattr(model.solver, name)(t, x0=x0), model.at(t, x0=x0).law()],
            [(lambda x: np.where(sign * x[:, 0] < sign * level, x[:, 1], np.inf), survivor)],
        )

    return replace(model.ask(name, law, "value", "end", t=t, x0=x0), needs="GaussMarkov.maximum")


def _settled_above_a_half() -> laws.Law:
    from scipy.stats import truncnorm

    mean, deviation = 0.6 / 1.7, 0.9 / np.sqrt(3.4)
    return laws.as_law(truncnorm((0.5 - mean) / deviation, np.inf, mean, deviation))


def _from_spread_starts(size: int, rng: Generator) -> Array:
    starts = rng.uniform(0.0, 2.0, size)
    return np.column_stack([starts, _SLOPING.at(0.6, x0=starts).draw(size, rng)])


def _spread_starts_law() -> Joint:
    return Joint(
        conditionals=[laws.Uniform(0.0, 2.0), lambda x: _SLOPING.at(0.6, x0=x[:, 0]).law()]
    )


def _equation_seven(size: int, rng: Generator) -> Array:
    """The paper's (7): one Wiener path read at the variances, so only the marginals are right."""
    t = np.array(_TIMES)
    variances = np.diff(SIGMA**2 * np.expm1(2 * ALPHA * t) / (2 * ALPHA), prepend=0.0)
    noise = np.cumsum(np.sqrt(variances) * rng.standard_normal((size, len(t))), axis=1)
    return np.asarray(np.exp(ALPHA * t) + BETA * np.expm1(ALPHA * t) / ALPHA + noise)


def _folded_on_a_slope(size: int, rng: Generator) -> Array:
    """Algorithm 4.1 where a is not 0."""
    floor = OU.formulas().boundary(0.8, a=0.2, b=0.4)
    return np.asarray(floor + np.abs(OU.process.sample(0.8, 1.0, size=size, rng=rng) - floor))


def _sign_of_h2_ignored(size: int, rng: Generator) -> Array:
    """Algorithm 4.2 with Ã = -A although h2 < 0: the height drifts the wrong way."""
    wrong = FLIPPED.process.reflected(-0.2, -0.3).sample(0.8, 1.0, size=size, rng=rng)
    floors = [FLIPPED.formulas().boundary(0.8, a=a, b=-0.3) for a in (0.2, -0.2)]
    return np.asarray(wrong + floors[0] - floors[1])


def _independent_push(size: int, rng: Generator) -> Array:
    """The two terms of (49), each with a normal of its own."""
    free, restart = -0.6 + 1.4 * rng.standard_normal((2, size))
    peak = 0.5 * (restart + np.sqrt(restart**2 + 2 * 1.4**2 * rng.standard_exponential(size)))
    return np.asarray(np.maximum(0.7 + free, peak))


def _chord_for_the_floor(size: int, rng: Generator) -> Array:
    """The paper's boundary that is 0 at both ends of the step, in place of the constant 0."""
    mean, with_h1 = (OU.formulas().boundary(0.8, a=a) for a in (0.0, 1.0))
    return np.asarray(OU.reflected(float(mean / (mean - with_h1))).at(0.8, x0=1.0).draw(size, rng))


def _floor_bent_the_wrong_way(size: int, rng: Generator) -> Array:
    """The floor is right at the ends of each piece, and the sign of its bend is wrong."""
    from rbmcore._bridges._curved import CELL, HEIGHT, LOAD
    from rbmcore._engine._windows import Way, windows_between
    from rbmcore._process import model_of

    # Pieces that are cut into cells would have hardly any bend left to spoil.
    model, way = model_of(_ABOVE_A_WAVE.model.process), Way(backwards=True, load=1e3)
    windows = windows_between(model.dynamics, model.floor, np.array([0.0, 2.2]), way)
    windows.tree.curves[:, HEIGHT:] *= -1.0
    windows.tree.curves[:, CELL] *= (LOAD / way.load) ** (2 / 3)
    return search(windows, 0.2, size, rng)


ALPHA, BETA, SIGMA = -1.7, 0.6, 0.9
OU = ou(ALPHA, BETA, SIGMA)
#: A triple with h2 < 0, which turns the paper's signs round.
FLIPPED = triple("sin(t)", "-(t + t^2)", "-(1 + 0.5*cos(t))")
_RATES = "-1.3 + 0.9*cos(2*t)", "0.4 + sin(3*t)", "0.7 + 0.2*t"
#: Hull and White's rates, and a neuron whose input is periodic.
RATES, NEURON = varying_ou(*_RATES), varying_ou("-2", "1.5 + 1.2*cos(2*pi*t)", "0.6")
_RATES_PATH = replace(RATES.at(_TIMES, x0=1.0, t0=0.2), needs="GaussMarkov.first_exit")
_SPIKE = replace(NEURON.passage(1.0, x0=0.1, horizon=6.0), needs="GaussMarkov.first_exit")
_RATES_ABOVE_ZERO = Model(lambda: RATES.process.reflected_at(0), {**RATES.equation, "floor": 0.0})
_PEAK = extreme(OU, "maximum", 1.9, 0.1, 1.0)
_LOCALIZED = Model(lambda: rbmcore.Diffusion(OU.equation["drift"], SIGMA))
_WIENER, _SLOPING = wiener(-0.4, 1.3), OU.reflected(0.5, -0.2)
_FLIPPED_PUSHED = FLIPPED.reflected(0.8, -0.3).at(_TIMES, x0=1.0)
_ABOVE_ZERO, _ABOVE_A_WAVE = OU.above(0).at(0.8, x0=1.0), OU.above("0.6*sin(4*t)").at(2.2, x0=0.2)

CHECKS = [
    OU.at(_TIMES, x0=1.0, t0=0.2).check("gauss-markov/ou-path", 120),
    FLIPPED.at(_TIMES, x0=1.0, t0=-0.3).check("gauss-markov/triple-path", 120),
    OU.reflected(0, 0.4)
    .at(_TIMES, x0=1.0, method="reflection")
    .check("gauss-markov/folded-path", 250),
    OU.reflected(0.5, 0.4)
    .at(_TIMES, x0=1.0, t0=0.2, method="skorokhod")
    .check("gauss-markov/pushed-path", 250),
    _FLIPPED_PUSHED.check("gauss-markov/pushed-path-negative-h2", 250),
    _WIENER.reflected(0.6, -0.5).at(2.5, x0=0.3).check("gauss-markov/wiener-above-a-line", 30),
    Check(
        "gauss-markov/start-per-draw",
        _from_spread_starts,
        _spread_starts_law,
        120,
        level="standard",
    ),
    # The same boundary, given as a formula.
    _FLIPPED_PUSHED.on(FLIPPED.above("sin(t) - 0.8*(t + t^2) + 0.3*(1 + 0.5*cos(t))")).check(
        "gauss-markov/formula-boundary-path", 300, "standard"
    ),
    _ABOVE_ZERO.check("gauss-markov/ou-above-zero", 70),
    OU.above(0)
    .at([0.8, 1.1], x0=1.0, reach=(0.0, 5.0))
    .check("gauss-markov/ou-above-zero-path", 250, "standard"),
    _ABOVE_A_WAVE.check("gauss-markov/ou-above-a-wave", 200),
    OU.above(0.5)
    .at(1e6, x0=3.0)
    .judged_by(_settled_above_a_half)
    .check("gauss-markov/ou-stationary-above-a-half", 150),
    queue(-0.4, 1.3)
    .at(1.0, x0=0.3)
    .on(ou(-1e-17, -0.4, 1.3).above(0))
    .check("gauss-markov/ou-at-a-vanishing-rate", 40),
    _WIENER.above(rbmcore.Schedule([0, 1], [-50, 40]))
    .at(1.7, x0=0.3)
    .judged_by(lambda: laws.Affine(laws.ReflectedBrownian(-0.4, 1.3, t=0.7), shift=40.0))
    .check("gauss-markov/boundary-that-jumps", 40, "standard"),
    _RATES_PATH.check("gauss-markov/varying-ou-path", 200),
    _SPIKE.check("gauss-markov/neuron-with-periodic-input", 200),
    _PEAK.check("gauss-markov/ou-maximum", 4000),
    extreme(RATES, "minimum", 2.3, 0.4, -0.3).check(
        "gauss-markov/varying-ou-minimum", 4000, "standard"
    ),
    # Localisation shares no code with the bisection.
    replace(_PEAK, observe=("value", "time", "end")).agrees_with(
        replace(_PEAK, observe=("value", "time", "end"), model=_LOCALIZED),
        "gauss-markov/ou-maximum-and-its-time",
        5000,
        "standard",
    ),
    peak(0.4, -0.9, 2.5, 1.7, 0.0)
    .on(triple("0.4 - 0.52*t", "2.89*t", "1 - t/2.5"))
    .using(t=2.5, x0=0.4)
    .check("gauss-markov/maximum-of-a-bridge", 600),
    _RATES_ABOVE_ZERO.at(2.3, x0=0.4).check("gauss-markov/varying-ou-above-zero", 200, "standard"),
]
MUTANTS = [
    _RATES_PATH.on(varying_ou("-1.3", *_RATES[1:])).mutant(
        "gauss-markov/rate-held-at-its-mean", cost=200
    ),
    OU.at(_TIMES, x0=1.0).mutant("gauss-markov/equation-7-paths", _equation_seven, 120),
    OU.reflected(0.2, 0.4)
    .at(0.8, x0=1.0)
    .mutant("gauss-markov/folded-on-a-slope", _folded_on_a_slope),
    FLIPPED.reflected(0.2, -0.3)
    .at(0.8, x0=1.0)
    .mutant("gauss-markov/sign-of-h2-ignored", _sign_of_h2_ignored),
    queue(-0.6, 1.4).at(1.0, x0=0.7).mutant("gauss-markov/independent-push", _independent_push),
    _ABOVE_ZERO.mutant("gauss-markov/chord-for-the-floor", _chord_for_the_floor),
    _ABOVE_A_WAVE.mutant("gauss-markov/floor-bent-the-wrong-way", _floor_bent_the_wrong_way, 200),
]
_PATH = np.linspace(0.05, 5.0, 100)
BENCHMARKS = [
    Benchmark("gauss/free-path-step", ou(-0.1).at(_PATH, x0=3.0), 4_000, parts=_PATH.size),
    Benchmark(
        "gauss/reflected-path-step",
        ou(-0.1).reflected().at(_PATH, x0=3.0),
        4_000,
        6,
        parts=_PATH.size,
    ),
    Benchmark("gauss/any-boundary", _ABOVE_ZERO, 10_000, truth=0.601563),
    Benchmark("gauss/varying-ou-path-step", _RATES_PATH.using(t=_PATH, t0=0.0), 4_000, parts=100),
    Benchmark("gauss/neuron-passage", _SPIKE, 10_000),
    Benchmark("gauss/maximum", _PEAK, 500),
]
