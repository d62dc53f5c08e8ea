"""Ornstein-Uhlenbeck processes whose coefficients depend on time."""

import math
import pickle

import numpy as np
import pytest
from scipy import integrate, stats

import rbmcheck
from rbmcore import GaussMarkov, Schedule
from rbmcore._process import model_of

OU, MANY = GaussMarkov.ornstein_uhlenbeck, {"size": 50_000, "rng": 0}
NEURON = OU(-2, "1 + cos(3*t)", 0.8)


def neuron_law(t):
    return stats.norm(0.5 + (2 * math.cos(3 * t) + 3 * math.sin(3 * t)) / 13, 0.4)


@pytest.mark.parametrize(
    "coefficients",
    [
        ("-1 - 2*sin(t)", "cos(2*t)", "1 + 0.5*cos(t)"),
        ("-40*t/(1 + t)", "t^2", 0.3),
        (Schedule([0, 1, 4], [0.5, 0, -3]), Schedule([0, 2], [1, -1]), 1.2),
        (lambda t: -((t / 20) ** 12), 1.0, "abs(t - 1)"),
    ],
)
def test_steps_solve_the_moment_equations(coefficients):
    dynamics = model_of(OU(*coefficients)).dynamics
    times = np.array([0, 0.5, 0.5, 1, 2, 4.5, 25])

    def slopes(t, moments):
        alpha, beta, sigma = (part(np.array([t]))[0] for part in dynamics.coefficients)
        return np.array([alpha, alpha, 2 * alpha]) * moments + [0, beta, sigma**2]

    for s, t, *step in zip(times[:-1], times[1:], *dynamics.steps(times), strict=True):
        solved = integrate.solve_ivp(slopes, (s, t), [1.0, 0, 0], "LSODA", rtol=1e-11, atol=1e-13)
        np.testing.assert_allclose(step, solved.y[:, -1], rtol=1e-7, atol=1e-11)


def test_a_periodic_input_has_a_steady_state():
    rbmcheck.assert_follows(NEURON.stationary(0.4, **MANY), neuron_law(0.4))
    rbmcheck.assert_follows(NEURON.sample(1e8, 5.0, **MANY), neuron_law(1e8))
    folded = OU(-2, 1, 0.8).reflected_at(0.5).stationary(**MANY)
    rbmcheck.assert_follows(folded, stats.halfnorm(0.5, 0.4))


def test_an_input_is_a_moving_boundary():
    wave = "(2*cos(3*t) + 3*sin(3*t))/13"
    plain, x0 = OU(-2, 1, 0.8), 0.3
    for varying, shifted in [
        (NEURON, plain),
        (NEURON.reflected_at(0.2), plain.reflected_at(f"0.2 - {wave}")),
    ]:
        times = varying.first_passage(1.4, x0, **MANY)
        others = shifted.first_passage(f"1.4 - {wave}", x0 - 2 / 13, size=times.size, rng=1)
        assert rbmcheck.compare(times, others).passed


@pytest.mark.parametrize("alpha", [0.0, -0.7])
def test_the_papers_boundary_is_that_of_the_triple(alpha):
    varying, constant = OU(alpha, lambda t: 0.4 + 0 * t, 1.1), OU(alpha, 0.4, 1.1)
    paths = [
        each.reflected(0.3, -0.2).sample([0.5, 2], size=9, rng=0) for each in (varying, constant)
    ]
    np.testing.assert_allclose(*paths, rtol=1e-11)


def test_a_floor_is_remembered_until_the_process_reverts():
    slow = OU(Schedule([0, 9], [-1e-9, -1e3]), 0, 1).reflected_at(0)
    rbmcheck.assert_follows(slow.sample(4, **MANY), stats.halfnorm(0, 2))


def test_it_pickles_and_prints_as_written():
    process = OU(-1, Schedule([0, 1], [1, 0]), period=2)
    assert pickle.loads(pickle.dumps(process)).sample(7.5, rng=0) == process.sample(7.5, rng=0)
    assert (
        repr(NEURON) == "GaussMarkov.ornstein_uhlenbeck(alpha=-2.0, beta='1 + cos(3*t)', sigma=0.8)"
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: OU(-1, 0, "1 - t").sample(2), "sigma must be positive"),
        (lambda: OU("1/(t - 1)").sample(2), "alpha must be finite"),
        (lambda: OU(-1, "t", period=1), "beta does not have period 1"),
        (lambda: OU(-1, "t").sample(1e9), "to tabulate"),
        (lambda: OU("cos(t) + 0.1").stationary(), "negative mean of alpha, but it is 0.1"),
        (lambda: OU(-1, "t").stationary(), "constant or repeat"),
        (lambda: GaussMarkov.wiener(-1).stationary(), "negative mean of alpha"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("floor", [-3, "t/2 - 3"])
def test_a_period_does_not_move_the_floor_of_a_process_that_does_not_revert(floor):
    plain, periodic = (
        OU(0, "cos(2*pi*t) - 1", period=period).reflected_at(floor).sample(5, -2, size=10**4, rng=k)
        for k, period in enumerate((None, 1))
    )
    result = rbmcheck.compare(plain, periodic)
    assert result.passed, result.message


@pytest.mark.parametrize("phase", range(6))
def test_a_mean_rate_of_zero_has_no_steady_state_however_it_rounds(phase):
    with pytest.raises(ValueError, match="negative mean of alpha, but it is 0"):
        OU(f"7*cos(3*t + {phase})").stationary()
