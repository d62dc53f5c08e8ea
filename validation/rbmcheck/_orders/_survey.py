"""Runs a scheme along fixed increments, to find where its paths go.

Seven of the places that they visit are tested, and any that `_scan` proposes. The rounding of a
step is measured at each, so that single precision raises no alarm.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from rbmcheck._orders._scheme import Scheme
from rbmcheck.laws._arguments import Array

_STEPS, _PATHS = 256, 400
# A step and a quantile for each place. Time 0 is left out, since a coefficient may be singular
# there without harm. The times are moved off any grid on which a coefficient could jump.
_PLACES = (24, 0.5), (56, 0.15), (84, 0.85), (116, 0.3), (148, 0.95), (180, 0.05), (220, 0.7)
_OFF_GRID = 0.382
_VISITS, _VISITORS = range(2, _STEPS - 1, 4), 32
_CLEARANCE = 0.2  # from a barrier or an end of the domain, in scales
_REACHED = 0.1  # scales from an end
_COARSE_ROUNDING = 1e-8  # in scales
_EPSILON = float(np.finfo(float).eps)


class Place(NamedTuple):
    """`rounding` is the error of a step from it, in each component."""

    t: float
    x: Array
    rounding: Array
    blur: Array  # what cancellation adds to that, times √h

    def spread_rounding(self, h: float) -> Array:
        """That of the random part, whose variance may be a difference, as 1 - exp(-h) is."""
        return self.rounding + self.blur / math.sqrt(h)


class Survey(NamedTuple):
    """`scale`, `least` and `most` describe each component over all paths and times."""

    places: list[Place]
    scale: Array
    least: Array
    most: Array
    visits: Sequence[tuple[float, Array]] = ()  # the states at many times, clear of any boundary

    @property
    def rounding(self) -> float:
        """The largest of a step, in scales."""
        return max(float((place.rounding / self.scale).max()) for place in self.places)

    @property
    def is_rounded(self) -> bool:
        """Whether rounding is enough to hide the error of a short step, as in single precision."""
        return self.rounding > _COARSE_ROUNDING

    def reached(self, lower: float, upper: float) -> list[float]:
        """Those of two ends, for one equation, that some path comes close to."""
        gaps = {lower: self.least[0] - lower, upper: upper - self.most[0]}
        return [end for end, gap in gaps.items() if gap <= _REACHED * self.scale[0]]


def width(values: Array, axis: int | tuple[int, ...]) -> Array:
    """The standard deviation of a normal law, but not thrown by an atom or by a heavy tail."""
    return np.asarray(np.subtract(*np.quantile(values, [0.99, 0.01], axis=axis)) / 4.65)


def directions(size: int) -> Array:
    """Three, as columns. A difference in any mixed moment shows along almost any direction."""
    turns = np.sqrt(np.arange(2.0, 2.0 + 3 * size).reshape(size, 3) * np.pi)
    return np.asarray(np.cos(9.0 * turns))


def survey(scheme: Scheme) -> Survey:
    equation = scheme.equation
    # Weyl's sequence of squares is spread like noise, and is the same in every run.
    count = np.arange(1.0, _STEPS * _PATHS * scheme.variates + 1)
    shares = (count * (count * math.sqrt(2.0) % 1.0) % 1.0).clip(1e-4, 1.0 - 1e-4)
    variates = scheme.quantiles(special.ndtri(shares).reshape(scheme.variates, _PATHS, _STEPS).T)
    h, states = equation.t / _STEPS, [np.tile(equation.x0, (_PATHS, 1))]
    for k in range(_STEPS):
        states.append(scheme(states[-1], k * h, h, variates[k]))
        if k % 64 == 1 and (scheme(states[-2], k * h, h, variates[k]) != states[-1]).any():
            raise ValueError(
                "step gave two answers for the same arguments, so it draws random numbers of its "
                "own: list their laws in extra, and take them as further arguments"
            )
    paths = np.array(states)
    spread = np.subtract(*np.quantile(paths, [0.84, 0.16], axis=(0, 1))) / 2.0
    # Most paths may sit on a boundary.
    spread = np.maximum(spread, width(paths, axis=(0, 1)) / 4.0)
    scale = np.where(spread > 0.0, spread, np.maximum(np.abs(equation.x0), 1.0))
    lower, upper = (
        max(equation.floor, equation.domain[0]),
        min(equation.ceiling, equation.domain[1]),
    )
    low, high, places = lower + _CLEARANCE * scale, upper - _CLEARANCE * scale, []
    for k, share in _PLACES:
        x = paths[k, np.argsort(paths[k, :, 0], kind="stable")[int(share * _PATHS)]]
        t, x = (k + _OFF_GRID) * h, x.clip(low, high)
        if equation.holds_at(t, x):  # not so where a truncated scheme has left the domain
            places.append(place_at(scheme, t, x, scale))
    if not places:
        raise ValueError("drift and volatility must be finite where the scheme's paths go")
    visits = [
        ((k + _OFF_GRID) * h, np.roll(paths[k], k * _VISITORS, axis=0)[:_VISITORS].clip(low, high))
        for k in _VISITS
    ]
    return Survey(places, scale, paths.min(axis=(0, 1)), paths.max(axis=(0, 1)), visits)


def place_at(scheme: Scheme, t: float, x: Array, scale: Array) -> Place:
    """Rounding is measured, since a step may work in single precision and return doubles."""
    size = np.maximum(np.abs(x), scale)
    nearby = x + np.arange(24.0)[:, None] * (math.pi * 1e-7 * np.where(x, np.abs(x), scale))
    variates = scheme.quantiles(np.full((len(nearby), scheme.variates), 0.7))
    moved = scheme(nearby, t, scheme.equation.t / _STEPS, variates)
    rounding = np.maximum(_EPSILON * size, np.diff(moved, 4, axis=0).std(axis=0) / 4.0)
    # Far from 0, the states may differ by nearly whole units of a single, and so round alike.
    with np.errstate(over="ignore"):
        singles = moved.astype(np.float32)
    if (coarse := (singles == moved).all(axis=0) & (np.ptp(moved, axis=0) > 0.0)).any():
        rounding = np.maximum(rounding, coarse * np.abs(np.spacing(singles[0])) / 4.0)
    blur = rounding / np.maximum(np.abs(x) / scale, 1.0) * math.sqrt(scheme.equation.t)
    return Place(t, x, rounding, blur)
