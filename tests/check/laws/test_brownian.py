"""Brownian closed forms, against mpmath and against quadrature of other formulas."""

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from rbmcheck import laws

INF = np.inf
QUICK = settings(derandomize=True, deadline=None, max_examples=60)


def magnitudes(least, most):
    return st.floats(least, most).map(lambda power: 10.0**power)


def signed(least, most):
    return st.tuples(magnitudes(least, most), st.sampled_from([-1, 0, 1])).map(np.prod)


def relative(value, rel=1e-9):
    return pytest.approx(float(value), rel=rel, abs=1e-280)


def gauss(function, lower, upper, n=200):
    return integrate.fixed_quad(function, lower, upper, n=n)[0]


@QUICK
@given(magnitudes(-3, 20), signed(-16, 2))
@mp.workdps(80)
def test_both_tails_of_the_passage_time(t, drift):
    law, root, mu = laws.PassageTime(1.0, drift), mp.sqrt(t), mp.mpf(drift)
    mirror = mp.exp(2 * mu) * mp.ncdf(-1 / root - mu * root)
    assert law.cdf(t) == relative(mp.ncdf(mu * root - 1 / root) + mirror)
    assert law.sf(t) == relative(mp.ncdf(1 / root - mu * root) - mirror, 1e-8)


def test_levy_lower_tail():
    assert laws.PassageTime(1.0).cdf(0.01) == relative(1.52397060e-23, 1e-8)


@pytest.mark.parametrize("drift", [400, -400, 1e4, -1e4, 1e9, -1e9])
def test_strong_drifts_keep_cdfs_monotone(drift):
    x = np.sort(
        np.append(np.geomspace(1e-15, 1e12, 500), np.linspace(0.999, 1.001, 500) / abs(drift))
    )
    for law in (
        laws.PassageTime(1.0, drift),
        laws.ReflectedBrownian(drift, t=1.0, x0=1.0),
        laws.BrownianMaximum(drift, t=1.0),
        laws.ExitTime(-1.0, 1.0, drift),
    ):
        assert np.diff(law.cdf(x)).min() >= -1e-15
        assert np.diff(law.sf(x)).max() <= 1e-15
        assert law.cdf(x[-1]) + law.sf_left(INF) == pytest.approx(1)


def test_passage_that_is_immediate_defective_or_censored():
    assert (laws.PassageTime(0.0, -1).cdf_left(0), laws.PassageTime(0.0, -1).cdf(0)) == (0, 1)
    assert laws.PassageTime(-1.5, 0.4, 1.2).sf_left(INF) == relative(1 - np.exp(-1.2 / 1.44))
    late = stats.invgauss(1.44 / 0.6, scale=2.25 / 1.44).sf(3.0)
    assert laws.PassageTime(1.5, 0.4, 1.2, horizon=3.0).sf_left(INF) == relative(late)


@QUICK
@given(magnitudes(-9, 1), signed(-12, 1.2), st.sampled_from([0.0, 1e-6, 0.4, 7.0]))
@mp.workdps(80)
def test_both_tails_of_the_reflected_law(x, drift, x0):
    law, y, mu = laws.ReflectedBrownian(drift, t=1.0, x0=x0), mp.mpf(x), mp.mpf(drift)
    mirror = mp.exp(2 * mu * y) * mp.ncdf(-y - x0 - mu)
    assert law.cdf(x) == relative(mp.ncdf(y - x0 - mu) - mirror, 1e-8)
    assert law.sf(x) == relative(mp.ncdf(x0 + mu - y) + mirror)


