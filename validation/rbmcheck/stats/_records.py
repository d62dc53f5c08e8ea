"""Values from a stored record, which may have been damaged. Each fault raises `ValueError`."""

import math
from typing import Any

import numpy as np

from rbmcheck.laws._arguments import Array
from rbmcheck.stats._types import Integers


def require(holds: object, cause: str) -> None:
    if not holds:
        raise ValueError(cause)


def numbers(key: str, values: Any, least: float = -math.inf, most: float = math.inf) -> Array:
    for each in values:
        real = type(each) in (int, float) or each in ("Infinity", "-Infinity")
        if not (real and least <= float(each) <= most):
            raise ValueError(f"{key!r} cannot hold {each!r:.40}")
    return np.array([float(each) for each in values])


def counts(key: str, values: Any, most: int, least: int = 0) -> Integers:
    found = numbers(key, values, least, most)
    require(np.all(found == np.rint(found)), f"{key!r} must count in whole numbers")
    return found.astype(np.int64)


def count(record: dict[str, Any], key: str, most: int, least: int = 0) -> int:
    return int(counts(key, [record[key]], most, least)[0])


def text(key: str, value: Any) -> str:
    require(isinstance(value, str), f"{key!r} cannot hold {value!r:.40}")
    return str(value)


def table(key: str, rows: Any, width: int) -> list[list[Any]]:
    """Its columns."""
    require(all(len(row) == width for row in rows), f"each row of {key!r} needs {width} entries")
    return [[row[k] for row in rows] for k in range(width)]


def rises(values: Any) -> bool:
    return bool(np.all(values[1:] >= values[:-1]))
