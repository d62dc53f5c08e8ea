"""Brownian and Gauss–Markov processes, as the judges see them.

Each is X(t) = m(t) + h(t) Z(r(t)), where Z is a standard Brownian motion and r a rising clock,
perhaps kept above a floor and below a ceiling. The three functions are its *course*.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from rbmcheck.laws._arguments import Array
from rbmcheck.suite._generated._choices import Units, plainer, show
from rbmcheck.suite._generated._functions import Function, written
from rbmcheck.suite._generated._terms import Power

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


class Course(NamedTuple):
    mean: Array
    scale: Array
    clock: Array


class Tilt(NamedTuple):
    """The floor m + a h1 + b h2 of `GaussMarkov.reflected`."""

    a: float
    b: float


@dataclass(frozen=True, kw_only=True)
class Motion(ABC):
    floor: Function | Tilt | None = None
    ceiling: float | None = None
    period: float | None = None

    @abstractmethod
    def course(self, t: Array) -> Course: ...

    @abstractmethod
    def python(self, units: Units) -> str:
        """The call that makes the process."""

    @abstractmethod
    def twins(self) -> Iterator["Motion"]:
        """The same process, made in other ways."""

    @abstractmethod
    def _simpler(self) -> Iterator[Self]: ...

    @property
    def functions(self) -> dict[str, Function]:
        return {name: part for name, part in vars(self).items() if isinstance(part, Function)}

    @property
    def placed(self) -> list[Function]:
        """The functions whose value at one instant matters, and not only their integral."""
        return list(self.functions.values())

    def step(self, start: float, stop: float) -> tuple[float, float, float]:
        """Free of the floor, X(stop) is normal: its mean's offset and slope, and its deviation."""
        mean, scale, clock = self.course(np.array([start, stop]))
        slope = scale[1] / scale[0]
        return mean[1] - slope * mean[0], slope, abs(scale[1]) * np.sqrt(clock[1] - clock[0])

    def floor_at(self, t: Array) -> Array:
        if isinstance(self.floor, Tilt):
            mean, scale, clock = self.course(t)
            return mean + (self.floor.a * clock + self.floor.b) * scale
        return self.floor(t) if self.floor else np.full(np.shape(t), -np.inf)

    def simpler(self) -> Iterator[Self]:
        yield from self._simpler()
        if isinstance(self.floor, Tilt):
            tilts = Tilt(0.0, self.floor.b), Tilt(self.floor.a, 0.0)
            yield from (replace(self, floor=tilt) for tilt in tilts if tilt != self.floor)
        for name, part in self.functions.items():
            plain = 1.0 if name in ("volatility", "h2") else 0.0
            yield from (self.but(name, other) for other in part.simpler(plain))

    def but(self, name: str, value: Any) -> Self:
        return replace(self, **{name: value})

    def _reflection(self, units: Units) -> str:
        if isinstance(self.floor, Tilt):
            a, b = self.floor.a / units.space, self.floor.b * units.space
            return f".reflected({show(a)}, {show(b)})"
        if self.floor is None:
            return ""
        return f".reflected_at({self.floor.stretched(units.time, units.space).python()})"


@dataclass(frozen=True)
class Brownian(Motion):
    """`BrownianMotion` or, with a floor, which is then at 0, `ReflectedBrownianMotion`."""

    drift: Function
    volatility: Function

    def course(self, t: Array) -> Course:
        return Course(self.drift.integral(t), np.ones(t.shape), self._variance(t))

    def _variance(self, t: Array) -> Array:
        if not self.volatility.terms:
            return self.volatility.base**2 * t
        if self.period and t.max() > 2 * self.period:
            cycles, phase = np.divmod(t, self.period)
            within = self._variance(np.append(phase, self.period))
            return np.asarray(cycles * within[-1] + within[:-1])
        return _integral(lambda s: self.volatility(s) ** 2, t, [self.volatility])

    @property
    def placed(self) -> list[Function]:
        return []

    def python(self, units: Units) -> str:
        period = self.period and self.period * units.time
        drift = self.drift.stretched(units.time, units.drift).python(period)
        volatility = self.volatility.stretched(units.time, units.volatility).python(period)
        name = "ReflectedBrownianMotion" if self.floor else "BrownianMotion"
        options = f", period={show(period)}" if period else ""
        options += f", ceiling={show(self.ceiling * units.space)}" if self.ceiling else ""
        return f"{name}({drift}, {volatility}{options})"

    def twins(self) -> Iterator[Motion]:
        if self.period:
            yield replace(self, period=None)
        elif not (self.drift.terms or self.volatility.terms or self.ceiling):
            yield Linear(None, self.drift.base, self.volatility.base, floor=self.floor)

    def _simpler(self) -> Iterator[Self]:
        yield from plainer(self, period=None, ceiling=None)


