"""The table that the paper's own algorithms walk along: the engine's pieces, in a row."""

import math

import numpy as np
from numpy.polynomial import chebyshev

from rbmcore._bridges._curved import BEND_BOUND, SCALE, curve_table
from rbmcore._brownian._algorithms import Course
from rbmcore._engine._integrated import Integrated
from rbmcore._engine._leaves import Way
from rbmcore._engine._periods import periodic_pieces
from rbmcore._engine._pieces import Pieces
from rbmcore._engine._tree import gain_table
from rbmcore._functions._chebyshev import TO_POWERS
from rbmcore._runtime._arguments import Floats

_MOST_STEPS_IN_A_LEAF = 1e9  # a step is about 1 / γ² long


def make_course(dynamics: Integrated, times: Floats, way: Way) -> Course:
    """The windows from 0 to each time. Nothing is cut off an endless one, so it must repeat."""
    period = None if dynamics.constants else dynamics.period
    if times[-1] < math.inf:
        grid = np.append(0.0, times)
        lengths, period = dynamics.steps(grid).variance, period or times[-1]
    elif dynamics.constants:  # any period will do; this one holds many steps
        drift, rate = dynamics.constants
        grid, lengths, period = np.zeros(2), times, 64.0 * rate / drift**2
    elif period is not None:
        grid, lengths = np.full(2, way.phase), times
    else:
        raise ValueError('t=inf needs method="auto" unless the coefficients repeat')
    pieces, spans = periodic_pieces(dynamics, grid, way, period)
    firsts = [start % pieces.clock.size for start, _ in spans]
    return _assemble(pieces, way.curve_sign, firsts, lengths, not dynamics.constants)


def _assemble(
    pieces: Pieces, sign: float, firsts: list[int], lengths: Floats, varying: bool
) -> Course:
    variance, rise, series = pieces.clock, sign * pieces.rises[:, 0], sign * pieces.curves[:, 0]
    series[:, 1] -= 0.5 * rise * ~pieces.instant  # the chord is kept apart, where it cannot cancel
    curves = curve_table(series, variance)
    chords = 0.5 * rise * curves[:, SCALE]
    slopes = chebyshev.chebder(series, axis=1) * curves[:, SCALE, None]
    slopes[:, 0] += chords
    steepest = np.abs(slopes).sum(axis=1)
    if varying and (steepest**2 * variance).max() > _MOST_STEPS_IN_A_LEAF:
        raise ValueError('the drift is too large beside the volatility to localise: use "auto"')
    time = np.abs(np.append(pieces.first, pieces.last[-1]) - pieces.first[0])
    clock, climb = (np.append(0.0, np.cumsum(parts)) for parts in (variance, rise))
    speed = -climb[-1] / clock[-1]
    excess = climb + speed * clock
    strays = curves[:, BEND_BOUND] * variance**2 / 8.0
    slack = (np.maximum(excess[:-1], excess[1:]) + strays).max()
    slack -= (np.minimum(excess[:-1], excess[1:]) - strays).min()
    per_leaf = (np.append(column, 0.0) for column in (variance, steepest, chords))
    marks = np.column_stack([time, clock, climb, *per_leaf])
    powers = slopes @ TO_POWERS[:-1], gain_table(0.0, pieces.pace)
    return Course(marks, curves, *powers, speed, slack, np.array(firsts, dtype=np.int64), lengths)
