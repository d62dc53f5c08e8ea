"""Ways to get localisation wrong."""

from __future__ import annotations

from functools import cache, partial

import numpy as np
from numpy.random import Generator

import rbmcore
from rbmcheck import laws
from rbmcheck.suite._catalogue.diffusion import (
    OU,
    SHARES,
    TIMES,
    Draws,
    brownian_exit_law,
    cir,
    exit_path_law,
    markov,
    ou_law,
)
from rbmcheck.suite._entries import Mutant

_CIR = (0.07, 0.25, 0.3)
_cir_law = partial(laws.CoxIngersollRoss, *_CIR, t=1.0, x0=0.02)
_ou_step = partial(ou_law, 0.6, 1.7, 0.9)
_PATIENCE = 150  # variates, which about one path in thirty needs


def _impatient(size: int, rng: Generator) -> Draws:
    """Gives up on a slow draw and starts another. Slow paths are those that went near zero."""
    from rbmcore._diffusion._localization import paths_with_work

    kept = np.empty(0)
    while kept.size < size:
        values, work = paths_with_work(cir(*_CIR)._atlas, 1.0, 0.02, size - kept.size, rng)
        kept = np.append(kept, values[work <= _PATIENCE])
    return kept


@cache
def _unthinned() -> rbmcore.Diffusion:
    process = rbmcore.Diffusion(*OU.formulas)
    process._atlas.covering(0.0, 0.0).plans["rate"] = 0.0
    return process


def _no_thinning(size: int, rng: Generator) -> Draws:
    """Weighs a path by its end alone, and leaves out the integral of the potential."""
    return _unthinned().sample(0.8, 0.5, "localization", size=size, rng=rng)


def _no_ito_term(size: int, rng: Generator) -> Draws:
    """Leaves -sigma' / 2 out of the transformed drift, which adds sigma² / 4 to a."""
    a, b, sigma = _CIR
    return cir(a + sigma**2 / 4, b, sigma).sample(1.0, 0.02, size=size, rng=rng)


def _separate_paths(size: int, rng: Generator) -> Draws:
    """Draws each time on a path of its own, so that only the marginals are right."""
    return np.column_stack([OU.process.sample(t, 2.4, size=size, rng=rng) for t in TIMES])


def _gamma_exit_time(size: int, rng: Generator) -> Draws:
    """Accepts every one of Burq and Jones's gamma proposals, and never sums the series."""
    return rng.gamma(1.088870, 1 / 1.233701, size)


def _no_ceiling(size: int, rng: Generator) -> Draws:
    """Keeps the path within the interval at the times drawn, but not in between."""
    exits = rbmcore.BrownianMotion().first_exit(-1, 1, size=size, rng=rng)
    columns, gap, done = [exits.time, exits.side], np.ones(size), 0.0
    for share in SHARES:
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


def _side_apart_from_time(size: int, rng: Generator) -> Draws:
    """Draws side and time independently, which is right only for equal distances."""
    exits = rbmcore.BrownianMotion(-0.7, 1.3).first_exit(-0.8, 1.1, size=size, rng=rng)
    return np.column_stack([exits.side, rng.permutation(exits.time)])


MUTANTS = [
    Mutant("diffusion/impatient-user", _impatient, _cir_law, 120),
    Mutant("diffusion/no-thinning", _no_thinning, partial(_ou_step, 0.8, 0.5), 60),
    Mutant("diffusion/no-ito-term", _no_ito_term, _cir_law, 60),
    Mutant("diffusion/separate-paths", _separate_paths, partial(markov, _ou_step, 2.4), 80),
    Mutant("diffusion/gamma-exit-time", _gamma_exit_time, partial(laws.ExitTime, -1, 1), 40),
    Mutant("diffusion/no-ceiling", _no_ceiling, exit_path_law, 3000),
    Mutant(
        "diffusion/side-apart-from-time",
        _side_apart_from_time,
        partial(brownian_exit_law, -0.8, 1.1, -0.7, 1.3),
        120,
    ),
]
