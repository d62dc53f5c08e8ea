"""The one reader of tables, as other programs save them. Files stay on disk while they are read.

```
table = read_table("rates.csv")
rate = table.column("arrival rate")      # any letter case and spacing
table.numbers(rate).values               # floats, NaN where a value is missing
table.cells(rate), table.lines()         # the text of each cell, and the line that it is on
table.notes                              # everything that was skipped or assumed: show it
```

What cannot be read with certainty raises `ValueError`, naming the file, the line and the remedy.
"""

import importlib
import os
import re
import sys
from collections.abc import Callable

from rbmcheck._io._bytes import PIECE, Bytes, pieces_of
from rbmcheck._io._files import StrPath
from rbmcheck._io._reader._archive import read_archive
from rbmcheck._io._reader._array import ArrayTable
from rbmcheck._io._reader._decode import Text
from rbmcheck._io._reader._json import JSON_START, read_json
from rbmcheck._io._reader._layout import find_layout
from rbmcheck._io._reader._matlab import read_matlab
from rbmcheck._io._reader._packed import expanded
from rbmcheck._io._reader._parquet import ParquetTable
from rbmcheck._io._reader._printed import read_printed, refuse_rare_forms, unwrapped
from rbmcheck._io._reader._table import Hints, Numbers, Table
from rbmcheck._io._reader._text import TextTable

__all__ = [
    "Hints",
    "Numbers",
    "Table",
    "is_baseline",
    "open_bytes",
    "read_bytes",
    "read_table",
    "unpacked",
]

# Each by how its files start.
_COMPRESSIONS = {
    b"\x1f\x8b": "gzip",
    b"\xfd7zXZ\0": "lzma",
    **{b"BZh%d1AY&SY" % level: "bz2" for level in range(1, 10)},
}
_READERS: dict[bytes, Callable[[Bytes, str, Hints], Table]] = {
    b"\x93NUMPY": lambda data, source, _: ArrayTable(data, source),
    b"PK\x03\x04": read_archive,
    b"MATLAB 5.0 MAT": read_matlab,
    b"PAR1\x15": ParquetTable,
}
_REFUSED = {
    (b"MATLAB 7.3 MAT",): "a MATLAB file of version 7.3; save it with save(name, 'x', '-v7')",
    (b"\xd0\xcf\x11\xe0",): "an old or encrypted Excel workbook; save it as plain .xlsx or CSV",
    (b"X\n\0\0", b"RDX2\n", b"RDX3\n"): "an R data file; save the numbers with write.csv",
    (b"\x89HDF",): "an HDF5 file; save the numbers as CSV or .npy",
    (
        b"\x80\x02",
        b"\x80\x03",
        b"\x80\x04",
        b"\x80\x05",
    ): "a pickle, which is never loaded; use .npy",
    (b"Octave-1-",): "in Octave's own binary format; save it with save -v7",
    (b"version https://git-lfs",): "a Git LFS pointer, and not the file itself; run git lfs pull",
    tuple(_COMPRESSIONS): "compressed twice; unpack it",
}
_MAGIC_BYTES, _MARK_BYTES = 32, 256
_BASELINE_MARK = re.compile(rb'"kind"\s*:\s*"baseline"')
_BASELINE_BYTES = 1 << 25  # A formatter may have sorted the keys.


def read_table(
    source: StrPath,
    *,
    decimal: str | None = None,
    header: bool | None = None,
    sheet: str | None = None,
    flat: bool | None = None,
) -> Table:
    """Read the file `source`, or standard input if it is `-`. `Hints` has the other arguments."""
    return read_bytes(*open_bytes(source), Hints(decimal, header, sheet, flat))


def open_bytes(source: StrPath) -> tuple[Bytes, str]:
    """The content of a file, or of standard input if `source` is `-`, and what to call it."""
    if source == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise ValueError("'-' means standard input, but nothing is piped in")
        return Bytes.spooled(pieces_of(sys.stdin.buffer)), "standard input"
    if os.path.isfile(source):
        return Bytes(open(source, "rb")), os.fspath(source)
    with open(source, "rb") as pipe:
        return Bytes.spooled(pieces_of(pipe)), os.fspath(source)


def unpacked(data: Bytes, source: str) -> Bytes:
    """`data` without its compression, if it has one."""
    start = data.read(0, _MAGIC_BYTES)
    for magic, module in _COMPRESSIONS.items():
        if start.startswith(magic):
            return expanded(data, source, importlib.import_module(module).open)
    return data


def is_baseline(data: Bytes) -> bool:
    """Whether `data` says that it is a baseline, in UTF-8, 16 or 32."""
    end = min(data.size, _BASELINE_BYTES) if b"{" in data.read(0, PIECE) else 0
    overlapping = (data.read(start, PIECE) for start in range(0, end, PIECE - _MARK_BYTES))
    return any(_BASELINE_MARK.search(piece.replace(b"\0", b"")) for piece in overlapping)


def read_bytes(data: Bytes, source: str, hints: Hints) -> Table:
    """The table in `data`. The content decides the format."""
    if hints.decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {hints.decimal!r}")
    data = unpacked(data, source)
    if is_baseline(data):
        raise ValueError(f"{source} is a baseline, and holds no draws; give it to --against")
    start = data.read(0, _MAGIC_BYTES)
    for magics, reason in _REFUSED.items():
        if start.startswith(magics):
            raise ValueError(f"{source} is {reason}")
    for magic, read in _READERS.items():
        if start.startswith(magic):
            return read(data, source, hints)
    text = unwrapped(Text(data, source))
    refuse_rare_forms(text)
    if table := read_printed(text, hints):
        return table
    if JSON_START.match(text.head):
        table = read_json(text, hints)
        table.notes[:0] = text.notes
        return table
    return TextTable(text, find_layout(text, hints), hints)
