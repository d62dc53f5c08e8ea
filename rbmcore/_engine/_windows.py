"""Tabulates the windows of time over which `_suprema` finds maxima."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from rbmcore._bridges._variates import NEGLIGIBLE
from rbmcore._engine._boundaries import ZERO, Boundary
from rbmcore._engine._dynamics import Dynamics
from rbmcore._engine._leaves import Way as Way
from rbmcore._engine._leaves import pieces_between
from rbmcore._engine._periods import Period
from rbmcore._engine._pieces import smooth_edges
from rbmcore._engine._runs import Run, join_runs
from rbmcore._engine._steps import FLOOR, GROWTH, SHIFT, step_table
from rbmcore._engine._suprema import Root, Window, Windows
from rbmcore._engine._tree import MOST_DOUBLINGS, NONE, Tree, TreeBuilder
from rbmcore._functions._chebyshev import MAX_PIECES, TableTooLargeError
from rbmcore._runtime._arguments import Floats, Integers
from rbmcore._runtime._compile import as_records

#: Over a clock of b², a path ends within b of its start with chance 0.683 at most. So over so
#: many of them, it fails to travel b with chance below 2^-60.
CLOCKS_TO_TRAVEL = 110.0
# After so many relaxation times, a distance of one deviation has decayed far below rounding.
_MEMORY = 45.0
# A time must be known to this share of a relaxation time.
_COARSEST_TIME = 1e-3
# Within one period, a fall this many times the scale of the path before it would round that away.
_MOST_CONTRAST = 1e9
# So many such periods can be laid end to end instead, in runs of like size.
_MOST_UNROLLED = 1000


class _ContrastError(ValueError):
    """One tree cannot hold a whole period."""


def windows_between(dynamics: Dynamics, floor: Boundary, times: Floats, way: Way) -> Windows:
    """The window from each time to the next, or the other way round."""
    steps = step_table(dynamics, floor, times) * [1.0, way.sign, 1.0, 1.0, 1.0]
    # Early times are tabulated on their own scale, which may be far below that of a period.
    shares_nodes = dynamics.is_additive and not dynamics.tail and floor is ZERO
    if shares_nodes and dynamics.period and times[-1] > dynamics.period:
        try:
            return _periodic_windows(Period(dynamics, times, way), steps)
        except _ContrastError:
            if times[-1] > _MOST_UNROLLED * dynamics.period:
                raise
    begin, end, kind = times[:-1], times[1:], np.arange(len(steps))
    memory = _memory(dynamics, floor, times)
    if dynamics.settles == -math.inf and floor.is_constant:
        # Only the length of a step matters, so steps of one length share their pieces.
        lengths, kind = np.unique(np.diff(times), return_inverse=True)
        owner = np.flatnonzero(lengths > 0.0)
        low, high, count = -np.minimum(lengths[owner], memory), np.zeros(owner.size), lengths.size
    else:
        low, high = _smooth_intervals(dynamics, floor, np.maximum(begin, end - memory), end)
        owner, count = np.searchsorted(end, high), end.size
    order = np.lexsort((-low if way.backwards else low, owner))
    pieces = pieces_between(dynamics, floor, low[order], high[order], way)
    cuts = np.searchsorted(owner[order][pieces.interval], np.arange(count + 1)).tolist()
    runs, factors = join_runs(pieces, cuts, dynamics.continuous)
    builder = TreeBuilder(pieces, factors, [way.curve_sign], load=way.load)
    nodes = [NONE if run.blind else builder.span(run.first, run.last) for run in runs]
    tree, cuts = builder.tree(), np.searchsorted([run.first for run in runs], cuts).tolist()
    heights, crests = way.curve_sign * pieces.heights[:, 0, 0], tree.nodes["crest"]
    rows = [
        _Seen(
            run,
            node,
            builder.starts[run.first],
            heights[run.first],
            0.0 if run.blind else crests[node],
        )
        for run, node in zip(runs, nodes, strict=True)
    ]
    groups = [_roots(rows[low:high], way.curve_sign) for low, high in itertools.pairwise(cuts)]
    return _assemble(tree, groups, kind, steps)


def endless_window(dynamics: Dynamics, way: Way) -> Windows:
    """From the phase until a periodic path is below its start for good, or has travelled the width.

    That holds but for 2^-60.
    """
    period = Period(dynamics, np.full(2, way.phase), way)
    builder, unit, [(first, _)] = period.builder, period.unit, period.spans
    cycle = period.cycle(first % builder.count)
    rise, slack = builder.tree().nodes[["rise", "slack"]][cycle].tolist()
    # After k cycles, of variance 1, that fails with chance at most exp(-(-rise k - slack)² / 2k).
    for cycles in (2**doublings - 1 for doublings in range(1, MOST_DOUBLINGS)):
        lead = max(-rise * cycles - slack, rise * cycles - way.width / unit)
        spread = math.sqrt(cycles / CLOCKS_TO_TRAVEL) >= way.width / unit
        if spread or lead >= math.sqrt(2.0 * NEGLIGIBLE * cycles):
            period.spans = [(first, first + cycles * builder.count)]
            return _periodic_windows(period, np.array([[1.0, -math.inf, 0.0, 0.0, 0.0]]))
    raise ValueError(f"the mean drift is too near 0: it is {dynamics.mean_drift:g}")


def _periodic_windows(period: Period, steps: Floats) -> Windows:
    """One root for each whole window, so that its cost does not grow with its length."""
    builder = period.builder
    groups = [
        [Root(period.node(start, stop), -builder.starts[start % builder.count], 0.0, period.unit)]
        if stop > start
        else []
        for start, stop in period.spans
    ]
    table = _assemble(builder.tree(), groups, np.arange(len(groups)), steps)
    nodes = table.tree.nodes
    first_parts = nodes[table.roots["node"]]
    while (parents := first_parts[first_parts["left"] != NONE]).size:
        first_parts = nodes[parents["left"]]
        scale = (
            np.abs(first_parts["rise"]) + first_parts["crest"] + np.sqrt(first_parts["variance"])
        )
        if (parents["bulge"] > _MOST_CONTRAST * scale)[first_parts["variance"] > 0.0].any():
            raise _ContrastError(
                f"drift must not vary within its period by more than {_MOST_CONTRAST:g} times the "
                "scale of the path: doubles cannot hold both"
            )
    return table


class _Seen(NamedTuple):
    """A run with its tree, as seen from its own start."""

    run: Run
    node: int
    start: float
    height: float
    crest: float


def _roots(runs: list[_Seen], sign: float) -> list[Root]:
    """The runs of one window, as seen from where its search starts."""
    roots, stretch, offset = [], 1.0, 0.0
    for run, node, start, height, crest in runs:
        height, unit = offset + stretch * height, stretch * run.deviation
        node = node if unit else NONE
        elapsed = (start if node == NONE else 0.0) - runs[0].start
        roots.append(Root(node, elapsed, height, unit, 0.0, height + unit * crest))
        stretch, offset = stretch * run.stretch, offset + sign * stretch * run.offset
    rest, crest = 0.0, -math.inf
    for index, root in reversed(list(enumerate(roots))):
        rest, crest = math.hypot(rest, root.unit), max(crest, root.crest)
        roots[index] = root._replace(rest=rest, crest=crest)
    return roots


def _assemble(tree: Tree, groups: list[list[Root]], kind: Integers, steps: Floats) -> Windows:
    """Each step searches the group of roots that `kind` gives it."""
    cuts = np.cumsum([0, *map(len, groups)])
    columns = cuts[kind], cuts[kind + 1], steps[:, GROWTH], steps[:, SHIFT], steps[:, FLOOR]
    windows = as_records(Window, list(zip(*(column.tolist() for column in columns), strict=True)))
    return Windows(tree, windows, as_records(Root, [*itertools.chain(*groups)]))


def _memory(dynamics: Dynamics, floor: Boundary, times: Floats) -> float:
    """How far back the floor can move X by more than rounding."""
    process = dynamics.tail
    if not process or dynamics.settles > times[0] or process.alpha * np.ptp(times) > -_MEMORY:
        return math.inf
    edges = np.linspace(times[0], times[-1], 257)
    if not floor.is_constant and -process.alpha * np.spacing(edges[-1]) > _COARSEST_TIME:
        raise ValueError(f"t must be earlier than {times[-1]:g} for doubles to follow the boundary")
    heights = np.array(floor.bounds(edges[:-1], edges[1:])) + process.beta / process.alpha
    distance = min(float(np.abs(heights).max()), np.finfo(float).max)
    forgotten = max(math.log(distance or 1.0) - math.log(process.spread), 0.0)
    return (_MEMORY + forgotten) / -process.alpha


def _smooth_intervals(
    dynamics: Dynamics, floor: Boundary, low: Floats, high: Floats
) -> tuple[Floats, Floats]:
    """The intervals from `low` to `high`, cut at the edges of the coefficients."""
    adjoining = np.split(np.arange(len(low)), np.flatnonzero(low[1:] > high[:-1]) + 1)
    lows, highs, count = [np.empty(0)], [np.empty(0)], 0
    for rows in adjoining:
        start, stop = low[rows[0]], high[rows[-1]]
        if start < stop:
            edges = np.union1d(smooth_edges(dynamics, [floor], start, stop, MAX_PIECES), high[rows])
            lows.append(edges[:-1])
            highs.append(edges[1:])
            count += len(edges) - len(rows)
        if count > MAX_PIECES:
            raise TableTooLargeError("the model", low[0], stop, MAX_PIECES)
    return np.concatenate(lows), np.concatenate(highs)
