"""Smooth departures from a sample: sums of scores of the pooled ranks.

Each of the N pooled draws has a whole score r, and S sums those of our n draws. If the two laws are
one, our draws are any n of the N, all choices alike. Chernoff's bound on P(S >= s) is cheap and
allows for inexact counts. Near the threshold it is up to a hundred times too large, so there the
chance is worked out.
"""

import math

import numpy as np
from scipy.special import expit

from rbmcheck.laws._arguments import Array
from rbmcheck.stats._bounds import log_choose
from rbmcheck.stats._counts._counts import PairCounts
from rbmcheck.stats._counts._grid import Envelope
from rbmcheck.stats._counts._scores import (
    EDGES,
    ROWS,
    judge_features,
    least_sums,
    scores,
    standardise,
)
from rbmcheck.stats._findings import Finding
from rbmcheck.stats._tests._test import Evidence, Offer, Test
from rbmcheck.stats._types import Draws, Integers

# Most changes move the mean or the scale. Skewness and kurtosis lose little by a small share.
_SHARES = np.array([0.42, 0.5, 0.04, 0.04])
_RESOLUTION = 32  # steps of a score in one deviation
_MODE_BOUND = 0.4689  # deviation times largest mass of a sum of Bernoullis (Baillon et al. 2016)
_TILTS = np.geomspace(1 / 8, 4, 11)
_UNREMARKABLE = 1.5  # deviations, within which a sum's p-value is taken as 1
_LOOSENESS = 12.0  # the log of the most by which the bound is thought to exceed the chance
_PERIOD = 5.0  # deviations. Wrapping so far adds about exp(-12) of the chance
_MOST_FREQUENCIES = 2**21


class Ranks(Test):
    name, needs, family = "ranks", Offer.SAMPLE | Offer.EXACT, "smooth"
    role, broad = "feature", True

    def judge(self, tally: None, evidence: Evidence, budget: float) -> list[Finding]:
        counts: PairCounts = evidence.counts
        at = counts.grid.index(EDGES)
        sides = counts.ours, counts.theirs
        a, b = (Envelope(each.surely[at], each.possibly[at]) for each in sides)
        shares = np.array([np.diff(e.surely + e.possibly) / (2 * e.size) for e in (a, b)])
        # The pilot's mid-ranks give the scores, so they too owe nothing to which draw is whose.
        ranks = counts.ranks[at] / max(counts.ranks[-1], 1)
        least = 0.25 / max(counts.ranks[-1], 1)
        middles = np.clip((ranks[:-1] + ranks[1:]) / 2, least, 1 - least)
        whole = np.rint(_RESOLUTION * standardise(scores(middles), np.diff(ranks))).astype(int)
        log_p = chernoff(whole / _RESOLUTION, a, b)
        for rows, share in zip(ROWS, _SHARES, strict=True) if counts.exact else ():
            level = math.log(share * budget / len(rows))
            for row in sorted(rows, key=lambda row: log_p[row]):
                if level <= log_p[rows].min() and log_p[row] < min(level + _LOOSENESS, -1.0):
                    exact = rank_sum_tail(whole[row], np.diff((a + b).surely), np.diff(a.surely))
                    log_p[row] = min(log_p[row], exact)
        return judge_features(log_p, _SHARES * budget, shares, middles, evidence.words)


def chernoff(rows: Array, a: Envelope, b: Envelope) -> Array:
    """The log of a bound on P(S >= s) for each row of scores, at the least s that may be true.

    Give us each pooled draw with chance `share`, independently. Conditioning on how many we get
    multiplies the generating function by that number's chance under the tilt over its plain one.
    """
    pooled, total = a + b, a.size + b.size
    share, cells = a.size / total, np.arange(a.surely.size)
    least, most = pooled.least(cells[:-1], cells[1:]), pooled.most(cells[:-1], cells[1:])
    sums = (1 - share) * least_sums(rows, a.surely, a.possibly)
    sums += share * least_sums(-rows, b.surely, b.possibly)
    variance, log_p = total * share * (1 - share), np.zeros(len(rows))
    if not (far := np.flatnonzero(sums > _UNREMARKABLE * math.sqrt(variance))).size:
        return log_p
    tilts, used = np.outer(sums[far] / variance, _TILTS), most > 0
    pull = tilts[..., None] * rows[far][:, None, used]
    log_factor = np.logaddexp(math.log1p(-share), math.log(share) + pull)
    tilted = np.exp(math.log(share) + pull - log_factor)
    spread = np.sqrt(np.maximum((tilted * (1 - tilted)) @ least[used], _MODE_BOUND**2))
    log_plain = log_choose(total, a.size) + a.size * math.log(share) + b.size * math.log1p(-share)
    bounds = (log_factor - share * pull) @ most[used] - tilts * sums[far, None]
    log_p[far] = np.minimum((bounds + np.log(_MODE_BOUND / spread)).min(axis=1) - log_plain, 0.0)
    return log_p


