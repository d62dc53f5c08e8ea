"""The kernel for maxima, and for paths above one floor.

By Skorokhod's formula, X(t) is the highest of the free path and of every path restarted from the
floor at an earlier time (Mousavi and Glynn's (2.3)). Read backwards from t, those restarts are a
Brownian motion plus a curve. So a step of the path is a maximum, as of a path read forwards.
"""

import math
from typing import NamedTuple

from rbmcore._bridges._variates import SWING
from rbmcore._engine._search import (
    CROWDED,
    open_pool,
    overflowed,
    peak_time,
    search_maximum,
    sift,
    whole,
)
from rbmcore._engine._tree import NONE, Tree
from rbmcore._runtime._arguments import Floats, Records
from rbmcore._runtime._compile import entry, own
from rbmcore._runtime._stream import Job, interrupted, normal, open_stream


class Window(NamedTuple):
    """The time between two of those asked for. Its roots are `first` to `last - 1`."""

    first: int
    last: int
    growth: float
    shift: float
    floor: float  # where the search starts


class Root(NamedTuple):
    """The tree of one run, in the terms of its window. A blind run has node NONE."""

    node: int
    elapsed: float  # what turns its leaves' times into the time since the window began
    height: float  # Γ at its start
    unit: float
    # Of this root and all that follow it: the deviation, and a bound on Γ.
    rest: float = 0.0
    crest: float = math.inf


class Windows(NamedTuple):
    """What the kernel reads."""

    tree: Tree
    windows: Records
    roots: Records


class Suprema(NamedTuple):
    """The starts, and what the kernel writes. `times` and the free step's `ends` may be empty."""

    starts: Floats
    values: Floats
    times: Floats
    ends: Floats


@entry
def fill_suprema(job: Job, first: int, last: int, table: Windows, out: Suprema) -> int:
    """For each window in turn, x becomes the greater of its free step and the maximum of Z."""
    stream, pool, tree = open_stream(job, first), open_pool(), table.tree
    for row in range(first, last):
        x = own(out.starts, row)
        for column, window in enumerate(table.windows):
            free, highest = window.growth * x + window.shift, window.floor
            noise, time = 0.0, math.inf
            for index in range(window.first, window.last):
                root = table.roots[index]
                if noise + root.crest + SWING * root.rest < highest:
                    noise += root.rest * normal(stream)
                    break
                base = root.height + noise
                if root.node == NONE:
                    if base >= highest:
                        highest, time = base, root.elapsed
                    noise += root.unit * normal(stream)
                    continue
                node = tree.nodes[root.node]
                move = math.sqrt(node.variance) * normal(stream)
                noise += root.unit * move
                # Once the free step is known, nothing below it matters.
                bar = max(highest, free + noise) if index + 1 == window.last else highest
                floor = max((bar - base) / root.unit, 0.0, node.rise + move)
                stretch = whole(tree, root.node, 0.0, node.rise + move, root.elapsed)
                is_near, reached = sift(stream, stretch, floor)
                if is_near or reached:
                    peak = search_maximum(stream, tree, stretch, floor, reached, pool)
                    if peak.cell.node != NONE:
                        highest = max(highest, base + root.unit * peak.value)
                        time = peak_time(stream, tree, peak) if out.times.size else time
            out.values[row, column] = x = max(highest, free + noise)
            if out.times.size:
                out.times[row] = time if highest >= x else math.inf
                out.ends[row] = window.shift + noise
        if overflowed(pool):
            return CROWDED
        if interrupted(stream):
            break
    return 0
