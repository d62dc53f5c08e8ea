"""scipy's laws where their CDF and their own draws part ways."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from rbmcheck import check, laws

CIRCULAR = [
    stats.vonmises(2, loc=2.5),
    stats.vonmises(0.1, -40, 1.7),
    stats.vonmises(kappa=400, loc=np.pi),
    stats.vonmises(1, scale=0.3),
    stats.vonmises(3, loc=np.linspace(-9, 9, 4000)),
    stats.wrapcauchy(0.6, loc=-1),
    stats.wrapcauchy(0.3, 2.5, 3.2),
]


@pytest.mark.parametrize("law", CIRCULAR)
def test_a_circular_law_is_that_of_its_draws(law):
    draws = law.rvs(4000, random_state=0)
    assert check(draws, law, rng=0)
    assert not check(np.mod(draws + 1 + np.pi, 2 * np.pi) - np.pi, law, rng=0)


def test_a_wrapped_density_and_numpy_agree():
    law, x = laws.as_law(stats.vonmises(2, loc=2.5)), np.linspace(-3, 3, 7)
    np.testing.assert_allclose(
        law.pdf(x), np.exp(2 * np.cos(x - 2.5)) / (2 * np.pi * special.i0(2))
    )
    assert law.cdf(1.0) == pytest.approx(integrate.quad(law.pdf, -np.pi, 1)[0], abs=1e-10)
    assert check(np.random.default_rng(0).vonmises(2.5, 2, 4000), law, rng=0)


@pytest.mark.parametrize("mean", [4e5, 1e8])
def test_poisson_tails_are_sums_of_masses(mean):
    k = np.arange(mean - 12 * mean**0.5, mean + 12 * mean**0.5).round()
    masses = np.exp(np.cumsum(np.log(mean / k)))
    masses /= masses.sum()
    law, near = laws.as_law(stats.poisson(mean)), np.abs(k - mean) < 9 * mean**0.5
    above = np.cumsum(masses[::-1])[::-1]
    np.testing.assert_allclose(law.cdf(k[near]), np.cumsum(masses)[near], rtol=1e-9)
    np.testing.assert_allclose(law.sf_left(k[near]), above[near], rtol=1e-9)
    np.testing.assert_allclose(law._mass(k[near]), masses[near], rtol=1e-9)
    assert law.cdf([-np.inf, -1, 0, 1e300, np.inf]).tolist() == [0, 0, 0, 1, 1]


@pytest.mark.parametrize(
    "law",
    [
        stats.poisson(1e11),
        stats.poisson(mu=1e11, loc=-5),
        stats.gamma(1e11, 3, 2),
        stats.erlang(10**11),
        stats.chi2(1e11),
        stats.chi(1e11),
        stats.nakagami(1e11),
        stats.invgamma(1e11),
        stats.gengamma(1e11, -2),
        stats.loggamma(1e11),
        stats.pearson3(-2e-5),
        laws.Gamma(1e11, rate=2),
    ],
)
def test_a_huge_gamma_shape_has_normal_tails(law):
    found, z = laws.as_law(law), np.array([4.0, 4.6, 6.0])
    low, middle, high = found.ppf(special.ndtr([-1, 0, 1]))
    # scipy is right near the middle.
    assert law.cdf(high) == pytest.approx(special.ndtr(1), abs=1e-5)
    np.testing.assert_allclose(found.cdf(middle - z * (high - low) / 2), special.ndtr(-z), 2e-3)
    np.testing.assert_allclose(found.sf(middle + z * (high - low) / 2), special.ndtr(-z), 2e-3)
    assert found.cdf([-np.inf, -1e12, 1e300, np.inf]).tolist() == [0, 0, 1, 1]


def test_small_and_large_means_together():
    law = laws.as_law(stats.poisson([2.0, 1e11]))
    expected = [1 - np.exp(-2), special.ndtr(-5)]
    np.testing.assert_allclose(law.sf([0, 1e11 + 5 * 1e11**0.5]), expected, rtol=1e-3)


@pytest.mark.parametrize("family", [stats.t, lambda degrees: stats.nct(degrees, 1)])
def test_student_overflows_without_blame(family):
    with pytest.raises(ValueError, match=r"71% of it lies beyond 1e\+150"):
        check(np.arange(100.0), family(1e-3), rng=0)
    with np.errstate(all="ignore"):
        draws = family(0.02).rvs(20_000, random_state=1)
    assert np.isinf(draws).any()
    assert check(draws, family(0.02), rng=0)
    assert not check(draws, family(0.03), rng=0)
