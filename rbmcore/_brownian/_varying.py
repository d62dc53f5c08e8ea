"""Batches of draws for time-varying coefficients."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rbmcore._brownian._search import POOL, draw_end, peak_time, search_maximum, search_passage
from rbmcore._brownian._tree import NONE, Tree
from rbmcore._functions._chebyshev import RESOLUTION
from rbmcore._runtime._arguments import Floats
from rbmcore._runtime._compile import entry
from rbmcore._runtime._stream import Job, interrupted, normal, open_stream, scratch

#: Searches in a block: about a millisecond.
BLOCK = 2048


class Windows(NamedTuple):
    """A tree, and its root for each window of time."""

    nodes: Any
    curves: Floats
    lags: Floats
    roots: NDArray[np.int64]
    # The step from the last window to the end of the path, where that is not worth searching.
    rise_after: float = 0.0
    deviation_after: float = 0.0


@entry
def fill_suprema(
    job: Job,
    first: int,
    last: int,
    windows: Windows,
    x0: Floats,
    values: Floats,
    times: Floats,
    ends: Floats,
) -> None:
    """For each window in turn, x becomes max(x + Z(end), sup Z): Mousavi and Glynn's (2.3).

    With the windows run backwards that is reflected motion, and from x0 = 0 it is the maximum.
    `times` and `ends` are filled for the last window, unless they are empty.
    """
    stream, pool = open_stream(job, first), scratch(POOL)
    tree = Tree(windows.nodes, windows.curves, windows.lags)
    for row in range(first, last):
        x = x0[min(row, x0.size - 1)]
        for column, root in enumerate(windows.roots):
            if root != NONE:
                end = draw_end(stream, tree, root)
                peak = search_maximum(stream, tree, root, end, x + end, pool)
                x = peak.value
                if times.size:
                    end += windows.rise_after + windows.deviation_after * normal(stream)
                    times[row], ends[row] = peak_time(stream, tree, peak), end
            values[row, column] = x
        if interrupted(stream):
            return


@entry
def fill_passages(
    job: Job, first: int, last: int, windows: Windows, gap: float, horizon: float, times: Floats
) -> None:
    stream, pool = open_stream(job, first), scratch(POOL)
    tree = Tree(windows.nodes, windows.curves, windows.lags)
    for row in range(first, last):
        time = search_passage(stream, tree, windows.roots[0], gap, pool)
        # A level that drops at the horizon is met by it, however the durations round.
        times[row] = min(time, horizon) if time <= horizon * (1.0 + RESOLUTION) else math.inf
