"""The free process: how it moves from one time to another.

Only such local quantities are formed. A clock that ran from time 0 would overflow long before them.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rbmcore._functions._chebyshev import DEGREE
from rbmcore._functions._coefficient import Coefficient
from rbmcore._runtime._arguments import Floats

#: Where a piece is read, as shares of its duration: at the nodes of a fit, and halfway between.
SHARES: Floats = 0.5 - 0.5 * np.cos(np.linspace(0.0, np.pi, 2 * DEGREE + 1))


class FallingClockError(ValueError):
    """The coefficients describe no process, since a variance would be negative."""


class Transition(NamedTuple):
    growth: Floats
    shift: Floats
    variance: Floats

    def take(self, rows: Any) -> "Transition":
        return Transition._make(column[rows] for column in self)

    def then(self, later: "Transition") -> "Transition":
        growth, shift, variance = later
        spread = growth * (growth * self.variance) + variance
        return Transition(growth * self.growth, growth * self.shift + shift, spread)

    def accumulated(self) -> "Transition":
        """Consecutive steps as one, from the first up to each."""
        totals, reach = np.array(self), 1
        while reach < self.growth.size:
            early, late = Transition(*totals[:, :-reach]), Transition(*totals[:, reach:])
            totals[:, reach:], reach = early.then(late), 2 * reach
        return Transition(*totals)


class Outlook(NamedTuple):
    """Bounds, in each of some consecutive intervals, on side × the mean and on the deviation."""

    highest_mean: Floats
    deviation: Floats


class Dynamics(ABC):
    """From time `settles` on, the process is `tail`, if it has one."""

    settles = math.inf
    tail: "Linear | None" = None
    period: float | None = None
    #: The long-run mean of the drift, if it has one and does not depend on the position.
    mean_drift: float | None = None
    #: With a period: a bound on how far the mean strays from its trend, in time or in the clock.
    swing = 0.0
    #: Whether a step is sure not to depend on the position.
    is_additive = False
    #: Whether paths are sure to have no jumps.
    continuous = True
    coefficients: tuple[Coefficient, ...] = ()

    @property
    def cycle(self) -> float:
        """A period that it was given or is seen to have, or else NaN."""
        return self.period or math.nan

    @abstractmethod
    def transition(self, s: Floats, t: Floats) -> Transition:
        """From s to t, with no edge between them. The caller checks for overflow."""

    def across(self, times: Floats) -> Transition:
        """Between the first time of each row and the others, which lie at `SHARES` either way."""
        return self.transition(np.minimum(times[:, :1], times), np.maximum(times[:, :1], times))

    def steps(self, times: Floats) -> Transition:
        """From each time to the next."""
        return self.transition(times[:-1], times[1:])

    def screen(self, start: float, stop: float) -> None:
        """Refuse at once a fault that a quick look finds between the two times."""
        return

    def edges(self, start: float, stop: float, limit: int) -> Floats:
        """Check the coefficients, and give times between which they are smooth."""
        return np.array([start, stop])

    def may_jump(self, start: float, stop: float) -> bool:
        """Whether the clock may jump between the two times."""
        return False

    def cancelling(self, t: Floats) -> tuple[Floats, Floats]:
        """The size of the terms that cancel in a shift and in a variance."""
        return np.zeros_like(t), np.zeros_like(t)

    def outlook(self, side: int, edges: Floats, slope: float) -> Outlook | None:
        """Bounds on the step from the first edge, if it is known not to depend on the position.

        The step is seen from a line with that slope.
        """
        return None

    def line(self, a: float, b: float, t: Floats) -> Floats:
        """m + a h1 + b h2, for the triple whose h2 starts at 1 and whose m and h1 start at 0."""
        times, places = np.unique(np.append(t, 0.0), return_inverse=True)
        if times[0] < 0.0:
            raise ValueError(f"this boundary starts at t = 0, so has no value at {times[0]:g}")
        with np.errstate(all="ignore"):
            totals = self.steps(np.append(0.0, times)).accumulated()
            values = totals.shift + b * totals.growth
            values += a * totals.variance / totals.growth if a else 0.0
        return np.asarray(values[places[:-1]].reshape(np.shape(t)))


@dataclass(frozen=True)
class Linear(Dynamics):
    """dY = (alpha Y + beta) dt + sigma dW."""

    alpha: float
    beta: float
    sigma: float
    settles = -math.inf

    def __post_init__(self) -> None:
        drift = None if self.alpha else self.beta
        vars(self).update(tail=self, mean_drift=drift, is_additive=not self.alpha)

    def transition(self, s: Floats, t: Floats) -> Transition:
        span = t - s
        with np.errstate(all="ignore"):
            return Transition(
                np.exp(self.alpha * span),
                self.beta * _integral(self.alpha, span),
                self.sigma * self.sigma * _integral(2.0 * self.alpha, span),
            )

    def outlook(self, side: int, edges: Floats, slope: float) -> Outlook | None:
        if self.alpha:
            return None
        elapsed = edges - edges[0]
        means = side * (self.beta - slope) * elapsed
        return Outlook(np.maximum(means[:-1], means[1:]), self.sigma * np.sqrt(elapsed[1:]))

    def line(self, a: float, b: float, t: Floats) -> Floats:
        """m + a h1 + b h2 (Buonocore, Nobile and Pirozzi 2017, eq. 18)."""
        with np.errstate(all="ignore"):
            values = self.beta * _integral(self.alpha, t) + b * np.exp(self.alpha * t)
            if a:
                h1 = 0.5 * (_integral(self.alpha, t) + _integral(-self.alpha, t))
                values += a * self.sigma * self.sigma * h1
        return values

    @property
    def spread(self) -> float:
        """The stationary deviation if alpha < 0; the deviation of Y / h2 at infinity if not."""
        return self.sigma / math.sqrt(2.0 * abs(self.alpha))


def _integral(rate: float, span: Floats) -> Floats:
    """∫ exp(rate u) du from 0 to `span`."""
    power = rate * span
    return np.where(np.abs(power) < 1e-17, span, np.expm1(power) / (rate or 1.0))
