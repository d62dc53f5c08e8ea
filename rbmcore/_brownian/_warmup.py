"""The warm-up time: an upper quantile of the age, and Mousavi and Glynn's bound on it."""

import math

import numpy as np

from rbmcore._engine._integrated import Integrated
from rbmcore._functions._chebyshev import MAX_PIECES
from rbmcore._runtime._arguments import Floats, whole_number

CONFIDENCE = 0.95
_LEAST_SIZE = 100_000
_DRAWS_IN_THE_TAIL = 100
_SMALLEST_TOLERANCE = 1e-6
_STEPS_IN_A_PIECE = 64
_SLOPES_TRIED = np.linspace(1.0, 0.1, 10)  # as shares of the mean slope


def warmup_size(tolerance: float, size: int | None) -> int:
    """The number of draws: `size`, or enough to see the tail."""
    if not _SMALLEST_TOLERANCE <= tolerance < 1.0:
        rule = f"at least {_SMALLEST_TOLERANCE:g} and below 1"
        raise ValueError(f"tolerance must be {rule}, not {tolerance:g}")
    if size is None:
        return max(_LEAST_SIZE, math.ceil(_DRAWS_IN_THE_TAIL / tolerance))
    return whole_number("size", size, least=1)


def upper_quantile(
    ordered: Floats, tail: float, highest: float = math.inf
) -> tuple[float, tuple[float, float]]:
    """What a share `tail` of some sorted draws exceed, and an exact 95% interval for it.

    The interval lies between two order statistics. Past the last ones it is 0 or `highest`.
    """
    from scipy.stats import binom

    size, chances = ordered.size, [0.5 - 0.5 * CONFIDENCE, 0.5 + 0.5 * CONFIDENCE]
    low, high = binom.ppf(chances, size, 1.0 - tail).astype(int)
    value, *interval = (
        0.0 if rank < 1 else highest if rank > size else float(ordered[rank - 1])
        for rank in (size - math.floor(size * tail), low, high + 1)
    )
    return value, (interval[0], interval[1])


def age_bound(model: Integrated, t: float, phase: float, x0: float, tolerance: float) -> float:
    """A time that the age exceeds with chance at most `tolerance` (Proposition 3.3)."""
    if t == 0.0:
        return math.inf if x0 else 0.0
    if x0 and t < math.inf:
        # The paper's bound leaves out a queue that has never emptied, which needs x0 + Y(t) > 0.
        _, [rise], [variance] = model.steps(np.array([0.0, t]))
        tolerance -= 0.5 * math.erfc(-(x0 + rise) / math.sqrt(2.0 * variance))
        if tolerance <= 0.0:
            return math.inf
    time, clock, climb, stray = _past(model, t, phase)
    if climb[-1] >= 0.0:
        return t
    repeats, slope = model.mean_drift is not None, -climb[-1] / clock[-1]
    needed = math.inf
    for speed in slope * (_SLOPES_TRIED[:1] if repeats else _SLOPES_TRIED):
        # Assumption 3.2: over any interval Γ gains at most `slack` on the line of slope -speed.
        excess = climb + speed * clock
        slack = np.ptp(excess) if repeats else np.max(excess - np.minimum.accumulate(excess))
        needed = min(needed, _last_return_quantile(float(slack) + stray, speed, tolerance))
    cycles, needed = divmod(needed, clock[-1]) if repeats else (0.0, needed)
    if model.constants:
        return min(t, float((cycles + needed / clock[-1]) * time[-1]))
    reached = min(np.searchsorted(clock, needed), time.size - 1)
    return min(t, float(cycles * time[-1] + time[reached]))


def _past(model: Integrated, t: float, phase: float) -> tuple[Floats, Floats, Floats, float]:
    """Time, clock and Γ on a fine grid going back from `t`, and how far Γ strays between."""
    if model.constants:
        grid = np.array([0.0, 1.0])
        return grid, grid * model.constants[1], grid * model.constants[0], 0.0
    if model.period is None:
        edges = model.edges(0.0, t, MAX_PIECES)
    else:
        now = (phase if t == math.inf else t) % model.period
        edges = np.append(model.cycle_edges - model.period, model.cycle_edges)
        edges = np.unique(np.clip(edges, now - model.period, now))
    steps = np.linspace(0, edges.size - 1, (edges.size - 1) * _STEPS_IN_A_PIECE + 1)
    grid = np.unique(np.interp(steps, np.arange(edges.size), edges))
    _, rises, variances = model.transition(grid[:-1], grid[1:])
    # Γ leaves a step's chord by about an eighth of the change in its rise from step to step.
    stray = float(np.median(np.abs(np.diff(rises))))
    clock, climb = (np.append(0.0, np.cumsum(parts[::-1])) for parts in (variances, rises))
    return grid[-1] - grid[::-1], clock, climb, stray


def _last_return_quantile(slack: float, speed: float, tolerance: float) -> float:
    """The clock u at which P(B(s) + slack - speed s reaches 0 after u) is `tolerance`."""
    from scipy.optimize import brentq
    from scipy.special import log_ndtr

    lead = slack * speed

    def log_excess(root: float) -> float:  # root = speed √u
        above, returns = log_ndtr(lead / root - root), 2.0 * lead + log_ndtr(-lead / root - root)
        return float(np.logaddexp(above, returns)) - math.log(tolerance)

    return float(brentq(log_excess, 1e-20, 100.0 + 2.0 * math.sqrt(lead)) / speed) ** 2
