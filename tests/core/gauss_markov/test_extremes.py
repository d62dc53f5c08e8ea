"""The maximum and the minimum of a Gauss-Markov process."""

import math

import numpy as np
import pytest

import rbmcheck
from rbmcheck import laws
from rbmcore import BrownianMotion, GaussMarkov

OU = GaussMarkov.ornstein_uhlenbeck


def rows(extreme):
    return np.column_stack([extreme.value, extreme.time, extreme.end])


def assert_same(first, second):
    result = rbmcheck.compare(first, second)
    assert result.passed, result.message


def test_the_chance_that_a_reverting_process_stays_below_its_mean():
    # In its own clock that is a Brownian motion which stays below a constant.
    highest = OU(-1.3, 0.65, 0.8).maximum(1.5, x0=-0.4, size=20_000, rng=0).value
    clock = 0.64 * math.expm1(2 * 1.3 * 1.5) / 2.6
    chance = math.erf(0.9 / math.sqrt(2 * clock))
    rbmcheck.assert_follows(1.0 * (highest < 0.5), laws.Discrete([0, 1], [1 - chance, chance]))


@pytest.mark.parametrize("name", ["maximum", "minimum"])
def test_a_triple_with_a_plain_clock_is_brownian_motion(name):
    ours = getattr(GaussMarkov("sin(t)", "0.49*t", 1), name)(3, 0.2, size=5000, rng=0)
    theirs = getattr(BrownianMotion("cos(t)", 0.7), name)(3, x0=0.2, size=50_000, rng=1)
    assert_same(rows(ours), rows(theirs))


@pytest.mark.parametrize(("time", "space", "centre"), [(1e-8, 1e8, 0), (1e8, 1e-7, 1)])
def test_units_and_the_start_time_change_nothing(time, space, centre):
    process = OU(-1 / time, centre / time, space / math.sqrt(time))
    scaled = rows(process.minimum(5 * time, centre, 2 * time, size=4000, rng=0))
    plain = rows(OU(-1).minimum(3, size=4000, rng=1))
    assert_same((scaled - [centre, 2 * time, centre]) / [space, time, space], plain)


def test_with_no_noise_it_is_the_peak_of_the_mean():
    peak = OU(-1, "cos(t) + sin(t)", 1e-12).maximum(6, size=5, rng=0)
    assert rows(peak) == pytest.approx(np.tile([1, math.pi / 2, math.sin(6)], (5, 1)), abs=1e-5)


def test_a_jump_counts_on_both_sides():
    process = GaussMarkov("t - 5*(t >= 1)", "1e-20*t", 1)
    assert rows(process.maximum(2, rng=0)) == pytest.approx(np.array([[1, 1, -3]]))
    assert rows(process.minimum(2, rng=0)) == pytest.approx(np.array([[-4, 1, -3]]))


def test_no_time_no_draws_and_threads():
    assert rows(OU(-1).maximum(2, [1, 3], 2, size=2)).tolist() == [[1, 2, 1], [3, 2, 3]]
    assert OU(-1).minimum(1, size=0).value.shape == (0,)
    one, two = (rows(OU(-1).maximum(1, size=300, rng=0, workers=n)) for n in (1, 2))
    assert np.array_equal(one, two)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: OU(-1).maximum(math.inf), "t must be a finite number"),
        (lambda: OU(-1).maximum(1, t0=2), "t must be 2 or more"),
        (lambda: OU(-1).maximum(1e14 + 3, t0=1e14), "takes to revert"),
        (lambda: OU(-1e5).minimum(-2e9 + 1e-4, t0=-2e9), "takes to revert"),
        (lambda: OU(-1).first_passage("1 + 1/(1 + t)", t0=1e14), "takes to revert"),
        (lambda: GaussMarkov("sin(t)", "t", 1).maximum(1e14 + 3, t0=1e14), "periods of m"),
        (lambda: OU(1).maximum(1000), "overflows"),
        (lambda: OU(-1).minimum(1, [0, 1], size=3), "x0 must be one value"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
