"""What every law promises, and the adapters and combinators."""

import inspect
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from rbmcheck import laws
from rbmcheck.laws._law import integrated_moments
from rbmcheck.laws._named import NAMED

INF = np.inf
OU = laws.GaussMarkov.ornstein_uhlenbeck(-0.8, 0.3, 1.1)
WITH_DENSITY = [
    laws.Normal(0.3, 1.7),
    laws.Exponential(2.5),
    laws.Uniform(-0.4, 2.2),
    laws.Gamma(2.5, rate=0.7),
    laws.PassageTime(-1.3, -0.7, 1.2),
    laws.BridgePosition(0.4, 0.2, -0.5, 1.7, volatility=1.3),
    laws.BridgeMaximum(0.2, -0.5, 1.7, volatility=1.3),
    laws.BridgeMinimum(0.2, -0.5, 1.7, volatility=1.3),
    laws.BridgeMaximumTime(0.9, 0.2, -0.5, 1.7, volatility=1.3),
    laws.BrownianMaximum(0.4, 1.3, t=2.1),
    laws.BrownianMaximumTime(0.4, 1.3, t=2.1),
    laws.BrownianMaximumTime(-0.4, 1.3),
    laws.ReflectedBrownian(-0.4, 1.3),
    *(laws.ReflectedBrownian(mu, 1.3, t=2.1, x0=0.6) for mu in (-9, -0.6, -1e-9, 0, 0.3, 9)),
    OU.reflected(1.5, a=0.3, b=-0.2, x0=0.4, t0=0.2),
    laws.CoxIngersollRoss(0.7, 0.4, 0.6, t=1.3, x0=0.5),
    laws.CoxIngersollRoss(0.7, 0.4, 0.6, t=1e-6, x0=0.5),
    laws.TandemSecond(),
    laws.TandemSecondGivenFirst(0.3),
    laws.Mixture([laws.Normal(), laws.Normal(1.5, 0.6)], [0.3, 0.7]),
]
OTHERS = [
    laws.PassageTime(1.3, -0.7, 1.2),
    laws.PassageTime(1.3, 0.7, horizon=2.0),
    laws.PassageTime(0.0, -0.7),
    laws.BridgeRange(0.2, -0.5, 1.7),
    laws.BridgeMinimumGivenMaximum(0.9, 0.2, -0.5, 1.7),
    laws.BridgeMaximumTime(0.2, 0.2, 0.2),
    laws.BrownianMaximum(0.4),
    laws.BrownianMaximumTime(0.0),
    laws.ReflectedBrownian(-0.4, t=0.0, x0=0.6),
    laws.ReflectedAge(-0.4, 1.3, t=2.1, x0=0.6),
    laws.ReflectedAge(-0.4, t=0.0, x0=0.6),
    *(laws.ReflectedPassageTime(2.0, mu, 1.2, x0=0.5) for mu in (-40, -0.72, 0, 5, 40)),
    laws.CoxIngersollRoss(0.01, 0.1, 0.5, t=1.0),
    laws.CoxIngersollRoss(0.01, 0.1, 0.5, t=1e-4, x0=0.3),
    laws.CoxIngersollRoss(0.01, 0.1, 0.5, t=1e-20, x0=0.3),
    laws.CoxIngersollRoss(0.01, 0.1, 0.5, t=0.0, x0=0.3),
    laws.ExitSide(-0.6, 1.5, 0.4),
    *(laws.ExitTime(-0.6, 1.5, mu, 1.2) for mu in (0, -0.4, 1e4)),
    laws.PositionGivenExit(0.3, 0.9, -1, -0.6, 1.5),
    laws.PositionGivenExit(1.3, 0.9, 1, -0.6, 1.5),
    laws.TandemTotal(),
    laws.Normal(0.3, 0.0),
    laws.Clipped(laws.Normal(), 0.0, 1.5),
    laws.Censored(laws.Exponential(), 1.5),
    laws.Affine(laws.Censored(laws.Exponential(), 1.5), scale=-2.0),
    laws.as_law(stats.poisson(3.0, loc=0.1)),
    laws.as_law(stats.hypergeom(20, 7, 12)),
    laws.as_law(stats.gamma(2.0, scale=3.0)),
]
EXTREMES = np.array([1e-300, 1e-100, 1e-20, 1e20, 1e100, 1e300, INF])


def name(law):
    return type(law).__name__


