"""Biases with no true value, from the change of the mean when the step is halved.

Write μ(m) for the mean with m steps, and D(m) = μ(m) − μ(2m) for its *change*. The bias against the
scheme's own *limit* is D(m) + D(2m) + D(4m) + …. Changes fall at the order p of the bias, so from
the last that was measured the sum is D / (1 − 2⁻ᵖ). Nothing here shows that the limit is right.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from rbmcheck.studies._analysis import bias_order, clear_rungs
from rbmcheck.studies._method import Method, Rung

# Changes that sink into the noise before they show an order are given that of Euler at a barrier.
_SLOW_ORDER = 0.5
# How far the order of the next few changes may be from its limit, in proportion.
_DRIFT = 0.1


class Limit(NamedTuple):
    """A method's estimate of the true value."""

    value: float
    se: float


def against_limit(method: Method, rungs: Sequence[Rung]) -> tuple[list[Rung], Limit | None]:
    """`rungs` come with their means as `bias`. No limit is found unless the changes fall."""
    if not rungs:
        return [], None
    if method.steps is None:
        [rung] = rungs
        limit = Limit(rung.bias - method.floor, rung.bias_se)
        return [replace(rung, bias=method.floor, bias_se=0.0)], limit
    fit = bias_order(rungs, 0.0)
    if fit and fit.value > fit.margin:
        order, doubt = fit.value, math.hypot(fit.margin / 2, _DRIFT * fit.value)
    elif rungs[-1] in clear_rungs(rungs, 0.0):
        return [], None
    else:
        order, doubt = _SLOW_ORDER, 0.0
    factor = 1 / (1 - 2.0**-order)
    sums: dict[int, tuple[float, float]] = {}
    for rung in reversed(rungs):
        change, se = rung.signal(0.0)
        if 2 * rung.steps in sums:
            rest, rest_se = sums[2 * rung.steps]
            sums[rung.steps] = change + rest, math.hypot(se, rest_se)
        else:
            slope = math.log(2) * factor * (factor - 1)  # of the factor, against the order
            sums[rung.steps] = factor * change, math.hypot(factor * se, slope * doubt * change)
    biased = [
        replace(r, bias=method.floor + sums[r.steps][0], bias_se=sums[r.steps][1]) for r in rungs
    ]
    limits = (
        Limit(mean.bias - rung.bias, math.hypot(mean.bias_se, rung.bias_se))
        for mean, rung in zip(rungs, biased, strict=True)
    )
    return biased, min(limits, key=lambda limit: limit.se)
