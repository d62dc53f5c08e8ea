"""Draws as `.npy`, CSV or JSON, a chunk at a time."""

import contextlib
import io
import itertools
from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rbmcheck._io._files import to_json

FORMATS = ("csv", "npy", "json")

# `np.load` refuses a longer header, not counting the bytes that say what and how long it is.
_LONGEST_HEADER, _PREAMBLE = 10_000, 10

Array = NDArray[Any]


def as_array(draws: Any) -> Array:
    """A record of arrays becomes a structured array. A list of records adds a first index."""
    if isinstance(draws, np.ndarray):
        return draws
    if isinstance(draws, list):
        names = [item.name for item in fields(draws[0])]
        arrays = {n: np.stack([getattr(d, n) for d in draws], axis=1) for n in names}
    else:
        arrays = draws if isinstance(draws, dict) else vars(draws)
    layout = [(name, float, array.shape[1:]) for name, array in arrays.items()]
    table = np.empty(len(next(iter(arrays.values()))), layout)
    for name, array in arrays.items():
        table[name] = array
    return table


def _columns(arrays: Mapping[str, Array]) -> dict[str, Array]:
    """`value` with shape (n, 2) becomes `value_1` and `value_2`."""
    return {
        "_".join([name, *(str(k + 1) for k in index)]): array[:, *index]
        for name, array in arrays.items()
        for index in np.ndindex(array.shape[1:])
    }


def _named(chunk: Array) -> dict[str, Array]:
    names = chunk.dtype.names
    return _columns({name: chunk[name] for name in names} if names else {"value": chunk})


def _npy_header(first: Array, rows: int) -> bytes:
    """A field for each column, or with too many columns, for each array. The data are the same."""

    def header(dtype: np.dtype[Any]) -> bytes:
        stream, shape = io.BytesIO(), (rows, *first.shape[1:])
        layout = np.lib.format.dtype_to_descr(dtype)
        np.lib.format.write_array_header_1_0(
            stream, {"descr": layout, "fortran_order": False, "shape": shape}
        )
        return stream.getvalue()

    if first.dtype.names:
        with contextlib.suppress(ValueError):  # too long even to write
            flat = header(np.dtype([(name, float) for name in _named(first)]))
            if len(flat) - _PREAMBLE <= _LONGEST_HEADER:
                return flat
    return header(first.dtype)


def least_bytes(kind: str, numbers: int) -> int:
    """The room that so many numbers need. In text, the shortest is `0.0` and a separator."""
    return numbers * (8 if kind == "npy" else 4)


def encode(
    kind: str, parts: Iterator[Array], rows: int, record: Mapping[str, Any], *, bare: bool
) -> Iterator[bytes]:
    """The bytes of a file with `rows` rows. `bare` leaves the header off a single CSV column."""
    first = next(parts)
    parts, names = itertools.chain([first], parts), list(_named(first))
    if kind == "npy":
        yield _npy_header(first, rows)
        yield from (part.tobytes() for part in parts)
    elif kind == "csv":
        if len(names) > 1 or not bare:
            yield f"{','.join(names)}\n".encode()
        yield from (("\n".join(_lines(part)) + "\n").encode() for part in parts if len(part))
    else:
        opening = to_json({**record, "columns": names}).rstrip().removesuffix("}").rstrip()
        yield f'{opening},\n  "rows": ['.encode()
        for index, part in enumerate(parts):
            text = ",".join(f"\n    [{line}]" for line in _lines(part))
            text = text.replace("-inf", '"-Infinity"').replace("inf", '"Infinity"')
            text = text.replace("nan", "null")
            yield ("," * (index > 0) + text).encode()
        yield b"\n  ]\n}\n"


def _lines(chunk: Array) -> Iterator[str]:
    """`repr` gives the shortest text that reads back as the same double."""
    cells = [map(repr, column.tolist()) for column in _named(chunk).values()]
    return cells[0] if len(cells) == 1 else map(",".join, zip(*cells, strict=True))
