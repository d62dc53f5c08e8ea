"""Gross faults that a check once passed, or named wrongly, on each route that can see them."""

import itertools
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from rbmcheck import Baseline, Joint, check, compare, laws, sweep


def against_baseline(a, b, **options):
    return check(a, Baseline.record(b), **options)


ROUTES = pytest.mark.parametrize("route", [compare, against_baseline])
SIZES = pytest.mark.parametrize("size", [1500, 12_000])  # a baseline keeps rows, or counts


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def first_line(result):
    return result.message.partition("\n")[0]


@ROUTES
@SIZES
@pytest.mark.parametrize(
    ("dress", "options"),
    [
        (lambda x: x.astype("f4"), {}),
        (lambda x: x.astype("f2") / 3, {}),
        (lambda x: 1.0 * x, {"tolerance": 1e-12}),
        (
            lambda x: x + np.random.default_rng(x.sum()).uniform(0, 1e-9, x.size),
            {"tolerance": 1e-9},
        ),
    ],
)
def test_inexact_atoms_are_still_weighed(rng, route, size, dress, options):
    def coin(chance):
        return dress(rng.random(size) < chance)

    same = route(coin(0.1), coin(0.1), rng=0, **options)
    assert same.passed
    # Counts that were stored with no tolerance cannot gather the noisy copies of an atom.
    noisy = np.unique(coin(0.5)).size > 2
    assert same.conclusive or (noisy and size > 4000 and route is against_baseline), same.message
    assert not route(coin(0.9), coin(0.1), rng=0, **options)
    assert not route(coin(0.25), coin(0.1), rng=0, **options)
    assert not route(coin(0), coin(1), rng=0, **options)


@ROUTES
@SIZES
def test_columns_are_matched_by_name(rng, route, size):
    def stays(icu, ward, order):
        columns = {"icu": rng.exponential(icu, size), "ward": rng.exponential(ward, size)}
        return pd.DataFrame(columns)[order]

    before = stays(1, 5, ["icu", "ward"])
    assert route(stays(1, 5, ["ward", "icu"]), before, rng=0)
    exchanged = route(stays(5, 1, ["ward", "icu"]), before, rng=0)
    assert re.match("Failed: (icu|ward): wrong location", exchanged.message)


@ROUTES
@SIZES
def test_dependence_shows_beside_a_heavy_tail_or_a_sentinel(rng, route, size):
    def heavy(linked):
        z, w = rng.standard_normal((2, size))
        return np.column_stack([z, ((z if linked else w) > 0.84) * rng.lognormal(0, 2, size)])

    def marked(rho):
        x = rng.multivariate_normal([0, 0], [[1, rho], [rho, 1]], size).astype("f4")
        x[rng.random(size) < 0.01, 1] = 1e9
        return x

    for make, old, new, way in ((heavy, False, True, "more"), (marked, 0.9, -0.9, "less")):
        assert route(make(old), make(old), rng=0)
        assert f"move together {way}" in first_line(route(make(new), make(old), rng=0))


@ROUTES
def test_dependence_shows_between_columns_that_are_far_apart(rng, route):
    def wide(rho):
        x = rng.standard_normal((500, 30))
        x[:, 21] = rho * x[:, 3] + (1 - rho**2) ** 0.5 * x[:, 21]
        return x

    assert re.search("column 3 .* column 21", first_line(route(wide(-0.9), wide(0.9), rng=0)))


@ROUTES
@SIZES
def test_a_skipped_residue(rng, route, size):
    k, other = rng.integers(10**9, size=(2, size))
    assert "are 3 modulo 11" in first_line(route(k[k % 11 != 3], other, rng=0))


