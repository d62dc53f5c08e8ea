"""Searches the tree for the maximum of Z, or for its first passage.

A *stretch* is a node, or part of a leaf, with Z known at both ends and nothing known between.
Over a stretch Z is at most the plain bridge plus the slack. Where that sum is unlikely to reach
the level of interest, one draw decides whether it does, as in Mousavi and Glynn's Algorithm 2: if
not the stretch is dropped, and if so it is resumed from that time. Other stretches are bisected.
"""

import math
from typing import Any

import numpy as np

from rbmcore._bridges._curved import (
    BEND_BOUND,
    CELL,
    SCALE,
    Summit,
    bulge,
    cell_excess,
    curved_crossing,
    curved_point,
    polynomial,
)
from rbmcore._bridges._variates import bridge_argmax, bridge_passage, bridge_point
from rbmcore._engine._pool import (
    FULL,
    SLOTS,
    Peak,
    Stretch,
    Tops,
    copy_slot,
    get,
    level_of,
    mark_overflow,
    peak_of,
    put,
    raise_level,
    set_peak,
)
from rbmcore._engine._tree import DEEPEST, NONE, Tree
from rbmcore._functions._chebyshev import EPSILON
from rbmcore._runtime._arguments import Floats
from rbmcore._runtime._compile import inlined, kernel
from rbmcore._runtime._stream import (
    Scratch,
    Stream,
    exponential,
    interrupted,
    normal,
)

# Breadth first finds a high point early, which rules out the most. When _CROWD stretches are
# waiting the search goes depth first, and adds little more than the tree's depth.
_BREADTH, _CROWD = (SLOTS - FULL - DEEPEST) // 2, 384
# Resuming costs several bisections, so it is risked only at a chance below exp(-_UNLIKELY).
_UNLIKELY = 1.0
# A search for a maximum first follows only chances above exp(-_PROMISING). The other stretches are
# sifted last, against a level that has risen, so that far fewer of them are resumed.
_PROMISING = 0.5
_ROOT_EPSILON = math.sqrt(EPSILON)


@inlined
def _node(tree: Tree, index: int) -> Any:
    # Unsigned, or numba would test whether it counts from the end.
    return tree.nodes[np.uintp(index)]


@inlined
def whole(tree: Tree, index: int, first: float, last: float, elapsed: float) -> Stretch:
    node = _node(tree, index)
    return Stretch(index, 0.0, node.variance, first, last, elapsed, node.slack)


@inlined
def part(
    tree: Tree, leaf: int, start: float, stop: float, first: float, last: float, elapsed: float
) -> Stretch:
    slack = 0.125 * tree.curves[leaf, BEND_BOUND] * (stop - start) * (stop - start)
    return Stretch(leaf, start, stop, first, last, elapsed, slack)


@inlined
def _exponent(stretch: Stretch, level: float) -> float:
    """The plain bridge plus the slack reaches the level with chance exp(-this / its clock)."""
    gap, end_gap = level - stretch.first - stretch.slack, level - stretch.last - stretch.slack
    return 2.0 * max(gap, 0.0) * end_gap


@inlined
def sift(stream: Stream, stretch: Stretch, level: float) -> tuple[bool, bool]:
    """Whether the stretch is near the level, and if it is not, whether it must be resumed."""
    width, exponent = stretch.stop - stretch.start, _exponent(stretch, level)
    # The draw is made either way: a branch on this would cost more than the draw.
    beyond = exponent - _UNLIKELY * width
    return beyond <= 0.0, min(beyond, exponential(stream) * width - exponent) > 0.0


@inlined
def is_short(tree: Tree, stretch: Stretch) -> bool:
    return bool(stretch.stop - stretch.start <= tree.curves[stretch.node, CELL])


@inlined
def _is_cell(tree: Tree, stretch: Stretch) -> bool:
    """Whether it is part of a leaf, and short or with a bend that is lost in rounding."""
    return _node(tree, stretch.node).left == NONE and (
        is_short(tree, stretch)
        or stretch.slack <= EPSILON * abs(stretch.first)
        or stretch.stop - stretch.start <= _ROOT_EPSILON * stretch.stop
    )


@inlined
def _curve_row(tree: Tree, cell: Stretch) -> int:
    """The cell's own curve, or the straight one if its bend is lost."""
    return cell.node if is_short(tree, cell) else len(tree.curves) - 1


