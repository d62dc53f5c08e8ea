"""The solver against reference values and closed forms. Its own `error` must cover the gap."""

import json
import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rbmcheck import laws
from rbmcheck.laws import Kolmogorov

INF = np.inf
# Computed apart from this package. Each case has some values, and their absolute error.
REFERENCE = json.loads(Path(__file__).with_name("reference_values.json").read_text("utf-8"))


def cosine(t, x):
    return np.cos(2 * np.pi * t) - 0.5


QUEUE = Kolmogorov(cosine, floor=0, period=1)
WELL = Kolmogorov(lambda t, x: x - x**3)
MODELS = {
    **{f"steady-{p}": lambda p=p: QUEUE.stationary(p) for p in (0, 0.25, 0.5, 0.75)},
    "steady-age": QUEUE.stationary_age,
    "cosine-35": lambda: QUEUE.transient(35),
    "varying": lambda: Kolmogorov(
        lambda t, x: 1.5 * np.sin(t) - 0.4, lambda t, x: 0.8 + 0.3 * np.cos(2 * t), floor=0
    ).transient(7.3, x0=1.2),
    "reflected-ou": lambda: Kolmogorov(lambda t, x: 0.6 - 1.7 * x, 0.9, floor=0).transient(
        0.8, x0=1
    ),
    "wiener-passage": lambda: Kolmogorov(0, floor=0).passage(4.5, x0=3),
    "drifted-passage": lambda: Kolmogorov(-0.3, floor=0).passage(4.5, x0=3),
    "ou-passage": lambda: Kolmogorov(lambda t, x: -0.1 * x, floor=0).passage(4.5, x0=3),
    "double-well-0": lambda: WELL.transient(0.5),
    "double-well-0.5": lambda: WELL.transient(0.5, x0=0.5),
    "cev": lambda: Kolmogorov(
        lambda t, x: 0.0074 - 0.0876 * x, lambda t, x: 0.7791 * x**1.48, domain=(0, INF)
    ).transient(1, x0=0.08),
}


def assert_covers(solved, exact):
    x = np.append(solved.ppf(np.append(np.linspace(0, 1, 101), [1e-5, 1e-3, 0.999])), INF)
    assert np.abs(solved.cdf_left(x) - exact.cdf_left(x)).max() <= solved.error + exact.error
    assert solved.error <= 1e-5


@pytest.mark.parametrize("name", REFERENCE)
def test_reference_values(name):
    law, case = MODELS[name](), REFERENCE[name]
    slack = case.get("error", 1e-6)
    assert law.error <= 1e-5
    for key, method in (("cdf", law.cdf), ("survival", law.sf)):
        for x, value in case.get(key, {}).items():
            assert method(float(x)) == pytest.approx(value, abs=law.error + slack)
    if "mean" in case:
        assert abs(law.mean() - case["mean"]) <= min(law.mean_error + slack, 1e-5)
    if "second_moment" in case:
        assert law.variance() + law.mean() ** 2 == pytest.approx(case["second_moment"], abs=1e-5)
    if "variance" in case:
        assert law.variance() == pytest.approx(case["variance"], rel=1e-5)


def test_a_tighter_tolerance_gives_more_digits():
    law = Kolmogorov(cosine, floor=0, period=1, tolerance=2e-7).stationary()
    assert law.error <= 2e-7
    assert law.mean() == pytest.approx(1.04838807, abs=2e-8)


@settings(derandomize=True, deadline=None, max_examples=6)
@given(
    st.floats(-3, 3), st.sampled_from([0.0, 0.01, 1.3]), *[st.sampled_from([1e-8, 0.7, 1e8])] * 2
)
def test_constant_coefficients_in_any_units(speed, start, time, space):
    mu, sigma, x0 = speed * space / time, space / np.sqrt(time), start * space
    model, level = Kolmogorov(mu, sigma, floor=0), x0 + 0.6 * space
    assert_covers(model.transient(time, x0=x0), laws.ReflectedBrownian(mu, sigma, t=time, x0=x0))
    assert_covers(model.passage(level, x0=x0), laws.ReflectedPassageTime(level, mu, sigma, x0=x0))
    assert_covers(model.age(time, x0=x0), laws.ReflectedAge(mu, sigma, t=time, x0=x0))


def square_root(a):
    return Kolmogorov(lambda t, x: a - 0.5 * x, lambda t, x: 0.5 * np.sqrt(x), domain=(0, INF))


def pulse(t, x):
    return np.sqrt(1 + 50 * np.exp(-(((t - 0.4) / 0.002) ** 2)))


