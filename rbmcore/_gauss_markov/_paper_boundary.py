"""The boundaries of Buonocore, Nobile and Pirozzi, above which a step has a closed form."""

import math
from dataclasses import replace

import numpy as np

from rbmcore._engine._boundaries import Boundary
from rbmcore._engine._dynamics import Dynamics, Linear
from rbmcore._functions._chebyshev import EPSILON
from rbmcore._functions._coefficient import Line
from rbmcore._functions._intervals import Interval
from rbmcore._gauss_markov._triple import Triple
from rbmcore._runtime._arguments import Floats

# A floor this many times further down than any scale of the model is never met.
_OUT_OF_REACH = 1e30


class PaperBoundary(Boundary):
    """m + a h1 + b h2, which is straight in the clock h1/h2."""

    def __init__(self, dynamics: Dynamics, a: float, b: float) -> None:
        self.dynamics, self.a, self.b, self.folds = dynamics, a, b, a == 0.0
        self._frozen = math.inf
        if (tail := dynamics.tail) and tail.alpha and tail is dynamics:
            self._frozen = _stops_mattering(tail, a, b)
            self.line = Line(self._frozen, 0.0) if self._frozen < math.inf else None
        elif tail and not tail.alpha:
            h2 = dynamics.h2.constant if isinstance(dynamics, Triple) else 1.0
            self.line = Line(dynamics.settles, tail.beta + a * tail.sigma**2 / (h2 or 1.0))

    def __call__(self, t: Floats) -> Floats:
        if self._frozen == -math.inf:
            return np.full(np.shape(t), self.b)
        values = self.dynamics.line(self.a, self.b, np.minimum(t, self._frozen))
        if not (finite := np.isfinite(values)).all():
            raise ValueError(f"the boundary overflows floating point at t = {t[~finite].min():.6g}")
        return values

    def bounds(self, low: Floats, high: Floats) -> Interval:
        process = self.dynamics
        if not isinstance(process, Linear):
            return super().bounds(low, high)
        # With constant coefficients, m + b h2 and a h1 are each monotone.
        t, centred = np.array([low, high]), replace(process, beta=0.0)
        with np.errstate(all="ignore"):
            terms = np.array([process.line(0.0, self.b, t), centred.line(self.a, 0.0, t)])
            least, most = terms.min(axis=1).sum(axis=0), terms.max(axis=1).sum(axis=0)
        return np.fmax(least, -math.inf), np.fmin(most, math.inf)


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
