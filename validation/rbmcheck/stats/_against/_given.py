"""The law of a column given earlier ones, which are known only to within their radii."""

from collections.abc import Callable
from typing import Any

import numpy as np

from rbmcheck.laws import Law, as_law
from rbmcheck.laws._arguments import Array, Flags
from rbmcheck.stats._against._references import parameter_shape
from rbmcheck.stats._columns._rounding import DOUBLE
from rbmcheck.stats._columns._transform import ROUNDOFF

_PROBED = 32  # rows at each end of the law, and as many again from all over
_PARTS = 2048  # rows that a law refuses are sought to within this part of them all
_TRIES = 4  # of random directions for each, since moves of two columns may cancel


class Given:
    """`function(earlier)` is `law`, unless it raises the error `refusal`."""

    law: Law
    unknown: Array | float = 0.0  # 1 for rows that had to be moved to have a law at all

    def __init__(self, function: Callable[[Array], Any], earlier: Array, radii: Array) -> None:
        self.function, self.earlier, self.radii, self.refusal = function, earlier, radii, ""
        try:
            self.law = as_law(function(earlier))
        except ValueError as error:
            self.refusal = str(error) or type(error).__name__
            return
        n, k = earlier.shape
        if (shape := parameter_shape(self.law)) not in ((), (1,), (n,)):
            raise ValueError(
                f"conditionals[{k}] must give parameters of shape ({n},), but gave {shape}"
            )

    def without_strays(self, x: Array) -> "Given":
        """With each row that has no law marked unknown, and replaced by one that has."""
        stray = self._strays(x)
        if not stray.any() or stray.all():
            return self
        rows = np.where(stray, stray.argmin(), np.arange(x.size))
        given = Given(self.function, self.earlier[rows], self.radii[rows])
        given.unknown = stray.astype(float)
        return given

    def _strays(self, x: Array) -> Flags:
        """One bad row makes a law refuse them all, so it is sought by halving.

        Strays lie at the ends of a column, so the rows are sorted by each column in turn.
        """
        stray = np.asarray(~np.isfinite(self.earlier).all(axis=1))
        if not self.refusal:
            return np.asarray(stray | np.isnan(self._cdf(self.earlier, x)))
        pending = [(np.flatnonzero(~stray), 0)]
        while pending:
            part, depth = pending.pop()
            if part.size and np.isnan(self._cdf(self.earlier[part], x[part])).any():
                if part.size <= 1 + x.size // _PARTS:
                    stray[part] = True
                    continue
                part = part[np.argsort(self.earlier[part, depth % self.earlier.shape[1]])]
                pending += [(half, depth + 1) for half in np.array_split(part, 2)]
        return stray

    def feels_last_bits(self, x: Array, u: Array) -> bool:
        """Whether rounding in doubles moves the CDF, as at an edge that earlier columns set."""
        count = min(_PROBED, x.size)
        order = np.argpartition(u, [count - 1, x.size - count])
        spread = np.arange(0, x.size, x.size // count)
        rows = np.tile(np.concatenate([order[:count], order[-count:], spread]), _TRIES)
        earlier = self.earlier[rows]
        move = DOUBLE.blur(earlier) * np.random.default_rng(0).choice([-1, 1], earlier.shape)
        move[earlier == 0] = 0.0  # a start of 0 must not turn negative
        up, down = (self._cdf(earlier + sign * move, x[rows]) for sign in (1, -1))
        return bool(np.any(np.abs(up - down) > ROUNDOFF))

    def blurred(self, x: Array) -> "Given":
        """With the last bits in the radii, and moved within them if the law is undefined here.

        A share that rounds to 1 leaves the next one a range of 0, which no true share does.
        """
        radii = self.radii + DOUBLE.blur(self.earlier)
        undefined = np.isnan(self._cdf(self.earlier, x))
        for sign in (-1, 1) if undefined.any() else ():
            moved = self.earlier + sign * radii * (self.earlier != 0)
            if not np.isnan(self._cdf(moved, x)).any():
                given = Given(self.function, moved, 2 * radii)
                given.unknown = self.unknown + (0.0 if self.refusal else undefined)
                return given
        given = Given(self.function, self.earlier, radii)
        given.unknown = self.unknown
        return given

    def error(self, x: Array) -> Array:
        """How far the CDF at each draw may be from that given the true earlier columns."""
        error = wobble(lambda moved: self._cdf(moved, x), self.earlier, self.radii) + self.unknown
        # An atom or an edge at the sum of the columns may be out of reach of any one of them.
        centre = self._cdf(self.earlier, x)
        for move in (-self.radii * (self.earlier != 0), self.radii):
            error = np.fmax(error, np.abs(self._cdf(self.earlier + move, x) - centre))
        return error

    def _cdf(self, earlier: Array, x: Array) -> Array:
        try:
            with np.errstate(all="ignore"):
                return np.asarray(as_law(self.function(earlier)).cdf(x))
        except ValueError:
            return np.full(x.size, np.nan)


def wobble(function: Callable[[Array], Array], x: Array, radii: Array) -> Array:
    """How far the value moves as the columns move by their radii: exact if it is linear."""
    centre, total = function(x), np.zeros(len(x))
    for k in np.flatnonzero(radii.any(axis=0)):
        # Staying within the draws' range keeps a start of 0 from turning negative.
        ends = np.fmin.reduce(x[:, k]), np.fmax.reduce(x[:, k])
        change = np.zeros(len(x))
        for sign in (-1, 1):
            moved = x.copy()
            moved[:, k] = np.clip(x[:, k] + sign * radii[:, k], *ends)
            with np.errstate(invalid="ignore"):
                change = np.fmax(change, np.abs(function(moved) - centre))
        total += change
    return np.minimum(total, np.finfo(float).max)
