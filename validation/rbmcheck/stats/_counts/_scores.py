"""Scores of uniforms or of ranks, whose sums show a wrong location, scale, skewness or kurtosis.

Scores are step functions, which makes their generating functions finite sums, and need no moments.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.polynomial import hermite_e, legendre
from scipy.special import ndtri

from rbmcheck.laws._arguments import Array
from rbmcheck.stats._counts._grid import TAIL_LEVELS
from rbmcheck.stats._counts._words import Words
from rbmcheck.stats._findings import Finding, judge
from rbmcheck.stats._types import Integers

_TAIL = TAIL_LEVELS[TAIL_LEVELS >= 2.0**-16]
EDGES = np.unique(np.concatenate([np.arange(129) / 128, _TAIL, 1 - _TAIL]))

# The rows of `scores` that measure each feature, and what a high and a low sum mean.
_FEATURES = {
    "location": ((0, 4, 8, 9), "draws too large", "draws too small"),
    "scale": ((1, 5), "draws too spread out", "draws too concentrated"),
    "skewness": ((2, 6), "draws skewed to the right", "draws skewed to the left"),
    "kurtosis": ((3, 7), "too much peak and tail", "too little peak and tail"),
}
#: For each feature, its rows of what `standardise` gives.
ROWS = [[*rows, *(10 + row for row in rows)] for rows, *_ in _FEATURES.values()]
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


def judge_features(
    log_p: Array, budgets: Sequence[float], shares: Array, middles: Array, words: Words
) -> list[Finding]:
    """`shares` has two rows: the draws and the reference, in the cells that have those `middles`.

    An error in one feature moves the scores of the others. So the tests decide only that something
    is wrong, and the features that are named are those furthest off.
    """
    findings = [
        judge(test, log_p[rows].min(), len(rows), budget, lambda: "failed")
        for test, rows, budget in zip(_FEATURES, ROWS, budgets, strict=True)
    ]
    failed = np.array([not each.passed for each in findings])
    if not failed.any():
        return findings
    gaps = _moments(shares[0], ndtri(middles)) - _moments(shares[1], ndtri(middles))
    gross = bool(np.any(failed[:2] & (np.abs(gaps[:2]) > _GROSS)))
    effects = np.where(failed, np.abs(gaps) / _NOISE, -1.0)
    # After a gross error the draws pile up in the last cells, which distorts their shape. And the
    # chances of k values are fixed by k - 1 moments, so the later ones add nothing.
    told = min(2 if gross else 4, max(np.count_nonzero(shares.sum(axis=0)) - 1, 1))
    effects[max(told, int(failed.argmax()) + 1) :] = -1.0
    details = {
        order: _describe(order, gaps[order], words)
        for order in map(int, np.flatnonzero(effects >= effects.max() / 2))
    }
    side_effect = f"a side effect of the {details[int(effects.argmax())]}"
    for order in map(int, np.flatnonzero(failed)):
        detail, named = details.get(order, side_effect), order in details
        findings[order] = replace(
            findings[order], detail=detail, echo=not named, gross=gross and named
        )
    return findings


def _describe(order: int, gap: float, words: Words) -> str:
    test, (_, high, low) = list(_FEATURES.items())[order]
    measure = (words.measure(order, gap) if order < 2 else "") or (
        f"on a scale that makes {words.voice.reference} a standard normal, "
        f"their {_MOMENTS[order]} is off by {gap:+.2g}"
    )
    return f"wrong {test}, {high if gap > 0 else low}: {measure}"


def _moments(shares: Array, z: Array) -> Array:
    mean = float(shares @ z)
    deviation = max(float(np.sqrt(abs(shares @ (z - mean) ** 2))), 1e-9)
    shape = [shares @ ((z - mean) / deviation) ** power for power in (3, 4)]
    return np.array([mean, deviation, *shape])
