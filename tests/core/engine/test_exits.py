"""Exits between two bounds: their laws, their edge cases and their refusals."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import rbmcheck
from rbmcheck import laws
from rbmcore import BrownianMotion, GaussMarkov, ReflectedBrownianMotion, Schedule, schemes

INF, OU = math.inf, GaussMarkov.ornstein_uhlenbeck
MANY = {"size": 100_000, "rng": 0}


def assert_mean(draws, truth, error=1e-5):
    assert abs(draws.mean() - truth) < error + 5 * draws.std() / math.sqrt(draws.size)


def assert_same(first, second):
    result = rbmcheck.compare(first, second)
    assert result.passed, result.message


@pytest.mark.parametrize(
    ("process", "bound", "upper", "time"),
    [
        (OU(-10, 1.2), "0.8*exp(-0.8*t)", 0.83232, 0.679704),
        (BrownianMotion(1, 1.34), "1 - t/2", 0.71351, 0.356237),
        (GaussMarkov("t", "1.7956*t", 1), "1 - t/2", 0.71351, 0.356237),
        (BrownianMotion(Schedule([0, 0.3], [1, -0.5])), "1", 0.48318, 0.91890),
    ],
    ids=repr,
)
def test_true_values(process, bound, upper, time):
    exits = process.first_exit(f"-({bound})", bound, size=300_000, rng=0)
    assert_mean(exits.side > 0, upper)
    assert_mean(exits.time, time)


@pytest.mark.parametrize("horizon", [0.4, 3.3, 7.0, INF])
@pytest.mark.parametrize(
    "bound", ["2 + 0.5*cos(2*pi*t)", "2.5 - 2*(mod(t, 1) > 0.7)", Schedule([0, 0.3], [2, 0.2])]
)
def test_the_value_is_where_the_path_is(bound, horizon):
    # Optional stopping, which also holds where a bound jumps past the path.
    exits = BrownianMotion(0.3, 0.8).first_exit(-1.5, bound, 0.1, horizon, **MANY)
    elapsed = np.minimum(exits.time, horizon)
    noise = exits.value - 0.1 - 0.3 * elapsed
    assert_mean(noise, 0.0)
    assert_mean(noise**2 - 0.64 * elapsed, 0.0)
    assert np.array_equal(exits.side == 0, exits.time == INF)


def test_a_far_horizon_is_met_exactly():
    motion = BrownianMotion("cos(2*pi*t)", 1e-3, period=1)
    exits = motion.first_exit(-1e3, INF, horizon=1e6 + 0.25, **MANY)
    assert not exits.side.any()
    rbmcheck.assert_follows(exits.value, stats.norm(0.5 / math.pi, math.sqrt(1 + 0.25e-6)))


def test_bounds_that_part_may_never_be_met():
    exits = BrownianMotion().first_exit("-1 - t", "1 + t", **MANY)
    # Doob's series.
    assert_mean(
        exits.time < INF, 2 * sum((-1) ** (k + 1) * math.exp(-2 * k * k) for k in (1, 2, 3))
    )
    assert np.array_equal(np.isnan(exits.value), exits.side == 0)


def test_a_bound_behind_a_barrier_is_absent():
    queue = ReflectedBrownianMotion(-0.3, 1.2, ceiling=2)
    up, down = queue.first_exit(-1, 1.5, 0.5, **MANY), queue.first_exit(0.2, 3, 0.5, **MANY)
    assert (up.side == 1).all()
    assert (down.value == 0.2).all()
    rbmcheck.assert_follows(up.time, laws.ReflectedPassageTime(1.5, -0.3, 1.2, x0=0.5))
    rbmcheck.assert_follows(down.time, laws.ReflectedPassageTime(1.8, 0.3, 1.2, x0=1.5))
    assert_same(
        queue.first_exit(-1, 3, 0.5, 2.0, **MANY).value, queue.sample(2, 0.5, size=10**5, rng=1)
    )
    assert (queue.first_passage(2.5, size=3) == INF).all()


def test_a_folded_floor_agrees_with_a_pushing_one():
    process, level = OU(-0.7, 0.35, 0.9), "1.6 + 0.3*sin(2*t)"
    folded = process.reflected(b=-0.5).first_passage(level, **MANY)
    pushed = process.reflected_at("0.5 - exp(-0.7*t)").first_passage(level, size=10**5, rng=1)
    assert_same(folded, pushed)


@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_the_scale_does_not_matter(scale):
    bound = f"{scale} * (1 - t/{2 * scale**2})"
    exits = BrownianMotion(1 / scale, 1.34).first_exit(f"-{bound}", bound, **MANY)
    assert_mean(exits.time / scale**2, 0.356237)


def test_bounds_meet_on_a_path_with_little_noise():
    exits = BrownianMotion(0, 1e-7).first_exit("t - 1", "1 - t", size=20_000, rng=0)
    rbmcheck.assert_follows(exits.side * (1 - exits.time) / 1e-7, stats.norm(), tolerance=1e-3)


def test_a_start_on_a_bound_and_no_time():
    exits = BrownianMotion().first_exit(-1, "1 + t", [-1, 0.5, 1], horizon=0, size=3)
    assert [*map(list, vars(exits).values())] == [[0, INF, 0], [-1, 0, 1], [-1, 0.5, 1]]
    assert BrownianMotion().first_exit(-1, "1 + t", size=0).value.shape == (0,)


def test_the_grid_exits_late():
    gridded = schemes.grid_first_exit(BrownianMotion(1), -1, 1, step=0.01, **MANY)
    bound = 1 + 0.5826 * 0.1  # Siegmund's correction
    assert_mean(gridded.time, bound * math.tanh(bound), 0.005)
    assert (gridded.side * gridded.value >= 1).all()


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(-3, 3), st.floats(0.05, 3), st.floats(-0.9, 0.9), st.floats(0.01, 4))
def test_every_exit_is_on_its_bound(drift, volatility, x0, horizon):
    process = OU(-1.5, f"{drift}*cos(t)", volatility)
    time, side, value = vars(
        process.first_exit("t/3 - 1", 1, x0, horizon, size=200, rng=0)
    ).values()
    lower = np.minimum(time, horizon) / 3 - 1
    assert ((time <= horizon) | (side == 0)).all()
    assert ((lower < value) & (value < 1))[side == 0].all()
    assert np.array_equal(value[side != 0], np.where(side > 0, 1, lower)[side != 0])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: BrownianMotion().first_exit("1 + t", "-1"), "start crossed"),
        (lambda: OU(-1).first_exit(-1, 1, x0=2), "enclose the start, 2"),
        (lambda: OU(-1).first_exit(-1, 1, x0=[0, 2], size=2), "in draw 1"),
        (lambda: OU(-1).first_exit(-1, [1, 2], size=2), "upper may be an array only"),
        (lambda: OU(-1).first_exit(-1, 1, horizon=-1), "horizon must be 0 or more"),
        (lambda: OU(-1).first_exit(math.nan, 1), "lower must be a finite number"),
        (
            lambda: ReflectedBrownianMotion(0, ceiling=2).first_passage("3 - t", size=9),
            "level must not rise over the ceiling",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
