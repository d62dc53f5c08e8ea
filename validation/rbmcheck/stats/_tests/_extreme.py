"""The two extreme draws, and infinite ones."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from rbmcheck.laws import Law
from rbmcheck.laws._arguments import Array
from rbmcheck.stats._columns._rounding import Precision
from rbmcheck.stats._columns._transform import ROUNDOFF, Bracket
from rbmcheck.stats._findings import Finding, draws, forbid, judge
from rbmcheck.stats._tests._test import Evidence, LawSeen, Offer, Test
from rbmcheck.stats._types import FIRST, Tally

_FLOOR = 2.0**-51  # 1 - cdf cannot resolve less, and nor can a sampler's uniforms
_SURE = 1e-5  # a tail this large is hardly changed by ROUNDOFF

# For one draw: the chance allowed for one as extreme, that chance by the law alone, and its value.
End = tuple[float, float, float]


@dataclass(frozen=True)
class Ends(Tally):
    lowest: tuple[End, ...]
    highest: tuple[End, ...]
    outside: float | None = field(default=None, metadata=FIRST)  # a draw that the law excludes


class ExtremeDraw(Test):
    name, needs, family, weight = "extreme draw", Offer.LAW, "tails", 0.3
    in_series = True  # its bound is a union over the draws

    def tally(self, seen: LawSeen) -> Ends:
        law, column, precision = seen.law, seen.column, seen.column.precision
        error = law.error + column.error
        if seen.bounds is None:  # one law, so only a few draws need a closer look
            values = seen.ranking.distinct
            x, suspects = values[[0, -1]], values[law.excludes(values, values)]
            ends = None
        else:
            # Doubt about the parameters is doubt about the support.
            x, suspects = column.x, column.x[: 0 if np.ndim(column.error) else None]
            ends = _ordinary_ends(x, seen.found, error + precision.noise)
        ends = ends or _ends(law, x, seen.reach(x), error, precision)
        return replace(ends, outside=_excluded(law, suspects, seen) if suspects.size else None)

    def judge(self, tally: Ends, evidence: Evidence, budget: float) -> list[Finding]:
        return [_judge(tally, evidence.size, budget, evidence.slack)]


class InfiniteDraw(Test):
    name, needs, weight = "infinite values", Offer.LAW | Offer.EXACT, 0.0
    in_series = True

    def tally(self, seen: LawSeen) -> int:
        law, x = seen.law, seen.ranking.distinct[[0, -1]] if seen.bounds is None else seen.column.x
        if not (infinite := np.isinf(x)).any():
            return 0
        with np.errstate(all="ignore"):
            beyond = np.where(x > 0, law.sf_left(x), law.cdf(x))
        infinite &= np.maximum(beyond, _overflow(law, x, seen.column.precision)) <= 0
        if law.error:  # which may hide a little mass at infinity
            infinite &= law.excludes(x, x)
        return int(infinite.any())

    def judge(self, tally: int, evidence: Evidence, budget: float) -> list[Finding]:
        return [forbid(self.name, min(tally, 1), "an infinite draw, but the law has no mass there")]


def _overflow(law: Law, x: Array, precision: Precision) -> Array:
    """The real mass that the law puts beyond the largest float, for each infinite draw."""
    beyond = np.clip(x, -precision.largest, precision.largest)
    with np.errstate(all="ignore"):
        overflow = np.where(x > 0, law.sf(beyond), law.cdf(beyond))
    return np.where(np.isinf(x) & (overflow > _FLOOR), overflow, 0.0)


def _ends(law: Law, x: Array, reach: Array, error: Array | float, precision: Precision) -> Ends:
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
    if np.isinf(x).any():
        overflow = _overflow(law, x, precision)
        below, above = np.maximum(below, overflow), np.maximum(above, overflow)
    return Ends(_rarest(x, below, errors[0]), _rarest(x, above, errors[1]))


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


def _excluded(law: Law, x: Array, seen: LawSeen) -> float | None:
    """The first finite draw that is surely outside the support."""
    with np.errstate(over="ignore"):
        outside = law.excludes(x - seen.reach(x), x + seen.reach(x)) & np.isfinite(x)
    return float(x[outside.argmax()]) + 0.0 if outside.any() else None


def _ordinary_ends(x: Array, found: Bracket, error: Array | float) -> Ends | None:
    """The ends from the brackets alone, unless a draw needs the law's own tails."""
    below, above = found.low + found.mass(), 1 - found.low
    if min(below.min(), above.min()) < 100 * ROUNDOFF:
        return None
    return Ends(_rarest(x, below, error + ROUNDOFF), _rarest(x, above, error + ROUNDOFF))


def _rarest(x: Array, chance: Array, error: Array | float) -> tuple[End]:
    chance = np.maximum(np.fmin(chance, 1.0), 0.0)  # a tail that is NaN says nothing
    allowed = chance + error + _FLOOR
    at = int(allowed.argmin())
    return ((float(allowed[at]), float(chance[at]), float(x[at]) + 0.0),)


def _judge(ends: Ends, size: int, budget: float, slack: float) -> Finding:
    """A CDF within `slack` of the law's may put all its mass between the law's atoms."""
    if ends.outside is not None and not slack:
        detail = f"outside the support: the law has no mass at the draw {ends.outside:.10g}"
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
