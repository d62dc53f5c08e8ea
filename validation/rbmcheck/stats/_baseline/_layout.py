"""Where a baseline counts, which the pilot alone decides: as finely as its file has room for."""

import math
from dataclasses import replace

import numpy as np

from rbmcheck.laws._arguments import Array
from rbmcheck.stats._baseline._file import to_text
from rbmcheck.stats._baseline._summary import (
    EXTREME_RANKS,
    MODULI,
    MOST_BYTES,
    SAME,
    Blur,
    Column,
    Cuts,
    Summary,
    count_before,
    count_through,
    precision_of,
)
from rbmcheck.stats._grid import TAIL_LEVELS
from rbmcheck.stats._pooling import View, choose_views
from rbmcheck.stats._rounding import Precision, Rounding
from rbmcheck.stats._sources import Draws

STEPS = (1024, 512, 256, 128, 64, 32, 16, 8, 4, 2)  # of equal chance between a view's cuts
_MOST_CUTS = 4000  # more could not fit, so they are not tried
_ROOM = MOST_BYTES - 1000  # the rest is for where the file came from
_SINGLE = 2.3e-7  # two steps of a float32
_LONGEST = -1.2345678901234567e-300  # stands in for a value that is not yet known


def lay_out(pilot: Draws, size: int, counted: int, rounding: Rounding) -> Summary:
    """A summary with stand-ins for the counts, none shorter in print than the true one."""
    precisions = [precision_of(column, rounding) for column in pilot.T]
    x = np.asarray(pilot, dtype=float)
    views = [_short_view(view) for view in choose_views(x)]
    blurs = [_blur(view, x, precisions) for view in views]
    ranked = [np.sort(view(x)) for view in views]
    for steps in (each for each in STEPS if each * len(views) <= _MOST_CUTS):
        columns = [
            _column(precision, each, blur, steps // 4, counted)
            for precision, each, blur in zip(precisions, ranked, blurs, strict=False)
        ]
        cuts = [
            _cuts(view, blur, each, _levels(steps, tails=k < len(columns) or steps > 16), counted)
            for k, (view, blur, each) in enumerate(zip(views, blurs, ranked, strict=True))
        ]
        summary = Summary(size, len(x), counted, columns, cuts)
        if len(to_text(summary, {})) <= _ROOM:
            return summary
    raise ValueError(f"the baseline of {x.shape[1]} columns does not fit in {MOST_BYTES:,} bytes")


def _levels(steps: int, *, tails: bool) -> Array:
    """Four levels an octave in each tail, and fewer where the steps are coarse."""
    stride = 1 if steps >= 256 else 4 if steps >= 32 else 8 if steps >= 8 else 16
    tail = TAIL_LEVELS[::stride] if tails else np.array([1 / 64])
    return np.unique(np.concatenate([np.arange(1, steps) / steps, tail, 1 - tail]))


def _short_view(view: View) -> View:
    return replace(view, weights=np.array([float(f"{each:.3g}") for each in view.weights]))


def _blur(view: View, x: Array, precisions: list[Precision]) -> Blur:
    used = np.flatnonzero(view.weights)
    # A float32 atom moves with the order of its arithmetic. Shorter floats are allowed for later.
    relative = max(SAME, *(min(precisions[k].relative, _SINGLE) for k in used))
    if used.size == 1:
        return Blur(relative)
    sizes = np.median(np.where(np.isfinite(x[:, used]), np.abs(x[:, used]), 0.0), axis=0)
    with np.errstate(over="ignore"):
        scale = min(float(np.abs(view.weights[used]) @ sizes), 1e100)
    return Blur(relative, float(f"{scale:.1g}"))


def _copies(ranked: Array, values: Array, blur: Blur) -> Array:
    return np.asarray(count_through(ranked, values, blur) - count_before(ranked, values, blur))


def _apart(values: Array, blur: Blur) -> Array:
    """The sorted values, less any that could share a draw with the one before."""
    kept: list[float] = []
    reached = -math.inf
    for value, low, high in zip(values, *blur.around(values), strict=True):
        if not kept or (low >= reached and value > kept[-1]):
            kept.append(value + 0.0)
            reached = high
    return np.array(kept)


def _cuts(view: View, blur: Blur, ranked: Array, levels: Array, counted: int) -> Cuts:
    """A value that the pilot repeats has a cut on each side. Any other is written short."""
    values = np.unique(ranked[np.minimum((levels * ranked.size).astype(int), ranked.size - 1)])
    tied = (_copies(ranked, values, blur) > 1) | np.isinf(values)
    with np.errstate(over="ignore", invalid="ignore"):
        gaps = np.diff(values, prepend=-np.inf, append=np.inf)
    room = np.minimum(gaps[:-1], gaps[1:]) / 8
    short = [v if tie else _shorten(v, r) for v, tie, r in zip(values, tied, room, strict=True)]
    values = _apart(np.array(short), blur)
    tied = (_copies(ranked, values, blur) > 1) | np.isinf(values)
    closed = np.ones(values.size + tied.sum(), dtype=bool)
    closed[np.cumsum(1 + tied)[tied] - 2] = False
    values = np.repeat(values, 1 + tied)
    stand_in = np.full(values.size, counted)
    cuts = Cuts(view, blur, values, closed, stand_in, stand_in)
    return replace(cuts, ranks=cuts.count(ranked))


def _shorten(value: float, room: float) -> float:
    spellings = (float(f"{value:.{digits}g}") for digits in range(3, 18))
    return next(each for each in spellings if abs(each - value) <= room and math.isfinite(each))


def _column(precision: Precision, ranked: Array, blur: Blur, most: int, counted: int) -> Column:
    values, copies = np.unique(ranked, return_counts=True)
    commonest = np.argsort(-copies, kind="stable")[: max(most, 2)]
    atoms = _apart(np.sort(values[commonest[copies[commonest] > 1]]), blur)
    ends = np.full(np.count_nonzero(counted >= EXTREME_RANKS), _LONGEST)
    residues = np.full(sum(MODULI), counted) if np.all(ranked == np.rint(ranked)) else None
    return Column(precision, atoms, np.full(atoms.size, counted), counted, ends, ends, residues)
