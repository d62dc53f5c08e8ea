"""The one reader of tables: `.npy`, CSV, TSV and plain columns, as other programs save them.

```
table = read_table("rates.csv")
rate = table.column("arrival rate")      # any letter case and spacing
table.numbers(rate).values               # floats, NaN where a value is missing
table.cells(rate), table.lines()         # the text of each cell, and the line that it is on
table.notes                              # everything that was skipped or assumed: show it
```

What cannot be read with certainty raises `ValueError`, naming the file, the line and the remedy.
"""

import os
import sys

from rbmcheck._io._bytes import Bytes, pieces_of
from rbmcheck._io._files import StrPath
from rbmcheck._io._reader._array import NPY_MAGIC, ArrayTable
from rbmcheck._io._reader._decode import decode
from rbmcheck._io._reader._table import Numbers, Table
from rbmcheck._io._reader._text import TextTable

__all__ = ["Numbers", "Table", "open_bytes", "read_bytes", "read_table"]


def read_table(source: StrPath, *, decimal: str | None = None, header: bool | None = None) -> Table:
    """Read the file `source`, or standard input if it is `-`. The content decides the format.

    Args:
        source: A path, or `-`.
        decimal: The decimal mark, `.` or `,`. By default the numbers must show which it is.
        header: Whether the first full row names the columns. By default, if it holds no number.
    """
    return read_bytes(*open_bytes(source), decimal=decimal, header=header)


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


def read_bytes(
    data: Bytes,
    source: str,
    *,
    decimal: str | None = None,
    header: bool | None = None,
    sheet: str | None = None,
    flat: bool | None = None,
) -> Table:
    """The table in `data`."""
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}")
    if data.read(0, len(NPY_MAGIC)) == NPY_MAGIC:
        return ArrayTable(source, data.rewound())
    text, notes = decode(data.rewound().read(), source)
    return TextTable(source, text, notes, decimal, header)
