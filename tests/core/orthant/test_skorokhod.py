import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rbmcore import OrthantRBM, schemes

TANDEM = OrthantRBM([-1, 0], np.eye(2), [[0, 1], [0, 0]])
cases = given(seed=st.integers(0, 2**32), dimension=st.integers(1, 6))
quick = settings(derandomize=True, deadline=None, max_examples=40)


def network_and_path(seed, dimension):
    rng = np.random.default_rng(seed)
    routing = rng.random((dimension, dimension)) ** 3
    routing *= rng.uniform(0, 0.98, (dimension, 1)) / routing.sum(axis=1, keepdims=True)
    path = rng.normal(-0.2, 1, (30, dimension)).cumsum(axis=0)
    process = OrthantRBM(np.zeros(dimension), np.eye(dimension), routing)
    return process, path - path[0] + rng.random(dimension), rng


@quick
@cases
def test_reflection_solves_the_skorokhod_problem(seed, dimension):
    process, free, _ = network_and_path(seed, dimension)
    reflected = process.reflect(free)
    regulator = np.linalg.solve(np.eye(dimension) - process.routing.T, (reflected - free).T).T
    pushes = np.diff(regulator, axis=0, prepend=0)
    assert reflected.min() >= 0
    assert pushes.min() > -1e-10
    assert np.abs(pushes * reflected).max() < 1e-9


@quick
@cases
def test_knots_added_on_straight_pieces_change_nothing(seed, dimension):
    process, free, _ = network_and_path(seed, dimension)
    fine = np.arange(8 * (len(free) - 1) + 1) / 8
    finer = np.column_stack([np.interp(fine, np.arange(len(free)), column) for column in free.T])
    np.testing.assert_allclose(process.reflect(finer)[::8], process.reflect(free), atol=1e-10)


@quick
@cases
def test_lipschitz_constant_holds(seed, dimension):
    process, free, rng = network_and_path(seed, dimension)
    other = free + 0.1 * rng.choice([-1, 1], free.shape) * (np.arange(len(free)) > 0)[:, None]
    moved = np.abs(process.reflect(other) - process.reflect(free)).max()
    assert moved <= 0.1 * process.lipschitz + 1e-10


def test_the_tandem_breaks_the_papers_constant():
    # Its spectral radius is 0, so the paper's constant is 1.
    flat = np.array([[0, 0], [-5, -10], [-10, 0]])
    moved = TANDEM.reflect(flat + np.array([[0, 0], [-1, -1], [1, 1]]))
    assert np.abs(moved - TANDEM.reflect(flat)).max() == 4
    assert TANDEM.lipschitz == 5


def test_a_long_tandem_is_reflected_one_station_after_another():
    dimension = 300
    process = OrthantRBM(np.zeros(dimension), np.eye(dimension), np.eye(dimension, k=1))
    free = np.random.default_rng(0).normal(size=(10, dimension)).cumsum(axis=0)
    free -= free[0]
    idle = 0.0
    for column, reflected in zip(free.T, process.reflect(free).T, strict=True):
        netput = column - idle
        idle = np.maximum.accumulate(-netput)
        np.testing.assert_allclose(reflected, netput + idle, atol=1e-10)


@quick
@cases
def test_an_euler_step_is_the_reflection_of_a_straight_step(seed, dimension):
    process, free, _ = network_and_path(seed, dimension)
    start, far = free[0], 100.0
    rises = schemes.euler(process, 1, steps=1, x0=far, size=20, rng=seed) - far
    draws = schemes.euler(process, 1, steps=1, x0=start, size=20, rng=seed)
    expected = [process.reflect([start, start + rise])[1] for rise in rises]
    np.testing.assert_allclose(draws, expected, atol=1e-10)


@pytest.mark.parametrize("steps", [3, 130])
def test_euler_far_from_the_faces_is_the_free_path(steps):
    size, t, drift = 20_000, 0.7, np.array([-1, 0.5, 2])
    covariance = np.array([[2, 0, -0.9], [0, 0.5, 0.3], [-0.9, 0.3, 1.5]])
    process = OrthantRBM(drift, covariance, np.eye(3, k=1))
    rises = schemes.euler(process, t, steps, x0=100, size=size, rng=0) - 100
    white = np.linalg.solve(np.linalg.cholesky(t * covariance), (rises - t * drift).T)
    assert np.abs(white.mean(axis=1)).max() < 5.5 / np.sqrt(size)
    assert np.abs(np.cov(white) - np.eye(3)).max() < 5.5 * np.sqrt(2 / size)


def test_euler_is_the_fluid_path_when_noise_is_slight():
    fluid = OrthantRBM([-1, 0.25], 1e-30 * np.eye(2), [[0, 0.5], [0, 0]])
    draws = schemes.euler(fluid, 3, steps=7, x0=[[1, 2], [4, 0]], size=2, rng=0)
    np.testing.assert_allclose(draws, [[0, 1.75], [1, 0.75]], atol=1e-12)


@pytest.mark.parametrize(
    ("path", "message"),
    [([1, 2], "shape"), ([[-1, 0]], "start in the orthant"), ([[0, np.nan]], "finite")],
)
def test_bad_paths(path, message):
    with pytest.raises(ValueError, match=message):
        TANDEM.reflect(path)
