"""A slow continuous CDF as a table with a measured error.

The table's axis is t, where x = median + spread sinh(t), so that a heavy tail is short. It is read
linearly. A law that cannot be tabulated well, as one with a jump, is left as it is.
"""

import heapq
import math
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from rbmcheck.laws._arguments import Array, Flags
from rbmcheck.laws._law import Law

_AIM = 2e-7  # a CDF made by quadrature is hardly better
_SAFETY = 4  # the stated error, over the measured one
_MOST_ERROR = 1e-4
_FARTHEST = 40  # in t
_QUARTILES = np.array([0.25, 0.5, 0.75])
_CELLS = 3 * 2**16  # of the midpoint rule
_NODES = -np.cos(np.linspace(0, np.pi, 17))
_DENSE = np.linspace(-1, 1, 2049)  # where a piece is stored
_MOST_PIECES = 192

Support = tuple[float, float]


class _Axis(NamedTuple):
    centre: float
    spread: float

    def t(self, x: ArrayLike) -> Array:
        with np.errstate(over="ignore"):
            return np.asarray(np.arcsinh(np.subtract(x, self.centre) / self.spread))

    def x(self, t: Array) -> Array:
        return np.asarray(self.centre + self.spread * np.sinh(t))

    def ends(self, support: Support) -> Array:
        return self.t(support).clip(-_FARTHEST, _FARTHEST)


def _axis_of(low: float, median: float, high: float) -> _Axis:
    if not 0 < high - low < math.inf:
        raise ValueError("the quartiles coincide")
    return _Axis(median, high - low)


class Table(Law):
    """The CDF `u` of `law` at the points `t`, which is off by at most `error` between them."""

    def __init__(
        self, law: Law, support: Support, axis: _Axis, t: Array, u: Array, error: float
    ) -> None:
        self._law, self._support, self._axis, self._t = law, support, axis, t
        self._u = np.maximum.accumulate(u).clip(0.0, 1.0)
        errors = [_AIM, error, self._u[0], 1 - self._u[-1], np.max(np.abs(self._u - u))]
        self.error = law.error + _SAFETY * float(np.max(errors))

    def cdf(self, x: ArrayLike) -> Array:
        u, (least, most) = np.interp(self._axis.t(x), self._t, self._u, 0.0, 1.0), self._support
        return np.select([np.less_equal(x, least), np.greater_equal(x, most)], [0.0, 1.0], u)[()]

    def excludes(self, lower: Array, upper: Array) -> Flags:
        return self._law.excludes(lower, upper)


def tabulate(law: Law, support: Support, start: Support, *, density: bool) -> Law:
    """`start` is a guess at the law's place and scale. `density` says that its `pdf` is quick."""
    for build in (_from_density, _from_cdf)[not density :]:
        # A formula may fail where no draw would ever have asked it.
        with suppress(ValueError, ArithmeticError), np.errstate(all="ignore"):
            table = build(law, support, _Axis(*start))
            if table.error <= _MOST_ERROR:
                return table
    return law


def _from_density(law: Law, support: Support, axis: _Axis) -> Table:
    """The midpoint rule. Its error shows against steps three times as long, and in the total.

    This also serves where scipy's own quadrature, over an infinite range, misses the mass.
    """

    def masses() -> tuple[Array, Array]:
        start, stop = axis.ends(support)
        t = np.linspace(start, stop, _CELLS + 1)
        middle = (t[1:] + t[:-1]) / 2
        density = np.nan_to_num(law.pdf(axis.x(middle)))
        return t, density * axis.spread * np.cosh(middle) * np.diff(t)

    for _ in range(2):
        t, cells = masses()
        axis = _axis_of(*axis.x(np.interp(_QUARTILES * cells.sum(), cells.cumsum(), t[1:])))
    t, cells = masses()
    u = np.append(0.0, cells.cumsum())
    error = np.max(np.abs(3 * cells[1::3].cumsum() - u[3::3])) + np.max(np.abs(np.diff(cells)))
    return Table(law, support, axis, t, u, float(error))


@dataclass(frozen=True, order=True)
class _Piece:
    merit: float  # minus the error, so that the worst comes first
    start: float
    stop: float
    values: Array = field(compare=False)


def _from_cdf(law: Law, support: Support, axis: _Axis) -> Table:
    """Pieces are laid outwards over both tails, and the worst is halved until all are good."""
    quartiles = np.array([_quantile(law, axis, level) for level in _QUARTILES])
    axis = _axis_of(*quartiles)
    beside = quartiles + axis.spread / 7
    if not law.continuous and np.any(law.cdf(beside) == law.cdf(beside + 1e-10 * axis.spread)):
        raise ValueError("the CDF has flat steps, so it may have atoms too small to see")
    pieces = [each for end in axis.ends(support) for each in _outwards(law, axis, end)]
    heapq.heapify(pieces)
    while -pieces[0].merit > _AIM and len(pieces) < _MOST_PIECES:
        worst = heapq.heappop(pieces)
        middle = (worst.start + worst.stop) / 2
        heapq.heappush(pieces, _piece(law, axis, worst.start, middle))
        heapq.heappush(pieces, _piece(law, axis, middle, worst.stop))
    error = -pieces[0].merit
    pieces.sort(key=lambda piece: piece.start)
    t = np.concatenate([_between(each.start, each.stop, _DENSE) for each in pieces])
    return Table(law, support, axis, t, np.concatenate([each.values for each in pieces]), error)


def _quantile(law: Law, axis: _Axis, level: float) -> float:
    """It searches from the middle outwards, since quadrature fails far out."""
    from scipy.optimize import brentq

    def excess(t: float) -> float:
        return float(law.cdf(axis.x(np.array(t)))) - level

    sign = -1 if excess(0) > 0 else 1
    t = next((t for t in range(sign, sign * _FARTHEST, sign) if sign * excess(t) > 0), sign)
    return float(axis.x(brentq(excess, t - sign, t, disp=False)))


def _outwards(law: Law, axis: _Axis, end: float) -> list[_Piece]:
    """From the median until the tail is negligible, or seems to grow."""
    pieces: list[_Piece] = []
    tail = 1.0
    while tail > _AIM and (done := len(pieces)) < abs(end):
        piece = _piece(law, axis, *np.sort(np.copysign([done, min(done + 1, abs(end))], end)))
        left = 1 - piece.values[-1] if end > 0 else piece.values[0]
        if pieces and left > tail + _AIM:
            break
        pieces.append(piece)
        tail = left
    return pieces


def _piece(law: Law, axis: _Axis, start: float, stop: float) -> _Piece:
    """The polynomial through the CDF at Chebyshev points.

    Its error is taken to be that of the polynomial through every second point, which is far larger,
    or else the CDF's whole rise.
    """
    u = np.asarray(law.cdf(axis.x(_between(start, stop, _NODES)))).clip(0.0, 1.0)
    if np.isnan(u).any():
        raise ValueError("the CDF gives NaN")
    rough = chebyshev.chebval(_NODES, chebyshev.chebfit(_NODES[::2], u[::2], _NODES.size // 2))
    values = chebyshev.chebval(_DENSE, chebyshev.chebfit(_NODES, u, _NODES.size - 1))
    error = np.max(np.abs(rough - u)) + np.max(np.abs(np.diff(values, 2))) / 8
    if np.ptp(u) <= error:
        error, values = np.ptp(u), np.interp(_DENSE, _NODES, u)
    return _Piece(-float(error), start, stop, np.asarray(values))


def _between(start: float, stop: float, points: Array) -> Array:
    return (start * (1 - points) + stop * (1 + points)) / 2
