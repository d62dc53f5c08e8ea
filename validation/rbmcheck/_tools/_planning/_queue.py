"""A queue's draws, carried through one row of rates, and the customers whom it turns away.

The queue is X, a Brownian motion with drift μ and variance rate σ², reflected at 0 and perhaps at a
ceiling b. U is its total push at the ceiling, and θ = 2μ/σ².

**The ceiling for K customers is K + 1.** With steady rates X has a density proportional to exp(θx),
and the M/M/1/K queue is n with a chance proportional to ρ^n, for n from 0 to K. As log ρ is
θ + θ³/12 + ..., X in [n, n + 1) stands for n customers. U grows at the rate μ / (1 - exp(-θb)),
and the queue loses μ / (1 - ρ^-(K+1)): the two agree at b = K + 1.
"""

import math
from typing import NamedTuple

import numpy as np

from rbmcheck.laws._arguments import Array
from rbmcore import ReflectedBrownianMotion

# For a smaller θb the formula for f cancels, and its limit at 0 is good to this share.
_FLAT = 1e-5


def ceiling_for(capacity: int | None) -> float:
    return math.inf if capacity is None else capacity + 1.0


class Shift(NamedTuple):
    """The time from one row to the next, in which the rates hold still."""

    drift: float
    variance: float
    duration: float
    ceiling: float

    def carry(self, queue: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Exact draws of the queue at the end, and for each an unbiased estimate of the loss."""
        drift, variance, duration, ceiling = self
        if variance == 0:
            free = queue + drift * duration
            return np.clip(free, 0.0, ceiling), np.maximum(free - ceiling, 0.0)
        model = ReflectedBrownianMotion(drift, math.sqrt(variance), ceiling=ceiling)
        if ceiling == math.inf:
            return model.sample(duration, queue, size=len(queue), rng=rng), np.zeros(len(queue))
        if (variance / ceiling + abs(drift)) * duration <= ceiling:
            drawn = model.regulated(duration, queue, size=len(queue), rng=rng)
            return drawn.value, drawn.upper
        # To draw U would cost a step for each crossing of the buffer, and there are many.
        end = model.sample(duration, queue, size=len(queue), rng=rng)
        return end, self._loss_between(queue, end)

    def _loss_between(self, start: Array, end: Array) -> Array:
        """A variable with the mean of U, from the two ends of the path alone.

        Let μf' + σ²f''/2 = c, with f'(0) = 0 and f'(b) = 1. By Itô's formula the change in f(X) is
        ct - U plus a martingale. Here f'(x) = (1 - exp(-θx)) / (1 - exp(-θb)).
        """
        drift, variance, duration, ceiling = self
        theta = 2 * drift / variance
        if abs(theta * ceiling) < _FLAT:
            return (variance * duration + start**2 - end**2) / (2 * ceiling)
        scale = min(theta * ceiling, 0.0)  # keeps every exponent at or below 0
        curved = (np.exp(scale - theta * start) - np.exp(scale - theta * end)) / theta
        straight = math.exp(scale) * (drift * duration + start - end)
        loss: Array = (curved + straight) / math.copysign(math.expm1(-abs(theta) * ceiling), theta)
        return loss
