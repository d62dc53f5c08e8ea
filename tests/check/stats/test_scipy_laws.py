"""scipy's laws of vectors, its slow CDFs, and those that it sums."""

import time

import numpy as np
import pytest
from scipy import special, stats

from rbmcheck import assert_follows, check, laws
from rbmcheck.cli._law_text import parse_law

FACTOR = np.array([[1, 0], [0.5, 2], [1.5, -2], [0, 0], [3, 1e-3]])
MEAN, SINGULAR = np.array([1, -2, 1e3, 4, 0]), FACTOR @ FACTOR.T
VECTORS = {
    "normal": stats.multivariate_normal([1, 2, 3], [[2, 1, 0.5], [1, 2, -1], [0.5, -1, 3]]),
    "singular normal": stats.multivariate_normal(MEAN, SINGULAR, allow_singular=True),
    "t": stats.multivariate_t([0, 1], [[1, 0.3], [0.3, 2]], df=3),
    "singular t": stats.multivariate_t(MEAN, SINGULAR, df=1.5, allow_singular=True),
    "dirichlet": stats.dirichlet([1, 2, 3]),
    "sparse dirichlet": stats.dirichlet([0.2, 0.1, 0.3, 0.05]),
    "tiny dirichlet": stats.dirichlet([0.01, 0.02, 0.005, 0.01]),
    "multinomial": stats.multinomial(20, [0.2, 0, 0.5, 0.3]),
}


def sampler(law):
    return lambda size, rng: law.rvs(size=size, random_state=rng)


@pytest.mark.parametrize("name", VECTORS)
def test_vectors_pass_however_stored_and_fail_with_independent_columns(name):
    law, rng = VECTORS[name], np.random.default_rng(0)
    x = law.rvs(size=5000, random_state=rng)
    for stored in (x, x.astype(np.float32), x.round(3)):
        assert_follows(stored, law, rng=0)
    assert not check(rng.permuted(x, axis=0), law, rng=0)


def test_random_covariances_of_any_rank_and_scale():
    rng = np.random.default_rng(0)
    for seed in range(20):
        width = rng.integers(2, 7)
        factor = rng.standard_normal((width, rng.integers(1, width + 2)))
        factor *= 10 ** rng.uniform(-1.5, 1.5, (width, 1)) * 10 ** rng.uniform(-6, 6)
        mean = rng.standard_normal(width) * np.abs(factor).max() * 10 ** rng.uniform(0, 4)
        law = stats.multivariate_normal(mean, factor @ factor.T, allow_singular=True)
        x = rng.multivariate_normal(mean, law.cov, 2000, check_valid="ignore")
        assert_follows(x, law, rng=seed)


def test_faults_of_dependence_alone():
    rng = np.random.default_rng(0)
    z, t = rng.standard_normal((30_000, 3)), rng.standard_t(5, (30_000, 2))
    signs = np.column_stack([z[:, :2], np.abs(z[:, 2]) * np.sign(z[:, 0] * z[:, 1])])
    shares = rng.dirichlet([2, 2, 2], 30_000)
    counts = rng.multinomial(6, [0.25] * 4, 30_000)
    cases = [
        (signs, stats.multivariate_normal(np.zeros(3))),
        (z[:, :2], stats.multivariate_normal([0, 0], [[1, 0.06], [0.06, 1]])),
        (t, stats.multivariate_t([0, 0], df=5)),
        (shares[:, [0, 1, 1]], stats.dirichlet([2, 2, 2])),
        (counts[:, [0, 1, 2, 2]], stats.multinomial(6, [0.25] * 4)),
    ]
    for x, law in cases:
        failed = [row["test"] for row in check(x, law, rng=0).rows if not row["passed"]]
        assert failed
        assert not any(test.startswith("column") for test in failed)


def test_one_draw_off_the_plane_fails():
    law = VECTORS["singular normal"]
    x = law.rvs(1000, random_state=0)
    x[7, 2] += 0.01
    assert "outside the support: column 2" in check(x, law, rng=0).message


def test_one_dimension_is_still_a_scalar_law():
    law = stats.multivariate_normal(1, 4)
    assert_follows(sampler(law), law, 1000, 0)
    law = stats.multivariate_t(1, 4, df=3)
    assert laws.as_law(law).cdf(3.0) == pytest.approx(stats.t.cdf(1, 3), abs=1e-14)
    assert_follows(sampler(law), law, 200_000, 0)


