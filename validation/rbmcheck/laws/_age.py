"""The time since reflected Brownian motion was last at 0, and the time of a maximum.

Time reversal makes them one law. An age u needs a push from the floor at t - u, and then an
excursion that outlasts u; its density is the product of those two rates.
"""

import numpy as np

from rbmcheck.laws._arguments import Array, nonnegative, positive, require, single, span
from rbmcheck.laws._gaussian import normal_cdf, normal_excess, normal_pdf, normal_square_excess
from rbmcheck.laws._law import Continuous
from rbmcheck.laws._passage import PassageTime

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_PANEL_ERROR = 1e-13
_MOST_BISECTIONS = 12


class ReflectedAge(Continuous):
    """How long before `t` reflected Brownian motion from `x0` was last at 0; `inf` if never.

    With `t=inf` it is the age in the stationary law. Parameters are single numbers.
    """

    _lower = 0.0

    def __init__(
        self, drift: float, volatility: float = 1.0, *, t: float = np.inf, x0: float = 0.0
    ) -> None:
        sigma = single("volatility", volatility, positive)
        self._speed, self._t = single("drift", drift) / sigma, single("t", t, span)
        self._start = single("x0", x0, nonnegative) / sigma
        if self._t == np.inf:
            require(self._speed < 0, "drift", drift, "negative for a stationary law")
        elif self._t == 0:
            self._t = np.inf  # there is nothing to tabulate
            self._collapse(True, np.inf if self._start else 0.0)
        else:
            self._never = PassageTime(-self._start, self._speed, horizon=self._t).sf_left(np.inf)
            self._span = 0.0, self._t
            self._tabulate()

    def _cdf(self, x: Array) -> Array:
        if self._t == np.inf:
            return 1.0 - self._sf(x)
        within = np.clip(x, 0, self._t)
        angle = np.arctan2(np.sqrt(within), np.sqrt(self._t - within))
        return np.where(x >= self._t, 1 - self._never, self._table(angle))

    def _sf(self, x: Array) -> Array:
        if self._t == np.inf:
            return 2 * normal_square_excess(-self._speed * np.sqrt(x))
        return np.maximum(1.0 - self._cdf(x), self._never)

    def _pdf(self, x: Array) -> Array:
        outlasts = 2 * normal_excess(-self._speed * np.sqrt(x)) / np.sqrt(x)
        if self._t == np.inf:
            return -self._speed * outlasts
        root = np.sqrt(self._t - x)
        return np.where(x >= self._t, 0.0, outlasts * self._push(root) / root)

    def _push(self, root: Array) -> Array:
        """√s times the mean rate at which the floor pushes at time s = root²."""
        centre = self._start / root + self._speed * root
        return normal_pdf(centre) - self._speed * root * normal_cdf(-centre)

    def _angle_density(self, angle: Array) -> Array:
        """The density of the angle with age = t sin², which has no pole at either end."""
        root = np.sqrt(self._t)
        outlasts = normal_excess(-self._speed * root * np.sin(angle))
        return 4 * outlasts * self._push(root * np.cos(angle))

    def _tabulate(self) -> None:
        from scipy.interpolate import CubicHermiteSpline  # slow to import

        def mass(lower: Array, upper: Array) -> Array:
            half = (upper - lower) / 2
            density = self._angle_density(lower[:, None] + half[:, None] * (1 + _NODES))
            return np.asarray(half * (density @ _WEIGHTS))

        # A strong drift squeezes the law against one end or the other.
        graded = np.geomspace(1e-14, 0.1, 100)
        inner = np.linspace(0, np.pi / 2, 65)
        knots = np.unique(np.concatenate([graded, inner, np.pi / 2 - graded]))
        for _ in range(_MOST_BISECTIONS):
            middles = (knots[:-1] + knots[1:]) / 2
            left, right = mass(knots[:-1], middles), mass(middles, knots[1:])
            slopes = self._angle_density(knots)
            cumulative = np.concatenate([[0.0], np.cumsum(left + right)])
            self._table = CubicHermiteSpline(knots, cumulative, slopes)
            misses = np.abs((left - right) / 2 + np.diff(knots) * np.diff(slopes) / 8)
            if misses.max() < _PANEL_ERROR:
                break
            knots = np.union1d(knots, middles[misses >= _PANEL_ERROR])
        self.error = float(2 * misses.max() + abs(cumulative[-1] + self._never - 1))


class BrownianMaximumTime(ReflectedAge):
    """When Brownian motion takes its maximum over [0, `t`]: the arcsine law, with no drift."""

    def __init__(self, drift: float = 0.0, volatility: float = 1.0, *, t: float = np.inf) -> None:
        unbounded = single("t", t, span) == np.inf and single("drift", drift) >= 0
        super().__init__(-1.0 if unbounded else drift, volatility, t=t)
        self._collapse(unbounded, np.inf)
