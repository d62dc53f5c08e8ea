"""A queue with a ceiling."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rbmcheck
from rbmcheck import laws
from rbmcore import ReflectedBrownianMotion as Queue
from rbmcore import Schedule

DRIFT, INF = "3*cos(2*pi*t) - 0.5", math.inf
BUFFER = Queue(DRIFT, period=1, ceiling=1)
MANY = {"size": 100_000, "rng": 0}


def assert_mean(draws, truth):
    assert abs(draws.mean() - truth) < 1e-4 + 5 * draws.std() / math.sqrt(draws.size)


def test_true_values():
    steady = BUFFER.stationary(**MANY)
    later = BUFFER.regulated(1, steady, size=steady.size, rng=1)
    for draws in (steady, later.value, BUFFER.sample(1e9, 0.3, **MANY)):
        assert_mean(draws, 0.63523)
    assert_mean(later.lower, 1.0635)
    assert_mean(later.upper, 0.5635)


def test_a_swing_out_and_back_feels_the_barrier():
    battery = Queue(Schedule([0, 1], [0.7, -0.7]), 0.01, ceiling=1).regulated(2, 0.4, **MANY)
    assert [battery.value.mean(), battery.upper.mean()] == pytest.approx([0.3, 0.1], abs=1e-3)
    reservoir = Queue(Schedule([0, 1], [-0.7, 0.7]), 0.01, ceiling=1)
    day, state = reservoir.regulated(2, 0.6, **MANY), reservoir.state(2, 0.6, **MANY)
    means = [x.mean() for x in (day.value, day.lower, state.value, state.age)]
    assert means == pytest.approx([0.7, 0.1, 0.7, 1.0], abs=1e-3)
    tide = Queue("2*sin(2*pi*t)", 0.04, period=1, ceiling=1)
    assert_mean(tide.sample(1, 0.4, **MANY), 0.3568)


@pytest.mark.parametrize("seed", range(12))
def test_the_law_does_not_depend_on_the_other_times(seed):
    rng = np.random.default_rng(seed)
    swing, noise = rng.choice([-1, 1]) * rng.uniform(0.5, 1), 10 ** rng.uniform(-3, -1)
    queue = Queue(f"{swing}*pi*sin(2*pi*t)", noise, period=1, ceiling=1)
    x0, fine = rng.uniform(0.2, 0.8), np.linspace(0, 2, 17)
    alone, along = (queue.regulated(t, x0, size=2000, rng=rng) for t in ([2], fine))
    for ours, theirs in (
        (queue.sample(2, x0, size=2000, rng=rng), along.value[:, -1]),
        (alone.upper[:, 0] - alone.lower[:, 0], along.upper[:, -1] - along.lower[:, -1]),
    ):
        result = rbmcheck.compare(ours, theirs, tolerance=1e-12)
        assert result.passed, result.message


@pytest.mark.parametrize("ceiling", [None, 0.8, 25.0])
def test_the_pushes_leave_the_free_path(ceiling):
    queue = Queue(Schedule([0, 0.4], [9, -7]), "0.5 + t", ceiling=ceiling)
    value, lower, upper = vars(queue.regulated([0, 0.7, 1.5], 0.5, size=30_000, rng=0)).values()
    free = np.diff(value - lower + upper)
    standard = (free - [1.5, -5.6]) / np.sqrt(np.diff(np.array([0.5, 1.2, 2]) ** 3) / 3)
    rbmcheck.assert_follows(standard.ravel(), laws.Normal())
    assert (np.diff(lower) >= 0).all()
    assert upper.any() == (ceiling == 0.8)


@pytest.mark.parametrize("drift", [0.0, 1e-9, 0.2, -0.8, 30.0])
def test_constant_coefficients_have_a_truncated_exponential(drift):
    queue, rate = Queue(drift, 1.3, ceiling=2), 2 * drift / 1.69 or 1e-300
    for draws in (queue.stationary(**MANY), queue.sample(1e12, size=30_000, rng=0)):
        rbmcheck.assert_follows(np.expm1(rate * draws) / math.expm1(2 * rate), laws.Uniform())


def test_the_age_counts_from_the_floor():
    # With constant coefficients the steady queue is reversible.
    queue = Queue(0.4, 1.2, ceiling=1.5)
    emptying = queue.first_passage(0, queue.stationary(**MANY), size=100_000, rng=1)
    result = rbmcheck.compare(queue.state(1e3, size=50_000, rng=2).age, emptying)
    assert result.passed, result.message
    never = queue.state(0.8, 1.0, **MANY).age == INF
    assert_mean(never, laws.ReflectedPassageTime(1.5, -0.4, 1.2, x0=0.5).sf(0.8))


@pytest.mark.parametrize(("drift", "ceiling"), [(0.0, 1.0), (20.0, 9.0), (-0.6, 2.0)])
def test_the_warm_up_suffices(drift, ceiling):
    queue = Queue(drift, ceiling=ceiling)
    time = queue.warmup(INF, tolerance=0.1, size=20_000, rng=0).time
    steady = np.sort(queue.stationary(**MANY))

    def distance(t):
        warm = np.sort(queue.sample(t, size=steady.size, rng=1))
        return np.abs(np.searchsorted(warm, steady) - np.arange(steady.size)).max() / steady.size

    assert distance(time) < 0.1 < distance(time / 8)


def test_a_ceiling_out_of_reach_changes_nothing():
    wide, none = (Queue("cos(2*pi*t) - 0.5", period=1, ceiling=b) for b in (1000, None))
    assert np.array_equal(wide.stationary(size=9, rng=0), none.stationary(size=9, rng=0))
    assert wide.sample(0.25, 1000, size=1000, rng=0).max() <= 1000
    assert "ceiling" not in repr(none)
    assert pickle.loads(pickle.dumps(wide)).ceiling == 1000


def test_an_overloaded_wide_buffer_is_a_queue_upside_down():
    full = Queue("0.5 - cos(2*pi*t)", period=1, ceiling=1e6).stationary(0.3, size=10_000, rng=0)
    upright = Queue("cos(2*pi*t) - 0.5", period=1).stationary(0.3, **MANY)
    assert rbmcheck.compare(1e6 - full, upright).passed


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.floats(-30, 30), st.floats(1e-3, 3), st.floats(1e-6, 50), st.floats(0, 1))
def test_paths_stay_in_the_buffer(drift, volatility, ceiling, share):
    queue = Queue(f"{drift}*sin(3*t)", volatility, ceiling=ceiling)
    paths = queue.sample([0, 0.1, 0.1, 4], share * ceiling, size=20, rng=0)
    assert ((paths >= 0) & (paths <= ceiling)).all()
    assert (paths[:, 0] == share * ceiling).all()
    assert np.array_equal(paths[:, 1], paths[:, 2])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Queue(1, ceiling=0), "ceiling must be positive"),
        (lambda: Queue(1, ceiling="1 + t"), "ceiling must be a number"),
        (lambda: BUFFER.sample(1, 1.5), "x0 must not be above the ceiling, 1, but is 1.5"),
        (lambda: BUFFER.first_passage(0, 1.5), "x0 must not be above the ceiling"),
        (lambda: BUFFER.stationary(method="localization"), "knows no ceiling"),
        (lambda: BUFFER.regulated(1e9), "too far for a ceiling of 1"),
        (lambda: Queue("t", ceiling=1).stationary(), "period="),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
