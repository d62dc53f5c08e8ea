"""The kernel for paths between a floor at 0 and a ceiling b, and for the pushes of both.

It reads the windows of `_suprema`, in which R(u) = Y(t) - Y(t - u) is the free path run backwards.
A stretch in which R cannot travel b takes a start x to clip(x + R, max R, b + min R), and such
*clamps* compose. So go back through the stretches until the floor's term passes the ceiling's: the
start then no longer matters. That gives a distant time, or the steady state, at a bounded cost.

Two shortcuts each hold but for 2^-60, under different conditions on the curve Γ, which is R's mean
over a stretch whose clock is h. `_cross_root` tests both.

1. Given the rise, the two extremes are dependent, but are drawn as if they were not. That needs any
   one start to feel only one of them:  max Γ - min Γ + SWING √h <= b.  Every stretch meets this.
2. From a known start, only the barrier nearer to the two ends of the free path is searched. To
   touch the other and come back is a trip of b or more, so, by the reflection principle, that needs
   max(2 max Γ - rise, rise - 2 min Γ) + SWING √h <= b.  Such a stretch is called *direct*. One
   whose Γ swings out and back can meet the first condition and not this one.

The pushes depend on the whole past, so for them the same stretches are taken in the order of time.
"""

import math
from typing import NamedTuple

import numpy as np

from rbmcore._bridges._curved import BEND_BOUND, bulge, cell_excess
from rbmcore._bridges._variates import SWING, safe_cell
from rbmcore._engine._pool import CROWDED, Stretch, open_pool, overflowed
from rbmcore._engine._route import EXHAUSTED
from rbmcore._engine._search import is_short, part, peak_time, search_maximum, sift, whole
from rbmcore._engine._suprema import Windows
from rbmcore._engine._tree import DEEPEST, NONE, Tree
from rbmcore._runtime._arguments import Floats, Record
from rbmcore._runtime._compile import entry, inlined, kernel, own
from rbmcore._runtime._stream import (
    Job,
    Scratch,
    Stream,
    interrupted,
    normal,
    open_stream,
    scratch,
    variates,
)

#: What is drawn besides the value: nothing; the time since the path was last at 0; how long before
#: an empty start would give the same value; or the pushes.
VALUE, AGE, MEMORY, PUSHES = range(4)
# A memory that ends at the ceiling is rounded up, within one stretch. This keeps stretches short.
_FINER_FOR_MEMORY = 32.0
# A bridge is likely to reach a level if its chance is above exp(-2 _LIKELY).
_LIKELY = 1.0


class Buffer(NamedTuple):
    """The windows, and their tree upside down."""

    table: Windows
    mirror: Tree


class Contents(NamedTuple):
    """What each draw is given, and what the kernel writes if `mode` asks for it."""

    starts: Floats
    tilts: Floats
    ceilings: Floats
    values: Floats  # [draw, window], as are the pushes
    times: Floats
    lower: Floats
    upper: Floats


class _Draw(NamedTuple):
    ceiling: float
    tilt: float
    mode: int
    deadline: int


class _Clamp(NamedTuple):
    """The stretches so far, which take a start x to clip(x + rise, low, high)."""

    x: float  # the window's start; for pushes, the position now
    rise: float
    low: float
    high: float
    time: float  # at which R reached `low`
    value: float  # NaN while the start still matters
    lower: float  # the pushes so far
    upper: float
    done: bool


@kernel
def _search(
    stream: Stream,
    tree: Tree,
    stretch: Stretch,
    bar: float,
    reached: bool,
    timed: bool,
    pool: Scratch,
) -> tuple[float, float]:
    peak = search_maximum(stream, tree, stretch, bar, reached, pool)
    if peak.leaf == NONE:
        return -math.inf, 0.0
    return peak.value, peak_time(stream, tree, peak) if timed else 0.0


