"""True samplers pass, and each kind of fault fails with a message that names it."""

import math
import pickle
import re
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import signal, special, stats

from rbmcheck import assert_follows, check, laws
from rbmcheck.stats._findings import probability

NORMAL, UNIFORM, EXPONENTIAL = laws.Normal(), laws.Uniform(), laws.Exponential()
FLOORED = laws.Clipped(NORMAL, 0.0)
SIZE = 50_000


def normal(size, rng):
    return rng.standard_normal(size)


def draws(size=SIZE):
    return normal(size, np.random.default_rng(size))


def spoiled(x, value):
    x[len(x) // 3] = value
    return x


def censored(size, rng, horizon=2.0):
    times = rng.exponential(size=size)
    return np.where(times > horizon, np.inf, times)


TRUE = {
    "frozen scipy law": (lambda n, r: r.gamma(2, 3, n), stats.gamma(2, scale=3)),
    "scalar-only CDF": (normal, lambda x: 0.5 * math.erfc(-x / 2**0.5)),
    "no moments": (lambda n, r: 1 / normal(n, r) ** 2, stats.levy()),
    "atom": (lambda n, r: normal(n, r).clip(0), FLOORED),
    "atom in a bare CDF": (lambda n, r: normal(n, r).clip(0), lambda x: special.ndtr(x) * (x >= 0)),
    "atom off by an ulp": (lambda n, r: normal(n, r).clip(0.1 * 3), laws.Clipped(NORMAL, 0.3)),
    "never": (censored, laws.Censored(EXPONENTIAL, 2.0)),
    "defective bare CDF": (censored, lambda x: -np.expm1(-np.clip(x, 0, 2))),
    "shifted lattice": (lambda n, r: r.poisson(4, n) - 3, stats.poisson(4, loc=-3)),
    "lattice as a bare CDF": (
        lambda n, r: r.poisson(4, n) - 3,
        lambda x: stats.poisson.cdf(x + 3, 4),
    ),
    "bare CDF that shifts 0": (
        lambda n, r: r.binomial(1, 0.3, n) - 1,
        lambda x: stats.bernoulli.cdf(x + 1, 0.3),
    ),
    "method that is NaN off its lattice": (
        lambda n, r: r.hypergeometric(12, 18, 6, n),
        stats.hypergeom(30, 12, 6).cdf,
    ),
    "constant": (lambda n, r: np.full(n, 2.5), laws.Discrete([2.5], [1])),
    "narrow": (lambda n, r: r.normal(1e9, 1e-6, n), laws.Normal(1e9, 1e-6)),
    "tiny": (lambda n, r: r.normal(0, 1e-200, n), laws.Normal(0, 1e-200)),
    "huge": (lambda n, r: r.normal(0, 1e200, n), laws.Normal(0, 1e200)),
    "piled up at both ends": (lambda n, r: r.beta(0.01, 0.01, n), stats.beta(0.01, 0.01)),
    "32-bit uniforms, as in R": (lambda n, r: (r.integers(2**32, size=n) + 0.5) / 2**32, UNIFORM),
    "one column": (lambda n, r: normal((n, 1), r), NORMAL),
}


@pytest.mark.parametrize("name", TRUE)
def test_true_samplers_pass(name):
    assert_follows(*TRUE[name], SIZE, rng=1)


def autoregressive(size, rng, lag=1):
    return signal.lfilter([0.99**0.5], [1, *[0] * (lag - 1), -0.1], normal(size, rng))


def clustered(size, rng):
    magnitudes = special.ndtri(0.5 + special.ndtr(autoregressive(size, rng)) / 2)
    return magnitudes * rng.choice([-1, 1], size)


def holed(size, rng):
    return (rng.uniform(0, 0.999, size) + 0.401) % 1


FAULTS = {
    "upper tail too light: 0 draws above 3.0": (
        lambda n, r: special.ndtri(r.uniform(0, 0.999, n)),
        NORMAL,
    ),
    "lower tail too heavy": (lambda n, r: normal(n, r) - 6 * (r.random(n) < 3e-4), NORMAL),
    "upper tail too heavy: 1 draw at 9": (
        lambda n, r: spoiled(normal(n, r), 9 + r.random() / 1e7),
        NORMAL,
    ),
    "outside the support": (lambda n, r: spoiled(r.exponential(size=n), -1e-9), EXPONENTIAL),
    "draws too large": (lambda n, r: r.exponential(1.04, n), EXPONENTIAL),
    "draws too concentrated": (lambda n, r: 0.97 * normal(n, r), NORMAL),
    "skewed to the right": (lambda n, r: (r.gamma(200, size=n) - 200) / 200**0.5, NORMAL),
    "too much peak and tail": (lambda n, r: r.standard_t(16, n) * (14 / 16) ** 0.5, NORMAL),
    "a hole: .* between 0.40": (holed, UNIFORM),
    "uneven density": (lambda n, r: (u := r.random(n)) + 1.2e-4 * np.sin(512 * np.pi * u), UNIFORM),
    "the value 0.3 occurs": (lambda n, r: np.where(r.random(n) < 3e-4, 0.3, normal(n, r)), NORMAL),
    "CDF too high": (lambda n, r: (x := normal(n, r)) * (x > 0.06), FLOORED),
    "too heavy: .* above": (lambda n, r: censored(n, r, 1.9), laws.Censored(EXPONENTIAL, 2.0)),
    "draws at lag 1 have": (autoregressive, NORMAL),
    "draws at lag 7 have": (lambda n, r: autoregressive(n, r, 7), NORMAL),
    "magnitudes of draws at lag 1": (clustered, NORMAL),
    "chunk apart have rank correlation -": (
        lambda n, r: np.append(z := normal(n // 2, r), -z),
        NORMAL,
    ),
    "draws rise": (lambda n, r: normal(n, r) + np.linspace(-0.15, 0.15, n), NORMAL),
    "repeated draws": (lambda n, r: r.permutation(np.resize(normal(n - 50, r), n)), NORMAL),
    "repeated blocks": (
        lambda n, r: np.random.default_rng(0).random(n) < 0.5,
        stats.bernoulli(0.5),
    ),
    "an infinite draw": (lambda n, r: spoiled(normal(n, r), -np.inf), NORMAL),
    "the law is at fault.*NaN at": (normal, lambda x: np.where(x > 3, np.nan, special.ndtr(x))),
    "the law is at fault.*gives 2": (lambda n, r: r.exponential(0.5, n), stats.expon(0, 0.5).pdf),
    "the law is at fault.*density": (normal, stats.norm.pdf),
    "outside the support.*formula gives 1": (lambda n, r: r.uniform(1.5, 1.9, n), lambda x: x),
}


@pytest.mark.parametrize("words", FAULTS)
def test_faults_are_named(words):
    with pytest.raises(AssertionError, match=words) as raised:
        assert_follows(*FAULTS[words], SIZE, rng=2)
    assert raised.value.result.p_value < 1e-6


@pytest.mark.parametrize("words", ["lower tail too heavy", "a hole: .* between 0.40"])
def test_ks_alone_misses_what_the_battery_finds(words):
    result = check(*FAULTS[words], SIZE, rng=2, tests="ks")
    assert result.passed
    assert result.table.set_index("test")["budget"].to_dict() == pytest.approx(
        {"NaN": 0, "infinite values": 0, "KS": 1e-6}
    )


@pytest.mark.parametrize("rate", [0.05, 1e-6])
def test_ks_in_the_battery_needs_at_most_half_as_many_draws_again(rate):
    shared, alone = (
        check(normal, NORMAL, 1000, 0, rate, tests=tests).table.set_index("test").threshold["KS"]
        for tests in (None, "ks")
    )
    assert 1 < (shared / alone) ** 2 < 1.3


def test_table_agrees_with_itself_and_with_scipy():
    x = 1.03 * draws()
    table = check(x, NORMAL, rng=0).table.set_index("test")
    assert table.budget.sum() == pytest.approx(1e-6)
    assert 0 < table.passed.sum() < len(table)
    assert (table.passed == (table.statistic <= table.threshold)).all()
    assert (table.passed == (table.p_value > table.budget)).all()
    assert table.statistic["KS"] == pytest.approx(stats.kstest(x, "norm").statistic, abs=2e-4)


def test_one_nan_fails_and_says_why():
    assert check(spoiled(draws(10**5), np.nan), NORMAL).message.startswith(
        "Failed: NaN in 1 of 100,000 draws"
    )
    assert not check([np.nan] * 3, NORMAL)
    assert not check(np.ma.masked_greater(draws(100), 1.0), NORMAL)


@pytest.mark.parametrize(
    ("x", "law"),
    [
        (np.sort(draws(30)), NORMAL),
        (np.sort(draws(300_000))[::-1], NORMAL),
        (np.sort(np.random.default_rng(0).poisson(3, 200)), stats.poisson(3)),
    ],
)
def test_sorted_draws(x, law):
    assert check(x, law, rng=0).message.startswith("Failed: the draws look sorted")
    assert check(x, law, rng=0, dependence=False)


def test_a_block_repeated_in_another_chunk():
    x = draws(600_000)
    x[500_001:505_001] = x[77:5077]
    assert "repeated blocks" in check(x, NORMAL, rng=0).message


def test_a_wrong_law_is_not_called_dependence():
    table = check(lambda n, r: r.poisson(3, n), NORMAL, SIZE, rng=0).table.set_index("test")
    assert table.passed[["serial correlation", "drift", "order", "repeated blocks"]].all()


def test_a_law_for_each_draw():
    means = np.linspace(0, 50, 5000)
    for law in (laws.Normal(means, 2.0), lambda x: special.ndtr((x - means) / 2)):
        assert check(lambda n, r: r.normal(means, 2.0), law, rng=0).size == 5000
        assert check(means + 2 * draws(5000), law, rng=0)
        assert "too spread out" in check(means + 2.3 * draws(5000), law, rng=0).message


def test_tolerance_allows_that_much_and_no_more():
    for law, x in (NORMAL, draws()), (FLOORED, draws().clip(0)):
        assert not check(x + 0.05, law, rng=0)
        assert check(x + 0.05, law, rng=0, tolerance=0.05)
        assert not check(x + 0.1, law, rng=0, tolerance=0.05)
    assert check(np.floor(draws() * 16) / 16, NORMAL, rng=0, tolerance=1 / 16, rounding=None)


class Rough(laws.Law):
    """A normal law with ripples and with its tails cut off, both within its error."""

    error = 0.005

    def cdf(self, x):
        u = special.ndtr(x)
        return np.clip(u + 0.004 * (2 * u - 1) + 0.001 * np.sin(200 * np.pi * u), 0, 1)


def test_the_error_of_a_law_is_allowed_for():
    law = Rough()
    assert check(draws(), law, rng=0).detectable > check(draws(), NORMAL, rng=0).detectable + 0.009
    assert check(draws(), law, rng=0)
    assert not check(draws() + 0.1, law, rng=0)
    law.error = 0.0
    assert not check(draws(), law, rng=0)


def test_detect_sets_the_least_size_that_keeps_its_promise():
    result = check(normal, NORMAL, rng=0, detect=0.03)
    assert result.detectable <= 0.03 < check(normal, NORMAL, result.size - 1, 0).detectable
    for seed in range(5):
        shifted = check(lambda n, r: r.random(n) + 0.03, UNIFORM, rng=seed, detect=0.03)
        assert not shifted.table.set_index("test").passed["KS"]


def test_the_seed_in_the_message_repeats_the_run():
    generator, sampler = np.random.default_rng(0), lambda n, r: r.poisson(4, n)
    seeds = set()
    for rng in (None, None, generator, generator, np.random.SeedSequence(1)):
        first = check(sampler, stats.poisson(3), 500, rng)
        seed = int(re.search(r"rng=(\d+)", first.message)[1])
        assert check(sampler, stats.poisson(3), 500, seed).rows == first.rows
        seeds.add(seed)
    assert len(seeds) == 5


def test_memory_does_not_grow_with_the_draws():
    tracemalloc.start()
    result = check(normal, NORMAL, 6 * 10**6, rng=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.passed
    assert peak < 8 * result.size * 0.8


def test_tiny_p_values_are_printed():
    assert probability(math.log(1e-300)) == "1e-300"
    assert probability(-1000.5 * math.log(10)) == "1e-1000"


def test_plot():
    result = pickle.loads(pickle.dumps(check(1.05 * draws(), NORMAL, rng=0)))
    titles = [axes.get_title() for axes in result.plot().axes]
    assert {"Lower tail", "Upper tail", "Tests"} < set(titles)
    assert len(check([np.nan], NORMAL).plot().axes) == 1


@settings(derandomize=True, deadline=None, max_examples=80)
@given(
    arrays(st.sampled_from(["f8", "f4", "f2", "i8", "?"]), st.integers(1, 40)),
    st.sampled_from([NORMAL, FLOORED, special.ndtr]),
    st.sampled_from([0.0, 0.1]),
)
def test_any_numbers_get_a_verdict(x, law, tolerance):
    result = check(x, law, rng=0, tolerance=tolerance)
    assert result.passed == (result.p_value >= 1e-6)
    assert all(0 <= row["p_value"] <= 1 and row["statistic"] >= 0 for row in result.rows)
    assert 0 < result.detectable <= 1


@pytest.mark.parametrize(
    ("source", "options", "words"),
    [
        ([], {}, "source must give at least one draw"),
        (["a"], {}, "holds labels, such as 'a', where numbers are due"),
        ([1j], {}, "real numbers"),
        (np.zeros((5, 2)), {}, "law must be a Joint"),
        (lambda n, r: [0.0], {}, "source must give `size` draws"),
        ([0.1, 0.2], {"size": 3}, "size must be left out"),
        ([0.1, 0.2], {"detect": 2}, "detect must be between"),
        (normal, {"size": 0}, "size must be a whole number"),
        (normal, {"size": 2.5}, "size must"),
        (normal, {"size": 10**12}, "size must"),
        (normal, {"size": 9, "detect": 0.1}, "not both"),
        (normal, {"detect": 1e-9}, "detect must be at least"),
        (normal, {"false_alarm": 0}, "false_alarm must"),
        (normal, {"false_alarm": np.nan}, "false_alarm must"),
        (normal, {"tolerance": -1}, "tolerance must"),
        (normal, {"rounding": "up"}, "rounding must"),
        (normal, {"tests": ["chi2"]}, "tests must"),
        (normal, {"rng": -1}, "rng must"),
        (normal, {"client": "cluster"}, "client must"),
        (normal, {"law": 3}, "law must"),
        ([0.1, 0.2], {"law": laws.Normal([0, 1, 2])}, "one for each of 2 draws"),
    ],
)
def test_bad_input(source, options, words):
    with pytest.raises(ValueError, match=words):
        check(source, **{"law": NORMAL, **options})


def test_a_check_loads_nothing_heavy():
    script = (
        "import sys, rbmcheck; assert 'numpy' not in sys.modules;"
        "assert rbmcheck.check([0.3, -1.2], rbmcheck.laws.Normal());"
        "assert not {'numba', 'pandas', 'matplotlib', 'rbmcore'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, timeout=120)
