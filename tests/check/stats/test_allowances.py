"""True draws pass however they were stored, and each allowance still leaves faults to be seen."""

import numpy as np
import pytest
from scipy import special, stats

from rbmcheck import Joint, Moments, assert_follows, check, compare, laws

NORMAL = laws.Normal()
Z = np.random.default_rng(0).standard_normal(30_000)


def bfloat16(x):
    bits = x.astype("f4").view("u4")
    return ((bits + 0x7FFF + ((bits >> 16) & 1)) & 0xFFFF0000).view("f4")


WIDENED = {
    "bfloat16": lambda x: bfloat16(x).astype("f8"),
    "as bfloat16": lambda x: (x.astype("f4").view("u4") & 0xFFFF0000).view("f4"),  # cut short
    "float16": lambda x: x.astype("f2").astype("f8"),
    "as float16": lambda x: x.astype("f2").astype("f4"),
}


@pytest.mark.parametrize("words", WIDENED)
@pytest.mark.parametrize(("mean", "deviation"), [(0, 1), (700, 30), (0, 1e-5)])
def test_sixteen_bits_widened(words, mean, deviation):
    law, store = laws.Normal(mean, deviation), WIDENED[words]
    assert words in assert_follows(store(mean + deviation * Z), law, rng=0).notes[0]
    assert compare(store(mean + deviation * Z[::2]), mean + deviation * Z[1::2], rng=0)
    if deviation >= 1:
        assert not check(store(mean + deviation * (Z + 0.5)), law, rng=0)


def test_native_bfloat16():
    x = Z.astype(pytest.importorskip("ml_dtypes").bfloat16)
    assert "bfloat16" in assert_follows(x, NORMAL, rng=0).notes[0]
    assert compare(x[::2], Z[1::2], rng=0)
    assert check(x.reshape(-1, 2), Joint([NORMAL, Moments(0, 1)]), rng=0)


@pytest.mark.parametrize("bits", [8, 11])
def test_a_coarse_generator_is_not_a_short_float(bits):
    assert not check(np.floor(special.ndtr(Z) * 2**bits) / 2**bits, laws.Uniform(), rng=0)


@pytest.mark.parametrize(("kind", "sigma"), [("f4", 30), ("f2", 5)])
def test_short_floats_that_overflow(kind, sigma):
    x, law = np.exp(sigma * Z), laws.as_law(stats.lognorm(sigma))
    with np.errstate(over="ignore"):
        short, wrong = x.astype(kind), np.where(Z > 2, np.inf, x).astype(kind)
    assert np.isinf(short).any()
    assert_follows(short, law, rng=0)
    assert_follows(-short.astype("f8"), laws.Affine(law, scale=-1), rng=0)
    assert compare(short[::2], x[1::2], rng=0)
    assert not check(wrong, law, rng=0)


def test_an_infinite_short_float_that_is_no_overflow():
    assert "infinite draw" in check(np.append(Z, np.inf).astype("f4"), NORMAL, rng=0).message


def test_subnormal_floats_are_not_called_decimals():
    for seed in range(10):
        x = np.random.default_rng(seed).gamma(0.02, size=300).astype("f4")
        for stored in (x, x.astype("f8")):
            notes = assert_follows(stored, stats.gamma(0.02), rng=0).notes
            assert notes == ("Draws are stored as float32, which is allowed for.",)


def test_one_long_whole_number_does_not_make_the_rest_short_floats():
    x = np.rint(stats.cauchy(0, 400).ppf(special.ndtr(Z)))
    x[np.argmax(x)] = 12_345_678
    assert_follows(x, stats.cauchy(0, 400), rng=0)


@pytest.mark.parametrize("scale", [7e3, 7e7])
def test_decimals_that_only_the_smallest_draws_show(scale):
    law = stats.gamma(0.12, scale=scale)
    assert "12 decimals" in assert_follows(law.ppf(special.ndtr(Z)).round(12), law, rng=0).message


def test_round_numbers_that_fit_a_short_float_by_chance():
    law = stats.gamma(0.12, loc=-1425, scale=7500)
    x = law.rvs(60, random_state=np.random.default_rng(379775167))
    assert_follows(np.char.mod("%.3g", x).astype(float), law, rng=0)


