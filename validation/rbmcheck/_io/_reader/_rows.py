"""From text to rows of cells."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

SPACES = " "  # As a delimiter: any run of white space.
NO_DELIMITER = "\0"  # Never in the text, so each line is one cell.

_BLOCK_CHARACTERS = 1 << 20
# Excel's error values start with the same sign as a comment.
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?]|##+\s*$)")
_WORD = re.compile(r'"([^"]*)"|(\S+(?: [AaPp]\.?[Mm]\.?(?!\S))?)')


class Row(NamedTuple):
    """The trimmed cells that start on a line. A comment or an empty row has none."""

    line: int
    text: str
    cells: list[str]

    @property
    def is_comment(self) -> bool:
        return _COMMENT.match(self.text) is not None


def blocks(text: str, first_line: int = 1) -> Iterator[tuple[int, str]]:
    """`text` from `first_line` on, in pieces of whole rows, each with its first line's number."""
    start = 0
    for _ in range(first_line - 1):
        start = text.index("\n", start) + 1
    while start < len(text):
        end = text.find("\n", start + _BLOCK_CHARACTERS) + 1 or len(text)
        if text.find('"', start, end) >= 0 and text.count('"', start, end) % 2:
            # A quoted cell goes on, over the end of the line.
            end = text.find("\n", text.find('"', end)) + 1 or len(text)
        yield first_line, text[start:end]
        first_line += text.count("\n", start, end)
        start = end


def rows(block: str, first_line: int, delimiter: str, source: str) -> Iterator[Row]:
    """Every row of `block`, comments and empty ones included."""
    lines = block.split("\n")[:-1]
    index = 0
    while index < len(lines):
        text, used = lines[index], 1
        if not text or _COMMENT.match(text):
            cells = []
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


def plain_column(block: str, delimiter: str, width: int, column: int) -> list[str] | None:
    """A column of a block in which every line is a full row. `None` for any other block.

    This does in a few passes over the text what `rows` does line by line.
    """
    count = block.count("\n")
    if '"' in block:
        block = _unquoted(block, delimiter)
    if '"' in block or "#" in block:
        return None
    if delimiter == NO_DELIMITER:
        cells = block.split("\n")[:-1]
        return cells if all(map(str.strip, cells)) else None
    if delimiter == SPACES:
        cells, end = block.replace("\n", " \0 ").split(), "\0"
    else:
        cells, end = block.replace("\n", f"{delimiter}\n{delimiter}").split(delimiter)[:-1], "\n"
    if len(cells) != count * (width + 1) or cells[width :: width + 1].count(end) != count:
        return None
    chosen = cells[column :: width + 1]
    return chosen if all(map(str.strip, chosen)) else None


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
