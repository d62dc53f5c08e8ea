"""Groups consecutive pieces into *runs*, each of which can be searched as one tree.

A search adds up Z over its whole tree, so rounding is relative to the largest value in it. A run
therefore ends before its sizes differ by more than `CONTRAST`, or it rescales space by more than e.
Between runs a draw is carried by its own position, and so early times owe nothing to late ones.
"""

import math
from typing import NamedTuple

import numpy as np

from rbmcore._engine._pieces import CONTRAST, Pieces
from rbmcore._runtime._arguments import Floats, Mask, Record, Records
from rbmcore._runtime._compile import entry, inlined, record_type

# The most that the clocks of a run's pieces may differ. A bend is divided by the square of one.
_CLOCK_CONTRAST = 1e40


class Run(NamedTuple):
    """Pieces `first` to `last - 1`, as seen from the start of the first.

    A *blind* run is one step with nothing to search inside: a jump, or a piece with no noise.
    """

    first: int
    last: int
    stretch: float  # as for a piece
    offset: float
    deviation: float
    blind: bool


def join_runs(pieces: Pieces, starts: list[int], continuous: bool) -> tuple[list[Run], Floats]:
    """The runs, and what turns each piece into deviations of its run. Runs begin at `starts`."""
    fresh = np.isin(np.arange(pieces.clock.size), starts) | (pieces.instant & (not continuous))
    runs, factors = np.zeros(fresh.size, record_type(Run)), np.zeros(fresh.size)
    steps = _Steps(pieces.clock, pieces.stretch, pieces.offset, pieces.instant, fresh)
    count = _fill_runs(steps, np.ascontiguousarray(np.abs(pieces.heights)), runs, factors)
    return list(map(Run._make, runs[:count].tolist())), factors


class _Steps(NamedTuple):
    clock: Floats
    stretch: Floats
    offset: Floats
    instant: Mask
    fresh: Mask  # whether it must begin a run


@entry
def _fill_runs(steps: _Steps, heights: Floats, runs: Records, factors: Floats) -> int:
    first = count = 0
    while first < factors.size:
        run = runs[count]
        run.first, run.last, run.blind = (
            first,
            first + 1,
            steps.instant[first] or not steps.clock[first],
        )
        run.stretch, run.offset = steps.stretch[first], steps.offset[first]
        run.deviation = math.sqrt(steps.clock[first])
        if not run.blind:
            _extend(run, steps, heights, factors)
        first, count = run.last, count + 1
    return count


@inlined
def _extend(run: Record, steps: _Steps, heights: Floats, factors: Floats) -> None:
    """Add pieces for as long as the run stays of one size."""
    first, stretch, offset, variance = run.first, 1.0, 0.0, 0.0
    quietest = loudest = steps.clock[first]
    # For the first boundary and the last, which may be one.
    least, most = (math.inf, math.inf), (heights[first, 0, 0], heights[first, -1, 0])
    for index in range(first, factors.size):
        clock = steps.clock[index] * stretch * stretch
        moved, stretched = offset + stretch * steps.offset[index], stretch * steps.stretch[index]
        shared = abs(moved) + math.sqrt(variance + clock)
        sizes = (
            shared + stretched * heights[index, 0, 1],
            shared + stretched * heights[index, -1, 1],
        )
        least = min(least[0], sizes[0]), min(least[1], sizes[1])
        most = max(most[0], sizes[0]), max(most[1], sizes[1])
        quietest, loudest = min(quietest, clock or quietest), max(loudest, clock)
        if index > first and (
            steps.fresh[index]
            or not 1.0 / math.e <= stretched <= math.e
            or loudest > _CLOCK_CONTRAST * quietest
            or max(most[0] / least[0], most[1] / least[1]) > CONTRAST
        ):
            break
        factors[index], run.last = stretch, index + 1
        stretch, offset, variance = stretched, moved, variance + clock
    run.stretch, run.offset, run.deviation = stretch, offset, math.sqrt(variance)
    for index in range(first, run.last):
        factors[index] /= run.deviation
