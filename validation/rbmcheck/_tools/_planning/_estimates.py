"""Estimates from draws of the queue's length, each with a confidence interval."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from rbmcore._brownian._warmup import CONFIDENCE as CONFIDENCE
from rbmcore._brownian._warmup import upper_quantile

QUANTILES = {"q50": 0.5, "q90": 0.9, "q99": 0.99}
# The 99% quantile's interval needs a few draws above it.
FEWEST_DRAWS = 1000

_TAIL = (1 - CONFIDENCE) / 2


def with_interval(name: str, value: float, low: float, high: float) -> dict[str, float]:
    return {name: float(value), f"{name}_low": float(low), f"{name}_high": float(high)}


def estimates(draws: NDArray[np.float64], threshold: float | None) -> dict[str, float]:
    """The mean, the quantiles, and the chance of exceeding `threshold`.

    The mean's interval is the normal one. The others hold at any sample size: order statistics for
    the quantiles, and Clopper and Pearson's for the chance.
    """
    ordered, size = np.sort(draws), len(draws)
    mean, margin = draws.mean(), stats.norm.isf(_TAIL) * draws.std(ddof=1) / math.sqrt(size)
    row = with_interval("mean", mean, max(mean - margin, 0.0), mean + margin)
    for name, level in QUANTILES.items():
        value, interval = upper_quantile(ordered, round(1 - level, 12))
        row |= with_interval(name, value, *interval)
    if threshold is not None:
        above = int(np.count_nonzero(draws > threshold))
        low = stats.beta.ppf(_TAIL, above, size - above + 1) if above else 0.0
        high = stats.beta.isf(_TAIL, above + 1, size - above) if above < size else 1.0
        row |= with_interval("exceed", above / size, low, high)
    return row
