"""From a table to draws: which columns they are in, and an account of how they were read."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rbmcheck._io._bytes import Bytes
from rbmcheck._io._reader._table import Numbers, Table
from rbmcheck._io._stored import DOUBLE, Stored

_CHANCE_ORDER = 20  # So few draws may be in order by chance.
_CELLS = 1 << 18


def choose_columns(table: Table, names: list[str], width: int | None, needs: str) -> list[int]:
    """The columns called `names`, or else the only ones that can hold `width` numbers a draw.

    With no `width`, a draw has a number for each name. `needs` says why the width is needed.
    """
    if width == 1 or not (width or names):
        return [table.column(names[-1]) if names else table.only_column()]
    columns = [column for name in names for column in _called(table, name)]
    if len(set(columns)) < len(columns):
        raise ValueError("--column names a column twice")
    columns = columns or table.number_columns()
    if width not in (None, len(columns)):
        raise ValueError(
            f"{needs or f'a draw has {width} numbers'}, but the number of columns "
            f"{'chosen' if names else f'in {table.source}'} is {len(columns)}; "
            "give one for each, as in --column 2,3,4"
        )
    return columns


def _called(table: Table, name: str) -> list[int]:
    """One column, those of a list `a,b`, or those of a matrix `x`: `x_1`, `x_2` and so on."""
    parts = [name] if table.find(name) is not None else map(str.strip, name.split(","))
    columns = []
    for part in parts:
        numbered = re.compile(rf"{re.escape(part)}_\d+", re.IGNORECASE)
        matrix = [k for k, own in enumerate(table.names) if numbered.fullmatch(own)]
        columns += matrix if matrix and table.find(part) is None else [table.column(part)]
    return columns


def store(table: Table, columns: list[int], flat: bool) -> tuple[Stored, dict[str, Any]]:
    """The draws, and their account. If `flat`, each number is a draw, taken row by row."""
    data, seen = Bytes.spooled(), [_Seen() for _ in columns]
    for k, batch in table.batches(columns):
        first = k * (table.length(columns[0]) or seen[0].rows) + seen[k].rows
        data.write(first * DOUBLE, batch.values.astype(float, copy=False).tobytes())
        seen[k].add(batch)
    if len({each.rows for each in seen}) > 1:
        raise ValueError(f"{table.source}: the columns of a draw must be equally long")
    if not seen[0].rows:
        raise ValueError(f"{table.source} has no rows")
    shape = (seen[0].rows, len(columns)) if columns[1:] else (seen[0].rows,)
    draws = Stored(data, shape, np.result_type(*{kind for each in seen for kind in each.types}))
    draws = _flattened(draws) if flat and columns[1:] else draws
    decimals = max((s.decimals for s in seen if s.decimals is not None), default=None)
    notes = _notes(table, columns, seen)
    # The draws alone would pass for having so many significant digits.
    step = 10.0**-decimals if table.fixed_point and decimals and -300 < decimals < 0 else None
    notes += [f"the numbers are rounded to multiples of {step:g} (--rounding)"] if step else []
    return draws, {
        "file": table.source,
        "column": ",".join(table.names[column] or str(column + 1) for column in columns),
        "rows": len(draws),
        "decimals": decimals,
        "digits": max((s.digits for s in seen if s.digits is not None), default=None),
        "step": step,
        "notes": notes,
    }


@dataclass
class _Seen:
    """What one column has shown so far."""

    rows: int = 0
    missing: int = 0
    first_missing: int = 0
    starts_with_zero: bool = False
    rising: bool = True
    falling: bool = True
    decimals: int | None = None
    digits: int | None = None
    types: set[np.dtype[Any]] = field(default_factory=set)
    last: NDArray[Any] = field(default_factory=lambda: np.empty(0))

    def add(self, batch: Numbers) -> None:
        values, gaps = batch.values, np.flatnonzero(np.isnan(batch.values))
        if gaps.size and not self.missing:
            self.first_missing = self.rows + int(gaps[0])
        if not self.rows:
            self.starts_with_zero = bool(values[0] == 0)
        joined = np.concatenate([self.last, values])
        self.rising &= bool(np.all(joined[1:] >= joined[:-1]))
        self.falling &= bool(np.all(joined[1:] <= joined[:-1]))
        self.rows, self.missing = self.rows + len(values), self.missing + gaps.size
        self.decimals, self.digits, self.last = batch.decimals, batch.digits, values[-1:].copy()
        self.types.add(values.dtype)


def _notes(table: Table, columns: list[int], seen: list[_Seen]) -> list[str]:
    notes, first = list(table.notes), seen[0]
    if missing := sum(each.missing for each in seen):
        row, column = min(
            (s.first_missing, k) for s, k in zip(seen, columns, strict=True) if s.missing
        )
        notes.append(f"{missing:,} missing or NaN, the first at {table.place(row, column)}")
    if columns[1:]:
        return notes
    if table.names[1:] and not any(table.names) and table.number_columns(quiet=True) != columns:
        notes.append("the other columns are left out; if they hold draws too, give --flat")
    if first.starts_with_zero and first.decimals == 0 and not table.names[columns[0]]:
        notes.append("the first 0 is read as a draw; if it is a header from pandas, give --header")
    if first.rows > _CHANCE_ORDER and (first.rising or first.falling):
        notes.append("the draws are in order; if they were sorted afterwards, give --sorted")
    return notes


def _flattened(draws: Stored) -> Stored:
    rows, width = draws.shape
    step = max(1, _CELLS // width)
    pieces = (draws[k : k + step].astype(float).tobytes() for k in range(0, rows, step))
    return Stored(Bytes.spooled(pieces), (rows * width,), draws.dtype)
