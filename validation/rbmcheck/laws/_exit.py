"""Brownian motion from 0 leaving an interval: when, on which side, and where it was before.

Lengths are in widths of the interval, and times in (width / volatility)². Short times sum images,
and long ones eigenfunctions.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from rbmcheck.laws._arguments import Array, finite, nonnegative, positive, require, single
from rbmcheck.laws._combinators import Mixture
from rbmcheck.laws._elementary import Discrete
from rbmcheck.laws._gaussian import reached
from rbmcheck.laws._law import Continuous

# At this time the first image left out weighs exp(-40), and so does the first mode left out.
_SHORT = 0.1
_MODES = np.linspace(np.pi, 9 * np.pi, 9)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(36)
_WINDOW = 8.5  # deviations that hold all but 1e-15 of a position's law
_BLOCK = 2048  # draws whose quadrature nodes fit in the cache together


class ExitSide(Discrete):
    """The side, -1 or +1, on which Brownian motion from 0 leaves (`lower`, `upper`)."""

    def __init__(
        self, lower: float, upper: float, drift: float = 0.0, volatility: float = 1.0
    ) -> None:
        below, above, _ = _interval(single("lower", lower), single("upper", upper))
        tilt = single("drift", drift) * (upper - lower)
        tilt /= single("volatility", volatility, positive) ** 2
        self.chances = [_exit_chance(below, above, -tilt), _exit_chance(above, below, tilt)]
        super().__init__([-1.0, 1.0], self.chances)


class ExitTimeGivenSide(Continuous):
    """When Brownian motion from 0 leaves (`lower`, `upper`), given the `side`, -1 or +1."""

    _lower = 0.0

    def __init__(
        self,
        side: ArrayLike,
        lower: ArrayLike,
        upper: ArrayLike,
        drift: ArrayLike = 0.0,
        volatility: ArrayLike = 1.0,
    ) -> None:
        near, far, width = _towards(side, lower, upper)
        sigma = positive("volatility", volatility)
        self._unit = (width / sigma) ** 2
        self._tilt = np.abs(finite("drift", drift)) * width / sigma**2
        # Images cancel for a start beside the far end, but the law changes only like far².
        self._far = np.maximum(far, 1e-6 / (1 + self._tilt))
        self._near = np.minimum(near, 1 - 1e-6 / (1 + self._tilt))
        self._chance = _exit_chance(self._near, self._far, self._tilt)

    def _cdf(self, x: Array) -> Array:
        return self._tail(x, upper=False)

    def _sf(self, x: Array) -> Array:
        return self._tail(x, upper=True)

    def _tail(self, x: Array, *, upper: bool) -> Array:
        time, *parameters = np.broadcast_arrays(
            x / self._unit, self._near, self._tilt, self._chance
        )
        short, values = time < _SHORT, np.empty(time.shape)
        near, tilt, chance = (array[short] for array in parameters)
        root = np.sqrt(time[short])
        early = sum(
            sign
            * np.exp(tilt * (near - image))
            * reached(image / root - tilt * root, 2 * image / root)
            for sign, image in ((1, near), (-1, 2 - near), (1, 2 + near))
        )
        values[short] = 1 - early / chance if upper else early / chance
        near, tilt, chance = (array[~short] for array in parameters)
        late = np.zeros(near.shape)
        for mode in _MODES:
            rate = (mode**2 + tilt**2) / 2
            late += mode / rate * np.sin(mode * near) * np.exp(tilt * near - rate * time[~short])
        values[~short] = late / chance if upper else 1 - late / chance
        return values


class ExitTime(Mixture):
    """When Brownian motion from 0 leaves (`lower`, `upper`)."""

    def __init__(
        self, lower: float, upper: float, drift: float = 0.0, volatility: float = 1.0
    ) -> None:
        model = lower, upper, drift, volatility
        chances = ExitSide(*model).chances
        super().__init__([ExitTimeGivenSide(side, *model) for side in (-1, 1)], chances)


class PositionGivenExit(Continuous):
    """Brownian motion from 0 at `t`, given that it leaves (`lower`, `upper`) at `time` on `side`.

    A constant drift makes no difference. From `time` on, the path stays where it left. Any
    parameter may be one per draw.
    """

    error = 1e-9

    def __init__(
        self,
        t: ArrayLike,
        time: ArrayLike,
        side: ArrayLike,
        lower: ArrayLike,
        upper: ArrayLike,
        *,
        volatility: ArrayLike = 1.0,
    ) -> None:
        self._near, _, self._width = _towards(side, lower, upper)
        unit = (self._width / positive("volatility", volatility)) ** 2
        now = nonnegative("t", t)
        self._before, self._after = now / unit, (positive("time", time) - now) / unit
        self._lower, self._upper = finite("lower", lower), finite("upper", upper)
        self._rising = np.greater(side, 0)
        self._door = np.where(self._rising, self._upper, self._lower)
        self._collapse((now == 0) | (self._after <= 0), np.where(now == 0, 0.0, self._door))

    def _cdf(self, x: Array) -> Array:
        distance = np.abs(x - self._door) / self._width
        arrays = np.broadcast_arrays(distance, self._near, self._before, self._after)
        columns = np.stack([array.ravel() for array in arrays])[..., None]
        nearer = np.empty(columns.shape[1])
        for first in range(0, nearer.size, _BLOCK):
            nearer[first : first + _BLOCK] = _nearer_than(*columns[:, first : first + _BLOCK])
        chance = nearer.reshape(arrays[0].shape)
        return np.where(self._rising, 1 - chance, chance)


def _interval(lower: ArrayLike, upper: ArrayLike) -> tuple[Array, Array, Array]:
    """The distances to the lower and the upper end in widths, and the width."""
    below, above = -finite("lower", lower), positive("upper", upper)
    require(below > 0, "lower", lower, "negative")
    width = below + above
    return below / width, above / width, width


def _towards(side: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> tuple[Array, Array, Array]:
    """The distances to the end on `side` and to the other one, and the width."""
    sign = finite("side", side)
    require(np.abs(sign) == 1, "side", sign, "-1 or +1")
    below, above, width = _interval(lower, upper)
    return np.where(sign > 0, above, below), np.where(sign > 0, below, above), width


def _exit_chance(near: Array, far: Array, tilt: float | Array) -> Array:
    """The chance of leaving at distance `near`, with the drift `tilt` towards that end."""
    rate = -2 * np.abs(tilt)
    downhill = far * special.exprel(rate * far) / special.exprel(rate)
    return np.asarray(downhill * np.exp(2 * np.minimum(tilt, 0) * near))


def _nearer_than(distance: Array, start: Array, before: Array, after: Array) -> Array:
    """P(the path is within `distance` of its exit). Each argument is a column, a row per draw."""
    share = after / (before + after)
    centre, reach = start * share, _WINDOW * np.sqrt(before * share)
    least, most = np.maximum(centre - reach, 0), np.minimum(centre + reach, 1)
    cut = np.clip(distance, least, most)
    masses = []
    for lower, upper in ((least, cut), (cut, most)):
        y = lower + (upper - lower) * (1 + _NODES) / 2
        # For short times each factor leaves out its Gaussian, which alone could underflow.
        exponent = np.where(before < _SHORT, (y - start) ** 2 / before, 0)
        exponent += np.where(after < _SHORT, y**2 / after, 0)
        exponent -= np.where(np.maximum(before, after) < _SHORT, start**2 / (before + after), 0)
        density = np.exp(-exponent / 2) * _survives(y, start, before) * _leaves(y, after)
        masses.append((upper - lower)[:, 0] * (density @ _WEIGHTS))
    return np.asarray(masses[0] / (masses[0] + masses[1]))


def _survives(y: Array, start: Array, time: Array) -> Array:
    """The density of moving from `start` to y inside the interval, up to a factor."""
    short, values = time[:, 0] < _SHORT, np.empty(y.shape)
    end, begin, rate = y[short], start[short], -2 / time[short]
    values[short] = (
        -np.expm1(rate * end * begin)
        + sum(np.exp(rate * (1 + sign * (end - begin))) for sign in (-1, 1))
        - sum(np.exp(rate * (end + k) * (begin + k)) for k in (-2, -1, 1))
    )
    values[~short] = _sine_series(y[~short], time[~short], np.sin(_MODES * start[~short]))
    return values


def _leaves(y: Array, time: Array) -> Array:
    """The density of leaving at 0 after `time`, from y, up to a factor."""
    short, values = time[:, 0] < _SHORT, np.empty(y.shape)
    begin, rate = y[short], -2 / time[short]
    values[short] = begin + sum((begin + 2 * k) * np.exp(rate * k * (k + begin)) for k in (-1, 1))
    values[~short] = _sine_series(y[~short], time[~short], _MODES)
    return values


def _sine_series(y: Array, time: Array, weights: Array) -> Array:
    """Modes decayed for `time`, relative to the first, summed by Clenshaw's recurrence."""
    terms = weights * np.exp((np.pi**2 - _MODES**2) * time / 2)
    double_cosine = 2 * np.cos(np.pi * y)
    total = previous = np.zeros(y.shape)
    for term in terms.T[::-1]:
        total, previous = term[:, None] + double_cosine * total - previous, total
    return total * np.sin(np.pi * y)
