"""One draw outside the support fails, and the edges of the support raise no false alarm."""

import math

import numpy as np
import pytest
from scipy import special, stats

from rbmcheck import assert_follows, check, laws

QUEUE = laws.Kolmogorov(-1.0, floor=0.0, period=1.0, tolerance=1e-3)
RISING = laws.Kolmogorov(0.0, floor=lambda t: t / 2, tolerance=1e-3)
GAPPED = laws.Mixture([laws.Uniform(0, 1), laws.Uniform(2, 3)], [0.5, 0.5])

OUTSIDE = {
    "queue": (QUEUE.stationary, -1e-9),
    "queue at a time": (lambda: QUEUE.transient(1.0, x0=0.5), -1e-9),
    "queue from a start": (lambda: QUEUE.transition(1.0, starts=(0, 1))(0.5), -1e-9),
    "negated queue": (lambda: laws.Affine(QUEUE.stationary(), scale=-1), 1e-9),
    "moving floor": (lambda: RISING.transient(1.0, x0=0.5), 0.4999),
    "negative time": (lambda: QUEUE.passage(1.0, x0=0.5), -1e-9),
    "after the horizon": (lambda: QUEUE.passage(1.0, x0=0.5, horizon=2.0), 2.001),
    "older than the queue": (lambda: QUEUE.age(1.0), 1.001),
    "closed form with a horizon": (lambda: laws.PassageTime(1.0, horizon=2.0), 2.001),
    "censored": (lambda: laws.Censored(laws.Exponential(), 2.0), 2.001),
    "clipped": (lambda: laws.Clipped(GAPPED, 0.5, 2.5), 1.5),
    "gap": (lambda: GAPPED, 1.5),
    "between integers": (lambda: laws.as_law(stats.poisson(3)), 2.5),
    "between atoms": (lambda: laws.Discrete([-1, 1], [0.5, 0.5]), 0.0),
}


@pytest.mark.parametrize("name", OUTSIDE)
def test_one_draw_outside_the_support(name):
    build, value = OUTSIDE[name]
    law = build()
    x = law.ppf(np.random.default_rng(0).random(300))
    assert_follows(x, law, rng=0)
    x[7] = value
    message = check(x, law, rng=0).message
    assert f"outside the support: the law has no mass at the draw {value:.10g}" in message


def test_a_table_may_omit_a_rare_infinite_time_but_not_an_impossible_one():
    certain, censored = (QUEUE.exit(0.2, 1.0, x0=0.5, horizon=h) for h in (np.inf, 2.5))
    for law in certain, censored:
        x = np.append(law.ppf(np.random.default_rng(0).random(300)), np.inf)
        assert law.sf_left(np.inf) == 0
        assert ("infinite draw" in check(x, law, rng=0).message) == (law is certain)


TRUE = {
    "negative below 0": (
        lambda n, r: r.exponential(0.1, n).round(2),
        lambda x: 1 - np.exp(-10 * x),
    ),
    "raises below 0": (lambda n, r: (r.random(n) ** 2).round(3), math.sqrt),
    "rises below 0": (lambda n, r: r.rayleigh(size=n).round(1), lambda x: 1 - np.exp(-x * x / 2)),
    "overflow": (lambda n, r: r.pareto(0.01, n), stats.lomax(0.01)),
    "minus infinity": (
        lambda n, r: np.where(r.random(n) < 0.3, -np.inf, r.normal(size=n)),
        lambda x: 0.3 + 0.7 * special.ndtr(x),
    ),
    "4 decimals of a heavy tail": (
        lambda n, r: (r.normal(size=n) ** -4).round(4),
        lambda x: 2 * special.ndtr(-(x**-0.25)),
    ),
    "4 decimals of a narrow law": (lambda n, r: r.normal(0, 1e-4, n).round(4), stats.norm(0, 1e-4)),
    "4 decimals, mostly 0": (lambda n, r: r.gamma(0.05, size=n).round(4), laws.Gamma(0.05)),
    "1 decimal": (lambda n, r: r.normal(5, 0.1, n).round(1), laws.Normal(5, 0.1)),
}


@pytest.mark.parametrize("name", TRUE)
def test_true_samplers_pass_at_any_size(name):
    for seed, size in enumerate([1, 2, 3, 10] * 4 + [200, 20_000]):
        assert_follows(*TRUE[name], size, rng=seed)


def test_a_formula_that_overflows_gives_no_mass_to_infinity():
    x = np.append(np.random.default_rng(0).standard_t(2, 300), np.inf)
    assert "infinite draw" in check(x, lambda x: 0.5 + x / (2 * np.sqrt(2 + x * x)), rng=0).message


def test_detectable_covers_what_rounding_hides():
    x, law = np.random.default_rng(0).normal(0, 0.02, 20_000).round(2), stats.norm(0, 0.02)
    result = check(x, law, rng=0)
    assert result.passed
    assert 0.09 < stats.kstest(x, law.cdf).statistic < result.detectable < 0.25


def test_zero_has_no_sign():
    x = np.random.default_rng(0).normal(size=2000)
    x[::5] = -0.0
    assert "the value 0 occurs" in check(x, laws.Normal(), rng=0).message


def test_a_cdf_method_stands_for_its_distribution():
    assert laws.as_law(GAPPED.cdf) is GAPPED
    assert laws.as_law(stats.norm(1, 2).cdf).sf(41.0) == pytest.approx(2.7536e-89, rel=1e-4, abs=0)
