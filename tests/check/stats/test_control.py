"""A pass says what it could have seen, and is inconclusive if that is too little."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

from rbmcheck import Baseline, Moments, check, check_scheme, compare, laws, render, sweep


def runs(size, rng, slower=1.0):
    return {
        "wait": slower * rng.gamma(400, 0.01, size),
        "lost": rng.poisson(0.02, size),
        "beds": np.full(size, 12),
        "full": rng.random(size) < 0.3,
    }


def test_far_too_few_draws_are_inconclusive():
    a, b = np.random.default_rng(0).standard_normal((2, 10, 6))
    result = compare(a + 100, b, rng=0)
    assert result.passed
    assert not result.conclusive
    assert result.message.startswith("Inconclusive: column 0: too few draws")
    assert result.plot().get_suptitle().startswith("Inconclusive")


def test_fifty_runs_that_catch_a_small_change_are_conclusive_despite_constant_columns():
    baseline = Baseline.record(runs, 600, 0)
    for seed in range(5):
        result = check(runs, baseline, 50, seed)
        assert result.conclusive, result.message
        assert "The mean of wait is " in result.message
        assert list(result.margins.index) == ["wait", "lost", "beds", "full"]
        assert result.margins.higher["wait"] < 0.07 * 4
        assert result.margins.lower["lost"] == np.inf
    assert check(lambda n, r: runs(n, r, 1.07), baseline, 50, 0).conclusive


@pytest.mark.parametrize("size", [60, 2000, 600_000])
@pytest.mark.parametrize("against", ["law", "moments", "draws", "baseline"])
def test_the_margins_are_where_failure_begins(size, against):
    x, other = np.random.default_rng(size).normal(50, 2, (2, size))
    test = compare if against == "draws" else check
    reference = {
        "law": lambda: laws.Normal(50, 2),
        "moments": lambda: Moments(50, max_variance=4),
        "draws": lambda: other,
        "baseline": lambda: Baseline.record(other),
    }[against]()
    options = {"rng": 0, "dependence": False}
    [(lower, higher)] = test(x, reference, **options).margins.to_numpy()
    for change in (-lower, higher):
        assert test(x + 0.75 * change, reference, **options)
        assert not test(x + 1.25 * change, reference, **options)


def test_a_count_is_moved_along_its_own_law():
    k = np.random.default_rng(0).poisson(3, 400)
    higher = check(k, stats.poisson(3), rng=0).margins.higher[0]
    assert 3.5 < (k.mean() + higher - 3) / (3 / 400) ** 0.5 < 7.5


@pytest.mark.parametrize("options", [{"tolerance": 10}, {"rounding": 100}, {"cdf_tolerance": 0.9}])
def test_an_allowance_that_hides_everything_is_inconclusive(options):
    x, y = np.random.default_rng(0).standard_normal((2, 5000))
    x, y = (x.round(-2), y.round(-2)) if "rounding" in options else (x, y)
    results = [check(x, laws.Normal(), rng=0, **options)]
    results += [compare(x, y, rng=0, **options)] * ("rounding" not in options)
    for result in results:
        assert result.message.startswith("Inconclusive: rounding or tolerance"), result.message


def test_what_is_left_untested_is_inconclusive():
    x = np.random.default_rng(0).standard_normal(5000)
    assert "chosen tests" in check(x, laws.Normal(), tests="dependence").message
    assert check(x, Moments(0, 1)).conclusive
    assert not check(np.zeros(5000), Moments(0, 1)).conclusive


def test_a_pickled_result_keeps_its_answers_and_not_its_law():
    result = check(np.random.default_rng(0).random(80), lambda x: np.clip(x, 0, 1), rng=0)
    again = pickle.loads(pickle.dumps(result))
    assert (again.message, again.conclusive) == (result.message, True)
    pd.testing.assert_frame_equal(again.margins, result.margins)


@pytest.mark.parametrize(
    "make",
    [
        lambda: check({"a&b": np.linspace(0, 9, 50)}, stats.uniform()),
        lambda: check_scheme(lambda t, x, h, dw: x - x * h + dw, "-x", x0=0.5, weak=1),
        lambda: sweep(lambda n, r, a: r.gamma(a, size=n), stats.gamma, {"a": [2, 3]}, size=999),
    ],
)
def test_every_kind_of_result_shows_itself(make, tmp_path):
    result, figure = make(), Figure()
    assert result.conclusive
    assert result.plot(figure.subplots()) is figure
    assert figure.axes[0].lines
    assert "\\toprule" in result.to_latex()
    assert "a&b" not in result.to_latex() + result._repr_html_()
    assert "<img" in result._repr_html_()
    render.write_report(tmp_path, [result.section()], title="")
    assert list(tmp_path.glob("*/*.png"))
