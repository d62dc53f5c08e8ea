"""One step of a path, from any start. It is solved a tile of starts at a time, as they are needed.

Tiles are dyadic intervals that the equation alone decides, so no draw changes another's law.
"""

from collections.abc import Iterator

import numpy as np

from rbmcheck.laws._arguments import Array
from rbmcheck.laws._solver._ends import powers
from rbmcheck.laws._solver._equation import Equation
from rbmcheck.laws._solver._solved import Transition

Tile = tuple[float, float]

_WIDEST = 12  # deviations of a step. A wider tile costs more than its two halves
_LAST_TILE = 0.5  # the same, for one that includes an end of the domain
_FARTHEST = 2.0**100
_MOST_TILES, _MOST_FAILURES = 128, 3


class Step:
    """From the time `equation.t0` to `t`."""

    def __init__(self, equation: Equation, t: float, tolerance: float) -> None:
        self._equation, self._t, self._tolerance = equation, t, tolerance
        self._duration = t - equation.t0
        self._solved: dict[Tile, Transition | str] = {}

    def cdf(self, start: Array, end: Array) -> tuple[Array, Array, str]:
        """The CDF at each end, and its error. Where they are NaN, the text says why."""
        start = start.clip(*self._equation.bounds)
        order = np.argsort(start)
        ranked = start[order]
        tiles = [*self._tiles(ranked, -_FARTHEST, 0.0), *self._tiles(ranked, 0.0, _FARTHEST)]
        tiles.sort(key=lambda each: each[1].start - each[1].stop)  # the busiest first
        u, error = np.full((2, start.size), np.nan)
        causes = []
        for tile, part in tiles[:_MOST_TILES]:
            found, rows = self._solve(tile), order[part]
            if isinstance(found, str):
                causes.append(found)
                if len(causes) == _MOST_FAILURES:
                    break
            else:
                u[rows], error[rows] = found(start[rows]).cdf(end[rows]), found.error
        if np.isnan(u).any():
            causes.append("they are too widely spread, or too near a point with no volatility")
        return u, error, causes[0] if causes else ""

    def _solve(self, tile: Tile) -> Transition | str:
        from rbmcheck.laws._solver._position_solver import transition

        if tile not in self._solved:
            try:
                self._solved[tile] = transition(self._equation, self._t, *tile, self._tolerance)
            except ValueError as error:
                self._solved[tile] = f"between {tile[0]:.6g} and {tile[1]:.6g}, {error}"
        return self._solved[tile]

    def _tiles(
        self, ranked: Array, least: float, most: float, *, to_the_end: bool = True
    ) -> Iterator[tuple[Tile, slice]]:
        """Those from `least` to `most` that hold some of the sorted starts, with their places.

        Tiles shrink without limit towards an end of the domain, unless one can go `to_the_end`.
        """
        equation = self._equation
        low, high = max(least, equation.bounds[0]), min(most, equation.bounds[1])
        first = int(np.searchsorted(ranked, low))
        last = int(np.searchsorted(ranked, high, "right" if high == equation.bounds[1] else "left"))
        if first >= last or high - low <= max(1e-12 * abs(low), 1 / _FARTHEST):
            return
        ends = zip(equation.ends, equation.bounds, strict=True)
        touched = [z for end, z in ends if end.kind == "natural" and z in (low, high)]
        fits = not touched and high - low <= _WIDEST * self._deviation(low, high)
        if to_the_end and len(touched) == 1 and self._soon_left(touched[0], low, high):
            fits = to_the_end = not isinstance(self._solve((low, high)), str)
        if fits:
            yield (low, high), slice(first, last)
        else:
            for half in (least, (least + most) / 2), ((least + most) / 2, most):
                yield from self._tiles(ranked, *half, to_the_end=to_the_end)

    def _soon_left(self, bound: float, low: float, high: float) -> bool:
        """Whether a step forgets where in this tile it began, in proportion to the distance."""
        inner = high if bound == low else low
        if high - low > _LAST_TILE * self._deviation(inner, inner):
            return False
        near = bound + 1e-6 * (inner - bound)
        mass, escape = powers(self._equation, self._times, bound, near)
        return bool(np.all(mass + escape > 0.99))

    @property
    def _times(self) -> Array:
        return self._equation.t0 + self._duration * np.linspace(0.01, 0.99, 5)

    def _deviation(self, low: float, high: float) -> float:
        variance = self._equation.coefficients(self._times, np.linspace(low, high, 5))[1]
        with np.errstate(all="ignore"):
            deviation = float(np.sqrt(variance.mean(axis=0).min() * self._duration))
        return deviation if deviation < np.inf else 0.0
