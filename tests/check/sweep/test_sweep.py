"""Sweeps of planted faults, and of right samplers at awkward parameters."""

import io
import math
import pickle
import runpy
import signal
import time
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

import rbmcheck
from rbmcheck import laws, sweep
from rbmcheck._sweep import _trial
from rbmcheck._sweep._axes import read_axes
from rbmcheck._sweep._clock import Overdue, Patience
from rbmcheck._sweep._survey import survey

QUICK = {"size": 2000, "rng": 0}
timed = pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="the limit takes a signal")


def normal(**_):
    return special.ndtr


def shifted_where(wrong):
    return lambda size, rng, **values: rng.standard_normal(size) + wrong(**values)


right = shifted_where(lambda **_: False)


def outcomes(result, name="x"):
    return dict(zip(result.table[name], result.table["outcome"], strict=True))


@pytest.fixture(scope="module")
def corner():
    source = shifted_where(lambda a, b, c: a > 1e7 and b < 0.02)
    ranges = {"a": (1e-3, 1e9), "b": (1e-4, 1e2), "c": (1.0, 2.0)}
    return source, sweep(source, normal, ranges, points=12, **QUICK)


def test_it_narrows_each_parameter_that_matters(corner):
    table, message = corner[1].table, corner[1].message
    failed = table[~table["passed"]]
    assert not corner[1]
    assert list(table["passed"]) == list(~((table.a > 1e7) & (table.b < 0.02)))
    assert 1e7 < failed.a.min() < 1.05e7
    assert 0.0195 < failed.b.max() < 0.02
    assert f"for b from 0.0001 to {failed.b.max()} (it passes at 0.02" in message
    assert "at every c tried" in message
    assert "Also" not in message


def test_the_last_line_repeats_the_worst_point(corner):
    source, result = corner
    names = {"rbmcheck": rbmcheck, "source": source, "law": normal}
    again = eval(result.message.splitlines()[-1], names)
    assert again.message.splitlines()[0].removeprefix("Failed: ") in result.message


def test_a_result_can_be_pickled(corner):
    assert pickle.loads(pickle.dumps(corner[1])).table.equals(corner[1].table)


def test_a_seed_repeats_the_sweep():
    first = sweep(right, normal, {"x": (0, 1e6)}, size=2000, points=6)
    again = sweep(right, normal, {"x": (0, 1e6)}, size=2000, points=6, rng=first.seed)
    assert first.passed
    assert again.table.equals(first.table)
    assert again.message == first.message


def test_every_check_has_fresh_draws_and_the_shares_fit_the_budget(monkeypatch):
    calls = []

    def spy(*args, **options):
        calls.append(options)
        return rbmcheck.check(*args, **options)

    monkeypatch.setattr(_trial, "check", spy)
    patchy = shifted_where(lambda x: math.sin(40 * x) > 0)
    result = sweep(patchy, normal, {"x": (1.0, 2.0)}, points=20, false_alarm=1e-4, **QUICK)
    assert "patches" in result.message
    assert len({call["rng"] for call in calls}) == len(calls) > 40
    assert sum(call["false_alarm"] for call in calls) <= 1e-4


def test_separate_regions_are_each_narrowed():
    source = shifted_where(lambda x, y: (x < 1.2 and y < 1.2) or (x > 1.9 and y > 1.9))
    result = sweep(source, normal, {"x": (1.0, 2.0), "y": (1.0, 2.0)}, points=4, **QUICK)
    assert "x from 1.0 to 1.19" in result.message
    assert "y from 1.90" in result.message


def test_whole_numbers_and_lists():
    def source(size, rng, n, method):
        assert type(n) is int
        return rng.standard_normal(size) + (n > 66 and method == "b")

    result = sweep(source, normal, {"n": (0, 10**6), "method": ["a", "b", "c"]}, points=9, **QUICK)
    assert "n from 67 to 1000000 (it passes at 66)" in result.message
    assert "only for method = 'b'" in result.message
    assert result.table["n"].dtype.kind == "i"


@pytest.mark.parametrize("seed", range(12))
def test_points_are_distinct_within_range_and_include_the_corners(seed):
    rng = np.random.default_rng(seed)
    ends = [-1e308, -1e9, -2.5, -1e-200, 0.0, 5e-324, 1e-9, 1.0, 1 + 1e-15, 7.0, 1e15, 1e308]
    ranges = {name: tuple(sorted(rng.choice(ends, 2, replace=False))) for name in "ab"}
    axes = read_axes(ranges | {"c": list("uvwxy")})
    points = survey(axes, 25, seed)
    assert len(set(points)) == len(points) <= 25
    assert {(a, b, c) for a in ranges["a"] for b in ranges["b"] for c in (0, 4)} <= set(points)
    assert {point[2] for point in points} == set(range(5))
    for axis, levels in zip(axes, zip(*points, strict=True), strict=True):
        assert (min(levels), max(levels)) == (axis.least, axis.most)
        assert np.all(np.diff([axis.place(tick) for tick in axis.ticks]) > 0)


