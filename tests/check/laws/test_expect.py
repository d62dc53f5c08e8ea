import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from rbmcheck import laws

NORMAL = laws.Normal(0.0, 1.0)
PASSAGE = laws.PassageTime(1.5, -0.4, 1.2)


@pytest.mark.parametrize(
    ("law", "f", "expected"),
    [
        (NORMAL, lambda x: x**4, 3),
        (NORMAL, math.cos, math.exp(-0.5)),
        (NORMAL, lambda x: np.exp(5 * x), math.exp(12.5)),
        (NORMAL, lambda x: x > 9, stats.norm.sf(9)),
        (laws.Uniform(0, 1), lambda x: np.log(1 - x), -1),
        (laws.Clipped(NORMAL, 0.0), lambda x: x == 0, 0.5),
        (laws.Discrete([1, np.inf], [0.25, 0.75]), lambda x: 1 / x, 0.25),
        (laws.Censored(laws.Exponential(1.0), 2.0), np.isinf, math.exp(-2)),
        (laws.Mixture([NORMAL, laws.Discrete([3], [1])], [0.5, 0.5]), np.square, 5),
        (PASSAGE, lambda x: np.exp(-x), math.exp(1.5 * (-0.4 - math.sqrt(3.04)) / 1.44)),
        (PASSAGE, lambda x: x, math.inf),
        (stats.invgauss(1), lambda x: x, 1),
        (stats.t(3), np.square, 3),
        (stats.pareto(1.2), lambda x: x, 6),
        (stats.cauchy(), lambda x: x < 1, 0.75),
        (stats.poisson(3, loc=0.5), lambda x: x >= 2.5, stats.poisson.sf(1, 3)),
        (stats.zipf(5), lambda x: x, stats.zipf.mean(5)),
        (lambda x: stats.norm.cdf(x), np.square, 1),
    ],
)
def test_known_values(law, f, expected):
    assert laws.as_law(law).expect(f) == pytest.approx(expected, rel=1e-8, abs=0)


@pytest.mark.parametrize(
    ("law", "f", "cause"),
    [
        (stats.cauchy(), lambda x: x, "too heavy"),
        (stats.t(2), np.square, "too heavy"),
        (stats.zipf(2), lambda x: x, "too heavy"),
        (laws.PassageTime(1.0), lambda x: x, "too heavy"),
        (NORMAL, np.sqrt, "must be finite"),
        (NORMAL, lambda x: 1 / (x - 0.3), "settle|finite"),
        (PASSAGE, np.sin, "NaN at inf"),
        (laws.Normal([0.0, 1.0], 1.0), np.square, "one law"),
        (NORMAL, 3, "must be a function"),
    ],
)
def test_refusals(law, f, cause):
    with pytest.raises(ValueError, match=cause):
        laws.as_law(law).expect(f)


def test_a_solved_law_answers_unless_its_tail_decides():
    law = laws.Kolmogorov("-x").transient(1.0, x0=1.0)
    exact = stats.norm(math.exp(-1), math.sqrt((1 - math.exp(-2)) / 2))
    assert law.expect(np.square) == pytest.approx(exact.moment(2), abs=1e-5)
    assert law.expect(lambda x: x > 2.6) == pytest.approx(exact.sf(2.6), abs=law.error)
    with pytest.raises(ValueError, match="tail"):
        law.expect(lambda x: np.exp(8 * x))


@settings(derandomize=True, deadline=None, max_examples=15)
@given(st.floats(-4, 3), st.floats(0.01, 3))
def test_an_indicator_gives_the_probability(lower, width):
    found = NORMAL.expect(lambda x: (x > lower) & (x <= lower + width))
    assert found == pytest.approx(NORMAL.cdf(lower + width) - NORMAL.cdf(lower), abs=1e-10)
