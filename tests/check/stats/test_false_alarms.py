"""True samplers fail no more often than the stated rate.

Run as a script, `python tests/check/stats/test_false_alarms.py [RUNS [CASE...]]`, this prints the
table in docs/battery.md.
"""

import sys
import zlib
from functools import partial

import numpy as np
import pytest
from scipy import stats

from rbmcheck import Baseline, Joint, Moments, check, compare, laws

RATE = 0.01
NORMAL = laws.Normal(1.5, 0.7)


def normal(size, rng):
    return rng.normal(1.5, 0.7, size)


def censored(size, rng):
    times = rng.exponential(2.0, size)
    return np.where(times > 3.0, np.inf, times)


def walk(size, rng):
    return rng.standard_normal((size, 2)).cumsum(axis=1)


def poisson(size, rng):
    return rng.poisson(3.5, size)


def table(size, rng):
    z = rng.standard_normal(size)
    return {"wait": np.exp(z).clip(1), "fate": np.where(z > rng.normal(1, 1, size), "ward", "home")}


def two(sampler, sizes, *, recorded=False, **options):
    rng = np.random.default_rng([1, options["rng"]])
    a, b = (sampler(size, rng) for size in sizes)
    return check(a, Baseline.record(b), **options) if recorded else compare(a, b, **options)


def chain(**options):
    path = np.random.default_rng([1, options["rng"]]).standard_normal(501).cumsum()
    return check(path[1:], laws.Normal(path[:-1]), **options)


CASES = {
    "Normal, 1,000 draws": partial(check, normal, NORMAL, 1000),
    "Uniform, 5 draws": partial(check, lambda n, r: r.uniform(2, 5, n), laws.Uniform(2, 5), 5),
    "Cauchy as a bare CDF, 1,000": partial(
        check, lambda n, r: r.standard_cauchy(n), lambda x: 0.5 + np.arctan(x) / np.pi, 1000
    ),
    "Gamma of shape 0.005, which underflows, 500": partial(
        check, lambda n, r: r.gamma(0.005, size=n), laws.Gamma(0.005), 500
    ),
    "Normal with an atom at a floor, 500": partial(
        check, lambda n, r: normal(n, r).clip(1.2), laws.Clipped(NORMAL, 1.2), 500
    ),
    "Exponential censored to infinity, 500": partial(
        check, censored, laws.Censored(laws.Exponential(0.5), 3.0), 500
    ),
    "Poisson, 1,000": partial(check, poisson, laws.as_law(stats.poisson(3.5)), 1000),
    "Bernoulli(0.01), 200": partial(
        check, lambda n, r: r.random(n) < 0.01, laws.Discrete([0, 1], [0.99, 0.01]), 200
    ),
    "Exponential to 2 decimals, 1,000": partial(
        check, lambda n, r: r.exponential(0.3, n).round(2), laws.Exponential(1 / 0.3), 1000
    ),
    "Gamma of shape 3 as float32, 30": partial(
        check, lambda n, r: r.gamma(3, size=n).astype("f4"), laws.Gamma(3), 30
    ),
    "Normal about the draw before, 500": chain,
    "`Moments` of an exponential, 1,000": partial(
        check, lambda n, r: r.exponential(2.0, n), Moments(2.0, 4.0, kurtosis=9.0), 1000
    ),
    "`Joint` of a random walk, 300": partial(
        check, walk, Joint(conditionals=[laws.Normal(), lambda x: laws.Normal(x[:, 0])]), 300
    ),
    "`compare` of Poisson draws, 60 and 400": partial(two, poisson, (60, 400)),
    "`compare` of normal draws, 100 a side": partial(two, normal, (100, 100)),
    "Waits and labels, 50 against a baseline of 300": partial(two, table, (50, 300), recorded=True),
    "Normal, 300 against the counts of 5,000": partial(two, normal, (300, 5000), recorded=True),
}


def alarms(name, runs, rate):
    first = zlib.crc32(name.encode()) << 20
    return sum(not CASES[name](rng=first + run, false_alarm=rate) for run in range(runs))


@pytest.mark.parametrize("name", CASES)
def test_rate_is_kept(name):
    # A high rate lets few runs show a test that takes more than its share.
    runs, rate = 80, 0.2
    assert alarms(name, runs, rate) <= stats.binom.isf(1e-3, runs, rate)


if __name__ == "__main__":
    runs = int(sys.argv[1]) if sys.argv[1:] else 10_000
    print("| Sampler and law | False alarms | Rate |\n|---|--:|--:|")
    for name in sys.argv[2:] or CASES:
        count = alarms(name, runs, RATE)
        print(f"| {name} | {count} | {count / runs:.4f} |", flush=True)
