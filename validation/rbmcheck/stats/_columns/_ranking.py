"""One sort of a chunk, which the transform and the dependence tests share."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from rbmcheck.laws._arguments import Array
from rbmcheck.stats._types import Integers


@dataclass(frozen=True)
class Ranking:
    """`x[order]` is sorted. It holds each of `distinct` `copies` times, or once if that is None."""

    order: Integers
    distinct: Array
    copies: Integers | None


def rank(x: Array, rng: Generator) -> Ranking:
    """Ties are broken at random, so the order of independent draws is a uniform permutation."""
    order, ranked = _sort(x)
    fresh = np.concatenate([[True], ranked[1:] != ranked[:-1]])
    if fresh.all():
        return Ranking(order, ranked, None)
    tied = ~fresh
    tied[:-1] |= tied[1:]
    shuffled = rng.permutation(order[tied])
    starts = np.flatnonzero(fresh)
    if starts.size < 2**16:  # one pass of the radix sort will do
        groups = np.empty(x.size, dtype=np.uint16)
        groups[order] = np.cumsum(fresh, dtype=np.uint16)
        order[tied] = shuffled.take(np.argsort(groups.take(shuffled), kind="stable"))
    else:
        order[tied] = shuffled[_sort(x[shuffled])[0]]
    return Ranking(order, ranked[starts], np.diff(starts, append=x.size))


def ascending(x: Array) -> Array:
    return x if np.all(x[1:] >= x[:-1]) else _sort(x)[1]


def _sort(x: Array) -> tuple[Integers, Array]:
    """A stable argsort and the sorted values.

    numpy sorts values several times faster than it sorts indices. So each key holds the leading
    bits of a value, taken about a centre, and then its index. Near ties are then mended.
    """
    middle = np.sort(x[:: x.size // 15 + 1])
    centre = middle[middle.size // 2] if middle.size else 0.0
    with np.errstate(over="ignore", under="ignore"):
        moved = np.subtract(x, centre if np.isfinite(centre) else 0.0, dtype=float)
    moved += 0.0  # -0 becomes 0
    keys, index_bits = moved.view(np.int64), (x.size - 1).bit_length()
    flips = keys >> 63
    flips &= 2**63 - 1
    keys ^= flips  # now in the order of the floats
    keys &= -(1 << index_bits)
    keys |= np.arange(x.size)
    keys.sort()
    order = np.bitwise_and(keys, (1 << index_bits) - 1, out=flips)
    ranked = x.take(order)
    if np.any(ranked[1:] < ranked[:-1]):
        keys >>= index_bits
        same = keys[1:] == keys[:-1]
        close = np.flatnonzero(np.append(same, False) | np.append(False, same))
        mended = close[np.argsort(ranked[close], kind="stable")]
        order[close], ranked[close] = order[mended], ranked[mended]
    return order, ranked
