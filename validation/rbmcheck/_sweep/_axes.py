"""The values that one parameter may take, laid out on a scale.

A *level* is a number on an axis: the value itself in a range, and its index in a list. Its *place*
runs from 0 at the least level to 1 at the most. A *point* has a level for each parameter.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from rbmcheck.laws._law import least_float

Point = tuple[float, ...]

MOST_PARAMETERS = 10  # which have 1,024 corners
MOST_VALUES = 1000
_LOG_RATIO = 100  # ends this far apart span decades
_DEPTH = 1e-6  # towards 0 a log scale must stop: this far below 1, or below an end that is less
_EVEN_DECADES = 6  # the room that such a scale adds for even steps, lest (0, 1) be all tiny values
_GRAIN = 2.0**-12  # how far a place may move so that its value is short to write
_STATIONS = 8
_MOST_TICKS = 7


@dataclass(frozen=True)
class Axis(ABC):
    name: str
    least: float
    most: float

    @abstractmethod
    def level(self, place: float) -> float: ...

    @abstractmethod
    def place(self, level: float) -> float: ...

    @abstractmethod
    def value(self, level: float) -> Any:
        """What the sampler and the law are given."""

    @property
    @abstractmethod
    def ordered(self) -> bool:
        """Whether a level between two others means a value between theirs."""

    @property
    @abstractmethod
    def landmarks(self) -> list[float]:
        """The levels that every sweep must try."""

    @property
    @abstractmethod
    def ticks(self) -> list[float]: ...

    @property
    @abstractmethod
    def summary(self) -> str: ...

    @property
    def stations(self) -> list[float]:
        """Levels from end to end, for a first look along a line."""
        return sorted({*self.landmarks, *(self.level(i / _STATIONS) for i in range(_STATIONS))})

    def text(self, level: float) -> str:
        return literal(self.value(level))


@dataclass(frozen=True)
class Values(Axis):
    values: tuple[Any, ...]

    def level(self, place: float) -> float:
        return min(int(place * len(self.values)), self.most)

    def place(self, level: float) -> float:
        return level / self.most if self.most else 0.5

    def value(self, level: float) -> Any:
        return self.values[int(level)]

    @property
    def ordered(self) -> bool:
        return False

    @property
    def landmarks(self) -> list[float]:
        return list(range(len(self.values)))

    @property
    def ticks(self) -> list[float]:
        return self.landmarks[:: len(self.values) // (2 * _MOST_TICKS) + 1]

    @property
    def summary(self) -> str:
        if not self.most:
            return f"{self.name} = {self.text(0)}"
        return f"{len(self.values)} values of {self.name}"


@dataclass(frozen=True)
class Range(Axis):
    """`stretch` is a rising function, in which places are evenly spaced."""

    whole: bool
    stretch: Callable[[float], float]

    def level(self, place: float) -> float:
        if not 0 < place < 1:
            return self.least if place <= 0 else self.most

        def within(x: float) -> float:
            return min(max(x, self.least), self.most)

        exact = float(least_float(lambda x: np.array(self.place(within(float(x))) >= place)))
        spellings = (within(float(f"{exact:.{digits}g}")) for digits in range(3, 18))
        short = next((x for x in spellings if abs(self.place(x) - place) < _GRAIN), exact)
        return within(round(short) if self.whole else short)

    def place(self, level: float) -> float:
        start = self.stretch(self.least)
        return (self.stretch(level) - start) / (self.stretch(self.most) - start)

    def value(self, level: float) -> Any:
        return int(level) if self.whole else float(level)

    @property
    def ordered(self) -> bool:
        return True

    @property
    def landmarks(self) -> list[float]:
        """Formulas often change their case at 0 and at 1."""
        return [self.least, *(x for x in (0, 1) if self.least < x < self.most), self.most]

    @property
    def ticks(self) -> list[float]:
        """The roundest levels that do not crowd each other."""
        decades = sorted(range(-323, 309), key=abs)
        powers = [sign * float(f"1e{decade}") for decade in decades for sign in (1, -1)]
        even = [self.level(i / 4) for i in range(1, 4)]
        ticks = [self.least, self.most]
        for level in [0, *(powers if self.stretch is not _half else []), *even]:
            inside = self.least < level < self.most and self.value(level) == level
            if inside and all(
                abs(self.place(level) - self.place(tick)) > 1 / _MOST_TICKS for tick in ticks
            ):
                ticks.append(level)
        return sorted(ticks)

    @property
    def summary(self) -> str:
        kind = " in whole numbers" if self.whole else ""
        return f"{self.name} from {self.text(self.least)} to {self.text(self.most)}{kind}"


def literal(value: Any) -> str:
    """Python's spelling of a value, with large floats kept short."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, float) and not math.isfinite(value):
        return f"float('{value}')"
    if isinstance(value, float) and abs(value) >= 1e6:
        return min(np.format_float_scientific(value, trim="-"), repr(value), key=len)
    return repr(value)


