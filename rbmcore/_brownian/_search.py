"""Searches the tree for the maximum of Z, or for its first passage.

A *stretch* is a node, or part of a leaf, with Z known at both ends and nothing known between.
Over a stretch Z is at most the plain bridge plus the slack. Where that sum is unlikely to reach
the level of interest, one draw decides whether it does, as in Mousavi and Glynn's Algorithm 2: if
not the stretch is dropped, and if so it is resumed from that time. Other stretches are bisected.
"""

import math
from typing import NamedTuple

from rbmcore._bridges._curved import (
    BEND_BOUND,
    CELL,
    SCALE,
    bulge,
    cell_excess,
    curved_crossing,
    curved_point,
    polynomial,
)
from rbmcore._bridges._variates import bridge_argmax, bridge_passage, bridge_point
from rbmcore._brownian._tree import NONE, Tree
from rbmcore._functions._chebyshev import EPSILON
from rbmcore._runtime._arguments import Floats
from rbmcore._runtime._compile import inlined, kernel
from rbmcore._runtime._stream import Scratch, Stream, exponential, interrupted, normal

# Stretches wait on two stacks. Breadth first finds a high point early, which rules out the most.
# When _CROWD are waiting the search goes depth first, and adds no more than the tree's depth.
_SLOTS, _BREADTH, _CROWD, _FIELDS = 1024, 32, 256, 7
POOL = 2 * _SLOTS * _FIELDS
# Resuming costs several bisections, so it is risked only at a chance below exp(-_UNLIKELY).
_UNLIKELY = 1.0
_ROOT_EPSILON = math.sqrt(EPSILON)


class Stretch(NamedTuple):
    node: int
    start: float  # in the node's own clock
    stop: float
    first: float  # Z at `start`
    last: float  # Z at `stop`
    elapsed: float  # the time before the node
    slack: float


class Peak(NamedTuple):
    """A maximum, with what `peak_time` needs. Its node is NONE if the floor was not passed."""

    value: float
    cell: Stretch
    excess: float
    offset: float


@inlined
def _put(pool: Scratch, slot: int, stretch: Stretch) -> int:
    at = slot * _FIELDS
    pool[at], pool[at + 1], pool[at + 2] = stretch[:3]
    pool[at + 3], pool[at + 4], pool[at + 5], pool[at + 6] = stretch[3:]
    return slot + 1


@inlined
def _get(pool: Scratch, slot: int) -> Stretch:
    at = slot * _FIELDS
    node, start, stop = int(pool[at]), pool[at + 1], pool[at + 2]
    return Stretch(node, start, stop, pool[at + 3], pool[at + 4], pool[at + 5], pool[at + 6])


@inlined
def _whole(tree: Tree, index: int, first: float, last: float, elapsed: float) -> Stretch:
    node = tree.nodes[index]
    return Stretch(index, 0.0, node.variance, first, last, elapsed, node.slack)


@inlined
def _part(
    tree: Tree, leaf: int, start: float, stop: float, first: float, last: float, elapsed: float
) -> Stretch:
    slack = 0.125 * tree.curves[leaf, BEND_BOUND] * (stop - start) * (stop - start)
    return Stretch(leaf, start, stop, first, last, elapsed, slack)


@inlined
def _sift(stream: Stream, stretch: Stretch, level: float) -> tuple[bool, bool]:
    """Whether the stretch is near the level, and if it is not, whether it must be resumed."""
    gap, end_gap = level - stretch.first - stretch.slack, level - stretch.last - stretch.slack
    width, exponent = stretch.stop - stretch.start, 2.0 * max(gap, 0.0) * end_gap
    # The draw is made either way: a branch on this would cost more than the draw.
    beyond = exponent - _UNLIKELY * width
    return beyond <= 0.0, min(beyond, exponential(stream) * width - exponent) > 0.0


@inlined
def _is_short(tree: Tree, stretch: Stretch) -> bool:
    return bool(stretch.stop - stretch.start <= tree.curves[stretch.node, CELL])


@inlined
def _is_cell(tree: Tree, stretch: Stretch) -> bool:
    """Whether it is part of a leaf, and short or with a bend that is lost in rounding."""
    return tree.nodes[stretch.node].left == NONE and (
        _is_short(tree, stretch)
        or stretch.slack <= EPSILON * abs(stretch.first)
        or stretch.stop - stretch.start <= _ROOT_EPSILON * stretch.stop
    )


@inlined
def _curve_row(tree: Tree, cell: Stretch) -> int:
    """The cell's own curve, or the straight one if its bend is lost."""
    return cell.node if _is_short(tree, cell) else len(tree.curves) - 1


@inlined
def _bisect(stream: Stream, tree: Tree, stretch: Stretch) -> tuple[Stretch, Stretch]:
    index, start, stop, first, last, elapsed, _ = stretch
    node = tree.nodes[index]
    if node.left == NONE:
        half = 0.5 * (start + stop)
        z = first + curved_point(stream, tree.curves[index], start, half, stop, last - first)
        return (
            _part(tree, index, start, half, first, z, elapsed),
            _part(tree, index, half, stop, z, last, elapsed),
        )
    z = first + node.share * (last - first) + node.bulge + node.spread * normal(stream)
    later = elapsed + tree.nodes[node.left].duration
    return _whole(tree, node.left, first, z, elapsed), _whole(tree, node.right, z, last, later)


