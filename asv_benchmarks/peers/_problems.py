"""The problems that every library solves, and what a method is."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import stats


@dataclass(frozen=True)
class Problem:
    """The mean of `statistic(X(t))`, or with a `level`, the chance of reaching it by time `t`.

    With a `bound`, an expression in t, it is the mean time of leaving ±`bound`, and steps are
    counted for each `t` of time.

    The coefficients take `(xp, t, x)`, where `xp` is numpy or jax.numpy. If `solved`, Euler's bias
    comes from `euler_bias`, since it sinks into a pilot's noise before its order sets in.
    """

    name: str
    title: str
    drift: Callable[..., Any]
    volatility: Callable[..., Any]
    x0: float
    t: float
    truth: float
    statistic: Callable[[Any], Any] = np.asarray
    additive: bool = True
    level: float | None = None
    reflected: bool = False
    bound: str | None = None
    solved: bool = False

    @property
    def euler_order(self) -> float:
        """A boundary that is seen only on the grid halves the weak order."""
        return 0.5 if self.reflected or self.level is not None or self.bound else 1.0


#: The most steps that the grid of `euler_bias` is tested for.
SOLVED_STEPS = 256


@cache
def euler_bias(problem: Problem, steps: int) -> float:
    """By carrying the scheme's density over a grid, for unit volatility."""
    (x, spacing), h = np.linspace(-5.0, 5.0, 801, retstep=True), problem.t / steps

    def step_from(start):
        return stats.norm.pdf(x, start + problem.drift(np, 0.0, start) * h, math.sqrt(h)) * spacing

    mass, transition = step_from(problem.x0), step_from(x[:, None])
    for _ in range(steps - 1):
        mass = mass @ transition
    return float(mass @ problem.statistic(x)) - problem.truth


class Method(NamedTuple):
    """`draw(size, rng, steps)` gives end points, exit times, or whether a passage happened.

    The bias falls as steps to the power of minus `order`. An exact method has no order.
    """

    name: str
    draw: Callable[[int, np.random.Generator, int], Any]
    order: float | None = None
    default_steps: int | None = None


CIR_A, CIR_B, CIR_SIGMA, CIR_START = 0.07, 0.25, 0.3, 0.02
CIR_SCALE = CIR_SIGMA**2 * -math.expm1(-CIR_B) / (4 * CIR_B)
CIR_SHAPE = (4 * CIR_A / CIR_SIGMA**2, CIR_START * math.exp(-CIR_B) / CIR_SCALE)
PASSAGE_DRIFT = 0.5
EXIT_DRIFT, COLLAPSE_TIME = 1.0, 1.5

OU = Problem(
    "ou",
    "Ornstein–Uhlenbeck, E X(1)²",
    lambda xp, t, x: -x,
    lambda xp, t, x: 1.0,
    x0=0.0,
    t=1.0,
    truth=-math.expm1(-2) / 2,
    statistic=np.square,
)
DOUBLE_WELL = Problem(
    "double-well",
    "Double well, E X(0.5)²",
    lambda xp, t, x: x - x * x * x,
    lambda xp, t, x: 1.0,
    x0=0.0,
    t=0.5,
    truth=0.527607,
    statistic=np.square,
    solved=True,
)
CIR = Problem(
    "cir",
    "CIR, P(X(1) ≤ 0.05)",
    lambda xp, t, x: CIR_A - CIR_B * xp.maximum(x, 0.0),
    lambda xp, t, x: CIR_SIGMA * xp.sqrt(xp.maximum(x, 0.0)),
    x0=CIR_START,
    t=1.0,
    truth=float(stats.ncx2.cdf(0.05 / CIR_SCALE, *CIR_SHAPE)),
    statistic=lambda x: x <= 0.05,
    additive=False,
)
PASSAGE = Problem(
    "passage",
    "Brownian passage, P(τ ≤ 1)",
    lambda xp, t, x: PASSAGE_DRIFT,
    lambda xp, t, x: 1.0,
    x0=0.0,
    t=1.0,
    truth=float(stats.invgauss.cdf(1.0, 1 / PASSAGE_DRIFT)),
    level=1.0,
)
QUEUE = Problem(
    "queue",
    "Time-varying queue, E X(7.3)",
    lambda xp, t, x: 1.5 * xp.sin(t) - 0.4,
    lambda xp, t, x: 0.8 + 0.3 * xp.cos(2 * t),
    x0=1.2,
    t=7.3,
    truth=1.337927,
    reflected=True,
)
EXIT = Problem(
    "exit",
    "Exit from ±1, E τ",
    lambda xp, t, x: EXIT_DRIFT,
    lambda xp, t, x: 1.0,
    x0=0.0,
    t=1.0,
    truth=math.tanh(EXIT_DRIFT) / EXIT_DRIFT,
    bound="1",
)
# The truth is the mean of `laws.Kolmogorov(1, tolerance=1e-6).exit` for these bounds.
COLLAPSE = replace(
    EXIT,
    name="collapse",
    title="Exit from ±exp(−(t/1.5)²), E τ",
    truth=0.5807715,
    bound=f"exp(-(t/{COLLAPSE_TIME})^2)",
)
PROBLEMS = [OU, DOUBLE_WELL, CIR, PASSAGE, QUEUE, EXIT, COLLAPSE]