@pytest.mark.parametrize("time", [1e-8, 1e8])
@pytest.mark.parametrize("space", [1e-8, 1e8])
def test_units_do_not_matter(time, space):
    def chances(t, x):
        mu, sigma = -0.6 * x / t, 1.3 * x / np.sqrt(t)
        return [
            laws.PassageTime(x, mu, sigma).cdf(t),
            laws.ReflectedBrownian(mu, sigma, t=t, x0=x).cdf(x),
            laws.ReflectedBrownian(mu, sigma).cdf(x),
            laws.ReflectedAge(mu, sigma, t=2 * t, x0=x).cdf(t),
            laws.ReflectedPassageTime(x, mu, sigma).cdf(t),
            laws.BridgeMaximumTime(x, 0, -x, 2 * t, volatility=sigma).cdf(t),
            laws.BridgeRange(0, x, t, volatility=sigma).cdf(2 * x),
            laws.ExitTime(-x, 2 * x, mu, sigma).cdf(t),
            laws.PositionGivenExit(t, 2 * t, 1, -x, 2 * x, volatility=sigma).cdf(x),
        ]

    assert chances(time, space) == pytest.approx(chances(1.0, 1.0), rel=1e-11)


def test_stationary_law_is_exponential():
    x = np.array([1e-12, 0.3, 5.0, 300.0])
    law, rate = laws.ReflectedBrownian(-0.7, 1.3), 1.4 / 1.69
    np.testing.assert_allclose(law.sf(x), np.exp(-rate * x), rtol=1e-11)
    np.testing.assert_allclose(law.cdf(x), -np.expm1(-rate * x), rtol=1e-9)


def test_peak_time_is_two_passages_back_to_back():
    rise, fall = laws.PassageTime(0.7, 0, 1.3), laws.PassageTime(1.4, 0, 1.3)
    part = gauss(lambda s: rise.pdf(s) * fall.pdf(1.7 - s), 0, 0.6)
    law = laws.BridgeMaximumTime(0.9, 0.2, -0.5, 1.7, volatility=1.3)
    assert law.cdf(0.6) == relative(part / laws.PassageTime(2.1, 0, 1.3).pdf(1.7))


def test_end_then_maximum_then_time_gives_the_marginals():
    drift, sigma, t = 0.4, 1.3, 2.1
    end = laws.Normal(drift * t, sigma * np.sqrt(t))

    def over_end(function, top):
        return sum(
            gauss(lambda y: end.pdf(y) * function(y), *ends) for ends in ((-15, 0), (0, top))
        )

    def early(y):
        def joint(excess):
            peak = np.maximum(y, 0)[:, None] + excess
            bridge = {"end": y[:, None], "duration": t, "volatility": sigma}
            return laws.BridgeMaximum(**bridge).pdf(peak) * laws.BridgeMaximumTime(
                peak, **bridge
            ).cdf(0.8)

        return gauss(joint, 0, 10)

    low = over_end(lambda y: laws.BridgeMaximum(0, y, t, volatility=sigma).cdf(1.9), 1.9)
    assert laws.BrownianMaximum(drift, sigma, t=t).cdf(1.9) == relative(low)
    assert laws.BrownianMaximumTime(drift, sigma, t=t).cdf(0.8) == relative(over_end(early, 17))


def test_time_of_the_maximum_in_its_limits():
    x = np.linspace(0, 3, 31)
    np.testing.assert_allclose(
        laws.BrownianMaximumTime(t=3).cdf(x), stats.arcsine.cdf(x / 3), atol=1e-12
    )
    for t in (1e3, 1e12):
        law = laws.BrownianMaximumTime(-0.7, 1.3, t=t)
        np.testing.assert_allclose(
            law.cdf(x), laws.BrownianMaximumTime(-0.7, 1.3).cdf(x), atol=1e-11
        )
        assert law.error < 1e-11


def test_range_with_equal_ends_is_kuipers_law():
    for x in (0.35, 1.0, 4.0):
        series = mp.nsum(
            lambda k, x=x: 2 * (4 * (k * x) ** 2 - 1) * mp.exp(-2 * (k * x) ** 2), [1, 60]
        )
        assert laws.BridgeRange().sf(x) == relative(series)


