"""Exact first passage: both sides, levels out of reach, extreme scales and bad input."""

import math
import signal
import sys
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import ndtr

import rbmcheck
from rbmcore import BrownianMotion, GaussMarkov, ReflectedBrownianMotion, Schedule
from rbmcore._engine import _passage, _route

ou, wiener = GaussMarkov.ornstein_uhlenbeck, GaussMarkov.wiener
PERIODIC = ReflectedBrownianMotion("cos(2*pi*t) - 0.5", period=1)
# In the clock ∫σ² its drift is 1/2.
RECLOCKED = ReflectedBrownianMotion("1 + cos(t)/2", "sqrt(2 + cos(t))", period=math.tau)
CASES = [
    (wiener(0.3), 2.0),
    (wiener(-0.3).reflected_at(0), 2.0),
    (ou(-0.4).reflected(), 2.0),
    (ou(-1.0), "1.7 + 0.3*cos(t)"),
    (PERIODIC, 2.0),
]


def assert_mean(draws, expected):
    assert abs(draws.mean() - expected) < 5 * draws.std() / math.sqrt(draws.size)


@pytest.mark.parametrize(("process", "level"), CASES, ids=repr)
def test_degenerate_calls(process, level):
    assert process.first_passage(level, 1.0, size=0).shape == (0,)
    assert process.first_passage(level, 2.0, size=2).tolist() == [0.0, 0.0]
    assert process.first_passage(level, [1.0, 2.0], 0.0, size=2).tolist() == [math.inf, 0.0]


@pytest.mark.parametrize(("process", "level"), CASES, ids=repr)
def test_draws_depend_on_the_seed_alone(process, level):
    one, three = (process.first_passage(level, 1.0, size=5000, rng=0, workers=n) for n in (1, 3))
    assert np.array_equal(one, three)
    assert np.unique(one).size == one.size


@pytest.mark.parametrize(("process", "level"), CASES, ids=repr)
def test_the_horizon_censors(process, level):
    whole, cut = (process.first_passage(level, 1.0, h, size=20_000, rng=1) for h in (np.inf, 2.3))
    assert ((cut <= 2.3) | (cut == np.inf)).all()
    assert abs(np.mean(cut <= 2.3) - np.mean(whole <= 2.3)) < 5 * math.sqrt(0.5 / cut.size)


def test_each_draw_has_its_own_start_and_side():
    x0 = np.tile([0.0, 1.0, 1.5, 3.5], 10_000)
    times = ReflectedBrownianMotion(-0.5).first_passage(1.5, x0, size=x0.size, rng=0).reshape(-1, 4)
    for column, start in enumerate([0.0, 1.0]):
        assert_mean(times[:, column], 2 * (math.exp(1.5) - math.exp(start) - (1.5 - start)))
    assert not times[:, 2].any()
    assert_mean(times[:, 3], 4.0)


def test_the_sign_of_h2_does_not_matter():
    plain, flipped = (
        GaussMarkov(0, f"{sign}sinh(t)", f"{sign}exp(-t)").first_passage(-1, size=99, rng=0)
        for sign in "+-"
    )
    np.testing.assert_allclose(plain, flipped)


@pytest.mark.parametrize("scale", [1e-8, 1e8])
@pytest.mark.parametrize("level", ["1.5*{s}", "{s}*(1.5 + 0.3*cos(t/{s}))"])
def test_time_and_space_rescale(scale, level):
    def draw(s):
        process = ou(-1 / s, 0.4, 0.9 * math.sqrt(s)).reflected_at(-0.2 * s)
        return process.first_passage(level.format(s=s), size=10_000, rng=0) / s

    assert_mean(draw(scale) - draw(1.0)[::-1], 0.0)


@pytest.mark.parametrize("rate", [1e-17, -1e-17])
def test_a_vanishing_rate_is_the_wiener_process(rate):
    assert_mean(ou(rate).reflected().first_passage(4.5, 3, size=20_000, rng=0), 11.25)


def test_a_tiny_distance_is_resolved():
    times = GaussMarkov(0, "sinh(t)", "exp(-t)").first_passage(1e-8, size=20_000, rng=0)
    assert_mean(times < 1e-16, 2 * ndtr(-1))


def test_a_floor_that_falls_away_leaves_the_free_process():
    # After t = 70 the floor is below -1e30.
    above, free = (
        p.first_passage(2.0, size=10_000, rng=0) for p in (ou(-1.0).reflected(-1, -9), ou(-1.0))
    )
    assert_mean(above - free[::-1], 0.0)


