"""`cdf_tolerance`: every law within it passes, and those beyond it fail."""

import numpy as np
import pytest
from scipy import stats

import rbmcheck
from rbmcheck import Joint, Moments, check, compare, laws
from rbmcheck.stats._tests._ks import near_band

SLACK = 0.02

# Each moves a uniform by at most d, so the quantile of the result has a CDF within d of the law's.
MOVES = {
    "shift": lambda u, d: u + d,
    "spread": lambda u, d: u + d * np.sign(u - 0.5),
    "squeeze": lambda u, d: u.clip(d, 1 - d),
    "atom": lambda u, d: np.where(abs(u - 0.3) < d, 0.3, u),
    "lattice": lambda u, d: (np.floor(u / (2 * d)) + 0.5) * 2 * d,
    "comb": lambda u, d: u - (u % (2 * d)) / 2,
    "wave": lambda u, d: u + d * np.sin(12 * u),
}
LAWS = {
    "normal": stats.norm(1, 2),
    "exponential": stats.expon(),
    "uniform": stats.uniform(),
    "poisson": stats.poisson(3),
    "wide integers": stats.randint(0, 10_000),
    "clipped": laws.Clipped(laws.Normal(), 0.0),
}


def moved(law, move, distance, beyond=np.inf):
    """What is moved past either end goes outside the support."""

    def sampler(size, rng):
        u = MOVES[move](rng.random(size), distance)
        x = law.ppf(u.clip(1e-12, 1 - 1e-12)) if law is not LAWS["poisson"] else poisson(u)
        return np.select([u <= 0, u >= 1], [-beyond, beyond], x)

    return sampler


def poisson(u):
    return np.searchsorted(LAWS["poisson"].cdf(np.arange(30)), u)


@pytest.mark.parametrize("move", MOVES)
@pytest.mark.parametrize("name", LAWS)
def test_laws_at_the_very_edge_pass(name, move):
    law = LAWS[name]
    for beyond in (np.inf, 12345.678):
        sampler = moved(law, move, SLACK, beyond)
        rbmcheck.assert_follows(sampler, law, 40_000, 0, cdf_tolerance=SLACK)
    result = compare(sampler, moved(law, "shift", 0.0), 40_000, 0, cdf_tolerance=SLACK)
    assert result, result.message


@pytest.mark.parametrize("against", ["law", "draws"])
def test_false_alarms_at_the_edge_keep_their_rate(against):
    rng, law, runs, alarms = np.random.default_rng(0), LAWS["uniform"], 150, 0
    for seed in range(runs):
        slack, size = 10 ** rng.uniform(-4, -0.7), int(10 ** rng.uniform(0.5, 3.7))
        x = MOVES[rng.choice(list(MOVES))](rng.random(size), slack)
        test, other = (check, law) if against == "law" else (compare, rng.random(2000))
        alarms += not test(x, other, rng=seed, false_alarm=0.05, cdf_tolerance=slack)
    assert alarms <= stats.binom.isf(1e-4, runs, 0.05)


@pytest.mark.parametrize("move", MOVES)
def test_the_promise_is_kept(move):
    law = LAWS["normal"]
    options = {"rng": 1, "cdf_tolerance": SLACK, "detect": 0.05}
    exact = moved(law, "shift", 0.0)
    for test, reference in ((check, law), (compare, exact)):
        assert SLACK < test(exact, reference, **options).detectable <= 0.05
        rows = test(moved(law, move, 0.05), reference, **options).rows
        assert [row["passed"] for row in rows if row["test"] == "KS"] == [False]


def test_a_scheme_of_100_steps_passes_at_any_size():
    def euler(size, rng):  # the law of 100 steps for dX = -4 X dt + dW, from 3
        a = 1 - 4 / 100
        return rng.normal(3 * a**100, np.sqrt((1 - a**200) / (1 - a * a) / 100), size)

    law = laws.Normal(3 * np.exp(-4), np.sqrt((1 - np.exp(-8)) / 8))
    assert not check(euler, law, 3_000_000, 0)
    assert not check(euler, law, 3_000_000, 0, cdf_tolerance=0.002)
    for size in (10_000, 3_000_000):
        result = check(euler, law, size, 0, cdf_tolerance=0.0065)
        assert result
        assert "up to 0.0065 in the CDF is allowed" in result.message


def test_a_small_allowance_leaves_the_finer_tests_their_power():
    def normal(size, rng):
        return rng.standard_normal(size)

    def capped(size, rng):
        return normal(size, rng).clip(max=2.8)

    for test, reference in ((check, laws.Normal()), (compare, normal)):
        assert "tail too light" in test(capped, reference, 200_000, 0, cdf_tolerance=1e-5).message
        assert test(capped, reference, 200_000, 0, cdf_tolerance=0.0026)
    even = 2 * np.random.default_rng(0).integers(0, 500_000, 5000)
    assert "residues" in check(even, stats.randint(0, 10**6), rng=0, cdf_tolerance=1e-9).message
    assert check(even, stats.randint(0, 10**6), rng=0, cdf_tolerance=1e-6)


