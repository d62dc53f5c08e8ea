import numpy as np
import pytest

from rbmcheck import Moments, check

RAW = [2.0, 8.0, 48.0, 384.0]  # of the exponential law with mean 2


def exponential(size, rng):
    return rng.exponential(2.0, size)


def run(law, sampler=exponential, size=100_000, **options):
    return check(sampler, law, size, rng=0, **options)


@pytest.mark.parametrize(
    "law",
    [
        Moments(2, 4),
        Moments(2, max_variance=9),
        Moments(variance=4, kurtosis=9),
        Moments(2, 4, kurtosis=50, bounds=(0, np.inf)),
        Moments.from_raw(RAW),
    ],
)
def test_true_moments_pass(law):
    assert run(law)


@pytest.mark.parametrize(
    ("law", "words"),
    [
        (Moments(2.06, 4), "mean too small"),
        (Moments(1.9, max_variance=9), "mean too large"),
        (Moments(2, 3.6), "variance about the given mean too large"),
        (Moments(2, 4.4, kurtosis=9), "variance about the given mean too small"),
        (Moments(variance=3.5), "variance too large"),
        (Moments(variance=4.6, kurtosis=9), "variance too small"),
        (Moments(2, 4, bounds=(0, 10)), "outside the bounds"),
        (Moments(2, 0), "outside the bounds"),
    ],
)
def test_wrong_moments_fail(law, words):
    assert words in run(law).message


def test_from_raw():
    assert Moments.from_raw(RAW) == Moments(2, 4, kurtosis=9)
    assert Moments.from_raw(RAW[:2]) == Moments(2, 4)


def test_bounds_alone_test_a_probability():
    assert run(Moments(0.3, bounds=(0, 1)), lambda n, r: r.random(n) < 0.3)
    assert not run(Moments(0.3, bounds=(0, 1)), lambda n, r: r.random(n) < 0.315)


@pytest.mark.parametrize("chance", [1e-2, 1e-3, 1e-5])
def test_rate_holds_for_laws_that_defeat_the_central_limit_theorem(chance):
    law, runs = Moments(chance, chance * (1 - chance)), 100
    passed = sum(
        check(lambda n, r: r.random(n) < chance, law, 100, seed, 0.05).passed
        for seed in range(runs)
    )
    assert passed >= runs - 12


def test_says_what_it_cannot_show():
    result = run(Moments(2, 40))
    assert result.passed
    assert "too small cannot be shown" in result.message
    assert result.detectable == 1
    assert len(result.plot().axes) == 1


def test_tolerance_bad_draws_and_order():
    law = Moments.from_raw(RAW)
    assert run(law, lambda n, r: exponential(n, r) + 0.1, tolerance=0.1)
    assert not run(law, lambda n, r: exponential(n, r) + 0.2, tolerance=0.1)
    x = exponential(1000, np.random.default_rng(0))
    assert "look sorted" in check(np.sort(x), law).message
    for bad in (np.nan, np.inf, 1e300):
        assert not check(np.append(x, bad), law)
    assert check([3.0] * 5, Moments(3, 0))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "needs a mean or a variance"),
        ({"mean": 1}, "cannot be tested alone"),
        ({"mean": np.nan, "variance": 1}, "mean must be finite"),
        ({"variance": -1}, "variance must"),
        ({"variance": 1, "kurtosis": 0}, "kurtosis must"),
        ({"mean": 2, "bounds": (0, 1)}, "within the bounds"),
        ({"mean": 2, "bounds": (3, 1)}, "bounds must"),
    ],
)
def test_bad_input(options, words):
    with pytest.raises(ValueError, match=words):
        Moments(**options)
