"""The dynamics dY = (alpha(t) Y + beta(t)) dt + sigma(t) dW.

With A(u) = ∫ alpha from u to t, a step to t has growth exp A(s), shift ∫ beta exp A, and variance
∫ sigma² exp 2A. Those are found by Gauss's rule on pieces over which A changes little.
"""

import math

import numpy as np
from numpy.polynomial import legendre

from rbmcore._engine._dynamics import Dynamics, Linear, Transition
from rbmcore._engine._integrated import MAX_CYCLES, Integrated, times_inside
from rbmcore._functions._chebyshev import MAX_PIECES, TableTooLargeError
from rbmcore._functions._coefficient import Coefficient, CoefficientLike
from rbmcore._functions._forms import common_period
from rbmcore._runtime._arguments import Floats

_NODES, _WEIGHTS = legendre.leggauss(32)
# `values @ _TO_END` integrates the polynomial through them from each node to 1.
_TO_END = -legendre.legval(
    _NODES, legendre.legint(np.linalg.inv(legendre.legvander(_NODES, _NODES.size - 1)), lbnd=1)
)
# For the rule to be right to rounding, A changes by at most this over a piece, and a piece on which
# alpha is curved is cut into so many.
_MOST_CHANGE, _CUTS_IF_CURVED = 2.0, 4
# Steps worked out at a time, which bounds the memory.
_BATCH = 1 << 14


class Varying(Dynamics):
    """With a `period`, all three coefficients are checked to repeat."""

    def __init__(
        self,
        alpha: CoefficientLike,
        beta: CoefficientLike,
        sigma: CoefficientLike,
        period: float | None,
    ) -> None:
        self.period, self.alpha = period, Coefficient(alpha, "alpha", period=period)
        self.forcing = Integrated(beta, sigma, period, ("beta", "sigma"))
        self.coefficients = self.alpha, *self.forcing.coefficients
        line, tail = self.alpha.line, self.forcing.tail
        if tail and line and not line.slope:
            since = max(line.since, self.forcing.settles)
            if last := float(self.alpha(np.array([max(since, 0.0)]))[0]):
                self.settles, self.tail = since, Linear(last, tail.beta, tail.sigma)

    @property
    def cycle(self) -> float:
        cycles = (0.0 if part.constant is not None else part.cycle for part in self.coefficients)
        return self.period or common_period(cycles) or math.nan

    def transition(self, s: Floats, t: Floats) -> Transition:
        s, t = np.broadcast_arrays(s, t)
        first, last, steps = s.ravel(), t.ravel(), np.empty((3, s.size))
        for rows in (slice(start, start + _BATCH) for start in range(0, s.size, _BATCH)):
            half = 0.5 * (last[rows] - first[rows])
            rates = half[:, None] * self.alpha(times_inside(first[rows], last[rows], _NODES))
            drifts, variances = self.forcing.inside(first[rows], last[rows], _NODES)
            with np.errstate(all="ignore"):
                later = np.exp(rates @ _TO_END)
                steps[0, rows] = np.exp(rates @ _WEIGHTS)
                steps[1, rows] = half * (drifts * later @ _WEIGHTS)
                steps[2, rows] = half * (variances * later * later @ _WEIGHTS)
        return Transition(*steps.reshape(3, *s.shape))

    def edges(self, start: float, stop: float, limit: int) -> Floats:
        table = self.alpha.fit(start, stop, limit)
        edges = np.union1d(table.edges, self.forcing.edges(start, stop, limit))
        sizes = np.abs(table.series)[np.searchsorted(table.edges, edges[:-1], side="right") - 1]
        counts = np.ceil(sizes.sum(axis=1) * np.diff(edges) / _MOST_CHANGE)
        counts = np.maximum(counts, np.where(sizes[:, 1:].any(axis=1), _CUTS_IF_CURVED, 1))
        if not counts.sum() <= limit:
            raise TableTooLargeError("exp(∫ alpha)", start, stop, limit)
        places = np.append(0.0, np.cumsum(counts))
        return np.unique(np.interp(np.arange(places[-1] + 1.0), places, edges))

    def steps(self, times: Floats) -> Transition:
        cycle, s, t = self.cycle, times[:-1], times[1:]
        with np.errstate(all="ignore"):
            if times[-1] - times[0] > 2.0 * cycle:
                return self._periodic_steps(times, cycle)
            if self.tail and times[-1] > self.settles:
                late = self.tail.transition(*np.maximum([s, t], self.settles))
                return self._between(*np.minimum([s, t], self.settles)).then(late)
            return self._between(s, t)

    def _periodic_steps(self, times: Floats, cycle: float) -> Transition:
        """Each step is the rest of a period, some whole ones, and the start of another."""
        if np.abs(times).max() > MAX_CYCLES * cycle:
            raise ValueError(f"t must be at most {MAX_CYCLES:.2g} periods, not {times[-1]:g}")
        laps, phases = np.divmod(times, cycle)
        laps, s, t = np.diff(laps), phases[:-1], phases[1:]
        growth, shift, variance = self._between(np.zeros(1), np.array([cycle]))
        whole, rate = np.maximum(laps - 1.0, 0.0), np.log(growth)
        sums = [
            np.where(rate == 0.0, whole, np.expm1(k * rate * whole) / np.expm1(k * rate))
            for k in (1.0, 2.0)
        ]
        middle = Transition(growth**whole, *np.where(whole, [shift, variance] * np.array(sums), 0))
        rest = self._between(s, np.where(laps, cycle, t))
        return rest.then(middle).then(self._between(np.zeros(s.size), np.where(laps, t, 0.0)))

    def _between(self, s: Floats, t: Floats) -> Transition:
        """Steps of any length, which may overlap, from blocks of 1, 2, 4, ... pieces."""
        total = np.array([np.ones(s.size), np.zeros(s.size), np.zeros(s.size)])
        if not (s < t).any():
            return Transition(*total)
        edges = np.union1d(self.edges(s.min(), t.max(), MAX_PIECES), [s, t])
        blocks, at = self.transition(edges[:-1], edges[1:]), np.searchsorted(edges, s)
        counts, length = np.searchsorted(edges, t) - at, 1
        while length <= counts.max():
            rows = np.flatnonzero(counts & length)
            total[:, rows] = Transition(*total[:, rows]).then(blocks.take(at[rows]))
            at[rows] += length
            blocks = blocks.take(slice(-length)).then(blocks.take(slice(length, None)))
            length *= 2
        return Transition(*total)
