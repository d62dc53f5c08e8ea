"""The solver between two bounds: exits, pushes and extremes. Its own `error` must cover the gap."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize

import rbmcheck
from rbmcheck import laws
from rbmcheck.laws import Kolmogorov
from rbmcheck.laws._formula import formula
from rbmcheck.stats import Joint

INF = np.inf
FREE = Kolmogorov(0.4, 1.2)
BUFFER = Kolmogorov("3*cos(2*pi*t) - 0.5", floor=0, ceiling=1, period=1)


def assert_covers(solved, exact, x):
    assert np.abs(solved.cdf(x) - exact).max() <= solved.error <= 1e-5


# Computed apart from this package: the chance of the upper side, and the mean time to its digits.
@pytest.mark.parametrize(
    ("model", "bound", "upper", "mean", "digits"),
    [
        (Kolmogorov("1.2 - 10*x"), "0.8*exp(-0.8*t)", 0.83232, 0.679704, 6),
        (Kolmogorov(1, 1.34), "1 - t/2", 0.71351, 0.356237, 6),
        (Kolmogorov(lambda t, x: np.where(t < 0.3, 1, -0.5)), "1", 0.48318, 0.91890, 5),
        # A drift that is N(1, 1) for each path is its own mean given the path so far.
        (Kolmogorov("(1 + x)/(1 + t)"), "1", 0.77520, None, None),
    ],
)
def test_true_values_of_exits(model, bound, upper, mean, digits):
    law = model.first_exit(f"-({bound})", bound)
    assert law.error <= 1e-5
    assert law.side.sf(0) == pytest.approx(upper, abs=5e-6 + law.error)
    if mean:
        assert law.time.mean() == pytest.approx(mean, abs=10**-digits / 2 + law.time.mean_error)


def test_true_values_of_steady_states():
    assert BUFFER.stationary().mean() == pytest.approx(0.63523, abs=6e-6)
    pushes = BUFFER.stationary_pushes()
    assert (pushes.lower, pushes.upper) == pytest.approx((1.0635, 0.5635), abs=5e-5)
    assert pushes.lower - pushes.upper == pytest.approx(0.5, abs=2 * pushes.error)
    logistic = Kolmogorov("x*(1 - x)", 0.3, floor=0, ceiling=1, period=1)
    assert logistic.stationary().mean() == pytest.approx(0.775224, abs=1e-6)


@pytest.mark.parametrize("meeting", [0.3, 2.0, 500.0])
def test_lines_that_meet_are_a_fixed_interval_in_another_clock(meeting):
    # X = (1 - t/T) B(t T / (T - t)) is a bridge to 0 at T, for a Brownian motion B.
    law = Kolmogorov(f"-x/({meeting} - t)").first_exit(
        f"-0.7*(1 - t/{meeting})", f"1.1*(1 - t/{meeting})", horizon=600
    )
    clock = np.geomspace(1e-3, 30, 200)
    assert_covers(law.time, laws.ExitTime(-0.7, 1.1).cdf(clock), 1 / (1 / clock + 1 / meeting))
    assert law.side.sf(0) == pytest.approx(0.7 / 1.8, abs=law.error)


@pytest.mark.parametrize("bound", ["exp(-(t/1.5)^2)", "sqrt(1 - t)", "abs(1 - t)", "1 - 20*t"])
def test_a_martingale_has_its_mean_at_any_bounds_that_close(bound):
    # X² - t is a martingale, so the mean time is that of the bound's square.
    law = Kolmogorov(0).exit(f"-({bound})", bound)
    t = law.ppf((np.arange(200_000) + 0.5) / 200_000)
    square = formula("bound", bound, "t")(t) ** 2
    assert square.mean() == pytest.approx(law.mean(), abs=1e-5)


def test_a_level_may_come_down_to_the_floor():
    law = Kolmogorov(0, floor=0).passage("1 - t/2")
    t = np.linspace(0, 2, 101)
    assert_covers(law, Kolmogorov(0, tolerance=1e-6).exit("t/2 - 1", "1 - t/2").cdf(t), t)


def test_mass_on_its_way_to_a_far_bound_has_not_fled():
    law, t = Kolmogorov(6, tolerance=1e-3).exit(-0.1, 25), np.geomspace(1e-4, 30, 200)
    assert np.abs(law.cdf(t) - laws.ExitTime(-0.1, 25, 6).cdf(t)).max() <= law.error


def survivors(x, lower, upper, t, drift=0.4, volatility=1.2):
    """P(no exit, X <= x), by images."""
    shifts = 2 * (upper - lower) * np.arange(-8, 9)[:, None]
    total = 0
    for sign, image in (1, shifts), (-1, 2 * upper + shifts):
        free = laws.Normal(image + drift * t, volatility * np.sqrt(t))
        total += sign * np.exp(drift * image / volatility**2) * (free.cdf(x) - free.cdf(lower))
    return total.sum(axis=0)


@pytest.mark.parametrize("horizon", [0.02, 0.9, 7.0])
def test_an_exit_with_a_horizon(horizon):
    law, x = FREE.first_exit(-1, 2, horizon=horizon), np.linspace(-1, 2, 301)
    assert_covers(law.survivor, survivors(x, -1, 2, horizon), x)
    t = np.linspace(0, 8, 301)
    assert_covers(law.time, laws.ExitTime(-1, 2, 0.4, 1.2).cdf(np.minimum(t, horizon)), t)
    upper = laws.ExitTimeGivenSide(1, -1, 2, 0.4, 1.2).cdf(horizon)
    upper *= laws.ExitSide(-1, 2, 0.4, 1.2).sf(0)
    assert law.side.sf(0) == pytest.approx(upper, abs=law.error)


def test_the_joint_law_passes_true_rows_and_no_others():
    rng, law = np.random.default_rng(0), FREE.first_exit(None, 1.1, horizon=1.5)
    joint = pickle.loads(pickle.dumps(Joint(law.marginals, law.projections)))
    end = rng.normal(0.6, 1.2 * 1.5**0.5, 20_000)
    left = rng.random(end.size) < np.exp(-2 * 1.1 * (1.1 - end) / (1.44 * 1.5))
    passage = laws.PassageTime(1.1, 0.4, 1.2)
    time = passage.ppf(passage.cdf(1.5) * rng.random(end.size))
    rows = np.column_stack([np.where(left, time, INF), left, np.where(left, 1.1, end)])
    assert rbmcheck.check(rows, joint, rng=1).passed
    for chosen, shift in (~left, -0.1), (left, 1e-6):
        assert not rbmcheck.check(rows + np.outer(chosen, [0, 0, shift]), joint, rng=1).passed


@settings(derandomize=True, deadline=None, max_examples=4)
@given(st.floats(-3, 3), st.sampled_from([0.0, 0.3]), st.sampled_from([1e-6, 0.7, 1e6]))
def test_the_push_of_one_floor_is_a_maximum(drift, start, unit):
    model, x0 = Kolmogorov(drift * unit, 1.3 * unit, floor=0), start * unit
    pushes = model.pushes(1.7, x0=x0)
    end = laws.ReflectedBrownian(drift * unit, 1.3 * unit, t=1.7, x0=x0).mean()
    assert pushes.lower == pytest.approx(end - x0 - 1.7 * drift * unit, abs=pushes.error)
    assert pushes.upper == 0
    depth = laws.BrownianMaximum(-drift, 1.3, t=1.7)
    kept = integrate.quad(lambda e: np.exp(-e) * depth.cdf(start + e / 0.8), 0, 40)[0]
    law = model.elastic(1.7, rates=(0.8 / unit, 5.0), x0=x0)
    assert law.sf_left(INF) == pytest.approx(1 - kept, abs=law.error)


@pytest.mark.parametrize("drift", [-0.8, 2.5])
def test_steady_pushes_are_half_the_variance_times_the_density_at_the_wall(drift):
    model, rate = Kolmogorov(drift, 1.3, floor=0, ceiling=2, period=3), 2 * drift / 1.69
    pushes, x = model.stationary_pushes(), np.linspace(0, 2, 101)
    lower = 3 * drift / np.expm1(2 * rate)
    assert (pushes.lower, pushes.upper) == pytest.approx((lower, lower + 3 * drift), abs=1e-5)
    assert_covers(model.stationary(), np.expm1(rate * x) / np.expm1(2 * rate), x)


def test_moving_walls_push_as_much_as_the_path_strays_from_the_free_one():
    model = Kolmogorov(0.3, 0.9, floor="0.4*sin(3*t)", ceiling="1.5 - 0.3*t")
    pushes, end = model.pushes(2, x0=0.5), model.transient(2, x0=0.5)
    slack = 2 * pushes.error + end.mean_error
    assert pushes.lower - pushes.upper == pytest.approx(end.mean() - 1.1, abs=slack)


def test_elastic_walls_against_their_eigenfunctions():
    # On [0, 1], f = k cos(k x) + a sin(k x) has f'(0) = a f(0). The roots k have f'(1) = -b f(1).
    a, b, x = 0.6, 2.3, np.linspace(0, 1, 51)
    exact = 0
    for n in range(12):
        k = optimize.brentq(
            lambda k, n: k - np.arctan(a / k) - np.arctan(b / k) - n * np.pi, 1e-9, 50, (n,)
        )
        shift = np.arctan(a / k)
        norm = 0.5 + (np.sin(2 * (k - shift)) + np.sin(2 * shift)) / (4 * k)
        weight = np.exp(-0.4 * k**2 / 2) * np.cos(0.2 * k - shift) / norm
        exact += weight * (np.sin(k * x - shift) + np.sin(shift)) / k
    assert_covers(Kolmogorov(0, floor=0, ceiling=1).elastic(0.4, rates=(a, b), x0=0.2), exact, x)


@pytest.mark.parametrize("drift", [-4.0, 0.4])
def test_extremes_of_brownian_motion(drift):
    model, x = Kolmogorov(drift, 1.2), np.linspace(0, 12, 401)
    assert_covers(model.maximum(1.5, x0=2), laws.BrownianMaximum(drift, 1.2, t=1.5).cdf(x), 2 + x)
    assert_covers(model.minimum(1.5), laws.BrownianMaximum(-drift, 1.2, t=1.5).sf(x), -x)


def test_a_maximum_between_walls_has_an_atom_at_the_ceiling():
    law, x = Kolmogorov(-0.6, 1.4, floor=0, ceiling=2).maximum(0.8), np.linspace(0.1, 2, 20)
    below = [laws.ReflectedPassageTime(level, -0.6, 1.4).sf(0.8) for level in x]
    assert np.abs(law.cdf_left(x) - below).max() <= law.error <= 1e-5
    assert law.cdf(2) == 1


@pytest.mark.parametrize(
    ("solve", "message"),
    [
        (lambda: FREE.first_exit(None, None), "lower or upper"),
        (lambda: FREE.first_exit(1, -1), "upper must be above the lower"),
        (lambda: FREE.first_exit(-1, 1, x0=1), "x0 must be below the upper"),
        (lambda: FREE.first_exit(-1, 1, horizon=0), "horizon must be positive"),
        (lambda: FREE.first_exit(-1, None), "horizon must be finite"),
        (lambda: FREE.exit(-1, lambda t: 1 - 3 * (t > 0.5)), r"continuous .* at t = 0\.(5|4999)"),
        (lambda: BUFFER.passage("0.9 + t", horizon=1), "below the ceiling at all times"),
        (lambda: BUFFER.elastic(1, rates=(1, -1)), "rates must be at least 0"),
        (lambda: Kolmogorov(0, floor="-t").maximum(1), "must be numbers"),
    ],
)
def test_bad_input_is_named(solve, message):
    with pytest.raises(ValueError, match=message):
        solve()
