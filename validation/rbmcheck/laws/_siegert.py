"""Moments of passage and exit times of dX = drift(X) dt + volatility(X) dW, by quadrature.

The n-th moment M_n solves (generator) M_n = -n M_(n-1), which is two integrals against the scale
and speed densities (Siegert 1951). Every integrand is positive and kept as a logarithm, so a
steep potential neither overflows nor cancels.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from rbmcheck.laws._arguments import Array, evaluate, finite, positive, require, single

Coefficient = float | Callable[[Any], Any]

_NODES, _WEIGHTS = legendre.leggauss(16)
# Values at the nodes, times this, are the integrals from the panel's left edge to each node.
_PARTIAL = legendre.legval(
    _NODES, legendre.legint(np.linalg.inv(legendre.legvander(_NODES, _NODES.size - 1)), lbnd=-1)
)
_AGREEMENT = 1e-9
_PANEL_COUNTS = [2**power for power in range(4, 14)]
_HIGHEST_ORDER = 100


def passage_moments(
    drift: Coefficient,
    volatility: Coefficient = 1.0,
    *,
    level: float,
    x0: float,
    floor: float = 0.0,
    order: int = 2,
) -> Array:
    """E[T], E[T²], ..., E[T^order] for the passage from `x0` up to `level`, reflected at `floor`.

    Coefficients are numbers or functions of x. The relative error is about 1e-9 or less.
    """

    def moments(grid: _Grid) -> Array:
        results, moment = [], np.zeros(())
        for n in range(1, order + 1):
            integrand = np.log(n) + grid.scale + grid.rising(grid.speed + moment)
            results.append(grid.total(integrand, above=True))
            moment = grid.falling(integrand)
        return np.exp(results)

    _check_order(order)
    return _converged(moments, drift, volatility, {"floor": floor, "x0": x0, "level": level})


def exit_moments(
    drift: Coefficient,
    volatility: Coefficient = 1.0,
    *,
    lower: float,
    upper: float,
    x0: float,
    order: int = 2,
) -> Array:
    """E[T], E[T²], ..., E[T^order] for the exit from (`lower`, `upper`), starting at `x0`."""

    def moments(grid: _Grid) -> Array:
        below, above = grid.rising(grid.scale), grid.falling(grid.scale)
        start_below, start_above = (grid.total(grid.scale, above=side) for side in (False, True))
        whole = np.logaddexp(start_below, start_above)
        results, moment = [], np.zeros(())
        for n in range(1, order + 1):
            source = np.log(n) + grid.speed + moment - whole
            from_below = start_above + grid.total(source + below, above=False)
            from_above = start_below + grid.total(source + above, above=True)
            results.append(np.logaddexp(from_below, from_above))
            moment = np.logaddexp(
                above + grid.rising(source + below), below + grid.falling(source + above)
            )
        return np.exp(results)

    _check_order(order)
    return _converged(moments, drift, volatility, {"lower": lower, "x0": x0, "upper": upper})


def exit_probability(
    drift: Coefficient, volatility: Coefficient = 1.0, *, lower: float, upper: float, x0: float
) -> float:
    """The chance of leaving (`lower`, `upper`) at `upper`, from the scale function."""

    def chance(grid: _Grid) -> Array:
        below, above = (grid.total(grid.scale, above=side) for side in (False, True))
        return np.asarray(np.exp(below - np.logaddexp(below, above)))

    return float(_converged(chance, drift, volatility, {"lower": lower, "x0": x0, "upper": upper}))


class _Grid:
    """Gauss–Legendre panels, a row each, with the logarithms of the scale and speed densities."""

    def __init__(
        self, drift: Coefficient, volatility: Coefficient, points: list[float], count: int
    ) -> None:
        lower, start, upper = points
        # Panels shrink towards the lower end, where the volatility may vanish like a power.
        shares = np.concatenate([0.5 ** np.arange(1, min(2 * count, 400)), np.arange(count + 1)])
        offsets = (upper - lower) * shares / count
        offsets = offsets[(offsets == 0) | (offsets > 1e-11 * abs(lower))]
        edges = np.union1d(np.minimum(lower + offsets, upper), [start, upper])
        self._half = np.diff(edges)[:, None] / 2
        self._above = edges[:-1] >= start
        x = edges[:-1, None] + self._half * (1 + _NODES)
        mu, sigma = (evaluate(f, x) if callable(f) else f for f in (drift, volatility))
        sigma = positive("volatility", sigma)
        slope = np.broadcast_to(2 * finite("drift", mu) / sigma**2, x.shape) * self._half
        rises = slope @ _WEIGHTS
        potential = (np.cumsum(rises) - rises)[:, None] + slope @ _PARTIAL
        self.scale, self.speed = -potential, potential + np.log(2) - 2 * np.log(sigma)

    def rising(self, logarithm: Array) -> Array:
        """The integral from the lower end to each node."""
        return _accumulate(logarithm + np.log(self._half))

    def falling(self, logarithm: Array) -> Array:
        """The integral from each node to the upper end."""
        return np.flip(_accumulate(np.flip(logarithm + np.log(self._half))))

    def total(self, logarithm: Array, *, above: bool) -> float:
        """The integral over all that is above the start, or all that is below it."""
        terms = (logarithm + np.log(self._half * _WEIGHTS))[self._above == above]
        return float(np.logaddexp.reduce(terms, axis=None, initial=-np.inf))


def _accumulate(logarithm: Array) -> Array:
    peak = logarithm.max(axis=1, keepdims=True)
    values = np.exp(logarithm - peak)
    panels = np.logaddexp.accumulate(peak[:, 0] + np.log(values @ _WEIGHTS))
    within = peak + np.log(np.maximum(values @ _PARTIAL, np.finfo(float).tiny))
    return np.asarray(np.logaddexp(np.append(-np.inf, panels[:-1])[:, None], within))


def _converged(
    quantity: Callable[[_Grid], Array],
    drift: Coefficient,
    volatility: Coefficient,
    named_points: dict[str, float],
) -> Array:
    low, _, high = named_points
    lower, start, upper = points = [single(*item) for item in named_points.items()]
    require(lower < upper, high, upper, f"above {low}")
    require(lower <= start <= upper, "x0", start, f"between {low} and {high}")
    previous = np.array(np.nan)
    for count in _PANEL_COUNTS:
        with np.errstate(all="ignore"):
            current = quantity(_Grid(drift, volatility, points, count))
        if np.allclose(current, previous, rtol=_AGREEMENT, atol=0):
            return current
        previous = current
    raise ValueError(
        f"drift and volatility must be smooth between {lower} and {upper}, but the quadrature "
        "does not converge"
    )


def _check_order(order: int) -> None:
    if not isinstance(order, int | np.integer) or not 1 <= order <= _HIGHEST_ORDER:
        raise ValueError(f"order must be an integer from 1 to {_HIGHEST_ORDER}, but is {order!r}")
