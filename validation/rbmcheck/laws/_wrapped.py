"""scipy's circular laws, whose draws are wrapped into a fixed turn though their CDF is not."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rbmcheck.laws._arguments import Array, require
from rbmcheck.laws._law import Continuous, Law

_TURN = 2 * np.pi
# Where each family's turn begins. `vonmises_line` is not here: its law is on the line.
_STARTS = {"vonmises": -np.pi, "wrapcauchy": 0.0}
_MOST_TURNS = 100


def wrapped(frozen: Any) -> Law | None:
    """The law of the draws of a frozen continuous distribution, if wrapping moves any."""
    family = frozen.dist
    # Older versions do not wrap `wrapcauchy`.
    if family.name not in _STARTS or "rvs" not in vars(type(family)):
        return None
    (shape,), place, scale = family._parse_args(*frozen.args, **frozen.kwds)
    unmoved = np.all(np.equal(place, 0)) and np.all(np.equal(scale, 1))
    if unmoved or np.isnan(frozen.support()).any():
        return None
    return _Wrapped(family, np.asarray(shape), np.asarray(place), np.asarray(scale))


class _Wrapped(Continuous):
    """`place + scale * Z`, less whole turns. Z has the family's law on the same turn."""

    def __init__(self, family: Any, shape: Array, place: Array, scale: Array) -> None:
        require(
            scale <= _MOST_TURNS, "the scale of a circular law", scale, f"at most {_MOST_TURNS}"
        )
        self._standard, self._scale = family(shape), scale
        self._start = _STARTS[family.name]
        self._lower, self._upper = self._start, self._start + _TURN
        # How far into the turn the least value of Z falls.
        self._offset = (place + (scale - 1) * self._start) % _TURN
        self._turns = range(int(np.ceil(scale.max())) + 1)
        if family.name == "vonmises":
            # From 50 on, scipy's CDF is an approximation, measured to be off by 0.0075 / kappa².
            self.error = float(np.max((shape >= 50) * 0.02 / np.maximum(shape, 50) ** 2))

    def _cdf(self, x: Array) -> Array:
        return np.asarray(
            sum(self._below(x, turn) - self._below(self._start, turn) for turn in self._turns)
        )

    def _pdf(self, x: Array) -> Array:
        angles = (self._angle(x, turn) for turn in self._turns)
        densities = (self._standard.pdf(self._start + z) * (z >= 0) * (z < _TURN) for z in angles)
        return np.asarray(sum(densities) / self._scale)

    @property
    def _tails_from_cdf(self) -> bool:
        return True

    def _below(self, x: ArrayLike, turn: int) -> Array:
        return np.asarray(self._standard.cdf(self._start + self._angle(x, turn).clip(0, _TURN)))

    def _angle(self, x: ArrayLike, turn: int) -> Array:
        """Z, counted from the start, for a draw at `x` that has lost so many turns."""
        return np.asarray((np.subtract(x, self._start) - self._offset + _TURN * turn) / self._scale)