@inlined
def _peak(
    stream: Stream, tree: Tree, stretch: Stretch, bar: float, timed: bool, pool: Scratch
) -> tuple[float, float]:
    """The maximum over a stretch and its time, or -inf if it is below `bar`."""
    bar = max(bar, 0.0, stretch.last)
    width, gaps = stretch.stop - stretch.start, bar * (bar - stretch.last)
    # A cell that may well reach the bar is cheaper to draw than to search.
    likely = gaps < _LIKELY * width and not timed
    if likely and tree.nodes[stretch.node].left == NONE and is_short(tree, stretch):
        excess, _ = cell_excess(
            stream, tree.curves[stretch.node], stretch.start, width, stretch.last
        )
        peak = max(stretch.last, 0.0) + excess
        return peak if peak > bar else -math.inf, 0.0
    is_near, reached = sift(stream, stretch, bar)
    if is_near or reached:
        return _search(stream, tree, stretch, bar, reached, timed, pool)
    return -math.inf, 0.0


@inlined
def _composed(
    draw: _Draw, clamp: _Clamp, rise: float, top: float, bottom: float, time: float
) -> _Clamp:
    """Add a stretch whose R has that rise, maximum and minimum."""
    x, total, low, high, when, value, lower, upper, _ = clamp
    if draw.mode == PUSHES:
        free = x + rise
        x = max(min(max(free, top), draw.ceiling + bottom), 0.0)
        lower, upper = lower + max(x - free, 0.0), upper + max(free - x, 0.0)
        return _Clamp(x, 0.0, 0.0, draw.ceiling, 0.0, value, lower, upper, False)
    if total + top > low:
        low, when = total + top, time
    if low >= high:
        # The path was at the ceiling later than at the floor. An age must go on to find that.
        value = high if math.isnan(value) else value
        high, done = draw.ceiling + total + rise, draw.mode != AGE
    else:
        high = min(high, draw.ceiling + total + bottom)
        done = high <= low
        value = low if done and math.isnan(value) else value
    return _Clamp(x, total + rise, low, high, when, value, lower, upper, done)


@inlined
def _take(
    stream: Stream,
    buffer: Buffer,
    draw: _Draw,
    clamp: _Clamp,
    stretches: tuple[Stretch, Stretch],
    unit: float,
    last: bool,
    direct: bool,
    pool: Scratch,
) -> _Clamp:
    """Add a stretch, given upright and upside down. The `last` has a known start."""
    rise, time = unit * stretches[0].last, clamp.time
    top, bottom = max(rise, 0.0), min(rise, 0.0)
    bar, depth = clamp.low - clamp.rise, draw.ceiling + clamp.rise - clamp.high
    floor_matters = ceiling_matters = True
    if last or draw.mode == PUSHES:
        free = clamp.x + rise
        bar, depth = max(bar, free), max(depth, draw.ceiling - free)
        if direct:
            floor_matters = clamp.x + free < draw.ceiling
            ceiling_matters = not floor_matters
    if floor_matters:
        timed = draw.mode in (AGE, MEMORY)
        peak, time = _peak(stream, buffer.table.tree, stretches[0], bar / unit, timed, pool)
        top, time = max(top, unit * peak), time if peak > -math.inf else math.inf
    if ceiling_matters:
        peak, _ = _peak(stream, buffer.mirror, stretches[1], depth / unit, False, pool)
        bottom = min(bottom, -unit * peak)
    return _composed(draw, clamp, rise, top, bottom, time if floor_matters else math.inf)


