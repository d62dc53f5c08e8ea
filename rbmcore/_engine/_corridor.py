"""Tabulates the corridor between two ends, for `_walks`."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from rbmcore._bridges._variates import SWING
from rbmcore._engine._boundaries import Boundary
from rbmcore._engine._dynamics import Dynamics
from rbmcore._engine._pieces import CONTRAST, TOLERANCE, Pieces, smooth_edges, tabulate
from rbmcore._engine._runs import join_runs
from rbmcore._engine._tree import MOST_DOUBLINGS, NONE, TreeBuilder, gain_table
from rbmcore._engine._walks import Cell, Corridor, Leg, Pair, Walker, cell_after
from rbmcore._runtime._arguments import Floats, Records
from rbmcore._runtime._compile import as_records, entry, record_type

# A width that swells by less than this share of itself is walked in equal cells.
_EVEN = 0.25
# Periods share one tree unless an end moves by this many times the scale of the path.
_MOST_CONTRAST = 1e6
# Cells that are worked out beforehand: few enough to stay in the cache. In all, and in one leaf.
_CELLS_LISTED, _CELLS_IN_A_LEAF = 4096, 512


class End(NamedTuple):
    """A boundary that absorbs the path, unless it `reflects`. An absent end is None."""

    boundary: Boundary
    reflects: bool = False


Ends = tuple[End | None, End | None]


class Layout(NamedTuple):
    """What to tabulate, in at most `limit` pieces."""

    dynamics: Dynamics
    ends: Ends
    limit: int
    placed: bool = False  # whether each jump needs a leg of its own, to show where the path was

    def pieces(self, start: float, stop: float) -> Pieces:
        boundaries = [end.boundary for end in self.ends if end]
        edges = smooth_edges(self.dynamics, boundaries, start, stop, self.limit)
        return tabulate(self.dynamics, boundaries, edges[:-1], edges[1:], self.limit)


def corridor_between(layout: Layout, start: float, stop: float) -> Corridor:
    """The corridor from `start` to `stop`."""
    builder, legs = _legs(layout, layout.pieces(start, stop))
    return builder.corridor(legs)


def repeating_corridor(
    layout: Layout, period: float, count: float, escape: float
) -> tuple[Corridor, float]:
    """`count` periods from time 0, and that count: inf if it is more than can be laid out.

    `escape` is that of a `Leg`.
    """
    pieces, drift = layout.pieces(0.0, period), layout.dynamics.mean_drift
    unit, heights = math.sqrt(pieces.clock.sum()), np.abs(pieces.heights)
    scales = heights.min(axis=(0, 2)) + unit + np.abs(pieces.offset).sum()
    uneven = (heights.max(axis=(0, 2)) > _MOST_CONTRAST * scales).any()
    if drift is None or uneven or (layout.placed and pieces.instant.any()):
        builder, legs = _legs(layout, pieces)
        corridor = builder.corridor([legs[0]._replace(escape=escape), *legs[1:]])
        return corridor._replace(period=period, laps=count), count

    # Space is never rescaled, so the legs can be 1, 2, 4, ... periods long, and share their nodes.
    builder = _CorridorBuilder(pieces, np.full(pieces.clock.size, 1.0 / unit), layout.ends, period)
    laid = int(min(count, 2.0**MOST_DOUBLINGS))
    growing = (laid + 1).bit_length() - 1
    blocks = [builder.cycle(0, -drift * period / unit)]
    for _ in range(growing - 1):
        blocks.append(builder.join(blocks[-1], blocks[-1]))
    rest = laid + 1 - (1 << growing)
    legs, done, ends = [], 0, builder.ends_at(0, 0)
    for bit in [*range(growing), *(bit for bit in range(growing) if rest >> bit & 1)]:
        shift = 2.0**bit * drift * period
        legs.append(Leg(blocks[bit], done * period, *ends, unit, 1.0, shift, unit, escape))
        done += 1 << bit
    corridor = builder.corridor([*legs, Leg(NONE, done * period, *ends)])
    return corridor, count if laid == count else math.inf


def _legs(layout: Layout, pieces: Pieces) -> tuple["_CorridorBuilder", list[Leg]]:
    dynamics = layout.dynamics
    runs, factors = join_runs(pieces, [0], dynamics.continuous and not layout.placed)
    builder, legs = _CorridorBuilder(pieces, factors, layout.ends, 0.0), []
    for run in runs:
        start = float(pieces.first[run.first]), *builder.ends_at(run.first, 0)
        if run.blind:
            rows = slice(run.first, run.last)
            step = np.ravel(dynamics.transition(pieces.first[rows], pieces.last[rows]))
            legs.append(Leg(NONE, *start, 1.0, step[0], step[1], math.sqrt(step[2])))
        else:
            step = np.array([1.0, -run.offset, run.deviation]) / run.stretch
            legs.append(Leg(builder.span(run.first, run.last), *start, run.deviation, *step))
    return builder, [*legs, Leg(NONE, float(pieces.last[-1]), *builder.ends_at(-1, 1))]


class _CorridorBuilder(TreeBuilder):
    """The trees of the ends that are present. A stretch of time in both is a pair."""

    def __init__(self, pieces: Pieces, factors: Floats, ends: Ends, period: float) -> None:
        self.present = [side for side in (0, 1) if ends[side]]
        super().__init__(pieces, factors, [(1.0, -1.0)[side] for side in self.present], period)
        self.reflects = bool(ends[0] and ends[0].reflects), bool(ends[1] and ends[1].reflects)
        self.heights = np.tile([[-math.inf], [math.inf]], (self.count, 1, 2))
        self.heights[:, self.present] = pieces.heights
        self.widths = np.diff(self.heights[..., 0])[:, 0] * np.where(factors, factors, 1.0)

    def ends_at(self, piece: int, edge: int) -> tuple[float, float]:
        return float(self.heights[piece, 0, edge]), float(self.heights[piece, 1, edge])

    def corridor(self, legs: list[Leg]) -> Corridor:
        tree, sides = self.tree(), len(self.present)
        nodes = tree.nodes.reshape(-1, sides)
        pairs, crests = np.zeros(len(nodes), record_type(Pair)), np.zeros((len(nodes), 2))
        pairs["left"], pairs["right"] = nodes["left"][:, 0] // sides, nodes["right"][:, 0] // sides
        pairs["delay"], pairs["deviation"] = nodes["delay"][:, 0], np.sqrt(nodes["variance"][:, 0])
        for column, side in enumerate(self.present):
            name = ("lower", "upper")[side]
            pairs[name] = np.arange(column, tree.nodes.size, sides)
            pairs[f"{name}_rise"], crests[:, side] = (
                nodes["rise"][:, column],
                nodes["crest"][:, column],
            )
        leaves = pairs[: self.count]
        leaves["start"], leaves["width"] = self.starts, self.widths
        # For each end: how near it comes to where the other has been before.
        narrowest = np.full(crests.shape, math.inf)
        if sides == 2:
            slack, closing = nodes["slack"][: self.count], np.maximum(self.rises.sum(axis=1), 0.0)
            least = self.widths - closing - slack.sum(axis=1)
            narrowest[: self.count] = least[:, None] - crests[: self.count] - slack
            leaves["closing"], leaves["cell"] = self._cells()
        _join_pairs(pairs, crests, narrowest)
        # An end is out of reach only if it is also out of reach of a path pushed by the other.
        reach = SWING * pairs["deviation"][:, None]
        pairs["safe_below"], pairs["safe_above"] = (crests + reach).T
        spare = np.where(self.reflects[::-1], narrowest - reach, math.inf)
        pairs["spare_below"], pairs["spare_above"] = spare.T
        gains = gain_table(0.0, np.concatenate(self.series))
        pairs["listed"], cells = NONE, np.zeros(_CELLS_LISTED * (sides == 2), record_type(Cell))
        cells = cells[: _list_cells(gains, leaves, self.variances, cells)].copy()
        return Corridor(tree, gains, pairs, cells, as_records(Leg, legs), *self.reflects)

    def _cells(self) -> tuple[Floats, Floats]:
        """Each leaf's `closing` and `cell`. An even cell spares the kernel two roots a step."""
        lower, upper, clock = self.series[:, 0], self.series[:, 1], self.variances
        with np.errstate(all="ignore"):
            slopes = [
                np.abs(chebyshev.chebder(series, 1, 2.0, axis=1)).sum(axis=1) / clock
                for series in (lower, upper, lower + upper)
            ]
            steepest = np.maximum(slopes[0], slopes[1])
            swell = np.abs((lower + upper)[:, 1:]).sum(axis=1)
            least = self.widths - (lower + upper)[:, 0] - swell
            cell = (2.0 * least / (SWING + np.sqrt(SWING**2 + 4.0 * steepest * least))) ** 2
            # A hair longer, so that rounding leaves no sliver at the end.
            cell = clock / np.maximum(np.ceil(clock / cell), 1.0) * (1.0 + TOLERANCE)
            even = (swell < _EVEN * least) & (cell > 0.0)
            return steepest + 0.5 * slopes[2], np.where(even, cell, 0.0)


