import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from rbmcheck import Baseline, check

MILLION = 10**6


def normal(size, rng):
    return rng.standard_normal(size)


def exponential(size, rng):
    return rng.standard_exponential(size)


def censored(size, rng, never=0.2):
    return np.where(rng.random(size) < never, np.inf, np.maximum(normal(size, rng), 0))


def spiked(size, rng):
    return np.where(rng.random(size) < 1e-4, 0.25, normal(size, rng))


def correlated(rho, width=2):
    covariance = np.eye(width)
    covariance[0, -1] = covariance[-1, 0] = rho
    return lambda size, rng: rng.multivariate_normal(np.zeros(width), covariance, size)


LAWS = {
    "normal": normal,
    "censored": censored,
    "both infinities": lambda n, r: r.choice([-np.inf, 0.0, np.inf], n),
    "poisson": lambda n, r: r.poisson(3, n),
    "wide integers": lambda n, r: r.integers(2**62, size=n),
    "coin": lambda n, r: r.random(n) < 0.3,
    "constant": lambda n, r: np.full(n, 0.3),
    "rounded": lambda n, r: normal(n, r).round(2),
    "float32": lambda n, r: r.standard_normal(n, dtype=np.float32),
    "float16": lambda n, r: normal(n, r).astype(np.float16),
    "huge": lambda n, r: r.uniform(-1, 1, n) * 1.79e308,
    "tiny": lambda n, r: r.gamma(0.001, size=n),
    "far": lambda n, r: 1e9 + 1e-4 * normal(n, r),
    "mixed": lambda n, r: np.column_stack([censored(n, r), r.poisson(1, n), np.zeros(n)]),
}


def stored(baseline, folder):
    baseline.save(folder / "b.json")
    return Baseline.load(folder / "b.json")


@pytest.mark.parametrize("name", LAWS)
def test_an_unchanged_law_passes_and_the_file_loses_nothing(name, tmp_path):
    baseline = Baseline.record(LAWS[name], size=20_000, rng=1)
    result = check(LAWS[name], baseline, size=30_000, rng=1)
    assert result.passed, result.message
    assert check(LAWS[name], stored(baseline, tmp_path), size=30_000, rng=1).rows == result.rows


@pytest.mark.parametrize("name", ["censored", "poisson"])
def test_false_alarms_are_no_commoner_than_stated(name):
    law, options = LAWS[name], {"dependence": False}
    results = (
        check(law, Baseline.record(law, 1000, seed, **options), 1500, seed, 0.3, **options)
        for seed in range(30)
    )
    assert sum(not each for each in results) <= stats.binom.isf(1e-3, 30, 0.3)


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        (normal, lambda n, r: 1.01 * normal(n, r), "wrong scale, draws too spread out"),
        (exponential, lambda n, r: 1.01 * exponential(n, r), "too large|moved up"),
        (lambda n, r: r.gamma(2, size=n), lambda n, r: r.gamma(1.98, size=n), "too small"),
        (LAWS["poisson"], lambda n, r: r.poisson(3.03, n), "too large"),
        (exponential, lambda n, r: exponential(n, r) % math.log(1e4), "upper tail too light"),
        (normal, lambda n, r: normal(n, r).clip(min=-3.719), "lower tail too light"),
        (normal, spiked, r"a new atom: \d+ draws or more are 0.25"),
        (spiked, normal, "the atom at 0.25 is gone"),
    ],
)
def test_small_changes_fail_at_a_million_draws(old, new, says):
    baseline = Baseline.record(old, MILLION, 0, dependence=False)
    with pytest.raises(AssertionError, match=says):
        assert_unchanged(new, baseline, size=MILLION, dependence=False)


