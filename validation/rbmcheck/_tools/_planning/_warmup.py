"""The warm-up time at the slowest point of the cycle."""

import math
from collections.abc import Iterable

import numpy as np

from rbmcore import ReflectedBrownianMotion, Warmup

LEAST_TOLERANCE = 1e-5

_GRID, _REFINEMENTS, _FINALISTS = 24, 40, 6
# The search only ranks the phases, so it needs few draws in the tail, and no extreme tail.
_SEARCH_TAIL, _SEARCH_TOLERANCE, _FINAL_TAIL = 50, 0.005, 100


def slowest_warmup(
    model: ReflectedBrownianMotion,
    period: float,
    suspects: Iterable[float],
    tolerance: float,
    size: int,
    rng: np.random.Generator,
) -> tuple[float, Warmup]:
    """The phase that needs the longest warm-up, and fresh draws' estimate of that warm-up.

    The search starts from a grid and the `suspects`. The time since the queue was empty grows no
    faster than the clock, so the warm-up w satisfies w(s) ≤ w(a) + s − a for s > a. Each step
    halves the gap between phases in which that bound is highest.
    """

    def at(phase: float, tolerance: float, size: int) -> Warmup:
        return model.warmup(math.inf, phase=phase, tolerance=tolerance, size=size, rng=rng)

    coarse = max(tolerance, _SEARCH_TOLERANCE)
    draws = max(math.ceil(_SEARCH_TAIL / coarse), 1000)
    starts = [*np.linspace(0, period, _GRID, endpoint=False), *suspects]
    found = {phase: at(phase, coarse, draws) for phase in starts}
    for _ in range(_REFINEMENTS):
        phases = sorted(found)
        gaps = np.diff(phases, append=period)
        best = np.argmax(gaps + [found[phase].time for phase in phases])
        middle = phases[best] + gaps[best] / 2
        found[middle] = at(middle, coarse, draws)
    # The warm-up falls off a cliff just past its peak, and by luck a phase there may look best.
    # So phases are ranked by the low end of their intervals, and the best are tried again.
    finalists = sorted(found, key=lambda phase: found[phase].interval[0])[-_FINALISTS:]
    slowest = float(max(finalists, key=lambda phase: at(phase, coarse, 2 * draws).interval[0]))
    return slowest, at(slowest, tolerance, max(size, math.ceil(_FINAL_TAIL / tolerance)))
