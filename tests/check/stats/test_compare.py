import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from rbmcheck import compare
from rbmcheck.stats._against import _comparison


def normal(size, rng):
    return rng.standard_normal(size)


def poisson(size, rng):
    return rng.poisson(3.0, size)


def never(size, rng, horizon=1.0):
    return np.where((x := normal(size, rng)) > horizon, np.inf, x.clip(-0.3))


def walk(size, rng):
    return normal((size, 3), rng).cumsum(axis=1)


def run(a, b, size=30_000, **options):
    return compare(a, b, size, rng=0, **options)


@pytest.mark.parametrize("sampler", [normal, poisson, never, walk, lambda n, r: np.ones(n)])
def test_one_law_passes(sampler):
    rng = np.random.default_rng(0)
    assert run(sampler, sampler)
    assert compare(sampler(40, rng), sampler(9000, rng), rng=0).size == 40
    assert run(sampler(3000, rng), sampler)


@pytest.mark.parametrize(
    ("a", "b", "words"),
    [
        (lambda n, r: 1.06 * normal(n, r), normal, "too spread out"),
        (lambda n, r: normal(n, r).clip(None, 2.8), normal, "upper tail too light: 0 draws of a"),
        (lambda n, r: r.poisson(3.2, n), poisson, "draws too large"),
        (lambda n, r: never(n, r, 0.85), never, "0 draws of a above 0.8"),
        (lambda n, r: (r.uniform(0, 0.997, n) + 0.4) % 1, lambda n, r: r.random(n), "a hole"),
        (
            lambda n, r: normal((n, 3), r) * np.sqrt([1, 2, 3]),
            walk,
            "column 2: wrong dep",
        ),
        (poisson, lambda n, r: poisson(n, np.random.default_rng(0)), "b: repeated blocks"),
        (lambda n, r: np.append(normal(n - 1, r), np.nan), normal, "a: NaN in 2 of"),
    ],
)
def test_differences_are_named(a, b, words):
    result = run(a, b)
    assert words in result.message
    assert (result.table.passed == (result.table.statistic <= result.table.threshold)).all()
    assert result.table.budget.sum() <= 1e-6 * (1 + 1e-9)
    assert "Tests" in [axes.get_title() for axes in result.plot().axes]


def test_unequal_sizes_keep_the_promise_of_detectable():
    rng = np.random.default_rng(0)
    a, b = rng.random(400), rng.random(30_000)
    gap = compare(a, b, rng=0).detectable
    assert gap < 0.35
    assert not compare(a + gap, b, rng=0, tests="ks")


def test_detect():
    assert 0.049 < compare(normal, normal, rng=0, detect=0.05).detectable <= 0.05
    assert 0.099 < compare(walk, walk, rng=0, detect=0.1).detectable <= 0.1


def test_rounding_and_tolerance():
    def floored(size, rng):
        return normal(size, rng).clip(1 / 3)

    assert "4 decimals" in run(lambda n, r: floored(n, r).round(4), floored).notes[0]
    for save in (lambda x: x.round(4), lambda x: x.astype("f4"), lambda x: np.nextafter(x, 9)):
        assert run(lambda n, r, save=save: save(floored(n, r)), floored)
    assert run(lambda n, r: walk(n, r).round(2), walk)
    assert run(lambda n, r: floored(n, r) + 0.02, floored, tolerance=0.02)
    assert not run(lambda n, r: floored(n, r) + 0.2, floored, tolerance=0.02)


def test_runs_too_long_to_hold(monkeypatch):
    monkeypatch.setattr(_comparison, "HELD", 10_000)
    rng = np.random.default_rng(0)
    for b in (never, never(50_000, rng)):
        for a in (never, never(30_000, rng)):
            assert compare(a, b, 30_000 if callable(a) or callable(b) else None, rng=0)
        assert not compare(1.1 * never(30_000, rng), b, 30_000 if callable(b) else None, rng=0)


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.data(), st.integers(1, 2), st.sampled_from([0.0, 0.1]))
def test_any_numbers_get_a_verdict(data, width, tolerance):
    draws = arrays(
        st.sampled_from(["f8", "f4", "i8"]), st.tuples(st.integers(1, 20), st.just(width))
    )
    result = compare(data.draw(draws), data.draw(draws), rng=0, tolerance=tolerance)
    assert all(0 <= row["p_value"] <= 1 and row["statistic"] >= 0 for row in result.rows)


def test_bad_input():
    with pytest.raises(ValueError, match="a must give 1 column, as b has, but gave 3"):
        run(walk, normal, 10)
    with pytest.raises(ValueError, match="b must give at least one draw"):
        compare([1.0], [])
