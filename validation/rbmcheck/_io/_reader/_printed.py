"""Numbers printed for people: in brackets, after R's `[1]`, or as MATLAB shows them.

Each form is rewritten as bare numbers, on the same lines, and then read as a table in text.
"""

import re
from collections.abc import Iterator
from itertools import chain

from rbmcheck._io._reader._decode import Text
from rbmcheck._io._reader._json import JSON_START
from rbmcheck._io._reader._layout import is_figure, known_layout, shortened
from rbmcheck._io._reader._rows import SPACES, blocks
from rbmcheck._io._reader._table import Hints, Table
from rbmcheck._io._reader._text import TextTable

_CLOSING_FENCE = re.compile("^```$", re.MULTILINE)
_MOST_BANNER, _MOST_SETTINGS = 40, 4  # lines, and those among them like `Seed: 3`

# Julia may name the type, numpy `array`, and anyone the variable.
_OPENING = r"\s*(?:\w+\s*=\s*)?(?:array\(|(?:Float|U?Int)\d+|Any|Bool|Real|Union\{[\w, ]+\})?\["
_LIST = re.compile(_OPENING + r'[\s\[]*(\]|np\.|"?[-+]?(\.?\d[^\s,\]]*\s*([,\]]|[-+.\d]|\Z)))')
_WORDY_LIST = re.compile(
    _OPENING + r'\s*"?-?(nan|inf|infinity|null|none|n/?a|missing|true|false)\b', re.I
)
_LIST_START = re.compile(_OPENING)
# What may not follow the first ], as it does in a log: `[12:00:01] 0.5`.
_TAG = re.compile(r"[^\]]*\][ \t,;]*(?!dtype)[-+.\w]")
_LIST_ON_EACH_LINE = re.compile(r"\][ \t]*\n\s*\w*\[")
_WRAPPING = re.compile(r"np\.\w+\(|(Float|U?Int)\d+(?=\[)|dtype=\w+|(?<=Inf|NaN)32")
_BLANKED = str.maketrans("[](),f", "     e")

_R_LINE = re.compile(r"^ *\[(\d{1,15})\] +(?=\S)", re.MULTILINE)

_R_MATRIX = re.compile(r"^ *\[1,\] ", re.MULTILINE)
_OCTAVE_VARIABLE = re.compile(r"^# name: (.*)\n# type: (.*)\n(# ndims)?", re.MULTILINE)
_OCTAVE_PLAIN = re.compile(r"(global )?(float |u?int\d+ )?(matrix|scalar|bool)")

_NAME = re.compile(r"\s*([A-Za-z][\w.]*) =\s*")
_SCALE = re.compile(r"^[ \t]*1\.0+e([-+]\d{1,3})[ \t]+\*[ \t]*$", re.MULTILINE)
_COLUMNS = re.compile(r"^[ \t]*Columns? (\d+)(?: (?:through|and) (\d+))?:?[ \t]*$", re.MULTILINE)
_SCALED = "the numbers are multiplied by the factor above them, such as `1.0e+03 *`"
_PLAIN = re.compile(r"[-+]?\d+\.?\d*")


def unwrapped(text: Text) -> Text:
    """`text` without a Markdown fence, or the banner or comments above printed numbers or JSON."""
    lines = text.head.split("\n", _MOST_BANNER)
    count, labelled = int(lines[0].startswith("```")), 0
    for k, line in enumerate(lines[:-1] or lines):
        rest = "\n".join(lines[k:])
        printed = any(form.fullmatch(line) for form in (_NAME, _SCALE, _COLUMNS))
        if printed or _starts_list(rest) or JSON_START.match(rest) or rest.startswith("[1] "):
            count = k
            break
        labelled += is_figure(re.split(r"[\s,;]", line)[-1])
        if labelled > _MOST_SETTINGS or re.match(r'\s*(\[|"?[-+]?\.?\d)', line):
            break  # These are data of some other form.
    if not "".join(lines[:count]).strip():
        return text
    pieces = (block for _, block in blocks(text, count + 1, cut_lines=True))
    pieces = (_CLOSING_FENCE.sub("", piece) for piece in pieces)
    bare = Text.of(chain(["\n" * count], pieces), text.source)
    bare.notes = [*text.notes, f"skipped as a heading: all before line {count + 1}"]
    return bare


def refuse_rare_forms(text: Text) -> None:
    """Name the forms that would be misread as a table."""
    if _R_MATRIX.search(text.head):
        raise ValueError(f"{text.source} is a matrix as R prints it; save it with write.csv")
    if not (first := _OCTAVE_VARIABLE.search(text.head)):
        return
    remedy = "save one plain matrix, or use save -v7"
    if first[3] or not _OCTAVE_PLAIN.fullmatch(first[2]):
        kind = f"{first[2]!r}{', stored by columns' * bool(first[3])}"
        raise ValueError(f"{text.source} is Octave's text for the type {kind}; {remedy}")
    for _, block in blocks(text):
        if others := set(re.findall(r"^# name: (.*)", block, re.MULTILINE)) - {first[1]}:
            raise ValueError(
                f"{text.source} is Octave's text for several variables, among them "
                f"{first[1]!r} and {min(others)!r}; {remedy}"
            )