@dataclass(frozen=True)
class Linear(Motion):
    """`GaussMarkov.ornstein_uhlenbeck` or, with no `alpha`, `GaussMarkov.wiener`."""

    alpha: float | None
    beta: float
    sigma: float

    def course(self, t: Array) -> Course:
        alpha = self.alpha or 0.0
        clock = self.sigma**2 * _grown(-2 * alpha, t)
        return Course(self.beta * _grown(alpha, t), np.exp(alpha * t), clock)

    def step(self, start: float, stop: float) -> tuple[float, float, float]:
        alpha, t = self.alpha or 0.0, np.float64(stop - start)
        return (
            self.beta * _grown(alpha, t),
            np.exp(alpha * t),
            self.sigma * _grown(2 * alpha, t) ** 0.5,
        )

    def python(self, units: Units) -> str:
        rest = f"{show(self.beta * units.drift)}, {show(self.sigma * units.volatility)}"
        if self.alpha is None:
            return f"GaussMarkov.wiener({rest}){self._reflection(units)}"
        free = f"GaussMarkov.ornstein_uhlenbeck({show(self.alpha / units.time)}, {rest})"
        return free + self._reflection(units)

    def twins(self) -> Iterator[Motion]:
        if self.alpha is None:
            yield replace(self, alpha=0.0)
            mean, clock = (Function(0.0, (Power(k),)) for k in (self.beta, self.sigma**2))
            yield Triple(mean, clock, Function(1.0), floor=self.floor)

    def _simpler(self) -> Iterator[Self]:
        yield from plainer(self, floor=None, alpha=None, beta=0.0, sigma=1.0)


@dataclass(frozen=True)
class Varying(Motion):
    """`GaussMarkov.ornstein_uhlenbeck` with coefficients in time."""

    alpha: Function
    drift: Function
    volatility: Function

    def course(self, t: Array) -> Course:
        def integral(f: Callable[[Array], Array]) -> Array:
            # The added times follow the exponential, which has no knots of its own.
            times = np.append(t, np.linspace(0, t.max(), 65))
            return _integral(f, times, self.functions.values())[: t.size]

        def scale(s: Array) -> Array:
            return np.exp(self.alpha.integral(s))

        mean = scale(t) * integral(lambda s: self.drift(s) / scale(s))
        return Course(mean, scale(t), integral(lambda s: (self.volatility(s) / scale(s)) ** 2))

    @property
    def placed(self) -> list[Function]:
        return [self.floor] if isinstance(self.floor, Function) else []

    def python(self, units: Units) -> str:
        sizes = 1 / units.time, units.drift, units.volatility
        parts = zip((self.alpha, self.drift, self.volatility), sizes, strict=True)
        arguments = ", ".join(part.stretched(units.time, size).python() for part, size in parts)
        return f"GaussMarkov.ornstein_uhlenbeck({arguments}){self._reflection(units)}"

    def twins(self) -> Iterator[Motion]:
        return iter(())

    def _simpler(self) -> Iterator[Self]:
        yield from plainer(self, floor=None)


@dataclass(frozen=True)
class Triple(Motion):
    """`GaussMarkov(m, h1, h2)`. If `factored`, its h1 is this `h1` times `h2`."""

    m: Function
    h1: Function
    h2: Function
    factored: bool = False

    def course(self, t: Array) -> Course:
        scale = self.h2(t)
        return Course(self.m(t), scale, self.h1(t) if self.factored else self.h1(t) / scale)

    def step(self, start: float, stop: float) -> tuple[float, float, float]:
        if self.h2(stop) == 0:  # The end of a bridge.
            return float(self.m(stop)), 0.0, 0.0
        return super().step(start, stop)

    def clock_jumps(self, stop: float) -> bool:
        return bool(self.h1.jumps(stop).size or (self.h2.jumps(stop).size and not self.factored))

    def python(self, units: Units) -> str:
        m, h2 = self.m.stretched(units.time, units.space), self.h2.stretched(units.time, 1.0)
        h1 = self.h1.stretched(units.time, units.space**2)
        first = h1.python()
        if self.factored:
            first = written(f"({h1.formula()})*({h2.formula()})", h1.form)
        return f"GaussMarkov({m.python()}, {first}, {h2.python()}){self._reflection(units)}"

    def twins(self) -> Iterator[Motion]:
        # Only the product h1 h2 and the ratio's growth matter, so a factor may pass between them.
        if not isinstance(self.floor, Tilt):
            h1 = self.h1.stretched(1.0, 1 / 16 if self.factored else -1 / 4)
            yield replace(self, h1=h1, h2=self.h2.stretched(1.0, -4.0))

    def _simpler(self) -> Iterator[Self]:
        yield from plainer(self, floor=None)
        if not self.h2.terms:
            yield from plainer(self, factored=False)


def _integral(f: Callable[[Array], Array], t: Array, parts: Iterable[Function]) -> Array:
    """From 0 to each time, of a function that is as smooth as its `parts`."""
    stop = float(t.max())
    # Halving towards 0 follows a power, be it a root near 0 or a decay over many decades.
    halves = stop * 0.5 ** np.arange(80)
    knots = [points for part in parts for points in (part.breaks(stop), part.knots(stop))]
    edges = np.unique(np.concatenate([[0.0], t, halves, *knots]))
    half = np.diff(edges)[:, None] / 2
    values = f(edges[:-1, None] + half * (1 + _NODES))
    return np.append(0.0, np.cumsum((half * values) @ _WEIGHTS))[np.searchsorted(edges, t)]


def _grown(rate: float, t: Any) -> Any:
    """The integral of exp(rate s) from 0 to `t`."""
    return np.expm1(rate * t) / rate if rate else t
