"""MATLAB's `.mat` files, up to version 7."""

import io
import struct
import zlib
from collections.abc import Iterator
from functools import partial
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
    from scipy.io import loadmat, whosmat

    with _packed.reading(source, ".mat file"):
        for _ in _packed.capped(_contents(data), _packed.MOST_IN_MEMORY, source):
            pass
        kinds = {name: kind for name, _, kind in whosmat(data.rewound())}
        wanted = [name for name, kind in kinds.items() if kind not in ("cell", "sparse")]
        loaded = loadmat(data.rewound(), variable_names=wanted, simplify_cells=True)
    return Bundle(source, _variables({name: loaded.get(name) for name in kinds}))


def _contents(data: Bytes) -> Iterator[bytes]:
    """What each variable expands to, since scipy has no limit of its own."""
    order, start = "<" if data.read(_HEADER - 2, 2) == b"IM" else ">", _HEADER
    while start < data.size:
        kind, size = struct.unpack(order + "II", data.read(start, _TAG))
        inflater, end = zlib.decompressobj(), start + _TAG + size
        if end > data.size:
            raise ValueError("it is cut short")
        for place in range(start + _TAG, end, PIECE):
            piece = data.read(place, min(PIECE, end - place))
            if kind != _COMPRESSED:
                yield piece
            while kind == _COMPRESSED and piece and not inflater.eof:
                yield inflater.decompress(piece, PIECE)
                piece = inflater.unconsumed_tail
        start = end


def _variables(values: dict[str, Any], *outer: str) -> Iterator[tuple[str, partial[Table | None]]]:
    for name, value in values.items():
        if isinstance(value, dict) and len(outer) < _MOST_DEPTH:  # a struct
            yield from _variables(value, *outer, name)
        else:
            yield ".".join([*outer, name]), partial(_table, value)


def _table(value: object, source: str) -> Table | None:
    if np.isscalar(value):
        return None
    if not isinstance(value, np.ndarray) or value.dtype.hasobject:
        raise ValueError(f"{source} is no plain array; save a full vector or matrix of numbers")
    saved = io.BytesIO()
    np.save(saved, value)
    return ArrayTable(Bytes(saved), source)
