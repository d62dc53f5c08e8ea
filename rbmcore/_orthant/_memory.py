"""The memory of a draw. Kernels cannot allocate, so each block of draws is lent a `Path`.

If that proves too small, the block starts again with a larger one, from the same stream. No choice
depends on the size lent, so the block repeats its own draws: that is no redrawing, and no bias.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from rbmcore._orthant._knots import PIECES
from rbmcore._orthant._layers import LAYER
from rbmcore._orthant._network import Network, first_cells
from rbmcore._orthant._skorokhod import Solver, new_solver
from rbmcore._runtime._arguments import Floats, Integers, Records
from rbmcore._runtime._stream import Job


def _record(floats: str, integers: str = "") -> np.dtype[Any]:
    fields = [(name, "f8") for name in floats.split()] + [(name, "i8") for name in integers.split()]
    return np.dtype(fields)


# One station at one of the times asked for: Y, bounds on L, and bounds on X.
_TARGET = _record("free low high lower upper")
# One station: Y at the path's growing end, and what that has lost to rounding; bounds on L at the
# path's start; and the state of the backward sweep.
_MARK = _record("free residue low high keep aim entering")
# `stretch` weighs the error in L beside that in X. A steady draw has gone back by `span`, to the
# start of `shift`. Then layers and rows held, cells made, and the limits on layers and on cells.
_TALLY = _record("rounding stretch span", "shift held rows made most budget cramped outgrown")

#: The bytes that one draw may use, unless the caller says otherwise.
MEMORY = 200e6
# A path is lent this much at first, and grows by the next factor.
_FIRST_BYTES, _GROWTH = 5e5, 16
_ROW_BYTES = 8 * (PIECES + 2)
# With room for fewer than this many times its first cells, a path goes further without knots.
_ROOM_FOR_KNOTS = 4
#: Cells kept free for new ones at the path's ends: more than the halvings that a double can tell.
SPARE = 64
NO_BUDGET = 1 << 62


class Path(NamedTuple):
    """The state of one draw, and its scratch space."""

    layers: Records
    knots: Floats  # [row, knot]: a row for each layer, or none if cells are never to have knots
    vacant: Integers  # from `tally.rows` on, the rows that no layer has
    targets: Records  # [slot, station]
    tally: Records  # one element
    marks: Records
    noise: Floats
    shocks: Floats  # [layer of a cell, piece]
    low: Floats
    high: Floats
    vectors: Floats  # three more, for the exact draw
    solver: Solver


class Lender:
    """Turns `kernel(job, first, last, network, path, ...)` into a kernel that needs no path."""

    def __init__(
        self,
        kernel: Callable[..., int | None],
        network: Network,
        slots: int,
        memory: float,
        budget: int = NO_BUDGET,
    ) -> None:
        self._kernel, self._network, self._slots, self._budget = kernel, network, slots, budget
        dimension = len(network.drift)
        first = dimension * (first_cells(network, slots) + SPARE)
        fixed = dimension * (slots * _TARGET.itemsize + 8 * (dimension + 2 * PIECES))
        if memory < (needed := fixed + 2 * first * LAYER.itemsize):
            raise ValueError(
                f"memory={memory:g} bytes is too little for {dimension} stations at {slots:,} "
                f"times: give at least memory={1.05 * needed:.2g}, or ask for fewer times"
            )
        free, knotted = min(memory - fixed, 2.0**62), LAYER.itemsize + _ROW_BYTES
        self._knotted = network.any_correlated and free >= _ROOM_FOR_KNOTS * first * knotted
        each = knotted if self._knotted else LAYER.itemsize
        self._most = min(int(free / each), np.iinfo(LAYER["row"]).max)
        self._capacity = min(int(_FIRST_BYTES / each) + 2 * first, self._most)

    def __call__(self, job: Job, first: int, last: int, *arguments: Any) -> int | None:
        while True:
            path = self._new_path(self._capacity)
            status = self._kernel(job, first, last, self._network, path, *arguments)
            if not path.tally["outgrown"][0]:
                return status
            self._capacity = min(_GROWTH * len(path.layers), self._most)
            del path  # or two would be held at once

    def _new_path(self, capacity: int) -> Path:
        dimension, rows = len(self._network.drift), capacity * self._knotted
        tally = np.zeros(1, _TALLY)
        tally["most"], tally["budget"] = self._most, self._budget
        return Path(
            layers=np.empty(capacity, LAYER),
            knots=np.empty((rows, PIECES + 1)),
            vacant=np.arange(rows, dtype=np.int64),
            targets=np.empty((self._slots, dimension), _TARGET),
            tally=tally,
            marks=np.empty(dimension, _MARK),
            noise=np.empty(dimension),
            shocks=np.empty((dimension, PIECES)),
            low=np.empty(dimension),
            high=np.empty(dimension),
            vectors=np.empty((3, dimension)),
            solver=new_solver.py_func(dimension),  # type: ignore[attr-defined]
        )
