"""Tables in numpy's `.npy` format."""

from tokenize import TokenError
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from rbmcheck._io._reader._table import HEAD_ROWS, Numbers, Table

NPY_MAGIC = b"\x93NUMPY"

_REAL_KINDS = "biuf"


class ArrayTable(Table):
    """A vector, a matrix with a row for each draw, or a record array. Pickles are never loaded."""

    def __init__(self, source: str, stream: IO[bytes]) -> None:
        self.source, self.notes = source, []
        try:
            array = np.load(stream, allow_pickle=False)
        except (ValueError, EOFError, SyntaxError, TokenError, MemoryError) as error:
            raise ValueError(f"{source} is not a whole .npy file of numbers: {error}") from None
        if stream.read(1):
            raise ValueError(f"{source} goes on after its first array; save one array in a file")
        shape, array = array.shape, np.atleast_1d(array.squeeze())
        if array.size == 0:
            raise ValueError(f"{source} has no rows")
        if array.ndim > (1 if array.dtype.names else 2):
            raise ValueError(f"{source} has shape {shape}, but a vector or a matrix is needed")
        self._columns: list[NDArray[Any]]
        if array.dtype.names:
            # A field of shape (2,) gives `value_1` and `value_2`, as in the CSV of `rbm sample`.
            places = [(n, k) for n in array.dtype.names for k in np.ndindex(array.dtype[n].shape)]
            self.names = ["_".join([name, *(str(k + 1) for k in index)]) for name, index in places]
            self._columns = [array[name][:, *index] for name, index in places]
        else:
            self._columns = list(array.reshape(len(array), -1).T)
            self.names = [""] * len(self._columns)

    def numbers(self, column: int) -> Numbers:
        values = self._columns[column]
        if not _is_real(values):
            raise ValueError(
                f"{self.source}: column {self.label(column)} holds {values.dtype}, not real numbers"
            )
        # A narrow float says how the draws were rounded, so it is kept.
        narrow = values.dtype.kind == "f" and values.itemsize < 8
        return Numbers(np.ascontiguousarray(values, f"f{values.itemsize}" if narrow else float))

    def cells(self, column: int) -> list[str]:
        return [str(value) for value in self._columns[column].tolist()]

    def lines(self) -> NDArray[np.int64]:
        return np.arange(1, len(self._columns[0]) + 1, dtype=np.int64)

    def place(self, row: int, column: int = 0) -> str:
        return f"{self.source}, row {row + 1}"

    def _first_values(self, column: int) -> list[float] | None:
        head = self._columns[column][:HEAD_ROWS]
        return [float(value) for value in head] if _is_real(head) else None


def _is_real(values: NDArray[Any]) -> bool:
    return values.ndim == 1 and values.dtype.kind in _REAL_KINDS
