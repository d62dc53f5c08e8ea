"""The models that the Gauss-Markov checks and mutants share. No parameter is 0 or 1."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rbmcheck import laws
from rbmcheck.stats import Joint
from rbmcheck.suite._entries import Draw
from rbmcore import GaussMarkov

Array = NDArray[np.float64]

ALPHA, BETA, SIGMA = -1.7, 0.6, 0.9
OU = GaussMarkov.ornstein_uhlenbeck(ALPHA, BETA, SIGMA)
OU_LAWS = laws.GaussMarkov.ornstein_uhlenbeck(ALPHA, BETA, SIGMA)
# A triple with h2 < 0, which turns the paper's signs round.
FLIPPED = GaussMarkov("sin(t)", "-(t + t^2)", "-(1 + 0.5*cos(t))")
FLIPPED_LAWS = laws.GaussMarkov(np.sin, lambda t: -(t + t**2), lambda t: -(1 + 0.5 * np.cos(t)))
TIMES = (0.5, 0.8, 1.9)


def calls(sampler: Callable[..., Any], *arguments: Any, **options: Any) -> Draw:
    """The sampler with all but `size` and `rng` filled in."""
    return lambda size, rng: sampler(*arguments, **options, size=size, rng=rng)


def ou_solver(**ends: Any) -> laws.Kolmogorov:
    """The Kolmogorov solver for `OU`."""
    return laws.Kolmogorov(lambda t, x: ALPHA * x + BETA, SIGMA, **ends)


def path_law(transition: Callable[..., laws.Law], x0: float, t0: float = 0.0) -> Joint:
    """The law at `TIMES` of a Markov process with this `transition(t, x0=, t0=)`."""

    def step(k: int) -> Callable[[Array], laws.Law]:
        return lambda earlier: transition(TIMES[k], x0=earlier[:, -1], t0=TIMES[k - 1])

    return Joint(
        marginals=[None, None, transition(TIMES[-1], x0=x0, t0=t0)],
        conditionals=[transition(TIMES[0], x0=x0, t0=t0), step(1), step(2)],
    )