@inlined
def _cross_root(
    stream: Stream,
    buffer: Buffer,
    draw: _Draw,
    clamp: _Clamp,
    root: Record,
    last: bool,
    pool: Scratch,
) -> _Clamp:
    """Add a root's stretches: the longest nodes that R cannot travel b in, or else equal cells."""
    tree, mirror, forwards = buffer.table.tree, buffer.mirror, draw.mode == PUSHES
    width, tilt, elapsed = draw.ceiling / root.unit, draw.tilt * root.unit, root.elapsed
    finer = _FINER_FOR_MEMORY if draw.mode == MEMORY else 1.0
    waiting, count = scratch(DEEPEST), 1
    waiting[0] = root.node
    while count:
        index, count = int(waiting[count - 1]), count - 1
        node = tree.nodes[index]
        length = cell = node.variance
        up, down, pull = node.crest, mirror.nodes[index].crest, abs(tilt) * length
        room, cells = width - SWING * math.sqrt(length), 1.0
        direct = max(2.0 * up - node.rise, 2.0 * down + node.rise) + pull <= room
        if length and finer * (up + down + pull) > room:
            if node.left != NONE:
                first, second = (node.right, node.left) if forwards else (node.left, node.right)
                waiting[count], waiting[count + 1], count = second, first, count + 2
                continue
            slope = abs(node.rise / length + tilt) + 0.5 * tree.curves[index, BEND_BOUND] * length
            cells = max(np.ceil(length / safe_cell(width, finer * slope)), 1.0)
            cell, direct = length / cells, True  # the slope bounds all that Γ travels, to and fro
        done = behind = 0.0
        while done < cells:
            move, done = math.sqrt(cell) * normal(stream) + tilt * cell, done + 1.0
            if cells == 1.0:
                rise = node.rise + move
                upright = whole(tree, index, 0.0, rise, elapsed)
                pair = upright, whole(mirror, index, 0.0, -rise, elapsed)
            else:
                start = cell * (cells - done if forwards else done - 1.0)
                edge = start if forwards else start + cell
                ahead = bulge(tree.curves[index], 0.0, edge, length) if done < cells else 0.0
                rise = node.rise / cells + (behind - ahead if forwards else ahead - behind) + move
                upright, behind = part(tree, index, start, start + cell, 0.0, rise, elapsed), ahead
                pair = upright, part(mirror, index, start, start + cell, 0.0, -rise, elapsed)
            final = last and not count and done == cells
            clamp = _take(stream, buffer, draw, clamp, pair, root.unit, final, direct, pool)
            if clamp.done or variates(stream) > draw.deadline or interrupted(stream):
                return clamp
        elapsed += node.delay
    return clamp


@entry
def fill_buffers(
    job: Job, first: int, last: int, buffer: Buffer, out: Contents, mode: int, budget: int
) -> int:
    stream, pool, roots = open_stream(job, first), open_pool(), buffer.table.roots
    for row in range(first, last):
        x, ceiling, lower, upper = own(out.starts, row), own(out.ceilings, row), 0.0, 0.0
        draw = _Draw(ceiling, own(out.tilts, row), mode, variates(stream) + budget)
        for column, window in enumerate(buffer.table.windows):
            clamp = _Clamp(x, 0.0, 0.0, ceiling, 0.0, math.nan, lower, upper, False)
            for step in range(window.last - window.first):
                index = window.last - 1 - step if mode == PUSHES else window.first + step
                root, is_last = roots[index], index + 1 == window.last
                if root.node == NONE:
                    rise = (window.shift if is_last else roots[index + 1].height) - root.height
                    rise += root.unit * normal(stream)
                    clamp = _composed(
                        draw, clamp, rise, max(rise, 0.0), min(rise, 0.0), root.elapsed
                    )
                else:
                    clamp = _cross_root(stream, buffer, draw, clamp, root, is_last, pool)
                if variates(stream) > draw.deadline or interrupted(stream):
                    return EXHAUSTED
                if clamp.done:
                    break
            free, x, lower, upper = clamp.x + clamp.rise, clamp.value, clamp.lower, clamp.upper
            x = min(max(free, clamp.low), clamp.high) if math.isnan(x) else x
            out.values[row, column] = x
            if mode == PUSHES:
                out.lower[row, column], out.upper[row, column] = lower, upper
            elif mode != VALUE:
                out.times[row] = clamp.time if clamp.done or free <= clamp.low else math.inf
        if overflowed(pool):
            return CROWDED
    return 0