@pytest.mark.parametrize("law", WITH_DENSITY + OTHERS, ids=name)
def test_is_a_distribution(law):
    x = np.unique(np.concatenate([-EXTREMES, EXTREMES, np.linspace(-4, 8, 241)]))
    cdf, left = law.cdf(x), law.cdf_left(x)
    assert (left[0], cdf[-1]) == (0, 1)
    assert np.diff(np.column_stack([left, cdf]).ravel()).min() > -1e-11
    np.testing.assert_allclose(cdf + law.sf(x), 1, rtol=0, atol=1e-11)
    np.testing.assert_allclose(left + law.sf_left(x), 1, rtol=0, atol=1e-11)
    if law.continuous:
        np.testing.assert_allclose(left[1:-1], cdf[1:-1], rtol=0, atol=1e-15)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(law)).cdf(x), cdf)
    assert np.shape(law.cdf(0.3)) == ()
    assert law.cdf(np.empty(0)).shape == (0,)


@pytest.mark.parametrize("law", WITH_DENSITY + OTHERS, ids=name)
def test_quantiles_invert_the_cdf(law):
    q = np.array([0.01, 0.3, 0.5, 0.8, 0.999])
    x = law.ppf(q)
    assert np.all(law.cdf(x) >= q - 1e-9)
    assert np.all(law.cdf_left(np.nextafter(x, -INF)) <= q + 1e-9)


@pytest.mark.parametrize("law", WITH_DENSITY, ids=name)
def test_density_and_moments_agree_with_the_cdf(law):
    lower, upper = law.ppf([0.1, 0.8])
    assert integrate.fixed_quad(law.pdf, lower, upper, n=60)[0] == pytest.approx(0.7, abs=1e-6)
    assert (law.mean(), law.variance()) == pytest.approx(integrated_moments(law), rel=1e-8)


def test_every_plain_law_has_a_name_that_scipy_lacks():
    generic = {"Affine", "Censored", "Clipped", "Discrete", "Mixture", "Law", "SolvedLaw"}
    public = [getattr(laws, n) for n in set(laws.__all__) - generic - {"Gamma", "Uniform"}]
    classes = {law for law in public if inspect.isclass(law) and issubclass(law, laws.Law)}
    assert classes <= set(NAMED.values())
    assert not set(NAMED) & set(dir(stats))


def test_named_gauss_markov_laws():
    assert NAMED["wiener"](0.3, 2.0, t=4.0, x0=1.0).mean() == pytest.approx(2.2)
    assert NAMED["ornstein_uhlenbeck"](-2.0, 3.0, 0.5, t=INF).variance() == pytest.approx(1 / 16)
    folded = NAMED["reflected_ornstein_uhlenbeck"](-0.5, t=INF)
    assert folded.cdf(0.7) == pytest.approx(stats.halfnorm.cdf(0.7))


@pytest.mark.parametrize("binomial", [stats.binom(5, 0.3), stats.binom(n=5, p=0.3, loc=0)])
def test_discrete_scipy_laws_have_their_atoms(binomial):
    law, k = laws.as_law(binomial), np.arange(6.0)
    assert not law.continuous
    np.testing.assert_allclose(law.cdf(k) - law.cdf_left(k), binomial.pmf(k), rtol=1e-12)
    np.testing.assert_array_equal(law.cdf(k + 0.5), law.cdf(k))


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs scipy 1.16")
def test_new_style_scipy_laws():
    normal = laws.as_law(2 * stats.Normal() + 1)
    assert normal.continuous
    assert normal.sf(21.0) == pytest.approx(stats.norm.sf(10), rel=1e-12, abs=0)
    binomial = laws.as_law(stats.Binomial(n=5, p=0.3))
    assert binomial.cdf(1.5) == binomial.cdf_left(2.0) == pytest.approx(stats.binom.cdf(1, 5, 0.3))


def test_a_scipy_table_keeps_its_values():
    law = laws.as_law(stats.rv_discrete(values=([0.25, 1.5], [0.4, 0.6])))
    assert (law.cdf_left(0.25), law.cdf(0.25), law.mean()) == pytest.approx((0, 0.4, 1.0))


def test_a_bare_cdf_may_be_scalar_only_with_an_atom_and_defective():
    law = laws.as_law(lambda x: 0.0 if x < 0 else 0.9 - 0.5 * math.exp(-x))
    assert law.cdf([0.0, 1.0]) == pytest.approx([0.4, 0.9 - 0.5 / math.e])
    assert law.cdf_left(0.0) == 0
    assert law.sf_left(INF) == pytest.approx(0.1)
    assert law.ppf([0.2, 0.95]).tolist() == [0.0, INF]


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.floats(-3, 3), st.floats(1e-3, 1e3), st.sampled_from([-1, 1]), st.floats(-1e3, 1e3))
def test_rounding_does_not_move_an_atom(atom, size, sign, shift):
    law = laws.Affine(laws.Clipped(laws.Normal(), atom), scale=sign * size, shift=shift)
    x = shift + sign * size * atom
    assert law.cdf(x) - law.cdf_left(x) == pytest.approx(stats.norm.cdf(atom), abs=1e-8)


