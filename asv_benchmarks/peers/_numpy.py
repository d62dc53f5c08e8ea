"""A plain vectorised Euler loop, and numpy's own exact samplers where it has one."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from peers import _problems as problems
from peers._problems import Method, Problem


def _euler(problem: Problem, size: int, rng: np.random.Generator, steps: int) -> np.ndarray:
    step, noise = problem.t / steps, np.empty(size)
    x, highest = np.full(size, problem.x0), np.full(size, problem.x0)
    for t in step * np.arange(steps):
        rng.standard_normal(out=noise)
        noise *= problem.volatility(np, t, x) * math.sqrt(step)
        x += problem.drift(np, t, x) * step
        x += noise
        if problem.reflected:
            np.maximum(x, 0.0, out=x)
        if problem.level is not None:
            np.maximum(highest, x, out=highest)
    return x if problem.level is None else highest >= problem.level


def _chi_square(size: int, rng: np.random.Generator, steps: int) -> np.ndarray:
    return problems.CIR_SCALE * rng.noncentral_chisquare(*problems.CIR_SHAPE, size)


def _wald(size: int, rng: np.random.Generator, steps: int) -> np.ndarray:
    return rng.wald(1 / problems.PASSAGE_DRIFT, 1.0, size) <= problems.PASSAGE.t


def methods(problem: Problem) -> Iterator[Method]:
    if problem is problems.CIR:
        yield Method("numpy, noncentral_chisquare (exact)", _chi_square)
    if problem is problems.PASSAGE:
        yield Method("numpy, wald (exact)", _wald)
    if not problem.bound:
        yield Method("numpy, Euler loop", partial(_euler, problem), problem.euler_order)
