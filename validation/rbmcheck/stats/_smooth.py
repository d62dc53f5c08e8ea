"""Smooth departures: sums of scores of the uniforms, so that the law needs no moments.

Scores are step functions, which makes their generating functions finite sums.

A sum's p-value is Chernoff's bound with that exact function, sharpened by Berry–Esseen.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.polynomial import hermite_e, legendre
from scipy.special import log_ndtr, ndtri

from rbmcheck.laws._arguments import Array
from rbmcheck.stats._findings import Finding, judge
from rbmcheck.stats._fit import LawCounts
from rbmcheck.stats._grid import TAIL_LEVELS
from rbmcheck.stats._types import Integers
from rbmcheck.stats._units import Measure, contrast

_TAIL = TAIL_LEVELS[TAIL_LEVELS >= 2.0**-16]
EDGES = np.unique(np.concatenate([np.arange(129) / 128, _TAIL, 1 - _TAIL]))
MIDDLES, _CHANCES = (EDGES[:-1] + EDGES[1:]) / 2, np.diff(EDGES)
_TILTS = np.geomspace(2e-6, 30, 216)
_BERRY_ESSEEN = 0.56  # Shevtsova (2010)

# The rows of `scores` that measure each feature, and what a high and a low sum mean.
_FEATURES = {
    "location": ((0, 4, 8, 9), "draws too large", "draws too small"),
    "scale": ((1, 5), "draws too spread out", "draws too concentrated"),
    "skewness": ((2, 6), "draws skewed to the right", "draws skewed to the left"),
    "kurtosis": ((3, 7), "too much peak and tail", "too little peak and tail"),
}
_MOMENTS = ("mean", "deviation", "skewness", "kurtosis")
_NOISE = np.sqrt([1, 1 / 2, 6, 24])  # of those moments of normal draws, times the root of the size
# Beyond these errors in the mean and deviation of the normal scores, nearly every test fails.
_GROSS = np.array([0.5, 0.25])


def scores(u: Array) -> Array:
    """Hermite polynomials suit normal laws, Legendre bounded ones, and logarithms exponential."""
    normal, bounded = hermite_e.hermevander(ndtri(u), 4), legendre.legvander(2 * u - 1, 4)
    return np.vstack([normal.T[1:], bounded.T[1:], -np.log1p(-u), np.log(u)])


def standardise(rows: Array, chances: Array) -> Array:
    """Give each row mean 0 and variance 1, and append its negative: shape (2 scores, cells)."""
    centred = rows - np.sum(rows * chances, axis=1, keepdims=True)
    spread = np.sqrt(np.sum(centred**2 * chances, axis=1, keepdims=True))
    unit = centred / np.maximum(spread, 1e-6)
    return np.vstack([unit, -unit])


def least_sums(rows: Array, surely: Integers, possibly: Integers) -> Array:
    """The least sum of each score that bounds on the cumulative counts allow, summed by parts."""
    rises = np.diff(rows, axis=1)
    below = np.where(rises > 0, possibly[1:-1], surely[1:-1])
    return np.asarray(rows[:, -1] * surely[-1] - np.sum(rises * below, axis=1))


@dataclass(frozen=True)
class Features:
    """The findings on location, scale, skewness and kurtosis, and the failures they explain."""

    findings: list[Finding]
    gross: bool = False

    def explain_tails(self, others: list[Finding]) -> list[Finding]:
        # A finding with no budget is of an impossible draw, which nothing explains.
        return [replace(each, echo=self.gross and each.budget > 0) for each in others]

    def explain_local(self, others: list[Finding]) -> list[Finding]:
        """A smooth error also fills some bins and empties others, but shows less clearly there."""
        strength = sum(each.log_p for each in self.findings if not each.passed)
        return [replace(each, echo=self.gross or strength < each.log_p) for each in others]


def judge_features(
    log_p: Array,
    budget: float,
    gaps: Array,
    measures: Callable[[int], Iterable[Measure]],
    reference: str = "",
) -> Features:
    """`gaps` is from `moment_gaps`, and `measures(order)` gives location or scale in real units.

    An error in one feature moves the scores of the others. So the tests decide only that something
    is wrong, and the features that are named are those furthest off.
    """
    half, findings = log_p.size // 2, []
    for test, (members, *_) in _FEATURES.items():
        rows, share = [*members, *(half + member for member in members)], budget / len(_FEATURES)
        findings.append(judge(test, log_p[rows].min(), len(rows), share, lambda: "failed"))
    failed = np.array([not each.passed for each in findings])
    if not failed.any():
        return Features(findings)
    gross = bool(np.any(failed[:2] & (np.abs(gaps[:2]) > _GROSS)))
    effects = np.where(failed, np.abs(gaps) / _NOISE, -1.0)
    if gross:
        effects[2:] = -1.0  # the draws pile up in the last cells, which distorts their shape
    details = {
        order: _describe(order, gaps[order], measures(order) if order < 2 else (), reference)
        for order in map(int, np.flatnonzero(effects >= effects.max() / 2))
    }
    side_effect = f"a side effect of the {details[int(effects.argmax())]}"
    for order in map(int, np.flatnonzero(failed)):
        detail = details.get(order, side_effect)
        named = order in details
        findings[order] = replace(
            findings[order], detail=detail, echo=not named, gross=gross and named
        )
    return Features(findings, gross)


def _describe(order: int, gap: float, measures: Iterable[Measure], reference: str) -> str:
    test, (_, high, low) = list(_FEATURES.items())[order]
    fault = f"wrong {test}, {high if gap > 0 else low}"
    for name, seen, expected in measures:
        if math.isfinite(seen - expected) and np.sign(seen - expected) == np.sign(gap) != 0:
            ours, theirs = contrast(seen, expected)
            return f"{fault}: {name} {ours}, expected {theirs}{reference}"
    moment = f"their {_MOMENTS[order]} is off by {gap:+.2g}{reference}"
    return f"{fault}: on a scale that makes the law a standard normal, {moment}"


@cache
def _tilted() -> tuple[Array, Array, Array, Array, Array]:
    """The scores; and under each tilt their log generating function, mean, deviation and skew."""
    rows = standardise(scores(MIDDLES), _CHANCES)
    top = rows.max(axis=1)[:, None]
    weights = _CHANCES * np.exp(_TILTS[:, None] * (rows - top)[:, None, :])
    total = weights.sum(axis=2)
    weights /= total[..., None]
    mean = np.einsum("stc,sc->st", weights, rows)
    gaps = np.abs(rows[:, None, :] - mean[..., None])
    weights *= gaps * gaps
    deviation = np.sqrt(weights.sum(axis=2)) + 1e-30
    skew = np.einsum("stc,stc->st", weights, gaps) / deviation**3
    return rows, np.log(total) + _TILTS * top, mean, deviation, skew


def sum_tail(sums: Array, size: int) -> Array:
    """The log of a bound on the chance that the sum of each score is at least `sums`.

    Under a tilt t, that chance is Chernoff's bound times E[exp(-t (S - s)); S >= s]. The factor
    is at most its normal approximation plus twice the Berry–Esseen bound.
    """
    rows, log_mgf, mean, deviation, skew = _tilted()
    chernoff = size * log_mgf - _TILTS * sums[:, None]
    best = np.arange(len(rows)), chernoff.argmin(axis=1)
    spread = deviation[best] * math.sqrt(size)
    z, rate = np.clip((sums - size * mean[best]) / spread, -1e6, 1e6), _TILTS[best[1]] * spread
    normal = np.exp(np.minimum(rate * z + rate**2 / 2 + log_ndtr(-z - rate), 0.0))
    factor = normal + 2 * _BERRY_ESSEEN * np.maximum(skew[best], 1.0) / math.sqrt(size)
    return np.asarray(np.minimum(chernoff[best] + np.log(np.minimum(factor, 1.0)), 0.0))


def smooth(
    counts: LawCounts, budget: float, measures: Callable[[int], Iterable[Measure]]
) -> Features:
    at, seen, true = counts.grid.index(EDGES), counts.envelope, counts.uniforms
    log_p = sum_tail(least_sums(_tilted()[0], true.surely[at], true.possibly[at]), counts.size)
    shares = np.diff(seen.surely[at] + seen.possibly[at]) / (2 * counts.size)
    return judge_features(log_p, budget, moment_gaps(shares, _CHANCES, MIDDLES), measures)


def moment_gaps(seen: Array, expected: Array, middles: Array) -> Array:
    """How two sets of shares of the cells differ in each moment of their normal scores."""
    z = ndtri(middles)

    def moments(shares: Array) -> Array:
        mean = float(shares @ z)
        deviation = max(math.sqrt(abs(shares @ (z - mean) ** 2)), 1e-9)
        shape = [shares @ ((z - mean) / deviation) ** power for power in (3, 4)]
        return np.array([mean, deviation, *shape])

    return moments(seen) - moments(expected)