def rank_sum_tail(score: Integers, pooled: Integers, ours: Integers) -> float:
    """log P(S >= s), or a hair more. Of the `pooled` draws that have each score, `ours` are ours.

    Give us each draw independently, at odds exp(c + t r), and let K count ours. For any c and t > 0

        P(S >= s) = Z exp(-c n - t s) E[exp(-t (S - s)); S >= s, K = n] / C(N, n),

    where Z is the product of 1 + odds. Asking only that K = n modulo A, and counting S - s modulo
    B, adds terms that are positive. The mean then is a finite sum of the characteristic function
    of (K, S), and the many terms that are tiny are replaced by a bound on their size.
    """
    r, place = np.unique(score[pooled > 0], return_inverse=True)
    each, mine = (np.bincount(place, counts[pooled > 0]) for counts in (pooled, ours))
    if r.size < 2:
        return 0.0
    r = (r - r[0]) // np.gcd.reduce(np.diff(r))
    n, total = mine.sum(), each.sum()
    c, t = _saddle(r, each, n, mine @ r - 0.5)
    if not t > 0:
        return 0.0
    odds = c + t * r
    log_chernoff = each @ np.logaddexp(0.0, odds) - c * n - t * (mine @ r) - log_choose(total, n)
    chance, spread = expit(odds), each * expit(odds) * expit(-odds)
    r = r - round(spread @ r / spread.sum())  # which leaves K and S nearly uncorrelated
    wraps = [int(_PERIOD * math.sqrt(v)) + 8 for v in (spread.sum(), spread @ r**2)]
    if wraps[1] > _MOST_FREQUENCIES:
        return 0.0
    theta, phi = (2 * np.pi * np.arange(count) / count for count in wraps)
    kernel = 1 / (1 - np.exp(-t - 1j * phi))
    # One draw's function has size at most exp(-p (1 - p) (1 - cos)), which an FFT sums.
    waves = np.fft.fft(np.bincount(r % wraps[1], spread, wraps[1])).conj()
    cutoff = 10 + math.log(wraps[0])
    kept = np.flatnonzero(spread.sum() - np.abs(waves) < cutoff)
    decay = spread.sum() - np.outer(waves[kept], np.exp(1j * theta)).real
    rows, columns = np.nonzero(decay < cutoff)
    angles = theta[columns, None] + phi[kept[rows], None] * r
    factors = 1 - chance + chance * np.exp(1j * angles)
    sizes, turns = np.log(np.abs(factors) + 1e-300) @ each, np.angle(factors) @ each
    terms = np.exp(sizes + 1j * (turns - angles @ mine)) * kernel[kept[rows]]
    rounding = 1e-13 * total
    summed = (terms.real.sum() + (1e-9 + rounding) * np.abs(terms).sum()) / (wraps[0] * wraps[1])
    mean = summed + math.exp(-cutoff) * np.abs(kernel).mean()
    return min(0.0, float(log_chernoff + math.log(mean) + rounding))


def _saddle(r: Integers, each: Draws, n: float, s: float) -> tuple[float, float]:
    """The c and t under which K and S have means n and s, by Newton's method. Any are valid."""
    basis, target = np.array([np.ones(r.size), r]), np.array([n, s])

    def height(at: Array) -> float:
        return float(each @ np.logaddexp(0.0, at @ basis) - at @ target)

    at = np.array([math.log(n / (each.sum() - n)), 0.0])
    for _ in range(40):
        chance = expit(at @ basis)
        slope = basis @ (each * chance) - target
        step = np.linalg.lstsq((basis * each * chance * (1 - chance)) @ basis.T, slope)[0]
        if step @ slope < 1e-4:
            break
        while height(at - step) > height(at) and np.abs(step).max() > 1e-12:
            step /= 2
        at = at - step
    return float(at[0]), float(at[1])
