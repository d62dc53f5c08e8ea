"""The table that the paper's own algorithms walk along."""

import math

import numpy as np
from numpy.polynomial import chebyshev

from rbmcore._bridges._curved import BEND_BOUND, SCALE, curve_table
from rbmcore._brownian._algorithms import Course
from rbmcore._brownian._leaves import Leaves
from rbmcore._brownian._model import Model, Way
from rbmcore._functions._chebyshev import TO_POWERS
from rbmcore._runtime._arguments import Floats

_MOST_STEPS_IN_A_LEAF = 1e9  # a step is about 1 / γ² long


def course(model: Model, times: Floats, way: Way) -> Course:
    """The windows of `Model.windows`. Nothing is cut off an endless one, so it must repeat."""
    if times[-1] < math.inf:
        leaves, spans = model.spans(times, way)
        firsts = [start % leaves.start.size for start, _ in spans]
        return _assemble(model, leaves, firsts, model.increments(times)[1] ** 2)
    if model.constants:  # any period will do; this one holds many steps
        drift, rate = model.constants
        leaves, first = model.spans(np.array([64.0 * rate / drift**2]), way)[0], 0
    elif model.period is not None:
        leaves, first = model.cycle(way)
    else:
        raise ValueError('t=inf needs method="auto" unless the coefficients repeat')
    return _assemble(model, leaves, [first], times)


def _assemble(model: Model, leaves: Leaves, firsts: list[int], lengths: Floats) -> Course:
    curves, chords = curve_table(leaves.height, leaves.variance), leaves.rise / leaves.variance
    slopes = chebyshev.chebder(leaves.height, axis=1) * curves[:, SCALE, None]
    slopes[:, 0] += chords
    steepest = np.abs(slopes).sum(axis=1)
    if not model.constants and (steepest**2 * leaves.variance).max() > _MOST_STEPS_IN_A_LEAF:
        raise ValueError('the drift is too large beside the volatility to localise: use "auto"')
    time, clock, climb = (
        np.append(0.0, np.cumsum(parts))
        for parts in (leaves.duration, leaves.variance, leaves.rise)
    )
    speed = -climb[-1] / clock[-1]
    excess = climb + speed * clock
    strays = curves[:, BEND_BOUND] * leaves.variance**2 / 8.0
    slack = (np.maximum(excess[:-1], excess[1:]) + strays).max()
    slack -= (np.minimum(excess[:-1], excess[1:]) - strays).min()
    per_leaf = (np.append(column, 0.0) for column in (leaves.variance, steepest, chords))
    marks = np.column_stack([time, clock, climb, *per_leaf])
    powers = slopes @ TO_POWERS[:-1], leaves.lag @ TO_POWERS
    return Course(marks, curves, *powers, speed, slack, np.array(firsts, dtype=np.int64), lengths)