@ROUTES
@pytest.mark.parametrize("size", [300, 12_000, 600_000])
def test_every_draw_twice(rng, route, size):
    twice = rng.permutation(np.repeat(rng.standard_normal(size // 2), 2))
    assert "repeated draws" in first_line(route(twice, rng.standard_normal(size), rng=0))


def test_a_baseline_of_draws_that_come_twice_is_refused(rng):
    with pytest.raises(ValueError, match="occur just 4 times each"):
        Baseline.record(rng.permutation(np.repeat(rng.standard_normal(200), 4)))


@pytest.fixture(scope="module")
def brownian():
    return laws.Kolmogorov(0.0, tolerance=1e-4).path(np.arange(1, 51) / 50)


@pytest.mark.parametrize("paired", [np.vstack, lambda both: np.hstack(both).reshape(-1, 50)])
def test_antithetic_paths(rng, brownian, paired):
    paths = rng.normal(0, 50**-0.5, (500, 50)).cumsum(axis=1)
    assert "serial dependence" in first_line(check(paired([paths, -paths]), brownian))


def test_one_wrong_step_is_named(rng, brownian):
    steps = rng.normal(0, 50**-0.5, (2, 1000, 50))
    assert check(steps[0].cumsum(axis=1), brownian, rng=0).conclusive
    steps[0, :, 30] *= 2**0.5
    wrong, right = steps.cumsum(axis=2)
    assert "step 31, from time 0.6 to 0.62" in first_line(check(wrong, brownian, rng=0))
    assert "column 29 against column 30" in first_line(compare(wrong, right, rng=0))


def test_only_even_permutations(rng):
    every = np.array(list(itertools.permutations(range(5))))
    even = every[np.linalg.det(np.eye(5)[every]) > 0]
    law = laws.Categorical(every)
    for size in (1500, 12_000):
        wrong, right, other = (rng.choice(rows, size) for rows in (even, every, every))
        for route, reference in ((check, law), (compare, other), (against_baseline, other)):
            assert route(right, reference, rng=0)
            assert re.search(r"'\(\d, \d, \d, \d, \d\)' is too", route(wrong, reference).message)


def test_copies_of_a_round_number_are_not_rounded_draws():
    assert not check(np.full(40, 100.0), stats.norm(100, 15), rng=0)
    assert not check(np.full(40, 100), stats.norm(100, 15), rng=0)


@ROUTES
def test_a_few_draws_spread_far_wider(rng, route):
    for _ in range(20):
        assert not route(1000 * rng.standard_normal(30), rng.standard_normal(30), rng=0)


def test_a_sweep_does_not_blame_the_law_for_the_draws():
    def negated(size, rng, rate):
        return rng.exponential(1 / rate, size) * (-1 if rate > 10 else 1)

    options = {"size": 2000, "points": 6, "rng": 0}
    found = sweep(
        negated, lambda rate: lambda x: 1 - np.exp(-rate * x), {"rate": (1.0, 99.0)}, **options
    )
    assert not found.passed
    assert "outside the support" in found.message

    def narrow(size, rng, rate):
        return rng.random((size, 1 if rate > 10 else 2))

    found = sweep(
        narrow, lambda rate: Joint([stats.uniform()] * 2), {"rate": (1.0, 99.0)}, **options
    )
    assert not found.passed
    assert "each of 1 columns" in found.message


def test_a_count_at_an_atom_is_the_true_count(rng):
    for _ in range(10):
        k = rng.poisson(1.7, 1000)
        details = " ".join(row["detail"] for row in check(k, stats.poisson(1), rng=0).rows)
        counts = re.findall(r"([\d,]+) draws up to (\d+), ([\d,.]+) expected", details)
        assert counts
        for seen, top, due in (map(float, [t.replace(",", "") for t in each]) for each in counts):
            assert seen == np.count_nonzero(k <= top)
            assert due == pytest.approx(1000 * stats.poisson.cdf(top, 1), abs=0.5)


@ROUTES
@SIZES
def test_draws_far_from_the_reference_are_given_in_their_own_units(rng, route, size):
    a, b = rng.normal(100, 1, size), rng.standard_normal(size)
    message = route(a, b, rng=0).message
    assert f"wrong location, draws too large: mean 100, expected {b.mean():.3g} from" in message
    assert "interquartile" not in message


@ROUTES
@SIZES
def test_a_coin_has_only_a_location(rng, route, size):
    result = route(rng.random(size) < 0.36, rng.random(size) < 0.2, rng=0)
    assert result.message.startswith("Failed: wrong location, draws too large: mean 0.3")
    assert "skew" not in result.message


def test_infinite_draws_are_spoken_of_as_such(rng):
    def censored(horizon):
        return np.where((x := rng.exponential(size=9000)) > horizon, np.inf, x)

    law, a, b = laws.Censored(laws.Exponential(), 2.0), censored(0.5), censored(2.0)
    for result in (check(a, law, rng=0), compare(a, b, rng=0), against_baseline(a, b, rng=0)):
        details = " ".join(row["detail"] for row in result.rows)
        assert not result
        assert not re.search(r"above inf|e\+\d|nan", details), details


def test_a_seed_that_repeats_nothing_is_not_offered():
    def ignores(size, rng):
        return np.random.standard_normal(size) + 1  # noqa: NPY002

    def reseeds(size, rng):
        np.random.seed(rng.integers(2**32))  # noqa: NPY002
        return ignores(size, rng)

    message = check(ignores, laws.Normal(), 1000, 0).message
    assert "rng=0" not in message
    assert "the seed does not repeat" in message
    assert "only if it seeds that from its rng" in check(reseeds, laws.Normal(), 1000, 0).message


@SIZES
def test_a_sum_that_cancels_gets_a_tolerance_that_works(rng, size):
    sums = rng.choice([-0.1, 0.1], (size, 20)).cumsum(axis=1)[:, -1]
    exact = 0.1 * (2 * rng.binomial(20, 0.5, size) - 20)
    law = laws.Discrete(0.1 * (2 * np.arange(21) - 20), stats.binom.pmf(np.arange(21), 20, 0.5))
    for route, a, b in (
        (check, sums, law),
        (compare, sums, exact),
        (compare, exact, sums),
        (against_baseline, sums, exact),
    ):
        tolerance = float(re.search(r"give tolerance=(\S+)\.", route(a, b, rng=0).message)[1])
        result = route(a, b, rng=0, tolerance=tolerance)
        assert result.passed, result.message
        assert result.conclusive


@ROUTES
@SIZES
def test_atoms_that_differ_in_their_last_bits_are_one_in_a_pair(rng, route, size):
    def pair(spell):
        return np.column_stack([spell(rng.integers(8, size=size)), rng.standard_normal(size)])

    assert route(pair(lambda k: k * 0.1), pair(lambda k: k / 10), rng=0)
    stepped = pair(lambda k: np.float32(100.013) + k.astype("f4") * np.float32(0.13791))
    rounded_once = pair(lambda k: 100.013 + k * 0.13791)
    assert route(stepped.astype("f4"), rounded_once.astype("f4"), rng=0)


@ROUTES
@SIZES
def test_the_same_decimals_in_another_type(rng, route, size):
    a, b = rng.standard_normal((2, size)).round(2)
    assert route(a.astype("f4"), b, rng=0)
    assert route(a, b.astype("f4"), rng=0)
    a, b = (65800 + 65.8 * rng.poisson(1.3, (2, size))).round(1)
    assert route(a.astype("f4").tolist(), b, rng=0)
    assert route(a, b.astype("f4").tolist(), rng=0)


@ROUTES
@SIZES
def test_dependence_between_inexact_atoms(rng, route, size):
    x, y = rng.integers(2, size=(2, size))
    same, opposite = np.column_stack([x, x]) * 0.1 + 0.1, np.column_stack([y, 1 - y]) * 0.1 + 0.1
    assert "wrong dependence" in route(same.astype("f4"), opposite, rng=0).message
    noisy = same + 1e-14 * rng.standard_normal(same.shape)
    assert "wrong dependence" in route(noisy, opposite, rng=0, tolerance=1e-12).message
    assert route(noisy, same[::-1], rng=0, tolerance=1e-12, dependence=False)


def test_a_tiny_tolerance_switches_no_test_off(rng):
    k, other = rng.integers(10**9, size=(2, 2000))
    for route, reference in ((compare, other), (check, stats.randint(0, 10**9))):
        assert route(k + 1e-4 * rng.random(k.size), reference, rng=0, tolerance=1e-3)
        assert "residues" in route(k // 2 * 2, reference, rng=0, tolerance=1e-3).message
    twice = rng.permutation(np.repeat(rng.standard_normal(250), 2))
    assert not compare(twice, rng.standard_normal(500), rng=0, tolerance=1e-12)
    x, y = rng.integers(2, size=(2, 2000, 3))
    x[:, 2] = x[:, 0] ^ x[:, 1]
    noisy = x + 1e-13 * rng.random(x.shape)
    assert "whole rows" in compare(noisy, y, rng=0, tolerance=1e-9).message


@pytest.mark.parametrize("size", [6, 12, 20])
def test_a_few_stuck_draws_are_never_a_conclusive_pass(rng, size):
    for law in (stats.bernoulli(0.5), stats.poisson(1)):
        for result in (
            check(np.zeros(size), law),
            compare(np.zeros(size), law.rvs(999, random_state=rng), rng=0),
        ):
            assert not (result.passed and result.conclusive), result.message
            assert result.margins.isna().all(axis=None)


def test_what_cannot_be_told_apart_is_inconclusive(rng):
    coin, ids = rng.integers(2, size=(2, 5000)), np.arange(10_000).astype(str)
    for result in (
        compare(1e15 + coin[0], 1e15 + 3 + coin[1], rng=0),
        compare(rng.choice(list("abcdefghij"), 40), rng.choice(list("klmnopqrst"), 40), rng=0),
        against_baseline(np.char.add("user", ids), rng.permutation(np.char.add("item", ids))),
    ):
        assert not (result.passed and result.conclusive), result.message


def test_a_shift_of_every_column_is_not_called_dependence(rng):
    a, b = rng.standard_normal((2, 2000, 6))
    assert first_line(compare(a + 0.1, b, rng=0)).startswith("Failed: all columns: wrong location")
