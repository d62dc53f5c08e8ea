"""Joins leaves into a binary tree whose nodes bound Γ by a chord at every scale.

Nodes are shared, so a billion periods take about sixty of them.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from rbmcore._bridges._curved import BEND_BOUND, curve_table
from rbmcore._brownian._leaves import MOST_CONTRAST, Leaves
from rbmcore._functions._chebyshev import TO_POWERS
from rbmcore._runtime._arguments import Floats

#: No node: the child of a leaf, or the root of a window of no length.
NONE = -1


class Node(NamedTuple):
    """A stretch of time. The first nodes are the leaves, in order."""

    left: int
    right: int
    duration: float
    variance: float
    rise: float  # of Γ
    slack: float  # a bound on Γ minus its chord
    # Where the children meet, a bridge is share * its rise + bulge + spread * a normal.
    share: float = 0.0
    bulge: float = 0.0
    spread: float = 0.0


_NODE = np.dtype(list(Node.__annotations__.items()), align=True)


class Tree(NamedTuple):
    """What the kernels read: the nodes, and each leaf's curve and lag (in powers).

    One more curve comes last: a straight one.
    """

    nodes: Any
    curves: Floats
    lags: Floats


class TreeBuilder:
    """Makes nodes for stretches of the leaves, which repeat if a stretch runs past their end."""

    def __init__(self, leaves: Leaves, load: float) -> None:
        self.leaves, self.count = leaves, leaves.start.size
        heights = np.pad(leaves.height, ((0, 1), (0, 0)))
        self.curves = curve_table(heights, np.append(leaves.variance, 1.0), load)
        slack = self.curves[:-1, BEND_BOUND] * leaves.variance * leaves.variance / 8.0
        rows = np.column_stack([leaves.duration, leaves.variance, leaves.rise, slack]).tolist()
        self.nodes = [Node(NONE, NONE, *row) for row in rows]
        self._spans: dict[tuple[int, int], int] = {}

    def tree(self) -> Tree:
        return Tree(np.array(self.nodes, dtype=_NODE), self.curves, self.leaves.lag @ TO_POWERS)

    def join(self, left: int, right: int) -> int:
        if NONE in (left, right):
            return max(left, right)
        a, b = self.nodes[left], self.nodes[right]
        variance, rise = a.variance + b.variance, a.rise + b.rise
        share, rest = (a.variance / variance, b.variance / variance) if variance else (0.0, 1.0)
        bulge = rest * a.rise - share * b.rise
        slack = max(a.slack, b.slack) + max(bulge, 0.0)
        spread = math.sqrt(share * b.variance)
        self.nodes.append(
            Node(left, right, a.duration + b.duration, variance, rise, slack, share, bulge, spread)
        )
        return len(self.nodes) - 1

    def require_precision(self, root: int) -> None:
        """Refuse a window whose later fall would round away its start, where the maximum is."""
        while root != NONE and (node := self.nodes[root]).left != NONE:
            root, early = node.left, self.nodes[node.left]
            if node.bulge > MOST_CONTRAST * (abs(early.rise) + math.sqrt(early.variance)):
                raise ValueError(
                    f"drift must not vary by more than {MOST_CONTRAST:g} times the scale of the "
                    "path: doubles cannot hold both, so give a shorter t"
                )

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

    def cycle(self, first: int, rise: float) -> int:
        """One period from leaf `first`. Its `rise` is given, so that a zero is exactly zero."""
        index = self.span(first, first + self.count)
        self.nodes[index] = self.nodes[index]._replace(rise=rise)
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
