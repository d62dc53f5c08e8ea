"""Joins pieces into a binary tree, whose nodes bound a curve Γ by a chord at every scale.

The *leaves* of the tree are the pieces. A node's *slack* bounds how far Γ rises above its chord.
Nodes are shared, so a billion periods take about sixty of them.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from rbmcore._bridges._curved import BEND_BOUND, HEIGHT, LOAD, bulge, curve_table
from rbmcore._engine._pieces import Pieces
from rbmcore._functions._chebyshev import DEGREE
from rbmcore._runtime._arguments import Floats, Records
from rbmcore._runtime._compile import entry, inlined, record_type
from rbmcore._runtime._stream import scratch

#: No node: the child of a leaf, or the root of a window of no length.
NONE = -1
#: Periods are doubled at most this often, which keeps every tree less than `DEEPEST` deep.
MOST_DOUBLINGS, DEEPEST = 200, 448
# Noise this far below that of the whole tree is lost in rounding, and its bend would overflow.
_LEAST_VARIANCE = 1e-100
# A crest is found to this share of a leaf's slack at best, which takes 20 halvings.
_FINEST_CREST, _CREST_ROOM = 2.0**-40, 4 * 24
# A slack is worked out from descendants this far down. Each level more doubles the work.
_SLACK_DEPTH = 4
_TO_SHARE_POWERS = np.array(
    [
        np.pad(Chebyshev.basis(k, [0, 1]).convert(kind=Polynomial).coef, (0, DEGREE - k))
        for k in range(DEGREE + 1)
    ]
)


class Node(NamedTuple):
    """A stretch of time. The first nodes are the leaves, in order."""

    left: int
    right: int
    delay: float  # the periods that end in it, as a time: leaves know only their own phase
    variance: float
    rise: float  # of Γ
    slack: float
    crest: float  # a bound on what Γ has gained at any time within it
    # Where the children meet, a bridge is share * its rise + bulge + spread * a normal.
    share: float
    bulge: float
    spread: float


class Tree(NamedTuple):
    """What the kernels read: the nodes, and each leaf's curve and time.

    A row of `times` is the leaf's start, and then the powers of `gain` for the time since.
    One more curve comes last: a straight one.
    """

    nodes: Records
    curves: Floats
    times: Floats


def mirrored(tree: Tree) -> Tree:
    """The tree of -Γ, node for node."""
    nodes, curves = tree.nodes.copy(), tree.curves.copy()
    nodes["rise"] *= -1.0
    curves[:, HEIGHT:] *= -1.0
    _join_nodes(nodes, curves)
    return Tree(nodes, curves, tree.times)


def gain_table(starts: Floats | float, series: Floats) -> Floats:
    """Rows for `gain`: polynomials in the share of a leaf's clock, exactly `starts` at 0."""
    table = np.pad(series @ _TO_SHARE_POWERS, ((0, 0), (0, 1)))
    table[:, 0] = starts
    return table


class TreeBuilder:
    """Makes a leaf of each piece, and then any stretches of them that are asked for.

    Each boundary has a tree of the same shape, whose Γ is its curve times its sign. With k of them,
    stretch i is the nodes k i to k i + k - 1. `factors` turn each piece into the unit of its tree.
    With a `period` the pieces repeat. `load` sets the length of a cell.
    """

    def __init__(
        self,
        pieces: Pieces,
        factors: Floats,
        signs: list[float],
        period: float = 0.0,
        load: float = LOAD,
    ) -> None:
        self.count, self.period, self.signs = factors.size, period, signs
        heading = np.sign(pieces.last - pieces.first)
        self.starts = heading * np.where(pieces.instant, pieces.last, pieces.first)
        self.times = np.repeat(gain_table(self.starts, pieces.pace), len(signs), axis=0)
        # The leaves of a blind run have no factor, and are never read.
        clock = np.where(factors, pieces.clock, 0.0) * factors * factors
        self.variances = np.maximum(clock, _LEAST_VARIANCE * (clock > 0.0))
        scales = np.outer(factors, signs)
        self.rises = np.where(scales, pieces.rises, 0.0) * scales
        self.series = np.where(scales[..., None], pieces.curves, 0.0) * scales[..., None]
        series = np.pad(self.series.reshape(-1, DEGREE + 1), ((0, 1), (0, 0)))
        self.curves = curve_table(
            series, np.append(np.repeat(self.variances, len(signs)), 1.0), load
        )
        self.children: list[tuple[int, int]] = []
        self._spans: dict[tuple[int, int], int] = {}
        self._cycles: dict[int, float] = {}

    def tree(self) -> Tree:
        sides = len(self.signs)
        nodes = np.zeros((self.count + len(self.children), sides), record_type(Node))
        leaves, inner = nodes[: self.count], nodes[self.count :]
        leaves["left"] = leaves["right"] = NONE
        leaves["delay"][-1], leaves["variance"] = self.period, self.variances[:, None]
        bends = self.curves[:-1, BEND_BOUND].reshape(-1, sides)
        leaves["rise"], leaves["slack"] = self.rises, bends * leaves["variance"] ** 2 / 8.0
        children = sides * np.reshape(self.children, (-1, 2, 1)) + np.arange(sides)
        inner["left"], inner["right"], inner["rise"] = children[:, 0], children[:, 1], math.nan
        for index, gain in self._cycles.items():
            nodes["rise"][index] = np.multiply(gain, self.signs)
        _join_nodes(nodes.ravel(), self.curves)
        return Tree(nodes.ravel(), self.curves, self.times)

    def join(self, left: int, right: int) -> int:
        if NONE in (left, right):
            return max(left, right)
        self.children.append((left, right))
        return self.count + len(self.children) - 1

    def span(self, first: int, last: int) -> int:
        """Leaves `first` to `last - 1`, wrapping round at most once."""
        if last > self.count:
            return self.join(self.span(first, self.count), self.span(0, last - self.count))
        if last - first <= 1:
            return first if last > first else NONE
        if (first, last) not in self._spans:
            # Splitting at the roundest index lets overlapping spans share most of their nodes.
            bit = (first ^ (last - 1)).bit_length() - 1
            middle = (last - 1) >> bit << bit
            self._spans[first, last] = self.join(self.span(first, middle), self.span(middle, last))
        return self._spans[first, last]

    def cycle(self, first: int, gain: float) -> int:
        """One period from leaf `first`. The curves' `gain` is given, so that 0 is exactly 0."""
        index = self.span(first, first + self.count)
        self._cycles[index] = gain
        return index

    def repeat(self, cycle: int, times: int, rest: int = NONE, *, late: bool = False) -> int:
        """`times` cycles and then `rest`, as blocks of 1, 2, 4, ... cycles.

        The short blocks lie where the answer is expected, at the start unless `late`, so that a
        search meets the same few nodes however many cycles there are.
        """
        powers = [cycle]
        blocks: list[int] = []
        while times >= 1 << len(blocks):
            times -= 1 << len(blocks)
            blocks.append(powers[-1])
            powers.append(self.join(powers[-1], powers[-1]))
        blocks += [power for bit, power in enumerate(powers) if times >> bit & 1]
        root = NONE if late else rest
        for block in reversed(blocks):
            root = self.join(root, block) if late else self.join(block, root)
        return self.join(root, rest) if late else root


