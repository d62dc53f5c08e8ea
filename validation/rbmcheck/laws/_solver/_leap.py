"""A bound on the chance of a very long step, far below what a solved table can resolve.

Measure distance in units of the largest volatility at each place. Where the drift in those units
is at most B, crossing a distance D within a time h has chance at most 2 exp(-(D - B h)² / 2 h).
That holds for every stretch between the two ends of the step, so the best one is taken.
"""

import math

import numpy as np

from rbmcheck.laws._arguments import Array, evaluate
from rbmcheck.laws._solver._equation import Equation

_POINTS = 300
_SAFETY = 0.9  # the coefficients are only sampled


def log_chance(equation: Equation, times: Array, start: float, end: float) -> float:
    """Of getting as far as `end`. `times` sample the step, from its beginning to its end."""
    sign, duration = math.copysign(1.0, end - start), times[-1] - times[0]
    # The wall behind pushes the path, so only what lies beyond its reach counts.
    behind = equation.position(equation.ends[sign < 0], times)
    near = max(sign * start, float(np.max(sign * behind)))
    length = min(sign * end - near, 1e6 * max(abs(near), 1.0))
    if not length > 0:
        return 0.0
    shares = np.geomspace(1e-10, 0.5, _POINTS)
    x = sign * np.unique(near + length * np.concatenate([shares, 1 - shares]))
    t = (times % equation.period if equation.period else times)[:, None]
    drift, volatility = (
        np.broadcast_to(evaluate(field, t, x) if callable(field) else field, (t.size, x.size))
        for field in (equation.drift, equation.volatility)
    )
    best = 0.0
    with np.errstate(all="ignore"):
        unit, width = np.abs(volatility).max(axis=0), np.abs(np.diff(x))
        distance = width / np.maximum(unit[1:], unit[:-1])
        pull = (sign * drift).max(axis=0) / unit
        # Itô's term pushes onwards only where the unit shrinks.
        speed = np.maximum(pull[1:], pull[:-1]) + np.maximum(-np.diff(unit) / width, 0) / 2
        for first in range(0, distance.size, 10):
            fastest = np.maximum.accumulate(np.maximum(speed[first:], 0))
            gap = np.cumsum(distance[first:]) - fastest * duration
            best = max(best, float(np.max(gap, where=np.isfinite(gap), initial=0.0)))
    return min(0.0, math.log(2) - (_SAFETY * min(best, 1e100)) ** 2 / (2 * duration))