@pytest.mark.parametrize(
    ("ends", "edges"),
    [
        ((1e-6, 1e6), 10.0 ** np.arange(-6, 7)),
        ((-1e6, -1e-6), -(10.0 ** np.arange(6, -7, -1))),
        ((0, 1e9), [0, 1e-4, 1e-2, 1, 1e2, 1e4, 1e6, 1e8, 1e9]),
        ((-1e6, 1e6), [-1e6, -1e3, -1, -1e-3, 0, 1e-3, 1, 1e3, 1e6]),
        ((0, 1), [0, 1e-4, 1e-2, 0.2, 0.4, 0.6, 0.8, 1]),
        ((2.0, 3.0), np.linspace(2, 3, 21)),
    ],
)
def test_no_part_of_a_range_is_left_out(ends, edges):
    levels = np.ravel(survey(read_axes({"x": ends}), None, 0))
    inner = levels[~np.isin(levels, edges)]
    assert np.histogram(inner, edges)[0].min() > 0


def test_a_faulty_law_is_not_blamed_on_the_sampler():
    def law(x):
        cdfs = {"right": special.ndtr, "nan": stats.norm(0, -1), "falls": stats.norm.pdf}
        return cdfs[x]

    result = sweep(right, law, {"x": ["right", "nan", "falls", "raises"]}, **QUICK)
    assert result.passed
    assert list(result.table["outcome"]) == ["passed", *["law failed"] * 3]
    assert result.table["passed"].isna().sum() == 3
    assert "Inconclusive: passed at 1 of 4 points; 3 could not be judged" in result.message
    nothing = sweep(right, law, {"x": ["nan", "raises"]}, **QUICK)
    assert not nothing.passed
    assert "none of 2 points could be judged" in nothing.message


def test_a_small_jump_in_the_cdf_is_the_laws_fault():
    class CutShort(laws.Law):
        def cdf(self, x):
            return special.ndtr(x) * np.where(np.less(x, -3.75), 1e-9, 1.0)

    def source(size, rng, x):
        return rng.standard_normal(size) + x

    result = sweep(source, lambda x: CutShort(), {"x": [0.0, 0.1]}, rng=0)
    assert outcomes(result) == {0.0: "law failed", 0.1: "failed"}
    assert "jumps by" in result.message


def test_a_failure_stands_if_the_law_cannot_be_probed():
    def cdf(x):
        if np.max(x) > 1e100:
            raise OverflowError
        return special.ndtr(x)

    result = sweep(shifted_where(lambda x: x), lambda x: cdf, {"x": [0, 1]}, **QUICK)
    assert outcomes(result) == {0: "passed", 1: "failed"}


def test_a_sampler_that_raises_fails_unless_the_law_refuses_too():
    def source(size, rng, x):
        if x == 3:
            raise OverflowError("too large")
        return rng.normal(0, x, size - (x == 2))

    result = sweep(source, lambda x: stats.norm(0, x), {"x": [-1, 1, 2, 3]}, **QUICK)
    assert not result.passed
    assert outcomes(result) == {
        -1: "law failed",
        1: "passed",
        2: "sampler raised",
        3: "sampler raised",
    }
    assert "the sampler raised OverflowError: too large" in result.message


@timed
def test_slow_points_are_cut_short_and_not_judged():
    def source(size, rng, x):
        time.sleep(600 * (x == "sampler"))
        return rng.standard_normal(size)

    def law(x):
        return lambda points: time.sleep(600 * (x == "law")) or special.ndtr(points)

    before = signal.getsignal(signal.SIGALRM)
    slow = sweep(source, law, {"x": ["law"]}, time_limit=0.3, **QUICK)
    assert not slow.passed
    assert outcomes(slow) == {"law": "law too slow"}
    stuck = _trial._Sampler(source, {"x": "sampler"}, 0.05)
    with pytest.raises(Overdue, match="sampler too slow"):
        stuck(1, None)
    assert signal.getsignal(signal.SIGALRM) is before


def test_patience_shrinks_to_a_floor():
    patience, seen = Patience(8.0, 1.5), []
    for _ in range(4):
        with pytest.raises(Overdue), patience.watching():
            raise Overdue
        seen.append(patience.seconds)
    assert seen == [4.0, 2.0, 1.5, 1.5]


def lognormal(m, s):
    return lambda size, rng: np.exp(m + s * rng.standard_normal(size)), stats.lognorm(
        s, 0, np.exp(m)
    )


@pytest.mark.parametrize(
    ("source", "law"),
    [
        (lambda size, rng: rng.random(size) ** 1000, stats.powerlaw(1e-3)),
        (lambda size, rng: 1e80 * rng.random(size) ** 200, stats.powerlaw(5e-3, scale=1e80)),
        (lambda size, rng: 1 - rng.random(size) ** 1000, stats.beta(1, 1e-3)),
        lognormal(500, 1e-12),
        lognormal(500, 1e3),
        lognormal(-500, 1e3),
    ],
)
def test_what_doubles_cannot_resolve_is_no_fault(source, law):
    result = sweep(lambda n, rng, x: source(n, rng), lambda x: law, {"x": [0]}, size=20_000, rng=0)
    assert outcomes(result) == {0: "unresolved in doubles"}
    assert not result.passed


