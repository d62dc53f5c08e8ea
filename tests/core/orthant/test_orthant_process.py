import _thread
import pickle
import re
import threading
import time
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rbmcore import OrthantRBM, schemes

EYE, NONE = np.eye(2), np.zeros((2, 2))
TANDEM = OrthantRBM([-1, 0], EYE, [[0, 1], [0, 0]])
LOOP = OrthantRBM([-1, -1], EYE, [[0, 0.5], [0.5, 0]])
CORRELATED = OrthantRBM([-1, -1], [[1, -0.4], [-0.4, 2]], [[0, 0.5], [0.3, 0]])


def crowd(dimension):
    """A network whose draws are very costly: all stations are correlated, and nearly closed."""
    others = 1 - np.eye(dimension)
    return OrthantRBM(-np.ones(dimension), 1 - 0.8 * others, 0.99 * others / (dimension - 1))


@pytest.mark.parametrize("method", [CORRELATED.sample, CORRELATED.sample_exact])
def test_shapes_seeds_and_workers(method):
    one, two = (method(0.3, [0.5, 1], size=70, rng=4, workers=workers) for workers in (1, 3))
    assert (one.value.shape, one.error.shape, one.cells.shape) == ((70, 2), (70,), (70,))
    np.testing.assert_array_equal(one.value, two.value)
    assert len(np.unique(one.value)) == 140
    assert method(1, size=0).value.shape == (0, 2)


@pytest.mark.parametrize("method", [TANDEM.sample, TANDEM.sample_exact])
def test_time_zero_is_the_start(method):
    starts = np.array([[0, 1.5], [2, 0], [3, 4]])
    draws = method(0, starts, size=3)
    np.testing.assert_array_equal(draws.value, starts)
    assert not draws.error.any()


def test_several_times():
    draws = LOOP.sample([0, 0.5, 0.5, 2], [1, 2], 1e-8, size=5, rng=0)
    assert draws.value.shape == (5, 4, 2)
    assert (draws.value[:, 0] == [1, 2]).all()
    np.testing.assert_array_equal(draws.value[:, 1], draws.value[:, 2])
    assert LOOP.sample([], size=5).value.shape == (5, 0, 2)


def test_one_station_takes_numbers():
    draws = OrthantRBM(-1, 1e-20, 0).sample(1, x0=[0.5, 3], size=2)
    np.testing.assert_allclose(draws.value, [[0], [2]], atol=1e-8)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers(0, 2**32), st.integers(1, 4), st.booleans(), st.sampled_from([1e-3, 1, 300]))
def test_refining_keeps_a_path_inside_its_earlier_bounds(seed, dimension, correlated, t):
    rng = np.random.default_rng(seed)
    shape = dimension, dimension
    routing = rng.random(shape) * (rng.random(shape) < 0.6) * 0.9 / dimension
    factor = np.diag(rng.uniform(0.5, 2, dimension)) + correlated * np.tril(
        rng.normal(size=shape), -1
    )
    process = OrthantRBM(rng.normal(-0.5, 1, dimension), factor @ factor.T, routing)
    start = rng.exponential(size=dimension) * rng.integers(0, 2, dimension)
    tolerances = np.sqrt(t) * np.array([3, 0.3, 1e-2, 1e-4 if correlated else 1e-9])
    stages = process.refine([t / 3, t], tolerances, start, size=2, rng=rng)
    for k, stage in enumerate(stages):
        assert (stage.error > 0).all()
        assert (stage.error <= tolerances[k]).all()
        assert stage.value.min() >= 0
        for earlier in stages[:k]:
            moved = np.abs(stage.value - earlier.value).max(axis=(1, 2))
            assert (moved <= earlier.error).all()


@pytest.mark.parametrize("process", [TANDEM, LOOP, CORRELATED])
@pytest.mark.parametrize("t", [1e-9, 1, 1e7])
def test_the_least_tolerance_named_is_reached(process, t):
    with pytest.raises(ValueError, match="what doubles can hold") as refusal:
        process.sample(t, tolerance=1e-300)
    least = float(re.search(r"at least (\S+),", str(refusal.value))[1])
    assert least < 1e-12 * max(t, np.sqrt(t))
    assert process.sample(t, tolerance=least, size=4, rng=1).error.max() <= least


