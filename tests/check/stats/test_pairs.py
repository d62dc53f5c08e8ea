"""Kernels and pairs. As a script, this prints the rows that each fault needs."""

import pickle
import re
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from rbmcheck import Joint, check, check_invariance, compare, laws, replicate
from rbmcheck._problems.queue import CONSTANT
from rbmcheck.stats import _invariance

GAMMA = stats.gamma(3)


def on_log_scale(x, rng, scale=0.05, jacobian=1.0):
    y = x * np.exp(scale * rng.standard_normal(x.shape))
    gain = (2 + jacobian) * np.log(y / x) - (y - x)
    return np.where(np.log(rng.random(x.shape)) < gain, y, x)


def walk(log_density, accepts=lambda gain, rng: np.log(rng.random(gain.shape)) < gain):
    def step(x, rng):
        y = x + 0.5 * rng.standard_normal(x.shape)
        return np.where(accepts(log_density(y) - log_density(x), rng), y, x)

    return step


def prior_and_data(size, rng):
    theta = rng.standard_t(5, size)
    return {"theta": theta, "y": theta + 0.3 * rng.standard_normal(size)}


def posterior(x, rng, noise=0.3):
    x["theta"] = walk(lambda t: -3 * np.log1p(t * t / 5) - (x["y"] - t) ** 2 / (2 * noise**2))(
        x["theta"], rng
    )
    return x


def rotate(x, rng):
    """It keeps the uniform law, but nearly always rises: a sign test would fail it."""
    return (x + 0.1 * rng.random(x.shape)) % 1


RIGHT = {
    "metropolis": (on_log_scale, GAMMA),
    "our own law": (on_log_scale, laws.Gamma(3)),
    "a sampler": (on_log_scale, lambda n, r: r.gamma(3, size=n)),
    "an array": (on_log_scale, GAMMA.rvs(5000, random_state=0)),
    "not reversible": (rotate, stats.uniform()),
    "a mirror": (lambda x, r: r.choice([-1, 1], p=[0.9, 0.1], size=x.size) * x, stats.norm()),
    "counts": (lambda x, r: r.binomial(x, 0.9) + r.poisson(0.2, x.size), stats.poisson(2)),
    "in place": (lambda x, r: np.add(0.6 * x, r.normal(0, 0.8, x.size), out=x), stats.norm()),
    "a posterior": (posterior, prior_and_data),
    "a dict of laws": (
        lambda x, r: {"b": x["b"], "a": rotate(x["a"], r)},
        {"a": stats.uniform(), "b": GAMMA},
    ),
    "vectors": (
        lambda x, r: 0.6 * x + r.normal(0, 0.8, x.shape),
        stats.multivariate_normal([0, 0]),
    ),
    "labels": (
        lambda x, r: np.where(r.random(x.size) < 0.1, r.choice(["on", "off"], x.size), x),
        lambda n, r: r.choice(["on", "off"], n),
    ),
}


@pytest.mark.parametrize("name", RIGHT)
def test_right_kernels_pass_conclusively(name):
    result = check_invariance(*RIGHT[name], steps=5, size=5000, rng=0)
    assert result.passed, result.message
    assert result.conclusive, result.message
    assert re.search(r"[\d,]+ of 5,000 rows moved", result.message)
    assert sum(row["budget"] for row in result.rows) <= 1.000001e-6


def test_a_missing_jacobian_fails_where_the_battery_alone_passes():
    step = partial(on_log_scale, jacobian=0)
    result = check_invariance(step, GAMMA, steps=10, size=20_000, rng=0)
    assert result.message.startswith("Failed: wrong location, draws too small: mean")
    assert all(row["passed"] for row in result.rows if row["test"] != "pairs")
    assert len(pickle.loads(pickle.dumps(result)).plot().axes) > 2


@pytest.mark.parametrize(
    ("step", "start", "words"),
    [
        (walk(lambda x: x * np.nan), stats.norm(), "the kernel never moves"),
        (walk(np.zeros_like, lambda gain, r: gain > 0), stats.uniform(), "the kernel never moves"),
        (lambda x, r: np.exp(np.log(x)), stats.lognorm(30), "the kernel never moves"),
        (walk(lambda x: -x * x), stats.norm(), "wrong scale, draws too concentrated"),
        (lambda x, r: np.where(x > 3, np.nan, -x), stats.norm(), "NaN in"),
        (partial(posterior, noise=0.35), prior_and_data, "theta against y: wrong dependence"),
        (  # our own reflected motion, from a steady state that takes the deviation for the variance
            lambda x, r: CONSTANT.process.sample(0.3, x0=x, size=x.size, rng=r),
            lambda n, r: r.exponential(1.4 / 1.2, n),
            "",
        ),
    ],
)
def test_wrong_kernels_fail(step, start, words):
    result = check_invariance(step, start, steps=3, size=10_000, rng=0)
    assert result.message.startswith(f"Failed: {words}")


