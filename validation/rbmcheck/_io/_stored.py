"""Draws that wait on disk, so that memory does not grow with their number."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from rbmcheck._io._bytes import Bytes

if TYPE_CHECKING:
    import pandas as pd

DOUBLE = 8  # bytes
_ROWS = 1 << 18
_MOST_SECONDS = 9e9  # that 64 bits hold as nanoseconds


@dataclass(frozen=True)
class Stored:
    """As much of an array as a check needs. Indexing its rows gives a true array.

    Attributes:
        data: Doubles, one whole column after another.
        dtype: What they were read as.
        names: Of each column, None for one that has no name. None if none has.
        stride: The doubles from the start of one column to the next, if more than the rows.
    """

    data: Bytes
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    names: tuple[str | None, ...] | None = None
    stride: int = 0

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
            first = column * (self.stride or len(self)) + start
            rows[:, column] = np.frombuffer(self.data.read(first * DOUBLE, len(rows) * DOUBLE))
        return rows.reshape(len(rows), *self.shape[1:])


@dataclass(frozen=True)
class StoredFrame:
    """The same with names or labels. Indexing its rows gives a data frame.

    Attributes:
        codes: The numbers. A label is its place among those of its column, and NaN if missing.
        labels: For each column its labels, in the order first met, or None if it holds numbers.
        types: What each column of numbers was read as. Durations are kept in seconds.
    """

    codes: Stored
    labels: tuple[tuple[str, ...] | None, ...]
    types: tuple[np.dtype[Any], ...]

    def __len__(self) -> int:
        return len(self.codes)

    @property
    def names(self) -> tuple[str | None, ...] | None:
        return self.codes.names

    def __getitem__(self, rows: slice | NDArray[np.integer[Any]]) -> "pd.DataFrame":
        """If no column has a name, each is called by its position, as in a bare frame."""
        import pandas as pd

        columns = self.codes.reshape(len(self), -1)[rows].T
        parts = [
            (_durations(values) if kind.kind == "m" else values.astype(kind))
            if labels is None
            else pd.Categorical.from_codes(np.nan_to_num(values, nan=-1).astype(int), labels)
            for values, labels, kind in zip(columns, self.labels, self.types, strict=True)
        ]
        names = [name or "" for name in self.names] if self.names else range(len(parts))
        return pd.DataFrame(dict(enumerate(parts))).set_axis(names, axis=1)


def _durations(seconds: NDArray[Any]) -> NDArray[Any]:
    """Whole seconds are taken apart from the rest, so that no nanosecond is lost to rounding."""
    rest, whole = np.modf(seconds)
    unit, ticks = ("ms", 1e3) if np.any(np.abs(whole) > _MOST_SECONDS) else ("ns", 1e9)
    return np.asarray(whole.astype("m8[s]") + np.rint(rest * ticks).astype(f"m8[{unit}]"))