@pytest.mark.parametrize("scale", [2.0**-27, 2.0**27])
def test_scaling_changes_neither_draws_nor_cost(scale):
    scaled = OrthantRBM(CORRELATED.drift / scale, CORRELATED.covariance, CORRELATED.routing)
    plain = CORRELATED.sample(1, 0.25, 1e-4, size=5, rng=3)
    draws = scaled.sample(scale**2, 0.25 * scale, 1e-4 * scale, size=5, rng=3)
    np.testing.assert_array_equal(draws.value / scale, plain.value)
    np.testing.assert_array_equal(draws.cells, plain.cells)


def test_work_sent_back_to_its_own_station_only_rescales_the_regulator():
    looping = OrthantRBM(LOOP.drift, EYE, [[0.5, 0.25], [0.125, 0.75]])
    draws = looping.sample(1, size=5, rng=1)
    np.testing.assert_array_equal(draws.value, LOOP.sample(1, size=5, rng=1).value)


def test_cost_grows_with_the_logarithm_of_the_tolerance():
    coarse, fine = LOOP.refine(1, [1e-5, 1e-10], size=200, rng=0)
    assert fine.cells.mean() < 3 * coarse.cells.mean() < 300
    assert TANDEM.sample(10, tolerance=1e-9, size=1000, rng=0).cells.mean() < 20


def test_exact_draws_finish_on_the_tandem():
    assert not TANDEM.sample_exact(1, [1, 1], size=5000, rng=0).error.any()


@pytest.mark.parametrize("budget", [1, 4, 7, 10])
def test_flagged_draws_still_enclose_a_true_draw(budget):
    size, rng = 40_000, np.random.default_rng(budget)
    gamma, uniform = rng.gamma(1.5, 0.5, size), rng.random(size)
    stationary = np.column_stack([gamma * (1 - uniform**2), 2 * gamma * uniform])
    draws = TANDEM.sample_exact(1, stationary, budget, size=size, rng=rng)
    assert np.mean(draws.error > 0) > 0.05
    assert draws.cells.max() <= budget
    levels, band = np.linspace(0, 3, 61), np.sqrt(np.log(2 / 1e-7) / (2 * size))
    first, error, law = draws.value[:, :1], draws.error[:, None], -np.expm1(-2 * levels)
    assert ((first + error <= levels).mean(axis=0) <= law + band).all()
    assert ((first - error <= levels).mean(axis=0) >= law - band).all()


def test_a_draw_that_finishes_with_cells_to_spare_does_not_depend_on_the_budget():
    for seed in range(100):
        small, large = (LOOP.sample_exact(1, 0.5, budget, rng=seed) for budget in (15, 10**6))
        assert large.error[0] == 0
        if small.error[0] == 0 and small.cells[0] < 15:
            np.testing.assert_array_equal(small.value, large.value)


def test_a_draw_that_outgrows_memory_is_refused_or_flagged():
    with pytest.raises(ValueError, match=r"more than 0\.1 MB.*raise memory"):
        crowd(3).sample(1, memory=1e5, rng=0)
    draws = crowd(3).sample_exact(1, memory=1e5, size=3, rng=0)
    assert (draws.error > 0).all()
    assert np.isfinite(draws.value).all()


@pytest.mark.parametrize("memory", [2e6, 8e6])
def test_memory_keeps_to_its_limit(memory):
    process = crowd(4)
    process.sample(0)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="MB"):
            process.sample(1, memory=memory, rng=0)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 0.5 * memory < peak < 1.02 * memory


@pytest.mark.parametrize(("stations", "size", "cells"), [(20, 10, 4000), (50, 1, 60_000)])
def test_a_long_correlated_line_fits(stations, size, cells):
    routing = np.eye(stations, k=1)
    covariance = 2 * np.eye(stations) - routing - routing.T
    line = OrthantRBM(-np.eye(stations)[0], covariance, routing)
    draws = line.sample(10, tolerance=0.1, size=size, rng=0, workers=1)
    assert draws.error.max() <= 0.1
    assert draws.cells.mean() < cells


