"""Draws that depend on each other are told so, and their law is not blamed."""

import numpy as np
import pytest
from scipy import stats

from rbmcheck import Moments, check, compare, laws

WAIT = laws.Mixture([laws.Discrete([0.0], [1.0]), laws.Exponential(0.1)], [0.1, 0.9])


def waits(size, rng):
    walk = np.cumsum(rng.exponential(1, size) - rng.exponential(1 / 0.9, size))
    return walk - np.minimum.accumulate(np.minimum(walk, -WAIT.ppf(rng.random())))


def metropolis(size, rng):
    x = [rng.standard_normal()]
    for move, bar in zip(rng.normal(0, 2, size - 1), rng.exponential(2, size - 1), strict=True):
        x.append(x[-1] + move * ((x[-1] + move) ** 2 - x[-1] ** 2 < bar))
    return x


@pytest.mark.parametrize(
    ("test", "source", "reference"),
    [
        (check, waits, WAIT),
        (check, waits, Moments(9, 99, kurtosis=10)),
        (check, metropolis, stats.norm()),
        (compare, waits, waits),
    ],
)
def test_the_message_names_the_dependence_alone(test, source, reference):
    lines = test(source, reference, 30_000, 0).message.splitlines()
    faults = [line for line in lines if "(p = " in line]
    assert faults
    assert all("serial dependence" in line for line in faults)
    assert any("independent runs" in line for line in lines)


def test_an_impossible_draw_is_still_named():
    x = waits(30_000, np.random.default_rng(0))
    x[5] = np.nan
    assert check(x, WAIT, rng=0).message.startswith("Failed: NaN")


def test_independent_draws_that_ignore_their_parameters_get_no_recipe():
    x = np.random.default_rng(0).standard_normal(20_000)
    result = check(x, laws.Normal(np.linspace(-2, 2, x.size)), rng=0)
    assert not result
    assert "independent runs" not in result.message