@inlined
def _resume(
    stream: Stream,
    tree: Tree,
    stretch: Stretch,
    level: float,
    pool: Scratch,
    tail: int,
) -> tuple[int, float]:
    """Pool, latest first, what is left of a stretch after its plain bridge has reached the level.

    Returns the new tail, and the highest Z that was drawn at an edge.
    """
    index, start, stop, first, last, elapsed, slack = stretch
    hit = start + bridge_passage(stream, level - first - slack, level - last - slack, stop - start)
    plain, highest = level - slack, -math.inf  # Z at `hit`, but for Γ's bulge over the stretch
    while tree.nodes[index].left != NONE:
        node = tree.nodes[index]
        left = tree.nodes[node.left]
        if hit >= left.variance:
            hit, stop = hit - left.variance, tree.nodes[node.right].variance
            plain += node.bulge * (1.0 - hit / stop) if hit < stop else 0.0
            index, elapsed = node.right, elapsed + left.duration
        else:
            ahead = tree.nodes[node.right].variance
            z = plain + bridge_point(stream, last - plain, left.variance - hit, ahead) + node.bulge
            tail = _put(pool, tail, _whole(tree, node.right, z, last, elapsed + left.duration))
            plain += node.bulge * hit / left.variance
            index, stop, last, highest = node.left, left.variance, z, max(highest, z)
    if hit < stop:
        z = plain + bulge(tree.curves[index], start, hit, stop)
        tail = _put(pool, tail, _part(tree, index, hit, stop, z, last, elapsed))
    return tail, highest


@inlined
def draw_end(stream: Stream, tree: Tree, root: int) -> float:
    """Z at the end of the window."""
    return float(tree.nodes[root].rise + math.sqrt(tree.nodes[root].variance) * normal(stream))


@inlined
def search_maximum(
    stream: Stream, tree: Tree, root: int, end: float, floor: float, pool: Scratch
) -> Peak:
    """The greater of `floor` and the maximum of Z over the window, given its end."""
    level = max(floor, 0.0, end)
    best = Peak(level, Stretch(NONE, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0), 0.0, 0.0)
    near, fresh = _put(pool, 0, _whole(tree, root, 0.0, end, 0.0)), _SLOTS
    while near and not interrupted(stream):
        for _ in range(min(near, _BREADTH) if near < _CROWD else 1):
            stretch, near = _get(pool, near - 1), near - 1
            if _is_cell(tree, stretch):
                width, rise = stretch.stop - stretch.start, stretch.last - stretch.first
                curve = tree.curves[_curve_row(tree, stretch)]
                excess, offset = cell_excess(stream, curve, stretch.start, width, rise)
                if max(stretch.first, stretch.last) + excess >= level:
                    level = max(stretch.first, stretch.last) + excess
                    best = Peak(level, stretch, excess, offset)
            else:
                left, right = _bisect(stream, tree, stretch)
                level, fresh = max(level, left.last), _put(pool, _put(pool, fresh, left), right)
        while fresh > _SLOTS:
            stretch, fresh = _get(pool, fresh - 1), fresh - 1
            is_near, reaches = _sift(stream, stretch, level)
            _put(pool, near, stretch)
            near += is_near
            if reaches:
                fresh, highest = _resume(stream, tree, stretch, level, pool, fresh)
                level = max(level, highest)
    return best


@kernel
def peak_time(stream: Stream, tree: Tree, peak: Peak) -> float:
    """When the maximum is reached, or inf if the floor stood."""
    cell, offset = peak.cell, peak.offset
    if cell.node == NONE:
        return math.inf
    if math.isnan(offset):
        rise = cell.last - cell.first
        climb, fall = peak.excess + max(rise, 0.0), peak.excess + max(-rise, 0.0)
        offset = bridge_argmax(stream, climb, fall, cell.stop - cell.start)
    return _time_at(tree, cell, cell.start + offset)


@kernel
def search_passage(stream: Stream, tree: Tree, root: int, gap: float, pool: Scratch) -> float:
    """When Z first reaches `gap`, or inf if it does not within the window."""
    # Z is counted from the level, so that it is precise where that matters.
    tail = _put(pool, 0, _whole(tree, root, -gap, draw_end(stream, tree, root) - gap, 0.0))
    while tail > 0 and not interrupted(stream):
        stretch, tail = _get(pool, tail - 1), tail - 1
        is_near, reaches = _sift(stream, stretch, 0.0)
        if reaches:
            tail, _ = _resume(stream, tree, stretch, 0.0, pool, tail)
        elif not is_near:
            continue
        elif _is_cell(tree, stretch):
            _, start, stop, first, last, _, _ = stretch
            curve = tree.curves[_curve_row(tree, stretch)]
            hit = curved_crossing(stream, curve, start, stop, -first, -last)
            if hit < math.inf or last >= 0.0:  # or the level has jumped past the path
                return _time_at(tree, stretch, min(hit, stop))
        else:
            left, right = _bisect(stream, tree, stretch)
            tail = _put(pool, _put(pool, tail, right), left)
    return math.inf


@inlined
def _time_at(tree: Tree, stretch: Stretch, s: float) -> float:
    lags: Floats = tree.lags[stretch.node]
    share = 0.5 * s * tree.curves[stretch.node, SCALE]
    share = min(max(share + polynomial(lags, 0, 2.0 * share - 1.0), 0.0), 1.0)
    return float(stretch.elapsed + share * tree.nodes[stretch.node].duration)
