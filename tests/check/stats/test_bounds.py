"""Each bound is at least the exact tail, and not much more."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import special, stats

from rbmcheck.stats import _bounds
from rbmcheck.stats._columns._ranking import rank
from rbmcheck.stats._counts._counts import PairCounts
from rbmcheck.stats._counts._grid import Envelope, grid_of
from rbmcheck.stats._counts._words import Words
from rbmcheck.stats._tests import _smooth
from rbmcheck.stats._tests._ks import log_reflection
from rbmcheck.stats._tests._ranks import Ranks, chernoff, rank_sum_tail
from rbmcheck.stats._tests._test import Evidence

quick = settings(derandomize=True, deadline=None, max_examples=60)


@quick
@given(st.integers(1, 400), st.floats(1e-9, 1 - 1e-9))
def test_binomial(trials, chance):
    counts = np.arange(trials + 1)
    masses = stats.binom.logpmf(counts, trials, chance)
    exact = np.logaddexp.accumulate(masses[::-1])[::-1]
    bound = _bounds.binomial_tail(counts, trials, chance)
    assert np.all(bound >= exact - 1e-8)
    assert np.all((bound <= exact + 0.1)[exact < -10])


@quick
@given(st.integers(1, 80), st.integers(1, 80), st.floats(0, 1))
def test_hypergeometric(n, m, share):
    pooled = round(share * (n + m))
    ours = np.arange(max(0, pooled - m), min(n, pooled) + 1)
    exact = np.log(stats.hypergeom.sf(ours - 1, n + m, n, pooled))
    bound = _bounds.hypergeometric_tail(ours, pooled - ours, n, m)
    assert np.all(bound >= exact - 1e-8)
    assert np.all((bound <= exact + 0.1)[exact < -10])


def test_chernoff_bounds_cover_their_extreme_cases():
    for count in range(1, 60):
        assert _bounds.poisson_tail(count, 7.0) >= stats.poisson.logsf(count - 1, 7.0)
    totals = np.linspace(1, 200, 50)
    assert np.all(_bounds.chi_square_tail(totals, np.array(15.0)) >= stats.chi2.logsf(totals, 15))
    # A sum of two products of normals is Laplace; products of signs along a path are signs.
    assert np.all(_bounds.product_tail(totals, 2, partners=1) >= stats.laplace.logsf(totals))
    heads = np.arange(51, 101)
    signs = stats.binom.logsf(heads - 1, 100, 0.5)
    assert np.all(_bounds.product_tail(2.0 * heads - 100, 100, partners=2) >= signs)


def test_reflection_matches_the_exact_two_sample_test():
    a, b = np.arange(40.0), np.arange(40.0) + 24.5
    exact = stats.ks_2samp(a, b, method="exact")
    assert math.exp(log_reflection(40, np.array(25))) == pytest.approx(exact.pvalue, rel=1e-6)


@pytest.mark.parametrize(("size", "excess"), [(20, 5.0), (3000, 5.5)])
def test_score_sums_against_importance_sampling(size, excess):
    rows, log_mgf, mean, *_ = _smooth._tilted()
    chances, target, rng = np.diff(_smooth.EDGES), excess * size**0.5, np.random.default_rng(size)
    bounds = _smooth.sum_tail(np.full(len(rows), target), size)
    for row in (0, 1, 3, 4, 8, 10):
        at = np.abs(mean[row] * size - target).argmin()
        tilt = _smooth._TILTS[at]
        tilted = chances * np.exp(tilt * rows[row] - log_mgf[row, at])
        sums = rng.multinomial(size, tilted / tilted.sum(), 3000) @ rows[row]
        exact = size * log_mgf[row, at] + np.log(np.mean(np.exp(-tilt * sums) * (sums >= target)))
        assert exact - 0.2 <= bounds[row] <= exact + 3.5


def test_rank_tests_keep_their_level_over_every_labelling():
    grid, total, n = grid_of(256), 11, 4
    pooled = np.rint(grid.levels * total).astype(int)
    least = []
    for chosen in itertools.combinations(range(total), n):
        ours = np.searchsorted(chosen, pooled)
        theirs = Envelope(pooled - ours, pooled - ours)
        counts = PairCounts(grid, Envelope(ours, ours), 0.0, theirs, pooled)
        least.append(Ranks().judge(None, Evidence(n, Words(counts), counts=counts), 0.5)[0].log_p)
    p = np.sort(np.exp(least))
    assert p[0] < 0.1
    assert np.all(p >= np.arange(1, p.size + 1) / p.size)


def exact_rank_sum_tail(scores, pooled, ours):
    """By counting the ways to choose, one pooled draw at a time."""
    scores = scores - scores.min()
    ways = np.zeros((ours.sum() + 1, scores @ pooled + 1))
    ways[0, 0] = 1
    for score in np.repeat(scores, pooled):
        ways[1:, score:] += ways[:-1, : ways.shape[1] - score].copy()
    return math.log(ways[-1, scores @ ours :].sum() / ways[-1].sum())


@quick
@given(st.integers(0, 2**32), st.integers(2, 30), st.floats(0.05, 0.95), st.floats(0.3, 4))
def test_the_rank_sum_tail_is_the_exact_one_or_a_hair_more(seed, cells, share, tilt):
    rng = np.random.default_rng(seed)
    scores = np.rint(16 * rng.standard_normal(cells) ** rng.integers(1, 3)).astype(int)
    pooled = rng.integers(0, 120 // cells + 2, cells)
    ours = rng.binomial(pooled, special.expit(special.logit(share) + tilt * scores / 16))
    if 0 < ours.sum() < pooled.sum():
        exact, found = (
            exact_rank_sum_tail(scores, pooled, ours),
            rank_sum_tail(scores, pooled, ours),
        )
        assert exact - 1e-9 <= found <= (exact + 0.25 if exact < -5 else 0)
        a, b = (np.append(0, each.cumsum()) for each in (ours, pooled - ours))
        centred = (scores - scores @ pooled / pooled.sum())[None] / 16
        assert chernoff(centred, Envelope(a, a), Envelope(b, b))[0] >= exact - 1e-9


@pytest.mark.parametrize("size", [10**4, 10**6, 10**8])
def test_the_rank_sum_tail_of_a_coin_is_fishers(size):
    extra = round(2 * size**0.5)
    pooled, ours = np.array([size, size]), np.array([size // 2 - extra, size // 2 + extra])
    exact = stats.hypergeom.logsf(ours[1] - 1, 2 * size, size, size) if size < 10**8 else None
    exact = exact or stats.norm.logsf((extra - 0.5) / (size / 8) ** 0.5)
    assert rank_sum_tail(np.array([-32, 32]), pooled, ours) == pytest.approx(exact, abs=0.01)


@quick
@given(
    arrays(float, st.integers(1, 60), elements=st.floats(allow_nan=False)),
    st.sampled_from([0.0, 1.0, 1e9]),
)
def test_ranking_sorts_any_doubles(x, shift):
    x = x + shift
    ranking = rank(x, np.random.default_rng(0))
    assert sorted(ranking.order) == list(range(x.size))
    assert np.array_equal(x[ranking.order], np.sort(x))
    assert np.array_equal(ranking.distinct, np.unique(x))


def test_ranking_mends_values_that_share_a_key():
    x = np.random.default_rng(0).standard_normal(50_000) * 1e-9 + np.arange(50_000) % 3
    assert np.array_equal(x[rank(x, np.random.default_rng(0)).order], np.sort(x))
