"""Floors and levels as functions of time."""

import math
from abc import ABC, abstractmethod

import numpy as np

from rbmcore._functions._chebyshev import EPSILON, MAX_PIECES, TableTooLargeError
from rbmcore._functions._coefficient import Coefficient
from rbmcore._functions._settling import Line, final_line
from rbmcore._gauss_markov._dynamics import Linear, Triple
from rbmcore._runtime._arguments import Floats

# A floor this many times further down than any scale of the model is never met.
_OUT_OF_REACH = 1e30


class Boundary(ABC):
    """A function of time, and the straight `line` on which it ends, if any."""

    line: Line | None = None

    @abstractmethod
    def __call__(self, t: Floats) -> Floats: ...

    def at(self, t: float) -> float:
        return float(self(np.array([t]))[0])

    def edges(self, start: float, stop: float) -> Floats:
        """Times between which it is smooth."""
        return np.array([start, stop])


class GivenBoundary(Boundary):
    """Any coefficient."""

    def __init__(self, coefficient: Coefficient) -> None:
        self.coefficient, self.line = coefficient, final_line(coefficient)

    def __call__(self, t: Floats) -> Floats:
        return self.coefficient(t)

    def edges(self, start: float, stop: float) -> Floats:
        try:
            return self.coefficient.fit(start, stop).edges
        except TableTooLargeError:  # its advice, to give a period, does not apply here
            raise ValueError(
                f"{self.coefficient.name} varies too fast, or is too noisy, to tabulate from "
                f"{start:g} to {stop:g} in {MAX_PIECES:,} pieces"
            ) from None


class PaperBoundary(Boundary):
    """m + a h1 + b h2, which is straight in the clock h1/h2."""

    def __init__(self, dynamics: Linear | Triple, a: float, b: float) -> None:
        self.dynamics, self.a, self.b = dynamics, a, b
        self._frozen = math.inf
        if (tail := dynamics.tail) and tail.alpha:
            self._frozen = _stops_mattering(tail, a, b)
            self.line = Line(self._frozen, 0.0) if self._frozen < math.inf else None
        elif tail:
            h2 = dynamics.h2.constant if isinstance(dynamics, Triple) else 1.0
            self.line = Line(dynamics.settles, tail.beta + a * tail.sigma**2 / (h2 or 1.0))

    def __call__(self, t: Floats) -> Floats:
        if self._frozen == -math.inf:
            return np.full(np.shape(t), self.b)
        values = self.dynamics.line(self.a, self.b, np.minimum(t, self._frozen))
        if not (finite := np.isfinite(values)).all():
            raise ValueError(f"the boundary overflows floating point at t = {t[~finite].min():.6g}")
        return values


def _stops_mattering(process: Linear, a: float, b: float) -> float:
    """The time after which the boundary's movement is below rounding, or out of reach."""
    rate, centre = -process.alpha, -process.beta / process.alpha
    if a == 0.0 and abs(b - centre) <= 4.0 * EPSILON * abs(b):
        return -math.inf
    if rate < 0.0 or a > 0.0 or not math.isfinite(centre):
        return math.inf
    if a == 0.0:
        return math.log1p(abs(b - centre) / (EPSILON * process.spread)) / rate
    depth = _OUT_OF_REACH * (process.spread + abs(b) + abs(centre))
    return math.asinh(depth / -a / process.sigma * rate / process.sigma) / rate