@inlined
def _bisect(stream: Stream, tree: Tree, stretch: Stretch) -> tuple[Stretch, Stretch]:
    index, start, stop, first, last, elapsed, _ = stretch
    node = _node(tree, index)
    if node.left == NONE:
        half = 0.5 * (start + stop)
        z = first + curved_point(stream, tree.curves[index], start, half, stop, last - first)
        return (
            part(tree, index, start, half, first, z, elapsed),
            part(tree, index, half, stop, z, last, elapsed),
        )
    z = first + node.share * (last - first) + node.bulge + node.spread * normal(stream)
    later = elapsed + _node(tree, node.left).delay
    return whole(tree, node.left, first, z, elapsed), whole(tree, node.right, z, last, later)


@inlined
def _resume(
    stream: Stream,
    tree: Tree,
    stretch: Stretch,
    level: float,
    pool: Scratch,
    tail: int,
    lane: int,
) -> tuple[int, float]:
    """Pool, latest first, what is left of a stretch after its plain bridge has reached the level.

    Returns the new tail, and the highest Z that was drawn at an edge.
    """
    index, start, stop, first, last, elapsed, slack = stretch
    hit = start + bridge_passage(stream, level - first - slack, level - last - slack, stop - start)
    plain, highest = level - slack, -math.inf  # Z at `hit`, but for Γ's bulge over the stretch
    while _node(tree, index).left != NONE:
        node = _node(tree, index)
        left = _node(tree, node.left)
        if hit >= left.variance:
            hit, stop = hit - left.variance, _node(tree, node.right).variance
            plain += node.bulge * (1.0 - hit / stop) if hit < stop else 0.0
            index, elapsed = node.right, elapsed + left.delay
        else:
            ahead = _node(tree, node.right).variance
            z = plain + bridge_point(stream, last - plain, left.variance - hit, ahead) + node.bulge
            tail = put(pool, tail, whole(tree, node.right, z, last, elapsed + left.delay), lane)
            plain += node.bulge * hit / left.variance
            index, stop, last, highest = node.left, left.variance, z, max(highest, z)
    if hit < stop:
        z = plain + bulge(tree.curves[index], start, hit, stop)
        tail = put(pool, tail, part(tree, index, hit, stop, z, last, elapsed), lane)
    return tail, highest


@kernel
def _resume_apart(
    stream: Stream, tree: Tree, stretch: Stretch, level: float, pool: Scratch, tail: int, lane: int
) -> int:
    """`_resume` where it is too rare to be worth its code."""
    return _resume(stream, tree, stretch, level, pool, tail, lane)[0]


@inlined
def _set_aside(pool: Scratch, near: int, far: int, fresh: int) -> tuple[int, int]:
    """Of the slots from `far` up to `fresh`, stack the promising ones on `near`, and keep the rest.

    Returns the tops of both stacks. Nothing is drawn, so the rest can be sifted at any later time.
    """
    for slot in range(far, fresh):
        stretch, lane = get(pool, slot)
        exponent = _exponent(stretch, level_of(pool, lane))
        promising = exponent <= _PROMISING * (stretch.stop - stretch.start)
        copy_slot(pool, slot, far + promising * (near - far))
        near, far = near + promising, far + 1 - promising
    return near, far


@inlined
def _open_lane(pool: Scratch, lane: int, root: Stretch, floor: float) -> None:
    level = max(floor, root.first, root.last)
    set_peak(pool, lane, Peak(level, NONE, 0.0, Summit(0.0, 0.0, 0.0, 0.0)))


@inlined
def enter(pool: Scratch, tops: Tops, lane: int, root: Stretch, floor: float) -> Tops:
    """Give a lane the stretch to search, whose maximum matters only above `floor`."""
    _open_lane(pool, lane, root, floor)
    return Tops(tops.near, put(pool, tops.fresh, root, lane))