@pytest.mark.parametrize(
    ("process", "level", "x0", "chance"),
    [
        (wiener(-0.5), 1.0, 0.0, math.exp(-1)),
        (wiener(0.5), -1.0, 0.0, math.exp(-1)),
        (GaussMarkov(0, "t", 1), "1 + t/2", 0.0, math.exp(-1)),
        (ou(0.5), 1.0, 0.3, ndtr(0.3) / ndtr(1.0)),
        (ou(0.5), -0.5, -1.0, ndtr(-1.0) / ndtr(-0.5)),
        # |W| reaches 1 + t/2 with chance 2 Σ (-1)^(k+1) exp(-k²).
        (wiener().reflected(), "1 + t/2", 0.0, 2 * (math.exp(-1) - math.exp(-4) + math.exp(-9))),
        (RECLOCKED, 0.0, 1.0, math.exp(-1)),
    ],
    ids=repr,
)
def test_never_is_decided_where_it_can_be(process, level, x0, chance):
    assert_mean(np.isfinite(process.first_passage(level, x0, size=40_000, rng=0)), chance)


def test_levels_that_cannot_be_reached():
    assert wiener().reflected().first_passage(-1.0, 2.0)[0] == math.inf
    assert ou(-1.0).reflected().first_passage(-1.0, 2.0)[0] == math.inf
    assert ReflectedBrownianMotion(-1e9).first_passage(1.0, 0.0, 1e6)[0] == math.inf


@pytest.mark.parametrize(
    ("process", "level"),
    [
        (wiener().reflected(), "1 + t*t"),
        (GaussMarkov("cos(t) - t", "t", 1), 2.0),
        (ou(-1.0), 31.0),
        (PERIODIC, 99.0),
    ],
    ids=repr,
)
def test_an_undecided_level_asks_for_a_horizon(process, level, monkeypatch):
    monkeypatch.setattr(_route, "OPEN_BUDGET", 1 << 18)
    monkeypatch.setattr(_passage, "MAX_PIECES", 1 << 10)
    with pytest.raises(ValueError, match="give a finite horizon"):
        process.first_passage(level, size=10**6, rng=0)
    assert np.isinf(process.first_passage(level, horizon=9.0, size=100, rng=0)).any()


@pytest.mark.parametrize("level", ["1 - t", "1 - t*t", "1e6*(1 - t*t)", "sqrt(max(1 - t, 0))"])
def test_a_level_that_meets_the_floor_is_passed_by_then(level):
    times = wiener(-3.0).reflected_at(0).first_passage(level, size=500, rng=0)
    assert 0 < times.min() < times.max() <= 1


@pytest.mark.parametrize("level", [Schedule([0, 2.5], [99, 0]), lambda t: 99.0 * (t < 2.5)])
@pytest.mark.parametrize("horizon", [2.5, math.inf])
def test_a_level_that_jumps_past_the_path_is_met_then(level, horizon):
    assert (PERIODIC.first_passage(level, 0.0, horizon, size=20, rng=0) == 2.5).all()


@pytest.mark.parametrize("drift", [1.0, "1 + cos(2*pi*t)/9"])
@pytest.mark.parametrize("level", [Schedule([0, 0.5], [3.2, 9]), Schedule([0.5, 0.9], [9, 3.2])])
def test_a_schedule_repeats_as_for_the_free_process(drift, level):
    free, queue = (
        kind(drift, 1e-6, period=1).first_passage(level, size=3, rng=0)
        for kind in (BrownianMotion, ReflectedBrownianMotion)
    )
    assert ((queue > 3.1) & (queue < 3.3)).all()
    np.testing.assert_allclose(queue, free, rtol=1e-4)


@pytest.mark.parametrize("drift", [0.4, "0.4 + cos(2*pi*t)"])
@pytest.mark.parametrize("level", [Schedule([0, 0.7], [0, 1]), "0.5 + sin(2*pi*t)/2"])
def test_never_is_decided_under_a_repeating_level(drift, level):
    queue = ReflectedBrownianMotion(drift, period=1).first_passage(level, 2, size=20_000, rng=0)
    lowered = Schedule(level.times, level.values - 2) if callable(level) else f"{level} - 2"
    free = BrownianMotion(drift, period=1).first_passage(lowered, size=20_000, rng=1)
    assert_mean(np.exp(-queue / 9) - np.exp(-free / 9), 0.0)