def read_printed(text: Text, hints: Hints) -> Table | None:
    """None if `text` has none of these forms."""
    head, flat = text.head, True
    if (counts := _R_LINE.findall(head))[:1] == ["1"]:
        if hints.flat is False and counts[1:] and set(counts) == {"1"}:
            return None  # One print for each row of a table.
        pieces, note = _from_r(text, hints), "read as R prints a vector"
    elif _SCALE.search(head) or _COLUMNS.search(head) or _NAME.fullmatch(_first_line(head)):
        flat = bool(hints.flat or _COLUMNS.search(head))
        pieces, note = _from_matlab(text, hints), "read as MATLAB shows an array"
    elif _is_list(head, hints):
        flat = bool(hints.flat or not _LIST_ON_EACH_LINE.search(head))
        pieces, note = _from_brackets(text, several=bool(hints.flat) or not flat), ""
    else:
        return None
    bare = Text.of(pieces, text.source)
    bare.notes = [note] * bool(note) + text.notes
    layout = known_layout(bare, SPACES)
    table = TextTable(bare, layout, Hints(".", flat=flat), note_skips=False)
    table.fixed_point = _SCALED in text.notes
    return table


def _first_line(head: str) -> str:
    return head.lstrip().partition("\n")[0]


def _is_list(head: str, hints: Hints) -> bool:
    nested = re.match(_OPENING + r"\s*\[", head)
    return _starts_list(head) and bool(hints.flat or not nested)


def _starts_list(head: str) -> bool:
    return bool(_LIST.match(head) or _WORDY_LIST.match(head)) and not _TAG.match(head)


def _from_brackets(text: Text, several: bool) -> Iterator[str]:
    opened = closed = 0
    for line, block in blocks(text, cut_lines=True):
        if not opened and (start := _LIST_START.match(block)):
            block = "\n" * start[0].count("\n") + "[" + block[start.end() :]
        opened, closed = opened + block.count("["), closed + block.count("]")
        where = f"{text.source}, from line {line}"
        if "..." in block or "…" in block:
            raise ValueError(f"{where}: '...' stands for draws that were left out; print them all")
        if (opened > 1 and not several) or (";" in block):
            remedy = "write a row on each line" if ";" in block else "give --flat if all are draws"
            raise ValueError(f"{where}: there are several lists, or a matrix; {remedy}")
        yield _bare(block)
    if opened != closed or not re.search(r"\](, *dtype=\w+)?[);]*$", text.tail):
        raise ValueError(f"{text.source} does not end with the list's ]; was it cut short?")


def _bare(block: str) -> str:
    if any(sign in block for sign in 'nNtFf"'):
        block = _WRAPPING.sub(" ", block).lower().replace('""', "nan")
        block = block.replace("true", "1").replace("false", "0").replace("inf", "INF")
    return block.translate(_BLANKED)  # Julia writes the exponent of a Float32 with f.


def _lines(text: Text) -> Iterator[tuple[str, str]]:
    """Each line, after its place for a message."""
    for first, block in blocks(text):
        for number, line in enumerate(block.split("\n")[:-1], first):
            yield f"{text.source}, line {number}", line


def _from_r(text: Text, hints: Hints) -> Iterator[str]:
    """The number in brackets counts the values so far, which shows if any are lost."""
    count = longest = prints = 0
    for where, line in _lines(text):
        if "max.print" in line:
            raise ValueError(f"{where}: R left draws out; use writeLines(format(x, digits = 17))")
        if not (match := _R_LINE.match(line)):
            if line.strip() and not line.lstrip().startswith("#"):
                raise ValueError(f"{where}: {shortened(line)} is no part of the vector R printed")
            yield "\n"
            continue
        if match[1] == "1":
            count, prints = 0, prints + 1
        if int(match[1]) != count + 1:
            raise ValueError(f"{where}: [{match[1]}] comes after {count:,} values; some are lost")
        count += len(line[match.end() :].split())
        longest = max(longest, count)
        if prints > 1 and longest > 1 and not hints.flat:
            raise ValueError(f"{where}: a second vector starts; if all are draws, give --flat")
        yield line[match.end() :] + "\n"


def _from_matlab(text: Text, hints: Hints) -> Iterator[str]:
    """A line `1.0e+03 *` scales all that follows, until the next `x =`.

    A row that is too long for the screen comes in parts, each under `Columns 1 through 7`.
    """
    name, power, rows, ended, in_parts = None, None, 0, False, False
    for where, line in _lines(text):
        cells = line.split()
        if match := _NAME.fullmatch(line):
            if name not in (None, match[1]):
                raise ValueError(f"{where}: {match[1]} is a second variable; show only the draws")
            name, power, rows, ended, in_parts = match[1], None, 0, False, False
        elif match := _SCALE.fullmatch(line):
            power, rows, ended = int(match[1]), 0, False
            text.notes += [_SCALED] * (_SCALED not in text.notes)
        elif match := _COLUMNS.fullmatch(line):
            rows, ended, in_parts = 0, ended and match[1] == "1", True
        elif not cells:
            ended = ended or rows > 0
        elif not is_figure(cells[0]):
            raise ValueError(f"{where}: {shortened(line.strip())} is no part of the array")
        elif ended and power is not None:
            raise ValueError(f"{where}: the factor 1e{power} may not reach here; use writematrix")
        elif rows and in_parts and not hints.flat:
            raise ValueError(
                f"{where}: a matrix is shown in parts; save it with writematrix, "
                "or give --flat if every number is a draw"
            )
        else:
            rows, ended = rows + 1, False
            scaled = (f"{c}e{power}" if power and _PLAIN.fullmatch(c) else c for c in cells)
            yield " ".join(scaled)
        yield "\n"