@inlined
def search_maxima(stream: Stream, tree: Tree, pool: Scratch, tops: Tops) -> bool:
    """Find the peak of each lane that was entered. Returns whether fewer lanes would be quicker."""
    (near, fresh), crowded = tops, False
    while not interrupted(stream):
        aside = fresh
        for _ in range(min(near, _BREADTH) if near < _CROWD else 1):
            (stretch, lane), near = get(pool, near - 1), near - 1
            if _is_cell(tree, stretch):
                width, rise = stretch.stop - stretch.start, stretch.last - stretch.first
                curve = tree.curves[_curve_row(tree, stretch)]
                excess, summit = cell_excess(stream, curve, stretch.start, width, rise)
                top = max(stretch.first, stretch.last) + excess
                if top >= level_of(pool, lane):
                    set_peak(pool, lane, Peak(top, stretch.node, stretch.elapsed, summit))
            else:
                left, right = _bisect(stream, tree, stretch)
                raise_level(pool, lane, left.last)
                fresh = put(pool, put(pool, fresh, left, lane), right, lane)
        if near < _CROWD and fresh < SLOTS + _CROWD:
            near, fresh = _set_aside(pool, near, aside, fresh)
            if near:
                continue
        else:
            crowded = True
        while fresh > SLOTS:
            (stretch, lane), fresh = get(pool, fresh - 1), fresh - 1
            is_near, reaches = sift(stream, stretch, level_of(pool, lane))
            if not (is_near or reaches):
                continue
            if max(near, fresh - SLOTS) >= FULL:
                mark_overflow(pool)
                return True
            if is_near:
                near = put(pool, near, stretch, lane)
            else:
                level = level_of(pool, lane)
                fresh, highest = _resume(stream, tree, stretch, level, pool, fresh, lane)
                raise_level(pool, lane, highest)
        if not near:
            break
    return crowded


@inlined
def search_maximum(
    stream: Stream, tree: Tree, root: Stretch, floor: float, reached: bool, pool: Scratch
) -> Peak:
    """The greater of `floor` and the maximum of Z over one stretch that `sift` did not drop.

    `reached` says that it must be resumed.
    """
    _open_lane(pool, 0, root, floor)
    tops = Tops(put(pool, 0, root, 0), SLOTS)
    if reached:
        tops = Tops(0, _resume_apart(stream, tree, root, level_of(pool, 0), pool, SLOTS, 0))
    search_maxima(stream, tree, pool, tops)
    return peak_of(pool, 0)


@inlined
def peak_time(stream: Stream, tree: Tree, peak: Peak) -> float:
    """When a maximum that passed its floor is reached."""
    start, width, climb, fall = peak.summit
    return time_at(tree, peak.leaf, peak.elapsed, start + bridge_argmax(stream, climb, fall, width))


@kernel
def search_passage(
    stream: Stream, tree: Tree, root: Stretch, reached: bool, pool: Scratch
) -> float:
    """When Z first reaches 0 in a stretch that `sift` did not drop, or else inf."""
    # Z is counted from the level, so that it is precise where that matters.
    tail = _resume_apart(stream, tree, root, 0.0, pool, 0, 0) if reached else put(pool, 0, root, 0)
    while tail > 0 and not interrupted(stream):
        if tail > SLOTS + FULL:
            mark_overflow(pool)
            break
        stretch, tail = get(pool, tail - 1)[0], tail - 1
        is_near, reaches = sift(stream, stretch, 0.0)
        if reaches:
            tail = _resume_apart(stream, tree, stretch, 0.0, pool, tail, 0)
        elif not is_near:
            continue
        elif _is_cell(tree, stretch):
            _, start, stop, first, last, _, _ = stretch
            curve = tree.curves[_curve_row(tree, stretch)]
            hit = curved_crossing(stream, curve, start, stop, -first, -last)
            if hit < math.inf or last >= 0.0:  # or the level has jumped past the path
                return time_at(tree, stretch.node, stretch.elapsed, min(hit, stop))
        else:
            left, right = _bisect(stream, tree, stretch)
            tail = put(pool, put(pool, tail, right, 0), left, 0)
    return math.inf


@inlined
def gain(row: Floats, share: float) -> float:
    """What a row of `gain_table` has gained over that share of its leaf's clock."""
    return share * polynomial(row, 1, share)


@inlined
def time_at(tree: Tree, leaf: int, elapsed: float, s: float) -> float:
    """The time at which the clock of a leaf shows `s`."""
    row, share = tree.times[leaf], 0.5 * s * tree.curves[leaf, SCALE]
    return float(elapsed + row[0]) + max(gain(row, share), 0.0)