@entry
def _join_nodes(nodes: Records, curves: Floats) -> None:
    """Work out each node from its children, which come before it. A rise is NaN unless given."""
    for index, node in enumerate(nodes):
        if node.left != NONE:
            a, b = nodes[node.left], nodes[node.right]
            node.delay, node.variance = a.delay + b.delay, a.variance + b.variance
            if math.isnan(node.rise):
                node.rise = a.rise + b.rise
            node.share, rest = 0.0, 1.0
            if node.variance:
                node.share, rest = a.variance / node.variance, b.variance / node.variance
            node.bulge = rest * a.rise - node.share * b.rise
            node.spread = math.sqrt(node.share * b.variance)
            node.crest = max(a.crest, a.rise + b.crest)
            slack = min(max(a.slack, b.slack) + max(node.bulge, 0.0), _slack(nodes, index))
            node.slack = min(slack, max(node.crest - min(node.rise, 0.0), 0.0))
        else:
            node.crest = _crest(curves[index], node.variance, node.rise, node.slack)


@inlined
def _slack(nodes: Records, index: int) -> float:
    """A slack from a node's descendants. From its children alone, bulges add up at each level."""
    slack = 0.0
    for path in range(1 << _SLACK_DEPTH):
        # Γ above the node's chord, at both ends of a descendant.
        node, first, last = nodes[index], 0.0, 0.0
        for depth in range(_SLACK_DEPTH):
            if node.left == NONE:
                break
            middle = first + node.share * (last - first) + node.bulge
            if path >> depth & 1:
                node, first = nodes[node.right], middle
            else:
                node, last = nodes[node.left], middle
        slack = max(slack, max(first, last) + node.slack)
    return slack


@inlined
def _crest(curve: Floats, length: float, rise: float, slack: float) -> float:
    """A bound on a leaf's Γ, too high by less than its noise.

    A path within a looser bound of a level would be followed period by period, for no reason.
    """
    excess, best = max(math.sqrt(length), _FINEST_CREST * slack), max(rise, 0.0)
    if slack <= excess:
        return best + slack
    # Parts that may hold a higher point: start and width, as shares, and Γ at both ends.
    waiting, count = scratch(_CREST_ROOM), 1
    waiting[0], waiting[1], waiting[2], waiting[3] = 0.0, 1.0, 0.0, rise
    while count:
        count -= 1
        at = 4 * count
        start, width, first, last = waiting[at], waiting[at + 1], waiting[at + 2], waiting[at + 3]
        if max(first, last) + slack * width * width > best + excess:
            half = start + 0.5 * width
            middle = rise * half + bulge(curve, 0.0, half * length, length)
            best = max(best, middle)
            # The higher half goes on top, so that the best is found early.
            early, late = (at + 4, at) if first > last else (at, at + 4)
            waiting[early], waiting[early + 2], waiting[early + 3] = start, first, middle
            waiting[late], waiting[late + 2], waiting[late + 3] = half, middle, last
            waiting[at + 1] = waiting[at + 5] = 0.5 * width
            count += 2
    return best + excess