def test_a_move_by_the_whole_tolerance():
    law = stats.lognorm(20, loc=0.22, scale=0.05)
    assert_follows(law.ppf(special.ndtr(Z)) - 0.22, law, rng=0, tolerance=0.22)


def test_short_floats_that_were_then_scaled():
    x = np.random.default_rng(0).standard_normal(200_000).astype("f4") * np.float64(1.7)
    assert "`tolerance`" in check(x, laws.Normal(0, 1.7), rng=0).message
    assert_follows(x, laws.Normal(0, 1.7), rng=0, tolerance=1e-6)


@pytest.mark.parametrize("kind", ["f8", "f4"])
def test_a_support_that_earlier_columns_set(kind):
    steps = [stats.beta(0.2, 0.4), lambda e: stats.beta(0.2, 0.2, scale=1 - e[:, 0])]
    shares = np.random.default_rng(1).dirichlet([0.2] * 3, 20_000)
    shares[0] = 1.0, 1e-20, 1e-20  # as happens once in some millions of draws
    x = shares.astype(kind)
    assert_follows(x[:, :2], Joint(conditionals=steps), rng=0)
    assert_follows(x, Joint(conditionals=[*steps, lambda e: laws.Normal(1 - e.sum(1), 0)]), rng=0)
    x[1, :2] = 0.5, 0.501
    assert not check(x[:, :2], Joint(conditionals=steps), rng=0)


def test_shares_that_often_round_to_one():
    steps = [stats.beta(0.05, 0.1), lambda e: stats.beta(0.05, 0.05, scale=1 - e[:, 0])]
    x = np.random.default_rng(0).dirichlet([0.05] * 3, 5000)[:, :2]
    assert_follows(x, Joint(conditionals=steps), rng=0)


@pytest.mark.parametrize("mean", [1e2, 2e4, 1e6, 1e9])
def test_raw_moments_far_from_zero(mean):
    law = Moments.from_raw([mean, mean**2 + 1, mean**3 + 3 * mean, mean**4 + 6 * mean**2 + 3])
    result = assert_follows(mean + Z, law, rng=0)
    assert not check(mean + 10 + Z, law, rng=0)
    assert ("Only the mean" in result.message) == check(mean + 1.2 * Z, law, rng=0).passed


def test_tolerance_may_depend_on_the_place():
    k, other = np.random.default_rng(0).poisson(1, (2, Z.size))
    ramp, options = np.linspace(0, 1, Z.size), {"rng": 0, "tolerance": 1e-9}
    x = k + 1e-9 * ramp
    assert_follows(x, stats.poisson(1), **options)
    assert_follows(x, Moments(1, 1), **options)
    assert_follows(x[:, None], Joint(conditionals=[stats.poisson(1)]), **options)
    assert_follows(2 + 1e-9 * ramp, laws.Discrete([2], [1]), **options)
    assert compare(x, other, **options)
    assert_follows(Z + 0.4 * ramp - 0.2, NORMAL, rng=0, tolerance=0.2)
    x[1::10] = x[:-1:10]
    assert "serial dependence" in check(x, stats.poisson(1), **options).message
    linked = (Z[1:] + 0.1 * Z[:-1]) / 1.01**0.5
    assert "serial dependence" in check(linked, NORMAL, rng=0, tolerance=1e-4).message


def test_a_cdf_good_to_ten_decimals():
    def stretched(x):
        return (special.ndtr(x) * (1 + 1.8e-10) - 0.9e-10).clip(0, 1)

    for cdf in (lambda x: special.ndtr(x).round(10), stretched):
        for far in (6.5, -6.5):
            assert_follows(np.append(Z, far), cdf, rng=0)
            assert_follows(np.append(Z, far) + 1, laws.Affine(laws.as_law(cdf), shift=1), rng=0)
    assert not check(np.append(Z, 12.0), special.ndtr, rng=0)
    assert not check(np.append(special.ndtr(Z), 1.001), lambda x: np.clip(x, 0, 1), rng=0)