def test_a_formula_need_not_hold_where_draws_stray():
    x = np.random.default_rng(0).exponential(size=20_000) - SLACK
    rbmcheck.assert_follows(x, lambda x: 1 - np.exp(-x), rng=0, cdf_tolerance=SLACK)


def test_dependence_and_nan_are_not_allowed_for():
    x = np.random.default_rng(0).standard_normal(5000)
    for draws, fault in ((np.repeat(x, 2), "serial"), (np.append(x, np.nan), "NaN")):
        assert fault in check(draws, laws.Normal(), rng=0, cdf_tolerance=0.1).message


def test_an_error_that_follows_the_parameters_or_the_last_draw():
    u, centre = np.random.default_rng(0).random(50_000), np.linspace(-3, 3, 50_000)
    for sign in (np.sign(centre), np.sign(np.roll(u, 1) - 0.5)):
        x = centre + u + SLACK * sign
        assert check(x, stats.uniform(centre), rng=0, cdf_tolerance=SLACK)
        assert not check(x, stats.uniform(centre), rng=0, cdf_tolerance=SLACK / 20)


@pytest.mark.parametrize("stray", [np.inf, -1.0])
def test_vectors_may_stray_to_where_the_next_column_has_no_law(stray):
    def sampler(size, rng):
        first = rng.exponential(size=size)
        x = np.column_stack([first, first * rng.standard_normal(size)])
        x[rng.random(size) < SLACK] = stray
        return x

    law = Joint(conditionals=[laws.Exponential(1.0), lambda x: laws.Normal(0.0, x[:, 0])])
    rbmcheck.assert_follows(sampler, law, 20_000, 0, cdf_tolerance=SLACK)
    assert not check(sampler, law, 20_000, 0, cdf_tolerance=SLACK / 10)


@pytest.mark.parametrize("stray", [np.inf, 0.123])
def test_a_singular_law_allows_some_draws_off_its_plane(stray):
    law = stats.multivariate_normal([0, 0], [[1, 1], [1, 1]], allow_singular=True)
    x = law.rvs(20_000, random_state=0)
    x[np.random.default_rng(1).random(len(x)) < SLACK] = stray, 2 * stray
    rbmcheck.assert_follows(x, law, rng=0, cdf_tolerance=SLACK)
    assert not check(x, law, rng=0, cdf_tolerance=SLACK / 10)


@pytest.mark.parametrize("stray", [np.inf, -1.0, 1e6])
def test_a_step_of_a_path_may_end_anywhere(stray):
    def sampler(size, rng):
        x = np.abs(1 + np.sqrt(0.25) * rng.standard_normal((size, 4)).cumsum(axis=1))
        wild = np.cumsum(rng.random((size, 4)) < SLACK / 2, axis=1) > 0
        return np.where(wild, stray, x)

    law = laws.Kolmogorov(0.0, 1.0, floor=0.0).path([0.25, 0.5, 0.75, 1], x0=1)
    result = rbmcheck.assert_follows(sampler, law, 5000, 0, cdf_tolerance=SLACK / 2)
    assert result.detectable < 0.08
    assert not check(sampler, law, 5000, 0, cdf_tolerance=SLACK / 20)


def test_the_band_of_a_comparison_spends_its_budget():
    y = 2 * near_band(300, 5000, 1e-6) ** 2 / (1 / 300 + 1 / 5000)
    assert 2 * stats.gamma(2).sf(y) == pytest.approx(1e-6)


def test_refusals():
    x = np.random.default_rng(0).standard_normal(100)
    with pytest.raises(ValueError, match="any mean and variance"):
        check(x, Moments(0, 1), cdf_tolerance=0.01)
    with pytest.raises(ValueError, match="detect must be more than cdf_tolerance"):
        check(x, laws.Normal(), cdf_tolerance=0.01, detect=0.01)


def test_ks_stands_in_for_the_rank_tests_which_need_equal_laws():
    x = np.random.default_rng(0).standard_normal(200)
    assert (
        "CDF too low" in compare(x[:100] + 3, x[100:], cdf_tolerance=0.01, tests="smooth").message
    )


def test_the_fixtures_take_it(rbmcheck_follows, rbmcheck_agrees):
    law = LAWS["normal"]
    rbmcheck_follows(moved(law, "atom", SLACK), law, cdf_tolerance=SLACK)
    rbmcheck_agrees(moved(law, "atom", SLACK), moved(law, "atom", 0.0), cdf_tolerance=SLACK)
