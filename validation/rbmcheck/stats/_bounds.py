"""Upper bounds on tail probabilities that hold at every sample size. All return logarithms."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln, xlog1py, xlogy

from rbmcheck.laws._arguments import Array


def binomial_tail(count: ArrayLike, trials: Any, chance: ArrayLike) -> Array:
    """P(Binomial(trials, chance) >= count)."""
    k, p = np.asarray(count, dtype=float), np.minimum(np.maximum(chance, 0.0), 1.0)
    with np.errstate(all="ignore"):
        mass = log_choose(trials, k) + xlogy(k, p) + xlog1py(trials - k, -p)
        return _geometric(mass, (trials - k) * p / ((k + 1) * (1 - p)), k > 0)


def hypergeometric_tail(ours: ArrayLike, theirs: ArrayLike, n: float, m: float) -> Array:
    """Fisher's one-sided test that `ours` of `n` is no larger a share than `theirs` of `m`."""
    a, b = np.asarray(ours, dtype=float), np.asarray(theirs, dtype=float)
    with np.errstate(all="ignore"):
        mass = log_choose(n, a) + log_choose(m, b) - log_choose(n + m, a + b)
        return _geometric(mass, (n - a) * b / ((a + 1) * (m - b + 1)), a * m > b * n)


def poisson_tail(count: float, mean: float) -> float:
    """Chernoff's bound for a count of events whose conditional chances sum to at most `mean`."""
    return count - mean - count * math.log(count / mean) if count > mean else 0.0


def chi_square_tail(total: Array, terms: Array) -> Array:
    """Chernoff's bound for a sum of squares of conditionally sub-Gaussian variables."""
    ratio = np.maximum(total / terms, 1.0)
    return np.asarray(-0.5 * terms * (ratio - 1 - np.log(ratio)))


def product_tail(total: Array, pairs: ArrayLike, partners: int) -> Array:
    """Chernoff's bound for a sum of products of independent 1-sub-Gaussian variables.

    The pairs form a bipartite graph in which each variable has at most `partners` partners. The
    generating function is at most the Gaussian one, which the singular values of the graph give:
    none exceeds `partners`, and their squares sum to `pairs`.
    """
    count = np.maximum(pairs, 1)
    mean = np.maximum(total, 0.0) / count
    tilt = 2 * mean / (1 + np.sqrt(1 + (2 * partners * mean) ** 2))
    return np.asarray(
        -count * (tilt * mean + np.log1p(-((partners * tilt) ** 2)) / (2 * partners**2))
    )


def martingale_tail(total: Array, variance: Array, usual: float) -> Array:
    """P(|S| >= total), for a sum S of conditionally sub-Gaussian steps whose variances are random.

    exp(t S - t² V / 2) has mean at most 1 for each t, where V sums the variances. So has its
    average over a normal t of variance 1 / r, which is exp(S² / 2(V + r)) / sqrt(1 + V / r), and
    Markov's inequality applies. Any r fixed in advance is valid: `usual` is a guess at V.
    """
    r = usual / 32  # near the best at the rates in use
    exponent = np.maximum(total, 0.0) ** 2 / (2 * (variance + r))
    return np.asarray(np.minimum(np.log1p(variance / r) / 2 - exponent, 0.0))


def log_choose(n: float, k: Array | float) -> Array:
    return np.asarray(gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1))


def _geometric(log_mass: Array, ratio: Array, possible: ArrayLike) -> Array:
    """Ratios of successive masses fall in a log-concave law, so a geometric series bounds it."""
    bound = np.minimum(log_mass - np.log1p(-ratio), 0.0)
    return np.where((ratio < 1) & np.asarray(possible), bound, 0.0)
