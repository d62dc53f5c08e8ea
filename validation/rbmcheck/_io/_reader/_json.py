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

from rbmcheck._io._bytes import PIECE, Bytes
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
_NEEDS_QUOTES, _NOT_IN_A_CELL = re.compile(r'[\t\n\r"#\0]'), re.compile(r"[\n\r\0]")
_ROW_LABEL = re.compile(r"-?\d+(\.\d+)?|\d{4}-\d\d-\d\d.*|P\d+DT.*")  # a number, date or duration
_UNNAMED_INDEX = re.compile(r"index|level_\d+")
_WORDS = {None: "null", True: "1", False: "0"}
_STEPS = np.zeros(256, np.int8)
_STEPS[list(b"[{")], _STEPS[list(b"]}")] = 1, -1


def read_json(text: Text, hints: Hints) -> Table:
    in_list = text.head.lstrip().startswith("[")
    batches = _batches(text, in_list)
    first, second = next(batches, []), next(batches, [])
    if not in_list and len(first) == 1 and not second:
        if table := _from_pandas(first[0], text.source, hints):
            return table
        members = list(_members(first[0], text.source))
        if [name for name, _ in members] == [""] and isinstance(members[0][1], list):
            return _table([members[0][1]], text.source, hints)
        if any(isinstance(value, list) for _, value in members):
            read = partial(_variable, hints=hints, spool=Bytes.spooled())
            return Bundle(text.source, ((name, partial(read, value)) for name, value in members))
    if in_list and len(first) == 1 and not second and isinstance(first[0], list):
        first = first[0]  # a row vector
    return _table(chain([first, second], batches), text.source, hints)


def _from_pandas(whole: dict[str, Any], source: str, hints: Hints) -> Table | None:
    """What pandas writes with the orient `split` or `table`, without its index."""
    rows, others = whole.get("data"), set(whole) - {"data", "index"}
    if not (isinstance(rows, list) and rows and others in ({"columns"}, {"name"}, {"schema"})):
        return None
    if others == {"schema"}:
        keys = whole["schema"].get("primaryKey") if isinstance(whole["schema"], dict) else None
        if not all(isinstance(row, dict) for row in rows):
            return None
        index = [k for k in rows[0] if _UNNAMED_INDEX.fullmatch(k) and k in str(keys)]
        table = _table(
            [[{k: v for k, v in r.items() if k not in index} for r in rows]], source, hints
        )
    else:
        table, index = _table([rows], source, hints), ["index"] * ("index" in whole)
        names = whole.get("columns", [whole.get("name")])
        if not isinstance(names, list) or len(names) != len(table.names):
            return None
        if index and not (isinstance(whole["index"], list) and len(whole["index"]) == len(rows)):
            return None
        table.names = [str(name or "") for name in names]
    table.notes += ["left aside: the index of pandas"] * bool(index)
    return table


def _has_rows(value: Any) -> bool:
    return isinstance(value, dict) and bool(value) and all(map(_ROW_LABEL.fullmatch, value))


def _members(value: Any, source: str, *outer: str) -> Iterator[tuple[str, Any]]:
    """What an object holds, at any depth. pandas writes a column as an object of row labels."""
    inner = list(value.values()) if isinstance(value, dict) else []
    twice = _has_rows(value) and all(map(_has_rows, inner))
    if twice and inner[1:] and len(inner[0]) > 1:
        raise ValueError(
            f"{source} numbers both its rows and its columns, so either may be the draws; "
            "in pandas, name the columns or write to_json(orient='values')"
        )
    if _has_rows(value) and not (twice and len(inner) == 1):
        yield ".".join(outer), inner
    elif isinstance(value, dict):
        for name, each in value.items():
            yield from _members(each, source, *outer, name)
    else:
        yield ".".join(outer), value


def _variable(value: Any, source: str, hints: Hints, spool: Bytes) -> Table | None:
    return _table([value], source, hints, spool) if isinstance(value, list) and value[1:] else None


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


def _table(
    batches: Iterable[list[Any]], source: str, hints: Hints, spool: Bytes | None = None
) -> Table:
    paths: dict[tuple[str | int, ...], None] = {}

    def lines(batch: list[Any]) -> str:
        columns = dict(_columns(batch, (), source))
        paths.update(dict.fromkeys(columns))
        _require_alike(len(paths), len(batch), len(columns) * len(batch), source)
        rows = zip(*(columns.get(path) or ["null"] * len(batch) for path in paths), strict=True)
        return "\n".join(map("\t".join, rows)) + "\n"

    text = Text.of(map(lines, filter(None, batches)), source, spool)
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
        if _NEEDS_QUOTES.search("".join(cells)):
            cells = ['"' + _NOT_IN_A_CELL.sub("?", c).replace('"', '""') + '"' for c in cells]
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
