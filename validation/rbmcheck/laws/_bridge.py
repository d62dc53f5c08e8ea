"""The Brownian bridge: its position, its extremes and their times.

Given both ends, a constant drift makes no difference. Any parameter may be one per draw.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from rbmcheck.laws._arguments import Array, finite, nonnegative, positive, require
from rbmcheck.laws._combinators import Affine
from rbmcheck.laws._elementary import Normal
from rbmcheck.laws._gaussian import normal_pdf, returned, stayed
from rbmcheck.laws._law import Continuous

# A bridge stays in a strip this narrow, in deviations, with probability about exp(-55).
_NARROWEST = 0.3
# The k-th pair of images in a strip of width w weighs at most about exp(-2 ((k - 1) w)²).
_IMAGE_REACH = 4.8


class BridgePosition(Normal):
    """The position of a Brownian bridge at time `t`."""

    def __init__(
        self,
        t: ArrayLike,
        start: ArrayLike = 0.0,
        end: ArrayLike = 0.0,
        duration: ArrayLike = 1.0,
        *,
        volatility: ArrayLike = 1.0,
    ) -> None:
        share = nonnegative("t", t) / positive("duration", duration)
        require(share <= 1, "t", t, "at most duration")
        mean = (1 - share) * finite("start", start) + share * finite("end", end)
        super().__init__(mean, _deviation(duration, volatility) * np.sqrt(share * (1 - share)))


class _Bridge(Continuous):
    def __init__(
        self,
        start: ArrayLike = 0.0,
        end: ArrayLike = 0.0,
        duration: ArrayLike = 1.0,
        *,
        volatility: ArrayLike = 1.0,
    ) -> None:
        self._start, self._end = finite("start", start), finite("end", end)
        self._scale = _deviation(duration, volatility)
        self._lower = self._least()

    def _least(self) -> Array:
        return np.maximum(self._start, self._end)

    def _drops(self, peak: Array) -> tuple[Array, Array]:
        """How far the two ends lie below `peak`, in deviations."""
        return (peak - self._start) / self._scale, (peak - self._end) / self._scale


class BridgeMaximum(_Bridge):
    """The maximum of a Brownian bridge, and so of Brownian motion given its end."""

    def _cdf(self, x: Array) -> Array:
        first, last = self._drops(x)
        return -np.expm1(-2 * first * last)

    def _sf(self, x: Array) -> Array:
        first, last = self._drops(x)
        return np.exp(-2 * first * last)

    def _pdf(self, x: Array) -> Array:
        first, last = self._drops(x)
        return 2 * (first + last) / self._scale * self._sf(x)


class BridgeMinimum(Affine):
    """The minimum of a Brownian bridge."""

    def __init__(
        self,
        start: ArrayLike = 0.0,
        end: ArrayLike = 0.0,
        duration: ArrayLike = 1.0,
        *,
        volatility: ArrayLike = 1.0,
    ) -> None:
        ends = -finite("start", start), -finite("end", end)
        super().__init__(BridgeMaximum(*ends, duration, volatility=volatility), scale=-1.0)


class BridgeRange(_Bridge):
    """The maximum of a Brownian bridge less its minimum: Kuiper's law, if the ends are equal."""

    def _least(self) -> Array:
        return np.abs(self._end - self._start)

    def _cdf(self, x: Array) -> Array:
        return 1.0 - self._sf(x)

    def _sf(self, x: Array) -> Array:
        def term(k: int, width: Array, rise: Array) -> Array:
            weight = 2 * k * (width - rise) * (2 * k * width + rise) - 2 * k - 1
            return weight * np.exp(-2 * k * width * (k * width + rise))

        return _sum_images(term, x / self._scale, self._lower / self._scale)


class _GivenMaximum(_Bridge):
    def __init__(
        self,
        maximum: ArrayLike,
        start: ArrayLike = 0.0,
        end: ArrayLike = 0.0,
        duration: ArrayLike = 1.0,
        *,
        volatility: ArrayLike = 1.0,
    ) -> None:
        super().__init__(start, end, duration, volatility=volatility)
        self._maximum, self._duration = finite("maximum", maximum), positive("duration", duration)
        require(self._maximum >= self._least(), "maximum", maximum, "at least start and end")
        # A maximum that rounding has put on an end is taken as the limit from above.
        first, last = self._drops(self._maximum)
        least = np.where(first + last > 0, 1e-100, 1e-8)
        self._first, self._last = np.maximum(first, least), np.maximum(last, least)
        self._lower, self._upper = self._support()

    def _support(self) -> tuple[float | Array, Array]:
        return 0.0, self._duration


class BridgeMaximumTime(_GivenMaximum):
    """The time of a bridge's `maximum`, given its value. For a minimum, negate the heights."""

    def _cdf(self, x: Array) -> Array:
        return _peak_before(x, self._duration - x, self._first, self._last)

    def _sf(self, x: Array) -> Array:
        return _peak_before(self._duration - x, x, self._last, self._first)

    def _pdf(self, x: Array) -> Array:
        share, rest = x / self._duration, 1 - x / self._duration
        root = np.sqrt(share * rest)
        weight = self._first * self._last / (self._first + self._last) / self._duration
        return np.asarray(
            weight * normal_pdf((self._last * share - self._first * rest) / root) / root**3
        )


class BridgeMinimumGivenMaximum(_GivenMaximum):
    """The minimum of a bridge, given its `maximum`: with `BridgeMaximum`, the law of both."""

    def _support(self) -> tuple[float | Array, Array]:
        return -np.inf, np.minimum(self._start, self._end)

    def _cdf(self, x: Array) -> Array:
        # The chance of staying in a strip, differentiated in its top, over the maximum's density.
        def term(k: int, width: Array, total: Array, rise: Array) -> Array:
            def image(y: Array) -> Array:
                return y / total * np.exp(0.5 * (total - y) * (total + y))

            mirrored = 0.0 if k == -1 else (k + 1) * image(total + 2 * k * width)
            return k * image(rise + 2 * k * width) - mirrored

        width = (self._maximum - x) / self._scale
        return _sum_images(term, width, self._first + self._last, self._first - self._last)


def _deviation(duration: ArrayLike, volatility: ArrayLike) -> Array:
    return positive("volatility", volatility) * np.sqrt(positive("duration", duration))


def _peak_before(before: Array, after: Array, first: Array, last: Array) -> Array:
    """The odds before / after of the peak's time are a mixture of two inverse Gaussian laws."""
    odds = np.sqrt(before) / np.sqrt(after)
    z, gap = last * odds - first / odds, 2 * last * odds
    return stayed(z, gap) + 2 * last / (first + last) * returned(z, gap)


def _sum_images(term: Callable[..., Array], width: Array, *parameters: Array) -> Array:
    """The chance of leaving a strip: `term(k, width, *parameters)` summed over all k but 0."""
    arrays = np.broadcast_arrays(np.minimum(width, 1e100), *parameters)
    shape = arrays[0].shape
    arrays = tuple(array.ravel() for array in arrays)
    total: Array = np.heaviside(_NARROWEST - arrays[0], 1.0)
    active, k = np.flatnonzero(total == 0), 1
    while active.size:
        chosen = [array[active] for array in arrays]
        total[active] += term(k, *chosen) + term(-k, *chosen)
        active, k = active[(k - 1) * chosen[0] < _IMAGE_REACH], k + 1
    return total.reshape(shape)
