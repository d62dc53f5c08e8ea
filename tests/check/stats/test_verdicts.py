"""Faults that pooled uniforms hide are caught, and a verdict claims only what was tested."""

import re

import numpy as np
import pytest
from scipy import stats

from rbmcheck import Joint, Moments, check, compare, laws

NORMAL = laws.Normal()


def normals(rows, size=20_000):
    return np.random.default_rng(rows).standard_normal((rows, size))


def failures(result):
    return {row["test"] for row in result.rows if not row["passed"]}


def test_a_sampler_that_ignores_a_location():
    x0, z = normals(2)
    law = laws.Normal(0.6 * x0, 0.8)
    result = check(0.28**0.5 * z, law, rng=0)
    assert failures(result) == {"parameters"}
    assert "ignore a parameter" in result.message
    assert "average over them" in check(0.6 * x0 + 0.8 * z, law, rng=0).notes[0]
    assert check(0.6 * x0 + 0.8 * z, law, rng=0)
    assert check((0.6 * x0 + 0.8 * z).round(2), law, rng=0)


def test_a_sampler_that_ignores_a_scale_or_a_rate():
    rng, (spread, z) = np.random.default_rng(0), normals(2)
    assert failures(check(z, laws.Normal(0, np.exp(0.1 * spread)), rng=0)) == {"parameters"}
    rates = 50 + spread
    assert "parameters" in failures(check(rng.poisson(50, z.size), stats.poisson(rates), rng=0))
    assert check(rng.poisson(rates), stats.poisson(rates), rng=0)


def test_a_conditional_that_ignores_a_product_of_columns():
    x = normals(3).T
    law = Joint(conditionals=[NORMAL, lambda e: NORMAL, lambda e: laws.Normal(0.1 * e.prod(1))])
    assert failures(check(x, law, rng=0)) == {"conditional 2: parameters"}


def test_an_error_that_all_draws_share_is_not_blamed_on_a_parameter():
    x0, z = normals(2)
    message = check(x0 + z + 2, laws.Normal(x0), rng=0).message
    assert message.startswith("Failed: wrong location")
    assert "ignore" not in message


def test_the_rate_holds_when_each_parameter_is_the_draw_before():
    p_values = []
    for seed in range(100):
        path = np.random.default_rng(seed).standard_normal(301).cumsum()
        rows = check(path[1:], laws.Normal(path[:-1]), rng=seed).rows
        p_values += [row["p_value"] for row in rows if row["test"] == "parameters"]
    assert len(p_values) == 100
    assert np.sum(np.array(p_values) < 0.1) <= 10


@pytest.mark.parametrize("bits", [16, 31, 45, 62])
@pytest.mark.parametrize("modulus", [2, 7, 10])
def test_integers_that_skip_a_residue(bits, modulus):
    k, law = np.random.default_rng(0).integers(2**bits, size=5000), stats.randint(0, 2**bits)
    assert check(k, law, rng=0)
    result = check(k[k % modulus != 1], law, rng=0)
    assert "residues" in failures(result)
    assert "uneven residues" in result.message


