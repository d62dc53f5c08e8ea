"""Three defects in well-known samplers, found from wide ranges alone, and one sampler that passes.

Seen with numpy 2.4.6 and Python 3.11.7, against scipy 1.17.1. Later versions may be fixed.
"""

import random

from scipy import stats

import rbmcheck


def betavariate(size, rng, a, b):
    generator = random.Random(int(rng.integers(2**63)))
    return [generator.betavariate(a, b) for _ in range(size)]


SWEEPS = {
    # The variance is 4% too high at 1e15.
    "numpy poisson": (
        lambda size, rng, mu: rng.poisson(mu, size),
        stats.poisson,
        {"mu": (1e-3, 1e15)},
    ),
    # A subtraction cancels when the mean is far above the scale, and at last gives zeros.
    "numpy wald": (
        lambda size, rng, mean, scale: rng.wald(mean, scale, size),
        lambda mean, scale: stats.invgauss(mean / scale, scale=scale),
        {"mean": (1e-3, 1e15), "scale": (1e-3, 1e3)},
    ),
    # The mean is 0.386 at (0.001, 0.001), where it should be 0.5.
    "random.betavariate": (betavariate, stats.beta, {"a": (1e-3, 1e3), "b": (1e-3, 1e3)}),
    # At a shape of 0.001 half of the draws underflow to 0, which is no fault.
    "numpy gamma": (
        lambda size, rng, a, scale: rng.gamma(a, scale, size),
        stats.gamma,
        {"a": (1e-3, 1e6), "scale": (1e-6, 1e6)},
    ),
}

if __name__ == "__main__":
    for name, (source, law, parameters) in SWEEPS.items():
        print(name, rbmcheck.sweep(source, law, parameters, rng=0).message, sep="\n", end="\n\n")
