"""Feller's tests: can the process reach an edge of its domain, leave it, or drift towards it?

Each test asks whether an integral of the scale and speed densities converges at the edge (Karlin
and Taylor 1981, section 15.6). The integral is summed octave by octave, in logarithms, as far as
floats go, and the decay of the last terms decides. That tells CIR with 2a = sigma² from
2a = 0.998 sigma², and a drift x log x from x log² x, but not every pair of borderline cases.
"""

import math
from typing import NamedTuple

import numpy as np

from rbmcore._diffusion._equation import Equation, subdivide
from rbmcore._runtime._arguments import Floats

_HALVINGS = 4  # 16 cells an octave, on each of which the drift counts as constant
# Over the last quarter of the octaves, terms 1/k fall to 0.75 and terms 1/k² to 0.56.
_CLEAR_DECAY = math.log(0.65)
_STEEP = 1e3  # rise of A over the last cell
_ROUNDING = 1e-3  # less decay than this is noise in a logarithmically divergent sum


class Edge(NamedTuple):
    """What Feller's tests say of one end of the domain."""

    reachable: bool
    """The process can get there in finite time."""
    attracting: bool
    """The process can tend to it without ever coming back."""
    entrance: bool
    """It is never reached, and a process started there leaves at once."""
    steep: bool
    """The drift there is too strong for cells to lead all the way from it."""
    confining: bool
    """The speed measure is finite there, as a steady law needs."""


WALL = Edge(reachable=False, attracting=False, entrance=False, steep=False, confining=True)


def classify(equation: Equation, octaves: Floats) -> Edge:
    """Test the edge towards which the points `octaves` run, in equal ratios of distance."""
    knots = subdivide(octaves, _HALVINGS)
    nodes, weights = np.polynomial.legendre.leggauss(3)
    half = np.diff(knots)[:, None] / 2
    points = knots[:-1, None] + half * (1 + nodes)
    with np.errstate(all="ignore"):
        lengths = half * weights / equation.volatility(points)
        # The rise over each cell of A, the integral of the transformed drift.
        rises = (lengths * equation.tilt(points)).sum(axis=1)
        rises -= np.diff(np.log(equation.volatility(knots))) / 2
        log_lengths = np.log(np.abs(lengths.sum(axis=1)))
        reachable = _is_crossed(rises, log_lengths)
        return Edge(
            reachable=reachable,
            attracting=_converges(log_lengths - 2 * np.cumsum(rises)),
            entrance=not reachable and _is_crossed(-rises, log_lengths),
            steep=bool(abs(rises[-1]) > _STEEP),
            confining=_converges(log_lengths + 2 * np.cumsum(rises)),
        )


def _is_crossed(rises: Floats, log_lengths: Floats) -> bool:
    """Whether the times to cross the cells have a finite sum.

    Far cells cannot resolve a drift that keeps changing sign, and their times then fall or rise by
    chance. But no time is less than if that drift always helped, and those times are steady.
    """
    far = slice(-(len(rises) // 4), None)
    if np.count_nonzero(np.diff(np.sign(rises[far]))) > 1:
        earlier, later = np.array_split(_log_crossing_times(np.abs(rises), log_lengths)[far], 2)
        if np.median(later) > np.median(earlier):
            return False
    return _converges(_log_crossing_times(rises, log_lengths))


def _log_crossing_times(rises: Floats, log_lengths: Floats) -> Floats:
    """Mean time to cross each cell: the time u per unit length solves u' = 2 - 2 alpha u."""
    size = np.maximum(np.abs(rises), 1e-300)
    sources = log_lengths + np.log(-np.expm1(-2 * size) / size) + 2 * np.maximum(-rises, 0)
    rates = np.empty_like(rises)
    rate = -math.inf
    for k, (rise, source) in enumerate(zip(rises.tolist(), sources.tolist(), strict=True)):
        carried = rate - 2 * rise
        rates[k] = rate = max(carried, source) + math.log1p(math.exp(-abs(carried - source)))
    return rates + log_lengths


def _converges(log_terms: Floats) -> bool:
    octaves = np.logaddexp.reduce(log_terms.reshape(-1, 2**_HALVINGS), axis=1)
    quarter = len(octaves) // 4
    earlier, later = np.diff(octaves[[-1 - 2 * quarter, -1 - quarter, -1]])
    # A geometric series converges however slowly it falls, as for CIR just short of 2a = sigma².
    geometric = later < -_ROUNDING and abs(later - earlier) < 0.05 * abs(later)
    return bool(later < _CLEAR_DECAY or geometric)