def values_at(axes: list[Axis], point: Point) -> dict[str, Any]:
    return {axis.name: axis.value(level) for axis, level in zip(axes, point, strict=True)}


def read_axes(parameters: Mapping[str, Any]) -> list[Axis]:
    if not isinstance(parameters, Mapping) or not parameters:
        raise ValueError(
            "parameters must map at least one name to (least, most) or to a list of values, "
            f"but is {parameters!r:.60}"
        )
    if len(parameters) > MOST_PARAMETERS:
        raise ValueError(
            f"parameters may have at most {MOST_PARAMETERS} names, since every corner is tried, "
            f"but has {len(parameters)}"
        )
    return [_read_axis(name, given) for name, given in parameters.items()]


def _read_axis(name: str, given: Any) -> Axis:
    if not isinstance(name, str) or name == "passed":
        raise ValueError(f'a parameter\'s name must be text other than "passed", but is {name!r}')
    if isinstance(given, tuple) and len(given) == 2:
        return _read_range(name, *given)
    if not (isinstance(given, list | range) or (isinstance(given, np.ndarray) and given.ndim)):
        raise ValueError(
            f"parameter {name!r} must be a tuple (least, most) or a list of values, "
            f"but is {given!r:.60}"
        )
    values = tuple(given[: MOST_VALUES + 1])
    if not 1 <= len(values) <= MOST_VALUES:
        raise ValueError(
            f"parameter {name!r} must list from 1 to {MOST_VALUES:,} values, but is {given!r:.60}"
        )
    return Values(name, 0, len(values) - 1, values)


def _read_range(name: str, least: Any, most: Any) -> Axis:
    ends = least, most
    real = all(isinstance(end, Real) and not isinstance(end, bool) for end in ends)
    # (0, 1) is the unit interval to any reader.
    whole = real and all(isinstance(end, Integral) for end in ends) and ends != (0, 1)
    if real:
        least, most = (int(end) if isinstance(end, Integral) else float(end) for end in ends)
    if not (real and -1e308 <= least <= most <= 1e308):
        raise ValueError(
            f"parameter {name!r} must be (least, most), two finite numbers in that order, "
            f"but is {ends!r:.60}. For just these values, give a list"
        )
    if not whole:
        least, most = float(least), float(most)
    if _half(least) == _half(most):
        values = tuple(dict.fromkeys([least, most]))
        return Values(name, 0, len(values) - 1, values)
    return Range(name, least, most, whole, _stretch(least, most, whole))


def _stretch(least: float, most: float, whole: bool) -> Callable[[float], float]:
    near, far = sorted([abs(least), abs(most)])
    if least > 0 or most < 0:
        return _Logarithm(0.0, math.inf) if far >= _LOG_RATIO * near else _half
    if whole:
        return _Logarithm(1.0, math.inf) if far >= _LOG_RATIO else _half
    return _Logarithm(max(_DEPTH * min(1.0, near or far), 5e-324), far)


def _half(x: float) -> float:
    """An even scale, on which no difference overflows."""
    return x / 2


@dataclass(frozen=True)
class _Logarithm:
    """Decades of size above `floor`, with the sign of x, plus even steps as far as `far`."""

    floor: float
    far: float

    def __call__(self, x: float) -> float:
        decades = math.log10(abs(x) + self.floor) - math.log10(self.floor or 1.0)
        return (decades if x > 0 else -decades) + _EVEN_DECADES * (x / self.far)
