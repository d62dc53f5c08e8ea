"""A table of any format, and how a column of it is chosen."""

import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

HEAD_ROWS = 200  # Enough to outvote any title, and to tell row numbers from draws.
MOST_COLUMNS = 100_000
_WEIGHED = 200  # Columns of numbers to look at, before giving up on finding just one.
TRUTHS = {"true": "1", "false": "0"}
LISTED = 8  # Names or lines in a message; more would bury the point.


class Hints(NamedTuple):
    """What the user says of a file. None leaves it to the content.

    Attributes:
        decimal: The decimal mark, `.` or `,`.
        header: Whether the first full row names the columns.
        sheet: The sheet of a workbook.
        flat: Whether all the numbers of a text with no header are one column, read row by row.
        gaps: What to do with an empty row that may as well be a missing draw.
        durations: Whether a workbook's durations are told apart from its times of day.
    """

    decimal: str | None = None
    header: bool | None = None
    sheet: str | None = None
    flat: bool | None = None
    gaps: Literal["skip", "refuse", "missing"] = "skip"
    durations: bool = False


@dataclass(frozen=True)
class Numbers:
    """A column of numbers, and how finely they were written.

    Attributes:
        values: One for each row, NaN where it is missing. float32 stays float32.
            Labels are objects: strings, and None where one is missing.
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
        units: The row of units under the header, if there is one.
        notes: What was skipped or assumed. Reading a column may add to it.
        unread: Why each part of the file that may hold numbers is no column.
        fixed_point: Whether every number is known to be rounded at the same decimal place.
    """

    source: str
    names: list[str]
    notes: list[str]
    units: Sequence[str] = ()
    unread: Sequence[str] = ()
    fixed_point = False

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

    def batches(self, columns: list[int], labels: bool = False) -> Iterator[tuple[int, Numbers]]:
        """`numbers` in pieces that are not empty, each after the index of its column in `columns`.

        A piece has the finest spelling so far. With `labels`, a column of words gives labels, and
        one of durations gives seconds.
        """
        return enumerate(map(self.numbers, columns))

    def most_rows(self, column: int) -> int:
        """A bound on the number of rows, which is found without reading them where that can be."""
        return len(self.lines())

    def words(self, column: int) -> set[str]:
        """The words at the top of a column that has no number there."""
        return set()

    def has_durations(self, column: int) -> bool:
        """Whether the top of the column holds lengths of time."""
        return False

    def place(self, row: int, column: int = 0) -> str:
        """Where a row is, for a message."""
        return f"{self.source}, line {self.lines()[row]}"

    def find(self, *names: str, among: Sequence[str] = ()) -> int | None:
        """The column with the first of `names` that is there, in any letter case and spacing.

        `among` stands in for the header.
        """
        header = among or self.names
        for name in names:
            for spell in (str, _fold):
                found = [k for k, own in enumerate(header) if own and spell(own) == spell(name)]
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
            self._note_others([0])
            return 0
        found = (k for k in range(len(self.names)) if self._is_numeric(k))
        numeric = list(islice(found, _WEIGHED))
        candidates = [k for k in numeric if not self._is_index(k)] or self._truth_columns()
        if not (numeric or candidates):
            raise ValueError(f"{self.source} has no column of numbers")
        if not candidates:
            raise ValueError(
                f"{self.source} has row numbers, but no other column of numbers "
                f"({listed([self.label(k) for k in numeric])}); choose one with --column"
            )
        if candidates[1:]:
            raise ValueError(
                f"{self.source} has several columns of numbers "
                f"({listed([self.label(k) for k in candidates])}); if every number is a draw, "
                "give --flat; if each column is a different quantity, choose one with --column"
            )
        self._note_others(candidates)
        return candidates[0]

    def number_columns(self, quiet: bool = False, also: Sequence[int] = ()) -> list[int]:
        """Every column of numbers but a first one of row numbers, and `also` these others."""
        numeric = [k for k in range(len(self.names)) if self._is_numeric(k)]
        if not also and all(map(self._is_index, numeric)):
            also = self._truth_columns()
        columns = sorted([*numeric, *also])
        if columns[1:] and numeric and self._is_index(numeric[0]):
            columns.remove(numeric[0])
        if quiet:
            return columns
        if not columns:
            raise ValueError(f"{self.source} has no column of numbers")
        self._note_others(columns)
        return columns

    def only(self, columns: list[int]) -> list[int]:
        """These columns, with a note of all the others."""
        if others := [self.label(k) for k in sorted(set(range(len(self.names))) - set(columns))]:
            self.notes.append(f"not checked: column {listed(others)}")
        return columns

    def has_numbers(self) -> bool:
        """Whether any column has numbers that are not row numbers."""
        return any(self._is_numeric(k) and not self._is_index(k) for k in range(len(self.names)))

    def label(self, column: int) -> str:
        """What messages call a column: its name, or else its position."""
        return repr(self.names[column]) if self.names[column] else str(column + 1)

    def _note_others(self, chosen: list[int]) -> None:
        if self.unread:
            raise ValueError(
                f"{self.unread[0]}; if the draws are in {listed([self.label(k) for k in chosen])}, "
                "say so with --column"
            )
        if others := [self.label(k) for k in sorted(set(range(len(self.names))) - set(chosen))]:
            self.notes.append(f"left aside as row numbers, text or empty: column {listed(others)}")

    def _is_numeric(self, column: int) -> bool:
        return bool(self._first_values(column))

    def _truth_columns(self) -> list[int]:
        return [k for k in range(len(self.names)) if are_truths(self.words(k))]

    def _is_index(self, column: int) -> bool:
        head = self._first_values(column) or []
        unnamed = column == 0 and any(self.names[1:]) and self.names[0] in ("", "Unnamed: 0")
        if counts_rows(head) or not unnamed:
            return counts_rows(head)
        # R and pandas leave the index unnamed. A filter leaves it rising, and a shuffle distinct.
        whole = {value for value in head if value.is_integer() and value >= 0}
        if len(whole) == len(head) and (head == sorted(head) or max(head) <= self.most_rows(0)):
            return True
        raise ValueError(
            f"{self.source}: column 1 has no name, but does not look like row numbers; "
            "choose the draws with --column"
        )


class StreamedTable(Table):
    """A table that is read in `batches`."""

    def numbers(self, column: int) -> Numbers:
        batches = [batch for _, batch in self.batches([column])]
        return replace(batches[-1], values=np.concatenate([batch.values for batch in batches]))


def are_truths(words: set[str]) -> bool:
    """Whether there are `words`, and each is true or false."""
    return bool(words) and {word.lower() for word in words} <= TRUTHS.keys()


def counts_rows(values: list[float]) -> bool:
    """Whether `values` are 0, 1, 2, ... or 1, 2, 3, ..."""
    return len(values) > 1 and any(values == list(range(k, k + len(values))) for k in (0, 1))


def listed(items: list[str], count: int | None = None) -> str:
    """The first few of `items`, and how many more there are, of `count` if that is given."""
    more = (count or len(items)) - LISTED
    return ", ".join(items[:LISTED]) + (f" and {more:,} more" if more > 0 else "")


def _fold(name: str) -> str:
    # R's read.csv turns spaces into dots.
    return re.sub(r"[\s_.-]+", "", unicodedata.normalize("NFC", name).casefold())
