"""A Gauss-Markov process as Buonocore, Nobile and Pirozzi give it: by m, h1 and h2."""

import math

import numpy as np

from rbmcore._engine._dynamics import Dynamics, FallingClockError, Linear, Transition
from rbmcore._engine._pieces import TOLERANCE
from rbmcore._functions._chebyshev import TableTooLargeError, nodes_between
from rbmcore._functions._coefficient import Coefficient
from rbmcore._runtime._arguments import Floats

_PROBES = 1024
# A clock that rises by less than this, relatively, between probes may stall by rounding alone.
_STALLING = 1e-9
# Beyond this exponent a triple is near overflow, which matters only if a draw gets there.
_LARGEST_EXPONENT = 300.0
_HEADROOM = 1e6


class Triple(Dynamics):
    """Mean m(t) and covariance h1(s) h2(t) for s <= t. Where one jumps, so does the path."""

    continuous = False

    def __init__(self, m: Coefficient, h1: Coefficient, h2: Coefficient) -> None:
        self.coefficients = self.m, self.h1, self.h2 = m, h1, h2
        if h2.constant == 0.0:
            raise ValueError("h2 must not be 0")
        mean, clock = m.line, h1.line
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
            growth = np.where(s == t, 1.0, h2 / self.h2(s))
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
            for coefficient in self.coefficients:
                # Steps need no table, so fit only a formula that may have a pole, to refuse it.
                if coefficient.tree and np.isinf(coefficient.bounds(times[:1], times[-1:])).any():
                    coefficient.fit(start, stop)
            self._require_rising(times, strictly=False)
        return super().steps(times)

    def screen(self, start: float, stop: float) -> None:
        t = np.linspace(start, stop, _PROBES, endpoint=False)
        with np.errstate(all="ignore"):
            held = np.abs(np.log(np.abs(self.h2.unchecked(t)))) < _LARGEST_EXPONENT
        if (t := t[np.logical_and.accumulate(held)]).size > 1:
            self._require_rising(t, strictly=True)

    def edges(self, start: float, stop: float, limit: int) -> Floats:
        self._require_rising(np.linspace(start, stop, _PROBES + 1), strictly=not start)
        cuts = [_edges(coefficient, start, stop, limit) for coefficient in self.coefficients]
        edges = np.unique(np.concatenate(cuts))
        self._require_rising(nodes_between(edges[:-1], edges[1:]).ravel(), strictly=False)
        return edges

    def may_jump(self, start: float, stop: float) -> bool:
        return self.h1.may_jump(start, stop) or self.h2.may_jump(start, stop)

    def cancelling(self, t: Floats) -> tuple[Floats, Floats]:
        return np.abs(self.m(t)), np.abs(self.h1(t) * self.h2(t))

    def _require_rising(self, t: Floats, *, strictly: bool) -> None:
        h1, h2 = self.h1(t), self.h2(t)
        # A bridge ends where h2 is 0, so the last time may be such a one.
        wrong = np.where(h2 == 0.0, t < t[-1], np.sign(h2) != np.sign(h2[0]))
        if wrong.any():
            at = wrong.argmax()
            raise ValueError(
                f"h2 must keep one sign and never be 0, but is {h2[at]:g} at t = {t[at]:.6g}"
            )
        with np.errstate(all="ignore"):
            rise = np.sign(h2[0]) * (h1[1:] - h2[1:] / h2[:-1] * h1[:-1])
            size, ratio = np.abs(h1[1:]), h1 / h2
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


def _edges(coefficient: Coefficient, start: float, stop: float, limit: int) -> Floats:
    try:
        return coefficient.fit(start, stop, limit).edges
    except TableTooLargeError:
        if not coefficient.function:
            raise
        # Perhaps noise, such as that of exp(t) - exp(-t) near 0, which `tabulate` judges better.
        # Only the features are needed here, so look for them on a coarser scale.
        scale = np.abs(coefficient(np.array([start, stop]))).sum()
        raised = Coefficient(lambda t: coefficient(t) + _HEADROOM * scale, coefficient.name)
        return raised.fit(start, stop, limit).edges
