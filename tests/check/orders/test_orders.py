import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from rbmcheck import check_scheme
from rbmcheck.render import to_latex


def a(t, x):
    return np.sin(2 * t) - x + 0.3 * np.cos(x)


def b(t, x):
    return 0.6 + 0.3 * np.sin(x + t)


def euler(x, t, h, dw):
    return x + a(t, x) * h + b(t, x) * dw


def milstein(x, t, h, dw):
    return euler(x, t, h, dw) + 0.15 * b(t, x) * np.cos(x + t) * (dw**2 - h)


def platen(x, t, h, dw, weight=0.5, stage=1.0):
    later, mean, spread = t + h, x + a(t, x) * h, b(t, x) * math.sqrt(h)
    up, down = b(later, mean + spread), b(later, mean - spread)
    drift = weight * a(t + stage * h, mean + b(t, x) * dw) + (1 - weight) * a(t, x)
    noise = (up + down + 2 * b(t, x)) * dw / 4 + (up - down) * (dw**2 - h) / (4 * math.sqrt(h))
    return x + drift * h + noise


def heun(x, t, h, dw):
    guess = euler(x, t, h, dw)
    return x + (a(t, x) + a(t + h, guess)) * h / 2 + (b(t, x) + b(t + h, guess)) * dw / 2


def projection(x, t, h, dw):
    return np.maximum(euler(x, t, h, dw), 0)


def mirroring(x, t, h, dw):
    return np.abs(euler(x, t, h, dw))


def lepingle(x, t, h, dw, exponential):
    rise = (0.3 - x) * h + 0.8 * dw
    return np.maximum(x + rise, (rise + np.sqrt(rise**2 + 1.28 * h * exponential)) / 2)


@pytest.mark.parametrize(
    ("step", "weak", "strong"), [(euler, 1, 0.5), (milstein, 1, 1), (platen, 2, 1)]
)
def test_each_order_passes_and_the_next_fails(step, weak, strong):
    result = check_scheme(step, a, b, x0=0.4, weak=weak, strong=strong, rng=0)
    assert result.passed, result.message
    assert result.weak_order == pytest.approx(weak, abs=0.01)
    assert result.strong_interval[0] < result.strong_order == pytest.approx(strong, abs=0.1)
    assert f"not {weak + 1}" in check_scheme(step, a, b, x0=0.4, weak=weak + 1).message
    higher = check_scheme(step, a, b, x0=0.4, strong=strong + 0.5, rng=1)
    assert not higher.passed
    assert f"not {strong + 0.5:g}" in higher.message


@pytest.mark.parametrize(
    ("step", "words"),
    [
        (heun, "converges to the Stratonovich equation"),
        (lambda *given: platen(*given, stage=0.0), "the mean of a step is off at order h²"),
        (lambda *given: platen(*given, weight=0.505), "the mean of a step is off at order h²"),
        (lambda x, t, h, dw: platen(x, t, h, 1.01 * dw), "another equation: its"),
        (lambda x, t, h, dw: euler(x, t, 1.01 * h, dw), "another equation: its drift"),
        (lambda x, t, h, dw: euler(x, t, h, dw * math.sqrt(h)), "its variance rate is"),
        (lambda x, t, h, dw: euler(x, t, math.sqrt(h), dw), "without bound"),
    ],
)
def test_a_fault_is_named(step, words):
    result = check_scheme(step, a, b, x0=0.4, weak=2)
    assert not result.passed
    assert words in result.message


def test_a_skewed_increment_is_off_in_its_third_moment():
    def step(x, t, h, dw):
        return x + math.sqrt(1 - 2 * h) * dw + (dw**2 - h)

    assert (
        "third moment of a step is off at order h²" in check_scheme(step, 0, x0=0, weak=2).message
    )


def test_the_wrong_noise_has_the_right_law_only():
    def step(x, t, h, dw):
        return euler(x, t, h, -dw)

    assert check_scheme(step, a, b, x0=0.4, weak=1).passed
    assert "response to dw" in check_scheme(step, a, b, x0=0.4, strong=0.5).message


def test_little_noise_does_not_raise_the_strong_order():
    result = check_scheme(
        lambda x, t, h, dw: x - x * h + 0.001 * x * dw, "-x", "0.001*x", x0=1, strong=1, rng=0
    )
    assert not result.passed


@pytest.mark.parametrize(
    ("step", "model", "order"),
    [
        (projection, {"drift": a, "volatility": b}, 0.5),
        (mirroring, {"drift": a, "volatility": b}, 1),
        (lepingle, {"drift": "0.3-x", "volatility": 0.8, "extra": [stats.expon()]}, 1),
        (lambda x, t, h, dw: (x + h + dw).clip(0, 2), {"drift": 1, "ceiling": 2}, 0.5),
    ],
)
def test_orders_at_a_barrier(step, model, order):
    result = check_scheme(step, **model, x0=0.4, floor=0, weak=order)
    assert result.passed, result.message
    assert result.weak_order == pytest.approx(order, abs=0.1)
    assert not result._evidence.weak.meets(order + 0.5)
    assert result._evidence.weak.refutes(order + 0.5)