@entry
def _join_pairs(pairs: Records, crests: Floats, narrowest: Floats) -> None:
    """Work out each pair from its children, which come before it."""
    for index, pair in enumerate(pairs):
        if pair.left != NONE:
            early, late = pairs[pair.left], pairs[pair.right]
            pair.start, pair.width = early.start, early.width
            for side, other_rise in enumerate((early.upper_rise, early.lower_rise)):
                retreat = crests[pair.left, 1 - side] - other_rise
                across = late.width - crests[pair.right, side] - retreat
                within = min(narrowest[pair.left, side], narrowest[pair.right, side])
                narrowest[index, side] = min(within, across)


@entry
def _list_cells(gains: Floats, leaves: Records, lengths: Floats, cells: Records) -> int:
    """Fill `cells` from the leaves that have few, and give the number used."""
    count, plain = 0, Walker(0.0, 0.0, 0)
    for index, leaf in enumerate(leaves):
        cell, row, room = Cell(0.0, 0.0, 0.0, 0.0), count, min(count + _CELLS_IN_A_LEAF, cells.size)
        while cell.stop < lengths[index] and row < room:
            width = leaf.width - cell.lower - cell.upper
            if not width > leaf.width / CONTRAST:  # it would have lost too many digits
                break
            cell = cell_after(gains, leaf, lengths[index], cell.stop, width, plain)
            cells[row].stop, cells[row].deviation, cells[row].lower, cells[row].upper = cell
            row += 1
        if cell.stop >= lengths[index]:
            leaf.listed, count = count, row
    return count
