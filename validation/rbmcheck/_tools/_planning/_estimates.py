"""Estimates from draws of the queue's length, each with a confidence interval."""

import math
from collections.abc import Iterable
from numbers import Real

import numpy as np
from scipy import stats

from rbmcheck.laws._arguments import Array
from rbmcore._brownian._warmup import CONFIDENCE as CONFIDENCE
from rbmcore._brownian._warmup import upper_quantile

QUANTILES = (0.5, 0.9, 0.99)
FEWEST_DRAWS = 1000

_TAIL = (1 - CONFIDENCE) / 2
# A quantile's interval needs a few draws on each side of it.
_DRAWS_BEYOND = 10
_MOST_QUANTILES = 20


def quantile_name(level: float) -> str:
    return f"q{100 * level:.10g}"


def checked_quantiles(quantiles: float | Iterable[float], size: int) -> list[float]:
    """The distinct levels in order, if `size` draws are enough for each."""
    levels = list(quantiles) if isinstance(quantiles, Iterable) else [quantiles]
    if not 0 < len(levels) <= _MOST_QUANTILES:
        raise ValueError(f"quantiles must be from 1 to {_MOST_QUANTILES} levels, not {len(levels)}")
    for level in levels:
        if not (isinstance(level, Real) and 0 < float(level) < 1):
            raise ValueError(f"quantiles must be between 0 and 1, such as 0.95, not {level!r}")
        needed = _DRAWS_BEYOND / min(level, 1 - level)
        if size + 0.5 < needed:
            raise ValueError(
                f"quantiles has {level:.10g}, which needs a size of {needed:,.0f}, not {size:,}"
            )
    return sorted({round(float(level), 12) for level in levels})


def with_interval(name: str, value: float, low: float, high: float) -> dict[str, float]:
    return {name: float(value), f"{name}_low": float(low), f"{name}_high": float(high)}


def estimates(
    draws: Array, threshold: float | None, quantiles: Iterable[float] = QUANTILES
) -> dict[str, float]:
    """The mean, the quantiles, and the chance of exceeding `threshold`.

    The mean's interval is the normal one. The others hold at any sample size: order statistics for
    the quantiles, and Clopper and Pearson's for the chance.
    """
    ordered, size = np.sort(draws), len(draws)
    mean, margin = _mean_and_margin(draws)
    row = with_interval("mean", mean, max(mean - margin, 0.0), mean + margin)
    for level in quantiles:
        value, interval = upper_quantile(ordered, round(1 - level, 12))
        row |= with_interval(quantile_name(level), value, *interval)
    if threshold is not None:
        above = int(np.count_nonzero(draws > threshold))
        low = stats.beta.ppf(_TAIL, above, size - above + 1) if above else 0.0
        high = stats.beta.isf(_TAIL, above + 1, size - above) if above < size else 1.0
        row |= with_interval("exceed", above / size, low, high)
    return row


def share_lost(losses: Array, arrivals: float) -> tuple[float, float, float]:
    """The mean of `losses` as a share of the expected `arrivals`, and the ends of its interval.

    The normal interval is raised by the chance of an event that no draw shows.
    """
    if arrivals == 0:
        return 0.0, 0.0, 0.0
    share, margin = _mean_and_margin(losses / arrivals)
    high = max(share + margin, 0.0) - math.log(_TAIL) / len(losses)
    share, low, high = np.clip([share, share - margin, high], 0.0, 1.0).tolist()
    return share, low, high


def _mean_and_margin(draws: Array) -> tuple[float, float]:
    return draws.mean(), stats.norm.isf(_TAIL) * draws.std(ddof=1) / math.sqrt(len(draws))
