"""The cases of the harness: the laws' CDFs, and the battery beside scipy's KS test."""

import importlib

import numpy as np

from benchmarks._measure import Case, Draw


def laws():
    return importlib.import_module("rbmcheck.laws")


def cdf(law, highest: float) -> Draw:
    """A "draw" is one value of the CDF, at a random point up to `highest`."""
    return lambda size, rng, workers: law.cdf(highest * np.random.default_rng(rng).random(size))


def solving(solve) -> Draw:
    """A "draw" is one whole solution."""
    solve()
    return lambda size, rng, workers: [solve() for _ in range(size)]


def periodic_solution():
    solver = laws().Kolmogorov(lambda t, x: np.cos(2 * np.pi * t) - 0.5, floor=0.0, period=1.0)
    return solver.stationary()


def uniforms(size: int, rng: np.random.Generator) -> np.ndarray:
    return rng.random(size)


def battery() -> Draw:
    """The uniform law costs almost nothing to draw or evaluate, so the battery is all there is."""
    check, law = importlib.import_module("rbmcheck.stats").check, laws().Uniform()
    return lambda size, rng, workers: check(uniforms, law, size=size, rng=rng)


def two_samples() -> Draw:
    compare = importlib.import_module("rbmcheck.stats").compare
    return lambda size, rng, workers: compare(uniforms, uniforms, size=size, rng=rng)


def kstest() -> Draw:
    """The uniform CDF is the identity."""
    test = importlib.import_module("scipy.stats").kstest
    return lambda size, rng, workers: test(np.random.default_rng(rng).random(size), np.asarray)


# fmt: off
HARNESS_CASES = [
    Case("law/passage-time", lambda: cdf(laws().PassageTime(1.0, 0.5), 5.0), 100_000),
    Case("law/bridge-maximum", lambda: cdf(laws().BridgeMaximum(0.0, 0.3), 2.0), 100_000),
    Case("law/bridge-range", lambda: cdf(laws().BridgeRange(), 3.0), 20_000),
    Case("law/reflected", lambda: cdf(laws().ReflectedBrownian(-0.5, t=2.0, x0=1.0), 5.0), 100_000),
    Case("law/reflected-passage-time",
         lambda: cdf(laws().ReflectedPassageTime(4.5, x0=3.0), 50.0), 20_000),
    Case("law/exit-time", lambda: cdf(laws().ExitTime(-1.0, 2.0, 0.3), 8.0), 20_000),
    Case("law/cir",
         lambda: cdf(laws().CoxIngersollRoss(0.07, 0.25, 0.3, t=1.0, x0=0.02), 0.3), 20_000),
    Case("law/tandem", lambda: cdf(laws().TandemSecond(), 3.0), 20_000),
    Case("law/siegert-moments",
         lambda: solving(lambda: laws().passage_moments(lambda x: -0.1 * x, level=4.5, x0=3.0)), 2),
    Case("law/kolmogorov-cdf", lambda: cdf(periodic_solution(), 8.0), 100_000),
    Case("law/kolmogorov-solve", lambda: solving(periodic_solution), 1),
    Case("battery/check", battery, 10**6, 5, 2),
    Case("battery/compare", two_samples, 10**6),
    Case("battery/scipy-kstest", kstest, 10**6),
]
# fmt: on
