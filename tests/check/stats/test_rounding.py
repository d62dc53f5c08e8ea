"""Rounded draws pass with the rounding reported, and rounding hides no fault."""

import numpy as np
import pytest
from scipy import special, stats

from rbmcheck import Moments, check, laws

SIZE = 40_000
NORMAL = laws.Normal()


def sample(law, size=SIZE, seed=0):
    return law.rvs(size, random_state=np.random.default_rng(seed))


def printed(spec, x):
    return np.array([float(format(value, spec)) for value in x])


SAVED = {
    "4 decimals": lambda x: x.round(4),
    "2 decimals": lambda x: printed(".2f", x),
    "3 significant digits": lambda x: printed(".3g", x),
    "6 significant digits": lambda x: printed(".5e", x),
    "15 significant digits": lambda x: printed(".15g", x),
    "float32": lambda x: x.astype(np.float32),
    "float16": lambda x: x.astype(np.float16),
}


@pytest.mark.parametrize("words", SAVED)
def test_rounding_is_allowed_for_and_reported(words):
    x = sample(stats.norm())
    result = check(SAVED[words](x), NORMAL, rng=0)
    assert result.passed
    assert words in result.message
    assert not check(SAVED[words](1.05 * x), NORMAL, rng=0)


@pytest.mark.parametrize(
    "save",
    [
        lambda x: x.astype("f4").astype("f8"),
        lambda x: x.astype("f4").astype(str).astype("f8"),
        lambda x: printed(".9g", x.astype("f4")),
        lambda x: printed("f", x.astype("f4")),
        lambda x: x.round(4).astype("f4"),
        lambda x: x.round(4),
        lambda x: printed(".4g", x),
        lambda x: printed(".7g", x),
    ],
)
@pytest.mark.parametrize("law", [stats.norm(1000, 1), stats.gamma(0.1, scale=30), stats.cauchy()])
def test_every_way_of_saving_suits_every_law(save, law):
    result = check(save(sample(law, 20_000)), law, rng=0)
    assert result.passed
    assert result.notes


@pytest.mark.parametrize("floor", [0.0, 1 / 3, 0.03125, 0.00005])
@pytest.mark.parametrize("words", ["4 decimals", "15 significant digits", "float32"])
def test_an_atom_survives_rounding_even_on_the_edge_of_a_cell(floor, words):
    x, law = sample(stats.norm(), 10_000), laws.Clipped(NORMAL, floor)
    assert check(SAVED[words](x.clip(floor)), law, rng=0)
    assert not check(SAVED[words](np.where(x < floor + 0.15, floor, x)), law, rng=0)


def test_draws_made_in_float32():
    def uniform(size, rng):
        x = rng.random(size, dtype=np.float32)
        x[0] = 0  # as happens once in 2^24 draws
        return x

    assert check(uniform, laws.Uniform(), 500_000, rng=0)
    assert check(lambda n, r: r.standard_normal(n, dtype=np.float32), NORMAL, 500_000, rng=0)
    for law, outlier in (stats.norm(), 9.0), (stats.expon(), -1e-3):
        x = sample(law).astype("f4")
        x[5] = outlier
        assert not check(x, law, rng=0)


def test_what_is_not_rounding():
    x = sample(stats.norm())
    assert not check(x.astype(int), NORMAL, rng=0)
    assert not check(np.floor(x * 10) / 10, NORMAL, rng=0)
    assert not check(np.full(1000, 1500.0), laws.Normal(1510, 5), rng=0)
    assert not check(x.round(2), NORMAL, rng=0, rounding=None)
    assert not check(sample(stats.poisson(20.3)), Moments(20, 20), rng=0)
    assert not check(sample(stats.poisson(300)), stats.poisson(300), rng=0).notes


def test_a_step_can_be_given():
    x = np.rint(sample(stats.norm()) * 2) / 2
    assert "multiples of 0.5" in check(x, special.ndtr, rng=0, rounding=0.5).notes[0]
    assert check(x, special.ndtr, rng=0, rounding=0.5)
