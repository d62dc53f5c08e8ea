"""Parquet files, through pyarrow."""

import re
from collections.abc import Iterator
from typing import Any

from numpy.typing import NDArray

from rbmcheck._io._bytes import Bytes
from rbmcheck._io._reader import _packed
from rbmcheck._io._reader._array import TypedTable
from rbmcheck._io._reader._table import Hints
from rbmcheck._io._stored import DOUBLE

_CELLS = 1 << 18  # in a batch
_PANDAS_INDEX = re.compile(r"__index_level_\d+__")


class ParquetTable(TypedTable):
    """A null is a missing value."""

    def __init__(self, data: Bytes, source: str, hints: Hints) -> None:
        parquet = _packed.from_extra("pyarrow.parquet", "parquet", source)
        self._data, self.source = data, source
        with _packed.reading(source, "Parquet file"):
            self._file = parquet.ParquetFile(data.rewound(), buffer_size=1 << 20, pre_buffer=False)
            about, names = self._file.metadata, self._file.schema_arrow.names
            groups = [about.row_group(k) for k in range(about.num_row_groups)]
            chunks = [group.column(k) for group in groups for k in range(group.num_columns)]
            # A run of equal values takes almost no room even before it is compressed.
            size = sum(max(c.total_uncompressed_size, c.num_values * DOUBLE) for c in chunks)
            _packed.require_within(size, _packed.most_on_disk(data), source)
        self.names = [name for name in names if not _PANDAS_INDEX.fullmatch(name)]
        self.notes = ["left aside: the index of pandas"] * (names != self.names)
        self._rows = sum(group.num_rows for group in groups)
        if not (self._rows and self.names):
            raise ValueError(f"{source} has no rows")

    def _blocks(self, columns: list[int]) -> Iterator[list[NDArray[Any]]]:
        names = [self.names[k] for k in columns]
        batches = self._file.iter_batches(_CELLS // len(names), columns=names, use_threads=False)
        while True:
            with _packed.reading(self.source, "Parquet file"):
                if (batch := next(batches, None)) is None:
                    return
                block = [_as_numpy(batch.column(name)) for name in names]
            yield block


def _as_numpy(column: Any) -> NDArray[Any]:
    from pyarrow import types

    if types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if types.is_decimal(column.type):
        column = column.cast("string")  # The direct cast may miss the nearest double.
        column = column.cast("float64")
    elif types.is_boolean(column.type):
        column = column.cast("float64")  # With a null it would give objects.
    values: NDArray[Any] = column.to_numpy(zero_copy_only=False)
    return values
