"""The two extreme draws, and infinite ones."""

import math
from dataclasses import dataclass

import numpy as np

from rbmcheck.laws import Law
from rbmcheck.laws._arguments import Array
from rbmcheck.stats._findings import Finding, draws, forbid, judge
from rbmcheck.stats._rounding import Precision
from rbmcheck.stats._transform import ROUNDOFF, Bracket
from rbmcheck.stats._types import Tally

_FLOOR = 2.0**-51  # 1 - cdf cannot resolve less, and nor can a sampler's uniforms
_SURE = 1e-5  # a tail this large is hardly changed by ROUNDOFF

# For one draw: the chance allowed for one as extreme, that chance by the law alone, and its value.
End = tuple[float, float, float]


@dataclass(frozen=True)
class Ends(Tally):
    lowest: tuple[End, ...]
    highest: tuple[End, ...]
    infinite: int  # infinite draws where the law has no mass


def tally_ends(
    law: Law, x: Array, reach: Array, error: Array | float, precision: Precision
) -> Ends:
    """`x` holds every draw if each has its own law, and otherwise need hold only the extremes."""
    with np.errstate(over="ignore"):
        below, above = np.asarray(law.cdf(x + reach)), np.asarray(law.sf_left(x - reach))
        if noise := precision.noise:
            # A short uniform is 0 far more often than it should be, which gives the support's edge.
            edge = (law.cdf(x - reach) <= 0) | (law.sf(x + reach) <= 0)
            error = error + noise * (edge & (below > 0) & (above > 0))
    errors = [error, error]
    if law._tails_from_cdf:
        for side, chance in enumerate((below, above)):
            if np.any(chance < ROUNDOFF):
                errors[side] = error + _unresolved(law, x, upper=bool(side))
    infinite = np.isinf(x)
    if infinite.any():
        # A law may put real mass beyond the largest float.
        beyond = np.clip(x, -precision.largest, precision.largest)
        with np.errstate(all="ignore"):
            overflow = np.where(x > 0, law.sf(beyond), law.cdf(beyond))
        overflow = np.where(infinite & (overflow > _FLOOR), overflow, 0.0)
        below, above = np.maximum(below, overflow), np.maximum(above, overflow)
        infinite &= np.where(x > 0, above, below) <= 0
        if law.error:  # which may hide a little mass at infinity
            infinite &= law.excludes(x, x)
    lowest, highest = _rarest(x, below, errors[0]), _rarest(x, above, errors[1])
    return Ends(lowest, highest, int(np.count_nonzero(infinite)))


def _unresolved(law: Law, x: Array, *, upper: bool) -> Array | float:
    """The tail beyond each draw that a CDF good to ROUNDOFF may have lost.

    Allowing it everywhere would pass any lone outlier. So it is not allowed where a tail that the
    CDF follows down to the last bit has long since ended: twice as far past the quantile _SURE as
    the error begins.
    """
    if x.size > 2 or np.ndim(law.cdf(x[0])):  # a law for each draw has too many tails to search
        return ROUNDOFF
    with np.errstate(all="ignore"):
        end, doubtful, sure = (law.isf if upper else law.ppf)([0, 2 * ROUNDOFF, _SURE])
        last_step = law.sf_left(end) if upper else law.cdf(end)
        near = np.abs(x - doubtful) <= abs(doubtful - sure)
    return np.where(near | (2 * _FLOOR < last_step <= 2 * ROUNDOFF), ROUNDOFF, 0.0)


def excluded(law: Law, x: Array, reach: Array) -> tuple[float, ...]:
    """The first finite draw that is surely outside the support, if there is one."""
    with np.errstate(over="ignore"):
        outside = law.excludes(x - reach, x + reach) & np.isfinite(x)
    return (float(x[outside.argmax()]) + 0.0,) if outside.any() else ()


def ordinary_ends(x: Array, found: Bracket, error: Array | float) -> Ends | None:
    """The ends from the brackets alone, unless a draw needs the law's own tails."""
    below, above = found.low + found.mass(), 1 - found.low
    if min(below.min(), above.min()) < 100 * ROUNDOFF:
        return None
    return Ends(_rarest(x, below, error + ROUNDOFF), _rarest(x, above, error + ROUNDOFF), 0)


def _rarest(x: Array, chance: Array, error: Array | float) -> tuple[End]:
    chance = np.maximum(np.fmin(chance, 1.0), 0.0)  # a tail that is NaN says nothing
    allowed = chance + error + _FLOOR
    at = int(allowed.argmin())
    return ((float(allowed[at]), float(chance[at]), float(x[at]) + 0.0),)


def infinite_draws(ends: Ends) -> Finding:
    detail = "an infinite draw, but the law has no mass there"
    return forbid("infinite values", min(ends.infinite, 1), detail)


def extremes(
    ends: Ends, outside: tuple[float, ...], size: int, budget: float, slack: float = 0.0
) -> Finding:
    """A CDF within `slack` of the law's may put all its mass between the law's atoms."""
    if outside and not slack:
        detail = f"outside the support: the law has no mass at the draw {outside[0]:.10g}"
        return forbid("extreme draw", 1, detail)
    (allowed, chance, value), side = min((min(ends.lowest), "lower"), (min(ends.highest), "upper"))

    def explain() -> str:
        if chance == 0:
            return f"outside the support: the law has no mass as far out as the draw {value:.6g}"
        return (
            f"{side} tail too heavy: {draws(1)} at {value:.6g}, "
            f"where {size * chance:.2g} are expected so far out"
        )

    return judge("extreme draw", math.log(allowed + slack), 2 * size, budget, explain)
