"""Tables in text: CSV, TSV and plain columns."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import chain, islice

import numpy as np
from numpy.typing import NDArray

from rbmcheck._io._reader import _durations, _numbers
from rbmcheck._io._reader._decode import Text
from rbmcheck._io._reader._layout import Layout, figure_columns, is_figure, shortened
from rbmcheck._io._reader._rows import NO_DELIMITER, SPACES, Row, blocks, plain_cells, rows
from rbmcheck._io._reader._table import (
    LISTED,
    TRUTHS,
    Hints,
    Numbers,
    StreamedTable,
    are_truths,
    counts_rows,
    listed,
)

_FULL_PRECISION = 15  # Digits that a float always keeps. Counting further would only cost time.
_BATCH_ROWS, _BATCH_CELLS = 1000, 1 << 19  # A block of a wide table has too few rows to be quick.
_SUMMARY = re.compile(r"(grand )?totals?:?|sum:?|mean:?|average:?", re.IGNORECASE)
_R_WIDTH = 5  # R's write() puts so many numbers on a line.


class TextTable(StreamedTable):
    """Reads and splits the text a block at a time. Messages call each line a `unit`."""

    def __init__(
        self, text: Text, layout: Layout, hints: Hints, unit: str = "line", note_skips: bool = True
    ) -> None:
        self._text, self._layout, self._decimal, self._unit = text, layout, hints.decimal, unit
        self.source, self.names, self.notes = text.source, layout.names, text.notes + layout.notes
        self.units, self._note_skips, self._gaps = layout.units, note_skips, hints.gaps
        self._is_flat = not any(self.names) and self._runs_on(hints.flat)
        if self._is_flat:
            self.names = [""]
        elif unit != "record":
            self._refuse_summary_row()

    def batches(self, columns: list[int], labels: bool = False) -> Iterator[tuple[int, Numbers]]:
        words = [self.words(column) for column in columns]
        marks = self._decimal_marks([c for c, w in zip(columns, words, strict=True) if not w])
        timed = [labels and self.has_durations(column) for column in columns]
        finest: dict[int, tuple[int, int] | None] = {}
        for lines, block in self._columns(columns):
            for k, (column, cells) in enumerate(zip(columns, block, strict=True)):
                if labels and "#" in "".join(cells):  # An error must not pass for a missing value.
                    self._refuse_any(lines, cells, column, numbers_too=False)
                if timed[k]:
                    yield k, Numbers(self._seconds(lines, cells, column))
                    continue
                if are_truths(words[k]):
                    cells = [TRUTHS.get(cell.strip().lower(), cell) for cell in cells]
                elif labels and words[k]:
                    self._refuse_any(lines, cells, column, numbers_too=True)
                    found = [None if c in _numbers.NO_LABEL else c for c in map(str.strip, cells)]
                    yield k, Numbers(np.array(found, object))
                    continue
                spelled, floats = self._convert(lines, cells, marks.get(column, "."), column)
                if min(finest.get(k) or [0]) < _FULL_PRECISION:
                    finest[k] = _numbers.finer(finest.get(k), spelled)
                yield k, Numbers(floats, *finest[k] or ())

    def most_rows(self, column: int) -> int:
        # Each cell of a flat text is a row, and has a character or a delimiter.
        return self._text.size + 1 if self._is_flat else self._text.last_line

    def words(self, column: int) -> set[str]:
        if self._is_numeric(column):
            return set()
        return {cell for cell in self._head(column) if cell not in _numbers.NO_LABEL}

    def has_durations(self, column: int) -> bool:
        return any(_durations.seconds(word) is not None for word in self.words(column))

    def cells(self, column: int) -> list[str]:
        return [cell.strip() for _, [cells] in self._columns([column]) for cell in cells]

    def lines(self) -> NDArray[np.int64]:
        return np.concatenate([np.array(lines, np.int64) for lines, _ in self._columns([0])])

    def place(self, row: int, column: int = 0) -> str:
        lines = chain.from_iterable(lines for lines, _ in self._columns([column]))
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

    def _head(self, column: int) -> list[str]:
        """The first cells of a column, leaving out the empty ones."""
        cells = [cell for row in self._layout.head for cell in row.cells[column : column + 1]]
        return list(filter(None, cells))

    def _first_values(self, column: int) -> list[float] | None:
        return [v for cell in self._head(column) if (v := _numbers.parse(cell)) is not None] or None

    def _is_numeric(self, column: int) -> bool:
        """One number is enough: the other cells are reported when the column is read."""
        cells = self._head(column)
        if any(map(_is_value, cells)):
            return True
        if not set(cells) <= _numbers.NO_LABEL:
            return all(map(_numbers.is_missing, cells))
        later = self._late_cells.get(column)
        return bool(cells) if later is None else _is_value(later)

    @cached_property
    def _late_cells(self) -> dict[int, str]:
        """The first value in each column that has none at its top."""
        empty = [k for k in range(len(self.names)) if set(self._head(k)) <= _numbers.NO_LABEL]
        late: dict[int, str] = {}
        for _, block in self._columns(empty):
            for column, cells in zip(empty, block, strict=True):
                if values := set(map(str.strip, cells)) - _numbers.NO_LABEL:
                    late.setdefault(column, min(values))
        return late

    def _columns(self, columns: list[int]) -> Iterator[tuple[list[int], list[list[str]]]]:
        """The lines and the cells of these columns, some rows at a time, in one pass."""
        lines: list[int] = []
        held: list[list[str]] = [[] for _ in columns]
        for more, cells, stride in self._blocks():
            lines += more
            for own, column in zip(held, columns, strict=True):
                own += cells[column::stride]
            if len(lines) >= min(_BATCH_ROWS, _BATCH_CELLS / len(columns)):
                yield lines, held
                lines, held = [], [[] for _ in columns]
        if lines:
            yield lines, held

    def _blocks(self) -> Iterator[tuple[Sequence[int], list[str], int]]:
        """The lines of a block's rows, their cells, and the cells from one row to the next."""
        layout, skipped, width = self._layout, _Skipped(), len(self.names)
        for row in layout.above:
            under_header = layout.header_line and row.line > layout.header_line
            if under_header and row.text and self._is_missing_draw(row):
                yield [row.line], [""] * width, width
            else:
                skipped.add(row)
        for first, block in blocks(self._text, layout.head[0].line, self._is_flat):
            if width == len(layout.names) and block.endswith("\n"):
                plain = plain_cells(block, layout.delimiter, width)
                if plain is not None:
                    yield range(first, first + len(plain) // (width + 1)), plain, width + 1
                    continue
            lines, cells = [], []
            for row in rows(block, first, layout.delimiter, self.source):
                found = self._take(row) if row.cells or self._is_missing_draw(row) else []
                lines += [row.line] * (len(found) // width)
                cells += found
                if not found:
                    skipped.add(row)
            yield lines, cells, width
        if self._note_skips:
            self._note_skips = False
            self.notes += skipped.notes(self._unit)

    def _is_missing_draw(self, row: Row) -> bool:
        """Many programs write one as an empty row. Row numbers can show that none is lost."""
        if self._gaps == "skip" or self._is_flat or row.is_comment or row.line > self._last_filled:
            return False
        lone = len(self.names) == 1 and self.names[0]
        if not (row.text.strip(" ") or lone or self._unit == "row") or self._is_numbered:
            return False
        if self._gaps == "refuse":
            raise ValueError(
                f"{self._at(row.line)} is empty, and may be a missing draw; "
                "remove it, write NaN there, or give --allow-nan"
            )
        return True

    @cached_property
    def _is_numbered(self) -> bool:
        return len(self.names) > 1 and counts_rows(self._first_values(0) or [])

    @cached_property
    def _last_filled(self) -> int:
        """The last line with more than delimiters."""
        end = len(self._text.tail.rstrip(f"\n {self._layout.delimiter}"))
        return self._text.last_line - self._text.tail.count("\n", end)

    def _take(self, row: Row) -> list[str]:
        cells, width = row.cells, len(self._layout.names)
        if self._is_flat:
            return cells if cells[-1] or not cells[1:] else cells[:-1]
        # Spreadsheets leave off empty cells at the end. Between spaces, no one knows which is gone.
        if any(cells[width:]) or (len(cells) < width and self._layout.delimiter == SPACES):
            self._refuse_any([row.line] * len(cells), cells, None, numbers_too=False)
            remedy = "; if every number is a draw, give --flat" * (not any(self.names))
            raise ValueError(
                f"{self._at(row.line)}: {len(cells)} cells where the table has "
                f"{width} columns: {shortened(row.text)}{remedy}"
            )
        return cells[:width] + [""] * (width - len(cells))

    def _refuse_any(
        self, lines: Sequence[int], cells: list[str], column: int | None, numbers_too: bool
    ) -> None:
        """Refuse the first cell in which a program reports a failure, or a number among labels."""
        for cell in dict.fromkeys(cells):
            cause = _numbers.failure(cell)
            if cause or (numbers_too and _is_value(cell)):
                raise ValueError(
                    f"{self._at(lines[cells.index(cell)])}: {shortened(cell.strip())} "
                    + ("" if column is None else f"in column {self.label(column)} ")
                    + f"is {cause or 'a number among words'}"
                )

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
                self._refuse_any([line], [cell], column, numbers_too=False)
                other = "" if _numbers.parse(cell) is None else f" with the decimal mark {mark!r}"
                raise ValueError(
                    f"{self._at(line)}: {shortened(cell.strip())} in column "
                    f"{self.label(column)} is not a number{other}"
                )
            spelled.append(number)
        return spelled, np.array(spelled, float)

    def _seconds(self, lines: Sequence[int], cells: list[str], column: int) -> NDArray[np.float64]:
        values = []
        for line, cell in zip(lines, map(str.strip, cells), strict=True):
            values.append(_durations.seconds(cell))
            if values[-1] is None and cell != "NaT" and cell not in _numbers.NO_LABEL:
                raise ValueError(
                    f"{self._at(line)}: {shortened(cell)} in column {self.label(column)} "
                    "is not a duration, such as 0 days 00:01:02.5"
                )
        return np.array(values, float)

    def _decimal_marks(self, columns: list[int]) -> dict[int, str]:
        """The mark that each column shows, or else the one that its neighbours show."""
        if self._decimal or not columns:
            return dict.fromkeys(columns, self._decimal or ".")
        marks: dict[int, str] = {}
        doubts: dict[int, tuple[int, str]] = {}
        for lines, block in self._columns(columns):
            for column, cells in zip(columns, block, strict=True):
                if column in marks or not any(map("".join(cells).__contains__, ".,")):
                    continue
                if mark := _numbers.shown_mark(cells):
                    marks[column] = mark
                elif column not in doubts:
                    pairs = zip(lines, cells, strict=True)
                    if doubt := next(((k, c) for k, c in pairs if _numbers.is_ambiguous(c)), None):
                        doubts[column] = doubt
            if len(marks) == len(columns):
                break
        return {c: self._settled(*doubt) for c, doubt in doubts.items() if c not in marks} | marks

    @cached_property
    def _mark_at_top(self) -> str | None:
        return _numbers.shown_mark(cell for row in self._layout.head for cell in row.cells)

    def _settled(self, line: int, cell: str) -> str:
        if self._mark_at_top:
            return self._mark_at_top
        # Semicolons are used where the comma is the decimal mark.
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
        figures = figure_columns(layout.head[:-1])
        above = {cell for row in layout.head[:-1] for cell in row.cells[:1]}
        for column, cell in enumerate(last.cells):
            new_name = not column and _SUMMARY.fullmatch(cell) and above and cell not in above
            if new_name or (column in figures and cell and not is_figure(cell)):
                raise ValueError(
                    f"{self._at(self._last_filled)}: {shortened(cell)} in column "
                    f"{self.label(column)} is not a number; if the row is a summary, remove it"
                )


def _is_value(cell: str) -> bool:
    """Whether `cell` is a number that is not missing, or a program's failure to give one."""
    value = _numbers.parse(cell)
    return (value is not None and not math.isnan(value)) or bool(_numbers.failure(cell))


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