FREE, REVERTING = Kolmogorov(0.4, 1.2), Kolmogorov(lambda t, x: 3 - 2 * x, 0.5, period=1e3)
CLOSED_FORMS = {
    "long time": (
        lambda: Kolmogorov(lambda t, x: 3 - 2 * x, 0.5).transient(1e6, x0=-9),
        laws.Normal(1.5, 0.25),
    ),
    "steady with no wall": (REVERTING.stationary, laws.Normal(1.5, 0.25)),
    "steady with no period": (Kolmogorov("3 - 2*x", 0.5).stationary, laws.Normal(1.5, 0.25)),
    "the same in other units": (
        Kolmogorov(lambda t, x: -1e-8 * x, 2**0.5).stationary,
        laws.Normal(0, 1e4),
    ),
    "steady far from 0": (Kolmogorov("3 - 2*x", 1e-3).stationary, laws.Normal(1.5, 5e-4)),
    "heavy traffic": (Kolmogorov(-1e-3, floor=0, period=1).stationary, laws.Exponential(2e-3)),
    "two walls": (Kolmogorov(0, floor=-1, ceiling=2, period=1).stationary, laws.Uniform(-1, 2)),
    "far from the floor": (
        lambda: Kolmogorov(-1, floor=0).transient(0.01, x0=300),
        laws.Normal(299.99, 0.1),
    ),
    "unreachable zero": (
        lambda: square_root(1).transient(1, x0=0.2),
        laws.CoxIngersollRoss(1, 0.5, 0.5, t=1, x0=0.2),
    ),
    "reachable zero": (
        lambda: square_root(0.06).transient(1, x0=0.2),
        laws.CoxIngersollRoss(0.06, 0.5, 0.5, t=1, x0=0.2),
    ),
    "undeclared jump": (
        lambda: Kolmogorov(0, lambda t, x: 1 if t < 0.777 else 2).transient(1),
        laws.Normal(0, math.sqrt(1.669)),
    ),
    "narrow pulse": (
        lambda: Kolmogorov(0, pulse).transient(1),
        laws.Normal(0, math.sqrt(1 + 0.1 * math.sqrt(math.pi))),
    ),
    "inverse Gaussian": (lambda: FREE.passage(1.5), laws.PassageTime(1.5, 0.4, 1.2)),
    "defective": (lambda: FREE.passage(-1.5), laws.PassageTime(-1.5, 0.4, 1.2)),
    "long horizon": (
        lambda: FREE.passage(-1.5, horizon=1e4),
        laws.PassageTime(-1.5, 0.4, 1.2, horizon=1e4),
    ),
    "Levy": (lambda: Kolmogorov(0).passage(1.5), laws.PassageTime(1.5)),
    "moving level": (
        lambda: FREE.passage(lambda t: 1 - 0.3 * t, horizon=5),
        laws.PassageTime(1, 0.7, 1.2, horizon=5),
    ),
    "moving floor and level": (
        lambda: Kolmogorov(0.2, floor=lambda t: 0.3 * t).passage(lambda t: 1 + 0.3 * t, x0=0.2),
        laws.ReflectedPassageTime(1, -0.1, x0=0.2),
    ),
    "down from a ceiling": (
        lambda: Kolmogorov(0.3, ceiling=0).passage(-2, x0=-1),
        laws.ReflectedPassageTime(2, -0.3, x0=1),
    ),
    "exit": (lambda: FREE.exit(-1, 2), laws.ExitTime(-1, 2, 0.4, 1.2)),
    "exit below": (lambda: FREE.exit(-1, 2, side=-1), laws.ExitTimeGivenSide(-1, -1, 2, 0.4, 1.2)),
    "exit above": (lambda: FREE.exit(-1, 2, side=1), laws.ExitTimeGivenSide(1, -1, 2, 0.4, 1.2)),
    "maximum for ever": (
        lambda: laws.running_maximum(-0.7, 1.2),
        laws.BrownianMaximum(-0.7, 1.2),
    ),
    "its time": (
        lambda: laws.running_maximum_time(-0.7, 1.2, period=5),
        laws.BrownianMaximumTime(-0.7, 1.2),
    ),
}


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_closed_forms(name):
    solve, exact = CLOSED_FORMS[name]
    assert_covers(solve(), exact)


def test_a_widening_interval():
    # With X = (1 + t) Z and volatility 1 + t, Z is a Brownian motion in a fixed interval.
    model = Kolmogorov(lambda t, x: x / (1 + t), lambda t, x: 1 + t)
    assert_covers(model.exit(lambda t: -1 - t, lambda t: 2 + 2 * t), laws.ExitTime(-1, 2))


def test_a_level_with_a_kink_is_a_drift_with_a_jump():
    kinked = Kolmogorov(0).passage(lambda t: 1 + abs(t - 1.1), horizon=3)
    assert_covers(kinked, Kolmogorov(lambda t, x: np.sign(1.1 - t)).passage(2.1, horizon=3))


