"""The location and scale of draws in their own units. They explain a verdict, and decide none."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from rbmcheck.laws import Law
from rbmcheck.laws._arguments import Array
from rbmcheck.stats._types import Integers

QUARTILES = np.array([0.25, 0.5, 0.75])

# For one chunk: its size, mean, variance and quartiles.
Summary = tuple[float, ...]
# The name of a measure, what the draws show, and what they should.
Measure = tuple[str, float, float]


def summarise(x: Array, order: Integers) -> Summary:
    """`x[order]` is sorted."""
    with np.errstate(all="ignore"):
        mean = x.mean()
        gaps = x - mean
        variance = np.einsum("i,i", gaps, gaps) / x.size
        return x.size, mean, variance, *x[order[(QUARTILES * x.size).astype(int)]]


def against_law(summaries: Sequence[Summary], law: Law, order: int) -> Iterator[Measure]:
    """Measures of location (`order` 0) or scale (1), the most familiar first."""
    sizes, means, variances, *quartiles = np.array(summaries).T
    shares = sizes / sizes.sum()
    moments = None
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # scipy integrates for some moments, and may complain
        mean, middles = shares @ means, np.array(quartiles) @ shares
        deviation = np.sqrt(shares @ (variances + (means - mean) ** 2))
        with suppress(NotImplementedError):
            # With no variance, the mean of the draws says little.
            if math.isfinite(variance := float(law.variance())):
                moments = float(law.mean()), math.sqrt(max(variance, 0.0))
    if moments:
        yield ("mean", "standard deviation")[order], (mean, deviation)[order], moments[order]
    yield by_quartiles(middles, law.ppf(QUARTILES), order)


def by_quartiles(seen: Array, expected: Array, order: int) -> Measure:
    if order == 0:
        return "median", float(seen[1]), float(expected[1])
    ours, theirs = (float(each[2]) - float(each[0]) for each in (seen, expected))
    return "interquartile range", ours, theirs


def contrast(seen: float, expected: float) -> tuple[str, str]:
    """Two unequal numbers, to the second digit of their difference."""
    gap = abs(seen - expected)
    digits = 2 + math.floor(math.log10(max(abs(seen), abs(expected)))) - math.floor(math.log10(gap))
    digits = min(max(digits, 3), 17)
    # A quadrature leaves dust where a mean is 0.
    ours, theirs = (
        float(f"{each:.{digits}g}") if abs(each) > 1e-9 * gap else 0.0 for each in (seen, expected)
    )
    return f"{ours:.{max(digits, 6)}g}", f"{theirs:.{max(digits, 6)}g}"