def assert_unchanged(source, baseline, **options):
    result = check(source, baseline, rng=0, **options)
    assert result.passed, result.message


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        (censored, lambda n, r: censored(n, r, 0.24), "the atom at inf has grown"),
        (LAWS["constant"], lambda n, r: np.full(n, 0.3001), "the atom at 0.3 is gone"),
        (LAWS["poisson"], lambda n, r: r.poisson(3, n) + 1e-6, "is gone"),
        (LAWS["wide integers"], lambda n, r: r.integers(2**62, size=n) | 1, "uneven residues"),
        (correlated(0), correlated(0.15), "column 1: wrong dependence: they move together more"),
        (correlated(0, 8), correlated(0.9, 8), "all columns: wrong dependence"),
        (normal, lambda n, r: np.append(normal(n - 1, r), np.nan), "NaN in 2 of"),
        (normal, lambda n, r: np.full(n, np.nan), "NaN in 30,000 of"),
        (normal, lambda n, r: np.sort(normal(n, r)), "serial dependence"),
    ],
)
def test_the_message_names_the_change(old, new, says):
    with pytest.raises(AssertionError, match=says):
        assert_unchanged(new, Baseline.record(old, 30_000, 0), size=30_000)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (normal, LAWS["float32"]),
        (normal, LAWS["float16"]),
        (normal, LAWS["rounded"]),
        (censored, lambda n, r: censored(n, r).astype(np.float32)),
        (LAWS["constant"], lambda n, r: np.full(n, 0.1 + 0.2)),
        (LAWS["poisson"], lambda n, r: r.poisson(3, n).astype(np.float32)),
        (lambda n, r: r.poisson(900, n) / 7, lambda n, r: r.poisson(900, n) * (1 / 7)),
        (correlated(0.5), lambda n, r: correlated(0.5)(n, r).round(2)),
    ],
)
def test_storage_and_arithmetic_may_differ_either_way(one, other, tmp_path):
    for old, new in ((one, other), (other, one)):
        assert_unchanged(new, stored(Baseline.record(old, 50_000, 2), tmp_path), size=50_000)


def test_the_same_seed_gives_fresh_draws_and_the_same_array_passes(tmp_path):
    seen = []
    baseline = Baseline.record(lambda n, r: seen.append(normal(n, r)) or seen[-1], 1000, 5)
    check(lambda n, r: seen.append(normal(n, r)) or seen[-1], baseline, 1000, 5)
    assert np.unique(np.concatenate(seen)).size == sum(map(len, seen))
    x = normal(50_000, np.random.default_rng(0))
    for name in "ab":
        Baseline.record(x).save(tmp_path / name)
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()
    assert_unchanged(x, Baseline.load(tmp_path / "a"))
    assert_unchanged(x, Baseline.record(np.sort(x), dependence=False))


@pytest.fixture(scope="module")
def uniform():
    return Baseline.record(lambda n, r: r.random(n), 100_000, 0)


def emptied(width):
    """Uniform, but with all the mass of an interval at its top, which moves the CDF by `width`."""
    return lambda n, r: np.where(abs((u := r.random(n)) - 0.5) < width / 2, 0.5 + width / 2, u)


def test_what_is_promised_is_detected(uniform):
    result = check(emptied(0), uniform, rng=0, detect=0.05, tests="ks")
    assert result.passed
    assert 0.045 < result.detectable <= 0.05
    assert not check(emptied(result.detectable), uniform, result.size, 0, tests="ks")
    assert check(emptied(0), uniform, 1000, 0, tests="tails").detectable == 1
    with pytest.raises(ValueError, match="detect must be at least"):
        check(emptied(0), uniform, detect=0.005)


def test_tolerances_pass_what_they_allow_and_no_more(uniform):
    def moved(by):
        return lambda n, r: r.random(n) + by

    for source, option in ((emptied, "cdf_tolerance"), (moved, "tolerance")):
        assert not check(source(0.02), uniform, 50_000, 0)
        allowed = check(source(0.02), uniform, 50_000, 0, **{option: 0.02})
        assert allowed.passed, allowed.message
        assert not check(source(allowed.detectable), uniform, 50_000, 0, **{option: 0.02})


def test_the_table_and_the_figure(uniform):
    result = check(emptied(0.05), uniform, 20_000, 0)
    assert not result.table.set_index("test").loc["KS", "passed"]
    assert result.table["budget"].sum() <= result.false_alarm
    assert "CDF of the baseline" in [axes.get_xlabel() for axes in result.plot().axes]


