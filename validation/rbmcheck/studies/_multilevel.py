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
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.random import Generator

from rbmcheck.laws._arguments import Array
from rbmcheck.studies._method import LARGEST_BATCH, Level, Method, Statistic

#: `(size, rng, steps, coarse)` gives the fine paths' ends, then the coarse ones' unless that is 0.
Ends = Callable[[int, Generator, int, int], Sequence[Array]]

_RATIOS = (2, 4, 8)
_PATH_COST = 1  # starting a path and storing its end, in steps
_PILOT_STEPS, _FEWEST_PILOTS, _MOST_PILOTS = 2**20, 2**10, 2**15


@dataclass(frozen=True)
class _Multilevel(Method):
    """`draw` gives each level's ends, so that the statistic is untimed, as for other methods."""

    plan: Callable[[int], tuple[Level, ...]] = field(kw_only=True)

    def _levels(self, steps: int) -> tuple[Level, ...]:
        return self.plan(steps)

    def _batch(self, steps: int) -> int:
        return max(LARGEST_BATCH // max(level.paths for level in self.plan(steps)), 1)

    def _values(self, drawn: Any, statistic: Statistic, size: int) -> Array:
        means = [_correction(ends, statistic).reshape(size, -1).mean(axis=1) for ends in drawn]
        return np.asarray(np.sum(means, axis=0))


def multilevel(
    name: str, ends: Ends, statistic: Statistic, steps: Sequence[int], cost: float
) -> Method:
    """The method whose finest level has each of `steps`, with levels that suit `statistic`."""
    plan = planner(ends, statistic, min(steps))

    def draw(size: int, rng: Generator, steps: int) -> Any:
        return [ends(size * level.paths, rng, level.steps, level.coarse) for level in plan(steps)]

    return _Multilevel(name, draw, steps=steps, cost=cost, plan=plan)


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
            pilot = ends(size, np.random.default_rng([steps, coarse]), steps, coarse)
            spread = float(_correction(pilot, statistic).std())
            root_cost = math.sqrt(steps + coarse + _PATH_COST)
            total, below = chain(coarse) if coarse else (0.0, ())
            level = steps, coarse, spread / root_cost
            options.append((total + spread * root_cost, (*below, level)))
        return min(options)

    def plan(steps: int) -> tuple[Level, ...]:
        levels = chain(steps)[1]
        unit = min((share for *_, share in levels if share), default=1.0)
        return tuple(
            Level(fine, coarse, max(round(share / unit), 1)) for fine, coarse, share in levels
        )

    return plan


def _correction(ends: Sequence[Array], statistic: Statistic) -> Array:
    fine, *coarse = (np.asarray(statistic(x) if statistic else x, dtype=float) for x in ends)
    return fine - coarse[0] if coarse else fine
