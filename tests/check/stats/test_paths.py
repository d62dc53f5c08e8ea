import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from rbmcheck import check, laws
from rbmcheck.laws._solver import _position_solver
from rbmcheck.laws._solver._leap import log_chance

H = 0.05
TIMES = H * np.arange(1, 101)
OU = laws.Kolmogorov("-x")


def walk(size, steps, rate=1.0, euler=False, rng=0):
    keep = 1 - rate * H if euler else math.exp(-rate * H)
    spread = math.sqrt(H if euler else (1 - keep**2) / (2 * rate))
    x = spread * np.random.default_rng(rng).standard_normal((size, steps))
    x[:, 0] += keep * 0.5
    for k in range(1, steps):
        x[:, k] += keep * x[:, k - 1]
    return x


@pytest.fixture(scope="module")
def law():
    return OU.path(TIMES, 0.5)


def test_euler_fails_where_exact_paths_pass(law):
    assert check(walk(10_000, 100, euler=True), law, rng=0).p_value < 1e-40
    exact = check(walk(2000, 100), law, rng=0)
    assert exact.passed
    assert exact.detectable < 0.015
    assert "steps: serial correlation" in [row["test"] for row in exact.rows]


def test_a_drift_whose_errors_cancel_in_the_pool_fails(law):
    assert "parameters" in check(walk(500, 100, rate=1.4), law, rng=0).message


def test_the_detectable_error_fails(law):
    """Each step's normal is shifted by just enough to move its CDF that far."""
    exact = walk(200, 100)
    shift = 2 * stats.norm.ppf(0.5 + check(exact, law, rng=0).detectable / 2)
    offsets = shift * math.sqrt((1 - math.exp(-2 * H)) / 2) * np.cumsum(np.exp(H - TIMES))
    assert not check(exact + offsets, law, rng=0, tests="ks")


def test_detect_chooses_the_number_of_paths(law):
    result = check(lambda size, rng: walk(size, 100, rng=rng), law, rng=0, detect=0.03)
    assert result.passed
    assert 0.028 < result.detectable <= 0.03


@pytest.mark.parametrize(
    "store", [np.float32, np.float16, *(lambda x, d=d: x.round(d) for d in (1, 3))]
)
def test_rounding_is_allowed_for(law, store):
    result = check(store(walk(500, 100)), law, rng=0)
    assert result.passed
    assert "allowed for" in result.message


@pytest.mark.parametrize("column", [0, 50, 99])
@pytest.mark.parametrize("value", [np.nan, np.inf, 8.0, -1e6, 1e308])
def test_one_wild_draw_fails(law, value, column):
    paths = walk(50, 100)
    paths[7, column] = value
    assert not check(paths, law, rng=0)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.floats(0.1, 2), st.floats(0.01, 2), st.floats(0.01, 50), st.floats(-12, 12))
def test_the_bound_on_a_long_step_is_a_bound(sigma, h, x, z):
    equation = laws.Kolmogorov("0.3*x", f"{sigma}*x", domain=(0, np.inf))._equation
    y = x * math.exp((0.3 - sigma**2 / 2) * h + sigma * math.sqrt(h) * z)
    truth = stats.norm.logsf(z if y > x else -z)
    assert log_chance(equation, np.array([0, h]), x, y) >= truth


def test_a_floor_and_a_column_for_the_start():
    law = laws.Kolmogorov(0, floor=0).path([0, 0.1, 0.2, 0.3], 0.2)
    steps = np.random.default_rng(0).normal(0, 0.1**0.5, (3000, 4))
    steps[:, 0] = 0.2
    free = steps.cumsum(axis=1)
    assert check(np.abs(free), pickle.loads(pickle.dumps(law)), rng=0)
    assert not check(np.maximum(free, 0), law, rng=0)
    assert "outside the support" in check(free, law, rng=0).message
    assert "at time 0" in check(np.abs(free) + 0.01, law, rng=0).message


@pytest.mark.parametrize("drift", ["4*t", lambda t, x: 4 * t])
def test_steps_differ_when_the_equation_depends_on_time(drift):
    times = np.array([0.5, 1.0])
    noise = np.random.default_rng(0).normal(0, 0.5**0.5, (1000, 2)).cumsum(axis=1)
    law = laws.Kolmogorov(drift, tolerance=1e-3).path(times)
    assert check(noise + 2 * times**2, law, rng=0)
    assert not check(noise + times, law, rng=0)


@pytest.mark.parametrize("drift", ["-x", lambda t, x: -x])
def test_equal_steps_are_solved_once(drift, monkeypatch):
    solves, solve = [], _position_solver.transition
    monkeypatch.setattr(
        _position_solver, "transition", lambda *a: solves.append(a[2:4]) or solve(*a)
    )
    assert check(walk(5, 20), laws.Kolmogorov(drift, tolerance=1e-3).path(TIMES[:20], 0.5), rng=0)
    assert len(solves) == len(set(solves)) > 0


@pytest.mark.parametrize("times", [[], [0], 1.0, [1, 1], [2, 1], [-1, 1], [1, np.nan], [[1, 2]]])
def test_bad_times(times):
    with pytest.raises(ValueError, match="times must"):
        OU.path(times)


def test_the_wrong_width_is_refused(law):
    with pytest.raises(ValueError, match="each of 100 times, but has 3"):
        check(walk(10, 3), law)


def test_starts_that_cannot_be_solved_are_refused(monkeypatch):
    law = laws.Kolmogorov("-x", tolerance=1e-3).path(TIMES[:20], 0.5)

    def give_up(*_):
        raise ValueError("out of reach")

    # Only the starts from 0 to 2 are solved by now.
    monkeypatch.setattr(_position_solver, "transition", give_up)
    with pytest.raises(ValueError, match=r"cannot be solved for.*out of reach"):
        check(walk(500, 20), law, rng=0)
    with pytest.raises(ValueError, match="first step"):
        OU.path([1.0])
