"""MATLAB's `.mat` files, up to version 7."""

import io
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from rbmcheck._io._bytes import PIECE, Bytes
from rbmcheck._io._reader import _packed
from rbmcheck._io._reader._array import ArrayTable
from rbmcheck._io._reader._bundle import Bundle
from rbmcheck._io._reader._table import Hints, Table

_HEADER, _TAG, _COMPRESSED = 128, 8, 15  # two sizes in bytes, and a type of element
_MOST_DEPTH = 8


def read_matlab(data: Bytes, source: str, hints: Hints) -> Table:
    loaded: dict[str, Any] = {}
    with _packed.reading(source, ".mat file"):
        elements = list(_elements(data))
        contents = chain.from_iterable(_expanded(data, *element) for element in elements)
        for _ in _packed.capped(contents, _packed.MOST_IN_MEMORY, source):
            pass
        for _, start, end in elements:
            loaded |= _load(io.BytesIO(data.read(0, _HEADER) + data.read(start, end - start)))
    return Bundle(source, _variables(loaded))


def _elements(data: Bytes) -> Iterator[tuple[int, int, int]]:
    """The type of each variable's element, and where it starts and ends."""
    order, start = "<" if data.read(_HEADER - 2, 2) == b"IM" else ">", _HEADER
    while start < data.size:
        kind, size = struct.unpack(order + "II", data.read(start, _TAG))
        if (end := start + _TAG + size) > data.size:
            raise ValueError("it is cut short")
        yield kind, start, end
        start = end


def _expanded(data: Bytes, kind: int, start: int, end: int) -> Iterator[bytes]:
    """What a variable expands to, since scipy has no limit of its own."""
    inflater = zlib.decompressobj()
    for place in range(start + _TAG, end, PIECE):
        piece = data.read(place, min(PIECE, end - place))
        if kind != _COMPRESSED:
            yield piece
        while kind == _COMPRESSED and piece and not inflater.eof:
            yield inflater.decompress(piece, PIECE)
            piece = inflater.unconsumed_tail


def _load(file: io.BytesIO) -> dict[str, Any]:
    """The one variable in `file`. Its value is None if it is of a kind that is never read."""
    from scipy.io import loadmat, whosmat

    with suppress(TypeError):  # scipy cannot list an object, such as a string or a table.
        [(name, _, kind)] = whosmat(file)
        if kind in ("cell", "sparse"):
            return {name: None}
    found = loadmat(file, simplify_cells=True)
    # An object's name is its first field. The insides of objects are in `__function_workspace__`.
    return {
        _fields(value)[0] if name == "None" else name: value
        for name, value in found.items()
        if not name.startswith("__")
    }


def _fields(value: Any) -> list[str]:
    """The words that describe one of MATLAB's objects, among them its class."""
    fields = np.ravel(value)[0].tolist() if type(value).__name__ == "MatlabOpaque" else ()
    return [f.decode() if isinstance(f, bytes) else f for f in fields if isinstance(f, bytes | str)]


def _variables(values: dict[str, Any], *outer: str) -> Iterator[tuple[str, partial[Table | None]]]:
    for name, value in values.items():
        if isinstance(value, dict) and len(outer) < _MOST_DEPTH:  # a struct
            yield from _variables(value, *outer, name)
        else:
            yield ".".join([*outer, name]), partial(_table, value)


def _table(value: object, source: str) -> Table | None:
    if np.isscalar(value) or type(value).__name__ == "MatlabFunction" or "string" in _fields(value):
        return None
    if not isinstance(value, np.ndarray) or value.dtype.hasobject:
        raise ValueError(f"{source} is no plain array; save a full vector or matrix of numbers")
    saved = io.BytesIO()
    np.save(saved, value)
    return ArrayTable(Bytes(saved), source)