def test_lepingle_with_averaged_coefficients_has_order_two():
    def step(x, t, h, dw, exponential):
        rise = math.sin(3 * (t + h)) - math.sin(3 * t) - 0.5 * h + dw
        return np.maximum(x + rise, (rise + np.sqrt(rise**2 + 2 * h * exponential)) / 2)

    result = check_scheme(step, "3*cos(3*t)-0.5", x0=0, floor=0, weak=2, extra=[stats.expon()])
    assert result.passed, result.message


@pytest.mark.parametrize(
    ("step", "words"),
    [
        (lambda x, t, h, dw: np.maximum(x + dw, 0) * (x > 0), "not converge to the reflected"),
        (lambda x, t, h, dw: x + dw, "pass the barrier"),
    ],
)
def test_a_barrier_must_reflect(step, words):
    result = check_scheme(step, 0, x0=0.4, floor=0, weak=0.5)
    assert not result.passed
    assert words in result.message


def test_a_barrier_that_is_exact_or_out_of_reach():
    assert check_scheme(lambda x, t, h, dw: abs(x + dw), 0, x0=0, floor=0).weak_order == math.inf
    far = check_scheme(lambda x, t, h, dw: (x + dw).clip(0), 0, x0=9, floor=0, weak=1)
    assert "cannot be settled" in far.message


def test_the_fixture(rbmcheck_scheme):
    result = rbmcheck_scheme(euler, a, b, x0=0.4, weak=1, strong=0.5)
    assert result._evidence.false_alarm < 1e-6
    with pytest.raises(AssertionError, match="Stratonovich"):
        rbmcheck_scheme(heun, a, b, x0=0.4, weak=1)


# dX = A X dt + B0 X dW0 + B1 X dW1, where B0 and B1 do not commute.
A = np.array([[-0.5, 0.3], [0.1, -0.2]])
B = np.array([[[0.0, 0.6], [0.0, 0.1]], [[0.2, 0.0], [0.5, 0.0]]])
SYSTEM = {
    "drift": lambda t, x: x @ A.T,
    "volatility": lambda t, x: np.einsum("jik,nk->nij", B, x),
    "x0": [1.0, 0.5],
}


def taylor(x, t, h, dw, sign=0.0):
    moved = x + h * x @ (A + h * A @ A / 2).T
    for j in range(2):
        moved += dw[:, [j]] * (x @ (B[j] + h * (A @ B[j] + B[j] @ A) / 2).T)
        for k in range(2):
            double = (dw[:, j] * dw[:, k] + h * (-1 if j == k else (j - k) * sign)) / 2
            moved += double[:, None] * (x @ (B[k] @ B[j]).T)
    return moved


def test_noises_that_do_not_commute_need_the_levy_area():
    coin = stats.rv_discrete(values=([-1, 1], [0.5, 0.5]))
    assert check_scheme(taylor, **SYSTEM, weak=2, extra=[coin]).weak_order == pytest.approx(2, 0.01)
    without = check_scheme(taylor, **SYSTEM, weak=2, strong=1, rng=0)
    assert "not 2: the second moment of a step is off at order h²" in without.message
    assert "not 1" in without.message
    assert without.strong_order == pytest.approx(0.5, abs=0.1)
    assert without.table["weak_error"].notna().sum() > 4


def test_an_exact_scheme_is_exact():
    result = check_scheme(
        lambda x, t, h, dw: x * np.exp(0.02 * h + 0.4 * dw), "0.1*x", "0.4*x", x0=1, rng=0
    )
    assert (result.passed, result.weak_order, result.strong_order) == (True, math.inf, math.inf)

    def in_law(x, t, h, dw):
        return x * math.exp(-h) + dw * math.sqrt((1 - math.exp(-2 * h)) / (2 * h))

    result = check_scheme(in_law, "-x", x0=1, t=0.7, rng=0)
    assert (result.weak_order, round(result.strong_order, 1)) == (math.inf, 1.0)


def test_a_step_that_quadrature_cannot_follow_is_not_judged():
    def three_point(x, t, h, dw):
        jump = np.sign(dw) * (np.abs(dw) > stats.norm.isf(1 / 6) * math.sqrt(h))
        return platen(x, t, h, math.sqrt(3 * h) * jump)

    assert "cannot be settled" in check_scheme(three_point, a, b, x0=0.4, weak=2).message


