"""One sort of a chunk, which the transform and the dependence tests share."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from rbmcheck.stats._types import Array, Integers


@dataclass(frozen=True)
class Ranking:
    """`x[order]` is sorted. It holds each of `distinct` `copies` times, or once if that is None."""

    order: Integers
    distinct: Array
    copies: Integers | None


def rank(x: Array, rng: Generator) -> Ranking:
    """Ties are broken at random, so the order of independent draws is a uniform permutation."""
    order = np.argsort(x)
    ranked = x[order]
    fresh = np.concatenate([[True], ranked[1:] != ranked[:-1]])
    if fresh.all():
        return Ranking(order, ranked, None)
    tied = ~fresh
    tied[:-1] |= tied[1:]
    group = np.empty(x.size, dtype=np.int64)
    group[order] = np.cumsum(fresh)
    # Sorted first, because the order that argsort gives to ties depends on the processor.
    shuffled = rng.permutation(np.sort(order[tied]))
    keys = np.sort((group[shuffled] << 32) | np.arange(shuffled.size))
    order[tied] = shuffled[keys & 0xFFFFFFFF]
    starts = np.flatnonzero(fresh)
    return Ranking(order, ranked[starts], np.diff(starts, append=x.size))
