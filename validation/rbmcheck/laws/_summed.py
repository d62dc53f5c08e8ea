"""CDFs for laws on the integers of which scipy has only the masses.

scipy sums all the masses below each point, so one draw from a heavy tail may fill the memory.
"""

from typing import Any

import numpy as np
from scipy.special import zeta

from rbmcheck.laws._arguments import Array

MOST_TERMS = 2**20
_NEGLIGIBLE = 1e-15
_STEP = 1 / 128  # between the nodes of a tail, in the logarithm of the point
_MOST_ERROR = 1e-4


def zipf_tail(k: Array, a: Array) -> Array:
    """P(X > k), by Hurwitz's zeta function."""
    first = np.maximum(k, 0.0) + 1
    return np.where(first == np.inf, 0.0, zeta(a, first) / zeta(a, 1))


class Sums:
    """P(X > k) for one law whose support has a lower end.

    The first masses are summed. Beyond them a mass changes slowly, so their sum is the integral of
    a spline through some of them, from half a step below. `error` is measured by a second spline
    through every other node, and by how far the total is from 1.
    """

    def __init__(self, distribution: Any) -> None:
        self._distribution, self.error = distribution, 0.0
        self._least, most = map(float, distribution.support())
        count = min(most - self._least + 1, 1e300)
        masses = self._masses(np.arange(min(count, 1024)))
        while masses.size < min(count, MOST_TERMS) and not _ended(masses):
            more = np.arange(masses.size, min(count, 2 * masses.size))
            masses = np.append(masses, self._masses(more))
        self._far: Any = None
        rest = 0.0
        if masses.size < count and not _ended(masses):
            rest = self._integrate(masses.size, count, 1 - masses.sum())
        self._tails = np.append(np.cumsum(masses[::-1])[::-1], 0.0) + rest
        # Within the battery's allowance for any CDF, rounding need not be declared.
        error = 2 * (self.error + abs(self._tails[0] - 1))
        self._tails /= self._tails[0]
        self.error = error if error > 5e-11 else 0.0
        if not error <= _MOST_ERROR:
            raise ValueError(
                "scipy has no CDF for this law, and its masses are too "
                f"many to sum and too uneven to integrate (error {error:.2g}): give a CDF"
            )

    def __call__(self, k: Array) -> Array:
        terms = np.maximum(np.asarray(k) - self._least + 1, 0.0)
        summed = self._tails.size - 1
        tail = self._tails[np.fmin(terms, summed).astype(int)]
        if self._far is not None:
            t = np.log(np.maximum(terms, summed) - 0.5).clip(max=self._far.x[-1])
            tail = np.where(terms > summed, self._far(self._far.x[-1]) - self._far(t), tail)
        return np.select([np.isnan(terms), terms == 0], [np.nan, 1.0], tail.clip(0.0, 1.0))

    def _masses(self, steps: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(self._distribution.pmf(self._least + steps), dtype=float)

    def _integrate(self, first: int, count: float, due: float) -> float:
        """The mass from the term `first` on, which should be `due`."""
        from scipy.interpolate import CubicSpline  # slow to import, and seldom needed

        nodes = max(int(np.log(count / first) / _STEP), 8)
        steps = np.unique(np.rint(np.geomspace(first - 1, count - 1, nodes)))
        t, density = np.log(steps), np.nan_to_num(self._masses(steps) * steps, posinf=0.0)
        # A formula for the masses may lose all its digits far out, where nothing is left to find.
        found = np.cumsum(density[1:] * np.diff(t))
        if (spent := (found > due / 2) & (density[1:] < _NEGLIGIBLE)).any():
            t, density = (each[: max(spent.argmax() + 2, 4)] for each in (t, density))
        self._far = CubicSpline(t, density).antiderivative()
        rough = CubicSpline(t[::2], density[::2]).antiderivative()
        self.error = float(np.max(np.abs(self._far(t) - rough(t))))
        return float(self._far(t[-1]) - self._far(np.log(first - 0.5)))


def _ended(masses: Array) -> bool:
    return bool(masses.sum() > 1 - 1e-9 and masses[masses.size // 2 :].sum() < _NEGLIGIBLE)