def test_the_running_maximum_is_below_a_level_until_the_passage():
    maximum = laws.running_maximum(math.cos, lambda t: 0.5 + t / 3, t=3)
    passage = Kolmogorov(lambda t, x: np.cos(t), lambda t, x: 0.5 + t / 3).passage(1.4, horizon=3)
    assert maximum.cdf(1.4) == pytest.approx(passage.sf(3), abs=maximum.error + passage.error)


def test_the_time_of_the_maximum_follows_the_clock():
    # Run on the clock t², the motion has constant coefficients.
    law = laws.running_maximum_time(lambda t: 0.8 * (1 + t), lambda t: np.sqrt(2 + 2 * t), t=1)
    t = np.linspace(0, 1, 41)
    exact = laws.BrownianMaximumTime(0.4, t=3).cdf(2 * t + t * t)
    np.testing.assert_allclose(law.cdf(t), exact, rtol=0, atol=law.error)


def test_a_day_of_hourly_rates_ends_as_it_does_from_an_empty_night():
    arrivals = np.array(
        [0.0] * 6 + [30.5, 24, 25.5, 17, 18, 14, 20, 25, 19, 24, 21, 24, 19, 12] + [0] * 4
    )
    model = Kolmogorov(
        lambda t, x: arrivals[np.asarray(t, int)] - 24,
        lambda t, x: np.sqrt(arrivals[np.asarray(t, int)] + 24),
        floor=0,
        period=24,
        breaks=range(24),
    )
    hours = model.stationary(range(24))
    assert_covers(hours[6], laws.Exponential(2))
    assert_covers(hours[17], model.transient(41, t0=24))


def test_transition_from_a_start_per_draw():
    transition = pickle.loads(
        pickle.dumps(Kolmogorov(-0.7, 1.3, floor=0).transition(1.5, starts=(0, 7), t0=1))
    )
    x0, x = np.linspace(0, 7, 301), np.linspace(-1, 12, 40)[:, None]
    law, exact = transition(x0), laws.ReflectedBrownian(-0.7, 1.3, t=0.5, x0=x0)
    assert np.abs(law.cdf(x) - exact.cdf(x)).max() <= law.error <= 1e-5
    with pytest.raises(ValueError, match="x0 must be within starts"):
        transition(8.0)


def test_a_level_does_not_share_the_period():
    law = Kolmogorov(0.4, 1.2, period=0.5).passage(lambda t: 1 - 0.3 * t, horizon=2)
    assert_covers(law, laws.PassageTime(1, 0.7, 1.2, horizon=2))


def test_no_time_and_no_distance():
    assert QUEUE.transient(0, x0=0.4).ppf([0.1, 0.9]).tolist() == [0.4, 0.4]
    assert QUEUE.passage(0.4, x0=0.4).cdf(0) == 1
    assert QUEUE.passage(1, horizon=0).sf_left(INF) == 1
    assert QUEUE.age(0, x0=0.4).sf_left(INF) == 1


@pytest.mark.parametrize(
    ("solve", "message"),
    [
        (lambda: Kolmogorov(np.cos), r"drift must be a number or a function of \(t, x\)"),
        (lambda: Kolmogorov(lambda t: t), r"function of \(t, x\)"),
        (lambda: Kolmogorov(0, -1), "volatility must be positive"),
        (lambda: Kolmogorov(0, tolerance=0), "tolerance must be"),
        (lambda: QUEUE.transient(1, x0=-1), "x0 must be above the floor"),
        (lambda: QUEUE.transient(-1), "t must be at least"),
        (lambda: QUEUE.transient(1e9), "too often|too many"),
        (lambda: QUEUE.passage(-1, x0=1), "level must be above the floor"),
        (lambda: Kolmogorov("cos(t) - x").stationary(), "period must be given.*drift uses t"),
        (lambda: Kolmogorov(cosine, floor=0).stationary(), "period must be given"),
        (lambda: Kolmogorov(lambda t, x: -x if x < 1 else -t).stationary(), "period must be given"),
        (lambda: Kolmogorov(-1, floor="sin(t)").stationary(), "period must be given"),
        (lambda: FREE.age(1), "floor must be given"),
        (lambda: FREE.exit(1, 2), "x0 must be above the lower"),
        (lambda: FREE.passage(lambda t: 1 + (t > 1.1), horizon=3), r"jumps at t = 1\.1"),
        (lambda: Kolmogorov(0, floor=0, period=1).stationary(), "mean drift"),
        (lambda: Kolmogorov(lambda t, x: x**3).transient(1, x0=1), "explode"),
        (lambda: Kolmogorov(lambda t, x: np.sqrt(0.5 - t)).transient(1), "finite"),
    ],
)
def test_bad_input_is_named(solve, message):
    with pytest.raises(ValueError, match=message):
        solve()


def test_a_vast_drift_is_refused():
    with pytest.raises(ValueError, match="below 1e100"):
        laws.running_maximum(lambda t: np.exp(t / 2), t=660)
