"""A table of any format, and how a column of it is chosen."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

HEAD_ROWS = 200  # Enough to outvote any title, and to tell row numbers from draws.
_LISTED = 8  # Names or lines in a message; more would bury the point.


@dataclass(frozen=True)
class Numbers:
    """A column of numbers, and how finely they were written.

    Attributes:
        values: One for each row, NaN where it is missing. float32 stays float32.
        decimals: The most places after the decimal mark in any cell. `None` for binary files.
        digits: The most significant digits in any cell. `None` for binary files.
            Counting stops once both have reached 15, which is full precision.
    """

    values: NDArray[Any]
    decimals: int | None = None
    digits: int | None = None


class Table(ABC):
    """Named columns, counted from 0.

    Attributes:
        source: What messages call the file.
        names: The header, with `""` for a column that has no name.
        notes: What was skipped or assumed. Reading a column may add to it.
    """

    source: str
    names: list[str]
    notes: list[str]

    @abstractmethod
    def numbers(self, column: int) -> Numbers:
        """The column as numbers. A cell that is neither a number nor missing is an error."""

    @abstractmethod
    def cells(self, column: int) -> list[str]:
        """The column as text, trimmed and without quotes."""

    @abstractmethod
    def lines(self) -> NDArray[np.int64]:
        """The line of the file on which each row starts, counted from 1."""

    @abstractmethod
    def _first_values(self, column: int) -> list[float] | None:
        """The first few numbers of the column, or `None` if it holds something else."""

    def batches(self, column: int) -> Iterator[Numbers]:
        """`numbers` in pieces that are not empty. Each has the finest spelling so far."""
        yield self.numbers(column)

    def place(self, row: int, column: int = 0) -> str:
        """Where a row is, for a message."""
        return f"{self.source}, line {self.lines()[row]}"

    def find(self, *names: str) -> int | None:
        """The column with the first of `names` that is there, in any letter case and spacing."""
        for name in names:
            for spell in (str, _fold):
                found = [k for k, own in enumerate(self.names) if own and spell(own) == spell(name)]
                if len(found) > 1:
                    raise ValueError(
                        f"{self.source}: columns {listed([str(k + 1) for k in found])} "
                        f"are all called {name!r}; rename one"
                    )
                if found:
                    return found[0]
        return None

    def column(self, name: str) -> int:
        """The column called `name`, or else at that position, counted from 1."""
        found = self.find(name)
        if found is not None:
            return found
        if name.isdecimal() and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        known = listed([self.label(k) for k in range(len(self.names))])
        raise ValueError(f"{self.source} has no column {name!r}; it has {known}")

    def only_column(self) -> int:
        """The one column of numbers, leaving aside text and row numbers."""
        if len(self.names) == 1:
            return 0
        heads = {k: head for k in range(len(self.names)) if (head := self._first_values(k))}
        if not heads:
            raise ValueError(f"{self.source} has no column of numbers")
        candidates = [k for k, head in heads.items() if not self._is_index(k, head)]
        if len(candidates) != 1:
            choices = listed([self.label(k) for k in candidates or heads])
            count = "several columns" if candidates else "row numbers, but no other column"
            raise ValueError(
                f"{self.source} has {count} of numbers ({choices}); choose one with --column"
            )
        others = listed([self.label(k) for k in range(len(self.names)) if k != candidates[0]])
        self.notes.append(f"left aside as row numbers, text or empty: column {others}")
        return candidates[0]

    def number_columns(self) -> list[int]:
        """Every column, apart from a first one of row numbers and an empty last one."""
        columns = list(range(len(self.names)))
        # A separator at the end of each line leaves a column with nothing in it.
        if columns[1:] and not self.names[-1] and not self._first_values(columns[-1]):
            self.notes.append(f"left aside as text or empty: column {self.label(columns.pop())}")
        if columns[1:] and self._is_index(0, self._first_values(0) or []):
            self.notes.append(f"left aside as row numbers: column {self.label(columns.pop(0))}")
        return columns

    def label(self, column: int) -> str:
        """What messages call a column: its name, or else its position."""
        return repr(self.names[column]) if self.names[column] else str(column + 1)

    def _is_index(self, column: int, head: list[float]) -> bool:
        # R and pandas leave the index unnamed, and after a filter it no longer counts by ones.
        unnamed = column == 0 and any(self.names) and self.names[0] in ("", "Unnamed: 0")
        return unnamed or counts_rows(head)


def counts_rows(values: list[float]) -> bool:
    """Whether `values` are 0, 1, 2, ... or 1, 2, 3, ..."""
    return len(values) > 1 and any(values == list(range(k, k + len(values))) for k in (0, 1))


def listed(items: list[str]) -> str:
    """The first few of `items`, and how many more there are."""
    more = len(items) - _LISTED
    return ", ".join(items[:_LISTED]) + (f" and {more:,} more" if more > 0 else "")


def _fold(name: str) -> str:
    # R's read.csv turns spaces into dots.
    return re.sub(r"[\s_.-]+", "", name.casefold())
