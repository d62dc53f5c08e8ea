"""Which columns of a table hold the draws."""

import re
from collections.abc import Sequence

from rbmcheck._io._reader._array import ArrayTable
from rbmcheck._io._reader._table import HEAD_ROWS, Table, listed

_FEW_LABELS = 20  # In a short table, so many may seldom repeat.
_DATE = re.compile(
    r"\d{1,4}([-/.])\w{1,3}\1\d{1,4}|\d\d?:\d\d|\d{4}-\d\d$|(\w+[ ,.]+){2,3}(19|20)\d\d\b"
)


def named_columns(table: Table, names: Sequence[str]) -> dict[int, str]:
    """The columns that have one of these names, however it is spelt."""
    exact = {name: k for k, name in enumerate(table.names) if name}
    unique = len(exact) == sum(map(bool, table.names))
    found = ((exact[n] if unique and n in exact else table.find(n), n) for n in names if n)
    return {column: name for column, name in found if column is not None}


def sort_words(table: Table, kept: Sequence[int], gaps_count: bool) -> tuple[list[int], list[int]]:
    """The columns of labels, and those of durations. Those that are `kept` need not look it."""
    labels, durations, others = [], [], {}
    for k in range(len(table.names)):
        if table.has_durations(k):
            durations.append(k)
        elif words := table.words(k):
            if k not in kept and (kind := _not_labels(table, k, words, gaps_count)):
                others[k] = kind
            else:
                labels.append(k)
    if len(others) == 1 and not (labels or durations or table.has_numbers()):
        return list(others), []
    for kind in dict.fromkeys(others.values()):
        columns = listed([table.label(k) for k in others if others[k] == kind])
        table.notes.append(f"column {columns} seems to hold {kind}; --column makes it labels")
    return labels, durations


def _not_labels(table: Table, column: int, words: set[str], gaps_count: bool) -> str:
    """What a column of words holds, if not labels."""
    if all(_DATE.match(word[:40]) for word in words):
        return "dates or times"
    rows = min(HEAD_ROWS, table.most_rows(column) - 1)
    if len(words) > 1:
        distinct = len(words) >= rows or (len(words) > _FEW_LABELS and 2 * len(words) >= rows)
        return "identifiers" * distinct
    seen: set[object] = set()
    for _, batch in table.batches([column], labels=True):  # A rare label may come late.
        seen |= {each if each == each else None for each in batch.values.tolist()}
        if len(seen if gaps_count else seen - {None}) > 1:
            return ""
    return "one constant tag"


def whole_table(table: Table, width: int | None, words: list[int]) -> list[int] | None:
    """The columns of numbers with those of `words`, if that is surely what a draw is."""
    count = len(table.number_columns(quiet=True, also=words))
    # Bare numbers side by side in a text may as well be one long list.
    is_table = words or (count > 1 and (any(table.names) or isinstance(table, ArrayTable)))
    fits = is_table if width is None else words and count == width
    return table.number_columns(also=words) if fits else None


def choose_columns(table: Table, names: list[str], width: int | None, needs: str) -> list[int]:
    """The columns called `names`, or else the only ones that can hold `width` numbers a draw.

    With no `width`, a draw has a number for each name. `needs` says why the width is needed.
    """
    if not names and width in (None, 1):
        return [table.only_column()]
    columns = [column for name in names for column in _called(table, name)]
    if len(set(columns)) < len(columns):
        raise ValueError("--column names a column twice")
    columns = columns or table.number_columns()
    if width not in (None, len(columns)):
        raise ValueError(
            f"{needs or f'a draw has {width} numbers'}, but the number of columns "
            f"{'chosen' if names else f'in {table.source}'} is {len(columns)}; "
            + ("choose one" if width == 1 else "give one for each, as in --column 2,3,4")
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
