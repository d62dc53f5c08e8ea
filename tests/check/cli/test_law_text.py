import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from rbmcheck.cli._law_text import parse_law


@pytest.mark.parametrize(
    ("text", "expected", "spelling"),
    [
        ("gamma(2, scale=3)", stats.gamma(2, scale=3), "gamma(a=2, scale=3)"),
        ("gamma(2, 0.5)", stats.gamma(2, 0.5), "gamma(a=2, loc=0.5)"),
        (" Norm ", stats.norm(), "norm()"),
        ("scipy.stats.t(df=2^2)", stats.t(4), "t(df=4)"),
        ("norm(−1/2, sqrt(2*2))", stats.norm(-0.5, 2), "norm(loc=-0.5, scale=2)"),
        ("truncnorm(-1, Inf)", stats.truncnorm(-1, np.inf), "truncnorm(a=-1, b=inf)"),
        ("binom(10, 0.3)", stats.binom(10, 0.3), "binom(n=10, p=0.3)"),
        ("exponential(rate=4)", stats.expon(scale=0.25), "exponential(rate=4)"),
    ],
)
def test_laws_are_built_and_spelled_out(text, expected, spelling):
    law, shown = parse_law(text)
    x = np.linspace(-2, 9, 23)
    np.testing.assert_allclose(law.cdf(x), expected.cdf(x), atol=1e-14)
    assert shown == spelling


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("gama(2)", "did you mean gamma"),
        ("gamma", r"missing.*'a'.*gamma\(a, loc=0, scale=1\)"),
        ("gamma(2, rate=3)", r"'rate'.*gamma\(a, loc=0, scale=1\)"),
        ("gamma(-2)", "outside the range"),
        ("norm(scale=0)", "outside the range"),
        ("norm(loc=inf)", "outside the range"),
        ("norm(loc=1, loc=2)", "twice"),
        ("norm([1, 2])", "one number"),
        ("norm(norm())", "wrong kind"),
        ("gamma(2", "write it like"),
        ("", "write it like"),
        ("norm(9**9**9)", "no finite value"),
        ("norm(1/0)", "no finite value"),
        ("norm(inf-inf)", "not a number"),
        ("norm('1')", "not allowed"),
        ("norm(**pi)", "unexpected"),
        ("kstest(1)", "no law"),
        ("__import__('os').getcwd()", "no law"),
        ("norm(" + "-" * 5000 + "1)", "too deeply"),
        ("norm(" + "1+" * 6000 + "1)", "limit"),
    ],
    ids=lambda value: value[:25],
)
def test_refusals(text, message):
    with pytest.raises(ValueError, match=message):
        parse_law(text)


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.floats(-1e6, 1e6), st.floats(1e-3, 1e6))
def test_numbers_arrive_unchanged(loc, scale):
    law, _ = parse_law(f"normal({loc!r}, scale={scale!r})")
    assert (law.mean(), law.variance()) == (loc, np.square(scale))
