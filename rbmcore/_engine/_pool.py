"""Where a search keeps the stretches that wait, and the highest point of each path.

The pool is one scratch. It holds two stacks of `SLOTS` stretches, then a `Peak` for each lane, and
last a word that says whether it has overflowed.
"""

from typing import NamedTuple

import numpy as np

from rbmcore._bridges._curved import Summit
from rbmcore._runtime._compile import inlined, macro
from rbmcore._runtime._stream import Scratch, move, scratch

#: A search is refused with more than `FULL` stretches on a stack. The other slots hold all that
#: it can add before it looks again.
SLOTS, FULL = 2112, 1536
#: So many paths can be searched side by side, each in a *lane*. One path's loops are too short for
#: the processor to predict, or to overlap.
LANES = 16
#: A kernel's status if the pool has overflowed.
CROWDED = 2
_FIELDS = 8
_PEAKS = 2 * SLOTS * _FIELDS
_FLAG = _PEAKS + LANES * _FIELDS
_WORDS = _FLAG + 1


class Stretch(NamedTuple):
    node: int
    start: float  # in the node's own clock
    stop: float
    first: float  # Z at `start`
    last: float  # Z at `stop`
    elapsed: float  # what to add to its leaves' times
    slack: float


class Peak(NamedTuple):
    """A maximum, with what `peak_time` needs. Its leaf is NONE if the floor was not passed."""

    value: float
    leaf: int
    elapsed: float
    summit: Summit


class Tops(NamedTuple):
    """The tops of the stacks: stretches to bisect, and stretches to sift."""

    near: int
    fresh: int


#: No stretch is waiting.
EMPTY = Tops(0, SLOTS)


def require_room(status: int) -> int:
    """Pass on a kernel's status, unless it is `CROWDED`."""
    if status == CROWDED:
        raise ValueError(
            f"the noise is too small beside the coefficients: a search had over {FULL:,} "
            "stretches open at once"
        )
    return status


@macro
def open_pool() -> Scratch:
    """Room for a search, on the caller's stack."""
    pool = scratch(_WORDS)
    pool[_FLAG] = 0.0
    return pool


@inlined
def mark_overflow(pool: Scratch) -> None:
    pool[_FLAG] = 1.0


@inlined
def overflowed(pool: Scratch) -> bool:
    return bool(pool[_FLAG])


@inlined
def _packed(index: int) -> float:
    """A double with the bits of an index. To convert it would cost a tenth of the search."""
    return float(np.int64(index).view(np.float64))


@inlined
def _unpacked(word: float) -> int:
    return int(np.float64(word).view(np.int64))


@inlined
def put(pool: Scratch, slot: int, stretch: Stretch, lane: int) -> int:
    """Returns the next slot."""
    at = slot * _FIELDS
    pool[at], pool[at + 1], pool[at + 2] = _packed(stretch.node), stretch.start, stretch.stop
    pool[at + 3], pool[at + 4], pool[at + 5], pool[at + 6] = stretch[3:]
    pool[at + 7] = _packed(lane)
    return slot + 1


@inlined
def get(pool: Scratch, slot: int) -> tuple[Stretch, int]:
    at = slot * _FIELDS
    node, start, stop = _unpacked(pool[at]), pool[at + 1], pool[at + 2]
    stretch = Stretch(node, start, stop, pool[at + 3], pool[at + 4], pool[at + 5], pool[at + 6])
    return stretch, _unpacked(pool[at + 7])


@inlined
def copy_slot(pool: Scratch, source: int, target: int) -> None:
    move(pool, source * _FIELDS, target * _FIELDS, _FIELDS)


@inlined
def level_of(pool: Scratch, lane: int) -> float:
    """The highest Z that a lane has met, or else its floor."""
    return float(pool[_PEAKS + lane * _FIELDS])


@inlined
def raise_level(pool: Scratch, lane: int, z: float) -> None:
    pool[_PEAKS + lane * _FIELDS] = max(level_of(pool, lane), z)


@inlined
def set_peak(pool: Scratch, lane: int, peak: Peak) -> None:
    at = _PEAKS + lane * _FIELDS
    pool[at], pool[at + 1], pool[at + 2] = peak[:3]
    pool[at + 3], pool[at + 4], pool[at + 5], pool[at + 6] = peak.summit


@inlined
def peak_of(pool: Scratch, lane: int) -> Peak:
    at = _PEAKS + lane * _FIELDS
    summit = Summit(pool[at + 3], pool[at + 4], pool[at + 5], pool[at + 6])
    return Peak(pool[at], int(pool[at + 1]), pool[at + 2], summit)
