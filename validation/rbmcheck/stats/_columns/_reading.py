"""What users give as draws, into `Rows`. Whatever is not plainly a table of values is refused."""

import datetime
from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum
from itertools import chain
from numbers import Number
from typing import Any, NoReturn

import numpy as np

from rbmcheck.stats._columns._rows import DURATION, LABEL, NUMBER, Header, Rows
from rbmcheck.stats._types import BadDraws, Draws

_DEEPEST = 8  # lists within lists
_PLAIN = Number, str, Enum, np.generic, datetime.timedelta, type(None)
_MISSING = "NoneType", "NAType", "NaTType"  # by name, so that pandas need not be loaded
_IN_SECONDS = ("Durations are in seconds.",)

Reader = Callable[[str, Any], Rows]
_Column = tuple[str, str, Draws]  # its name, its kind and its values


def as_rows(name: str, given: Any) -> Rows:
    """`name` is that of the argument, for messages."""
    if isinstance(given, Rows):
        return given
    found = list(_columns(name, "", given))
    lengths = {len(values) for *_, values in found}
    if len(lengths) > 1:
        raise BadDraws(f"{name} must give columns of one length, but gave {sorted(lengths)}")
    if not any(lengths):
        raise BadDraws(f"{name} must give at least one draw, but gave {given!r:.60}")
    names, kinds, columns = zip(*found, strict=True)
    if len(set(names) - {""}) < sum(map(bool, names)):  # names that repeat can match nothing
        names = ("",) * len(names)
    return Rows(Header(names, kinds), columns, _IN_SECONDS * (DURATION in kinds))


def _columns(name: str, prefix: str, given: Any, depth: int = 0) -> Iterator[_Column]:
    if depth > _DEEPEST:
        raise BadDraws(f"{name} must not be nested more than {_DEEPEST} deep")
    if (parts := _named_parts(name, given)) is not None:
        # A frame that was made from a bare array has its places as names.
        bare = [key for key, _ in parts] == list(range(len(parts))) and not prefix
        for key, part in parts:
            own = "" if bare else f"{prefix}.{key}" if prefix else str(key)
            yield from _columns(name, own, part, depth + 1)
        return
    if not depth and isinstance(getattr(given, "name", None), str):  # as a pandas Series has
        prefix = given.name
    array = _array(name, given)
    if array.ndim == 0:
        _refuse(name, given, "Give a sequence of draws, or for each name a sequence")
    categorical = str(getattr(given, "dtype", "")) == "category"
    for index in np.ndindex(array.shape[1:]):
        unnamed = not index or (len(index) == 1 and not prefix)
        values = array[:, *index]
        typed = (LABEL, _labels(values)) if categorical else _typed(name, values)
        yield prefix if unnamed else f"{prefix}{list(index)}", *typed


def _named_parts(name: str, given: Any) -> list[tuple[Any, Any]] | None:
    """The columns of a dict, a frame, a record array, or a list of dicts or named tuples."""
    if isinstance(given, Mapping):
        return list(given.items())
    if hasattr(given, "iloc") and hasattr(given, "columns"):
        return list(given.items())  # unlike indexing, this takes names that repeat
    if hasattr(given, "_asdict") and all(np.ndim(part) for part in given):
        return list(given._asdict().items())
    keys = getattr(getattr(given, "dtype", None), "names", None)
    if keys := keys or getattr(given, "column_names", None) or getattr(given, "columns", None):
        return [(key, given[key]) for key in keys]
    if not (isinstance(given, list | tuple) and given):
        return None
    if isinstance(given[0], Mapping) or hasattr(given[0], "_asdict"):
        records = [each._asdict() if hasattr(each, "_asdict") else each for each in given]
        for each in records:
            if not (isinstance(each, Mapping) and each.keys() == records[0].keys()):
                _refuse(name, each, f"Each record needs the keys {list(records[0])!r:.80}")
        return [(key, [each[key] for each in records]) for key in records[0]]
    return None


