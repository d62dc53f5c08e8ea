"""Floors and levels as functions of time."""

import math
from abc import ABC, abstractmethod

import numpy as np

from rbmcore._functions._chebyshev import EPSILON
from rbmcore._functions._coefficient import Coefficient, Line
from rbmcore._functions._intervals import Interval
from rbmcore._runtime._arguments import Floats


class Boundary(ABC):
    """A function of time. `line` is the straight line on which it ends, if any."""

    line: Line | None = None
    coefficients: tuple[Coefficient, ...] = ()
    #: Whether the process's mean stays on it, so that a path above it is a free one, folded over.
    folds = False

    @abstractmethod
    def __call__(self, t: Floats) -> Floats: ...

    def at(self, t: float) -> float:
        return float(self(np.array([t]))[0])

    def edges(self, start: float, stop: float, limit: int) -> Floats:
        """Times between which it is smooth."""
        return np.array([start, stop])

    def bounds(self, low: Floats, high: Floats) -> Interval:
        """Its range over each interval, as far as that is known."""
        return np.full(low.shape, -math.inf), np.full(low.shape, math.inf)

    def rounding(self, t: Floats) -> Floats:
        """What terms that cancel are known to add to the rounding of its values."""
        return np.zeros(t.shape)

    @property
    def is_constant(self) -> bool:
        return self.line == Line(-math.inf, 0.0)

    @property
    def cycle(self) -> float:
        """The period with which it ends: 0 if it ends constant, and NaN if none is known."""
        return 0.0 if self.line and not self.line.slope else math.nan


class GivenBoundary(Boundary):
    """Any coefficient."""

    def __init__(self, coefficient: Coefficient) -> None:
        self.coefficient, self.line = coefficient, coefficient.line
        self.coefficients = (coefficient,)

    def __call__(self, t: Floats) -> Floats:
        return self.coefficient(t)

    def edges(self, start: float, stop: float, limit: int) -> Floats:
        return self.coefficient.fit(start, stop, limit).edges

    def bounds(self, low: Floats, high: Floats) -> Interval:
        return self.coefficient.bounds(low, high)

    def rounding(self, t: Floats) -> Floats:
        return self.coefficient.rounding(t)

    @property
    def cycle(self) -> float:
        return super().cycle if self.line else self.coefficient.cycle


class Lap(Boundary):
    """One period of a boundary that has settled by `start`, moved back to time 0."""

    def __init__(self, boundary: Boundary, start: float, period: float) -> None:
        self.boundary = constant(boundary.at(start)) if boundary.line else boundary
        self.period = period

    def __call__(self, t: Floats) -> Floats:
        return self.boundary(np.mod(t, self.period))  # so that it ends exactly where it began

    def edges(self, start: float, stop: float, limit: int) -> Floats:
        return self.boundary.edges(start, stop, limit)

    def rounding(self, t: Floats) -> Floats:
        return self.boundary.rounding(t)


class Image(Boundary):
    """The mirror image of a boundary."""

    def __init__(self, boundary: Boundary, mirror: Boundary) -> None:
        self.boundary, self.mirror = boundary, mirror

    def __call__(self, t: Floats) -> Floats:
        return 2.0 * self.mirror(t) - self.boundary(t)

    def edges(self, start: float, stop: float, limit: int) -> Floats:
        return np.union1d(
            *(part.edges(start, stop, limit) for part in (self.boundary, self.mirror))
        )

    def rounding(self, t: Floats) -> Floats:
        return self.boundary.rounding(t) + EPSILON * np.abs(self.mirror(t))


def constant(value: float) -> GivenBoundary:
    return GivenBoundary(Coefficient(value, "boundary"))


ZERO = constant(0.0)
