"""Draws as `.npy`, CSV or JSON, a chunk at a time."""

import io
import itertools
from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rbmcheck._files import to_json

FORMATS = ("csv", "npy", "json")

Array = NDArray[Any]


def as_array(draws: Any) -> Array:
    """A record of arrays becomes a structured array. A list of records adds a first index."""
    if isinstance(draws, np.ndarray):
        return draws
    if isinstance(draws, list):
        names = [item.name for item in fields(draws[0])]
        columns = _columns({n: np.stack([getattr(d, n) for d in draws], axis=1) for n in names})
    else:
        columns = _columns({item.name: getattr(draws, item.name) for item in fields(draws)})
    table = np.empty(len(next(iter(columns.values()))), [(name, float) for name in columns])
    for name, column in columns.items():
        table[name] = column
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
    return {name: chunk[name] for name in names} if names else _columns({"value": chunk})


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
        header = np.lib.format.header_data_from_array_1_0(np.ascontiguousarray(first))
        stream = io.BytesIO()
        np.lib.format.write_array_header_1_0(stream, header | {"shape": (rows, *first.shape[1:])})
        yield stream.getvalue()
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
            yield ("," * (index > 0) + text).encode()
        yield b"\n  ]\n}\n"


def _lines(chunk: Array) -> Iterator[str]:
    """`repr` gives the shortest text that reads back as the same double."""
    cells = [map(repr, column.tolist()) for column in _named(chunk).values()]
    return cells[0] if len(cells) == 1 else map(",".join, zip(*cells, strict=True))
