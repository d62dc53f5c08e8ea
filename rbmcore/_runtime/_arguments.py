"""Checks of users' arguments. Each error names the argument, its value and the rule."""

import functools
import math
import numbers
import os
import reprlib
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
Records: TypeAlias = Any  # a structured array
Record: TypeAlias = Any  # one element of it

_ASSUMED_MEMORY = 1 << 40  # where the system does not say


def real(name: str, value: Any, *, infinite: bool = False) -> float:
    """A number that is finite, unless `infinite` allows otherwise, and is never NaN."""
    try:
        number = math.nan if isinstance(value, str | bytes | complex) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if math.isnan(number) or (math.isinf(number) and not infinite):
        rule = "a number" if infinite else "a finite number"
        raise ValueError(f"{name} must be {rule}, not {reprlib.repr(value)}")
    return number


def positive(name: str, value: Any, *, infinite: bool = False) -> float:
    """A number above zero."""
    number = real(name, value, infinite=infinite)
    if number <= 0.0:
        raise ValueError(f"{name} must be positive, not {number:g}")
    return number


def nonnegative(name: str, value: Any, *, infinite: bool = False) -> float:
    """A number that is zero or more."""
    number = real(name, value, infinite=infinite)
    if number < 0.0:
        raise ValueError(f"{name} must be 0 or more, not {number:g}")
    return number


def whole_number(name: str, value: Any, *, least: int = 0) -> int:
    """A count. A float such as 1e6 will do."""
    if type(value) is int and value >= least:
        return value
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value)
        if number.is_integer() and number >= least:
            return int(number)
    raise ValueError(f"{name} must be a whole number, {least} or more, not {reprlib.repr(value)}")


def choice(name: str, value: Any, options: tuple[str, ...]) -> str:
    """One of a few names."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}")
    return value


def finite_array(name: str, values: Any) -> Floats:
    """Finite numbers of any shape, in the one array type that the kernels are compiled for."""
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "biufO":
            raise TypeError
        array = np.require(array, np.float64, ["C", "A", "W", "E"])
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name} must be numbers, not {reprlib.repr(values)}") from None
    if array.size and not (math.isfinite(array.min()) and math.isfinite(array.max())):
        raise ValueError(f"{name} must be finite, but holds {array[~np.isfinite(array)][0]}")
    return array


def time_grid(t: ArrayLike, *, start: float = 0.0) -> tuple[Floats, bool]:
    """The times of a path, none before `start`, and whether `t` was a single time."""
    if isinstance(t, float | int):
        times, single = np.array([real("t", t)]), True
    else:
        times = finite_array("t", t)
        if times.ndim > 1:
            raise ValueError(f"t must be a time or a list of times, but has shape {times.shape}")
        times, single = np.atleast_1d(times), times.ndim == 0
        if (falls := np.flatnonzero(times[1:] < times[:-1])).size:
            before, after = times[falls[0] : falls[0] + 2]
            raise ValueError(f"t must be increasing, but {after:g} follows {before:g}")
    if times.size and times[0] < start:
        raise ValueError(f"t must be {start:g} or more, not {times[0]:g}")
    return times, single


def per_draw(name: str, values: ArrayLike, size: int, *, least: float = -math.inf) -> Floats:
    """One value, or one for each draw. A kernel reads it with `own`."""
    if isinstance(values, float | int):
        lowest = real(name, values)
        array = np.array([lowest])
    else:
        array = np.atleast_1d(finite_array(name, values))
        require_each(name, array.shape, size)
        lowest = array.min(initial=math.inf)
    if lowest < least:
        raise ValueError(f"{name} must be {least:g} or more, not {lowest:g}")
    return array


def frozen_values(name: str, values: ArrayLike) -> float | Floats:
    """What a process keeps of one value, or of one for each draw."""
    array = finite_array(name, values).copy()
    if array.ndim > 1:
        raise ValueError(f"{name} must be one value or one for each draw, not shape {array.shape}")
    array.flags.writeable = False
    return array if array.ndim else float(array)


def require_each(name: str, shape: tuple[int, ...], size: int) -> None:
    if shape not in ((1,), (size,)):
        raise ValueError(
            f"{name} must be one value or one for each of size={size} draws, but has shape {shape}"
        )


def is_array(value: Any) -> bool:
    """Whether an argument that may be a coefficient is a list of values instead."""
    return isinstance(value, list | tuple | range) or bool(getattr(value, "ndim", 0))


def allocate(*shape: int) -> Floats:
    """An empty result, or a quick refusal if it cannot fit in memory."""
    needed = 8 * math.prod(shape)
    if needed > _memory():
        raise ValueError(
            f"size is too large: the result needs {needed / 1e9:,.1f} GB of memory, and this "
            f"machine has {_memory() / 1e9:,.1f} GB; draw it in batches"
        )
    return np.empty(shape)


@functools.cache
def _memory() -> int:
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError):
        return _ASSUMED_MEMORY
