"""What is known of the order of the true draws, as the cell of equal chance that each is in.

Under `tolerance` each draw may have moved in any way, even one that depends on its place in the
run. So two records within twice the tolerance of each other may be in either order, or tied.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from rbmcheck.laws._arguments import Array
from rbmcheck.stats._columns._ranking import Ranking, rank
from rbmcheck.stats._columns._rounding import DOUBLE
from rbmcheck.stats._types import Draws, Integers

CELLS = 256
SCORE_VARIANCE = CELLS**2 / 3
"""Both scores are uniform on a symmetric lattice, and so sub-Gaussian with this variance."""

_EVEN = np.full(CELLS, 1 / CELLS)
_CROWD = 8  # so many records that could all be one value, apart from the rest, are an atom


@dataclass(frozen=True)
class Order:
    """If the draws are independent, so are their true cells, and each is uniform."""

    cells: Draws
    doubt: float  # the cells by which the true ones may differ, summed
    x: Array | None = None  # the draws with their atoms restored, if they are alike in law
    ranking: Ranking | None = None
    groups: Integers | None = None  # the sizes of runs of ranks that may be in any order
    alike: Integers | None = None  # for each rank, how many true draws may equal it


def cell_scores(cells: Draws, kind: type = float) -> tuple[Array, Array]:
    """Scores for the level and the magnitude. They are integers, so sums are exact in any order."""
    level = 2 * cells.astype(np.int16) + (1 - CELLS)
    return level.astype(kind), (2 * np.abs(level) - CELLS).astype(kind)


def order_of_uniforms(low: Array, high: Array) -> Order:
    """From bounds on uniforms. A wrong law makes these cells uneven, and so seem dependent."""
    first, last = (np.clip(np.floor(each * CELLS), 0, CELLS - 1) for each in (low, high))
    return Order(first.astype(np.uint8), float(np.abs(last - first).sum()))


def order_of_draws(x: Array, ranking: Ranking, tolerance: float, rng: Generator) -> Order:
    """From ranks alone, so that a wrong law cannot disturb it."""
    # Fresh sorted uniforms, dealt out by rank, are exactly independent (Bell and Doksum 1965).
    dealt = np.repeat(np.arange(CELLS, dtype=np.uint8), rng.multinomial(x.size, _EVEN))
    groups, doubt = ranking.copies, 0.0
    alike = None if groups is None else np.repeat(groups, groups)
    if tolerance:
        ranked = x[ranking.order]
        first, stop, groups = _possible_ranks(ranked, tolerance)
        alike, last, starts = stop - first, stop - 1, np.cumsum(groups) - groups
        atoms = (groups >= _CROWD) & (stop[starts] >= starts + groups)
        if (tied := np.flatnonzero(np.repeat(atoms, groups))).size:
            x = x.copy()
            x[ranking.order[tied]] = np.repeat(ranked[starts], groups)[tied]
            ranking = rank(x, rng)
            first[tied] = last[tied] = tied  # ties are broken at random, as true ones would be
        doubt = float(np.maximum(dealt[last] - dealt, dealt - dealt[first]).sum())
    cells = np.empty(x.size, dtype=np.uint8)
    cells[ranking.order] = dealt
    return Order(cells, doubt, x, ranking, groups, alike)


def _possible_ranks(ranked: Array, tolerance: float) -> tuple[Integers, Integers, Integers]:
    """The range of each draw's true rank, and the sizes of the runs that cannot interleave."""
    with np.errstate(over="ignore"):
        reach = 2 * (tolerance + DOUBLE.blur(ranked))
        floor, ceiling = ranked - reach, ranked + reach
    apart = np.concatenate([[True], ranked[1:] > ceiling[:-1], [True]])
    close = np.flatnonzero(~(apart[:-1] & apart[1:]))
    first, stop = np.arange(ranked.size), np.arange(1, ranked.size + 1)
    first[close] = np.searchsorted(ranked, floor[close])
    stop[close] = np.searchsorted(ranked, ceiling[close], "right")
    return first, stop, np.diff(np.flatnonzero(apart))
