"""Gauss-Markov processes and their reflections: marginals, and joint laws along a path."""

from functools import partial

import numpy as np
from numpy.random import Generator

from rbmcheck import laws
from rbmcheck.stats import Joint
from rbmcheck.suite._catalogue._gauss_markov_models import (
    FLIPPED,
    FLIPPED_LAWS,
    OU,
    OU_LAWS,
    TIMES,
    Array,
    calls,
    ou_solver,
    path_law,
)
from rbmcheck.suite._entries import Check
from rbmcore import GaussMarkov, Schedule

_WIENER = GaussMarkov.wiener(-0.4, 1.3), laws.GaussMarkov.wiener(-0.4, 1.3)
# The paper's boundary with a = 0.8 and b = -0.3, given as a formula.
_FLIPPED_FLOOR = "sin(t) - 0.8*(t + t^2) + 0.3*(1 + 0.5*cos(t))"


def _two_times_above_zero() -> Joint:
    solver = ou_solver(floor=0.0)
    later = solver.transition(1.1, starts=(0.0, 5.0), t0=0.8)
    return Joint(conditionals=[solver.transient(0.8, x0=1.0), lambda x: later(x[:, 0])])


def _settled_above_a_half() -> laws.Law:
    from scipy.stats import truncnorm

    mean, deviation = 0.6 / 1.7, 0.9 / np.sqrt(3.4)
    return laws.as_law(truncnorm((0.5 - mean) / deviation, np.inf, mean, deviation))


def _from_spread_starts(size: int, rng: Generator) -> Array:
    starts = rng.uniform(0.0, 2.0, size)
    ends = OU.reflected(0.5, -0.2).sample(0.6, starts, size=size, rng=rng)
    return np.column_stack([starts, ends])


CHECKS = [
    Check(
        "gauss-markov/ou-path",
        calls(OU.sample, TIMES, 1.0, 0.2),
        lambda: path_law(OU_LAWS.transition, 1.0, 0.2),
        cost=120,
    ),
    Check(
        "gauss-markov/triple-path",
        calls(FLIPPED.sample, TIMES, 1.0, -0.3),
        lambda: path_law(FLIPPED_LAWS.transition, 1.0, -0.3),
        cost=120,
    ),
    Check(
        "gauss-markov/folded-path",
        calls(OU.reflected(0, 0.4).sample, TIMES, 1.0, method="reflection"),
        lambda: path_law(partial(OU_LAWS.reflected, b=0.4), 1.0),
        cost=250,
    ),
    Check(
        "gauss-markov/pushed-path",
        calls(OU.reflected(0.5, 0.4).sample, TIMES, 1.0, 0.2, method="skorokhod"),
        lambda: path_law(partial(OU_LAWS.reflected, a=0.5, b=0.4), 1.0, 0.2),
        cost=250,
    ),
    Check(
        "gauss-markov/pushed-path-negative-h2",
        calls(FLIPPED.reflected(0.8, -0.3).sample, TIMES, 1.0),
        lambda: path_law(partial(FLIPPED_LAWS.reflected, a=0.8, b=-0.3), 1.0),
        cost=250,
    ),
    Check(
        "gauss-markov/wiener-above-a-line",
        calls(_WIENER[0].reflected(0.6, -0.5).sample, 2.5, 0.3),
        lambda: _WIENER[1].reflected(2.5, a=0.6, b=-0.5, x0=0.3),
        cost=30,
    ),
    Check(
        "gauss-markov/start-per-draw",
        _from_spread_starts,
        lambda: Joint(
            conditionals=[
                laws.Uniform(0.0, 2.0),
                lambda x: OU_LAWS.reflected(0.6, a=0.5, b=-0.2, x0=x[:, 0]),
            ]
        ),
        cost=120,
        level="standard",
    ),
    Check(
        "gauss-markov/formula-boundary-path",
        calls(FLIPPED.reflected_at(_FLIPPED_FLOOR).sample, TIMES, 1.0),
        lambda: path_law(partial(FLIPPED_LAWS.reflected, a=0.8, b=-0.3), 1.0),
        cost=300,
        level="standard",
    ),
    Check(
        "gauss-markov/ou-above-zero",
        calls(OU.reflected_at(0).sample, 0.8, 1.0),
        lambda: ou_solver(floor=0.0).transient(0.8, x0=1.0),
        cost=70,
    ),
    Check(
        "gauss-markov/ou-above-zero-path",
        calls(OU.reflected_at(0).sample, [0.8, 1.1], 1.0),
        _two_times_above_zero,
        cost=250,
        level="standard",
    ),
    Check(
        "gauss-markov/ou-above-a-wave",
        calls(OU.reflected_at("0.6*sin(4*t)").sample, 2.2, 0.2),
        lambda: ou_solver(floor=lambda t: 0.6 * np.sin(4 * t)).transient(2.2, x0=0.2),
        cost=200,
    ),
    Check(
        "gauss-markov/ou-stationary-above-a-half",
        calls(OU.reflected_at(0.5).sample, 1e6, 3.0),
        _settled_above_a_half,
        cost=150,
    ),
    Check(
        "gauss-markov/ou-at-a-vanishing-rate",
        calls(GaussMarkov.ornstein_uhlenbeck(-1e-17, -0.4, 1.3).reflected_at(0).sample, 1.0, 0.3),
        lambda: laws.ReflectedBrownian(-0.4, 1.3, t=1.0, x0=0.3),
        cost=40,
    ),
    Check(
        "gauss-markov/boundary-that-jumps",
        calls(_WIENER[0].reflected_at(Schedule([0, 1], [-50, 40])).sample, 1.7, 0.3),
        lambda: laws.Affine(laws.ReflectedBrownian(-0.4, 1.3, t=0.7), shift=40.0),
        cost=40,
        level="standard",
    ),
]