@pytest.mark.parametrize(
    ("law", "cause"),
    [
        (stats.wishart(3, np.eye(2)), "wishart is not known"),
        (stats.multivariate_hypergeom([3, 4], 2), "multivariate_hypergeom is not known"),
        (stats.dirichlet, "must be frozen"),
        (stats.multinomial([3, 4], [0.5, 0.5]), "one whole n"),
        (stats.dirichlet(np.ones(101)), "100 columns"),
    ],
)
def test_refusals(law, cause):
    with pytest.raises(ValueError, match=cause):
        check(np.zeros((5, 2)), law)


def test_vectors_from_text():
    law, spelling = parse_law("multivariate_normal([0, 1], [[1, 1], [1, 1]])")
    assert spelling == "multivariate_normal(mean=[0, 1], cov=[[1, 1], [1, 1]])"
    assert_follows(sampler(law), law, 1000, 0)
    with pytest.raises(ValueError, match="laws of vectors"):
        parse_law("wishart(3, 1)")
    with pytest.raises(ValueError, match="must sum to 1"):
        parse_law("multinomial(10, [.2, .2, .2])")


@pytest.mark.parametrize("parameters", [(1.25, 0.5), (0.1, 0.09, 1e3, 0.01), (50, -10)])
def test_a_slow_cdf_is_tabulated(parameters):
    law = stats.norminvgauss(*parameters)
    result = assert_follows(sampler(law), law, 300_000, 0)
    assert "tabulated" in result.message
    assert "infinite" in check([law.mean(), np.inf], law, rng=0).message
    assert not check(law.rvs(300_000, random_state=0) + 0.02 * law.std(), law, rng=0)


@pytest.mark.parametrize("law", [stats.norminvgauss(1.25, 0.5), stats.kstwo(10)])
def test_a_table_is_within_its_error(law):
    table = laws.as_law(law)._for_many_draws
    x = table.ppf(np.linspace(1e-5, 1 - 1e-5, 60))
    assert np.max(np.abs(table.cdf(x) - law.cdf(x))) < table.error < 1e-5


@pytest.mark.parametrize(("law", "tabulated"), [(stats.gamma(3), True), (stats.poisson(3), False)])
def test_a_slow_function_is_tabulated_unless_it_jumps(law, tabulated):
    def cdf(x):
        time.sleep(3e-4 * np.size(x))
        return law.cdf(x)

    assert ("tabulated" in assert_follows(sampler(law), cdf, 2000, 0).message) == tabulated


def test_zipf_is_judged_without_summing():
    law = stats.zipf(1.5)
    assert_follows(sampler(law), law, 300_000, 0)
    x = law.rvs(300_000, random_state=0)
    assert_follows(x, stats.make_distribution(stats.zipf)(a=1.5), rng=0)
    assert not check(x, stats.zipf(1.51), rng=0)
    assert "upper tail too light" in check(x[x < 10**7], law, rng=0).message
    a = np.linspace(1.5, 3, 5000)
    assert_follows(np.random.default_rng(0).zipf(a), stats.zipf(a), rng=0)


def test_any_heavy_tail_that_has_only_masses():
    class Power(stats.rv_discrete):
        def _pmf(self, k):
            return k**-1.3 / special.zeta(1.3)

    law, k = laws.as_law(Power(a=1)), np.array([1, 7, 2**20 - 1, 2**20, 2**20 + 1, 1e9, 1e30])
    tail = special.zeta(1.3, k + 1) / special.zeta(1.3)
    assert law.sf(k) == pytest.approx(tail, abs=1e-10 + law.error)
    assert law.error < 1e-9
    assert_follows(sampler(stats.betanbinom(5, 0.7, 2)), stats.betanbinom(5, 0.7, 2), 50_000, 0)


def test_sums_that_cannot_be_done_are_refused():
    with pytest.raises(ValueError, match="too many to sum"):
        laws.as_law(stats.betabinom(10**7, 0.5, 0.5))
    with pytest.raises(ValueError, match="one set of parameters"):
        check([1, 1e12], stats.betanbinom(5, [0.6, 0.7], 2))
