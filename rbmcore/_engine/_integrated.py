"""The dynamics dY = drift(t) dt + volatility(t) dB, whose steps are integrals of the two."""

import math

import numpy as np
from numpy.polynomial import chebyshev, legendre

from rbmcore._engine._dynamics import SHARES, Dynamics, Linear, Outlook, Transition
from rbmcore._functions._chebyshev import DEGREE, EPSILON, MAX_PIECES, RESOLUTION
from rbmcore._functions._coefficient import Coefficient, CoefficientLike
from rbmcore._runtime._arguments import Floats, Integers

MAX_CYCLES = 2.0**52  # past this, a double cannot tell one period from the next
#: Volatilities are within this factor of 1, so that a product of two variances is a double.
VOLATILITY_RANGE = 1e75
_SPACE_RANGE = 1e150  # so that the square of a distance is still a double
# A volatility may be 0 for this share of a range, as where a power of t underflows.
_BRIEF = 1e-9
# Both rules are exact for the square of a coefficient's polynomial. The second gives the integral
# from a piece's start to each of `SHARES`.
_GAUSS_NODES, _GAUSS_WEIGHTS = legendre.leggauss(DEGREE + 1)
_NODES = chebyshev.chebpts1(SHARES.size)
_TO_SHARES = chebyshev.chebval(
    2.0 * SHARES - 1.0,
    chebyshev.chebint(
        np.linalg.inv(chebyshev.chebvander(_NODES, _NODES.size - 1)), lbnd=-1, scl=0.5
    ),
) * (SHARES > 0.0)


