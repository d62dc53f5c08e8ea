"""Multilevel Monte Carlo (Giles) as a method whose draws are independent bundles of paths.

A bundle has one pair of paths at the finest level, and more at each coarser one. Its value is the
sum of the levels' means, whose expectation telescopes to that of the finest steps. So a study
measures its bias, variance and time as it does those of any draw, and trusts no model of them.

In a study's tables `paths` counts bundles, `steps_per_path` is the finest level's, and `steps`
counts every fine and coarse step. The pilot that picks the levels is not charged, and nor is the
ladder that picks any scheme's steps.
"""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from rbmcheck._orders._scheme import NotFiniteError
from rbmcheck.laws._arguments import Array
from rbmcheck.studies._stepped import Stepped

Statistic = Callable[[Array], ArrayLike] | None
#: `(size, rng, steps, coarse)` gives the fine paths' ends, then the coarse ones' unless that is 0.
Ends = Callable[[int, Generator, int, int], Sequence[Array]]

_RATIOS = (2, 4, 8)
_PATH_COST = 1  # starting a path and storing its end, in steps
_PILOT_STEPS, _FEWEST_PILOTS, _MOST_PILOTS = 2**20, 2**10, 2**15


class Level(NamedTuple):
    """In a multilevel draw: `paths` paths of `steps` steps, less their twins of `coarse`."""

    steps: int
    coarse: int
    paths: int


@dataclass(frozen=True)
class Bundles:
    """A method's `draw`. It gives each level's ends, so that the statistic is untimed."""

    ends: Ends
    coarsest: int
    statistic: Statistic = None
    stepped: Stepped | None = None  # the source of `ends`, if that is a user's step

    @functools.cached_property
    def plan(self) -> Callable[[int], tuple[Level, ...]]:
        return planner(self.ends, self.statistic, self.coarsest)

    def __reduce__(self) -> tuple[Any, ...]:
        """The plan is left out, and is found again."""
        return Bundles, (self.ends, self.coarsest, self.statistic, self.stepped)

    def __call__(self, size: int, rng: Generator, steps: int) -> Any:
        levels = self.plan(steps)
        return [self.ends(size * level.paths, rng, level.steps, level.coarse) for level in levels]

    def values(self, drawn: Any, size: int) -> Array:
        means = [correction(ends, self.statistic).reshape(size, -1).mean(axis=1) for ends in drawn]
        return np.asarray(np.sum(means, axis=0))


def planner(ends: Ends, statistic: Statistic, coarsest: int) -> Callable[[int], tuple[Level, ...]]:
    """From the finest steps to the levels of a bundle, coarsest first.

    With paths in proportion to √(variance / cost), an accuracy costs (Σ √(variance · cost))². The
    chain of levels with the least sum is found by recursion, and may be the plain scheme alone.
    No grid has fewer than `coarsest` steps: a pilot could miss the rare explosions of such a one.
    """

    @functools.cache
    def chain(steps: int) -> tuple[float, tuple[tuple[int, int, float], ...]]:
        options = []
        size = int(np.clip(_PILOT_STEPS // steps, _FEWEST_PILOTS, _MOST_PILOTS))
        nested = [steps // ratio for ratio in _RATIOS if steps % ratio == 0]
        for coarse in [0, *(count for count in nested if count >= coarsest)]:
            # The pilot has its own streams: a plan that depended on the draws would bias them.
            try:
                pilot = ends(size, np.random.default_rng([steps, coarse]), steps, coarse)
            except NotFiniteError:
                continue
            with np.errstate(over="ignore", invalid="ignore"):
                spread = float(correction(pilot, statistic).std())
            if not math.isfinite(spread):
                continue
            root_cost = math.sqrt(steps + coarse + _PATH_COST)
            total, below = chain(coarse) if coarse else (0.0, ())
            level = steps, coarse, spread / root_cost
            options.append((total + spread * root_cost, (*below, level)))
        return min(options, default=(math.inf, ((steps, 0, 1.0),)))

    def plan(steps: int) -> tuple[Level, ...]:
        levels = chain(steps)[1]
        unit = min((share for *_, share in levels if share), default=1.0)
        return tuple(
            Level(fine, coarse, max(round(share / unit), 1)) for fine, coarse, share in levels
        )

    return plan


def correction(ends: Sequence[Array], statistic: Statistic, culprit: str = "a scheme") -> Array:
    """The statistic of each fine path, less that of its twin if it has one."""
    fine, *coarse = (np.asarray(statistic(x) if statistic else x, dtype=float) for x in ends)
    if fine.shape != (len(ends[0]),):
        raise ValueError(
            f"{culprit} must give {len(ends[0])} values, not an array of shape {fine.shape}: "
            "a system needs an observe or a statistic that gives one number for each path"
        )
    return fine - coarse[0] if coarse else fine
