"""`compare` and baselines need at most 1.5 times the draws of the best test for a known change.

Run as a script, `python tests/check/stats/test_sharpness.py [RUNS]`, this prints the table in
docs/battery.md.
"""

import sys

import numpy as np
import pytest
from scipy import optimize, stats

from rbmcheck import Baseline, check, compare

TAIL = 1e-6 / 2


def power_of_t(n, ratio):
    return stats.nct.sf(stats.t.isf(TAIL, 2 * n - 2), 2 * n - 2, np.log(ratio) * (n / 2) ** 0.5)


def power_of_f(degrees, ratio):
    return stats.f.sf(stats.f.isf(TAIL, degrees, degrees) / ratio, degrees, degrees)


# The power of the best test, and draws, for a change by a ratio that is 1 for none.
CHANGES = {
    "Normal mean": (power_of_t, lambda rng, n, ratio: rng.normal(np.log(ratio), 1, n)),
    "Normal scale": (
        lambda n, ratio: power_of_f(n - 1, ratio**2),
        lambda rng, n, ratio: rng.normal(0, ratio, n),
    ),
    "Exponential scale": (
        lambda n, ratio: power_of_f(2 * n, ratio),
        lambda rng, n, ratio: rng.exponential(ratio, n),
    ),
}
ROUTES = {"`compare`": compare, "Baseline": lambda a, b, rng: check(a, Baseline.record(b), rng=rng)}


def caught(change, route, size, handicap, runs):
    """The share caught of a change that the best test catches half of the time in fewer draws."""
    (power, draw), rng = CHANGES[change], np.random.default_rng(size)
    ratio = optimize.brentq(lambda ratio: power(size / handicap, ratio) - 0.5, 1.001, 9)
    results = (
        ROUTES[route](draw(rng, size, ratio), draw(rng, size, 1), rng=0) for _ in range(runs)
    )
    return np.mean([not each for each in results]), ratio


@pytest.mark.parametrize("change", CHANGES)
def test_a_hundred_draws_do_what_the_best_test_does_with_two_thirds(change):
    runs = 150
    assert caught(change, "`compare`", 100, 1.5, runs)[0] >= stats.binom.ppf(1e-3, runs, 0.5) / runs


if __name__ == "__main__":
    runs = int(sys.argv[1]) if sys.argv[1:] else 1000
    print(f"| Draws a side | {' | '.join(CHANGES)} |\n|---|--:|--:|--:|")
    for route, size in [("`compare`", n) for n in (100, 1000)] + [
        ("Baseline", 100),
        ("Baseline", 5000),
    ]:
        cells = []
        for change, (power, _) in CHANGES.items():
            share, ratio = caught(change, route, size, 1.3, runs)
            best = optimize.brentq(
                lambda n, *at: at[0](n, at[1]) - at[2], size / 4, size, (power, ratio, share)
            )
            cells.append(f"{size / best:.2f}")
        print(f"| {route}, {size:,} | {' | '.join(cells)} |", flush=True)
