"""Gauss–Markov, CIR and orthant laws, and moments of passage and exit times."""

import mpmath as mp
import numpy as np
import pytest
from scipy import integrate, special, stats

from rbmcheck import laws


@pytest.mark.parametrize("rate", [0.0, 1e-17, -1e-17])
def test_slow_reversion_is_brownian(rate):
    process = laws.GaussMarkov.ornstein_uhlenbeck(rate, 0.3, 1.2)
    free = process.transition(2.5, x0=0.7, t0=0.5)
    assert (free.mean(), free.variance()) == pytest.approx((1.3, 2.88), rel=1e-14)
    # With a = -0.3 / 1.44 the boundary stands still at 0.
    reflected = process.reflected(2.0, a=-0.3 / 1.44, x0=0.7)
    assert reflected.cdf(1.1) == pytest.approx(
        laws.ReflectedBrownian(0.3, 1.2, t=2, x0=0.7).cdf(1.1)
    )


@pytest.mark.parametrize("t", [400.0, 5e5, np.inf])
def test_long_reversion_is_stationary(t):
    process = laws.GaussMarkov.ornstein_uhlenbeck(-2.0, 3.0, 0.5)
    assert process.transition(t, x0=9.0).cdf(1.7) == pytest.approx(stats.norm.cdf(0.8))
    assert process.reflected(t, b=0.4, x0=9.0).cdf(1.7) == pytest.approx(stats.halfnorm.cdf(0.8))


@pytest.mark.parametrize("sign", [1, -1])
def test_a_general_triple_agrees_with_the_solver(sign):
    process = laws.GaussMarkov(np.sin, lambda t: sign * t * (1 + t), lambda t: sign * (1 + t))
    model = {
        "drift": lambda t, x: np.cos(t) + (x - np.sin(t)) / (1 + t),
        "volatility": lambda t, x: 1 + t,
    }
    weights, start, x = {"a": 0.4, "b": -0.3}, {"x0": 0.9, "t0": 0.2}, np.linspace(-3, 9, 50)
    floor = {"floor": lambda t: process.boundary(t, **weights)}
    for exact, wall in (
        (process.transition(1.4, **start), {}),
        (process.reflected(1.4, **weights, **start), floor),
    ):
        solved = laws.Kolmogorov(**model, **wall).transient(1.4, **start)
        np.testing.assert_allclose(exact.cdf(x), solved.cdf(x), rtol=0, atol=solved.error)


@pytest.mark.parametrize(
    ("a", "t", "x0"),
    [
        (0.01, 1.0, 0.2),
        (0.01, 1.0, 0.0),
        (0.01, 3.3e-5, 0.2),
        (0.01, 3.1e-5, 0.2),
        (1.3e4, 1.0, 0.2),
    ],
)
def test_cir_is_a_poisson_mixture_of_gammas(a, t, x0):
    law = laws.CoxIngersollRoss(a, 0.1, 0.5, t=t, x0=x0)
    scale = 0.25 * -np.expm1(-0.1 * t) / 0.2
    mean = x0 * np.exp(-0.1 * t) / scale
    counts = np.arange(max(0, int(mean - 12 * mean**0.5)), int(mean + 12 * mean**0.5) + 40)
    weights = stats.poisson.pmf(counts, mean)
    weights /= weights.sum()
    for q in (1e-9, 0.2, 0.5):
        below = weights @ special.gammainc(8 * a + counts, law.ppf(q) / scale)
        above = weights @ special.gammaincc(8 * a + counts, law.isf(q) / scale)
        assert (below, above) == pytest.approx((q, q), rel=1e-6, abs=0)
        assert (below, above) == pytest.approx((q, q), abs=law.error + 1e-10)


@pytest.mark.parametrize("t", [1e-12, 1e-20])
def test_cir_over_an_instant_is_normal(t):
    z = np.linspace(-6, 6, 13)
    law = laws.CoxIngersollRoss(0.01, 0.1, 0.5, t=t, x0=0.36)
    np.testing.assert_allclose(law.cdf(0.36 + 0.3 * np.sqrt(t) * z), stats.norm.cdf(z), rtol=2e-4)