@pytest.mark.parametrize(
    "draw",
    [
        lambda process, effort: process.sample(effort, tolerance=1e-6),
        lambda process, effort: process.sample_exact(effort, budget=10**12, size=50),
        lambda process, effort: process.stationary(tolerance=1e-3, size=effort),
        lambda process, effort: schemes.euler(process, 1, steps=1 + effort * 10**12),
    ],
)
def test_ctrl_c_stops_a_costly_draw_and_its_threads(draw):
    process, before = crowd(300), set(threading.enumerate())
    draw(process, 0)
    threading.Timer(0.3, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        draw(process, 1)
    for _ in range(3000):
        if not set(threading.enumerate()) - before:
            break
        time.sleep(0.01)
    assert not set(threading.enumerate()) - before


def test_immutable_and_picklable():
    drift = np.array([-1.0, 0.0])
    process = OrthantRBM(drift, EYE, TANDEM.routing)
    drift[0] = 5
    with pytest.raises(AttributeError):
        process.drift = drift
    with pytest.raises(ValueError, match="read-only"):
        process.routing[0, 0] = 1
    copy = pickle.loads(pickle.dumps(process))
    np.testing.assert_array_equal(copy.sample(1, rng=0).value, TANDEM.sample(1, rng=0).value)


@pytest.mark.parametrize(
    ("drift", "covariance", "routing", "message"),
    [
        ([0, 0], [[1, 0.5], [0.4, 1]], NONE, "covariance must be symmetric"),
        ([0, 0], [[1, 2], [2, 1]], NONE, "positive definite.*-1"),
        ([0, 0], [[1, 1], [1, 1]], NONE, "positive definite"),
        ([0, 0], [[1, 0], [0, -1]], NONE, "positive definite"),
        ([0, 0], EYE, [[0, -0.1], [0, 0]], r"negative entry, but \[0, 1\] is -0.1"),
        ([0, 0], EYE, [[0, 1], [1, 0]], "spectral radius is 1"),
        ([0, 0], EYE, [[0.3, 0.7], [0.1, 0.9]], "spectral radius is 1"),
        ([0, 0], EYE, [[0, 4], [1, 0]], "spectral radius is 2"),
        ([0, 0], EYE, [[1.5, 0], [0, 0]], "spectral radius is 1.5"),
        ([0, 0, 0], EYE, NONE, r"covariance must have shape \(3, 3\)"),
        ([0, 0], EYE, [0, 0], "routing must have shape"),
        ([0, 0], EYE, [[0, 0], [0]], "routing must be numbers"),
        ([], [], [], "drift must hold"),
        (np.zeros(1001), EYE, NONE, "1 to 1000 stations"),
        ([0, np.nan], EYE, NONE, "drift must be finite"),
        ([0, 1e200], EYE, NONE, "drift must be at most"),
    ],
)
def test_bad_networks(drift, covariance, routing, message):
    with pytest.raises(ValueError, match=message):
        OrthantRBM(drift, covariance, routing)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: TANDEM.sample(1, [1, -1]), "x0 must lie in the orthant"),
        (lambda: TANDEM.sample(1, -1), "x0 must lie in the orthant"),
        (lambda: TANDEM.sample(1, [1, 1, 1], size=3), "x0 must be a number, or have shape"),
        (lambda: TANDEM.sample(1, [1, np.inf]), "x0 must be finite"),
        (lambda: TANDEM.sample(1, 1e12), "what doubles can hold"),
        (lambda: TANDEM.sample(1, tolerance=0), "tolerance must be positive"),
        (lambda: TANDEM.sample(1, tolerance=np.nan), "tolerance must be"),
        (lambda: TANDEM.sample([2, 1]), "t must be increasing"),
        (lambda: TANDEM.sample(np.inf), "t must be"),
        (lambda: TANDEM.sample(1e200), "t must be"),
        (lambda: TANDEM.sample(np.arange(10**6)), "too little for 2 stations at 1,000,000 times"),
        (lambda: TANDEM.sample(1, size=10**12), "memory"),
        (lambda: TANDEM.sample(1, memory=200), "memory=200 bytes is too little"),
        (lambda: TANDEM.sample(1, memory=-1), "memory must be positive"),
        (lambda: TANDEM.refine(1, [1e-3, 1e-2]), "falling"),
        (lambda: TANDEM.sample_exact(-1), "t must be"),
        (lambda: TANDEM.sample_exact([1, 2]), "t must be"),
        (lambda: TANDEM.sample_exact(1, budget=0), "budget must be"),
        (lambda: schemes.euler(TANDEM, 1, steps=0), "steps must be"),
    ],
)
def test_bad_calls(call, message):
    with pytest.raises(ValueError, match=message):
        call()
