"""Exits between two bounds: their laws, their edge cases and their refusals."""

import math
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import rbmcheck
from rbmcheck import laws
from rbmcore import (
    BrownianMotion,
    Diffusion,
    GaussMarkov,
    ReflectedBrownianMotion,
    Schedule,
    schemes,
)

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
        (lambda: OU(-1, "cos(t)").first_passage(1, t0=1e15), "periods of beta"),
        (lambda: OU(-1).first_exit(-1, 1, t0=-1), "t0 must be 0 or more"),
        (lambda: OU(-1).first_passage(1, horizon=1, t0=2), "must not be before t0=2"),
        (lambda: OU(-1).first_exit("t - 1", 1, t0=1.5), "are 0.5 and 1 at t = 1.5"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_an_array_below_the_start_needs_a_floor_at_zero():
    process, levels = GaussMarkov.wiener().reflected_at(1), np.full(20_000, 2.0)
    with pytest.raises(ValueError, match="level below x0 must not be an array"):
        process.first_passage(levels, 3, size=levels.size)
    with pytest.raises(ValueError, match="lower must not be an array"):
        process.first_exit(levels, 4, 3, size=levels.size)
    assert_mean(process.first_passage(levels, 1, size=levels.size, rng=0), 1.0)


def test_a_bound_may_come_to_rest_behind_the_floor_within_a_period():
    queue = ReflectedBrownianMotion("2*cos(2*pi*t)", period=1)
    lower, few = Schedule([0, 1.3], [0.1, -1]), {"size": 20_000, "rng": 0}
    exits = queue.first_exit(lower, 50, 1, 4.0, **few)
    assert exits.time[exits.side != 0].max() <= 1.3
    # The same draws, stopped at 1.3 and continued by hand.
    start = queue.first_exit(0.1, 50, 1, 1.3, size=20_000, rng=1)
    starts = start.value[start.side == 0]
    later = ReflectedBrownianMotion("2*cos(2*pi*(t + 0.3))", period=1)
    assert_same(exits.value[exits.side == 0], later.sample(2.7, starts, size=starts.size, rng=2))


@pytest.mark.parametrize(
    ("process", "lower", "upper", "side"),
    [
        (BrownianMotion(-1), -INF, 2, -1),
        (ReflectedBrownianMotion(1), 0.5, INF, 1),
        (BrownianMotion(1), -INF, "2 + 3*t", 0),
        (ReflectedBrownianMotion(-1), -1, INF, 0),
    ],
)
def test_a_path_that_never_exits_has_a_side_only_if_it_fled(process, lower, upper, side):
    exits = process.first_exit(lower, upper, 1, size=100, rng=0)
    assert set(exits.side[exits.time == INF]) == {side}


def test_a_grid_keeps_under_the_ceiling():
    queue, grid = ReflectedBrownianMotion(1, ceiling=1), {"step": 0.1, "size": 200, "rng": 0}
    assert (schemes.grid_first_passage(queue, "2 + sin(t)/2", horizon=9, **grid) == INF).all()
    assert schemes.grid_first_exit(queue, -1, 0.9, **grid).value.max() == 1.0


@pytest.mark.parametrize("ceiling", [1e-200, 1e200])
def test_a_ceiling_out_of_scale_is_named(ceiling):
    with pytest.raises(ValueError, match=r"^ceiling"):
        ReflectedBrownianMotion(1, ceiling=ceiling).warmup(INF, size=10)


@pytest.mark.parametrize("horizon", [20.3, 1e12, INF])
def test_drifts_of_their_own_follow_a_wave_for_any_time(horizon):
    drifts, few = (-0.05, -1e-5), {"size": 5_000, "rng": 1}
    motion = BrownianMotion(np.tile(drifts, 5_000))
    times = motion.first_passage("2 + sin(3*t)", horizon, size=10_000, rng=0)
    for own, drift in zip(times.reshape(-1, 2).T, drifts, strict=True):
        assert_same(own, BrownianMotion(drift).first_passage("2 + sin(3*t)", horizon, **few))


@pytest.mark.parametrize("kind", [np.array, np.float32, Decimal])
def test_an_infinite_bound_may_be_any_kind_of_number(kind):
    assert BrownianMotion(1).first_exit(kind(-INF), kind(1), rng=0).side == 1


@pytest.mark.parametrize("upper", ["1 + t", "(2*t + 2)/2", lambda t: 1 + t])
def test_a_drift_just_short_of_a_bounds_slope_may_never_exit(upper):
    # Reflecting in the two lines by turns gives Anderson's series for the chance of neither.
    slow, fast = 0.05, 0.95
    never = sum(
        math.exp(-2 * (2 * n * n + n * (slow - fast))) - math.exp(-2 * (2 * n + 1) * (n + slow))
        for n in range(-9, 10)
    )
    exits = BrownianMotion(0.95).first_exit(-1, upper, **MANY)
    assert_mean(exits.side == 0, never)
    assert np.array_equal(np.isnan(exits.value), exits.time == INF)


def test_drifts_on_both_sides_of_a_bounds_slope():
    drifts = np.random.default_rng(0).normal(1, 0.1, 20_000)
    never = BrownianMotion(drifts).first_exit(-1, "1 + t", size=drifts.size, rng=1).side == 0
    assert never.any()
    assert drifts[never].max() < 1


def test_a_queue_can_leave_a_level_and_its_floor_for_good():
    queue, many = ReflectedBrownianMotion(0.5), {"size": 20_000, "level": "1 + t + sin(t)"}
    assert_same(queue.first_passage(rng=0, **many), queue.first_passage(horizon=400, rng=1, **many))


@pytest.mark.parametrize("horizon", [1, INF])
def test_a_bound_that_sinks_under_the_floor_gives_way_to_it(horizon):
    queue = ReflectedBrownianMotion("cos(2*pi*t)", period=1)
    whole = queue.first_exit("0.5 - t", 2, 1, horizon, size=30_000, rng=0)
    early = BrownianMotion("cos(2*pi*t)").first_exit("0.5 - t", 2, 1, 0.5, size=30_000, rng=1)
    going = early.side == 0
    early.time[going] = queue.first_passage(
        2, early.value[going], horizon, t0=0.5, size=int(going.sum()), rng=2
    )
    assert_same(whole.time, early.time)
    assert whole.time[whole.side < 0].max() <= 0.5
    assert whole.value.min() >= 0


def test_a_level_that_comes_down_through_the_ceiling():
    buffer = ReflectedBrownianMotion(0, ceiling=2)
    starts = buffer.sample(1, **MANY)
    later = buffer.first_passage("2 - t", starts, size=starts.size, rng=1)
    assert_same(buffer.first_passage("3 - t", size=30_000, rng=2), 1 + later)


@pytest.mark.parametrize(
    "process",
    [
        OU(-1).reflected_at("cos(t)"),
        OU(-1).reflected_at("sqrt(t)"),
        OU(-1).reflected(0.2, 1),
        GaussMarkov.wiener().reflected_at("t"),
    ],
)
def test_a_constant_far_under_a_moving_floor_is_never_met(process):
    assert (process.first_passage(-5, 1, size=9, rng=0) == INF).all()
    exits = process.first_exit(-5, 1.5, 1, size=10_000, rng=0)
    assert_same(exits.time, process.first_passage(1.5, 1, size=10_000, rng=1))


@pytest.mark.parametrize(
    ("process", "lower", "upper", "side", "value"),
    [
        (Diffusion("-x", ceiling=1), -INF, 2, 0, math.nan),
        (Diffusion(-1, ceiling=1), -INF, 0.5, -1, -INF),
        (BrownianMotion("exp(-t)", "1/(1+t)"), -1, INF, 0, math.nan),
        (BrownianMotion("1/(1+t)", "exp(-t)"), -1, INF, 1, INF),
        (BrownianMotion("-t"), -INF, 1, -1, -INF),
    ],
)
def test_only_a_path_that_tends_to_infinity_ends_there(process, lower, upper, side, value):
    exits = process.first_exit(lower, upper, size=200, rng=0)
    never = exits.time == INF
    assert set(exits.side[never]) == {side}
    np.testing.assert_array_equal(exits.value[never], value)


@pytest.mark.parametrize("t0", [0.3, 2.0, 1e6 + 0.7])
@pytest.mark.parametrize(
    "make",
    [
        lambda t: BrownianMotion(0.4),
        lambda t: BrownianMotion(f"cos(2*pi*{t})", period=1),
        lambda t: ReflectedBrownianMotion(f"cos(2*pi*{t})", period=1, ceiling=3),
        lambda t: OU(-1, f"cos(2*pi*{t})"),
    ],
)
def test_a_later_start_is_a_model_moved_in_time(make, t0):
    moved, many = f"(t + {t0 % 1})", {"x0": 0.6, "size": 4000}
    for horizon in (2.5, INF):
        bounds, others = ((0.1, f"1.5 + 0.3*sin(2*pi*{t})") for t in ("t", moved))
        late = make("t").first_exit(*bounds, horizon=t0 + horizon, t0=t0, rng=0, **many)
        early = make(moved).first_exit(*others, horizon=horizon, rng=1, **many)
        assert_same(late.time - t0, early.time)


@pytest.mark.parametrize("process", [BrownianMotion(), OU(-1), Diffusion("-x"), Diffusion("-x^3")])
def test_times_count_from_zero_and_not_from_the_start(process):
    assert process.first_passage(1, x0=1, t0=3, rng=0) == [3]
    assert process.first_exit(-1, 1, 0.5, horizon=3, t0=3, rng=0).value == [0.5]
    late, early = (
        process.first_passage(0.5, horizon=t0 + 1, t0=t0, size=4000, rng=t0) - t0 for t0 in (3, 0)
    )
    assert_same(late, early)
