"""Zip archives: numpy's `.npz`, and Excel's workbooks."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import closing
from datetime import timedelta
from functools import partial
from typing import Any
from zipfile import ZIP_DEFLATED, ZIP_STORED, ZipFile

from rbmcheck._io._bytes import Bytes, pieces_of
from rbmcheck._io._reader import _packed
from rbmcheck._io._reader._array import ArrayTable
from rbmcheck._io._reader._bundle import Bundle
from rbmcheck._io._reader._decode import Text
from rbmcheck._io._reader._layout import find_layout
from rbmcheck._io._reader._numbers import is_ambiguous
from rbmcheck._io._reader._packed import Refusal, reading
from rbmcheck._io._reader._table import HEAD_ROWS, Hints, Table, listed
from rbmcheck._io._reader._text import TextTable

_SHEET_ROWS = 2**20  # Excel's own limit


def read_archive(data: Bytes, source: str, hints: Hints) -> Table:
    with reading(source, "workbook or .npz"):
        archive = ZipFile(data.rewound())
    names = archive.namelist()
    is_workbook = "xl/workbook.xml" in names
    # With these two methods, `zipfile` never expands a member past its stated size.
    known = all(each.compress_type in (ZIP_STORED, ZIP_DEFLATED) for each in archive.infolist())
    if not known or not (is_workbook or all(name.endswith(".npy") for name in names)):
        raise ValueError(
            f"{source} is a zip archive, but neither an .xlsx workbook nor .npz; "
            "unpack it, or save the numbers as CSV"
        )
    limit = _packed.MOST_IN_MEMORY if is_workbook else _packed.most_on_disk(data)
    _packed.require_within(sum(each.file_size for each in archive.infolist()), limit, source)
    if is_workbook:
        return _read_workbook(data, source, hints)
    return Bundle(source, _arrays(archive, source))


def _arrays(archive: ZipFile, source: str) -> Iterator[tuple[str, partial[ArrayTable]]]:
    spool = Bytes.spooled()
    for member in archive.infolist():
        with reading(source, ".npz"), archive.open(member) as stream:
            content = spool.add_part(pieces_of(stream))
        yield member.filename.removesuffix(".npy"), partial(ArrayTable, content)


def _read_workbook(data: Bytes, source: str, hints: Hints) -> Table:
    """A sheet is read as the text that Excel would save, so its rows count as lines."""
    load = _packed.from_extra("openpyxl", "excel", source).load_workbook
    with (
        reading(source, "workbook"),
        closing(load(data.rewound(), read_only=True, data_only=True, keep_links=False)) as book,
    ):
        sheet, notes = _choose_sheet(book.worksheets, hints.sheet, source)
        lines = _lines(sheet, hints.durations)
        text = Text.of(_packed.capped(lines, _packed.MOST_IN_MEMORY, source), source)
    if not text.tail:
        raise ValueError(f"{source} has no rows; formulas have no values until Excel saves them")
    text.notes += notes
    return TextTable(text, find_layout(text, hints, "\t"), hints, unit="row")


def _choose_sheet(sheets: list[Any], wanted: str | None, source: str) -> tuple[Any, list[str]]:
    for sheet in sheets:
        sheet.reset_dimensions()  # Some programs state too few rows.
    if wanted is not None:
        for sheet in sheets:
            if sheet.title.casefold() == wanted.casefold():
                return sheet, []
        titles = listed([repr(sheet.title) for sheet in sheets])
        raise Refusal(f"{source} has no sheet {wanted!r}; it has {titles}")
    filled = [sheet for sheet in sheets if any(line.strip() for line in _lines(sheet))]
    first, *others = sorted(filled or sheets[:1], key=_unlikeliness)
    titles = listed([repr(sheet.title) for sheet in others])
    return first, [f"read the sheet {first.title!r}, and not {titles}"] * bool(others)


def _unlikeliness(sheet: Any) -> tuple[bool, bool]:
    """A hidden sheet is passed over, and so is one of notes."""
    top = sheet.iter_rows(max_row=HEAD_ROWS, values_only=True)
    numbers = any(isinstance(value, int | float) for row in top for value in row)
    return sheet.sheet_state != "visible", not numbers


def _lines(sheet: Any, durations: bool = False) -> Iterator[str]:
    for count, row in enumerate(sheet.iter_rows(), 1):
        if count > _SHEET_ROWS:
            raise ValueError(f"a sheet has over {_SHEET_ROWS:,} rows")
        line, cells = io.StringIO(), [_spelled(cell.value, durations) for cell in row]
        # pandas writes a missing value as an empty string, which is not an empty cell.
        filled = any(cells) or (len(row) == 1 and row[0].data_type in ("s", "inlineStr"))
        csv.writer(line, delimiter="\t", lineterminator="\n").writerow(cells if filled else [])
        yield line.getvalue()


def _spelled(value: object, durations: bool) -> str:
    """A date is `2024-01-31 07:30:00`. A time is `07:30:00`, as is a duration unless asked."""
    if isinstance(value, timedelta) and durations:
        return f"{value.days} days {_spelled(value % timedelta(days=1), False)}"
    if isinstance(value, timedelta) and value >= timedelta():
        hours, rest = divmod(value, timedelta(hours=1))
        return f"{hours:02}{str(rest)[1:]}"
    text = "" if value is None else re.sub(r"[^\S ]+", " ", str(value)).strip()
    # The exponent says that the point in 1.234 does not part thousands.
    return text + "e0" if isinstance(value, float) and is_ambiguous(text) else text
