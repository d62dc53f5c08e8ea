"""Work out from the top of a file how it is laid out: delimiter, title, header and first row."""

import re
from collections import Counter
from dataclasses import dataclass, field

from rbmcheck._io._reader._decode import Text
from rbmcheck._io._reader._durations import WITH_CLOCK
from rbmcheck._io._reader._numbers import LONGEST, failure, parse, standardise
from rbmcheck._io._reader._rows import NO_DELIMITER, SPACES, Row, blocks, is_one_row, rows
from rbmcheck._io._reader._table import HEAD_ROWS, Hints, are_truths, counts_rows

_HEAD_COLUMNS = 200  # A row vector may have millions.
_CHANCE_RUN = 5  # So few whole parts may count 0, 1, 2, ... by chance.
_DECLARED = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)  # Excel's way to name the delimiter.
_QUOTED = re.compile(r'"[^"]*"')
# Clock times, dates and mistyped numbers are data too: they must not pass for a header.
_FIGURES = re.compile(r"[-+−.,:/\s]*\d[-+.,:/%\s\de]*([ap]\.?m\.?)?", re.IGNORECASE)
_UNIT = re.compile(
    r"|h|hrs?|hours?|mins?|minutes?|s|secs?|seconds?|d|days?|.*h:mm.*|.*(/|\bper ).+", re.IGNORECASE
)
_LABELS_TOO = {"none", "missing"}  # They stand for no number, but make no column one of numbers.
_NUMBER_IN_WORDS = re.compile(r"^\W*(\w+ )?-?\d+[.,]\d+ ?\w*\W*$")


@dataclass
class Layout:
    """How to split the rows, what the columns are called, and the first rows of data."""

    delimiter: str
    names: list[str]
    head: list[Row]
    above: list[Row]  # Comments and empty rows before the data.
    notes: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    header_line: int | None = None


def find_layout(text: Text, hints: Hints, delimiter: str | None = None) -> Layout:
    """The layout of `text`. `hints` and `delimiter` overrule what the text suggests."""
    source, header, declared = text.source, hints.header, _DECLARED.match(text.head)
    if declared:
        delimiter = declared[1]
    elif delimiter is None:
        lines = [row.text for row in _top(text, 1, NO_DELIMITER) if row.cells]
        delimiter = _delimiter(lines, source, hints.decimal, header)
    top = _top(text, 2 if declared else 1, delimiter)
    full = [row for row in top if row.cells]
    titles, names_row, head = _split(full, header)
    if not head:
        raise ValueError(f"{source} has no rows of numbers")
    above = [row for row in top if not row.cells and row.line < head[0].line]
    layout = Layout(delimiter, [""] * _usual_width(head), head, above)
    for row in titles:
        if is_units := bool(names_row and row.line > names_row.line):
            layout.units = row.cells
        kind = "units" if is_units else "a title"
        layout.notes.append(f"line {row.line} skipped as {kind}: {shortened(row.text)}")
    if names_row:
        layout.names, layout.header_line = _names(names_row, layout, source), names_row.line
        if all(parse(cell) is not None for cell in names_row.cells) and header is None:
            layout.notes.append(
                f"line {names_row.line} taken for the numbered header that pandas writes "
                "(--no-header reads it as data)"
            )
    elif above and above[-1].is_comment and ":" not in above[-1].text:
        # numpy.savetxt writes the header as a comment.
        [row] = rows(above[-1].text.lstrip("# ") + "\n", 0, delimiter, source)
        if len(row.cells) == len(layout.names):
            layout.names = row.cells
    return layout


def known_layout(text: Text, delimiter: str, names: list[str] | None = None) -> Layout:
    """The layout of a text that has only data."""
    head = [row for row in _top(text, 1, delimiter) if row.cells]
    if not head:
        raise ValueError(f"{text.source} has no rows of numbers")
    return Layout(delimiter, names or [""] * _usual_width(head), head, [])