def test_a_last_change_on_the_edge_of_a_period_is_kept():
    queue = ReflectedBrownianMotion("cos(2*pi*t/0.3) - 1", period=0.3)  # 3 * 0.3 < 0.9
    assert queue.first_passage(Schedule([0, 0.9], [50, 0]), 0, 5, rng=0)[0] == 0.9


def test_a_level_on_the_floor_but_for_rounding_is_reached():
    times = wiener(0.1).reflected(0.2).first_passage("0.3*t", 1, size=10_000, rng=0)
    assert_mean(times, 5.0)


def test_memory_beyond_the_result_does_not_grow():
    def extra(size):
        tracemalloc.start()
        times = wiener(1.0).first_passage(1, size=size, rng=0, workers=1)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak - times.nbytes

    assert extra(200_000) + 10_000 > extra(2_000_000) < 1_000_000


def test_a_bridge_is_followed_to_its_end():
    times = GaussMarkov(0, "t", "1 - t").first_passage(0.5, 0.0, 1.0, size=20_000, rng=0)
    assert_mean(np.isfinite(times), math.exp(-0.5))


def test_a_clock_that_all_but_stops():
    times = GaussMarkov("t", "t^9", 1).reflected_at(0).first_passage(1e-3, size=20, rng=0)
    np.testing.assert_allclose(times, 1e-3, rtol=1e-8)


def test_a_clock_that_is_lost_in_rounding_leaves_the_path_where_it_is():
    # By the time that the level comes near, the path has all but stopped at a standard normal.
    times = GaussMarkov(0, "1 - exp(-t)", 1).first_passage("9 - t/10", 0, 200, size=20_000, rng=0)
    rbmcheck.assert_follows(9 - times / 10, stats.norm())
    early, late = (
        GaussMarkov(0, h1, 1).first_passage("1 + sqrt(t)", 0, 1, size=20_000, rng=seed)
        for seed, h1 in enumerate(["t", "t + 1"])
    )
    assert rbmcheck.compare(early, late).passed


def test_a_function_is_read_afresh_on_each_call():
    process, height = wiener(1.0, 1e-3), [1.0]

    def level(t):
        return height[0]

    assert process.first_passage(level, rng=0) == pytest.approx(1.0, abs=0.01)
    height[0] = 2.0
    assert process.first_passage(level, rng=0) == pytest.approx(2.0, abs=0.01)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.floats(-9, 2), st.floats(-5, 5), st.floats(0.01, 10), st.floats(-2, 2), st.floats(0, 3))
def test_times_are_positive_or_censored(alpha, beta, sigma, wave, x0):
    process = ou(alpha, beta, sigma).reflected_at(lambda t: wave * np.sin(t))
    times = process.first_passage("3.5 - t/3", x0, 5.0, size=20, rng=0)
    assert ((times > 0) & ((times <= 5) | (times == np.inf))).all()


@pytest.mark.skipif(sys.platform == "win32", reason="needs an interval timer")
def test_an_interrupt_stops_one_very_costly_draw():
    process = ou(-1.0)
    process.first_passage(1.0)
    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_REAL, 0.3)
    try:
        with pytest.raises(KeyboardInterrupt):
            process.first_passage(30.0, 0.0, 1e15)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: wiener().first_passage(math.nan), "level must be"),
        (lambda: wiener().first_passage(1, 0, -1), "horizon must be 0 or more"),
        (lambda: wiener().first_passage(1, [0, 0], size=3), "x0 must be one value"),
        (lambda: wiener().first_passage(0, workers=0), "workers"),
        (lambda: wiener().first_passage("9 + sqrt(2 - t)", 0, 3), "level must be finite"),
        (lambda: wiener().first_passage("1/(1.1 - t)", size=99, rng=0), r"finite.* t = 1\.1"),
        (lambda: ReflectedBrownianMotion(-1, "0*t").first_passage(1), "volatility must be pos"),
        (lambda: PERIODIC.first_passage(1, -0.5), "x0 must not be below the boundary"),
        (lambda: GaussMarkov(0, "sin(t)", 1).first_passage(1e-9, 0, 5), r"h1/h2 .* t = 1\.57"),
        (lambda: GaussMarkov(0, "sin(t)", 1).first_passage(9), r"h1/h2 .* t = 1\.5"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
