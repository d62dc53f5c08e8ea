"""The leaves of one period, and any span of later periods as a node that shares them."""

import itertools
import math

import numpy as np
from numpy.polynomial import chebyshev

from rbmcore._engine._boundaries import ZERO
from rbmcore._engine._dynamics import Dynamics
from rbmcore._engine._leaves import Way, pieces_between
from rbmcore._engine._pieces import Pieces, tabulate
from rbmcore._engine._tree import NONE, TreeBuilder
from rbmcore._functions._chebyshev import MAX_PIECES, evaluate, turning_places
from rbmcore._runtime._arguments import Floats

# A mean that swings by this many deviations of a period dwarfs the noise.
_QUIET = 32.0


def periodic_pieces(
    dynamics: Dynamics, times: Floats, way: Way, period: float
) -> tuple[Pieces, list[tuple[int, int]]]:
    """The pieces of a period, and those of each window. The indices run on into later periods."""
    cycles, phases = np.divmod(times, period)
    edges = np.union1d(dynamics.edges(0.0, period, MAX_PIECES), phases)
    direction = -1 if way.backwards else 1
    pieces = pieces_between(dynamics, ZERO, edges[:-1][::direction], edges[1:][::direction], way)
    at = np.searchsorted(direction * pieces.first, direction * phases).tolist()
    lap = direction * pieces.first.size
    places = [int(cycle) * lap + piece for cycle, piece in zip(cycles.tolist(), at, strict=True)]
    return pieces, [(min(span), max(span)) for span in itertools.pairwise(places)]


class Period:
    """`periodic_pieces` as leaves, with their unit and the `spans` of the windows."""

    def __init__(self, dynamics: Dynamics, times: Floats, way: Way) -> None:
        period = dynamics.period or math.nan
        crests = _crest_phases(dynamics, period, way)
        pieces, spans = periodic_pieces(dynamics, np.append(times, crests), way, period)
        self.spans, self.unit = spans[: times.size - 1], math.sqrt(pieces.clock.sum())
        factors = np.full(pieces.clock.size, 1.0 / self.unit)
        self.builder = TreeBuilder(pieces, factors, [way.curve_sign], period, way.load)
        shift = (dynamics.mean_drift or 0.0) * period
        self._gain = (shift if way.backwards else -shift) / self.unit
        self._late = way.sign * shift > 0.0
        self._crests = [int(np.abs(pieces.first % period - at).argmin()) for at in crests]

    def cycle(self, first: int) -> int:
        return self.builder.cycle(first, self._gain)

    def node(self, start: int, stop: int) -> int:
        """Leaves `start` to `stop - 1`, which run on into later periods."""
        builder, count = self.builder, self.builder.count
        first = start % count
        lead = (self._crests[0] - first) % count if self._crests and stop - start > 2 * count else 0
        head, first = builder.span(first, first + lead), (first + lead) % count
        cycles, extra = divmod(stop - start - lead, count)
        cycle, rest = self.cycle(first) if cycles else NONE, builder.span(first, first + extra)
        return builder.join(head, builder.repeat(cycle, cycles, rest, late=self._late))


def _crest_phases(dynamics: Dynamics, period: float, way: Way) -> list[float]:
    """The phase at which Γ stands highest above its trend, if its swing dwarfs the noise.

    Whole periods are then counted from there. A search learns how high Z gets only at the ends of
    nodes, and from ends in a trough it would learn too little to rule any out.
    """
    if dynamics.swing**2 < _QUIET**2 * dynamics.steps(np.array([0.0, period])).variance[0]:
        return []
    edges = dynamics.edges(0.0, period, MAX_PIECES)[:: -1 if way.backwards else 1]
    pieces = tabulate(dynamics, [ZERO], edges[:-1], edges[1:], MAX_PIECES)
    series, rises = way.curve_sign * pieces.curves[:, 0], way.curve_sign * pieces.rises[:, 0]
    trend = rises.sum() / pieces.clock.sum() * pieces.clock
    series[:, :2] -= 0.5 * trend[:, None]
    x = np.pad(turning_places(series), ((0, 0), (1, 0)), constant_values=-1.0)
    heights = evaluate(series, x) + (np.cumsum(rises - trend) - (rises - trend))[:, None]
    piece, column = np.unravel_index(heights.argmax(), heights.shape)
    elapsed = chebyshev.chebval(x[piece, column], pieces.pace[piece]) if column else 0.0
    return [float(pieces.first[piece] + (-elapsed if way.backwards else elapsed)) % period]
