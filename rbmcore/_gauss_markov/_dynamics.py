"""Three ways to give a free Gauss-Markov process, behind one interface.

Between times s and t every one of them moves as Y(t) = growth Y(s) + shift + √variance ξ.
Only such local quantities are formed: the paper's clock h1/h2 overflows long before they do.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rbmcore._functions._chebyshev import DEGREE, TableTooLargeError, nodes_between
from rbmcore._functions._coefficient import Coefficient
from rbmcore._functions._settling import Line, final_line
from rbmcore._gauss_markov._pieces import TOLERANCE
from rbmcore._runtime._arguments import Floats

# Exact for the square of a volatility's Chebyshev piece.
_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(DEGREE + 1)
_PROBES = 1024
# A clock that rises by less than this, relatively, between probes may stall by rounding alone.
_STALLING = 1e-9
# Beyond this exponent a triple is near overflow, which matters only if a draw gets there.
_LARGEST_EXPONENT = 300.0


class FallingClockError(ValueError):
    """A triple's h1/h2 does not increase."""


class Transition(NamedTuple):
    growth: Floats
    shift: Floats
    variance: Floats


class Dynamics(ABC):
    """From time `settles` on, the process is `tail`, if it has one."""

    settles = math.inf
    tail: "Linear | None" = None
    period: float | None = None

    @abstractmethod
    def transition(self, s: Floats, t: Floats) -> Transition:
        """From s to t, with no edge between them. The caller checks for overflow."""

    def steps(self, times: Floats) -> Transition:
        """From each time to the next."""
        return self.transition(times[:-1], times[1:])

    def screen(self, horizon: float) -> None:
        """Refuse at once a fault that a quick look finds before the horizon."""
        return

    def edges(self, start: float, stop: float) -> Floats:
        """Check the coefficients, and give times between which they are smooth."""
        return np.array([start, stop])

    def cancelling(self, t: Floats) -> tuple[Floats, Floats]:
        """The size of the terms that cancel in a shift and in a variance."""
        return np.zeros_like(t), np.zeros_like(t)


@dataclass(frozen=True)
class Linear(Dynamics):
    """dY = (alpha Y + beta) dt + sigma dW."""

    alpha: float
    beta: float
    sigma: float
    settles = -math.inf

    def __post_init__(self) -> None:
        vars(self)["tail"] = self

    def transition(self, s: Floats, t: Floats) -> Transition:
        span = t - s
        with np.errstate(all="ignore"):
            return Transition(
                np.exp(self.alpha * span),
                self.beta * _integral(self.alpha, span),
                self.sigma * self.sigma * _integral(2.0 * self.alpha, span),
            )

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