def test_stationary_cir_is_gamma():
    law = laws.CoxIngersollRoss(0.7, 0.4, 0.6, x0=3.0)
    assert law.cdf(1.2) == pytest.approx(stats.gamma.cdf(1.2, 1.4 / 0.36, scale=0.45))


@pytest.mark.parametrize(
    ("drift", "mean", "variance"),
    [
        (0.0, 11.25, 219.375),
        (-0.3, 44.056024, 3122.9901),
        (lambda x: -0.1 * x, 33.636121, 1670.249),
    ],
)
def test_siegert_means_and_variances(drift, mean, variance):
    first, second = laws.passage_moments(drift, level=4.5, x0=3.0)
    assert first == pytest.approx(mean, abs=1e-6)
    assert second - first**2 == pytest.approx(variance, rel=3e-7)


def test_high_moments_are_derivatives_of_the_laplace_transform():
    def transform(s):
        return mp.cosh(0.5 * mp.sqrt(2 * s) / 1.2) / mp.cosh(2 * mp.sqrt(2 * s) / 1.2)

    exact = [float(abs(mp.diff(transform, 0, n))) for n in range(1, 7)]
    assert laws.passage_moments(0, 1.2, floor=-1, x0=-0.5, level=1, order=6) == pytest.approx(exact)


def test_moments_over_a_steep_hill():
    exact = (np.exp(600) - np.exp(300) - 300) / (2 * 300**2)
    moments = laws.passage_moments(-300.0, level=1, x0=0.5, order=1)
    assert moments[0] == pytest.approx(exact, rel=1e-8)


def test_moments_with_a_volatility_that_vanishes_on_the_floor():
    # A squared Bessel process of dimension 0.8 rises by 0.8 in each unit of time, on average.
    moments = laws.passage_moments(0.8, lambda x: 2 * np.sqrt(x), level=3, x0=1, order=1)
    assert moments[0] == pytest.approx(2 / 0.8, rel=1e-8)


@pytest.mark.parametrize("drift", [0.0, -0.8, 30.0])
def test_exit_by_quadrature_agrees_with_the_series(drift):
    interval, law = {"lower": 0.4, "upper": 2.5, "x0": 1.0}, laws.ExitTime(-0.6, 1.5, drift, 1.2)
    first, second = laws.exit_moments(drift, 1.2, **interval)
    assert (first, second - first**2) == pytest.approx((law.mean(), law.variance()), rel=1e-8)
    chance = laws.ExitSide(-0.6, 1.5, drift, 1.2).sf(0)
    assert laws.exit_probability(drift, 1.2, **interval) == pytest.approx(chance, rel=1e-10)


def test_exit_from_an_end_is_immediate():
    assert laws.exit_moments(0.3, lower=0, upper=1, x0=1).tolist() == [0, 0]
    assert laws.exit_probability(0.3, lower=0, upper=1, x0=0) == 0
    assert laws.exit_probability(0.0, lower=0, upper=1, x0=1e-9) == pytest.approx(1e-9, abs=1e-18)


@pytest.mark.parametrize("x", [0.01, 0.6, 5.0])
def test_tandem_laws_follow_from_the_stationary_draw(x):
    size = stats.gamma(1.5, scale=0.5)

    def beyond(factor):
        return integrate.quad(lambda u: size.sf(x / factor(u)), 0, 1, epsabs=1e-13)[0]

    def second_beyond(root):
        first = root**2
        return 2 * root * laws.Exponential(2).pdf(first) * laws.TandemSecondGivenFirst(first).sf(x)

    assert laws.Exponential(2).sf(x) == pytest.approx(beyond(lambda u: 1 - u * u))
    assert laws.TandemSecond().sf(x) == pytest.approx(beyond(lambda u: 2 * u))
    assert laws.TandemSecond().sf(x) == pytest.approx(integrate.quad(second_beyond, 0, 6)[0])
    assert laws.TandemTotal().sf(x) == pytest.approx(beyond(lambda u: 1 - u * u + 2 * u), abs=1e-12)


def test_product_form_rates():
    covariance = [[2.0, -0.5], [-0.5, 3.0]]
    rates = laws.product_form_rates([-1.0, -0.4], covariance, [[0, 0.5], [0, 0]])
    assert rates == pytest.approx([1.0, 0.6])