def test_residues_follow_the_law():
    k = np.random.default_rng(0).integers(2**20, size=5000)
    uniform = laws.as_law(stats.randint(0, 2**20))
    assert check(2 * k, laws.Affine(uniform, scale=2), rng=0)
    assert check(2 * k + 0.0, lambda x: uniform.cdf(x / 2), rng=0)
    assert not check(k // 2 * 2.0, lambda x: uniform.cdf(x), rng=0)
    assert not check(k // 2 * 2, stats.randint(np.zeros(k.size, int), 2**20), rng=0)
    assert sum(row["budget"] for row in check(k, uniform, rng=0).rows) == pytest.approx(1e-6)


def test_residues_in_a_comparison():
    a, b = np.random.default_rng(0).integers(2**64, size=(2, 2000), dtype=np.uint64)
    assert compare(a, b, rng=0)
    assert failures(compare(a // 2 * 2, b, rng=0)) == {"residues"}


def test_integers_are_not_excused_as_short_floats():
    k, law = np.random.default_rng(0).poisson(1e8, 3000), stats.poisson(1e8)
    assert check(k, law, rng=0)
    assert check(k.astype("f4"), law, rng=0)
    for kind in (int, float):
        assert "modulo 8" in check(k.astype("f4").astype(kind), law, rng=0).message
        assert not compare(k[::2].astype("f4").astype(kind), k[1::2], rng=0)


def test_too_few_draws_are_said_to_be():
    x = np.random.default_rng(0).exponential(size=5)
    for result in (
        check(x, stats.expon(scale=5), rng=0),
        check(x, Moments(5, 25), rng=0),
        compare(x, 5 * x[::-1], rng=0),
    ):
        assert result.passed
        assert "too few draws" in result.message
    blind = check(normals(1)[0], NORMAL, rng=0, tolerance=10).message
    assert blind.startswith("Inconclusive: rounding or tolerance could hide")


def test_detect_fails_wherever_it_is_not_met():
    (z,), means = normals(1), np.arange(50.0)
    assert check(z, NORMAL, rng=0, detect=0.05)
    assert compare(z[::2], z[1::2], rng=0, detect=0.1)
    for words, result in [
        ("too few draws", check(z[:5], NORMAL, rng=0, detect=0.05)),
        ("too few draws", check(lambda n, r: r.normal(means), laws.Normal(means), detect=0.05)),
        ("too few draws", compare(z[:50], z[50:], rng=0, detect=0.1)),
        ("too few draws", compare(z[:50], lambda n, r: r.normal(size=n), rng=0, detect=0.1)),
        ("too inexact", check(z, NORMAL, rng=0, detect=0.05, tolerance=0.1)),
        ("too inexact", check(lambda n, r: r.normal(size=n), NORMAL, detect=0.05, tolerance=0.1)),
        ("at any size", check(z, NORMAL, rng=0, detect=0.05, tests="tails")),
    ]:
        assert failures(result) == {"detect"}
        assert words in result.message


def test_detect_takes_more_draws_to_make_up_for_rounding():
    result = check(lambda n, r: r.normal(size=n).round(2), NORMAL, rng=0, detect=0.05)
    assert result.passed
    assert result.detectable <= 0.05


def test_detectable_covers_the_noise_of_short_floats():
    u, law = np.random.default_rng(0).random(500_000), stats.bernoulli(0.5)
    exact, short = (check((u < 0.5).astype(kind), law, rng=0) for kind in ("f8", "f2"))
    assert short.detectable >= exact.detectable + 2 * np.finfo("f2").eps.item() * 0.999
    assert not check((u < 0.5 + short.detectable).astype("f2"), law, rng=0, tests="ks")


@pytest.mark.parametrize(
    ("draw", "law", "words"),
    [
        (lambda r: r.normal(0, 2, 10**5), NORMAL, "spread out: standard deviation 2, expected 1 "),
        (lambda r: r.normal(3, 1, 10**5), NORMAL, "draws too large: mean 3, expected 0 "),
        (lambda r: r.normal(50, 1, 10**4), NORMAL, "mean 50, expected 0 "),
        (lambda r: r.poisson(87, 10**5), stats.poisson(1000), "mean 87, expected 1000 "),
        (lambda r: 5 + r.standard_cauchy(10**5), stats.cauchy(), "median 4.99, expected 0 "),
    ],
)
def test_a_gross_error_is_named_and_nothing_else(draw, law, words):
    first, second, more, repeat = check(draw(np.random.default_rng(0)), law, rng=0).message.split(
        "\n"
    )
    assert words in first
    assert second.startswith("  CDF too")
    assert more.endswith("see the table")
    assert repeat.startswith("To repeat")


def test_a_gross_difference_is_named_in_units():
    a, b = normals(2)
    message = compare(a + 3, b, rng=0).message
    assert f"draws too large: mean {a.mean() + 3:.3g}, expected {b.mean():.3g} from b" in message
    assert "skew" not in message
    assert "variance about" not in check(a + 3, Moments(0, 1), rng=0).message


def test_a_quantile_that_scipy_cannot_find():
    k = np.rint(1e15 + 1e7 + 1e15**0.5 * normals(1, 2000)[0])
    result = check(k, stats.poisson(1e15), rng=0)
    assert "CDF too low" in result.message
    assert re.search(r"draws up to 99999\d{10}, ", result.message)
    assert not any("nan" in row["detail"] for row in result.rows)
