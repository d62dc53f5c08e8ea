"""Shapes, limits and errors. The laws are checked by the catalogue."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import rbmcheck
from rbmcheck import laws
from rbmcore import BrownianBridge, BrownianMotion, ReflectedBrownianMotion, Schedule, schemes
from rbmcore._engine import _passage
from rbmcore._engine._windows import Way
from rbmcore._process import model_of

PERIODIC = ReflectedBrownianMotion("cos(2*pi*t) - 0.5", period=1)
QUEUES = [ReflectedBrownianMotion(-0.5), PERIODIC, ReflectedBrownianMotion("sin(t)", "1 + t")]


@pytest.mark.parametrize("queue", QUEUES)
def test_shapes_and_time_zero(queue):
    assert queue.sample(1).shape == (1,)
    assert queue.sample([1], size=3).shape == (3, 1)
    assert queue.sample([1, 2], size=0).shape == (0, 2)
    assert queue.sample([], size=2).shape == (2, 0)
    assert queue.sample(0, x0=[1, 2], size=2).tolist() == [1, 2]
    path = queue.sample([0, 1, 1], x0=3, size=5)
    assert (path[:, 0] == 3).all()
    assert (path[:, 1] == path[:, 2]).all()
    assert queue.state(0, x0=[0, 2], size=2).age.tolist() == [0, math.inf]


def test_a_bridge_is_pinned_at_each_draws_own_ends():
    bridge = BrownianBridge([1, 2], [-3, 4], 2.5)
    assert bridge.sample([0, 1, 2.5], size=2)[:, [0, 2]].tolist() == [[1, -3], [2, 4]]
    assert (bridge.maximum(size=2).value > [1, 4]).all()
    assert (bridge.minimum(size=2).value < [-3, 2]).all()


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    st.floats(-20, 20),
    st.floats(0, 30),
    st.floats(0, 0.95),
    st.floats(1e-6, 1e4),
    st.sampled_from([1.0, -1.0]),
)
def test_an_extreme_bounds_both_ends(mean, swing, wobble, t, sign):
    motion = BrownianMotion(f"{mean} + {swing}*sin(t)", f"1 + {wobble}*cos(t)", period=math.tau)
    peak = (motion.maximum if sign > 0 else motion.minimum)(t, size=200, rng=0)
    assert (sign * peak.value >= np.maximum(sign * peak.end, 0)).all()
    assert ((peak.time >= 0) & (peak.time <= t)).all()


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.lists(st.floats(1e-3, 50), min_size=1, max_size=5), st.booleans(), st.booleans())
def test_windows_hold_the_integrals(steps, backwards, periodic):
    times = np.cumsum(steps)
    motion = BrownianMotion(
        "2*cos(t) - 0.3", "sqrt(2 + sin(t))", period=math.tau if periodic else None
    )
    model, edges = model_of(motion), np.append(0, times)
    (tree, windows, roots), (rises, deviations) = (
        model.windows(times, Way(backwards)),
        model.increments(times),
    )
    nodes = tree.nodes[roots["node"]]
    for found in (np.add.reduceat(nodes["rise"] * roots["unit"], windows["first"]), rises):
        np.testing.assert_allclose(found, np.diff(2 * np.sin(edges) - 0.3 * edges), atol=1e-10)
    for found in (
        np.add.reduceat(nodes["variance"] * roots["unit"] ** 2, windows["first"]),
        deviations**2,
    ):
        np.testing.assert_allclose(found, np.diff(2 * edges - np.cos(edges)), atol=1e-10)


def test_a_tiny_time_keeps_its_spread():
    rbmcheck.assert_follows(PERIODIC.sample(1e-20, size=10**4, rng=0), stats.halfnorm(scale=1e-10))


def test_a_volatility_may_touch_zero():
    # In the clock t² / 2 this has drift -1.
    draws = ReflectedBrownianMotion("-t", "sqrt(t)").sample(2, size=10**5, rng=0)
    rbmcheck.assert_follows(draws, laws.ReflectedBrownian(-1, t=2), rng=0)


def test_a_jump_in_a_callable_is_the_schedule():
    jumping = ReflectedBrownianMotion(lambda t: 2.0 if t < 0.7 else -3.0)
    scheduled = ReflectedBrownianMotion(Schedule([0, 0.7], [2, -3]))
    draws = [queue.sample(1, size=99, rng=0) for queue in (jumping, scheduled)]
    np.testing.assert_allclose(*draws, rtol=1e-9)


def test_heavy_traffic_takes_the_exponential_limit():
    draws = ReflectedBrownianMotion("cos(2*pi*t) - 1e-7", period=1).stationary(size=10**5, rng=0)
    rbmcheck.assert_follows(draws, stats.expon(scale=5e6), rng=0, tolerance=1 / math.pi)


def test_passage_edge_cases():
    assert BrownianMotion(-1).first_passage(0, size=2).tolist() == [0, 0]
    assert BrownianMotion().first_passage("t", size=1).tolist() == [0]
    assert BrownianMotion().first_passage(1, horizon=0).tolist() == [math.inf]
    drop = Schedule([0, 0.3], [100, -100])
    assert BrownianMotion().first_passage(drop, horizon=0.3) == pytest.approx(0.3)
    assert BrownianMotion().first_passage(drop, horizon=0.29) == math.inf


@pytest.mark.parametrize(("drift", "t"), [("1 - t", 1e9), ("2 - exp(t)", 100)])
def test_a_late_plunge_leaves_the_maximum_alone(drift, t):
    motion = BrownianMotion(drift)
    peak, early = motion.maximum(t, size=10**4, rng=0), motion.maximum(8, size=10**4, rng=1)
    assert rbmcheck.compare(peak.value, early.value).passed
    assert rbmcheck.compare(motion.maximum(math.inf, size=10**4, rng=2).value, early.value).passed
    assert peak.end == pytest.approx(motion.sample(t)[0], rel=1e-9)


def test_the_end_after_a_plunge_keeps_its_noise():
    ends = BrownianMotion("t - 1", 2).minimum(1e4, size=10**4, rng=0).end
    rbmcheck.assert_follows(ends, stats.norm(5e7 - 1e4, 200))


@pytest.mark.parametrize(
    ("drift", "level", "time"), [("t", 5e7, 1e4), ("exp(t)", 1e6, math.log(1e6 + 1))]
)
def test_passage_under_a_growing_drift(drift, level, time):
    times = BrownianMotion(drift).first_passage(level, size=10**4, rng=0)
    speed = time if drift == "t" else level
    rbmcheck.assert_follows(times, stats.norm(time, math.sqrt(time) / speed))


@pytest.mark.parametrize("level", [1, 100])
def test_passage_under_a_growing_volatility(level):
    times = BrownianMotion(0, "exp(t)").first_passage(level, size=10**4, rng=0)
    rbmcheck.assert_follows(np.expm1(2 * times) / 2, stats.levy(scale=level**2))


def test_a_steep_fall_keeps_the_queue_exponential():
    draws = ReflectedBrownianMotion("-exp(t)").sample(100, size=10**4, rng=0)
    rbmcheck.assert_follows(draws * 2 * math.exp(100), stats.expon())


def test_a_level_whose_square_underflows():
    assert BrownianMotion("1 + t").first_passage(1e-200, rng=0) == 0


def test_noise_below_rounding_ends_the_search():
    assert BrownianMotion("cos(t)", 1e-30).maximum(3, rng=0).value == pytest.approx(1)
    assert BrownianMotion("cos(t)", 1e-30).first_passage(0.5, 3) == pytest.approx(math.pi / 6)
    peak = BrownianMotion("exp(-t)", "exp(-2*t)").maximum(50, size=10**3, rng=0)
    rbmcheck.assert_follows(peak.end, stats.norm(1, 0.5))


@pytest.mark.parametrize("level", ["50 - 100*(t >= 365)", lambda t: 50 - 100 * (t >= 365)])
def test_a_level_that_changes_late_is_not_periodic(level):
    motion = BrownianMotion("cos(2*pi*t)", 0.1, period=1)
    assert motion.first_passage(level, 400, size=5, rng=0) == pytest.approx(365)


def test_a_callable_level_may_leave_its_cycle_briefly():
    def level(t):
        return 50 - 100 * (abs(t - 7.525) < 0.025)

    motion = BrownianMotion("cos(2*pi*t)", 0.1, period=1)
    assert motion.first_passage(level, 10, size=5, rng=0) == pytest.approx(7.5)


def test_jumps_one_rounding_apart():
    motion = BrownianMotion(Schedule([0, 0.3], [0, 1]), 0.01)
    level = Schedule([0, 0.1 + 0.2], [1, 1000])
    assert (motion.first_passage(level, 1, size=20, rng=0) == math.inf).all()


def test_a_callable_is_not_read_far_past_the_horizon():
    motion = BrownianMotion(lambda t: [1.0, 2.0, 3.0][int(t)], 1e-9)
    assert motion.first_passage(2, horizon=2.5, rng=0) == pytest.approx(1.5)


def test_the_variance_of_a_polynomial_volatility():
    _, [deviation] = model_of(BrownianMotion(0, "t^11")).increments(np.ones(1))
    assert deviation**2 == pytest.approx(1 / 23, rel=1e-12)


@pytest.mark.parametrize("method", ["auto", "algorithm1", "algorithm2"])
def test_a_surge_after_a_calm_holds_the_maximum(method):
    motion = BrownianMotion(Schedule([0, 1, 2, 2.4], [-30, 0, 100, -100]))
    assert motion.maximum(2.8, method, size=20, rng=0).time == pytest.approx(2.4, abs=0.01)


def test_a_passage_that_cannot_be_decided_asks_for_a_horizon(monkeypatch):
    monkeypatch.setattr(_passage, "MAX_PIECES", 1 << 12)
    with pytest.raises(ValueError, match="give a finite horizon"):
        BrownianMotion("cos(t) - 0.5").first_passage(3, size=100, rng=0)


@pytest.mark.parametrize("t", [200, math.inf])
def test_warmup_brackets_the_true_quantile(t):
    warmup = PERIODIC.warmup(t, tolerance=0.011713, size=10**6, rng=0)  # P(age > 16)
    low, high = warmup.interval
    assert low < warmup.time < high < warmup.bound
    assert abs(warmup.time - 16) < 1.5 * (high - low)  # six standard errors


def test_warmup_bound_is_the_papers():
    bound = ReflectedBrownianMotion(-0.5, 2).warmup(1e6, tolerance=0.05, size=10).bound
    assert bound == pytest.approx((stats.norm.isf(0.025) * 2 / 0.5) ** 2)


def test_no_warmup_suffices_for_a_queue_that_has_not_emptied():
    warmup = PERIODIC.warmup(2, x0=50, rng=0)
    assert (warmup.time, warmup.bound) == (math.inf, math.inf)


def test_schemes_take_the_papers_steps():
    nearly_still = ReflectedBrownianMotion("1 - t", 1e-9)
    assert schemes.euler(nearly_still, 1, steps=2, x0=1) == pytest.approx(1.75)
    assert schemes.lepingle(nearly_still, 1, steps=2, x0=1) == pytest.approx(1.5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: BrownianMotion(math.nan), "drift must be a finite number"),
        (lambda: BrownianMotion(None), "drift must be a finite number"),
        (lambda: BrownianMotion(0, -1), "volatility must be positive, not -1"),
        (lambda: BrownianMotion(0, "1 - t").sample(2), "volatility must be positive"),
        (lambda: BrownianMotion(0, "max(1 - t, 0)").maximum(2), "volatility must be positive"),
        (lambda: BrownianMotion(period=0), "period must be positive"),
        (lambda: BrownianMotion(Schedule([1], [1])).sample(2), "starts at 1"),
        (lambda: BrownianMotion().sample([2, 1]), "t must be increasing"),
        (lambda: BrownianMotion().sample(-1), "t must be 0 or more"),
        (lambda: BrownianMotion().sample(math.inf), "t must be a finite"),
        (lambda: BrownianMotion().maximum(math.inf), "negative mean drift"),
        (lambda: BrownianMotion("cos(t) - 0.5").maximum(math.inf), "period="),
        (lambda: BrownianMotion("cos(t)").maximum(1e9), "period="),
        (lambda: BrownianMotion().maximum(1, "grid"), "method must be one of"),
        (lambda: ReflectedBrownianMotion(-1).sample(1e200), "t must keep the path"),
        (lambda: BrownianMotion(-1).maximum(1e200), "t must keep the path"),
        (lambda: BrownianMotion(0, "exp(t)").sample(400), "volatility must be below"),
        (lambda: BrownianMotion("sqrt(1 - t)").first_passage(5, 2), "drift must be finite"),
        (lambda: BrownianMotion("-1 + (t > 365)", period=1), "does not have period"),
        (lambda: BrownianMotion(Schedule([0, 12, 30], [1, 2, 1]), period=24), "not have period"),
        (
            lambda: ReflectedBrownianMotion(Schedule([0, 1], [-1e15, 1]), period=2).sample(8e3),
            "drift must not vary within its period",
        ),
        (lambda: BrownianBridge().sample(2), "at most the duration"),
        (lambda: BrownianBridge([1, 2]).maximum(size=3), "one for each of size=3"),
        (lambda: PERIODIC.sample(1, x0=-1), "x0 must be 0 or more"),
        (lambda: PERIODIC.sample(1e30), "periods"),
        (lambda: PERIODIC.warmup(1, tolerance=0), "tolerance must be"),
        (lambda: ReflectedBrownianMotion("-1 - t").stationary(), "period="),
        (
            lambda: ReflectedBrownianMotion("cos(2*pi*t) + 0.12", period=1).stationary(),
            "the mean over one period is 0.12",
        ),
        (
            lambda: ReflectedBrownianMotion("sin(2*pi*t)", period=1).stationary(),
            "the mean over one period is 0$",
        ),
        (lambda: schemes.euler(PERIODIC, 1, steps=0), "steps must be"),
        (lambda: schemes.lepingle(BrownianMotion(), 1, steps=1), "ReflectedBrownianMotion"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
