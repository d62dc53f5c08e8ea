"""How far from a level a draw must be for its chance of ever passing to fall below 2^-60."""

import math

import numpy as np

from rbmcore._bridges._variates import NEGLIGIBLE, SWING
from rbmcore._engine._dynamics import Dynamics, Linear
from rbmcore._functions._coefficient import Coefficient
from rbmcore._runtime._arguments import Floats

# The future is bounded on intervals that grow by 9% each, from 1e-30 to the horizon, or to 1e120.
_FUTURE, _FOR_EVER = 2.0 ** (np.arange(-100 * 8, 1023 * 8) / 8.0), 2.0**400
# Up to a horizon there are at least so many, so that a callable is read as closely as for a table.
_FEWEST = 256
# Drifts for which the future is bounded at one time.
_TILTS_TRIED = 9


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

    A Brownian motion reaches g by the clock v with chance at most exp(-g² / 2v).
    """
    process = dynamics.tail if dynamics.tail and start >= dynamics.settles else dynamics
    even = np.linspace(start, horizon, _FEWEST + 1) if horizon < math.inf else [start]
    last = horizon - start if horizon < math.inf else _FOR_EVER
    edges = np.union1d(even, start + _FUTURE[(start / 1024.0 < _FUTURE) & (last > _FUTURE)])
    with np.errstate(all="ignore"):
        outlook, tail = process.outlook(side, edges), process.tail
        if not outlook and not (tail and tail is process and tail.alpha > 0.0):
            return edges[-1:], np.array([-math.inf])
        safe = np.min(side * np.array(level.bounds(edges[:-1], edges[1:])), axis=0)
        if outlook:
            rarity = NEGLIGIBLE + math.log(edges.size)
            safe -= outlook.highest_mean + math.sqrt(2.0 * rarity) * outlook.deviation
        elif tail:
            # Y - centre is exp(alpha t) times a Brownian motion whose clock stops at spread².
            safe = np.minimum(safe, -side * tail.beta / tail.alpha) - SWING * tail.spread
    return edges[1:], np.fmax(safe, -math.inf)
