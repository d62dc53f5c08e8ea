"""A file of named variables, as one table whose columns may differ in length."""

from collections.abc import Callable, Iterable, Iterator
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from rbmcheck._io._reader._array import HoldsNoDraws
from rbmcheck._io._reader._table import Numbers, StreamedTable, Table, listed

_MOST_VARIABLES = 500


class Bundle(StreamedTable):
    """A vector `x` is the column `x`, and a matrix gives `x_1`, `x_2` and so on.

    Each variable comes as its name and a function that reads it, given what to call it. That gives
    None for a single value, such as a seed.
    """

    def __init__(
        self, source: str, variables: Iterable[tuple[str, Callable[[str], Table | None]]]
    ) -> None:
        self.source, self.names = source, []
        self._owners: list[tuple[Table, int]] = []
        singles, faults, unread = [], [], []
        for count, (name, read) in enumerate(variables, 1):
            if count > _MOST_VARIABLES:
                raise ValueError(f"{source} has over {_MOST_VARIABLES} variables; save fewer")
            try:
                table = read(f"{source}, {name!r}")
            except ValueError as error:
                faults.append(str(error))
                unread += faults[-1:] * (not isinstance(error, HoldsNoDraws))
                continue
            if table is None or (table.most_rows(0) == 1 and not table.names[1:]):
                singles.append(repr(name))
                continue
            own = [
                name + each if each.startswith("[") else f"{name}_{each or k + 1}"
                for k, each in enumerate(table.names)
            ]
            self.names += [name] if table.names == [""] else own
            self._owners += [(table, k) for k in range(len(own))]
        if not self.names:
            raise ValueError(faults[0] if faults else f"{source} has no vector or matrix")
        self.unread, self.notes = unread, [f"left aside: {fault}" for fault in faults]
        self.notes += [f"left aside as single values: {listed(singles)}"] * bool(singles)

    def batches(self, columns: list[int], labels: bool = False) -> Iterator[tuple[int, Numbers]]:
        done = 0
        for table, group in groupby((self._owners[k] for k in columns), lambda owner: owner[0]):
            own = [column for _, column in group]
            yield from ((done + k, batch) for k, batch in table.batches(own, labels))
            done += len(own)

    def most_rows(self, column: int) -> int:
        table, own = self._owners[column]
        return table.most_rows(own)

    def words(self, column: int) -> set[str]:
        table, own = self._owners[column]
        return table.words(own)

    def has_durations(self, column: int) -> bool:
        table, own = self._owners[column]
        return table.has_durations(own)

    def cells(self, column: int) -> list[str]:
        table, own = self._owners[column]
        return table.cells(own)

    def lines(self) -> NDArray[np.int64]:
        lines = [table.lines() for table in dict.fromkeys(table for table, _ in self._owners)]
        if len(set(map(len, lines))) > 1:
            raise ValueError(f"{self.source} is no table: its variables differ in length")
        return lines[0]

    def place(self, row: int, column: int = 0) -> str:
        return self._owners[column][0].place(row)

    def _is_numeric(self, column: int) -> bool:
        table, own = self._owners[column]
        return table._is_numeric(own)

    def _first_values(self, column: int) -> list[float] | None:
        table, own = self._owners[column]
        return table._first_values(own)
