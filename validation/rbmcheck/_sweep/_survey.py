"""The points that are chosen before any draw: corners, landmarks, and an even scatter."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from rbmcheck._sweep._axes import Axis, Point
from rbmcheck.stats._arguments import number

MOST_POINTS = 10_000
_SCATTERED = 60  # by default
_RIM = 0.1  # scattered places reach this far past each end, so that some fall on the faces
_ATTEMPTS = 8  # for each point wanted: whole numbers and lists may have no more to give


def survey(axes: list[Axis], points: int | None, seed: int) -> list[Point]:
    """At most `points` distinct points."""
    chosen = dict.fromkeys(itertools.product(*((axis.least, axis.most) for axis in axes)))
    chosen |= dict.fromkeys(_listed(axes, list(chosen)))
    fewest = len(chosen)
    rule = (
        f"a whole number from {fewest:,}, for the corners and the listed values, to {MOST_POINTS:,}"
    )
    wanted = fewest + _SCATTERED if points is None else points
    wanted = int(
        number("points", wanted, lambda v: fewest <= v <= MOST_POINTS and v % 1 == 0, rule)
    )
    # Combinations of landmarks may take half of the room that is left, or all if they are all.
    room = (wanted + fewest) // 2 if any(axis.ordered for axis in axes) else wanted
    if math.prod(len(axis.landmarks) for axis in axes) <= room:
        chosen |= dict.fromkeys(itertools.product(*(axis.landmarks for axis in axes)))
    for point in _scatter(axes, _ATTEMPTS * wanted, seed):
        if len(chosen) >= wanted:
            break
        chosen[point] = None
    return list(chosen)


def _listed(axes: list[Axis], corners: list[Point]) -> Iterator[Point]:
    """Every value of every list, at least once."""
    longest = max((len(axis.landmarks) for axis in axes if not axis.ordered), default=0)
    for index, corner in zip(range(1, longest - 1), itertools.cycle(corners)):
        yield tuple(
            level if axis.ordered else index % len(axis.landmarks)
            for axis, level in zip(axes, corner, strict=True)
        )


def _scatter(axes: list[Axis], count: int, seed: int) -> Iterator[Point]:
    """Halton's sequence, shifted at random so that each seed tries new points."""
    from scipy.stats.qmc import Halton

    shift = np.random.default_rng(seed).random(len(axes))
    for row in (Halton(len(axes), scramble=False).random(count) + shift) % 1:
        yield tuple(
            axis.level(place + _RIM * (2 * place - 1) * axis.ordered)
            for axis, place in zip(axes, row.tolist(), strict=True)
        )
