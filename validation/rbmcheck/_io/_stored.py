"""Draws that wait on disk, so that memory does not grow with their number."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from rbmcheck._io._bytes import Bytes

DOUBLE = 8  # bytes
_ROWS = 1 << 18


@dataclass(frozen=True)
class Stored:
    """As much of an array as a battery needs. Indexing its rows gives a true array.

    `data` holds doubles, one whole column after another. `dtype` is what they were read as.
    """

    data: Bytes
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, rows: slice | NDArray[np.integer[Any]]) -> NDArray[Any]:
        if isinstance(rows, slice):
            start, stop, step = rows.indices(len(self))
            return self._rows(start, stop)[::step]
        picked = np.empty((len(rows), *self.shape[1:]), self.dtype)
        for start in range(0, len(self), _ROWS):
            here = (rows >= start) & (rows < start + _ROWS)
            picked[here] = self[start : start + _ROWS][rows[here] - start]
        return picked

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self[:], dtype)

    def reshape(self, rows: int, columns: int) -> Self:
        """The same rows as a matrix, as `reshape(len(self), -1)` makes of an array."""
        assert (rows, columns) == (len(self), -1)
        return replace(self, shape=(rows, self._width))

    @property
    def _width(self) -> int:
        return self.shape[1] if self.shape[1:] else 1

    def _rows(self, start: int, stop: int) -> NDArray[Any]:
        rows = np.empty((max(0, stop - start), self._width), self.dtype)
        for column in range(self._width):
            first = column * len(self) + start
            rows[:, column] = np.frombuffer(self.data.read(first * DOUBLE, len(rows) * DOUBLE))
        return rows.reshape(len(rows), *self.shape[1:])