class Triple(Dynamics):
    """Mean m(t) and covariance h1(s) h2(t) for s <= t."""

    def __init__(self, m: Coefficient, h1: Coefficient, h2: Coefficient) -> None:
        self.m, self.h1, self.h2 = m, h1, h2
        if h2.constant == 0.0:
            raise ValueError("h2 must not be 0")
        mean, clock = final_line(m), final_line(h1)
        if clock and h2.constant:
            if clock.slope * h2.constant <= 0.0 and clock.since == -math.inf:
                raise ValueError(
                    f"h1/h2 must increase, but has slope {clock.slope / h2.constant:g} at every t"
                )
            if mean and clock.slope * h2.constant > 0.0:
                self.settles = mean.since
                self.tail = Linear(0.0, mean.slope, math.sqrt(clock.slope * h2.constant))

    def transition(self, s: Floats, t: Floats) -> Transition:
        with np.errstate(all="ignore"):
            h2 = self.h2(t)
            growth = h2 / self.h2(s)
            variance = h2 * (self.h1(t) - growth * self.h1(s))
            return Transition(growth, self.m(t) - growth * self.m(s), np.maximum(variance, 0.0))

    def line(self, a: float, b: float, t: Floats) -> Floats:
        """m + a h1 + b h2."""
        with np.errstate(all="ignore"):
            return self.m(t) + a * self.h1(t) + b * self.h2(t)

    def steps(self, times: Floats) -> Transition:
        start, stop = times[0], times[-1]
        if start < stop:
            self._require_rising(np.linspace(start, stop, _PROBES + 1), strictly=True)
            for coefficient in (self.m, self.h1, self.h2):
                # Steps need no table, so fit only a formula that may have a pole, to refuse it.
                if coefficient.tree and np.isinf(coefficient.bounds(times[:1], times[-1:])).any():
                    _edges(coefficient, start, stop)
            self._require_rising(times, strictly=False)
        return super().steps(times)

    def screen(self, horizon: float) -> None:
        t = np.linspace(0.0, horizon, _PROBES, endpoint=False)
        with np.errstate(all="ignore"):
            held = np.abs(np.log(np.abs(self.h2.unchecked(t)))) < _LARGEST_EXPONENT
        if (t := t[np.logical_and.accumulate(held)]).size > 1:
            self._require_rising(t, strictly=True)

    def edges(self, start: float, stop: float) -> Floats:
        self._require_rising(np.linspace(start, stop, _PROBES + 1), strictly=not start)
        cuts = [_edges(coefficient, start, stop) for coefficient in (self.m, self.h1, self.h2)]
        edges = np.unique(np.concatenate(cuts))
        self._require_rising(nodes_between(edges[:-1], edges[1:]).ravel(), strictly=False)
        return edges

    def cancelling(self, t: Floats) -> tuple[Floats, Floats]:
        return np.abs(self.m(t)), np.abs(self.h1(t) * self.h2(t))

    def _require_rising(self, t: Floats, *, strictly: bool) -> None:
        h1, h2 = self.h1(t), self.h2(t)
        if (wrong := (h2 == 0.0) | (np.sign(h2) != np.sign(h2[0]))).any():
            at = wrong.argmax()
            raise ValueError(
                f"h2 must keep one sign and never be 0, but is {h2[at]:g} at t = {t[at]:.6g}"
            )
        with np.errstate(all="ignore"):
            rise = h2[1:] * (h1[1:] - h2[1:] / h2[:-1] * h1[:-1])
            size, ratio = np.abs(h1 * h2)[1:], h1 / h2
            wrong = rise < -TOLERANCE * (size + np.median(size))
        if strictly and not wrong.any():
            # A stall is rounding if the clock slows down into it, or if the time is too short.
            stalled, brisk = rise <= 0.0, np.pad(rise > _STALLING * size, 1)
            everywhere = stalled.all() and t[-1] - t[0] > _STALLING * abs(t[0])
            wrong = stalled & (brisk[:-2] | brisk[2:] | everywhere) & (np.diff(t) > 0.0)
        if wrong.any():
            at = wrong.argmax()
            raise FallingClockError(
                f"h1/h2 must increase, but goes from {ratio[at]:.9g} at t = {t[at]:.6g} "
                f"to {ratio[at + 1]:.9g} at t = {t[at + 1]:.6g}"
            )


class Integrated(Dynamics):
    """dY = drift(t) dt + volatility(t) dW."""

    def __init__(self, drift: Coefficient, volatility: Coefficient, period: float | None) -> None:
        self.drift, self.volatility, self.period = drift, volatility, period
        mean, noise = final_line(drift), final_line(volatility)
        if mean and noise and mean.slope == noise.slope == 0.0 and _last(volatility, noise):
            self.settles = max(mean.since, noise.since)
            self.tail = Linear(0.0, _last(drift, mean), _last(volatility, noise))

    def transition(self, s: Floats, t: Floats) -> Transition:
        half = 0.5 * (t - s)
        nodes = s[..., None] + half[..., None] * (1.0 + _GAUSS_NODES)
        with np.errstate(over="ignore", invalid="ignore"):
            shift = half * (self.drift(nodes) @ _GAUSS_WEIGHTS)
            variance = half * (self.volatility(nodes) ** 2 @ _GAUSS_WEIGHTS)
        return Transition(np.ones_like(half), shift, variance)

    def steps(self, times: Floats) -> Transition:
        fine = np.union1d(times, self.edges(times[0], times[-1]))
        _, shift, variance = super().steps(fine)
        firsts = np.searchsorted(fine, times[:-1])
        return Transition(
            np.ones(firsts.size), np.add.reduceat(shift, firsts), np.add.reduceat(variance, firsts)
        )

    def edges(self, start: float, stop: float) -> Floats:
        noise = self.volatility.fit(start, stop)
        silent = ~noise.series.any(axis=1) & (np.diff(noise.edges) > _STALLING * (stop - start))
        if silent.any():
            where = noise.edges[silent.argmax()]
            raise ValueError(f"volatility must be positive, but is 0 from t = {where:.6g}")
        return np.union1d(self.drift.fit(start, stop).edges, noise.edges)


def _edges(coefficient: Coefficient, start: float, stop: float) -> Floats:
    try:
        return coefficient.fit(start, stop).edges
    except TableTooLargeError:
        # Noise such as that of exp(t) - exp(-t) near 0, which `fit_pieces` can judge better.
        if coefficient.schedule:
            raise
        return np.array([start, stop])


def _last(coefficient: Coefficient, line: Line) -> float:
    return float(coefficient(np.array([max(line.since, 0.0)]))[0])
