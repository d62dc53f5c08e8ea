"""Draws from the `step` that `check_scheme` takes, on one grid or on two with the same noise."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from rbmcheck._orders._scheme import MOST_VARIATES, Equation, NotFiniteError, Scheme
from rbmcheck._orders._strong import coupled_steps
from rbmcheck.laws._arguments import Array

Observe = Callable[[Array, Array], ArrayLike] | None
#: The index of a grid, and the time, size and variates of its next step.
Step = tuple[int, float, float, Array]

# Numbers in a state that stays in the processor's cache, and in the paths that are kept at once.
_STATE, _KEPT = 2**14, 2**23
# In normal variates: a component's arithmetic, and an extra variate.
_COMPONENT_COST, _EXTRA_COST = 1.5, 4.0


class Stepped:
    """What is observed of a scheme's paths. `ends` is a `_multilevel.Ends`."""

    def __init__(
        self, step: Callable[..., Any], x0: Any, t: float, extra: Sequence[Any], observe: Observe
    ) -> None:
        if not (observe is None or callable(observe)):
            raise ValueError(f"observe must be a function of (times, paths), not {observe!r:.60}")
        self.scheme, self.observe, self.extra = _scheme(step, x0, t, extra), observe, extra
        equation = self.scheme.equation
        self.cost = equation.noises + _COMPONENT_COST * equation.x0.size + _EXTRA_COST * len(extra)

    def __call__(self, size: int, rng: Generator, steps: int) -> Array:
        return self.ends(size, rng, steps, 0)[0]

    def ends(self, size: int, rng: Generator, steps: int, coarse: int) -> Sequence[Array]:
        counts = [coarse, steps] if coarse else [steps]
        return self._walk(size, counts, lambda rows: self._steps(rows, rng, counts))[::-1]

    def halved(self, size: int, rng: Generator, steps: int) -> Sequence[Array]:
        """Paths of `steps` steps, and for each two of twice as many on the same noise.

        The second takes each pair of fine variates in the other order (Giles and Szpruch's
        antithetic twin). That keeps its law, and cancels the part of the difference from the coarse
        path that is odd in the pair, which is nearly all of it when the noise is additive.
        """

        def with_twin(rows: int) -> Iterator[Step]:
            pair = []
            for level, t, h, variates in self._steps(rows, rng, [steps, 2 * steps]):
                yield level, t, h, variates
                pair += [(t, variates)] * level
                if len(pair) == 2:
                    yield 2, pair[0][0], h, pair[1][1]
                    yield 2, pair[1][0], h, pair[0][1]
                    pair.clear()

        return self._walk(size, [steps, 2 * steps, 2 * steps], with_twin)

    def _walk(
        self, size: int, counts: Sequence[int], steps: Callable[[int], Iterator[Step]]
    ) -> list[Array]:
        x0, parts = self.scheme.equation.x0, []
        kept = _KEPT // sum(counts) if self.observe else _STATE
        most = max(min(kept, _STATE) // x0.size, 1)
        for start in range(0, max(size, 1), most):
            rows = min(most, size - start)
            paths = [[np.tile(x0, (rows, 1))] for _ in counts]
            for level, t, h, variates in steps(rows):
                paths[level].append(self.scheme(paths[level][-1], t, h, variates))
                if not self.observe:
                    del paths[level][0]
            parts.append([self._observed(np.moveaxis(np.array(path), 0, 1)) for path in paths])
        return [np.concatenate(level) for level in zip(*parts, strict=True)]

    def _steps(self, size: int, rng: Generator, counts: Sequence[int]) -> Iterator[Step]:
        scheme = self.scheme
        if len(counts) > 1 or not self.extra or not all(hasattr(law, "rvs") for law in self.extra):
            yield from coupled_steps(scheme, counts, size, rng, share_extra=True)
            return
        # Only coupling needs quantiles, which would make the scheme look several times dearer.
        h = scheme.equation.t / counts[0]
        for k in range(counts[0]):
            normals = rng.standard_normal((scheme.equation.noises, size))
            others = [law.rvs(size=size, random_state=rng) for law in self.extra]
            yield 0, k * h, h, np.vstack([normals, *others]).T

    def _observed(self, paths: Array) -> Array:
        equation = self.scheme.equation
        paths = paths[..., 0] if equation.single else paths
        if not self.observe:
            return paths[:, -1]
        times = np.linspace(0.0, equation.t, paths.shape[1])
        seen = np.asarray(self.observe(times, paths), dtype=float)
        if seen.shape[:1] != paths.shape[:1]:
            raise ValueError(
                f"observe must give a row for each path, but gave shape {seen.shape} for paths of "
                f"shape {paths.shape}, whose second axis is time"
            )
        return seen.copy()  # A slice would keep every path alive.


def _scheme(step: Callable[..., Any], x0: Any, t: float, extra: Sequence[Any]) -> Scheme:
    """No volatility says how many noises a system has, so the step is tried with each number.

    If the step's shapes limit that number it is the most that works, since fewer may only be
    broadcast, as in `x + dw`. If the step picks columns, it is the fewest that give its result.
    The others are then set to NaN, which shows through a volatility that is 0 where it was tried.
    """
    plain = Scheme(step, Equation(0.0, 1.0, x0, t, None, None), extra, math.inf)
    if plain.equation.single:
        return plain
    start, rng = plain.equation.x0, np.random.default_rng(0)
    widths = range(1, max(MOST_VARIATES, 2 * start.size) + 2)
    # More rows than any width, so that no axis can be taken for another.
    rows = widths[-1] + 1
    normals, others = rng.normal(size=(rows, widths[-1])), rng.normal(size=(rows, len(extra)))
    # A noise may have no effect at the start, as where a volatility is 0 there.
    near = start + rng.uniform(0.01, 0.1, (rows, start.size))
    places = [(np.tile(start, (rows, 1)), 0.0), (near, 0.4 * t), (near, 0.99 * t)]
    schemes, moves, errors = {}, {}, {}
    for width in widths:
        equation = Equation(0.0, np.ones((start.size, width)), x0, t, None, None)
        scheme = schemes[width] = Scheme(step, equation, extra, math.inf)
        variates = scheme.quantiles(np.hstack([normals[:, :width], others]))
        try:
            moves[width] = np.array([_tried(scheme, *place, variates) for place in places])
        except (ValueError, IndexError, AssertionError) as error:
            errors[width] = error
    if not moves:
        raise errors[start.size]
    if widths[-1] not in moves:
        return schemes[max(moves)]
    widest = schemes[widths[-1]]

    def is_enough(width: int) -> bool:
        spoilt = variates.copy()  # of the widest, which was tried last
        spoilt[:, width : widths[-1]] = np.nan
        try:
            without = np.array([_tried(widest, *place, spoilt) for place in places])
        except (ValueError, IndexError, AssertionError):
            return False
        due = moves[widths[-1]]
        return all(np.array_equal(each, due, equal_nan=True) for each in (moves[width], without))

    fewest = next(filter(is_enough, moves), widths[-1])
    if fewest == widths[-1]:
        raise ValueError(
            "step uses as many columns of dw as it is given, so the number of noises is unknown: "
            "take the m that it needs, as dw[:, :m]"
        )
    return schemes[fewest]


def _tried(scheme: Scheme, x: Array, t: float, variates: Array) -> Array:
    try:
        return scheme(x, t, scheme.equation.t / 1024, variates)
    except NotFiniteError:
        return np.full(x.shape, np.nan)