def _array(name: str, given: Any) -> Draws:
    if isinstance(given, np.ma.MaskedArray):
        numeric = given.dtype.kind in "biuf"
        return np.where(given.mask, np.nan if numeric else None, given.data)  # type: ignore[arg-type]
    # numpy would unpack anything that has a length, and turn a graph into its list of nodes.
    level = [given]
    for _ in range(_DEEPEST):
        kinds = {kind for kind in set(map(type, level)) if not _is_value(kind)}
        for kind in kinds:
            if not issubclass(kind, Sequence):
                _refuse(name, next(each for each in level if type(each) is kind))
        if not kinds:
            break
        level = list(chain.from_iterable(each for each in level if type(each) in kinds))
    try:
        array = np.asarray(given)
        # numpy turns a NaN among strings into the text "nan".
        return np.asarray(given, dtype=object) if array.dtype.kind == "U" and level else array
    except (TypeError, ValueError, OverflowError):
        _refuse(name, given, "Every draw must have one shape")


def _is_value(kind: type) -> bool:
    known = issubclass(kind, _PLAIN) or kind.__name__ in _MISSING
    return known or any(hasattr(kind, each) for each in ("__array__", "__float__"))


def _typed(name: str, values: Draws) -> tuple[str, Draws]:
    if values.dtype.kind in "biuf" or values.dtype.name == "bfloat16":
        return NUMBER, values
    if values.dtype.kind == "m":
        return DURATION, values / np.timedelta64(1, "s")
    if values.dtype.kind not in "OUT":
        _refuse(name, values[0])
    values = _labels(values)
    kinds = set(map(type, values)) - {type(None)}
    if kinds and all(issubclass(kind, datetime.timedelta | np.timedelta64) for kind in kinds):
        second = np.timedelta64(1, "s")
        return DURATION, np.array([np.nan if v is None else v / second for v in values], float)
    if not any(issubclass(kind, str) for kind in kinds):
        with suppress(TypeError, ValueError, OverflowError):
            return NUMBER, values.astype(float)
    for kind in kinds:
        if not issubclass(kind, str | Enum | int | float | np.integer | np.floating | np.bool_):
            _refuse(name, next(each for each in values if type(each) is kind))
    return LABEL, values


def _labels(values: Draws) -> Draws:
    """As objects, with None for each missing one."""
    labels = values.astype(object)
    kinds = set(map(type, labels))
    if any(k.__name__ in _MISSING[1:] or issubclass(k, float | np.floating) for k in kinds):
        floats = float | np.floating
        gone = [type(v).__name__ in _MISSING or (isinstance(v, floats) and v != v) for v in labels]
        labels[gone] = None
    return labels


def _refuse(name: str, example: Any, advice: str = "") -> NoReturn:
    if isinstance(example, datetime.date | np.datetime64):
        advice = "For dates, pass the time since a start"
    elif isinstance(example, complex | np.complexfloating):
        advice = "Pass the real and imaginary parts as two columns"
    advice = advice or "Pass a few numbers that describe each draw, such as a dict of summaries"
    raise BadDraws(
        f"{name} must give an array of real numbers, labels or durations, or a table of them, "
        f"but gave the {type(example).__name__} {example!r:.60}. {advice}"
    )


@dataclass(frozen=True, eq=False)
class Run:
    """The times of one run's events, which numpy must take as one value."""

    times: Draws


def as_runs(name: str, given: Any) -> Rows:
    """One column of `Run`s, from a sequence of them or from the times of one."""
    advice = f"{name} must give a list with the event times of each run, but gave {given!r:.60}"
    if isinstance(given, Mapping | str | Set) or hasattr(given, "columns"):
        raise BadDraws(advice)
    try:
        runs = [given] if len(given) and np.ndim(next(iter(given))) == 0 else list(given)
    except (TypeError, ValueError):
        raise BadDraws(advice) from None
    if not runs:
        raise BadDraws(f"{advice}. One run with no events is [[]]")
    column, notes = np.empty(len(runs), object), tuple[str, ...]()
    for k, run in enumerate(runs):
        times = _array(name, run).copy()
        if times.ndim != 1:
            raise BadDraws(advice)
        if times.dtype.kind not in "fiu":
            kind, times = _typed(name, times) if times.size else (NUMBER, np.empty(0))
            notes = notes or _IN_SECONDS * (kind == DURATION)
            if kind == LABEL:
                raise BadDraws(advice)
        column[k] = Run(times)
    return Rows(Header(("",), (NUMBER,)), [column], notes)
