"""The memory of a draw. Kernels cannot allocate, so each block of draws is lent a `Path`.

If that proves too small, the block starts again with a larger one, from the same stream. No choice
depends on the size lent, so the block repeats its own draws: that is no redrawing, and no bias.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from rbmcore._orthant._knots import PIECES
from rbmcore._orthant._layers import LAYER
from rbmcore._orthant._network import Network
from rbmcore._orthant._skorokhod import Solver, new_solver
from rbmcore._runtime._arguments import Floats, Integers, Records
from rbmcore._runtime._stream import Job

# `slot` is the first target at or after the cell's end, and `row` is where its knots are.
_CELL = np.dtype(
    [("root", float), ("slot", np.int32), ("row", np.int32), ("alive", bool), ("marked", bool)],
    align=True,
)
# One station at one of the times asked for: Y, a lower bound on L, and bounds on X.
_TARGET = np.dtype([(name, float) for name in ("free", "regulator", "lower", "upper")])
# The free path at the end of the last cell, and what that has lost to rounding.
_TIP = np.dtype([("free", float), ("residue", float)])
# Cells and rows held, cells made, the limits on cells held and made, and whether more is wanted.
_TALLY = np.dtype(
    [(name, np.int64) for name in ("held", "rows", "made", "most", "budget", "outgrown")]
)

# With its targets, a path stays under 200 MB.
_PATH_BYTES = 154e6
# A path is lent this part of its limit at first, and grows by the next factor.
_FIRST_SHARE, _GROWTH = 256, 16
#: With knots, there is a row of them for this many cells.
CELLS_PER_ROW = 2
# A cell with its part of a row is smaller than this many bare ones.
_KNOTTED_SIZE = 5
# With fewer rows than this for each time asked for, bare cells go further in the same memory.
_ROWS_PER_SLOT = 4
#: Cells kept free for `append`: more than the halvings that a double can tell apart.
SPARE = 64
NO_BUDGET = 1 << 62


class Path(NamedTuple):
    """The state of one draw, and its scratch space."""

    cells: Records
    layers: Records  # [cell, station]
    knots: Floats  # [row, station, knot]; no rows if cells are never to have knots
    vacant: Integers  # from `tally.rows` on, the rows that no cell has
    targets: Records  # [slot, station]
    tally: Records  # one element
    tip: Records
    noise: Floats
    shocks: Floats  # [station, piece]
    low: Floats
    high: Floats
    vectors: Floats  # three more, for the exact draw
    solver: Solver


def most_cells(dimension: int) -> int:
    """How many cells one draw may hold at a time, if none has knots."""
    return int(_PATH_BYTES / (_CELL.itemsize + dimension * LAYER.itemsize))


class Lender:
    """Turns `kernel(job, first, last, network, path, ...)` into a kernel that needs no path."""

    def __init__(
        self, kernel: Callable[..., int | None], network: Network, slots: int, budget: int
    ) -> None:
        self._kernel, self._network, self._slots, self._budget = kernel, network, slots, budget
        most = most_cells(len(network.drift))
        rows = most // (_KNOTTED_SIZE * CELLS_PER_ROW)
        self._knotted = network.any_correlated and rows >= _ROWS_PER_SLOT * slots
        self._most = most // _KNOTTED_SIZE if self._knotted else most
        self._capacity = min(self._most // _FIRST_SHARE + 2 * slots + SPARE, self._most)

    def __call__(self, job: Job, first: int, last: int, *arguments: Any) -> int | None:
        while True:
            path = self._new_path(self._capacity)
            status = self._kernel(job, first, last, self._network, path, *arguments)
            if not path.tally["outgrown"][0]:
                return status
            self._capacity = min(_GROWTH * len(path.cells), self._most)
            del path  # or two would be held at once

    def _new_path(self, capacity: int) -> Path:
        dimension = len(self._network.drift)
        rows = capacity // CELLS_PER_ROW if self._knotted else 0
        return Path(
            cells=np.empty(capacity, _CELL),
            layers=np.empty((capacity, dimension), LAYER),
            knots=np.empty((rows, dimension, PIECES + 1)),
            vacant=np.arange(rows, dtype=np.int64),
            targets=np.empty((self._slots, dimension), _TARGET),
            tally=np.array([(0, 0, 0, self._most, self._budget, 0)], _TALLY),
            tip=np.empty(dimension, _TIP),
            noise=np.empty(dimension),
            shocks=np.empty((dimension, PIECES)),
            low=np.empty(dimension),
            high=np.empty(dimension),
            vectors=np.empty((3, dimension)),
            solver=new_solver.py_func(dimension),  # type: ignore[attr-defined]
        )