@pytest.mark.parametrize("width", [1, 6, 50])
def test_the_file_is_small_even_when_every_value_is_long(width, tmp_path):
    def lattice(size, rng):
        return rng.integers(700, size=(size, width)) * -math.pi * 1e-200

    assert stored(Baseline.record(lattice, 20_000, 0, dependence=False), tmp_path).columns == width
    text = (tmp_path / "b.json").read_text()
    assert len(text) < 100_000
    assert max(map(len, text.splitlines())) < 1000


@pytest.mark.parametrize(
    ("source", "says"),
    [
        (np.append(np.arange(99.0), np.nan), "NaN, but source gave it in 1 of 100"),
        (lambda n, r: np.where(r.random(n) < 1e-4, np.nan, 1), "cannot hold NaN"),
        (np.zeros(5), "at least 16 draws"),
        (lambda n, r: np.zeros((n, 1001)), "at most 1,000 columns"),
        (lambda n, r: normal(n, np.random.default_rng(0)), "needs independent draws"),
        (lambda n, r: normal(n, r).cumsum(), "independent draws.*serial"),
    ],
)
def test_draws_that_cannot_be_a_baseline_are_refused(source, says):
    with pytest.raises(ValueError, match=says):
        Baseline.record(source, 100_000 if callable(source) else None, 0)


def test_another_width_is_refused(uniform):
    with pytest.raises(ValueError, match="1 column, as the baseline has, but gave 2"):
        check(correlated(0), uniform, 100)


@pytest.fixture(scope="module")
def saved(request):
    return request.path.parents[1] / "saved" / "baseline-v1.json"


def test_a_version_1_file_opens_however_it_is_saved(saved, tmp_path):
    record = json.loads(saved.read_text()) | {"added later": 1}
    rows = check(LAWS["mixed"], Baseline.load(saved), 2000, 0).rows
    assert all(row["passed"] for row in rows)
    for encoding in ("utf-8-sig", "utf-16"):
        text = json.dumps(record, indent=4, sort_keys=True)
        (tmp_path / "b").write_text(text, encoding, newline="\r\n")
        assert check(LAWS["mixed"], Baseline.load(tmp_path / "b"), 2000, 0).rows == rows


@pytest.mark.parametrize(
    ("damage", "says"),
    [
        (lambda text: text[:-40], "damaged: it is not valid JSON"),
        (lambda text: f"<<<<<<< HEAD\n{text}=======\n", "merge conflict"),
        (lambda text: text.replace('"schema_version": 1', '"schema_version": 3'), "version 3"),
        (lambda text: text.replace('"pilot"', '"other"'), "lacks the key 'pilot'"),
        (lambda text: text.replace('"counted": ', '"counted": 1'), "disagree"),
        (lambda text: text.replace('[0,"<",0.0,0]', '[0,"<",9.0,0]'), "out of order"),
        (lambda text: text.replace('[0,"<",0.0,0]', '[0,"<",NaN,0]'), "cannot hold nan"),
        (lambda text: text.replace('"column 0"', "null"), "'name' cannot hold None"),
        (lambda text: "1\n2\n", "is not a baseline"),
        (lambda text: "[" * 10**5, "is not a baseline"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(saved, tmp_path, damage, says):
    (tmp_path / "b").write_text(damage(saved.read_text()))
    with pytest.raises(ValueError, match=says):
        Baseline.load(tmp_path / "b")


@settings(max_examples=20, derandomize=True, deadline=None, database=None)
@given(st.lists(st.floats(allow_nan=False), min_size=1, max_size=6), st.integers(16, 400))
def test_any_few_values_make_a_baseline_that_they_pass(tmp_path_factory, values, size):
    def source(size, rng):
        return rng.choice(values, size)

    baseline = stored(Baseline.record(source, size, 0), tmp_path_factory.mktemp("b"))
    assert_unchanged(source, baseline, size=size)


@pytest.mark.parametrize("size", [4001, 600_000])
def test_every_draw_of_an_array_is_counted_or_in_the_pilot(size, tmp_path):
    x = np.random.default_rng(0).integers(3, size=size)
    Baseline.record(x).save(tmp_path / "b")
    cuts = json.loads((tmp_path / "b").read_text())["views"][0]["cuts"]
    assert [pilot + counted for pilot, sign, _, counted in cuts if sign == "<="] == [
        np.count_nonzero(x <= k) for k in range(3)
    ]
