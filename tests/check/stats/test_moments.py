import numpy as np
import pandas as pd
import pytest

from rbmcheck import Joint, Moments, check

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
        ({"mean": [1, 2], "variance": [1, -1]}, "column 1: variance must"),
        ({"mean": [1, 2], "variance": [1, 1, 1]}, "the same columns"),
        ({"mean": {"a": 1}, "variance": {"b": 1}}, "the same columns"),
        ({"mean": [[1, 2], [3]], "variance": 1}, "rows of one length"),
        ({"mean": [], "variance": 1}, "is empty"),
    ],
)
def test_bad_input(options, words):
    with pytest.raises(ValueError, match=words):
        Moments(**options)


# Case 00020 of the SBML stochastic test suite, at t = 0 to 50, to the digits that it publishes.
MEANS = (10 * -np.expm1(-0.1 * np.arange(51))).round(6)
DEVIATIONS = np.sqrt(MEANS).round(6)
OVER_TIME = Moments(MEANS, DEVIATIONS**2)


def immigration(size, rng, death=0.1, start=0):
    counts, stays = [np.full(size, start)], np.exp(-death)
    for _ in range(50):
        counts.append(rng.binomial(counts[-1], stays) + rng.poisson((1 - stays) / death, size))
    return np.column_stack(counts)


@pytest.mark.parametrize("size", [100, 10_000])
def test_a_right_simulation_is_conclusive_over_time(size):
    assert [*MEANS[[10, 50]], *DEVIATIONS[[10, 50]]] == pytest.approx(
        [6.321206, 9.93262, 2.514201, 3.151606], abs=1.1e-6
    )
    result = run(OVER_TIME, immigration, size)
    assert result.passed
    assert result.conclusive
    assert result.margins.shape == (51, 2)


def test_wrong_simulations_over_time():
    assert "mean too small" in run(OVER_TIME, lambda n, r: immigration(n, r, 0.11), 1000).message
    late = immigration(1000, np.random.default_rng(0))
    late[7, 0] = 1
    assert check(late, OVER_TIME).message.startswith("Failed: column 0: 1 draw")


@pytest.mark.parametrize("noise", [0, 0.8])
def test_too_little_noise_is_never_conclusive(noise):
    x = MEANS + noise * (immigration(2000, np.random.default_rng(0)) - MEANS)
    result = check(x, OVER_TIME, rng=0)
    assert result.passed
    assert not result.conclusive
    assert "the variance is" in result.message
    assert not check(x, Moments(MEANS, DEVIATIONS**2, kurtosis=4.1), rng=0)


def test_a_count_that_is_rightly_constant_is_conclusive():
    result = check(np.zeros(1000), Moments(1e-5, 1e-5), rng=0)
    assert result.passed
    assert result.conclusive


def test_columns_go_by_name_or_by_index():
    x = np.random.default_rng(0).normal([[0, 1, 2], [3, 4, 5]], 1, (500, 2, 3))
    means = np.arange(6).reshape(2, 3)
    assert check(x, Moments(means, 1)).conclusive
    assert check(x, Moments(means + (means == 5), 1)).message.startswith("Failed: column [1, 2]")
    frame = pd.DataFrame(x[:, 0], columns=["a", "b", "c"])
    assert check(frame, Moments(pd.Series({"c": 2, "a": 0, "b": 1}), {"a": 1, "b": 1, "c": 1}))
    assert check(frame, Moments([0, 1, 3], 1)).message.startswith("Failed: c: mean too small")
    for law, words in ((Moments(means.T, 1), "the law names"), (Moments([0, 1], 1), "is for 2")):
        with pytest.raises(ValueError, match=words):
            check(x, law)
    with pytest.raises(ValueError, match="for one column"):
        Joint([Moments([0, 1], 1)])
