"""The maximum of a Gauss-Markov process, with its time.

On one of the engine's pieces, with clock u, the path is X = (x + W(u) - c(u)) / g(u), where c is
the curve of the level 0 and g = 1 / growth. So X passes L where W passes the curve c + L g. Each
level has its own curve, and the engine's search, which knows one, does not apply.

The path is bisected instead. A *cell* is part of a piece, with X known at both ends. Its *slack*
bounds how far c + L g lies from its chord. With gaps a and b from its ends to that chord less the
slack, the path passes L in a clock h with chance at most exp(-2 a b / h). A cell is dropped if that
is below 2^-60 for the highest point so far. It is drawn directly once its slack is below the error
of the tables for every L in reach: with c and g straight, X is a Brownian bridge in ∫ du / g².
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from rbmcore._bridges._variates import NEGLIGIBLE, SWING, bridge_argmax, bridge_excess
from rbmcore._engine._boundaries import ZERO, constant
from rbmcore._engine._dynamics import Dynamics
from rbmcore._engine._model import LinearModel
from rbmcore._engine._pieces import TOLERANCE, smooth_edges, tabulate
from rbmcore._engine._route import require_resolved
from rbmcore._engine._search import gain
from rbmcore._engine._steps import DEVIATION, GROWTH, SHIFT, free_step, step_table
from rbmcore._engine._tree import NONE, gain_table
from rbmcore._functions._chebyshev import EPSILON, MAX_PIECES
from rbmcore._records import Extreme
from rbmcore._runtime._arguments import Floats, allocate
from rbmcore._runtime._compile import entry, inlined, own
from rbmcore._runtime._run import Seed, path_block, run
from rbmcore._runtime._stream import Job, Scratch, Stream, interrupted, normal, open_stream, scratch

# The curve of a level this high is g times the level, to rounding.
_HIGH = 2.0**500
# Cells wait in a ring, and are taken oldest first, so that a high point is found early. Once
# _CROWD are waiting they are taken newest first, which adds only one for each halving.
_SLOTS, _CROWD, _FIELDS = 2048, 1900, 5
_WORDS = _SLOTS * _FIELDS
_PIECES_AT_ONCE = 64
_FINEST = 2.0**-48  # share of a piece
_BLOCK = 128


class _Pieces(NamedTuple):
    """A row for each piece of sign × X. Curves are rows for `gain`, in the share of its clock."""

    steps: Floats
    clocks: Floats  # 0 for an instant, which has only its two ends
    times: Floats
    level: Floats  # c
    scale: Floats  # g - 1
    bends: Floats  # [piece, c or g]: their second derivatives, as Chebyshev series
    stops: Floats


class _Cell(NamedTuple):
    piece: int
    start: float  # as shares of the piece's clock
    stop: float
    first: float
    last: float


def draw_extremes(
    model: LinearModel,
    sign: float,
    span: tuple[float, float],
    starts: Floats,
    size: int,
    rng: Seed,
    workers: int | None,
) -> Extreme:
    """The maximum (sign 1) or minimum (-1) between two times."""
    out, (t0, t) = allocate(3, size), span
    if t == t0:
        out[::2], out[1] = starts, t0
        return Extreme(*out)
    pieces = model.tables.get((sign, span), lambda: _tabulated(model.dynamics, sign, t0, t))
    job, block = (_fill, pieces, t0, sign * starts, out), path_block(len(pieces.steps), _BLOCK)
    run(*job, size=size, rng=rng, workers=workers, block=block)
    out[::2] *= sign
    return Extreme(*out)


def _tabulated(dynamics: Dynamics, sign: float, t0: float, t: float) -> _Pieces:
    step_table(dynamics, None, np.array([t0, t]))  # refuses a process that overflows
    require_resolved(t0, dynamics)
    edges = smooth_edges(dynamics, [], t0, t, MAX_PIECES)
    pieces = tabulate(dynamics, [ZERO, constant(_HIGH)], edges[:-1], edges[1:], MAX_PIECES)
    growth, shift, variance = dynamics.transition(pieces.first, pieces.last)
    steps = np.empty((growth.size, 3))
    steps[:, GROWTH], steps[:, SHIFT], steps[:, DEVIATION] = growth, sign * shift, np.sqrt(variance)
    level, high = pieces.curves[:, 0], pieces.curves[:, 1]
    curves = sign * level, (high - level) / _HIGH
    return _Pieces(
        steps,
        np.where(pieces.instant, 0.0, pieces.clock),
        gain_table(pieces.first, pieces.pace),
        gain_table(0.0, curves[0]),
        gain_table(0.0, curves[1]),
        np.ascontiguousarray(chebyshev.chebder(np.stack(curves, axis=1), 2, 2.0, axis=2)),
        np.ascontiguousarray(pieces.last),
    )


@inlined
def _put(ring: Scratch, count: int, cell: _Cell) -> int:
    at = count % _SLOTS * _FIELDS
    ring[at], ring[at + 1], ring[at + 2], ring[at + 3], ring[at + 4] = cell
    return count + 1


@inlined
def _get(ring: Scratch, count: int) -> _Cell:
    at = count % _SLOTS * _FIELDS
    return _Cell(int(ring[at]), ring[at + 1], ring[at + 2], ring[at + 3], ring[at + 4])


@inlined
def _bends(pieces: _Pieces, piece: int, level: float) -> tuple[float, float]:
    """Bounds on the second derivatives of c + level g, and of g."""
    curve = scale = 0.0
    for k in range(pieces.bends.shape[2]):
        curve += abs(pieces.bends[piece, 0, k] + level * pieces.bends[piece, 1, k])
        scale += abs(pieces.bends[piece, 1, k])
    return curve, scale


@inlined
def _middle(stream: Stream, pieces: _Pieces, cell: _Cell, g0: float, g1: float) -> float:
    """X halfway through the clock of a cell, where W = g X + c - x is a plain bridge."""
    level, half = pieces.level[cell.piece], 0.5 * (cell.start + cell.stop)
    sag = 0.5 * (gain(level, cell.start) + gain(level, cell.stop)) - gain(level, half)
    noise = 0.5 * math.sqrt(pieces.clocks[cell.piece] * (cell.stop - cell.start)) * normal(stream)
    middle = 0.5 * (g0 * cell.first + g1 * cell.last) + sag + noise
    return middle / (1.0 + gain(pieces.scale[cell.piece], half))


@inlined
def _summit(
    stream: Stream, pieces: _Pieces, cell: _Cell, g0: float, g1: float
) -> tuple[float, float]:
    """The maximum of a straight cell, and its time."""
    piece, start, stop, first, last = cell
    variance, rise = pieces.clocks[piece] * (stop - start) / (g0 * g1), last - first
    excess = bridge_excess(stream, rise, variance)
    climb, fall = excess + max(rise, 0.0), excess + max(-rise, 0.0)
    early = bridge_argmax(stream, climb, fall, variance) / variance
    share = start + (stop - start) * (early * g0 / (early * g0 + (1.0 - early) * g1))
    time = pieces.times[piece, 0] + max(gain(pieces.times[piece], share), 0.0)
    return max(first, last) + excess, min(time, pieces.stops[piece])


@inlined
def _search(
    stream: Stream, pieces: _Pieces, ring: Scratch, tail: int, best: float, when: float
) -> tuple[float, float]:
    """Raise the highest point so far, and its time, by the first `tail` cells of the ring."""
    head, known, known_for, bend, scale_bend = 0, NONE, best, 0.0, 0.0
    while head < tail and not interrupted(stream):
        if tail - head < _CROWD:
            cell, head = _get(ring, head), head + 1
        else:
            cell, tail = _get(ring, tail - 1), tail - 1
        piece, start, stop, first, last = cell
        if piece != known or best != known_for:
            known, known_for, (bend, scale_bend) = piece, best, _bends(pieces, piece, best)
        g0, g1 = 1.0 + gain(pieces.scale[piece], start), 1.0 + gain(pieces.scale[piece], stop)
        clock, sag = pieces.clocks[piece] * (stop - start), 0.125 * (stop - start) ** 2
        gap, end_gap = g0 * (best - first) - sag * bend, g1 * (best - last) - sag * bend
        if gap > 0.0 and 2.0 * gap * end_gap > NEGLIGIBLE * clock:
            continue
        slack = sag * (bend + scale_bend * SWING * math.sqrt(clock) / min(g0, g1))
        error = TOLERANCE * math.sqrt(pieces.clocks[piece]) + EPSILON * abs(best) * min(g0, g1)
        if slack <= error or stop - start < _FINEST:
            top, time = _summit(stream, pieces, cell, g0, g1)
            best, when = (top, time) if top >= best else (best, when)
        else:
            half, x = 0.5 * (start + stop), _middle(stream, pieces, cell, g0, g1)
            tail = _put(ring, tail, _Cell(piece, start, half, first, x))
            tail, best = _put(ring, tail, _Cell(piece, half, stop, x, last)), max(best, x)
    return best, when


@entry
def _fill(
    job: Job, first: int, last: int, pieces: _Pieces, t0: float, starts: Floats, out: Floats
) -> None:
    stream, ring, count = open_stream(job, first), scratch(_WORDS), pieces.clocks.size
    for row in range(first, last):
        best = x = own(starts, row)
        when, waiting = t0, 0
        for piece in range(count):
            step = pieces.steps[piece]
            end = free_step(step, x, step[DEVIATION] * normal(stream))
            if pieces.clocks[piece] > 0.0:
                waiting = _put(ring, waiting, _Cell(piece, 0.0, 1.0, x, end))
            if end > best:
                best, when = end, pieces.stops[piece]
            if waiting == _PIECES_AT_ONCE or piece + 1 == count:
                (best, when), waiting = _search(stream, pieces, ring, waiting, best, when), 0
            x = end
        out[0, row], out[1, row], out[2, row] = best, when, x
        if interrupted(stream):
            return
