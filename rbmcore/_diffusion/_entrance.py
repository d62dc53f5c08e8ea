"""The stretch between the last cell and an entrance edge, which floats in x cannot tabulate.

Let d be the distance from the edge, or |x| if the edge is infinite. Where sigma = c d^g and the
drift of d is m sigma² / d, the distance in y from the edge is r = d / (|1 - g| sigma), and r is a
Bessel process of dimension 1 + (2m - g) / (1 - g). Its square has a noncentral chi-square law.

The stretch need not be short: for sigma = x^0.99, x = 1e-90 is 12.6 from the edge in y. So a path
crosses it by exact Bessel steps, each too brief to leave the range in which that form was checked.
The `misfit` is how far the coefficients stray from the form in that range. Times the share of a
draw's first time that the stretch takes, it must be below 1e-9.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from rbmcore._diffusion._closed_forms import chi_square
from rbmcore._diffusion._equation import Equation
from rbmcore._runtime._arguments import Floats
from rbmcore._runtime._compile import inlined, kernel
from rbmcore._runtime._stream import Stream, interrupted

_MARGIN = 0.5  # how far past the last cell a Bessel step may go, in units of the last knot's r
_LEAST_DIMENSION = 1.99  # below 2 the edge is reached; Feller's test is no sharper than this
_TAIL = 9.2  # deviations: exp(-9.2² / 2) is below 2^-60
_TOLERANCE = 1e-9  # on the misfit, times the share of a draw's time for which it acts


class Entrance(NamedTuple):
    """d = `gap` (r / `radius`)^`power`, and x = `anchor` + `sign` d. Dimension 0 means none."""

    dimension: float = 0.0
    anchor: float = 0.0
    sign: float = 1.0
    gap: float = 1.0
    radius: float = 1.0
    power: float = 1.0
    margin: float = 0.0
    misfit: float = 1.0

    @property
    def certain(self) -> bool:
        """Whether the form holds to rounding, with a dimension that makes the edge an entrance."""
        return self.misfit <= _TOLERANCE and self.dimension >= 2.0 - _TOLERANCE

    def radius_at(self, x: float) -> float:
        """`to_radius`, for Python."""
        with np.errstate(all="ignore"):
            return float(_radius(self, np.float64(x)))

    def x_at(self, r: float) -> float:
        """`from_radius`, for Python."""
        with np.errstate(all="ignore"):
            return _position(self, np.float64(r))

    def serves(self, duration: float) -> bool:
        """Whether it is as good as exact for a draw that spans `duration`."""
        return self.holds(min(self.radius * self.radius / duration, 1.0) if duration else 1.0)

    def holds(self, share: float) -> bool:
        """Whether it is as good as exact for a path that spends this `share` of its time there."""
        return self.dimension > 0.0 and self.misfit * share <= _TOLERANCE


NO_ENTRANCE = Entrance()
#: The same fields as a record, which kernels are handed faster than a tuple.
ENTRANCE = np.dtype([(name, "f8") for name in Entrance._fields])


def fit_entrance(equation: Equation, side: int, ray: Floats) -> Entrance:
    """The Bessel form at the end of `ray`, the knots that run to the edge on that side."""
    edge = (equation.low, equation.high)[side > 0]
    anchor, sign = (edge, -side) if math.isfinite(edge) else (0.0, side)
    x = ray[::-1]
    d, sigma = sign * (x - anchor), equation.volatility(x)
    powers = 1.0 / (1.0 - np.log(sigma[1:] / sigma[:-1]) / np.log(d[1:] / d[:-1]))
    power, radii = float(powers[0]), abs(powers[0]) * d / sigma
    dimensions = 2.0 + power * (2.0 * sign * equation.tilt(x) * d / sigma - 1.0)
    if not (_LEAST_DIMENSION < dimensions[0] < math.inf and radii[1] > radii[0]):
        return NO_ENTRANCE
    # One octave for the last cell, and as many more as the margin takes.
    far = np.append(radii[:-1] - radii[1] >= _MARGIN * radii[0], True)
    count = int(np.argmax(far))
    margin = min(_MARGIN * radii[0], radii[count] - radii[1])
    strays = np.append(powers[:count] / power, dimensions[: count + 1] / dimensions[0]) - 1.0
    fields = dimensions[0], anchor, sign, d[0], radii[0], power, margin, np.abs(strays).max()
    return Entrance(*map(float, fields)) if margin > 0.0 else NO_ENTRANCE


def _radius(entrance: Any, x: float) -> float:
    """r at `x`. It is infinite on the far side of the anchor."""
    ratio = entrance.sign * (x - entrance.anchor) / entrance.gap
    if ratio < 0.0:
        return math.inf
    return float(entrance.radius * ratio ** (1.0 / entrance.power))


def _position(entrance: Any, r: float) -> float:
    """x at `r`."""
    d = entrance.gap * (r / entrance.radius) ** entrance.power
    return float(entrance.anchor + entrance.sign * d)


to_radius, from_radius = kernel(_radius), kernel(_position)


@inlined
def cross(
    stream: Stream, entrance: Any, r: float, goal: float, barrier: float, longest: float
) -> tuple[float, float]:
    """Step until r is past `goal`, or for `longest`. Gives r, short of `barrier`, and the time."""
    limit, taken = min(goal + entrance.margin, barrier), 0.0
    # A step moves r by less than the largest norm of a Brownian motion in dimension + 1 dimensions.
    # Doob's inequality bounds the mean of that, and it has Gaussian tails about its mean.
    deviations = 2.0 * math.sqrt(entrance.dimension + 1.0) + _TAIL
    while not interrupted(stream):
        wait = min(((limit - r) / deviations) ** 2, longest - taken)
        r = math.sqrt(chi_square(stream, entrance.dimension, wait, r * r))
        taken = longest if wait == longest - taken else taken + wait
        if r > goal or taken >= longest:
            break
    return r, taken
