"""Searches the tree for the maximum of Z, or for its first passage.

A *stretch* is a node, or part of a leaf, with Z known at both ends and nothing known between.
Over a stretch Z is at most the plain bridge plus the slack. Where that sum is unlikely to reach
the level of interest, one draw decides whether it does, as in Mousavi and Glynn's Algorithm 2: if
not the stretch is dropped, and if so it is resumed from that time. Other stretches are bisected.
"""

import math
from typing import NamedTuple

from rbmcore._arguments import Floats
from rbmcore._brownian._tree import NONE, Tree
from rbmcore._compile import inlined, kernel
from rbmcore._curved import (
    BEND_BOUND,
    CELL,
    SCALE,
    bulge,
    cell_excess,
    curved_crossing,
    curved_point,
    polynomial,
)
from rbmcore._stream import Scratch, Stream, exponential, interrupted, normal
from rbmcore._variates import bridge_argmax, bridge_passage, bridge_point

# Stretches wait in a ring. Breadth first finds a high point early, which rules out the most. Past
# _BREADTH the search goes depth first, and then adds no more than the depth of the tree.
_SLOTS, _BREADTH, _FIELDS = 1024, 256, 6
POOL = _SLOTS * _FIELDS
# Resuming costs several bisections, so it is risked only at a chance below exp(-_UNLIKELY).
_UNLIKELY = 2.0


class Stretch(NamedTuple):
    node: int
    start: float  # in the node's own clock
    stop: float
    first: float  # Z at `start`
    last: float  # Z at `stop`
    elapsed: float  # the time before the node


class Peak(NamedTuple):
    """A maximum, with what `peak_time` needs. Its node is NONE if the floor was not passed."""

    value: float
    cell: Stretch
    excess: float
    offset: float


@inlined
def _put(pool: Scratch, slot: int, stretch: Stretch) -> int:
    at = (slot & (_SLOTS - 1)) * _FIELDS
    pool[at], pool[at + 1], pool[at + 2], pool[at + 3], pool[at + 4], pool[at + 5] = stretch
    return slot + 1


@inlined
def _get(pool: Scratch, slot: int) -> Stretch:
    at = (slot & (_SLOTS - 1)) * _FIELDS
    return Stretch(
        int(pool[at]), pool[at + 1], pool[at + 2], pool[at + 3], pool[at + 4], pool[at + 5]
    )


@inlined
def _whole(tree: Tree, node: int, first: float, last: float, elapsed: float) -> Stretch:
    return Stretch(node, 0.0, tree.nodes[node].variance, first, last, elapsed)


@inlined
def _gaps(tree: Tree, stretch: Stretch, level: float) -> tuple[float, float, bool]:
    """The level, less the slack, above each end, and whether the bridge is unlikely to reach it."""
    width, slack = stretch.stop - stretch.start, tree.nodes[stretch.node].slack
    if tree.nodes[stretch.node].left == NONE:
        slack = 0.125 * tree.curves[stretch.node, BEND_BOUND] * width * width
    gap, end_gap = level - stretch.first - slack, level - stretch.last - slack
    return gap, end_gap, 2.0 * max(gap, 0.0) * end_gap > _UNLIKELY * width


@inlined
def _is_cell(tree: Tree, stretch: Stretch) -> bool:
    return bool(
        tree.nodes[stretch.node].left == NONE
        and stretch.stop - stretch.start <= tree.curves[stretch.node, CELL]
    )


@inlined
def _bisect(stream: Stream, tree: Tree, stretch: Stretch) -> tuple[Stretch, Stretch]:
    index, start, stop, first, last, elapsed = stretch
    node = tree.nodes[index]
    if node.left == NONE:
        half = 0.5 * (start + stop)
        z = first + curved_point(stream, tree.curves[index], start, half, stop, last - first)
        return (
            Stretch(index, start, half, first, z, elapsed),
            Stretch(index, half, stop, z, last, elapsed),
        )
    z = first + node.share * (last - first) + node.bulge + node.spread * normal(stream)
    later = elapsed + tree.nodes[node.left].duration
    return _whole(tree, node.left, first, z, elapsed), _whole(tree, node.right, z, last, later)


@kernel
def _resume(
    stream: Stream,
    tree: Tree,
    stretch: Stretch,
    gap: float,
    end_gap: float,
    pool: Scratch,
    tail: int,
) -> tuple[int, float]:
    """Pool, latest first, what is left of a stretch after its plain bridge has closed the gap.

    Returns the new tail, and the highest Z that was drawn at an edge.
    """
    index, start, stop, first, last, elapsed = stretch
    hit = start + bridge_passage(stream, gap, end_gap, stop - start)
    plain, highest = first + gap, -math.inf  # Z at `hit`, but for Γ's bulge over the stretch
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
        tail = _put(pool, tail, Stretch(index, hit, stop, z, last, elapsed))
    return tail, highest


@inlined
def draw_end(stream: Stream, tree: Tree, root: int) -> float:
    """Z at the end of the window."""
    return float(tree.nodes[root].rise + math.sqrt(tree.nodes[root].variance) * normal(stream))


@kernel
def search_maximum(
    stream: Stream, tree: Tree, root: int, end: float, floor: float, pool: Scratch
) -> Peak:
    """The greater of `floor` and the maximum of Z over the window, given its end."""
    level = max(floor, 0.0, end)
    best, best_excess, best_offset = Stretch(NONE, 0.0, 0.0, 0.0, 0.0, 0.0), 0.0, 0.0
    head, tail = 0, _put(pool, 0, _whole(tree, root, 0.0, end, 0.0))
    while head < tail:
        if tail - head < _BREADTH:
            stretch, head = _get(pool, head), head + 1
        else:
            stretch, tail = _get(pool, tail - 1), tail - 1
        width = stretch.stop - stretch.start
        gap, end_gap, unlikely = _gaps(tree, stretch, level)
        if unlikely:
            if exponential(stream) * width >= 2.0 * gap * end_gap:
                tail, highest = _resume(stream, tree, stretch, gap, end_gap, pool, tail)
                level = max(level, highest)
        elif interrupted(stream, 1):
            break
        elif _is_cell(tree, stretch):
            rise, curve = stretch.last - stretch.first, tree.curves[stretch.node]
            excess, offset = cell_excess(stream, curve, stretch.start, width, rise)
            if max(stretch.first, stretch.last) + excess >= level:
                level = max(stretch.first, stretch.last) + excess
                best, best_excess, best_offset = stretch, excess, offset
        else:
            left, right = _bisect(stream, tree, stretch)
            level = max(level, left.last)
            tail = _put(pool, _put(pool, tail, right), left)
    return Peak(level, best, best_excess, best_offset)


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
    while tail > 0 and not interrupted(stream, 1):
        stretch, tail = _get(pool, tail - 1), tail - 1
        gap, end_gap, unlikely = _gaps(tree, stretch, 0.0)
        if unlikely:
            if exponential(stream) * (stretch.stop - stretch.start) >= 2.0 * gap * end_gap:
                tail, _ = _resume(stream, tree, stretch, gap, end_gap, pool, tail)
        elif _is_cell(tree, stretch):
            index, start, stop, first, last, _ = stretch
            hit = curved_crossing(stream, tree.curves[index], start, stop, -first, -last)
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
