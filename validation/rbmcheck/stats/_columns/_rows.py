"""Draws as named columns. A column holds numbers, or labels as an array of objects."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rbmcheck._io._progress import printable
from rbmcheck.laws._arguments import Array
from rbmcheck.stats._types import BadDraws, Draws

NUMBER, LABEL, DURATION = "number", "label", "duration"
_MOST_NAMED = 5


class Header(NamedTuple):
    """The name of each column, or "" if it has none, and its kind. Durations are in seconds."""

    names: tuple[str, ...]
    kinds: tuple[str, ...]

    def title(self, k: int) -> str:
        """What messages call column k. The only column needs no name."""
        name = printable(self.names[k])
        if name and not name.startswith("["):
            return name
        return f"column {name or k}" if len(self.names) > 1 else ""


@dataclass(frozen=True)
class Rows:
    """`notes` say what was assumed in reading or matching the columns."""

    header: Header
    columns: Sequence[Draws]
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.columns[0])

    def __getitem__(self, rows: slice | Draws) -> "Rows":
        return replace(self, columns=[column[rows] for column in self.columns])

    @property
    def width(self) -> int:
        return len(self.columns)

    def numbers(self, k: int) -> Draws:
        """Column k in its own type, which may show how it was rounded. Text may spell numbers."""
        if self.columns[k].dtype != object:
            return self.columns[k]
        if (found := _as_numbers(self.columns[k])) is None:
            example = next(
                each for each in self.columns[k] if _as_numbers(np.array([each], object)) is None
            )
            raise BadDraws(
                f"{self.header.title(k) or 'source'} holds labels, such as {example!r:.40}, where "
                "numbers are due: labels need laws.Categorical, compare or a baseline of labels"
            )
        return found

    def matrix(self) -> Array:
        return np.array([self.numbers(k) for k in range(self.width)], dtype=float).T

    def matched(self, names: tuple[str, ...], whose: str, theirs: str) -> "Rows":
        """The columns in the order of `names`: by name where they share one, or else by place."""
        ours = self.header.names
        if ours == names:
            return self
        places = {name: k for k, name in enumerate(ours) if name}
        shared = places.keys() & set(names)
        extra, lacking = ([n for n in each if n and n not in shared] for each in (ours, names))
        if len(ours) != len(names):
            which = [f". It lacks {listed(lacking)}"] * bool(places and lacking)
            which += [f". It adds {listed(extra)}"] * bool(any(names) and extra)
            raise BadDraws(
                f"{whose} must give {len(names)} column{'s' * (len(names) > 1)}, as {theirs} has, "
                f"but gave {len(ours)}{''.join(which)}"
            )
        rest = iter(k for k, name in enumerate(ours) if name not in shared)
        order = [places[name] if name in shared else next(rest) for name in names]
        notes = self.notes
        if len(names) > 1 and (guessed := [extra, lacking]) != [[], []]:
            mine, due = (listed(each) or "the unnamed" for each in guessed)
            notes += (f"Columns are matched by position: {mine} of {whose}, {due} of {theirs}.",)
        kept = tuple(ours[k] or name for name, k in zip(names, order, strict=True))
        header = Header(kept, tuple(self.header.kinds[k] for k in order))
        return Rows(header, [self.columns[k] for k in order], notes)

    def require_form(self, kinds: Sequence[str], whose: str, theirs: str) -> None:
        """A number has no unit, so it cannot be held against a duration."""
        for k, (own, due) in enumerate(zip(self.header.kinds, kinds, strict=True)):
            if {own, due} == {NUMBER, DURATION} and not np.isnan(self.columns[k]).all():
                raise BadDraws(
                    f"{self.header.title(k) or 'each draw'} is a {own} in {whose}, but a {due} in "
                    f"{theirs}: give both in the same form"
                )


def _as_numbers(labels: Draws) -> Array | None:
    try:
        return labels.astype(float)
    except (TypeError, ValueError, OverflowError):
        return None


def kinds_of(parts: Sequence[Rows]) -> tuple[str, ...]:
    """Labels that are all numbers are taken as such beside numbers, or if they seldom repeat."""
    kinds = []
    for k, found in enumerate(zip(*(part.header.kinds for part in parts), strict=True)):
        numbers = [_as_numbers(part.columns[k]) for part in parts] if LABEL in found else []
        if any(each is None for each in numbers):
            kinds.append(LABEL)
        elif set(found) == {LABEL}:
            pooled: Array = np.concatenate(numbers)  # type: ignore[arg-type]
            kinds.append(NUMBER if 2 * np.unique(pooled).size > pooled.size else LABEL)
        else:
            kinds.append(next(kind for kind in found if kind != LABEL))
    return tuple(kinds)


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(f"{name!r:.60}" for name in names[:_MOST_NAMED]) + more


def require_alike(first: Header, later: Header) -> Header:
    """Kinds may differ, since a column of missing values shows none."""
    if first.names != later.names:
        was, now = (listed(h.names) if any(h.names) else len(h.names) for h in (first, later))
        raise BadDraws(f"a source must always give the same columns, but gave {was} and then {now}")
    kinds = (b if a == NUMBER else a for a, b in zip(first.kinds, later.kinds, strict=True))
    return Header(first.names, tuple(kinds))


def joined(parts: Sequence[Rows]) -> Rows:
    """The rows of all the parts, in arrays of their own."""
    header = parts[0].header
    for part in parts[1:]:
        header = require_alike(header, part.header)
    columns = [np.concatenate(each) for each in zip(*(p.columns for p in parts), strict=True)]
    return Rows(header, columns, tuple(dict.fromkeys(n for part in parts for n in part.notes)))
