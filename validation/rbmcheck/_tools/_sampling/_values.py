"""The text of an option as a number, a list, a matrix or a coefficient."""

from collections.abc import Callable
from decimal import Decimal, InvalidOperation
from typing import Any

import rbmcore

# Decades of drawing, and still far from overflow in a file's header.
_MOST = 10**18


def count(text: str) -> int:
    """A whole number, which may be written as 1e9."""
    try:
        value = Decimal(text)
        if 0 <= value <= _MOST and value == int(value):
            return int(value)
    except InvalidOperation:
        pass
    raise ValueError(f"must be a whole number from 0 to {_MOST:.0e}, not {text!r}")


def number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ValueError(f"needs a number where it has {text!r}") from None


def vector(text: str) -> list[float]:
    return [number(part) for part in text.split(",")]


def numbers(text: str) -> float | list[float]:
    return vector(text) if "," in text else number(text)


def matrix(text: str) -> list[list[float]]:
    rows = [vector(row) for row in text.split(";")]
    if len({len(row) for row in rows}) > 1:
        raise ValueError(f"must have rows of one length, as in '0,1;0,0', not {text!r}")
    return rows


def coefficient(text: str) -> Any:
    """A number, a schedule such as `0:-1,6:0.5`, or else an expression, which rbmcore parses."""
    if ":" in text:
        pairs = [part.partition(":") for part in text.split(",")]
        return rbmcore.Schedule([number(p[0]) for p in pairs], [number(p[2]) for p in pairs])
    try:
        return float(text)
    except ValueError:
        return text


def drifts(text: str) -> list[Any]:
    """One for each station: numbers between commas, or numbers and schedules between semicolons."""
    return (
        [coefficient(part) for part in text.split(";")] if {":", ";"} & set(text) else vector(text)
    )


def _domain(text: str) -> tuple[float, ...]:
    ends = tuple(vector(text))
    if len(ends) != 2:
        raise ValueError(f"must be two numbers, as in '0,inf', not {text!r}")
    return ends


Parsers = dict[str, Callable[[str], Any]]

PARSERS: Parsers = {
    **dict.fromkeys(["drift", "volatility", "level", "boundary", "m", "h1", "h2"], coefficient),
    **dict.fromkeys(["lower", "upper"], coefficient),
    **dict.fromkeys(["covariance", "routing"], matrix),
    "t": numbers,
    "tolerances": vector,
    "domain": _domain,
    "size": count,
    "budget": count,
    "method": str,
}
"""An option that is not here is a number."""
