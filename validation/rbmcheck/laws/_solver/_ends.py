"""Ends at which the volatility vanishes, or the drift blows up.

At a small distance d from such an end, Feller's two measures are powers of d. In equilibrium the
mass within d is like d^mass, and the chance of getting away from d without touching the end is
like d^escape. For dX = a dt + √X dW at 0, these powers are 2a and 1 - 2a. A small power means that
much happens at scales that a mesh does not reach.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rbmcheck.laws._arguments import Array
from rbmcheck.laws._solver._equation import Equation

_SAMPLES = 1025
_LOG_RANGE = 700  # of the doubles below 1


class Powers(NamedTuple):
    mass: Array
    escape: Array


def powers(equation: Equation, t: Array, origin: float, x: float) -> Powers:
    """At `x`, as powers of the distance from `origin`, for those times that have noise there."""
    points = np.array([x, origin + 2 * (x - origin)])
    drift, variance = equation.coefficients(t, points)
    distance, noisy = points - origin, variance[:, 0] != 0
    with np.errstate(all="ignore"):
        pull = 2 * drift[:, 0] / variance[:, 0] * distance[0]
        growth = np.log(variance[:, 1] / variance[:, 0]) / np.log(distance[1] / distance[0])
    return Powers((1 + pull - growth)[noisy], (1 - pull)[noisy])


def without_idle_walls(equation: Equation, sides: Sequence[int] = (0, 1)) -> Equation:
    """A fixed wall with no noise on it becomes an end of the domain, which reflects as well."""
    ends = list(equation.ends)
    for side in sides:
        end, bound = ends[side], equation.bounds[side]
        if end.kind == "reflecting" and not (callable(end.position) or end.leak):
            inside = bound + (-1) ** side * 1e-3 * min(np.ptp(equation.bounds), 1 + abs(bound))
            variance = equation.coefficients(np.array(equation.t0), np.array([bound, inside]))[1][0]
            if variance[0] == 0 < variance[1]:
                ends[side] = replace(end, kind="natural")
    return replace(equation, ends=(ends[0], ends[1]))


def with_traps(equation: Equation, stop: float, start: float, tolerance: float) -> Equation | None:
    """A trap is an end of the domain that paths reach, and cannot leave until `stop`.

    It becomes absorbing; with none, the result is None. This is a second resort, since a trap that
    next to no mass reaches is not worth the cells that lead to it.
    """
    if equation.moving or any(end.leak for end in equation.ends):
        return None
    ends, t = list(equation.ends), np.linspace(equation.t0, stop, _SAMPLES)
    t = np.union1d(t, equation.breaks.clip(equation.t0, stop))
    t = (t[1:] + t[:-1]) / 2
    for side, (end, bound) in enumerate(zip(equation.ends, equation.bounds, strict=True)):
        if end.kind == "natural" and np.isfinite(bound) and start != bound:
            near = bound + (-1) ** side * max(1e-20 * abs(start - bound), 1e-12 * abs(bound))
            mass, escape = powers(equation, t, bound, near)
            # The time left from d is like d^(mass + escape), and the share that comes back from
            # the least double is about mass × log(1 / least).
            held = (mass + escape > 0.01) & (mass * _LOG_RANGE < tolerance / 100)
            if held.size == t.size and held.all():
                # Where a coefficient blows up, the way from `near` takes no time to speak of.
                defined = np.isfinite(equation.coefficients(t, np.array([bound]))).all()
                ends[side] = replace(end, kind="absorbing", position=bound if defined else near)
    return None if tuple(ends) == equation.ends else replace(equation, ends=(ends[0], ends[1]))
