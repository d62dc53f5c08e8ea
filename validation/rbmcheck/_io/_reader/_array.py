"""Tables of typed columns, and numpy's `.npy` format. Pickles are never loaded."""

import io
import math
from abc import abstractmethod
from collections.abc import Iterator
from itertools import islice
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from rbmcheck._io._bytes import Bytes
from rbmcheck._io._reader._table import HEAD_ROWS, MOST_COLUMNS, Numbers, StreamedTable

_REAL_KINDS = "biuf"
_BLOCK_BYTES = 1 << 22
_LONGEST_HEADER = 1 << 16  # More than numpy accepts.


class HoldsNoDraws(ValueError):
    """A refusal of an array that is empty, or is a single object."""


class TypedTable(StreamedTable):
    """Columns that a file holds as arrays, with `_rows` values in each."""

    _rows: int

    @abstractmethod
    def _blocks(self, columns: list[int]) -> Iterator[list[NDArray[Any]]]:
        """Some rows at a time of each of these columns."""

    def batches(self, columns: list[int], labels: bool = False) -> Iterator[tuple[int, Numbers]]:
        for block in self._blocks(columns):
            for k, values in enumerate(block):
                if labels and (words := _as_labels(values)) is not None:
                    yield k, Numbers(np.array(words, object))
                    continue
                if labels and _is_duration(values):
                    values = values / np.timedelta64(1, "s")
                if not _is_real(values):
                    raise ValueError(
                        f"{self.source}: column {self.label(columns[k])} holds {values.dtype}, "
                        "not real numbers"
                    )
                # A narrow float says how the draws were rounded, so it is kept.
                size = values.itemsize if values.dtype.kind == "f" else 8
                yield k, Numbers(np.ascontiguousarray(values, f"f{min(size, 8)}"))

    def most_rows(self, column: int) -> int:
        return self._rows

    def words(self, column: int) -> set[str]:
        if self._is_numeric(column):
            return set()
        words = filter(None, _as_labels(next(self._blocks([column]))[0]) or ())
        return set(islice(words, HEAD_ROWS))

    def has_durations(self, column: int) -> bool:
        return not self._is_numeric(column) and _is_duration(next(self._blocks([column]))[0])

    def cells(self, column: int) -> list[str]:
        return [str(value) for [values] in self._blocks([column]) for value in values.tolist()]

    def lines(self) -> NDArray[np.int64]:
        return np.arange(1, self._rows + 1, dtype=np.int64)

    def place(self, row: int, column: int = 0) -> str:
        return f"{self.source}, row {row + 1}"

    def _first_values(self, column: int) -> list[float] | None:
        head = next(self._blocks([column]))[0][:HEAD_ROWS]
        return [float(value) for value in head] if _is_real(head) else None


class ArrayTable(TypedTable):
    """An array with a draw at each index of its first axis, or a record array."""

    def __init__(self, data: Bytes, source: str) -> None:
        self._data, self.source, self.notes = data, source, []
        shape, self._by_columns, self._dtype, self._start = _header(data, source)
        if math.prod(shape) * self._dtype.itemsize == 0:
            raise HoldsNoDraws(f"{source} has no rows")
        axes, fields = [n for n in shape if n != 1] or [1], self._dtype.names or ()
        if fields and axes[1:]:
            raise ValueError(f"{source} has shape {shape}, but records must be a vector")
        self._rows, self._width = axes[0], math.prod(axes[1:])
        count = sum(math.prod(self._dtype[name].shape) for name in fields) or self._width
        if count > MOST_COLUMNS:
            raise ValueError(
                f"{source} has {count:,} columns, over the limit of {MOST_COLUMNS:,}; "
                "save a row for each draw"
            )
        # A field of shape (2,) gives `value_1` and `value_2`, as in the CSV of `rbm sample`.
        self._places = [(n, k) for n in fields for k in np.ndindex(self._dtype[n].shape)]
        names = ["_".join([name, *(str(k + 1) for k in index)]) for name, index in self._places]
        if axes[2:]:  # The names that `check` gives to the cells of a matrix.
            names = [str(list(index)) for index in np.ndindex(*axes[1:])]
        self.names = names or [""] * self._width
        self._by_column_at = np.arange(self._width).reshape(axes[1:], order="F").ravel().tolist()

    def _blocks(self, columns: list[int]) -> Iterator[list[NDArray[Any]]]:
        step = max(1, _BLOCK_BYTES // (self._width * self._dtype.itemsize))
        for first in range(0, self._rows, step):
            count = min(step, self._rows - first)
            if self._places:
                records, places = self._items(first, count), (self._places[k] for k in columns)
                yield [records[name][:, *index] for name, index in places]
            elif self._by_columns:
                starts = (self._by_column_at[k] * self._rows + first for k in columns)
                yield [self._items(start, count) for start in starts]
            else:
                items = self._items(first * self._width, count * self._width)
                yield [items[k :: self._width] for k in columns]

    def _is_numeric(self, column: int) -> bool:
        # Reading the top of each of many columns would be slow.
        kind = self._dtype[self._places[column][0]].base if self._places else self._dtype
        return kind.kind in _REAL_KINDS

    def _items(self, first: int, count: int) -> NDArray[Any]:
        size = self._dtype.itemsize
        content = self._data.read(self._start + first * size, count * size)
        return np.frombuffer(content, self._dtype, count)


def _header(data: Bytes, source: str) -> tuple[tuple[int, ...], bool, np.dtype[Any], int]:
    """The shape, whether it is stored by columns, the type, and where the values start."""
    stream, refusal = io.BytesIO(data.read(0, _LONGEST_HEADER)), ValueError
    try:
        major, _ = npy.read_magic(stream)
        read = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
        shape, by_columns, dtype = read(stream)
        if major == 3 and dtype.names:  # It differs from version 2 only in having names in UTF-8.
            dtype.names = tuple(name.encode("latin1").decode() for name in dtype.names)
        if dtype.hasobject:
            refusal = HoldsNoDraws if math.prod(shape) <= 1 else ValueError
            raise ValueError("it holds Python objects, which are never unpickled")
        end = stream.tell() + math.prod(shape) * dtype.itemsize
        if end > data.size or min(shape, default=0) < 0 or dtype.shape:
            raise ValueError(f"its {data.size:,} bytes do not make up the shape {shape}")
    except (ValueError, TypeError, SyntaxError, TokenError, MemoryError, RecursionError) as error:
        raise refusal(f"{source} is not a whole .npy file of numbers: {error}") from None
    if end < data.size:
        raise ValueError(f"{source} goes on after its first array; save one array in a file")
    return shape, by_columns, dtype, stream.tell()


def _as_labels(values: NDArray[Any]) -> list[str | None] | None:
    """None unless `values` are strings."""
    if values.ndim != 1 or values.dtype.kind not in "OSU":
        return None
    cells = (np.strings.decode(values, "utf-8") if values.dtype.kind == "S" else values).tolist()
    return [c or None for c in cells] if set(map(type, cells)) <= {str, type(None)} else None


def _is_duration(values: NDArray[Any]) -> bool:
    """Months and years have no fixed length, and a frame holds nothing finer than nanoseconds."""
    timed = values.ndim == 1 and values.dtype.kind == "m"
    return timed and np.datetime_data(values.dtype)[0] in (
        "W",
        "D",
        "h",
        "m",
        "s",
        "ms",
        "us",
        "ns",
    )


def _is_real(values: NDArray[Any]) -> bool:
    return values.ndim == 1 and values.dtype.kind in _REAL_KINDS
