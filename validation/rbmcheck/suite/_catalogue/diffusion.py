"""Checks of `Diffusion`, of Brownian exits, and of the schemes that must fail beside them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

import rbmcore
from rbmcheck import laws
from rbmcheck.stats import Joint, Moments
from rbmcheck.suite._entries import Check, Level

Draws = NDArray[np.float64]
Function = Callable[[Any], Any]

LINE, HALF_LINE = (-math.inf, math.inf), (0.0, math.inf)
TIMES = (0.3, 0.8, 2.1)
SHARES = (0.35, 0.8)


@dataclass(frozen=True)
class Model:
    """An equation written twice: as formulas for the sampler, and as functions for the law."""

    formulas: tuple[Any, Any]
    drift: Function
    volatility: Function
    domain: tuple[float, float] = LINE

    @cached_property
    def process(self) -> rbmcore.Diffusion:
        return rbmcore.Diffusion(*self.formulas, domain=self.domain)

    @property
    def solver(self) -> laws.Kolmogorov:
        return laws.Kolmogorov(
            lambda _, x: self.drift(x), lambda _, x: self.volatility(x), domain=self.domain
        )

    def draw(self, t: Any, x0: Any, size: int, rng: Generator) -> Draws:
        return self.process.sample(t, x0, "localization", size=size, rng=rng)


OU = Model(("0.6 - 1.7*x", 0.9), lambda x: 0.6 - 1.7 * x, lambda x: 0.9 + 0 * x)
WELL = Model(("x - x^3", 1), lambda x: x - x**3, np.ones_like)
CEV = Model(
    ("0.0074 - 0.0876*x", "0.7791 * x^1.48"),
    lambda x: 0.0074 - 0.0876 * x,
    lambda x: 0.7791 * x**1.48,
    HALF_LINE,
)
JACOBI = Model(
    ("0.9 - 2.1*x", "0.8 * sqrt(x * (1 - x))"),
    lambda x: 0.9 - 2.1 * x,
    lambda x: 0.8 * np.sqrt(x * (1 - x)),
    (0.0, 1.0),
)
# The integral of 1 / volatility has no closed form. The sampler gets scalar callables.
HUMP = Model(
    (lambda x: math.sin(2 * x) - 0.5 * x, lambda x: 0.6 + math.exp(-x * x)),
    lambda x: np.sin(2 * x) - 0.5 * x,
    lambda x: 0.6 + np.exp(-x * x),
)
LOGISTIC = Model(
    ("1.3 * x * (1 - x / 2)", "0.7 * x"),
    lambda x: 1.3 * x * (1 - x / 2),
    lambda x: 0.7 * x,
    HALF_LINE,
)
CORNER = Model(
    ("1 - 2*abs(x - 0.3) - 2.5*x", 0.8),
    lambda x: 1 - 2 * np.abs(x - 0.3) - 2.5 * x,
    lambda x: 0.8 + 0 * x,
)


@cache
def cir(a: float, b: float, sigma: float) -> rbmcore.Diffusion:
    return rbmcore.Diffusion.cir(a, b, sigma)


@cache
def formula(drift: Any, volatility: Any) -> rbmcore.Diffusion:
    return rbmcore.Diffusion(drift, volatility)


def ou_law(a: float, b: float, sigma: float, t: float, x0: Any) -> laws.Law:
    mean = x0 * math.exp(-b * t) - a * math.expm1(-b * t) / b
    return laws.Normal(mean, sigma * math.sqrt(-math.expm1(-2 * b * t) / (2 * b)))


def markov(step: Callable[[float, Any], laws.Law], x0: float) -> Joint:
    """The joint law at `TIMES`, from the law after a wait from a start."""
    later = [partial(lambda wait, past: step(wait, past[:, -1]), wait) for wait in np.diff(TIMES)]
    return Joint(conditionals=[step(TIMES[0], x0), *later])


def _ou(
    name: str, parameters: tuple[float, float, float], t: Any, x0: float, cost: float, method: str
) -> Check:
    a, b, sigma = parameters
    step = partial(ou_law, *parameters)
    return Check(
        f"diffusion/{name}",
        lambda size, rng: formula(f"{a} - {b}*x", sigma).sample(t, x0, method, size=size, rng=rng),
        lambda: markov(step, x0) if t is TIMES else step(t, x0),
        cost,
    )


def _cir(
    name: str, parameters: tuple[float, float, float], t: Any, x0: float, cost: float, method: str
) -> Check:
    def step(wait: float, start: Any) -> laws.Law:
        return laws.CoxIngersollRoss(*parameters, t=wait, x0=start)

    return Check(
        f"diffusion/cir-{name}",
        lambda size, rng: cir(*parameters).sample(t, x0, method, size=size, rng=rng),
        lambda: markov(step, x0) if t is TIMES else step(t, x0),
        cost,
    )


def _solved(name: str, model: Model, t: float, x0: float, cost: float, level: Level) -> Check:
    draw = partial(model.draw, t, x0)
    return Check(
        f"diffusion/{name}", draw, lambda: model.solver.transient(t, x0=x0), cost, level=level
    )


def _exit(name: str, model: Model, lower: float, upper: float, x0: float, level: Level) -> Check:
    def draw(size: int, rng: Generator) -> Draws:
        exits = model.process.first_exit(lower, upper, x0, size=size, rng=rng)
        return np.column_stack([exits.time, exits.side])

    def law() -> Joint:
        where: dict[str, Any] = {"lower": lower, "upper": upper, "x0": x0}
        up = laws.exit_probability(model.drift, model.volatility, **where)
        mean, m2, m3, m4 = laws.exit_moments(model.drift, model.volatility, **where, order=4)
        variance, fourth = m2 - mean**2, m4 - 4 * mean * m3 + 6 * mean**2 * m2 - 3 * mean**4
        moments = Moments(mean, variance, kurtosis=fourth / variance**2)
        return Joint(
            marginals=[
                model.solver.exit(lower, upper, x0=x0),
                laws.Discrete([-1, 1], [1 - up, up]),
            ],
            projections=[([1, 0], moments)],
        )

    return Check(f"diffusion/exit-{name}", draw, law, 200, level=level)


def brownian_exit_law(lower: float, upper: float, drift: float, volatility: float) -> Joint:
    """The side, and then the time."""
    case = lower, upper, drift, volatility
    return Joint(
        conditionals=[laws.ExitSide(*case), lambda past: laws.ExitTimeGivenSide(past[:, 0], *case)]
    )


def _brownian_exit(name: str, lower: float, upper: float, drift: float, volatility: float) -> Check:
    def draw(size: int, rng: Generator) -> Draws:
        exits = rbmcore.BrownianMotion(drift, volatility).first_exit(
            lower, upper, size=size, rng=rng
        )
        return np.column_stack([exits.side, exits.time])

    law = partial(brownian_exit_law, lower, upper, drift, volatility)
    return Check(f"diffusion/brownian-exit-{name}", draw, law, 120)


def _exit_paths(size: int, rng: Generator) -> Draws:
    from rbmcheck.suite._catalogue._exit_paths import exit_paths  # it loads numba

    return exit_paths(SHARES, size, rng)


def exit_path_law() -> Joint:
    """The time and side of the exit from (-1, 1), and the path at `SHARES` of that time."""
    early, late = SHARES

    def first(past: Draws) -> laws.Law:
        return laws.PositionGivenExit(early * past[:, 0], past[:, 0], past[:, 1], -1, 1)

    def second(past: Draws) -> laws.Law:
        time, side, x = past.T
        move = laws.PositionGivenExit(
            (late - early) * time, (1 - early) * time, side, -1 - x, 1 - x
        )
        return laws.Affine(move, shift=x)

    return Joint(conditionals=[laws.ExitTime(-1, 1), lambda _: laws.ExitSide(-1, 1), first, second])


def _jacobi_from_equilibrium(size: int, rng: Generator) -> Draws:
    return JACOBI.draw(0.5, rng.beta(*_JACOBI_SHAPES, size), size, rng)


def _beta_law() -> Any:
    from scipy import stats

    return stats.beta(*_JACOBI_SHAPES)


def _biased(scheme: str) -> Check:
    def draw(size: int, rng: Generator) -> Any:
        return getattr(rbmcore.schemes, scheme)(cir(0.8, 2.0, 1.0), 1.0, 2, 0.1, size=size, rng=rng)

    law = partial(laws.CoxIngersollRoss, 0.8, 2.0, 1.0, t=1.0, x0=0.1)
    return Check(f"diffusion/{scheme.replace('_', '-')}-is-biased", draw, law, 500, reject=True)


_JACOBI_SHAPES = 2 * 0.9 / 0.8**2, 2 * (2.1 - 0.9) / 0.8**2
_LOCAL = "localization"

CHECKS = [
    _brownian_exit("unequal", -0.4, 2.1, -0.7, 1.3),
    _brownian_exit("strong-drift", -0.05, 1.2, 6.0, 0.7),
    Check("diffusion/path-given-exit", _exit_paths, exit_path_law, 500),
    _ou("ou-figure-4", (0.0, 1.0, 1.0), 1.0, 0.0, 50, _LOCAL),
    _ou("ou-path", (0.6, 1.7, 0.9), TIMES, 2.4, 400, _LOCAL),
    _ou("ou-small-noise", (0.6, 1.7, 0.02), 0.1, 2.4, 2000, _LOCAL),
    _ou("ou-closed-form", (0.6, 1.7, 0.9), TIMES, 2.4, 80, "auto"),
    _cir("figure-6", (0.07, 0.25, 0.3), 1.0, 0.02, 120, _LOCAL),
    _cir("figure-7", (0.00750005, 0.2, 0.1), 10.0, 0.001, 250, _LOCAL),
    _cir("figure-8", (0.8, 0.01, 1.0), 1 / 52, 0.01, 120, _LOCAL),
    _cir("near-feller", (0.3, 0.6, 0.7), 0.5, 0.2, 300, _LOCAL),
    _cir("closed-form", (0.07, 0.25, 0.3), TIMES, 0.02, 300, "auto"),
    _cir("reaching-zero", (0.01, 0.1, 0.5), TIMES, 0.3, 300, "auto"),
    _cir("from-zero", (0.1, -0.3, 0.5), 1.4, 0.0, 80, "auto"),
    _solved("double-well-from-0", WELL, 0.5, 0.0, 50, "standard"),
    _solved("double-well-from-0.5", WELL, 0.5, 0.5, 60, "quick"),
    _solved("cev-month", CEV, 1 / 12, 0.08, 30, "standard"),
    _solved("cev-year", CEV, 1.0, 0.08, 30, "quick"),
    _solved("jacobi", JACOBI, 0.4, 0.15, 150, "standard"),
    _solved("hump-volatility", HUMP, 0.7, 0.4, 250, "standard"),
    _solved("logistic", LOGISTIC, 1.5, 0.3, 100, "standard"),
    _solved("drift-with-corner", CORNER, 0.6, 0.5, 200, "standard"),
    Check("diffusion/jacobi-stationary", _jacobi_from_equilibrium, _beta_law, 200),
    _exit("double-well", WELL, -0.6, 1.4, 0.3, "quick"),
    _exit("hump-volatility", HUMP, -1.1, 0.9, 0.2, "standard"),
    _exit("jacobi", JACOBI, 0.1, 0.7, 0.4, "standard"),
    *map(_biased, ("euler", "full_truncation", "implicit_milstein")),
]
