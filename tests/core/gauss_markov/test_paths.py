"""Paths of Gauss-Markov processes: shapes, seeds, extreme parameters and bad input."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import truncnorm

from rbmcore import GaussMarkov, Schedule

ou, wiener = GaussMarkov.ornstein_uhlenbeck, GaussMarkov.wiener
OU = ou(-1.7, 0.6, 0.9)
OU_TRIPLE = GaussMarkov("0.6*(1 - exp(-1.7*t))/1.7", "0.81*sinh(1.7*t)/1.7", "exp(-1.7*t)")
PROCESSES = [
    OU,
    OU_TRIPLE,
    OU.reflected(0, -0.2),
    OU.reflected(0.5, -0.2),
    OU.reflected_at(0),
    OU_TRIPLE.reflected_at("-sin(3*t)"),
    wiener(-0.4, 1.3).reflected_at(Schedule([0, 1], [0, -1])),
]


def assert_mean(draws, expected):
    assert abs(draws.mean() - expected) < 5 * draws.std() / math.sqrt(draws.size)


@pytest.mark.parametrize("process", PROCESSES, ids=repr)
def test_shapes_and_degenerate_times(process):
    assert process.sample(1.0, 0.5, size=3).shape == (3,)
    assert process.sample([1.0, 2.0], 0.5, size=0).shape == (0, 2)
    assert process.sample([], 0.5, size=3).shape == (3, 0)
    assert process.sample(0.0, [0.5, 0.7], size=2).tolist() == [0.5, 0.7]
    path = process.sample([0.3, 0.8, 0.8], 0.5, t0=0.3, rng=0)[0]
    assert path[0] == 0.5 != path[1] == path[2]


@pytest.mark.parametrize("process", PROCESSES, ids=repr)
def test_draws_depend_on_the_seed_alone(process):
    copy = pickle.loads(pickle.dumps(process))
    draws = process.sample([0.5, 1.5], 0.5, size=40_000, rng=3, workers=1)
    assert np.array_equal(draws, copy.sample([0.5, 1.5], 0.5, size=40_000, rng=3, workers=3))
    assert np.unique(draws[:, 1]).size == len(draws)
    with pytest.raises(AttributeError):
        process.m = 0


@pytest.mark.parametrize(("a", "b"), [(0, 0.4), (0.5, -0.2), (-0.5, 0.2)])
def test_the_named_process_is_its_triple(a, b):
    named, triple = (p.reflected(a, b).sample([0.5, 2], 1, size=99, rng=0) for p in (OU, OU_TRIPLE))
    np.testing.assert_allclose(named, triple, atol=1e-12)


def test_one_seed_gives_the_first_path_the_same_noise_in_every_method():
    t = np.linspace(0, 20, 200)
    free = wiener().sample(t, 1.0, rng=4)[0]
    folded, pushed = (
        wiener().reflected().sample(t, 1.0, method=method, rng=4)[0]
        for method in ("reflection", "skorokhod")
    )
    assert free.min() < 0
    np.testing.assert_allclose(folded, np.abs(free))
    assert (np.diff(pushed - free) > -1e-12).all()


@pytest.mark.parametrize("rate", [0.0, 1e-17, -1e-17])
def test_a_vanishing_rate_is_the_wiener_process(rate):
    draws = [
        p.reflected(0.3, -1).sample([1, 2], 0.5, size=50, rng=0)
        for p in (ou(rate, 0.6, 0.9), wiener(0.6, 0.9))
    ]
    np.testing.assert_allclose(*draws, atol=1e-12)


@pytest.mark.parametrize("t", [800.0, 1e6, 1e20])
def test_a_long_time_gives_the_stationary_law(t):
    centre, spread = 0.6 / 1.7, 0.9 / math.sqrt(3.4)
    for process, floor in [
        (OU, -np.inf),
        (OU.reflected(), centre),
        (OU.reflected(-1.0), -np.inf),
        (OU.reflected_at(0.9), 0.9),
    ]:
        law = truncnorm((floor - centre) / spread, np.inf, centre, spread)
        assert_mean(process.sample([1.0, t], 1.0, size=20_000, rng=1)[:, 1], law.mean())


def test_a_moving_boundary_is_followed_only_as_far_back_as_it_matters():
    process = ou(-1.0).reflected_at(math.cos)
    late = process.sample(2e5 * math.pi, 1.0, size=20_000, rng=0)
    assert_mean(late - process.sample(6 * math.pi, 1.0, size=20_000, rng=1), 0.0)


def test_a_boundary_far_above_the_mean_holds_an_exponential_layer():
    assert_mean(ou(-1.0).reflected_at(1e4).sample(1e6, 1e4, size=5000, rng=0) - 1e4, 0.5e-4)


def test_a_distant_boundary_changes_nothing():
    draws = ou(-1.0).reflected_at("-1e20*(2 + cos(t))").sample(3.0, size=20_000, rng=0)
    assert_mean(draws**2, -0.5 * math.expm1(-6))


@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_time_and_space_rescale(scale):
    def draw(s):
        process = ou(-1.7 / s, 0.6, 0.9 * math.sqrt(s)).reflected_at(f"{s}*sin(3*t/{s})")
        return process.sample(2 * s, s, size=200, rng=0) / s

    np.testing.assert_allclose(draw(scale), draw(1.0), atol=1e-7)


@pytest.mark.parametrize("boundary", [Schedule([0, 1], [-9, 9]), "18*(t >= 1) - 9"])
def test_a_boundary_that_jumps_carries_the_path(boundary):
    before, at = wiener().reflected_at(boundary).sample([0.999, 1], size=50, rng=0).T
    assert (before < 8).all()
    assert (at == 9).all()


@settings(derandomize=True, deadline=None, max_examples=25)
@given(
    st.floats(-30, 1), st.floats(-5, 5), st.floats(0.01, 10), st.floats(-3, 3), st.floats(1e-9, 9)
)
def test_paths_stay_above_any_boundary(alpha, beta, sigma, height, t):
    times = np.array([0.5 * t, t])
    process = ou(alpha, beta, sigma).reflected_at(lambda t: height * np.sin(t))
    draws = process.sample(times, size=20, rng=0)
    assert np.isfinite(draws).all()
    assert (draws >= height * np.sin(times)).all()


def test_a_clock_that_levels_off_is_valid():
    assert_mean(GaussMarkov(0, "1 - exp(-t)", 1).sample(50.0, size=20_000, rng=0) ** 2, 1.0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: GaussMarkov(0, "sin(t)", 1).sample(3), r"h1/h2 must increase.* t = 1\.57"),
        (lambda: GaussMarkov(0, "sin(t)", 1).sample(7), r"h1/h2 must increase.* t = 1\.57"),
        (lambda: GaussMarkov(0, "min(t, 1)", 1).sample(3), r"h1/h2 must increase.* t = 1\.0"),
        (lambda: GaussMarkov(0, lambda t: 1.0, 1).sample(3), "h1/h2 must increase"),
        (lambda: GaussMarkov(0, "t", -1), "h1/h2 must increase"),
        (lambda: GaussMarkov(0, "t", 0), "h2 must not be 0"),
        (lambda: GaussMarkov(0, "t", "1 - t").sample(2), "h2 must keep one sign.* t = 1"),
        (lambda: GaussMarkov("1/(t - 1)", "t", 1).sample(2.1), "m must be finite.* t = 1"),
        (lambda: wiener(0, -1), "sigma must be positive"),
        (lambda: ou(math.nan), "alpha must be a finite number"),
        (lambda: ou(1.0).sample(1e6), "overflows"),
        (lambda: OU.reflected(1.0).sample(1e6), "boundary overflows"),
        (lambda: OU.sample([2, 1]), "t must be increasing"),
        (lambda: OU.sample(1, t0=2), "t must be 2 or more"),
        (lambda: OU.sample(1, size=10**12), "GB"),
        (lambda: OU.reflected_at("t").sample(3, [5, 1], 2, size=2), "is 1 .* is 2, at t = 2"),
        (lambda: OU.reflected_at("log(1 - t)").sample(3), "boundary must be finite"),
        (lambda: OU.reflected_at(None), "boundary must be"),
        (lambda: OU.reflected(1.0).sample(1, method="reflection"), "needs .*a=0"),
        (lambda: OU.reflected_at(0).sample(1, method="skorokhod"), "needs .*reflected"),
        (lambda: OU.reflected().sample(1, method="euler"), "method must be one of"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("t", [5.0, 100.0])
def test_an_explosive_process_held_at_its_floor_keeps_its_noise(t):
    # Nothing escapes, and the height's density is proportional to exp(h² - 16 h).
    heights = ou(1.0).reflected_at(-8).sample(t, -8, size=5000, rng=0) + 8
    h = (np.arange(4000) + 0.5) / 1000
    assert_mean(heights, np.average(h, weights=np.exp(h * h - 16 * h)))


def test_a_bend_survives_a_huge_variance():
    def draw(sigma, t):
        unit = sigma * math.sqrt(t)
        process = wiener(0, sigma).reflected_at(f"{unit}*sin(3*t/{t})")
        return process.sample(t, size=10_000, rng=0) / unit

    assert_mean(draw(1e100, 1e40) - draw(1.0, 1.0)[::-1], 0.0)