def shortened(text: str) -> str:
    """`text` in quotes, cut to a length that suits a message."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def is_figure(cell: str) -> bool:
    """Whether `cell` is a number, a missing number, or meant as something of the kind."""
    return bool(cell) and (
        parse(cell) is not None
        or bool(_FIGURES.fullmatch(cell[:LONGEST]) or failure(cell) or WITH_CLOCK.fullmatch(cell))
    )


def figure_columns(head: list[Row]) -> list[int]:
    """The columns that hold figures in most of these rows."""
    cells = (pair for row in head for pair in enumerate(row.cells[:_HEAD_COLUMNS]))
    counts = Counter(k for k, cell in cells if is_figure(cell) and cell not in _LABELS_TOO)
    return sorted(k for k, count in counts.items() if 2 * count > len(head))


def _top(text: Text, first_line: int, delimiter: str) -> list[Row]:
    top: list[Row] = []
    count = 0
    for line, block in blocks(text, first_line):
        for row in rows(block, line, delimiter, text.source):
            top.append(row)
            count += bool(row.cells)
            if count == HEAD_ROWS:
                return top
        if count > 1 or (count and is_one_row(text)):  # Rows so long that few fit in a block.
            break
    return top


def _delimiter(lines: list[str], source: str, decimal: str | None, header: bool | None) -> str:
    # Quotes hide delimiters. A lone "" is a missing value, and shows nothing.
    bare = [_QUOTED.sub('"0"', line)[: _HEAD_COLUMNS * LONGEST] for line in lines if line != '""']
    bare = [WITH_CLOCK.sub("d0", line) for line in bare]  # The spaces of a duration part nothing.
    body = [line for line in bare[len(bare) // 2 :] if re.search(r"\d", line)] or bare

    def usual(pattern: str) -> bool:
        return 2 * sum(re.search(pattern, line) is not None for line in body) > len(body)

    for delimiter in ";\t|":
        # MATLAB's `save -ascii -tabs` and some people indent with a tab or two.
        if usual(re.escape(delimiter)):
            return SPACES if delimiter == "\t" and usual(r"\S\t\t+\S") else delimiter
    if any("," in line for line in body) and _commas_delimit(bare, body, source, decimal, header):
        return ","
    # Numbers that run on from line to line may leave just one for the last.
    runs_on = bare[1:] and all(w[1:] and all(map(is_figure, w)) for w in map(str.split, bare[:-1]))
    return SPACES if runs_on or usual(r"\S[ \t]+\S") else NO_DELIMITER


def _commas_delimit(
    lines: list[str], body: list[str], source: str, decimal: str | None, header: bool | None
) -> bool:
    """Whether commas part the columns. In `1,5` a comma may as well be a decimal mark."""
    words = [word for line in body for word in line.split() if "," in word]
    if any(word[-1] == "," for word in words) or not any(
        all(standardise(word, mark) for word in words) for mark in ".,"
    ):
        return 2 * sum("," in line for line in body) > len(body)
    # A quoted cell would end at a comma, if commas parted the cells. R quotes its row names.
    if decimal == "," or any("," not in line or '"0" ' in line for line in body):
        return False
    if not all(is_figure(word) for line in body for word in line.split()):
        # `run 7,5` is a word beside 7.5, or `run 7` beside 5. A header shows which.
        above = [line for line in lines if not re.search(r"\d,\d", line)]
        if decimal or above or not all(standardise(word, ",") for word in words):
            return decimal == "." or not above or "," in above[-1]
        raise _comma_in_doubt(source, body[0])
    if any(len(line.split()) > 1 for line in body):
        return False
    data = [line for line in lines if all(map(is_figure, line.split(",")))]
    labels = lines[:1] if header else [line for line in lines if line not in data]
    if labels and "," in labels[-1]:
        return True
    if any(re.search(r",0\d|^\s*-0,", line) for line in data):  # No program writes 05 or -0.
        return False
    numbered = counts_rows([parse(line.split(",")[0]) or 0.0 for line in data])
    if labels:  # One name above means one column, unless it is a title over many numbered rows.
        return numbered and len(data) > _CHANCE_RUN
    if numbered:
        return True
    if decimal == ".":
        return True
    raise _comma_in_doubt(source, body[0])


def _comma_in_doubt(source: str, line: str) -> ValueError:
    return ValueError(
        f"{source}: {shortened(line)} may have a decimal comma, or two columns that a comma parts; "
        "add a header, or say which with --decimal ',' or --decimal '.'"
    )


def _split(full: list[Row], header: bool | None) -> tuple[list[Row], Row | None, list[Row]]:
    """Part the rows into titles, the header and data."""
    later = full[len(full) // 2 :]
    columns = figure_columns(later) or figure_columns(full[-1:])

    def figures(row: Row) -> list[bool]:
        return [k < len(row.cells) and is_figure(row.cells[k]) for k in columns]

    # A title may hold a number too, so the header is the last wordy row before a row of numbers.
    complete = next((k for k, row in enumerate(full) if all(figures(row))), len(full))
    wordy = [k for k, row in enumerate(full[:complete]) if any(row.cells) and not any(figures(row))]
    # Under the header, a row with nothing where the numbers go is a missing draw.
    naming = [k for k in wordy if any(any(full[k].cells[c : c + 1]) for c in columns)]
    wordy = [k for k in wordy if not naming or k <= naming[-1]]
    last = full[wordy[-1]] if wordy else Row(0, "", [])
    spoilt = [last.text, *(last.cells[k] for k in columns if k < len(last.cells))]
    if (
        len(wordy) > 1
        and header is None
        and any(_NUMBER_IN_WORDS.search(cell[:LONGEST]) for cell in spoilt)
    ):
        wordy.pop()  # A spoilt first draw, such as `about 7.5`, under the real header.
    if not columns:
        wordy = [0] if full and _heads_words(full) else []
    start = wordy[-1] + 1 if wordy else 0
    if header is False:
        return full[:start], None, full[start:]
    if start == 0 and full and (header or _is_odd_header(full)):
        start = 1
    if start == 0:
        return [], None, full
    named = sum(map(bool, full[start - 1].cells))
    if named == 1 and len(columns) > 2:  # One cell over many columns is a title.
        return full[:start], None, full[start:]
    if start > 1 and _is_units(full[start - 1], full[start - 2]):
        return [*full[: start - 2], full[start - 1]], full[start - 2], full[start:]
    return full[: start - 1], full[start - 1], full[start:]


def _heads_words(full: list[Row]) -> bool:
    """Whether the first row of a table of words is its header. A label would recur below."""
    first = full[0].cells
    recurs = any(a and a == b for row in full[1:] for a, b in zip(first, row.cells, strict=False))
    return not (
        recurs or all(is_figure(cell) or not cell for cell in first) or are_truths(set(first))
    )


def _is_units(row: Row, above: Row) -> bool:
    """Whether `row` gives the units of the names `above` it, as in `-,(min)` or `h,1/h`."""
    under_names = all(above.cells) and len(above.cells) == len(row.cells) > 1
    bare = any(re.fullmatch(r"-|[(\[].*[)\]]", cell) for cell in row.cells)
    known = all(_UNIT.fullmatch(cell.strip()[:LONGEST]) for cell in row.cells)
    return under_names and (bare or known) and not any(map(is_figure, above.cells))


def _is_odd_header(full: list[Row]) -> bool:
    """Whether the first row is a header although it has figures, as in `time,0.5,0.9` or `,0`."""
    cells, below = full[0].cells, full[1:]
    if not below:
        return False
    if any(cells[k] and not is_figure(cells[k]) for k in figure_columns(below) if k < len(cells)):
        return any(re.search(r"[^\W\d]{2}|^[^\W\d]", c) and not is_figure(c) for c in cells)
    # pandas numbers unnamed columns from 0. It never writes a float as a bare 0.
    numbered = cells[1:] if cells[0] == "" else cells
    if not numbered or numbered != [str(k) for k in range(len(numbered))]:
        return False
    whole = any(re.fullmatch(r"-?\d+", cell) for row in below for cell in row.cells)
    return cells[0] == "" or not whole


def _usual_width(head: list[Row]) -> int:
    return Counter(len(row.cells) for row in head).most_common(1)[0][0]


def _names(row: Row, layout: Layout, source: str) -> list[str]:
    names, width = [" ".join(cell.split()) for cell in row.cells], len(layout.names)
    if layout.delimiter == SPACES and len(names) > width:
        names = re.split(r"\s{2,}|\t", row.text.strip())  # Names with spaces in them.
    first_cells = [parse(data.cells[0]) or 0.0 for data in layout.head]
    if len(names) == width - 1 and (counts_rows(first_cells) or layout.head[0].text[0] == '"'):
        trailing_delimiter = not any(data.cells[-1] for data in layout.head)
        if not trailing_delimiter:
            return ["", *names]  # R's write.table puts nothing above its row names.
    if any(layout.head[0].cells[len(names) :]):
        if sum(map(bool, names)) == 1:
            layout.notes.append(f"line {row.line} skipped as a title: {shortened(row.text)}")
            return layout.names
        raise ValueError(
            f"{source}, line {row.line}: the header has {len(names)} names, "
            f"but line {layout.head[0].line} has {len(layout.head[0].cells)} cells"
        )
    return names + [""] * (width - len(names))