def test_a_fault_is_found_beside_underflow():
    def source(size, rng, a):
        return rng.random(size) ** (1 / max(a, 2e-3))

    result = sweep(source, stats.powerlaw, {"a": [1e-3, 1.0]}, size=20_000, rng=0)
    assert outcomes(result, "a") == {1e-3: "failed", 1.0: "passed"}


def test_too_few_draws_never_pass():
    result = sweep(right, normal, {"x": [1]}, size=5, rng=0)
    assert outcomes(result) == {1: "too few draws"}
    assert not result.passed


def test_options_reach_the_checks():
    def source(size, rng, x):
        return rng.random(size) + x

    arguments = source, lambda x: stats.uniform(), {"x": [0.01]}
    assert not sweep(*arguments, **QUICK)
    assert sweep(*arguments, tolerance=0.01, **QUICK)
    assert sweep(right, normal, {"x": [0]}, detect=0.05, rng=0).table["detectable"].max() <= 0.05


def test_cdf_tolerance_passes_near_laws_and_no_others():
    source = shifted_where(lambda x: x)  # the CDF is off by about 0.4 x
    result = sweep(source, normal, {"x": [0.3, 0.8]}, cdf_tolerance=0.15, **QUICK)
    assert outcomes(result) == {0.3: "passed", 0.8: "failed"}


def test_laws_that_are_not_one_cdf():
    source = shifted_where(lambda x: x)
    result = sweep(source, lambda x: rbmcheck.Moments(0, 1), {"x": [0, 1]}, **QUICK)
    assert outcomes(result) == {0: "passed", 1: "failed"}

    def pair(size, rng, x):
        return rng.standard_normal((size, 2)) + np.array([0, x])

    result = sweep(pair, lambda x: rbmcheck.Joint([stats.norm()] * 2), {"x": [0, 1]}, **QUICK)
    assert outcomes(result) == {0: "passed", 1: "failed"}


@pytest.mark.parametrize("count", [1, 2, 3, 5])
def test_the_map_names_every_mark_and_keeps_names_as_text(count):
    names = ["$\\frac{a$", "seed", "lambda", "<b>", "e"][:count]
    source = shifted_where(lambda **values: values[names[0]] == "$x^$")
    parameters = {name: [1, 2] for name in names} | {names[0]: ["ok", "$x^$"]}
    result = sweep(source, normal, parameters, size=1000, rng=0)
    figure = result.plot()
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    legend = {text.get_text() for text in figure.legends[0].get_texts()}
    assert legend == {line.get_label() for axes in figure.axes for line in axes.lines}
    assert {"passed", "failed", "worst point"} <= legend
    labels = {label for axes in figure.axes for label in (axes.get_xlabel(), axes.get_ylabel())}
    assert set(names) <= labels
    assert list(result.table)[: count + 1] == [*names, "passed"]
    compile(result.message.splitlines()[-1].strip(), "message", "eval")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"parameters": {}}, "at least one name"),
        ({"parameters": {"x": (2, 1)}}, "in that order"),
        ({"parameters": {"x": (0, math.inf)}}, "finite"),
        ({"parameters": {"x": (math.nan, 1)}}, "finite"),
        ({"parameters": {"x": ("a", "b")}}, "give a list"),
        ({"parameters": {"x": (1, 2, 3)}}, "a list of values"),
        ({"parameters": {"x": []}}, "from 1 to 1,000"),
        ({"parameters": {"x": range(10**12)}}, "from 1 to 1,000"),
        ({"parameters": {"passed": [1]}}, "other than"),
        ({"parameters": {"size": [1]}}, "source must be a function"),
        ({"parameters": {f"x{i}": (1, 2) for i in range(11)}}, "at most 10"),
        ({"source": [1.0]}, "source must be a function"),
        ({"law": stats.norm()}, "law must be a function"),
        ({"law": lambda y: None}, r"law must be a function of \(x\)"),
        ({"points": 1}, "from 2, for the corners"),
        ({"size": 0}, "size must be"),
        ({"size": 10, "detect": 0.1}, "not both"),
        ({"rng": -1}, "rng must be"),
        ({"false_alarm": 1}, "false_alarm must be"),
        ({"time_limit": 0}, "time_limit must be"),
        ({"cdf_tolerance": 2}, "cdf_tolerance must be"),
        ({"tolerence": 1}, "no option 'tolerence'"),
    ],
)
def test_bad_input(changes, words):
    with pytest.raises(ValueError, match=words):
        sweep(**{"source": right, "law": normal, "parameters": {"x": (1.0, 2.0)}} | changes)


def test_the_example_runs():
    example = Path(__file__).parents[3] / "docs" / "examples" / "sweep_numpy.py"
    for source, law, parameters in runpy.run_path(str(example))["SWEEPS"].values():
        assert sweep(source, law, {name: [2.0] for name in parameters}, **QUICK)
