import math

import numpy as np
import pytest

from rbmcore import BrownianMotion, Diffusion
from rbmcore.schemes import euler, full_truncation, implicit_milstein

SIZE = 100_000
CIR = Diffusion.cir(0.8, 2.0, 1.1)


def assert_mean(draws, mean):
    assert abs(draws.mean() - mean) < 5 * draws.std() / math.sqrt(draws.size)


@pytest.mark.parametrize("drift", ["0.6 - 1.7*x", lambda x: 0.6 - 1.7 * x])
def test_euler_has_the_moments_of_its_recursion(drift):
    mean, variance = 2.0, 0.0
    for _ in range(4):
        mean, variance = 0.66 * mean + 0.12, 0.66**2 * variance + 0.81 * 0.2
    draws = euler(Diffusion(drift, 0.9), 0.8, 4, 2.0, size=SIZE, rng=0)
    assert_mean(draws, mean)
    assert_mean((draws - mean) ** 2, variance)


@pytest.mark.parametrize(
    ("drift", "volatility", "rise", "spread"),
    [
        ("x * (1 - x^2) / 2", "0.1 * x^1.5", -30.0, 0.8),
        ("-(x - 1)^2", "x * 0.2", -9.0, 0.8),
        ("cos(x)", "sqrt(x) * 0.3", math.cos(4), 0.6),
    ],
)
def test_one_step_uses_the_coefficients_as_written(drift, volatility, rise, spread):
    process = Diffusion(drift, volatility, domain=(0, math.inf))
    draws = euler(process, 0.01, 1, 4.0, size=SIZE, rng=0) - 4 - 0.01 * rise
    assert_mean(draws, 0)
    assert_mean(draws**2, 0.01 * spread**2)


def test_truncation_has_an_atom_where_euler_mirrors():
    truncated = full_truncation(CIR, 0.3, 1, 0.1, size=SIZE, rng=0)
    assert_mean(truncated == 0, math.erfc(0.28 / (1.1 * math.sqrt(0.06))) / 2)
    mirrored = euler(CIR, 0.3, 1, 0.1, size=SIZE, rng=0)
    assert (mirrored > 0).all()
    assert np.array_equal(mirrored[truncated > 0], truncated[truncated > 0])


def test_milstein_is_positive_and_has_the_mean_of_its_recursion():
    mean = 0.1
    for _ in range(3):
        mean = (mean + 0.8 * 0.2) / (1 + 2.0 * 0.2)
    draws = implicit_milstein(CIR, 0.6, 3, 0.1, size=SIZE, rng=0)
    assert (draws > 0).all()
    assert_mean(draws, mean)
    assert (implicit_milstein(Diffusion.cir(0.01, 0.1, 0.5), 1, 9, size=99, rng=0) >= 0).all()


@pytest.mark.parametrize("scheme", [euler, full_truncation, implicit_milstein])
def test_conventions(scheme):
    assert scheme(CIR, 0, 3, [0.25, 4.0], size=2).tolist() == [0.25, 4.0]
    assert scheme(CIR, 1, 3, size=0).shape == (0,)
    one, three = (scheme(CIR, 1, 64, size=10_000, rng=0, workers=n) for n in (1, 3))
    assert np.array_equal(one, three)
    with pytest.raises(ValueError, match="steps"):
        scheme(CIR, 1, 0)


def test_refusals():
    with pytest.raises(ValueError, match="ran to infinity"):
        euler(Diffusion.double_well(), 20, 20, 3.0, rng=0)
    with pytest.raises(ValueError, match=r"must be a Diffusion\.cir"):
        implicit_milstein(Diffusion.double_well(), 1, 4)
    with pytest.raises(ValueError, match="must be a Diffusion"):
        full_truncation(BrownianMotion(), 1, 4)
