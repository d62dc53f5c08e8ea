"""Runs of draws that occur twice, as when workers share a seed.

Every run of a fixed length is hashed, and those with a small hash are kept. The choice depends on
content alone, so both copies of a run are kept, wherever they are and however chunks cut them.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from rbmcheck.laws._arguments import Array
from rbmcheck.stats._findings import BLOCKS, Finding, judge
from rbmcheck.stats._tests._test import Evidence, Offer, Seen, Test
from rbmcheck.stats._types import Integers, Tally

_LENGTH = 128  # long enough to be improbable even for tosses of a coin
_KEPT = 2048
_LEAST_RATE, _MOST_RATE = 2.0**-14, 2.0**-4
_BASE, _MIXER = 0x9E3779B97F4A7C15, 0xD6E8FEB86659FD93  # odd, so invertible modulo 2^64
_RUN = np.dtype(
    [("hash", "u8"), ("check", "u8"), ("log_chance", "f8"), ("first", "f8"), ("length", "i8")]
)

Words = NDArray[np.uint64]


@dataclass(frozen=True)
class Blocks(Tally):
    size: int
    runs: tuple[NDArray[np.void], ...]


class RepeatedBlocks(Test):
    name, needs, family, weight, alone = BLOCKS, Offer.ORDER, "dependence", 0.04, True

    def tally(self, seen: Seen) -> Blocks | None:
        order = seen.order
        if order.x is None or order.ranking is None:
            return None
        return _tally(order.x, order.ranking.order, order.alike, seen.look.size)

    def judge(self, tally: Blocks | None, evidence: Evidence, budget: float) -> list[Finding]:
        return [] if tally is None else [_repeated(tally, budget)]


def _tally(x: Array, order: Integers, alike: Integers | None, total: int) -> Blocks:
    """`alike` counts the draws that may equal each of `x[order]`, unless all are distinct."""
    n, length = x.size, min(_LENGTH, x.size // 4)
    if length < 2:
        return Blocks(n, (np.empty(0, _RUN),))
    words = _scramble(x)
    capacity = 1 << n.bit_length()
    sums = np.zeros(n + 1, dtype=np.uint64)
    np.cumsum(np.multiply(words, _powers(_BASE, capacity)[:n], out=sums[1:]), out=sums[1:])
    hashes = sums[length:] - sums[:-length]
    hashes *= _powers(pow(_BASE, -1, 2**64), capacity)[: hashes.size]
    rate = min(max(_KEPT / total, _LEAST_RATE), _MOST_RATE)
    starts = np.flatnonzero(hashes < np.uint64(rate * 2**64))[: int(4 * rate * n) + 16]
    members = starts[:, None] + np.arange(length)
    runs = np.empty(starts.size, _RUN)
    runs["hash"], runs["first"], runs["length"] = hashes[starts], x[starts] + 0.0, length
    runs["check"] = words[members] @ _powers(_MIXER, _LENGTH)[:length]
    # Given the chunk's values and the other copy, a place holds a given value with chance at
    # most its count over the number of places left.
    left = n - 2 * length
    runs["log_chance"] = -length * math.log(left)
    if alike is not None:
        copies = np.empty(n, dtype=np.int64)
        copies[order] = alike
        runs["log_chance"] += np.log(np.minimum(copies[members], left)).sum(axis=1)
    return Blocks(n, (runs,))


def _scramble(x: Array) -> Words:
    """Spread the high bits downwards: whole numbers differ in no others."""
    words = (x + 0.0).view(np.uint64)
    words ^= words >> np.uint64(32)
    words += np.uint64(_BASE)
    words *= np.uint64(_MIXER)
    words ^= words >> np.uint64(29)
    return words


@lru_cache(maxsize=8)
def _powers(base: int, count: int) -> Words:
    return np.cumprod(np.full(count, base, dtype=np.uint64), dtype=np.uint64)


def _repeated(blocks: Blocks, budget: float) -> Finding:
    runs = np.concatenate(blocks.runs)
    runs = runs[np.lexsort((runs["check"], runs["hash"]))]
    again = runs[1:][
        (runs["hash"][1:] == runs["hash"][:-1]) & (runs["check"][1:] == runs["check"][:-1])
    ]

    def explain() -> str:
        run = again[again["log_chance"].argmin()]
        return (
            f"repeated blocks: the same {run['length']} draws, from {run['first']:.6g} on, occur "
            "again. Do workers share a seed, or does the sampler ignore its rng?"
        )

    log_p = again["log_chance"].min(initial=0.0)
    return judge(BLOCKS, log_p, max(blocks.size, 1) ** 2, budget, explain)
