"""One-sided claims. As a script, this prints the draws that they need, over the binomial test's."""

import pickle
import re

import numpy as np
import pytest
from scipy import stats

from rbmcheck import Joint, check, laws
from rbmcheck.cli import main
from rbmcheck.laws import AtLeast, AtMost

COVERS, VALID = AtLeast(stats.bernoulli(0.95)), AtLeast(stats.uniform())


def clopper_pearson(size, rng, n=30, p=0.3):
    k = np.arange(n + 1)
    covers = (stats.binom.cdf(k, n, p) > 0.025) & (stats.binom.sf(k - 1, n, p) > 0.025)
    return covers[rng.binomial(n, p, size)]


def wald(size, rng, n=30, p=0.1):
    share = rng.binomial(n, p, size) / n
    return abs(share - p) <= 1.96 * np.sqrt(share * (1 - share) / n)


def binomial_p(size, rng, strict=False):
    return stats.binom.sf(np.arange(21) - (not strict), 20, 0.4)[rng.binomial(20, 0.4, size)]


@pytest.mark.parametrize(
    ("source", "claim", "exact"),
    [
        (clopper_pearson, COVERS, stats.bernoulli(0.95)),
        (binomial_p, VALID, stats.uniform()),
        (lambda n, r: np.ones(n, bool), COVERS, stats.bernoulli(0.95)),
        (stats.poisson(3), AtMost(stats.poisson(3.2)), stats.poisson(3.2)),
        (stats.uniform(5), VALID, stats.uniform()),
        (stats.expon(), AtLeast(laws.Discrete([0], [1])), laws.Discrete([0], [1])),
    ],
)
def test_draws_on_the_allowed_side_pass_conclusively(source, claim, exact):
    result = check(source, claim, 20_000, 0)
    assert result.passed
    assert result.conclusive
    assert not check(source, exact, 20_000, 0)
    assert not check(source, claim, 4, 0).conclusive


@pytest.mark.parametrize(
    ("source", "claim"),
    [
        (wald, COVERS),
        (lambda n, r: binomial_p(n, r, strict=True), VALID),
        (lambda n, r: r.normal(0.5, 2, n).round(2), AtLeast(stats.norm())),
        (lambda n, r: r.normal(-0.5, 2, n), AtMost(stats.norm())),
        (lambda n, r: r.poisson(3.5, n), AtMost(stats.poisson(3))),
        (lambda n, r: np.append(r.random(n - 1), 1e-14), VALID),
        (lambda n, r: np.append(r.random(n - 1), -1e-9), VALID),
        (lambda n, r: np.append(r.random(n - 1), np.inf), AtMost(stats.expon())),
    ],
)
def test_wrong_draws_fail_with_a_count_that_can_be_repeated(source, claim):
    x = source(2000, np.random.default_rng(0))
    message = check(x, claim, rng=0).message
    count, side, bar = re.match(r"Failed.*: ([\d,]+) draws? (\w+) (\S+),", message).groups()
    assert int(count.replace(",", "")) == np.sum(
        x < float(bar) if side == "below" else x > float(bar)
    )


@pytest.mark.parametrize("kind", [AtLeast, AtMost])
@pytest.mark.parametrize("law", [stats.uniform(), stats.bernoulli(0.9), stats.poisson(4)])
def test_the_rate_holds_at_the_law_itself(kind, law):
    claim, rng = Joint([kind(law)]), np.random.default_rng(0)
    runs = law.rvs((60, 200), random_state=rng)
    alarms = sum(not check(x, claim, rng=0, false_alarm=0.1, dependence=False) for x in runs)
    assert alarms <= stats.binom.isf(1e-3, 60, 0.1)


def missing(count, size):
    return np.random.default_rng(0).permutation(size) >= count


@pytest.mark.parametrize("misses", [0, 20, 50])
def test_the_margin_is_the_fall_that_fails_and_a_rise_never_does(misses):
    lower, higher = check(missing(misses, 1000), COVERS, rng=0).margins.iloc[0]
    assert higher == np.inf
    assert not check(missing(misses + 1000 * lower, 1000), COVERS, rng=0)
    assert check(missing(misses + 1000 * lower - 3, 1000), COVERS, rng=0)
    mirrored = check(~missing(misses, 1000), AtMost(stats.bernoulli(0.05)), rng=0).margins
    assert list(mirrored.iloc[0]) == pytest.approx([np.inf, lower])


