"""Checks on the parameters of laws."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Flags = NDArray[np.bool_]


def require(holds: ArrayLike, name: str, value: ArrayLike, rule: str) -> None:
    """Raise a `ValueError` that shows the first entry of `value` at which `holds` is false."""
    if not np.all(holds):
        good, values = np.broadcast_arrays(holds, value)
        raise ValueError(f"{name} must be {rule}, but is {values[~good].flat[0]}")


def extended(name: str, value: ArrayLike) -> Array:
    """Numbers, infinite ones included."""
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name} must be a number, but is {value!r:.60}") from None
    require(~np.isnan(array), name, array, "a number")
    return array


def finite(name: str, value: ArrayLike) -> Array:
    array = extended(name, value)
    require(np.isfinite(array), name, array, "finite")
    return array


def positive(name: str, value: ArrayLike) -> Array:
    array = finite(name, value)
    require(array > 0, name, array, "positive")
    return array


def nonnegative(name: str, value: ArrayLike) -> Array:
    array = finite(name, value)
    require(array >= 0, name, array, "at least 0")
    return array


def span(name: str, value: ArrayLike) -> Array:
    """A length of time, which may be 0 or infinite."""
    array = extended(name, value)
    require(array >= 0, name, array, "at least 0")
    return array


def single(name: str, value: ArrayLike, check: Callable[[str, ArrayLike], Array] = finite) -> float:
    """One number that passes `check`."""
    array = check(name, value)
    if array.ndim:
        raise ValueError(f"{name} must be one number, but has shape {array.shape}")
    return float(array)


def evaluate(function: Callable[..., Any], *arguments: ArrayLike) -> Array:
    """A user's function on arrays, even if it takes only scalars, as `math.cos` does."""
    arrays = [np.asarray(argument, dtype=float) for argument in arguments]
    shape = np.broadcast_shapes(*(array.shape for array in arrays))
    with np.errstate(all="ignore"):
        if not shape:
            try:
                return np.asarray(function(*map(float, arrays)), dtype=float)
            except ArithmeticError:
                return np.array(np.nan)
            except ValueError as error:
                # `math` raises where numpy gives NaN. Python 3.14 changed its words.
                if not str(error).startswith(("math domain error", "expected a ")):
                    raise
                return np.array(np.nan)
        # numpy may let a scalar-only function take an array of one entry, with a warning.
        if all(array.size > 1 or not array.ndim for array in arrays):
            with suppress(TypeError, ValueError):
                return np.broadcast_to(np.asarray(function(*arrays), dtype=float), shape)
    # Row by row, so that a function of a scalar t and an array x still takes x whole.
    rows = np.broadcast_arrays(*arrays)
    constant = [array.ndim == 2 and array.shape[1] == 1 for array in arrays]
    columns = [row[:, 0] if flat else row for row, flat in zip(rows, constant, strict=True)]
    values = [evaluate(function, *row) for row in zip(*columns, strict=True)]
    return np.broadcast_to(np.reshape(values, (shape[0], -1)) if all(constant) else values, shape)
