"""The joint law of the time, the side and the position of an exit.

Every outcome lies on one curve: along the lower bound until the horizon, across the interval, and
back along the upper bound. So one number, its *place* on that curve, holds the whole joint law.
An exit has the place side × (1 + unit / time), and a survivor one between -1 and 1.
"""

from collections.abc import Callable

import numpy as np

from rbmcheck.laws._arguments import Array
from rbmcheck.laws._elementary import Discrete
from rbmcheck.laws._law import Continuous, Law
from rbmcheck.laws._solver._equation import Equation
from rbmcheck.laws._solver._solved import SolvedLaw

_ROUNDING = 1e-9  # in proportion, between a sampler's bound and ours
_LARGEST = np.finfo(float).max


class ExitLaw:
    """The law of rows `(time, side, value)`, which `Kolmogorov.first_exit` gives.

    With no exit by the horizon, `time` is `inf`, `side` is 0 and `value` is the position then.
    `Joint(law.marginals, law.projections)` checks the whole of it.
    """

    time: SolvedLaw
    """The law of the time."""

    side: Law
    """The law of the side: -1, 0 or +1."""

    survivor: SolvedLaw
    """The law of the position at the horizon, with `inf` for a path that has left."""

    error: float
    """The largest error of the joint law."""

    def __init__(
        self,
        equation: Equation,
        horizon: float,
        time: SolvedLaw,
        parts: tuple[SolvedLaw, SolvedLaw, SolvedLaw],
        extent: Array,
    ) -> None:
        self._equation, self._horizon = equation, horizon
        self.time, self.survivor = time, parts[1]
        self._places = _Places(parts, extent, float(time.ppf(time.cdf(_LARGEST) / 2)))
        self.error = self._places.error
        lower, upper = (end.kind == "absorbing" for end in equation.ends)
        self._sides = np.array([-1.0, 0.0, 1.0])[[lower, horizon < np.inf, upper]]
        # A side that is too rare for the solver is still possible.
        masses = np.maximum([parts[int(side) + 1].cdf(_LARGEST) for side in self._sides], 1e-300)
        self.side = Discrete(self._sides, masses / masses.sum())
        self.side.error = self.error

    @property
    def marginals(self) -> list[Law | None]:
        """The laws of the columns, for a `Joint`."""
        return [self.time, self.side, None]

    @property
    def projections(self) -> list[tuple[Callable[[Array], Array], Law]]:
        """For a `Joint`: the place of each row among all outcomes, and whether it is impossible."""
        return [(self._places.of, self._places), (self._impossible, Discrete([0.0], [1.0]))]

    def _impossible(self, rows: Array) -> Array:
        """1 for a row whose columns contradict each other or the bounds, and otherwise 0."""
        time, side, value = rows.T
        wrong = ((side == 0) != (time == np.inf)) | ~np.isin(side, self._sides) | ~(time >= 0)
        when = np.where(wrong, 0.0, np.minimum(time, self._horizon))
        size = max(abs(z) for z in self._equation.bounds if np.isfinite(z))
        for end, sign in zip(self._equation.ends, (-1, 1), strict=True):
            beyond = sign * (value - self._equation.position(end, when))
            slack = _ROUNDING * (size + np.abs(value))
            wrong |= np.where(side == sign, ~(abs(beyond) <= slack), (side == 0) & (beyond > slack))
        return np.asarray(wrong, dtype=float)


class _Places(Continuous):
    """`parts` hold the mass below, inside and above. The survivors lie within `extent`."""

    def __init__(self, parts: tuple[SolvedLaw, ...], extent: Array, unit: float) -> None:
        self._parts, self._unit = parts, unit or 1.0
        self._centre, self._radius = extent.mean(), np.ptp(extent) / 2
        missing = abs(1 - sum(float(part.cdf(_LARGEST)) for part in parts))
        self.error = missing + sum(part.error for part in parts)

    def of(self, rows: Array) -> Array:
        time, side, value = rows.T
        with np.errstate(all="ignore"):
            inside = (value - self._centre) / self._radius
            return np.asarray(np.where(side == 0, inside, side * (1 + self._unit / time)))

    def _cdf(self, x: Array) -> Array:
        lower, inside, upper = self._parts
        time = np.minimum(self._unit / np.maximum(np.abs(x) - 1, 0), _LARGEST)
        early = lower.cdf(np.where(x < 0, time, _LARGEST))
        late = np.where(x > 1, upper.cdf(_LARGEST) - upper.cdf(time), 0.0)
        return np.asarray(early + inside.cdf(self._centre + self._radius * x.clip(-2, 2)) + late)
