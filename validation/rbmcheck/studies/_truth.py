"""A study's true value, from the law of its draws."""

import math

import numpy as np

from rbmcheck.laws._adapters import as_law
from rbmcheck.laws._arguments import evaluate
from rbmcheck.studies._multilevel import Statistic

_QUADRATURE = 1e-8  # the relative error allowed for `Law.expect` itself
_QUANTILES = 512  # in each half of the law


def expectation(given: object, statistic: Statistic) -> tuple[float, float]:
    """The mean of `statistic` under a law, and the error of that."""
    # A bare function could as well be a sampler or a density as a CDF.
    if not hasattr(given, "cdf"):
        raise ValueError(f"true must be a finite number or a law, not {given!r:.60}")
    law, f = as_law(given), statistic or (lambda x: x)
    value = law.expect(f)
    if not math.isfinite(value):
        raise ValueError(f"true must be a law under which the mean is finite, but that is {value}")
    tails = np.geomspace(np.clip(law.error, 1e-6, 0.25), 0.5, _QUANTILES)
    heights = evaluate(f, np.concatenate([law.ppf(tails), law.isf(tails[::-1])]))
    heights = heights[np.isfinite(heights)]
    # By parts, an error in the CDF moves the mean by at most that times the variation of f.
    error = law.error * np.abs(np.diff(heights)).sum() + _QUADRATURE * abs(value)
    return value, float(error)
