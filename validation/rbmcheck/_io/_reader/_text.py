"""Tables in text: CSV, TSV and plain columns."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from rbmcheck._io._reader import _numbers
from rbmcheck._io._reader._layout import figure_columns, find_layout, is_figure, shortened
from rbmcheck._io._reader._rows import NO_DELIMITER, SPACES, Row, blocks, plain_column, rows
from rbmcheck._io._reader._table import Numbers, Table, listed

_FULL_PRECISION = 15  # Digits that a float always keeps. Counting further would only cost time.
_TAIL_CHARACTERS = 1 << 12


class TextTable(Table):
    """Keeps the text whole and splits it a block at a time, so that memory stays near its size."""

    def __init__(
        self, source: str, text: str, notes: list[str], decimal: str | None, header: bool | None
    ) -> None:
        self._layout = layout = find_layout(text, source, decimal, header)
        self._text, self._decimal = text, decimal
        self.source, self.names, self.notes = source, layout.names, notes + layout.notes
        self._skips_noted = False
        self._is_row_vector = len(layout.head) == 1 and len(self.names) > 1 and not any(self.names)
        if self._is_row_vector:
            self.names = [""]
            self.notes.append("the only row is read as a column")
        else:
            self._refuse_summary_row()

    def numbers(self, column: int) -> Numbers:
        mark = self._decimal or self._decimal_mark(column)
        values = []
        finest: tuple[int, int] | None = None
        for lines, cells in self._column(column):
            if not cells:
                continue
            spelled, floats = self._convert(lines, cells, mark, column)
            values.append(floats)
            if finest is None or min(finest) < _FULL_PRECISION:
                finest = _numbers.finer(finest, spelled)
        return Numbers(np.concatenate(values), *finest or ())

    def cells(self, column: int) -> list[str]:
        return [cell.strip() for _, cells in self._column(column) for cell in cells]

    def lines(self) -> NDArray[np.int64]:
        return np.concatenate([np.array(lines, np.int64) for lines, _ in self._column(0)])

    def _first_values(self, column: int) -> list[float] | None:
        cells = [cell for row in self._layout.head for cell in row.cells[column : column + 1]]
        values = [_numbers.parse(cell) for cell in cells if cell]
        # A few bad cells do not make it text: they are reported when it is read.
        numbers = [value for value in values if value is not None]
        return numbers if 2 * len(numbers) > len(values) else None

    def _column(self, column: int) -> Iterator[tuple[Sequence[int], list[str]]]:
        """The lines and the cells of a column, a block at a time."""
        layout, skipped = self._layout, list(self._layout.above)
        for first, block in blocks(self._text, layout.head[0].line):
            plain = plain_column(block, layout.delimiter, len(layout.names), column)
            if plain is not None and not self._is_row_vector:
                yield range(first, first + len(plain)), plain
                continue
            lines, cells = [], []
            for row in rows(block, first, layout.delimiter, self.source):
                found = self._take(row, column) if row.cells else []
                lines += [row.line] * len(found)
                cells += found
                if not found:
                    skipped.append(row)
            yield lines, cells
        if not self._skips_noted:
            self._skips_noted = True
            for kind, comment in (("comments", True), ("empty", False)):
                if numbers := [str(row.line) for row in skipped if row.is_comment == comment]:
                    plural = "s" * (len(numbers) > 1)
                    self.notes.append(f"skipped as {kind}: line{plural} {listed(numbers)}")

    def _take(self, row: Row, column: int) -> list[str]:
        cells, width = row.cells, len(self._layout.names)
        if self._is_row_vector:
            return cells if cells[-1] else cells[:-1]
        # Spreadsheets leave off empty cells at the end. Between spaces, no one knows which is gone.
        if any(cells[width:]) or (len(cells) < width and self._layout.delimiter == SPACES):
            raise ValueError(
                f"{self.source}, line {row.line}: {len(cells)} cells where the table has "
                f"{width} columns: {shortened(row.text)}"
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
            spelled = cells if usual == joined else usual.split("\0")
            with suppress(ValueError):  # Then some cell needs the full rules.
                return spelled, np.fromiter(map(float, spelled), float, len(spelled))
        spelled = []
        for line, cell in zip(lines, cells, strict=True):
            number = _numbers.standardise(cell, mark)
            if number is None:
                other = "" if _numbers.parse(cell) is None else f" with the decimal mark {mark!r}"
                raise ValueError(
                    f"{self.source}, line {line}: {shortened(cell.strip())} in column "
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
            f"{self.source}, line {line}: in {shortened(cell.strip())} the mark may start the "
            "decimals or part the thousands; say which with --decimal ',' or --decimal '.'"
        )

    def _refuse_summary_row(self) -> None:
        """A last row such as `Total, 31.4` would otherwise pass for data."""
        layout = self._layout
        tail = self._text[-_TAIL_CHARACTERS:].rstrip(f"\n {layout.delimiter}").rpartition("\n")[2]
        if layout.delimiter == NO_DELIMITER or tail.count('"') % 2:
            return
        [last] = rows(tail + "\n", 0, layout.delimiter, self.source)
        for column in figure_columns(layout.head[:-1]):
            cell = "".join(last.cells[column : column + 1])
            if cell and not is_figure(cell):
                line = self._text.count("\n", 0, self._text.rindex(tail)) + 1
                raise ValueError(
                    f"{self.source}, line {line}: {shortened(cell)} in column {self.label(column)} "
                    "is not a number; if the row is a summary, remove it"
                )