def test_single_precision_raises_no_alarm():
    def step(x, t, h, dw):
        return platen(x.astype("f4"), t, h, dw.astype("f4")).astype("f4").astype(float)

    assert check_scheme(step, a, b, x0=0.4, weak=2).passed


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.floats(-5, 5), st.floats(-5, 5), st.floats(-30, 30), st.sampled_from([euler, platen]))
def test_units_change_no_order(time, space, shift, step):
    time, space = 10.0**time, 10.0**space

    def inner(t, x):
        return t / time, x / space - shift

    def scaled(x, t, h, dw):
        return space * (shift + step(*inner(t, x)[::-1], h / time, dw / math.sqrt(time)))

    result = check_scheme(
        scaled,
        lambda t, x: a(*inner(t, x)) * space / time,
        lambda t, x: b(*inner(t, x)) * space / math.sqrt(time),
        x0=space * (shift + 0.4),
        t=time,
        weak=1,
    )
    assert result.weak_order == pytest.approx(1 if step is euler else 2, abs=0.03)


def test_the_weak_verdict_is_the_same_at_any_seed():
    first, second = (check_scheme(platen, a, b, x0=0.4, weak=2, rng=seed) for seed in (1, 2))
    assert (first.weak_order, first.message) == (second.weak_order, second.message)


def test_the_table_and_the_figure():
    result = check_scheme(platen, a, b, x0=0.4, weak=2, rng=0)
    table = result.table.set_index("steps")
    assert table.loc[32, "weak_error"] / table.loc[64, "weak_error"] == pytest.approx(4, rel=0.05)
    assert table.loc[32, "strong_error"] / table.loc[64, "strong_error"] == pytest.approx(2, 0.1)
    assert result.plot().axes[0].get_yscale() == "log"
    assert "strong error" in to_latex(result.section().exhibits[1])


@pytest.mark.parametrize(
    ("step", "options", "words"),
    [
        (lambda x, t, h, dw: np.sqrt(x + dw), {}, "step gave NaN from t = "),
        (lambda x, t, h, dw: (x + dw)[:, None], {}, "in the shape of x"),
        (lambda x, t, h, dw: None, {}, "in the shape of x"),
        (lambda x, t, h, dw: x + np.random.default_rng().random(x.size), {}, "random numbers of"),
        ("x + dw", {}, "step must be a function"),
        (euler, {"weak": 0}, "weak must be above 0"),
        (euler, {"floor": 1}, "x0 must be between"),
        (euler, {"x0": [0, 0], "floor": -1}, "need one equation"),
        (euler, {"x0": [0] * 6}, "quadrature nodes"),
        (euler, {"x0": [0, 0], "volatility": lambda t, x: x}, r"shape \(n, d, m\)"),
        (euler, {"volatility": "y"}, "volatility 'y'"),
        (euler, {"extra": stats.expon()}, "extra must be a list"),
        (euler, {"t": 0}, "t must be positive"),
        (euler, {"rng": -1}, "rng must be"),
    ],
)
def test_bad_input_is_named(step, options, words):
    with pytest.raises(ValueError, match=words):
        check_scheme(step, 0, **{"x0": 0.1, "weak": 1} | options)


def sign_drift(t, x):
    return -np.sign(x)


@pytest.mark.parametrize(
    ("step", "model"),
    [
        (lambda x, t, h, w: abs(x - h + w), {"drift": -1, "floor": 0, "strong": 0.5}),
        (lambda x, t, h, w: (x - 5 * h + w).clip(0), {"drift": -5, "floor": 0, "weak": 0.5}),
        (lambda x, t, h, w: abs(x - 5 * h + w), {"drift": -5, "floor": 0, "weak": 1}),
        (
            lambda x, t, h, w: (x - h + w).clip(0, 10),
            {"drift": -1, "floor": 0, "ceiling": 10, "weak": 0.5},
        ),
        (lambda x, t, h, w: x + h + w, {"drift": 1, "x0": 100, "strong": 1}),
        (lambda x, t, h, w: x + (x - x**3) * h + w, {"drift": "x-x^3", "t": 10, "strong": 1}),
        (
            lambda x, t, h, w: x + 2 * (0.04 - x.clip(0)) * h + 0.6 * np.sqrt(x.clip(0)) * w,
            {"drift": "2*(0.04-x)", "volatility": "0.6*sqrt(x)", "x0": 0.04, "weak": 0.5},
        ),
    ],
)
def test_a_kink_or_a_far_start_refutes_no_true_claim(step, model):
    result = check_scheme(step, **{"x0": 0} | model, rng=0)
    assert result.passed, result.message


def test_what_is_not_exact_is_not_called_so():
    jump = check_scheme(lambda x, t, h, w: x - np.sign(x) * h + w, sign_drift, x0=1, weak=3)
    assert "cannot be settled" in jump.message

    def third_order(x, t, h, w):
        return x * (1 - h + h**2 / 2 - h**3 / 6)

    result = check_scheme(third_order, "-x", 0, x0=1, t=0.001, rng=0)
    assert result.weak_order == pytest.approx(3, abs=0.05)
    assert "exact" not in result.message
    with pytest.raises(ValueError, match="paths move"):
        check_scheme(lambda x, t, h, w: x + 5 * x * h + x * w, "x", "x", x0=0)
