"""Faults that single steps at a few places cannot show, and right schemes that look like them."""

import math

import numpy as np
import pytest
from scipy import special, stats

from rbmcheck import check_scheme

PULLED = {"drift": "-x", "x0": 0.5}
CIR = {"drift": "0.5*(0.04-x)", "volatility": "sqrt(x)", "x0": 0.04}


def euler(x, t, h, dw):
    return x - x * h + dw


def single(*values):
    return sum(np.float32(each) for each in values)


@pytest.mark.parametrize(
    ("step", "model"),
    [
        (lambda *given: abs(euler(*given)), {}),
        (lambda *given: euler(*given).clip(0), {}),
        (euler, {"drift": lambda t, x: 200 * np.maximum(t - 0.87, 0) - x}),
        (euler, {"drift": lambda t, x: 50 * (t < 0.09) - x}),
        (lambda x, t, h, dw, u: euler(x, t, h, dw) + 3 * (u < h), {"extra": [stats.uniform()]}),
        (lambda x, t, h, dw: euler(x, t, h, 2 * np.sign(dw) * h**0.5), {}),
        (lambda x, t, h, dw: euler(x, t, h, dw.clip(-2 * h**0.5, 2 * h**0.5)), {}),
        (lambda x, t, h, dw: single(x, dw), {"drift": "300-x", "x0": 301}),
        (lambda *given: abs(euler(*given)), {"drift": lambda t, x: -x, "x0": [0.5, 1]}),
    ],
)
def test_a_scheme_for_another_equation_fails(step, model):
    result = check_scheme(step, **PULLED | model, weak=1)
    assert (result.passed, result.weak_order) == (False, 0), result


def test_both_orders_are_given_where_a_boundary_lowers_one():
    def mirrored(x, t, h, dw):
        return abs(x + 0.5 * (0.04 - x) * h + np.sqrt(x) * dw)

    result = check_scheme(mirrored, **CIR, weak=1)
    assert not result.passed
    # The bias of the mean is 0.109, 0.074, 0.054 and 0.042 at 16, 64, 256 and 1,024 steps.
    assert result.weak_order == pytest.approx(0.23, abs=0.05)
    assert "single steps show order 1.00, but whole paths show 0.2" in result.message
    assert "boundary at 0" in result.message


def test_andersens_scheme_passes():
    def quadratic_exponential(x, t, h, dw):
        z, gone = dw / math.sqrt(h), -math.expm1(-0.5 * h)
        mean = x + (0.04 - x) * gone
        psi = (2 * x * (1 - gone) * gone + 0.04 * gone**2) / mean**2
        square = 2 / psi - 1 + np.sqrt(2 / psi * (2 / psi - 1))
        tail = np.log(2 / (psi + 1)) - special.log_ndtr(-z)
        quadratic = (np.sqrt(square) + z) ** 2 / (1 + square)
        return mean * np.where(psi <= 1.5, quadratic, tail.clip(0) * (psi + 1) / 2)

    result = check_scheme(quadratic_exponential, **CIR, domain=(0, np.inf), weak=1)
    assert result.message.startswith("Passed"), result


def test_a_domain_lets_the_solver_judge_a_scheme_that_leaves_it():
    def step(x, t, h, dw):
        return x + (0.3 - 0.6 * x) * h + np.sqrt((x * (1 - x)).clip(0)) * dw

    result = check_scheme(step, "0.3-0.6*x", "sqrt(x*(1-x))", x0=0.4, domain=(0, 1), weak=1)
    assert result.passed
    assert "agree with the solver" in result.message


def test_a_jump_in_time_that_the_grids_share_is_no_fault():
    def drift(t, x):  # every grid of up to 1,000 steps misplaces it by the same 0.001
        return 20 * (t < 0.499) - x

    assert check_scheme(lambda x, t, h, dw: x + drift(t, x) * h + dw, drift, x0=0, weak=1).passed


def test_paths_must_follow_their_own_noise_for_a_strong_order():
    def step(x, t, h, dw):  # the law is right, and the step agrees with itself at any h
        return euler(x, t, h, -dw if 0.502 < t < 0.515 else dw)

    result = check_scheme(step, **PULLED, weak=1, strong=0.5, rng=0)
    assert (result.passed, round(result.weak_order), result.strong_order) == (False, 1, 0), result


def test_rounding_as_large_as_the_drift_is_unsettled():
    def step(x, t, h, dw):
        return single(x, (1e6 - x) * h + dw)

    result = check_scheme(step, "1e6-x", x0=1e6 + 1, weak=1)
    assert (result.passed, math.isnan(result.weak_order)) == (False, True)
    assert "cannot be settled" in result.message
    assert "rounding" in result.message


@pytest.mark.parametrize(
    ("step", "model", "words"),
    [
        (lambda x, t, h, dw: (x + dw) / (1 + 3000 * h), {"drift": "-3000*x"}, "shorter t"),
        (lambda x, t, h, dw: single(x, dw), {"drift": 0}, "rounding could hide"),
        (
            lambda x, t, h, dw: (x + dw).clip(0, 50),
            {"drift": 0, "floor": 0, "ceiling": 50},
            "hardly reach the ceiling",
        ),
    ],
)
def test_a_pass_that_left_something_untested_says_so(step, model, words):
    result = check_scheme(step, **model, x0=0.5, weak=0.5)
    assert (result.passed, result.conclusive) == (True, False), result
    assert result.message.startswith("Inconclusive")
    assert words in result.message


@pytest.mark.parametrize(
    ("noise", "words"),
    [
        (lambda dw, h: -dw, "Inconclusive: whole paths were compared only to"),
        (lambda dw, h: dw.clip(-3 * h**0.5, 3 * h**0.5), "Inconclusive: even a very short step"),
        (lambda dw, h: np.minimum(dw, np.sqrt(-4 * h * np.log(h / 2))), "Passed"),
    ],
)
def test_a_system_passes_outright_only_if_a_rare_fault_would_show(noise, words):
    def step(x, t, h, dw):
        return x - x * h + noise(dw, h)

    result = check_scheme(step, lambda t, x: -x, x0=[0.5, 0.5], weak=1)
    assert result.message.startswith(words)
    assert result.conclusive == (words == "Passed")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"domain": (1, 0)}, "two increasing numbers"),
        ({"domain": (1, 2)}, "x0 must be in the domain"),
        ({"domain": (0, 9), "x0": [1, 1]}, "domain needs one equation"),
    ],
)
def test_a_bad_domain_is_named(options, words):
    with pytest.raises(ValueError, match=words):
        check_scheme(euler, 0, **{"x0": 0.5} | options)
