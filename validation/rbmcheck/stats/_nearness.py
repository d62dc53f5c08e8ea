"""What `tolerance` leaves known of the order of the true draws.

Each draw may have moved in any way, even one that depends on its place in the run. So two records
within twice the tolerance of each other may be in either order, or tied.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from rbmcheck.laws._arguments import Array
from rbmcheck.stats._ranking import Ranking, rank
from rbmcheck.stats._rounding import DOUBLE
from rbmcheck.stats._types import Integers

_CROWD = 8  # so many records that could all be one value, apart from the rest, are an atom


@dataclass(frozen=True)
class Nearness:
    """The draws with their atoms restored. The other arrays follow `ranking.order`."""

    x: Array
    ranking: Ranking
    first: Integers  # the least and the greatest rank that each true draw may have
    last: Integers
    alike: Integers  # how many true draws may equal it
    groups: Integers  # the sizes of the runs of records whose order among runs is sure


def nearness(x: Array, ranking: Ranking, tolerance: float, rng: Generator) -> Nearness:
    ranked = x[ranking.order]
    with np.errstate(over="ignore"):
        reach = 2 * (tolerance + DOUBLE.blur(ranked))
        floor, ceiling = ranked - reach, ranked + reach
    apart = np.concatenate([[True], ranked[1:] > ceiling[:-1], [True]])
    starts, close = np.flatnonzero(apart[:-1]), np.flatnonzero(~(apart[:-1] & apart[1:]))
    first, stop = np.arange(x.size), np.arange(1, x.size + 1)
    first[close] = np.searchsorted(ranked, floor[close])
    stop[close] = np.searchsorted(ranked, ceiling[close], "right")
    groups = np.diff(starts, append=x.size)
    atoms = (groups >= _CROWD) & (stop[starts] >= starts + groups)
    alike, last = stop - first, stop - 1
    if atoms.any():
        tied = np.flatnonzero(np.repeat(atoms, groups))
        x = x.copy()
        x[ranking.order[tied]] = np.repeat(ranked[starts], groups)[tied]
        ranking = rank(x, rng)
        first[tied] = last[tied] = tied  # ties are broken at random, as those of the truth would be
    return Nearness(x, ranking, first, last, alike, groups)
