"""The kernel for maxima, and for paths above one floor.

By Skorokhod's formula, X(t) is the highest of the free path and of every path restarted from the
floor at an earlier time (Mousavi and Glynn's (2.3)). Read backwards from t, those restarts are a
Brownian motion plus a curve. So a step of the path is a maximum, as of a path read forwards.
"""

import math
from typing import NamedTuple

import numpy as np

from rbmcore._bridges._variates import SWING
from rbmcore._engine._pool import CROWDED, EMPTY, LANES, Tops, open_pool, overflowed, peak_of
from rbmcore._engine._search import enter, peak_time, search_maxima, whole
from rbmcore._engine._tree import NONE, Tree
from rbmcore._runtime._arguments import Floats, Record, Records
from rbmcore._runtime._compile import entry, inlined, own
from rbmcore._runtime._stream import Job, Scratch, Stream, interrupted, normal, open_stream, scratch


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
    """The starts, and what the kernel writes. `times` and the free step's `ends` may be empty.

    `pins`, unless empty, are the free steps of a single window: the path is then a bridge.
    """

    starts: Floats
    values: Floats
    times: Floats
    ends: Floats
    pins: Floats = np.empty(0)


class _Paths(NamedTuple):
    """The paths of the lanes, within one window."""

    free: Scratch  # the free step without its noise
    noise: Scratch  # of the roots so far
    highest: Scratch
    time: Scratch  # of `highest`
    base: Scratch  # Z at the start of the root; NaN once no later root can matter
    pin: Scratch  # what all the noise must add up to; NaN if it is free


@inlined
def _variate(stream: Stream, root: Record, later: float, owed: float) -> float:
    """A root's standard normal, given any noise `owed` by it and the roots that follow.

    Those have the deviation `later`, so it has mean unit owed / rest² and deviation later / rest.
    """
    if math.isnan(owed) or not root.rest:
        return normal(stream)
    return float(root.unit * (owed / root.rest) + later * normal(stream)) / float(root.rest)


@inlined
def _enter_root(
    stream: Stream,
    tree: Tree,
    root: Record,
    is_last: bool,
    later: float,
    paths: _Paths,
    lane: int,
    pool: Scratch,
    tops: Tops,
) -> Tops:
    """Draw a path's move over a root, and enter its lane if that leaves anything to search."""
    noise, highest = paths.noise[lane], paths.highest[lane]
    owed = paths.pin[lane] - noise
    if math.isnan(owed) and noise + root.crest + SWING * root.rest < highest:
        paths.noise[lane], paths.base[lane] = noise + root.rest * normal(stream), math.nan
        return tops
    paths.base[lane] = base = root.height + noise
    if root.node == NONE:
        if base >= highest:
            paths.highest[lane], paths.time[lane] = base, root.elapsed
        paths.noise[lane] = noise + root.unit * _variate(stream, root, later, owed)
        return tops
    node = tree.nodes[root.node]
    move = math.sqrt(node.variance) * _variate(stream, root, later, owed)
    paths.noise[lane] = noise = noise + root.unit * move
    # Once the free step is known, nothing below it matters.
    bar = max(highest, paths.free[lane] + noise) if is_last else highest
    stretch = whole(tree, root.node, 0.0, node.rise + move, root.elapsed)
    return enter(pool, tops, lane, stretch, (bar - base) / root.unit)


@inlined
def _cross_window(
    stream: Stream,
    table: Windows,
    window: Record,
    paths: _Paths,
    lanes: int,
    timed: bool,
    pool: Scratch,
) -> bool:
    """Find the noise and the maximum of each path. Returns whether fewer lanes would be quicker."""
    crowded = False
    for index in range(window.first, window.last):
        root, is_last, tops, settled = table.roots[index], index + 1 == window.last, EMPTY, True
        later = 0.0 if is_last else table.roots[index + 1].rest
        for lane in range(lanes):
            if not math.isnan(paths.base[lane]):
                tops = _enter_root(
                    stream, table.tree, root, is_last, later, paths, lane, pool, tops
                )
                settled = False
        if settled:
            break
        if root.node == NONE:
            continue
        crowded |= search_maxima(stream, table.tree, pool, tops)
        for lane in range(lanes):
            if math.isnan(paths.base[lane]):
                continue
            base, peak = paths.base[lane], peak_of(pool, lane)
            if peak.leaf != NONE:
                paths.highest[lane] = max(paths.highest[lane], base + root.unit * peak.value)
                if timed:
                    paths.time[lane] = peak_time(stream, table.tree, peak)
    return crowded


@entry
def fill_suprema(job: Job, first: int, last: int, table: Windows, out: Suprema) -> int:
    """For each window in turn, x becomes the greater of its free step and the maximum of Z."""
    stream, pool, timed = open_stream(job, first), open_pool(), out.times.size > 0
    paths = _Paths(
        scratch(LANES),
        scratch(LANES),
        scratch(LANES),
        scratch(LANES),
        scratch(LANES),
        scratch(LANES),
    )
    lanes = 1
    while first < last and not interrupted(stream):
        lanes, crowded = min(lanes, last - first), False
        for column, window in enumerate(table.windows):
            for lane in range(lanes):
                row = first + lane
                x = out.values[row, column - 1] if column else own(out.starts, row)
                paths.free[lane], paths.highest[lane] = (
                    window.growth * x + window.shift,
                    window.floor,
                )
                paths.noise[lane], paths.time[lane], paths.base[lane] = 0.0, math.inf, 0.0
                paths.pin[lane] = own(out.pins, row) - window.shift if out.pins.size else math.nan
            crowded |= _cross_window(stream, table, window, paths, lanes, timed, pool)
            for lane in range(lanes):
                row, noise, highest = first + lane, paths.noise[lane], paths.highest[lane]
                out.values[row, column] = x = max(highest, paths.free[lane] + noise)
                if timed:
                    out.times[row] = paths.time[lane] if highest >= x else math.inf
                    out.ends[row] = window.shift + noise
        if overflowed(pool):
            return CROWDED
        # Only finished paths set the number of lanes, so it has no bearing on the law.
        first, lanes = first + lanes, max(lanes // 2, 1) if crowded else min(lanes + 1, LANES)
    return 0
