"""Tables in text: CSV, TSV and plain columns."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice

import numpy as np
from numpy.typing import NDArray

from rbmcheck._io._reader import _numbers
from rbmcheck._io._reader._decode import Text
from rbmcheck._io._reader._layout import Layout, figure_columns, is_figure, shortened
from rbmcheck._io._reader._rows import NO_DELIMITER, SPACES, Row, blocks, plain_column, rows
from rbmcheck._io._reader._table import LISTED, Hints, Numbers, StreamedTable, counts_rows, listed

_FULL_PRECISION = 15  # Digits that a float always keeps. Counting further would only cost time.
_R_WIDTH = 5  # R's write() puts so many numbers on a line.


class TextTable(StreamedTable):
    """Reads and splits the text a block at a time. Messages call each line a `unit`."""

    def __init__(
        self, text: Text, layout: Layout, hints: Hints, unit: str = "line", note_skips: bool = True
    ) -> None:
        self._text, self._layout, self._decimal, self._unit = text, layout, hints.decimal, unit
        self.source, self.names, self.notes = text.source, layout.names, text.notes + layout.notes
        self.units, self._note_skips = layout.units, note_skips
        self._is_flat = not any(self.names) and self._runs_on(hints.flat)
        if self._is_flat:
            self.names = [""]
        elif unit != "record":
            self._refuse_summary_row()

    def batches(self, columns: list[int]) -> Iterator[tuple[int, Numbers]]:
        for k, column in enumerate(columns):
            mark = self._decimal or self._decimal_mark(column)
            finest: tuple[int, int] | None = None
            for lines, cells in self._column(column):
                if not cells:
                    continue
                spelled, floats = self._convert(lines, cells, mark, column)
                if finest is None or min(finest) < _FULL_PRECISION:
                    finest = _numbers.finer(finest, spelled)
                yield k, Numbers(floats, *finest or ())

    def cells(self, column: int) -> list[str]:
        return [cell.strip() for _, cells in self._column(column) for cell in cells]

    def lines(self) -> NDArray[np.int64]:
        return np.concatenate([np.array(lines, np.int64) for lines, _ in self._column(0)])

    def place(self, row: int, column: int = 0) -> str:
        lines = chain.from_iterable(lines for lines, _ in self._column(column))
        return self._at(next(islice(lines, row, None)))

    def _at(self, line: int) -> str:
        return f"{self.source}, {self._unit} {line}"

    def _runs_on(self, flat: bool | None) -> bool:
        """Whether the lines of a text with no header are just one long list of numbers."""
        head, delimiter = self._layout.head, self._layout.delimiter
        if flat:
            numbered = len(head) > _R_WIDTH and counts_rows(self._first_values(0) or [])
            return not numbered and all(map(is_figure, filter(None, head[0].cells[:_R_WIDTH])))
        if len(head) == 1 and self.names[1:] and self._unit != "record":
            self.notes.append("the only row is read as a column")
            return True
        if flat is False or delimiter != SPACES or counts_rows(self._first_values(0) or []):
            return False
        last = self._text.tail.rpartition("\n")[2].split()
        full = [row.cells for row in head if row.line < self._text.last_line]
        if len(last) >= _R_WIDTH or {len(cells) for cells in full} != {_R_WIDTH}:
            return False
        if wrapped := all(map(is_figure, [*full[0], *last])):
            self.notes.append("five to a line and fewer on the last, as from R: all are draws")
        return wrapped

    def _first_values(self, column: int) -> list[float] | None:
        cells = [cell for row in self._layout.head for cell in row.cells[column : column + 1]]
        values = [_numbers.parse(cell) for cell in cells if cell]
        # A few bad cells do not make it text: they are reported when it is read.
        numbers = [value for value in values if value is not None]
        return numbers if 2 * len(numbers) > len(values) else None

    def _column(self, column: int) -> Iterator[tuple[Sequence[int], list[str]]]:
        """The lines and the cells of a column, a block at a time."""
        layout, skipped = self._layout, _Skipped()
        for row in layout.above:
            skipped.add(row)
        for first, block in blocks(self._text, layout.head[0].line, self._is_flat):
            if not self._is_flat or len(layout.names) == 1:
                plain = plain_column(block, layout.delimiter, len(layout.names), column)
                if plain is not None and block.endswith("\n"):
                    yield range(first, first + len(plain)), plain
                    continue
            lines, cells = [], []
            for row in rows(block, first, layout.delimiter, self.source):
                found = self._take(row, column) if row.cells else []
                lines += [row.line] * len(found)
                cells += found
                if not found:
                    skipped.add(row)
            yield lines, cells
        if self._note_skips:
            self._note_skips = False
            self.notes += skipped.notes(self._unit)

    def _take(self, row: Row, column: int) -> list[str]:
        cells, width = row.cells, len(self._layout.names)
        if self._is_flat:
            return cells if cells[-1] or not cells[1:] else cells[:-1]
        # Spreadsheets leave off empty cells at the end. Between spaces, no one knows which is gone.
        if any(cells[width:]) or (len(cells) < width and self._layout.delimiter == SPACES):
            remedy = "; if every number is a draw, give --flat" * (not any(self.names))
            raise ValueError(
                f"{self._at(row.line)}: {len(cells)} cells where the table has "
                f"{width} columns: {shortened(row.text)}{remedy}"
            )
        return cells[column : column + 1] or [""]

    def _convert(
        self, lines: Sequence[int], cells: list[str], mark: str, column: int
    ) -> tuple[list[str], NDArray[np.float64]]:
        """The cells in Python's spelling, and their values."""
        joined = "\0".join(cells)
        foreign = "_" in joined or not joined.isascii() or (mark == "," and "." in joined)
        if not foreign and max(map(len, cells)) <= _numbers.LONGEST:
            usual = f"{joined}\0".replace("NA\0", "nan\0").replace(mark, ".").lower()[:-1]
            usual = usual.replace("d", "e")  # Fortran's exponent
            spelled = cells if usual == joined else usual.split("\0")
            with suppress(ValueError):  # Then some cell needs the full rules.
                return spelled, np.fromiter(map(float, spelled), float, len(spelled))
        spelled = []
        for line, cell in zip(lines, cells, strict=True):
            number = _numbers.standardise(cell, mark)
            if number is None:
                other = "" if _numbers.parse(cell) is None else f" with the decimal mark {mark!r}"
                raise ValueError(
                    f"{self._at(line)}: {shortened(cell.strip())} in column "
                    f"{self.label(column)} is not a number{other}"
                )
            spelled.append(number)
        return spelled, np.array(spelled, float)

    def _decimal_mark(self, column: int) -> str:
        """The mark that this column shows, or else the one that its neighbours show."""
        doubtful = None
        for lines, cells in self._column(column):
            if mark := _numbers.shown_mark(cells):
                return mark
            if doubtful is None and any(mark in "".join(cells) for mark in ".,"):
                pairs = zip(lines, cells, strict=True)
                doubtful = next(((k, c) for k, c in pairs if _numbers.is_ambiguous(c)), None)
        if doubtful is None:
            return "."
        if mark := _numbers.shown_mark(cell for row in self._layout.head for cell in row.cells):
            return mark
        # Semicolons are used where the comma is the decimal mark.
        line, cell = doubtful
        customary = "," if self._layout.delimiter == ";" else "."
        if customary in cell:
            return customary
        raise ValueError(
            f"{self._at(line)}: in {shortened(cell.strip())} the mark may start the "
            "decimals or part the thousands; say which with --decimal ',' or --decimal '.'"
        )

    def _refuse_summary_row(self) -> None:
        """A last row such as `Total, 31.4` would otherwise pass for data."""
        layout = self._layout
        end = self._text.tail.rstrip(f"\n {layout.delimiter}")
        tail = end.rpartition("\n")[2]
        if layout.delimiter == NO_DELIMITER or tail.count('"') % 2 or tail == end:
            return
        [last] = rows(tail + "\n", 0, layout.delimiter, self.source)
        for column in figure_columns(layout.head[:-1]):
            cell = "".join(last.cells[column : column + 1])
            if cell and not is_figure(cell):
                line = self._text.last_line - self._text.tail.count("\n", len(end))
                raise ValueError(
                    f"{self._at(line)}: {shortened(cell)} in column {self.label(column)} "
                    "is not a number; if the row is a summary, remove it"
                )


class _Skipped:
    """How many lines were comments or empty, and the first few of each kind."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._lines: dict[str, list[str]] = {"comments": [], "empty": []}

    def add(self, row: Row) -> None:
        kind = "comments" if row.is_comment else "empty"
        self._counts[kind] += 1
        if self._counts[kind] <= LISTED:
            self._lines[kind].append(str(row.line))

    def notes(self, unit: str) -> list[str]:
        return [
            f"skipped as {kind}: {unit}{'s' * (len(lines) > 1)} {listed(lines, self._counts[kind])}"
            for kind, lines in self._lines.items()
            if lines
        ]
