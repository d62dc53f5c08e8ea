"""Exit from an interval: of Brownian motion, which localisation is built on, and of diffusions."""

from operator import attrgetter
from typing import Any

import numpy as np
from numpy.random import Generator

import rbmcore
from rbmcheck import laws
from rbmcheck._problems._entries import Check, Mutant
from rbmcheck._problems._problem import Benchmark, Model, Problem, function_of
from rbmcheck._problems.diffusion import HUMP, JACOBI, WELL
from rbmcheck._problems.motion import motion
from rbmcheck.laws._arguments import Array
from rbmcheck.stats import Joint, Moments

_SHARES = (0.35, 0.8)


def brownian_exit(
    lower: float, upper: float, drift: float = 0.0, volatility: float = 1.0
) -> Problem:
    """The side, and then the time."""
    case = lower, upper, drift, volatility

    def law() -> Joint:
        return Joint(
            conditionals=[laws.ExitSide(*case), lambda x: laws.ExitTimeGivenSide(x[:, 0], *case)]
        )

    return motion(drift, volatility).ask(
        "first_exit", law, "side", "time", lower=lower, upper=upper
    )


def diffusion_exit(model: Model, **where: Any) -> Problem:
    """The time and the side, from `x0` between `lower` and `upper`."""

    def law() -> Joint:
        coefficients = [function_of(model.equation[name], "x") for name in ("drift", "volatility")]
        up = laws.exit_probability(*coefficients, **where)
        moments = Moments.from_raw(laws.exit_moments(*coefficients, **where, order=4).tolist())
        return Joint(
            marginals=[model.solver.exit(**where), laws.Discrete([-1, 1], [1 - up, up])],
            projections=[([1, 0], moments)],
        )

    return model.ask("first_exit", law, "time", "side", **where)


def _exit_paths(size: int, rng: Generator) -> Array:
    from rbmcheck._problems._exit_paths import exit_paths  # it loads numba

    return exit_paths(_SHARES, size, rng)


def _exit_path_law() -> Joint:
    """The time and side of the exit from (-1, 1), and the path at `_SHARES` of that time."""
    early, late = _SHARES

    def first(past: Array) -> laws.Law:
        return laws.PositionGivenExit(early * past[:, 0], past[:, 0], past[:, 1], -1, 1)

    def second(past: Array) -> laws.Law:
        time, side, x = past.T
        move = laws.PositionGivenExit(
            (late - early) * time, (1 - early) * time, side, -1 - x, 1 - x
        )
        return laws.Affine(move, shift=x)

    return Joint(conditionals=[laws.ExitTime(-1, 1), lambda _: laws.ExitSide(-1, 1), first, second])


def _gamma_exit_time(size: int, rng: Generator) -> Array:
    """Accepts every one of Burq and Jones's gamma proposals, and never sums the series."""
    return rng.gamma(1.088870, 1 / 1.233701, size)


def _no_ceiling(size: int, rng: Generator) -> Array:
    """Keeps the path within the interval at the times drawn, but not in between."""
    exits = rbmcore.BrownianMotion().first_exit(-1, 1, size=size, rng=rng)
    columns, gap, done = [exits.time, exits.side], np.ones(size), 0.0
    for share in _SHARES:
        kept = (1 - share) / (1 - done)
        spread = np.sqrt(kept * (share - done) * exits.time)
        point = np.full(size, np.inf)
        while (rows := np.flatnonzero(point >= 2)).size:
            bridge = spread[rows] * rng.standard_normal((3, rows.size))
            bridge[0] += kept * gap[rows]
            point[rows] = np.linalg.norm(bridge, axis=0)
        gap, done = point, share
        columns.append(exits.side * (1 - gap))
    return np.column_stack(columns)


def _side_apart_from_time(size: int, rng: Generator) -> Array:
    """Draws side and time independently, which is right only for equal distances."""
    side, time = _LOPSIDED.draw(size, rng).T
    return np.column_stack([side, rng.permutation(time)])


_LOPSIDED = brownian_exit(-0.8, 1.1, -0.7, 1.3)

CHECKS = [
    brownian_exit(-0.4, 2.1, -0.7, 1.3).check("diffusion/brownian-exit-unequal", 120),
    brownian_exit(-0.05, 1.2, 6.0, 0.7).check("diffusion/brownian-exit-strong-drift", 120),
    Check("diffusion/path-given-exit", _exit_paths, _exit_path_law, 500),
    diffusion_exit(WELL, lower=-0.6, upper=1.4, x0=0.3).check("diffusion/exit-double-well", 200),
    diffusion_exit(HUMP, lower=-1.1, upper=0.9, x0=0.2).check(
        "diffusion/exit-hump-volatility", 200, "standard"
    ),
    diffusion_exit(JACOBI, lower=0.1, upper=0.7, x0=0.4).check(
        "diffusion/exit-jacobi", 200, "standard"
    ),
]
MUTANTS = [
    Mutant("diffusion/gamma-exit-time", _gamma_exit_time, lambda: laws.ExitTime(-1, 1), 40),
    Mutant("diffusion/no-ceiling", _no_ceiling, _exit_path_law, 3000, _right=_exit_paths),
    _LOPSIDED.mutant("diffusion/side-apart-from-time", _side_apart_from_time, 120),
]
BENCHMARKS = [
    Benchmark(
        "motion/exit", brownian_exit(-1.0, 2.0), 50_000, truth=2.0, statistic=attrgetter("time")
    ),
    Benchmark(
        "diffusion/exit",
        diffusion_exit(WELL, lower=-1.0, upper=1.0, x0=0.0),
        10_000,
        truth=0.0,
        statistic=attrgetter("side"),
    ),
]
