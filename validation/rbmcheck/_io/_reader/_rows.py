"""From text to rows of cells."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from rbmcheck._io._reader._decode import Text

SPACES = " "  # As a delimiter: any run of white space.
NO_DELIMITER = "\0"  # Never in the text, so each line is one cell.

_BLOCK_CHARACTERS = 1 << 20
_LONGEST_LINE = 64 * 10**6
_LONGEST_QUOTE = 1 << 18  # More than the csv module allows in a cell.
_BETWEEN_CELLS = (";", "\t", "|", '",', " ", ",")
# Excel's error values start with the same sign as a comment.
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0_]+[!?]|##+\s*$)")
_WORD = re.compile(r'"([^"]*)"|(\S+(?: [AaPp]\.?[Mm]\.?(?!\S))?)')


class Row(NamedTuple):
    """The trimmed cells that start on a line. A comment or an empty row has none."""

    line: int
    text: str
    cells: list[str]

    @property
    def is_comment(self) -> bool:
        return _COMMENT.match(self.text) is not None


def is_one_row(text: Text) -> bool:
    """Whether `text` has just one line that is neither empty nor a comment."""
    above = text.head.split("\n")[: max(0, text.last_line - 1)]
    return len(above) == text.last_line - 1 and all(
        not line.strip() or _COMMENT.match(line) for line in above
    )


def blocks(text: Text, first_line: int = 1, cut_lines: bool = False) -> Iterator[tuple[int, str]]:
    """`text` from `first_line` on, in pieces of whole rows, each with its first line's number.

    A very long line is cut between cells, if `cut_lines` or if it is the only row. Such a piece
    does not end with a newline.
    """
    cut_lines, line, held = cut_lines or is_one_row(text), 1, ""
    for piece in text.pieces(_BLOCK_CHARACTERS):
        held += piece
        if line < first_line:
            *dropped, held = held.split("\n", first_line - line)
            line += len(dropped)
        if len(held) < _BLOCK_CHARACTERS // 2 or line < first_line:
            continue
        end = _end_of_rows(held)
        if not end and cut_lines and "\n" not in held and not _COMMENT.match(held):
            end = next((held.rfind(s, 0, -1) + len(s) for s in _BETWEEN_CELLS if s in held[:-1]), 0)
        if end:
            yield line, held[:end]
            line, held = line + held.count("\n", 0, end), held[end:]
        elif len(held) > _LONGEST_LINE:
            raise ValueError(
                f"{text.source}, line {line} has over {_LONGEST_LINE:,} characters, "
                "which is the limit; write a line for each draw"
            )
    if held:
        yield line, held


def _end_of_rows(held: str) -> int:
    """Just after the last newline that is not inside a quoted cell, or 0."""
    end = last = held.rfind("\n") + 1
    quotes = held.count('"', 0, end) if '"' in held else 0
    while quotes % 2:
        start = held.rfind("\n", 0, held.rfind('"', 0, end)) + 1
        quotes, end = quotes - held.count('"', start, end), start
    return last if last - end > _LONGEST_QUOTE else end


def rows(block: str, first_line: int, delimiter: str, source: str) -> Iterator[Row]:
    """Every row of `block`, comments and empty ones included."""
    lines = block.removesuffix("\n").split("\n")
    index = 0
    while index < len(lines):
        text, used = lines[index], 1
        if not text or _COMMENT.match(text):
            cells = []
        elif delimiter == SPACES and not any(sign in text for sign in '"mM'):
            cells = text.split()
        elif delimiter == SPACES:
            cells = [quoted or bare for quoted, bare in _WORD.findall(text)]
        elif '"' in text:
            cells, used = _quoted_row(lines, index, delimiter)
            if not used:
                raise ValueError(f"{source}, line {first_line + index}: a quote is never closed")
        else:
            cells = text.split(delimiter)
        cells = [cell.strip() for cell in cells]
        # pandas writes a missing value in a lone column as "", which is not an empty row.
        yield Row(first_line + index, text, cells if any(cells) or text.strip() == '""' else [])
        index += used


def _quoted_row(lines: list[str], start: int, delimiter: str) -> tuple[list[str], int]:
    """The cells, and how many lines they take: 0 if they never end."""
    # The reader asks for the line after the last only from inside a quote.
    following = (lines[k] + "\n" for k in range(start, len(lines) + 1))
    reader = csv.reader(following, delimiter=delimiter, skipinitialspace=True)
    try:
        return next(reader), reader.line_num
    except (csv.Error, IndexError):
        return [], 0


def plain_cells(block: str, delimiter: str, width: int) -> list[str] | None:
    """The cells of a block in which every line is a full row. `None` for any other block.

    Each row is followed by a mark, so column k is `cells[k :: width + 1]`.
    This does in a few passes over the text what `rows` does line by line.
    """
    count = block.count("\n")
    if '"' in block:
        block = _unquoted(block, delimiter)
    if '"' in block or "#" in block:
        return None
    if delimiter == SPACES:
        cells, end = block.replace("\n", " \0 ").split(), "\0"
    else:
        cells, end = block.replace("\n", f"{delimiter}\n{delimiter}").split(delimiter)[:-1], "\n"
    if len(cells) != count * (width + 1) or cells[width :: width + 1].count(end) != count:
        return None
    rows = range(0, len(cells), width + 1)
    filled = all(map(str.strip, cells[:: width + 1]))
    return cells if filled or all(any(map(str.strip, cells[k : k + width])) for k in rows) else None


def _unquoted(block: str, delimiter: str) -> str:
    """`block` without its quotes, if they protect nothing, as around R's row numbers."""
    parts = block.split('"')
    quoted = parts[1::2]
    inside = "".join(quoted)
    whole_cells = (
        block.count(f'"{delimiter}') + block.count('"\n')
        == len(quoted)
        == (block.count(f'{delimiter}"') + block.count('\n"') + block.startswith('"'))
    )
    needless = whole_cells and all(quoted) and not any(c in inside for c in (delimiter, "\n", "\t"))
    return "".join(parts) if needless else block
