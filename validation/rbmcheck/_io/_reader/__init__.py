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

import io
import os
import sys
from typing import IO

from rbmcheck._io._files import StrPath
from rbmcheck._io._reader._array import NPY_MAGIC, ArrayTable
from rbmcheck._io._reader._decode import decode
from rbmcheck._io._reader._table import Numbers, Table
from rbmcheck._io._reader._text import TextTable

__all__ = ["Numbers", "Table", "read_table"]


def read_table(source: StrPath, *, decimal: str | None = None, header: bool | None = None) -> Table:
    """Read the file `source`, or standard input if it is `-`. The content decides the format.

    Args:
        source: A path, or `-`.
        decimal: The decimal mark, `.` or `,`. By default the numbers must show which it is.
        header: Whether the first full row names the columns. By default, if it holds no number.
    """
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}")
    if source == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise ValueError("'-' means standard input, but nothing is piped in")
        return _read(io.BytesIO(sys.stdin.buffer.read()), "standard input", decimal, header)
    with open(source, "rb") as stream:
        seekable = stream if stream.seekable() else io.BytesIO(stream.read())
        return _read(seekable, os.fspath(source), decimal, header)


def _read(stream: IO[bytes], source: str, decimal: str | None, header: bool | None) -> Table:
    start = stream.read(len(NPY_MAGIC))
    stream.seek(0)
    if start == NPY_MAGIC:
        return ArrayTable(source, stream)
    text, notes = decode(stream.read(), source)
    return TextTable(source, text, notes, decimal, header)
