"""How far from a level a draw must be for its chance of ever passing to fall below 2^-60."""

import math

from rbmcore._bridges._variates import NEGLIGIBLE
from rbmcore._gauss_markov._cells import SWING
from rbmcore._gauss_markov._dynamics import Linear


def point_of_no_return(process: Linear, side: int, level: float) -> float:
    """The value of side × Y below which a free process has left a constant level for good."""
    if process.alpha > 0.0:
        # Y - centre is exp(alpha t) times a Brownian motion whose clock stops at spread².
        centre = -process.beta / process.alpha
        return min(side * level, side * centre) - SWING * process.spread
    if process.alpha == 0.0 and side * process.beta < 0.0:
        return side * level - 0.5 * NEGLIGIBLE * process.sigma * process.sigma / abs(process.beta)
    return -math.inf


def corridor_escape(drift: float, widening: float, clock: float) -> float:
    """The same as a distance, for a level that rises at `widening` from a straight floor.

    The level leaves the free path at a speed c, so exp(-2 c distance) is a martingale but for the
    floor's pushes. Their mean by clock u is under max(-drift, 0) u + √u. They stop counting at
    the horizon's `clock`, and count for less as the corridor widens.
    """
    speed, fall = widening - drift, max(-drift, 0.0)
    if widening < 0.0 or speed <= 0.0:
        return math.inf
    pushes = 2.0 * speed * (fall * clock + math.sqrt(clock)) if clock < math.inf else math.inf
    if widening > 0.0:
        pushes = min(pushes, fall / widening + math.sqrt(2.0 * speed / widening))
    return (NEGLIGIBLE + math.log1p(pushes)) / (2.0 * speed)
