"""JSON: a list of records or of lists, one record after another, or an object of lists.

Records are parsed a batch at a time, and written out as a table in text. Numbers keep their
spelling on the way.
"""

import json
import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rbmcheck._io._bytes import PIECE
from rbmcheck._io._reader._bundle import Bundle
from rbmcheck._io._reader._decode import Text
from rbmcheck._io._reader._layout import known_layout
from rbmcheck._io._reader._table import MOST_COLUMNS, Hints, Table
from rbmcheck._io._reader._text import TextTable

JSON_START = re.compile(r'\s*(\{\s*["}]|\[\s*[\[{])')

_MOST_DEPTH = 32
_MOST_BYTES = 64 * 10**6  # of one record, or of one object that holds all the draws
_MOST_GAPS = 100  # Cells for each value given. More, and the records have nothing in common.
_ESCAPE = re.compile(rb"\\.", re.DOTALL)
_NOT_IN_A_CELL = re.compile(r'[\t\n\r"#\0]')
_WORDS = {None: "null", True: "1", False: "0"}
_STEPS = np.zeros(256, np.int8)
_STEPS[list(b"[{")], _STEPS[list(b"]}")] = 1, -1


def read_json(text: Text, hints: Hints) -> Table:
    in_list = text.head.lstrip().startswith("[")
    batches = _batches(text, in_list)
    first, second = next(batches, []), next(batches, [])
    if not in_list and len(first) == 1 and not second:
        members = list(_members(first[0]))
        if any(isinstance(value, list) for _, value in members):
            readers = ((name, partial(_variable, value, hints)) for name, value in members)
            return Bundle(text.source, readers)
    if in_list and len(first) == 1 and not second and isinstance(first[0], list):
        first = first[0]  # a row vector
    return _table(chain([first, second], batches), text.source, hints)


def _members(value: Any, *outer: str) -> Iterator[tuple[str, Any]]:
    """What an object holds, at any depth. pandas writes a column as an object of row numbers."""
    if isinstance(value, dict) and not (value and all(map(str.isdecimal, value))):
        for name, inner in value.items():
            yield from _members(inner, *outer, name)
    else:
        yield ".".join(outer), list(value.values()) if isinstance(value, dict) else value


def _variable(value: Any, hints: Hints, source: str) -> Table | None:
    return _table([value], source, hints) if isinstance(value, list) and value[1:] else None


def _batches(text: Text, in_list: bool) -> Iterator[list[Any]]:
    """The items of the outer list, or else the objects that follow each other."""
    held, size, wanted, line, started = [], 0, PIECE, 1, not in_list
    for piece in chain(text.pieces(), [None]):
        if piece is not None:
            if not started and "[" in piece:
                piece, started = piece.replace("[", " ", 1), True
            held.append(piece.encode())
            if (size := size + len(held[-1])) < wanted:
                continue
        content = b"".join(held)
        ends = _ends(content, text.source)
        cut = len(content) if piece is None else int(ends.max(initial=0))
        if cut and (piece is None or not in_list or content[cut:].lstrip().startswith(b",")):
            yield _parsed(content[:cut], ends, in_list, piece is None, text.source, line)
            line += content.count(b"\n", 0, cut)
            content = content[cut:].replace(b",", b" ", in_list)
        elif size > _MOST_BYTES:
            raise ValueError(
                f"{text.source} has a JSON object of over {_MOST_BYTES / 1e6:.0f} MB, which is "
                "the limit; write a plain list, or a record on each line"
            )
        # Doubling keeps the time in proportion while one long item is awaited.
        held, size = [content], len(content)
        wanted = min(max(PIECE, 2 * size), _MOST_BYTES + 1)


def _ends(content: bytes, source: str) -> NDArray[np.intp]:
    """The place after each outermost list or object."""
    codes = np.frombuffer(_ESCAPE.sub(b"__", content), np.uint8)
    places = np.flatnonzero(_STEPS[codes])
    places = places[np.searchsorted(np.flatnonzero(codes == ord('"')), places) % 2 == 0]
    depths = np.cumsum(_STEPS[codes[places]])
    if depths.max(initial=0) > _MOST_DEPTH:
        raise ValueError(f"{source} nests lists and objects over {_MOST_DEPTH} deep")
    return np.asarray(places[depths == 0] + 1)


def _parsed(
    content: bytes, ends: NDArray[np.intp], in_list: bool, last: bool, source: str, line: int
) -> list[Any]:
    if not in_list:
        content = np.insert(np.frombuffer(content, np.uint8), ends[:-1], ord(",")).tobytes()
    whole = b"[" + content + (b"" if in_list and last else b"]")
    try:
        items: list[Any] = json.loads(whole, parse_float=str, parse_int=str, parse_constant=str)
    except json.JSONDecodeError as error:
        where = line + whole.rstrip(b"]").rstrip().decode().count("\n", 0, error.pos)
        raise ValueError(f"{source}, line {where}: not whole, valid JSON ({error.msg})") from None
    return items


def _table(batches: Iterable[list[Any]], source: str, hints: Hints) -> Table:
    paths: dict[tuple[str | int, ...], None] = {}

    def lines(batch: list[Any]) -> str:
        columns = dict(_columns(batch, (), source))
        paths.update(dict.fromkeys(columns))
        _require_alike(len(paths), len(batch), len(columns) * len(batch), source)
        rows = zip(*(columns.get(path) or ["null"] * len(batch) for path in paths), strict=True)
        return "\n".join(map("\t".join, rows)) + "\n"

    text = Text.of(map(lines, filter(None, batches)), source)
    names = [
        "_".join(map(str, path)) if any(isinstance(part, str) for part in path) else ""
        for path in paths
    ]
    hints = hints._replace(decimal=hints.decimal or ".", flat=False)
    return TextTable(text, known_layout(text, "\t", names), hints, unit="record")


def _columns(
    values: list[Any], path: tuple[str | int, ...], source: str
) -> Iterator[tuple[tuple[str | int, ...], list[str]]]:
    """The cells under each key and at each position, counted from 1."""
    kinds = set(map(type, values)) - {type(None)}
    if not kinds & {list, dict}:
        cells = [_WORDS.get(value, value) or "null" for value in values]
        if _NOT_IN_A_CELL.search("".join(cells)):
            cells = [_NOT_IN_A_CELL.sub("?", cell) for cell in cells]
        yield path, cells
        return
    if len(kinds) > 1:
        where = f" under {'_'.join(map(str, path))!r}" * bool(path)
        raise ValueError(f"{source} mixes single values, lists and objects{where}")
    records = [dict(enumerate(v, 1)) if isinstance(v, list) else v or {} for v in values]
    keys = dict.fromkeys(chain.from_iterable(records))
    _require_alike(len(keys), len(records), sum(map(len, records)), source)
    for key in keys or [1]:
        yield from _columns([record.get(key) for record in records], (*path, key), source)


def _require_alike(columns: int, rows: int, given: int, source: str) -> None:
    if columns > MOST_COLUMNS or columns * rows > _MOST_GAPS * given + PIECE:
        raise ValueError(
            f"{source} would make {columns:,} columns; write a number or a record for each draw, "
            "with the same keys in each"
        )
