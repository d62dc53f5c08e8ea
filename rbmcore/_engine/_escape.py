"""How far from a level a draw must be for its chance of ever passing to fall below 2^-60."""

import math

import numpy as np

from rbmcore._bridges._variates import NEGLIGIBLE, SWING
from rbmcore._engine._boundaries import ZERO
from rbmcore._engine._dynamics import Dynamics, Linear
from rbmcore._functions._coefficient import Coefficient
from rbmcore._runtime._arguments import Floats

# The future is bounded on intervals that grow by 9% each, from 1e-30 to the horizon, or to 1e120.
_FUTURE, _FOR_EVER = 2.0 ** (np.arange(-100 * 8, 1023 * 8) / 8.0), 2.0**400
# Up to a horizon there are at least so many, so that a callable is read as closely as for a table.
_FEWEST = 256
# Drifts for which the future is bounded at one time.
_TILTS_TRIED = 9
# Over the last quarter of those intervals, a distance as slow as log t grows by more than this.
_STILL_GROWING = 1.25


def future_edges(start: float, horizon: float) -> Floats:
    """The ends of the intervals on which the future is bounded."""
    even = np.linspace(start, horizon, _FEWEST + 1) if horizon < math.inf else [start]
    last = horizon - start if horizon < math.inf else _FOR_EVER
    return np.union1d(even, start + _FUTURE[(start / 1024.0 < _FUTURE) & (last > _FUTURE)])


def flees(dynamics: Dynamics, side: int, start: float) -> bool:
    """Whether a free path that never meets a fixed level on that side tends to infinity.

    It does if its coefficients end constant. Otherwise it may converge, so the bound on its
    distance must still be growing at the end of the future.
    """
    if dynamics.tail:
        return True
    _, safe = safe_starts(dynamics, ZERO.coefficient, side, start, math.inf)
    return bool(safe[-1] > 0.0 and safe[-1] >= _STILL_GROWING * safe[safe.size * 3 // 4])


def point_of_no_return(
    dynamics: Dynamics, level: Coefficient, side: int, start: float, horizon: float
) -> float:
    """The value of side × X at `start` below which a free process has left the level for good."""
    return float(safe_starts(dynamics, level, side, start, horizon)[1].min(initial=math.inf))


def tilted_no_returns(
    dynamics: Dynamics, level: Coefficient, side: int, start: float, horizon: float, tilts: Floats
) -> Floats:
    """The same for each of some drifts. Each is taken to be the next that was tried."""
    assert dynamics.tail
    towards, sigma = side * tilts, dynamics.tail.sigma
    tried = np.unique(np.quantile(towards, np.linspace(0.0, 1.0, _TILTS_TRIED), method="higher"))
    processes = (Linear(0.0, side * tilt * sigma * sigma, sigma) for tilt in tried)
    points = [point_of_no_return(each, level, side, start, horizon) for each in processes]
    return np.array(points)[np.searchsorted(tried, towards)]


def safe_starts(
    dynamics: Dynamics, level: Coefficient, side: int, start: float, horizon: float
) -> tuple[Floats, Floats]:
    """Intervals of the future, by their ends, and a start that is safe from the level in each.

    A Brownian motion reaches g by the clock v with chance at most exp(-g² / 2v). It is seen from
    the level's own trend: bounded apart, two slopes within 9% of each other would overlap for ever.
    """
    process = dynamics.tail if dynamics.tail and start >= dynamics.settles else dynamics
    edges = future_edges(start, horizon)
    with np.errstate(all="ignore"):
        tail, intervals = process.tail, (edges[:-1], edges[1:])
        slope, heights = level.trend(*intervals, process.mean_drift or 0.0)
        outlook = process.outlook(side, edges, slope)
        if not outlook and not (tail and tail is process and tail.alpha > 0.0):
            return edges[-1:], np.array([-math.inf])
        if outlook:
            rarity = NEGLIGIBLE + math.log(edges.size)
            safe = np.min(side * (np.array(heights) + slope * start), axis=0)
            safe -= outlook.highest_mean + math.sqrt(2.0 * rarity) * outlook.deviation
        elif tail:
            # Y - centre is exp(alpha t) times a Brownian motion whose clock stops at spread².
            safe = np.min(side * np.array(level.bounds(*intervals)), axis=0)
            safe = np.minimum(safe, -side * tail.beta / tail.alpha) - SWING * tail.spread
    return edges[1:], np.fmax(safe, -math.inf)