class Integrated(Dynamics):
    """With a `period`, both coefficients are checked to repeat."""

    is_additive = True

    def __init__(
        self,
        drift: CoefficientLike,
        volatility: CoefficientLike,
        period: float | None,
        names: tuple[str, str] = ("drift", "volatility"),
    ) -> None:
        self.period = period
        self.drift = Coefficient(drift, names[0], period=period)
        self.volatility = Coefficient(volatility, names[1], period=period, volatility=True)
        self.coefficients = self.drift, self.volatility
        mean, noise = self.drift.line, self.volatility.line
        if mean and noise and mean.slope == noise.slope == 0.0:
            since = max(mean.since, noise.since)
            beta, sigma = (
                float(part(np.array([max(since, 0.0)]))[0]) for part in self.coefficients
            )
            if sigma:
                self.settles, self.tail = since, Linear(0.0, beta, sigma)
        #: The drift and the variance rate, if both are constant.
        self.constants: tuple[float, float] | None = None
        if self.tail and self.settles == -math.inf:
            self.constants = self.tail.beta, variance_rate(self.tail.sigma)
            self.mean_drift = self.tail.beta
        elif period is not None:
            table = self.drift.fit(0.0, period)
            self.cycle_edges = np.union1d(table.edges, self.volatility.fit(0.0, period).edges)
            low, high = self.cycle_edges[:-1], self.cycle_edges[1:]
            total = math.fsum(self.transition(low, high).shift)
            # Exactly 0 if the tables, whose edges are rounded too, cannot tell it from 0.
            sizes = np.abs(self.inside(low, high, _GAUSS_NODES)[0]).max(axis=1)
            doubt = sizes @ (2.0 * RESOLUTION * (high - low) + 4.0 * EPSILON * high)
            self.mean_drift = total / period if abs(total) > doubt else 0.0
            self.swing = float(2.0 * np.abs(table.series).sum(axis=1) @ np.diff(table.edges))

    def transition(self, s: Floats, t: Floats) -> Transition:
        drifts, rates = self.inside(s, t, _GAUSS_NODES)
        half = 0.5 * (t - s)
        with np.errstate(over="ignore", invalid="ignore"):
            shift, variance = half * (drifts @ _GAUSS_WEIGHTS), half * (rates @ _GAUSS_WEIGHTS)
        return Transition(np.ones_like(half), shift, variance)

    def across(self, times: Floats) -> Transition:
        duration = np.abs(times[:, -1:] - times[:, :1])
        # A constant is taken out first, so that its integral is exactly straight.
        shift, variance = (
            duration * (values[:, :1] * SHARES + (values - values[:, :1]) @ _TO_SHARES)
            for values in self.inside(times[:, 0], times[:, -1], _NODES)
        )
        return Transition(np.ones_like(shift), shift, np.maximum(variance, 0.0))

    def steps(self, times: Floats) -> Transition:
        if self.tail and self.constants:
            self.require_in_range(float(times[-1]))
            return self.tail.steps(times)
        if times[-1] == times[0]:
            return Transition(np.ones(times.size - 1), *np.zeros((2, times.size - 1)))
        if self.period is None:
            cycles, phases, edges = np.zeros(times.size), times, self._cuts(times[0], times[-1])
        elif times[-1] > MAX_CYCLES * self.period:
            raise ValueError(f"t must be at most {MAX_CYCLES:.2g} periods, not {times[-1]:g}")
        else:
            (cycles, phases), edges = np.divmod(times, self.period), self.cycle_edges
        edges = np.union1d(edges, phases)
        _, rises, variances = super().steps(edges)
        at, laps = np.searchsorted(edges, phases), np.diff(cycles)
        rise, variance = (_sums_between(parts, at) for parts in (rises, variances))
        if self.period is not None:
            rise += laps * (self.period * (self.mean_drift or 0.0))
            variance += laps * variances.sum()
        return Transition(np.ones(rise.size), rise, np.maximum(variance, 0.0))

    def edges(self, start: float, stop: float, limit: int) -> Floats:
        noise = self.volatility.fit(start, stop, limit)
        silent = ~noise.series.any(axis=1) & (np.diff(noise.edges) > _BRIEF * (stop - start))
        if silent.any():
            where = noise.edges[silent.argmax()]
            name = self.volatility.name
            raise ValueError(f"{name} must be positive, but is 0 from t = {where:.6g}")
        return np.union1d(self.drift.fit(start, stop, limit).edges, noise.edges)

    def outlook(self, side: int, edges: Floats, slope: float) -> Outlook:
        low, high = edges[:-1], edges[1:]
        if self.period is None or self.drift.constant is not None:
            drift, swing = np.max(side * np.array(self.drift.bounds(low, high)), axis=0), 0.0
        else:
            drift, swing = np.full(low.size, side * (self.mean_drift or 0.0)), self.swing
        steps = (drift - side * slope) * (high - low)
        highest = np.append(0.0, np.cumsum(steps[:-1])) + np.maximum(steps, 0.0) + swing
        deviations = self.volatility.bounds(low, high)[1] * np.sqrt(high - low)
        return Outlook(highest, np.hypot.accumulate(deviations))  # a variance would overflow

    def require_in_range(self, t: float, tilt: float = 0.0) -> None:
        """Refuse a time at which, with constant coefficients, Y² would leave the doubles."""
        if self.constants and t:
            drift, rate = self.constants
            mean, deviation = (drift + tilt * rate) * t, math.sqrt(rate * t)
            if max(abs(mean), deviation) > _SPACE_RANGE or deviation < 1.0 / _SPACE_RANGE:
                raise ValueError(
                    f"t must keep the path between 1e-150 and 1e150 in size, not {t:g}"
                )

    def _cuts(self, start: float, stop: float) -> Floats:
        """Edges between which both coefficients are polynomials."""
        return np.union1d(*(part.fit(start, stop, MAX_PIECES).edges for part in self.coefficients))

    def inside(self, first: Floats, last: Floats, nodes: Floats) -> tuple[Floats, Floats]:
        """The drift and σ² at each piece's nodes."""
        times = times_inside(first, last, nodes)
        values = self.volatility(times)
        if (large := values >= VOLATILITY_RANGE).any():
            raise ValueError(
                f"{self.volatility.name} must be below {VOLATILITY_RANGE:g}, but is "
                f"{values[large][0]:g} at t = {times[large][0]:.6g}"
            )
        return self.drift(times), values * values


def times_inside(first: Floats, last: Floats, nodes: Floats) -> Floats:
    """Each piece's nodes. None rounds to the later edge, and its jump."""
    times = first[..., None] + (last - first)[..., None] * (0.5 + 0.5 * nodes)
    before = np.nextafter(np.maximum(first, last), -np.inf)
    return np.minimum(times, np.maximum(before, np.minimum(first, last))[..., None])


def variance_rate(volatility: float) -> float:
    """σ², which must leave room for arithmetic."""
    if not 1.0 / VOLATILITY_RANGE < volatility < VOLATILITY_RANGE:
        raise ValueError(f"volatility must be between 1e-75 and 1e75, not {volatility:g}")
    return volatility * volatility


def _sums_between(parts: Floats, at: Integers) -> Floats:
    """The sum between each pair of indices, signed. Running sums would lose a short step."""
    low, high = np.minimum(at[:-1], at[1:]), np.maximum(at[:-1], at[1:])
    if (high - low).sum() > 64 * parts.size:  # many long steps, so none is small
        return np.asarray(np.diff(np.append(0.0, np.cumsum(parts))[at]))
    sums = np.add.reduceat(np.append(parts, 0.0), np.column_stack([low, high]).ravel())[::2]
    return np.asarray(np.sign(np.diff(at)) * sums)
