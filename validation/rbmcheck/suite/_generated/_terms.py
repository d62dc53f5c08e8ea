"""The shapes that generated functions are sums of.

Each evaluates, integrates and lists its own breaks, with no help from the samplers. A *break* is a
point where it jumps or is not smooth.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from rbmcheck.laws._arguments import Array
from rbmcheck.suite._generated._case import UndecidedError
from rbmcheck.suite._generated._choices import plainer, show

MOST_BREAKS = 100_000


@dataclass(frozen=True)
class Term(ABC):
    """`height` times a shape, which begins `at` a point, has a `width`, and may have a `period`."""

    height: float
    at: float = 0.0
    width: float = 1.0
    period: float = math.inf

    flat: ClassVar[bool] = False  # It is constant between its breaks.

    @abstractmethod
    def shape(self, t: Array) -> Array: ...

    @abstractmethod
    def area(self, t: Array) -> Array:
        """An antiderivative of `shape`."""

    @abstractmethod
    def text(self, t: str) -> str:
        """`shape` as an expression in the variable `t`."""

    @property
    def corners(self) -> tuple[float, ...]:
        """Its breaks, within one period."""
        return ()

    @property
    def finest(self) -> float:
        """The length of its narrowest feature."""
        return abs(self.width)

    def breaks(self, stop: float) -> Array:
        if self.period == math.inf or not self.corners:
            return np.array(self.corners)
        return np.concatenate([_multiples(self.period, stop) + at for at in self.corners])

    def knots(self, stop: float) -> Array:
        """Points between which it is nearly a parabola, if its breaks are not enough."""
        return np.empty(0)

    def stretched(self, along: float, up: float) -> Self:
        lengths = {name: getattr(self, name) * along for name in ("at", "width", "period")}
        return replace(self, height=self.height * up, **lengths)

    def simpler(self) -> Iterator[Self]:
        yield from plainer(self, height=math.copysign(1.0, self.height))


def _multiples(step: float, stop: float) -> Array:
    if stop / step > MOST_BREAKS:
        raise UndecidedError
    return step * np.arange(stop // step + 1)


@dataclass(frozen=True)
class Step(Term):
    """From 0 to 1. A `strict` one is still 0 at its own time."""

    strict: bool = False
    flat = True

    def shape(self, t: Array) -> Array:
        return np.where(t > self.at if self.strict else t >= self.at, 1.0, 0.0)

    def area(self, t: Array) -> Array:
        return np.maximum(t, self.at)

    def text(self, t: str) -> str:
        return f"({t}{'>' if self.strict else '>='}{show(self.at)})"

    @property
    def corners(self) -> tuple[float, ...]:
        return (self.at,)

    @property
    def finest(self) -> float:
        return self.at


class Pulse(Term):
    """1 for a while, once or in every period."""

    flat = True

    def shape(self, t: Array) -> Array:
        phase = t % self.period
        return 1.0 * (phase >= self.at) * (phase < self.at + self.width)

    def area(self, t: Array) -> Array:
        cycles, phase = np.divmod(t, self.period)
        return cycles * self.width + np.clip(phase - self.at, 0, self.width)

    def text(self, t: str) -> str:
        phase = t if self.period == math.inf else f"mod({t},{show(self.period)})"
        begun = f"({phase}>={show(self.at)})*" if self.at else ""
        return f"{begun}({phase}<{show(self.at + self.width)})"

    @property
    def corners(self) -> tuple[float, ...]:
        return self.at, self.at + self.width


class Ramp(Term):
    """A straight climb from 0 to 1, with a kink at each end."""

    def shape(self, t: Array) -> Array:
        return np.clip((t - self.at) / self.width, 0, 1)

    def area(self, t: Array) -> Array:
        return self.width * self.shape(t) ** 2 / 2 + np.maximum(t - self.at - self.width, 0)

    def text(self, t: str) -> str:
        return f"min(max({_offset(t, self)},0),1)"

    @property
    def corners(self) -> tuple[float, ...]:
        return self.at, self.at + self.width


class Kink(Term):
    """The distance from a point."""

    def shape(self, t: Array) -> Array:
        return np.abs(t - self.at) / self.width

    def area(self, t: Array) -> Array:
        return (t - self.at) * self.shape(t) / 2

    def text(self, t: str) -> str:
        return f"abs({_offset(t, self)})"

    @property
    def corners(self) -> tuple[float, ...]:
        return (self.at,)


class Bump(Term):
    """A hill with two smooth derivatives, which is exactly 0 beyond `width` from its top."""

    def shape(self, t: Array) -> Array:
        return np.maximum(0, 1 - ((t - self.at) / self.width) ** 2) ** 3

    def area(self, t: Array) -> Array:
        u = np.clip((t - self.at) / self.width, -1, 1)
        return self.width * (u - u**3 + 3 * u**5 / 5 - u**7 / 7)

    def text(self, t: str) -> str:
        return f"max(0,1-({_offset(t, self)})^2)^3"

    @property
    def corners(self) -> tuple[float, ...]:
        return self.at - self.width, self.at + self.width

    def knots(self, stop: float) -> Array:
        return np.linspace(self.at - self.width, self.at + self.width, 9)[1:-1]


@dataclass(frozen=True)
class Power(Term):
    """Growth or decay by a power of the distance from a point that is not after the start."""

    power: float = 1.0

    def shape(self, t: Array) -> Array:
        return ((t - self.at) / self.width) ** self.power

    def area(self, t: Array) -> Array:
        u = (t - self.at) / self.width
        return self.width * (
            np.log(u) if self.power == -1 else u * self.shape(t) / (self.power + 1)
        )

    def text(self, t: str) -> str:
        u = _offset(t, self)
        special = {1.0: u, 0.5: f"sqrt({u})", -0.5: f"1/sqrt({u})", -1.0: f"1/({u})"}
        return special.get(self.power, f"({u})^{show(self.power)}")

    @property
    def finest(self) -> float:
        return math.inf if self.power > 0 else self.width

    def simpler(self) -> Iterator[Self]:
        yield from super().simpler()
        yield from plainer(self, power=math.copysign(1.0, self.power))


class Exponential(Term):
    """Growth or, if the width is negative, decay."""

    def shape(self, t: Array) -> Array:
        return np.exp(t / self.width)

    def area(self, t: Array) -> Array:
        return self.width * np.expm1(t / self.width)

    def text(self, t: str) -> str:
        return f"exp({t}/{show(self.width)})"

    @property
    def finest(self) -> float:
        return math.inf if self.width > 0 else -self.width

    def knots(self, stop: float) -> Array:
        return _multiples(abs(self.width) / 2, min(stop, 750 * abs(self.width)))


class Cycle(Term):
    """A cosine, with a crest `at` a point."""

    def shape(self, t: Array) -> Array:
        return np.cos(2 * np.pi * (t - self.at) / self.period)

    def area(self, t: Array) -> Array:
        return np.sin(2 * np.pi * (t - self.at) / self.period) * self.period / (2 * np.pi)

    def text(self, t: str) -> str:
        return f"cos(2*pi*{_offset(t, replace(self, width=self.period))})"

    @property
    def finest(self) -> float:
        return self.period / 4

    def knots(self, stop: float) -> Array:
        return _multiples(self.period / 6, stop)

    def simpler(self) -> Iterator[Self]:
        yield from super().simpler()
        yield from plainer(self, at=0.0)


def _offset(t: str, term: Term) -> str:
    moved = f"({t}{'-' if term.at > 0 else '+'}{show(abs(term.at))})" if term.at else t
    return moved if term.width == 1 else f"{moved}/{show(term.width)}"