def test_minimum_given_maximum_gives_the_minimum_and_the_range():
    bridge = {"start": 0.2, "end": -0.5, "duration": 1.7, "volatility": 1.3}

    def average(threshold, least, most):
        def joint(peak):
            given_peak = laws.BridgeMinimumGivenMaximum(peak, **bridge)
            return laws.BridgeMaximum(**bridge).pdf(peak) * given_peak.sf(threshold(peak))

        return gauss(joint, least, most)

    assert average(lambda _: -1.1, 0.2, 12) == relative(laws.BridgeMinimum(**bridge).sf(-1.1))
    assert average(lambda m: m - 2, 0.2, 1.5) == relative(laws.BridgeRange(**bridge).cdf(2.0))


def test_exit_from_beside_an_end():
    assert laws.ExitSide(-1e-9, 1 - 1e-9).sf(0) == relative(1e-9)
    # Given that it crosses, the path is a Bessel(3) process, whose mean passage time is 1/3.
    assert laws.ExitTimeGivenSide(1, -1e-9, 1 - 1e-9).mean() == relative(1 / 3, 1e-8)


@pytest.mark.parametrize("drift", [0.0, -0.8, 9.0])
@pytest.mark.parametrize("t", [0.05, 0.3, 0.31, 2.0])
def test_exit_time_inverts_its_laplace_transform(drift, t):
    def transform(s):
        root = mp.sqrt(drift**2 + 2 * 1.44 * s) / 1.44
        return mp.sinh(0.6 * root) / mp.sinh(2.1 * root)

    with mp.workdps(30):
        exact = mp.invertlaplace(lambda s: transform(s) / s, t) / transform(mp.mpf("1e-25"))
    law = laws.ExitTimeGivenSide(1, -0.6, 1.5, drift, 1.2)
    assert law.cdf(t) == pytest.approx(float(exact), abs=1e-13)


@pytest.mark.parametrize("drift", [-8.0, -1.0, -0.3, 0.0, 2.0, 19.9, 20.1])
@pytest.mark.parametrize("t", [0.03, 0.0499, 0.0501, 1.5])
def test_reflected_passage_inverts_its_laplace_transform(drift, t):
    def transform(s):
        root = mp.sqrt(drift**2 + 2 * s)
        rising = [
            mp.exp(-drift * x) * (root * mp.cosh(root * x) + drift * mp.sinh(root * x))
            for x in (mp.mpf(0.25), mp.mpf(1))
        ]
        return rising[0] / rising[1] / s

    with mp.workdps(30):
        exact = mp.invertlaplace(transform, t)
    assert laws.ReflectedPassageTime(1.0, drift, x0=0.25).cdf(t) == pytest.approx(
        float(exact), abs=1e-11
    )


@pytest.mark.parametrize(
    ("t", "time"), [(0.01, 0.1), (0.3, 0.6), (0.305, 0.61), (0.05, 3.0), (2.95, 3.0), (4.0, 9.0)]
)
@pytest.mark.parametrize("side", [-1, 1])
def test_position_given_exit_is_survival_then_passage(t, time, side):
    lower, upper, sigma = -0.6, 1.5, 1.2
    images = 2 * (upper - lower) * np.arange(-15, 16)[:, None]

    def density(y):
        free = stats.norm(0, sigma * np.sqrt(t)).pdf
        survives = (free(y + images) - free(2 * upper - y + images)).sum(axis=0)
        distance = (upper - y if side > 0 else y - lower) + images
        return survives * (distance * np.exp(-(distance**2) / (2 * sigma**2 * (time - t)))).sum(
            axis=0
        )

    law = laws.PositionGivenExit(t, time, side, lower, upper, volatility=sigma)
    for x in law.ppf([0.001, 0.4, 0.999]):
        exact = gauss(density, lower, x) / gauss(density, lower, upper)
        assert law.cdf(x) == pytest.approx(exact, abs=law.error)