def test_the_margin_of_a_continuous_law():
    x = np.random.default_rng(0).normal(1, 1, 2000)
    lower = check(x, AtLeast(stats.norm()), rng=0).margins.lower[0]
    assert check(x - 0.95 * lower, AtLeast(stats.norm()), rng=0)
    assert not check(x - 1.05 * lower, AtLeast(stats.norm()), rng=0)


def test_allowances():
    p = np.random.default_rng(0).random(50_000)
    assert "rounded" in check(p.round(2), VALID, rng=0).message
    assert check(p.round(2), VALID, rng=0)
    assert not check(p.round(2), VALID, rng=0, rounding=None)
    assert check(p - 0.01, VALID, rng=0, tolerance=0.01)
    assert check(p - 0.01, VALID, rng=0, cdf_tolerance=0.01)
    assert not check(p - 0.03, VALID, rng=0, cdf_tolerance=0.01)
    assert not check(p > 0.5, COVERS, rng=0, tolerance=1, dependence=False).conclusive
    assert not check(np.append(p, np.nan), VALID, rng=0)
    assert not check(np.sort(p), VALID, rng=0)


def test_in_a_dict_and_a_joint():
    def study(size, rng):
        return {"p": binomial_p(size, rng), "covers": wald(size, rng), "z": rng.normal(size=size)}

    named = check(study, {"z": stats.norm(), "covers": COVERS, "p": VALID}, 1000, 0)
    for result in (named, check(study, Joint([VALID, COVERS, None]), 1000, 0)):
        assert result.message.startswith("Failed: covers: too many small draws")
        assert result.margins.higher["p"] == np.inf
    assert pickle.loads(pickle.dumps(named)).plot().axes[0].get_xlabel() == "covers"


@pytest.mark.parametrize(
    ("law", "status"),
    [
        ("AtLeast(uniform())", 0),
        ("{'p': at_least(uniform)}", 0),
        ("at_most(uniform())", 1),
        ("at_most()", 2),
        ("at_most(at_least(norm()))", 2),
    ],
)
def test_from_the_shell(law, status, tmp_path):
    p = binomial_p(1000, np.random.default_rng(0))
    np.savetxt(path := tmp_path / "p.csv", p, header="p", comments="")
    assert main(["check", str(path), "--law", law]) == status


def test_bad_input():
    with pytest.raises(ValueError, match="one law for all draws"):
        AtLeast(stats.norm([0, 1]))
    with pytest.raises(ValueError, match="must be a Law"):
        AtMost(laws.Categorical(["a", "b"]))
    with pytest.raises(ValueError, match="one-sided"):
        check(binomial_p, VALID, detect=0.1)
    with pytest.raises(ValueError, match="CDF"):
        check([0.5], AtLeast(lambda x: x * np.nan))


def least(holds):
    low, high = 1, 2
    while not holds(high):
        low, high = high, 2 * high
    while high - low > 1 + low // 100:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


def draws_needed(claim, due, share, values):
    """To fail half of the time, when `share` of the draws are under a level that allows `due`."""
    law = Joint([claim])

    def fails(n):
        under = missing(int(stats.binom.median(n, share)), n) == 0
        return not check(values(under, np.random.default_rng(n)), law, rng=0, rounding=None)

    exact = least(lambda n: stats.binom.sf(stats.binom.median(n, share) - 1, n, due) < 1e-6)
    return least(fails), exact


def coverage(due, share):
    return draws_needed(AtLeast(stats.bernoulli(1 - due)), due, share, lambda under, rng: ~under)


def p_values(due, share):
    """Those under the level are spread evenly, and the others are 1."""

    def values(under, rng):
        p = np.ones(under.size)
        p[under] = due * (1 - (rng.permutation(under.sum()) + 0.5) / max(under.sum(), 1))
        return p

    return draws_needed(VALID, due, share, values)


@pytest.mark.parametrize(("route", "due", "share"), [(coverage, 0.05, 0.1), (p_values, 0.01, 0.03)])
def test_it_needs_few_more_draws_than_the_binomial_test(route, due, share):
    ours, theirs = route(due, share)
    assert ours <= 1.5 * theirs


if __name__ == "__main__":
    for route, cases in {
        coverage: [(0.05, 0.06), (0.05, 0.1), (0.05, 0.3), (0.01, 0.02), (0.5, 0.6)],
        p_values: [(0.05, 0.075), (0.01, 0.02), (1e-3, 3e-3), (1e-4, 1e-3), (1e-6, 1e-3)],
    }.items():
        for case in cases:
            ours, theirs = route(*case)
            print(f"{route.__name__} {case}: {ours:,} for {theirs:,}, {ours / theirs:.2f}")