def test_censoring_moves_late_mass_to_infinity():
    law = laws.Censored(laws.Exponential(2.0), 1.5)
    assert law.sf([1.5, 9.0]) == pytest.approx(math.exp(-3))
    assert law.sf_left(INF) == pytest.approx(math.exp(-3))
    assert law.mean() == INF


def test_moments_of_a_clipped_law():
    law = laws.Clipped(laws.Normal(), 0.0)
    assert law.mean() == pytest.approx(1 / math.sqrt(2 * math.pi), rel=1e-10)
    assert law.variance() == pytest.approx(0.5 - 0.5 / math.pi, rel=1e-10)


@pytest.mark.parametrize(
    "build",
    [
        lambda p: laws.Normal(p, 1 + p),
        lambda p: laws.PassageTime(p, 0.5 - p),
        lambda p: laws.BridgeMaximumTime(3 + p, 0.1, p),
        lambda p: laws.BridgeMinimumGivenMaximum(3 + p, 0.7, 1 + p),
        lambda p: laws.BridgeRange(0.0, p),
        lambda p: laws.ReflectedBrownian(-0.3, t=0.7, x0=p),
        lambda p: laws.ReflectedPassageTime(2.5, -0.3, x0=p),
        lambda p: laws.CoxIngersollRoss(0.5, 0.3, 0.01, t=0.7, x0=p**3),
        lambda p: laws.ExitTimeGivenSide(np.where(p > 1, 1, -1), -0.5, 1.2, 0.3),
        lambda p: laws.PositionGivenExit(0.4, 0.3 + p, np.where(p > 1, 1, -1), -0.5, 1.2),
        lambda p: OU.reflected(0.9, a=0.2, x0=p),
        laws.TandemSecondGivenFirst,
    ],
)
def test_array_parameters_give_one_law_per_draw(build):
    parameters, x = np.array([0.0, 0.3, 1.1, 2.0]), np.array([0.2, 0.35, 0.6, 6.8])
    one_by_one = [build(p).cdf(point) for p, point in zip(parameters, x, strict=True)]
    np.testing.assert_allclose(build(parameters).cdf(x), one_by_one, rtol=1e-12)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: laws.as_law(3), "law must be a Law"),
        (lambda: laws.as_law(laws.Normal), "call it"),
        (lambda: laws.as_law(stats.gamma), r"frozen.*gamma\(a\)"),
        (lambda: laws.Normal("a"), "loc must be a number"),
        (lambda: laws.Normal().ppf(1.5), "q must be between 0 and 1, but is 1.5"),
        (lambda: laws.Affine(laws.Normal(), scale=0), "scale must be nonzero"),
        (lambda: laws.Mixture([laws.Normal()], [0.5]), "sum of weights must be 1"),
        (lambda: laws.PassageTime(1, np.nan), "drift must be a number, but is nan"),
        (lambda: laws.PassageTime(1, 0, [1, -2]), "volatility must be positive, but is -2"),
        (lambda: laws.BridgeMaximumTime(0.1, 0, 0.5), "maximum must be at least"),
        (lambda: laws.ReflectedBrownian(0.1), "drift must be negative"),
        (lambda: laws.ReflectedBrownian(-1, t=1, x0=-1), "x0 must be at least 0"),
        (lambda: laws.ReflectedPassageTime(1, x0=2), "x0 must be at most level"),
        (lambda: laws.ExitTime(0.5, 1), "lower must be negative"),
        (lambda: OU.reflected(1, b=2, x0=1), "x0 must be at least the boundary"),
        (lambda: OU.transition(1, t0=2), "t - t0 must be at least 0"),
        (lambda: laws.GaussMarkov(0, np.cos, 1).transition(1), "h1 / h2 must increase"),
        (lambda: laws.GaussMarkov.ornstein_uhlenbeck(1).transition(800), "variance to be finite"),
        (lambda: laws.passage_moments(0, level=1, x0=0, order=0), "order must be"),
        (lambda: laws.exit_moments(0, lower=0, upper=1, x0=2), "x0 must be between"),
        (lambda: laws.product_form_rates([-1, 0], np.eye(2), [[0, 1], [0, 0]]), "product form"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()
