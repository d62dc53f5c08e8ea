"""The strong order, by driving steps of h and h/2 with the same increments.

Whole paths have at most 1,024 steps, which may be too few for a stiff equation. Extra variates
cannot be shared between two step sizes, so with them the order has only a lower bound.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from rbmcheck._orders._decay import ABOVE_ROUNDING, EXACT, Order
from rbmcheck._orders._scheme import NotFiniteError, Scheme
from rbmcheck._orders._survey import Survey
from rbmcheck.laws._arguments import Array

COUNTS = 2 ** np.arange(5, 11)
_BATCH, _FEWEST_BATCHES = 128, 64
_FEWEST_LEVELS = 3


class Strong(NamedTuple):
    """`errors` are root mean squares at the last time, between each of `COUNTS` and the next."""

    order: Order
    errors: Array
    paths: int


@np.errstate(over="ignore", invalid="ignore")
def sample(scheme: Scheme, found: Survey, seed: int, false_alarm: float) -> Strong:
    """The interval is the sign test's, for the median of the slopes of independent batches.

    That needs no moment of the errors, whose tails can be very heavy.
    """
    batches = max(_FEWEST_BATCHES, 3 * math.ceil(-math.log2(false_alarm)))
    paths = batches * _BATCH
    gaps = np.diff(_ends(scheme, paths, np.random.default_rng(seed)), axis=0)
    errors = np.sqrt((gaps**2).sum(axis=2).mean(axis=1))
    squares = ((gaps / found.scale) ** 2).sum(axis=2).reshape(len(gaps), batches, -1).mean(axis=2)
    rounding = found.rounding
    floors = 0.1 * ABOVE_ROUNDING * rounding * np.sqrt(COUNTS[1:])
    held = np.isfinite(errors)
    clear = held & np.logical_and.accumulate(~held | (np.sqrt(squares.min(axis=1)) > floors))
    tiny = np.sqrt(np.median(squares, axis=1)) < COUNTS[1:] * ABOVE_ROUNDING * rounding
    doubles = all(
        (place.rounding < 1e-14 * np.maximum(np.abs(place.x), found.scale)).all()
        for place in found.places
    )
    if clear.sum() < _FEWEST_LEVELS:
        unseen = Order(None, 0.0, fault="its errors are lost in rounding")
        return Strong(EXACT if doubles and tiny.all() else unseen, errors, paths)
    slopes = np.sort(np.polyfit(-np.log(COUNTS[:-1][clear]), 0.5 * np.log(squares[clear]), 1)[0])
    rank = np.searchsorted(special.bdtr(np.arange(batches), batches, 0.5), false_alarm / 2.0) - 1
    order = Order(float(np.median(slopes)), float(slopes[rank]), float(slopes[-1 - rank]))
    return Strong(order, errors, paths)


def coupled_steps(
    scheme: Scheme,
    counts: Sequence[int],
    paths: int,
    rng: np.random.Generator,
    *,
    share_extra: bool = False,
) -> Iterator[tuple[int, float, float, Array]]:
    """The level, time, size and variates of each step, on grids whose `counts` divide the next.

    All levels advance together, so that no increment is stored. Extra variates are fresh, unless
    `share_extra` adds up their normal scores as it does increments. Either keeps each level's law.
    """
    finest, shared = counts[-1], scheme.variates if share_extra else scheme.equation.noises
    sums = np.zeros((len(counts), paths, shared))
    for k in range(1, finest + 1):
        noise = rng.standard_normal((paths, shared))
        for level in reversed(range(len(counts))):
            span = finest // counts[level]
            if span > 1:
                sums[level] += noise
                if k % span:
                    break
                noise, sums[level] = sums[level].copy(), 0.0
            scores = noise / math.sqrt(span) if span > 1 else noise
            if shared < scheme.variates:
                scores = np.hstack([scores, rng.standard_normal((paths, len(scheme.extra)))])
            h = scheme.equation.t * span / finest
            yield level, (k // span - 1) * h, h, scheme.quantiles(scores)


def _ends(scheme: Scheme, paths: int, rng: np.random.Generator) -> Array:
    """The coarsest levels are NaN if they diverge."""
    x, first = np.tile(scheme.equation.x0, (COUNTS.size, paths, 1)), 0
    for level, t, h, variates in coupled_steps(scheme, COUNTS.tolist(), paths, rng):
        try:
            if level >= first:
                x[level] = scheme(x[level], t, h, variates)
        except NotFiniteError:
            first = level + 1
            if COUNTS.size - first <= _FEWEST_LEVELS:
                raise
    x[:first] = np.nan
    return x
