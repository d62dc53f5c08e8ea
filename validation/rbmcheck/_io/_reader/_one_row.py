"""What one run of a program prints. A table's layout is judged from many rows, and this has one."""

import csv
import json
import re
from contextlib import suppress
from typing import Any

from rbmcheck._io._reader._numbers import failure, standardise

_INDEX_OF_R = re.compile(r"^\[1\]\s+")
_FRACTION = re.compile(r"\d[.,]\d")


def read_row(text: str, decimal: str | None) -> Any:
    """A JSON value; or the cells of one line, as a dict if a line of names is above it."""
    with suppress(ValueError, RecursionError):
        return json.loads(text)
    lines = [_INDEX_OF_R.sub("", line.strip(" ")) for line in text.splitlines() if line.strip()]
    if len(lines) not in (1, 2) or any(line[0] in "{[" for line in lines):
        raise ValueError(f"one row or one JSON object is due, but it printed {text.strip()!r:.80}")
    mark = decimal or "."
    separator = next((each for each in "\t;," if each in lines[0] and each != mark), " ")
    *above, cells = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    values = [_value(cell.strip(), mark) for cell in cells]
    if not above:
        return values if values[1:] else values[0]
    names = [name.strip() for name in above[0]]
    if any(standardise(name, mark) for name in names) or len({*names}) != len(values):
        raise ValueError(
            f"the first of two lines must name each value once, but is {lines[0]!r:.80}"
        )
    return dict(zip(names, values, strict=True))


def _value(cell: str, mark: str) -> float | str:
    if spelled := standardise(cell, mark):
        return float(spelled)
    if failure(cell) or _FRACTION.search(cell):
        raise ValueError(f"{cell!r:.40} is neither a number nor a label")
    return cell