def test_a_kernel_that_hardly_moves_is_inconclusive():
    timid = check_invariance(partial(on_log_scale, scale=1e-4, jacobian=0), GAMMA, size=5000, rng=0)
    assert timid.message.startswith("Inconclusive: the rows moved too little")
    assert check_invariance(lambda x, r: x, GAMMA, size=100, rng=0).message.startswith("Incon")


def test_the_starts_are_left_as_they_were_and_runs_may_give_them():
    x = np.random.default_rng(0).standard_normal(500)
    copy = x.copy()
    assert check_invariance(RIGHT["in place"][0], x, rng=0).conclusive
    assert np.array_equal(x, copy)
    runs = replicate(lambda seed: {"u": np.random.default_rng(seed).random()})
    assert check_invariance(lambda x, r: {"u": rotate(x["u"], r)}, runs, rng=0).size == 100
    assert not check_invariance(lambda x, r: {"u": x["u"] / 2}, runs, rng=0)


@pytest.mark.parametrize("start", [GAMMA, lambda n, r: r.gamma(3, size=n)])
def test_rows_too_many_to_hold(start, monkeypatch):
    monkeypatch.setattr(_invariance, "HELD", 10)
    assert check_invariance(partial(on_log_scale, scale=1), start, size=3000, rng=0).conclusive
    assert not check_invariance(partial(on_log_scale, scale=1, jacobian=0), start, size=3000, rng=0)


def test_the_fixture(rbmcheck_invariant):
    assert rbmcheck_invariant(rotate, stats.uniform()).size >= 10**5
    with pytest.raises(AssertionError, match="never moves"):
        rbmcheck_invariant(lambda x, r: x, np.random.default_rng(0).random(500))


def coupled(size, rng, shift=0.0, scale=1.0, correlation=0.9):
    z, noise = rng.standard_normal((2, size))
    return shift + scale * (correlation * z + np.sqrt(1 - correlation**2) * noise), z


COUPLINGS = {
    "close": lambda n, r: coupled(n, r),
    "opposite": lambda n, r: coupled(n, r, correlation=-1),
    "rotated": lambda n, r: (rotate(u := r.random(n), r), u),
    "a cycle": lambda n, r: (((k := r.integers(5, size=n)) + 1) % 5, k),
    "labels": lambda n, r: tuple(np.array([*"abcde"])[k] for k in COUPLINGS["a cycle"](n, r)),
}


def alarms(name, runs, rate):
    rng = np.random.default_rng(0)
    pairs = (COUPLINGS[name](200, rng) for _ in range(runs))
    return sum(
        not compare(*x, rng=0, false_alarm=rate, paired=True, dependence=False) for x in pairs
    )


@pytest.mark.parametrize("name", COUPLINGS)
def test_the_rate_holds_under_any_coupling(name):
    assert alarms(name, 30, 0.1) <= stats.binom.isf(1e-3, 30, 0.1)


def test_the_sums_bound_the_product_from_below():
    """Each pair has h = 1 at most, so it can at most double the wealth."""
    for size in (10, 25, 40):
        result = compare(np.ones(size), np.zeros(size), rng=0, paired=True)
        assert 2.0**-size < result.p_value < 2.0 ** (9 - size)


def test_pairs_need_half_of_the_runs():
    def failures(size, correlation, **options):
        rng = np.random.default_rng(0)
        pairs = (coupled(size, rng, 0.3, 1, correlation) for _ in range(20))
        return sum(not compare(*x, rng=0, **options) for x in pairs)

    assert failures(350, 0.9, paired=True) >= 15 >= failures(700, 0.0)


def test_functions_and_runs_get_the_same_seeds():
    def run(seed, scale=1.0):
        return {"wait": np.random.default_rng(seed).exponential(scale, 30).mean()}

    old, new = replicate(run), replicate(partial(run, scale=1.1))
    same = compare(old, replicate(run), rng=0, paired=True)
    assert same.conclusive
    assert "0 of 100 rows differ" in same.message
    changed = compare(new, old, 2000, rng=0, paired=True)
    assert changed.message.startswith("Failed: wait: wrong location, draws too large")
    assert changed.size <= 128
    assert not compare(stats.norm(0.02), stats.norm(), 5000, rng=0, paired=True)
    assert compare(stats.norm(0.02), stats.norm(), 5000, rng=0)


