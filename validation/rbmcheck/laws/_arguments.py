"""Checks on the parameters of laws."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]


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
    arrays = np.broadcast_arrays(*(np.asarray(argument, dtype=float) for argument in arguments))
    shape = arrays[0].shape

    def at_point(*point: float) -> float:
        try:
            return float(function(*point))
        except ArithmeticError:
            return np.nan

    with np.errstate(all="ignore"):
        # numpy may let a scalar-only function take an array of one entry, with a warning.
        if arrays[0].size > 1:
            try:
                return np.broadcast_to(np.asarray(function(*arrays), dtype=float), shape)
            except (TypeError, ValueError):
                pass
        points = zip(*(array.flat for array in arrays), strict=True)
        return np.array([at_point(*point) for point in points]).reshape(shape)