def test_a_margin_is_the_shift_that_fails():
    a, b = coupled(1500, np.random.default_rng(0))
    lower, higher = compare(a, b, rng=0, paired=True).margins.iloc[0]
    for shift in (-lower, higher):
        assert compare(a + 0.85 * shift, b, rng=0, paired=True)
        assert not compare(a + 1.15 * shift, b, rng=0, paired=True)


def test_allowances_names_and_missing_values():
    x = np.random.default_rng(0).exponential(size=20_000)
    paired = partial(compare, rng=0, paired=True)
    assert paired(np.floor(x) * 0.1, np.floor(x) / 10).conclusive
    assert "float32" in paired(x.astype("f4"), x).message
    assert paired(np.ceil(x * 1e3) / 1e3, x, tolerance=1e-3).conclusive
    assert paired(x + 0.01, x, cdf_tolerance=0.01)
    assert not paired(x + 0.01, x)
    assert not paired(x + 1, x, tolerance=10).conclusive
    frame = pd.DataFrame({"x": x, "fate": np.where(x > 1, "ward", "home")})
    assert paired(frame[["fate", "x"]], frame).conclusive
    said = paired(frame.assign(fate=np.where(x > 0.98, "ward", "home")), frame).message
    assert f"fate: 'ward' is too common: {np.sum(x > 0.98):,} draws of a" in said
    some, more = (np.where(x > most, np.nan, x) for most in (3, 2.5))
    assert paired(x, some).message.startswith("Failed: b: NaN")
    assert paired(some, some, allow_nan=True).conclusive
    assert "too many missing values" in paired(more, some, allow_nan=True).message
    assert not paired(x * np.nan, x * np.nan, allow_nan=True).conclusive
    assert "sorted" in paired(x, np.sort(x)).message


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: compare([1, 2], [1, 2, 3], paired=True), "two arrays of one length"),
        (lambda: compare([1, 2], GAMMA, paired=True), "two functions"),
        (lambda: compare(GAMMA, GAMMA, paired=True, detect=0.1), "pairs"),
        (lambda: compare([1, 2], [1, 2], paired=True, series=True), "pairs"),
        (lambda: check([1, 2], laws.AtLeast(GAMMA), series=True), "one-sided"),
        (lambda: check_invariance(3, GAMMA), "step must be a function"),
        (lambda: check_invariance(rotate, GAMMA, steps=0), "steps must"),
        (lambda: check_invariance(rotate, Joint([GAMMA])), "drawn from"),
        (lambda: check_invariance(rotate, stats.norm([0, 1])), "one law for all rows"),
        (lambda: check_invariance(rotate, lambda seed: 1), "replicate"),
        (lambda: check_invariance(rotate, [0.1, 0.2], size=3), "size must"),
        (lambda: check_invariance(lambda x, r: None, GAMMA), "must return the rows"),
        (lambda: check_invariance(lambda x, r: x[:1], GAMMA), "a row for each"),
        (lambda: check_invariance(lambda x, r: np.c_[x, x], GAMMA), "must give 1 column"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def needed(fails, size, runs=40):
    """The size that fails half of the time, from a walk that goes down after a failure."""
    logs = []
    for seed in range(runs):
        logs.append(np.log(size))
        size *= (1 + 3 / (seed + 5)) ** (-1 if fails(int(size), seed) else 1)
    return int(np.exp(np.mean(logs[runs // 3 :])))


if __name__ == "__main__":
    for scale, steps, jacobian in ((0.05, 10, 0), (0.2, 1, 0), (1, 10, 0.8)):
        step = partial(on_log_scale, scale=scale, jacobian=jacobian)

        def ends(size, rng, step=step, steps=steps):
            x = rng.gamma(3, size=size)
            for _ in range(steps):
                x = step(x, rng)
            return x

        def both(size, seed, step=step, steps=steps):
            return not check_invariance(step, GAMMA, steps=steps, size=size, rng=seed)

        alone = needed(lambda size, seed: not check(ends, GAMMA, size, seed), 30_000)
        caught = sum(both(20_000, seed) for seed in range(50))
        print(
            f"{steps} of {scale}: {needed(both, 6000)} rows, {alone} alone; {caught}/50 at 20,000"
        )
    for change in ((0.1, 1), (0.3, 1), (0.5, 1), (1, 1), (0, 1.1), (0, 1.3)):

        def differ(size, seed, paired, change=change):
            x = coupled(size, np.random.default_rng(seed), *change, 0.9 * paired)
            return not compare(*x, rng=0, paired=paired)

        ours, apart = (needed(partial(differ, paired=each), 600, 100) for each in (True, False))
        print(f"shift and scale {change}: {ours} pairs, {apart} apart, {ours / apart:.2f}")
    print("alarms in 1,000 at 0.05:", {name: alarms(name, 1000, 0.05) for name in COUPLINGS})
