"""Names and kinds go through every route."""

import collections
import datetime
import enum
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from rbmcheck import Baseline, Joint, Moments, check, compare, laws

Fate = enum.Enum("Fate", "home ward")
FATES = laws.Categorical({"home": 0.7, "ward": 0.3})
LAW = {"wait": stats.expon(scale=3), "fate": FATES, "seen": stats.poisson(20)}


def clinic(size, rng, wait=3.0, ward=0.3):
    return {
        "wait": rng.exponential(wait, size),
        "fate": rng.choice(["home", "ward"], size, p=[1 - ward, ward]),
        "seen": rng.poisson(20, size),
    }


Visit = collections.namedtuple("Visit", "wait fate seen")
FORMS = {
    "dict": lambda d: d,
    "frame": pd.DataFrame,
    "reordered": lambda d: pd.DataFrame(d)[["seen", "fate", "wait"]],
    "categorical": lambda d: pd.DataFrame(d).astype({"fate": "category", "seen": "Int64"}),
    "record array": lambda d: pd.DataFrame(d).to_records(index=False),
    "records": lambda d: pd.DataFrame(d).to_dict("records"),
    "named tuples": lambda d: [Visit(*row) for row in zip(*d.values(), strict=True)],
    "enums": lambda d: d | {"fate": [Fate[each] for each in d["fate"]]},
    "arrow": lambda d: pytest.importorskip("pyarrow").table(d),
}


@pytest.fixture(scope="module", params=["law", "compare", "rows", "counts"])
def route(request, tmp_path_factory):
    """Judges a sampler of the clinic."""
    if request.param in ("law", "compare"):
        test, reference = (check, LAW) if request.param == "law" else (compare, clinic)
        return lambda source: test(source, reference, 1000, 0)
    path = tmp_path_factory.mktemp("b") / "b.json"
    Baseline.record(clinic, 1000 if request.param == "rows" else 9000, 0).save(path)
    return lambda source: check(source, Baseline.load(path), 1000, 0)


@pytest.mark.parametrize("form", FORMS)
def test_any_table_keeps_its_names(route, form):
    def judged(**changes):
        return route(lambda size, rng: FORMS[form](clinic(size, rng, **changes)))

    assert judged().conclusive
    assert judged().passed
    assert judged(wait=4.5).message.startswith(
        "Failed: wait: wrong location, draws too large: mean"
    )
    assert judged(ward=0.5).message.startswith("Failed: fate: 'ward' is too common: ")


def test_a_new_label_is_named(route):
    def morgue(size, rng):
        return (d := clinic(size, rng)) | {
            "fate": np.where(rng.random(size) < 0.1, "x<b>", d["fate"])
        }

    assert "'x<b>'" in route(morgue).message.partition("\n")[0]


def test_a_column_that_is_gone_is_named(route):
    with pytest.raises(ValueError, match="'seen'"):
        route(lambda size, rng: pd.DataFrame(clinic(size, rng)).drop(columns="seen"))


def test_the_figure_shows_the_column_in_its_units(route):
    result = pickle.loads(pickle.dumps(route(lambda size, rng: clinic(size, rng, wait=30))))
    axes = result.plot().axes[0]
    assert axes.get_xlabel() == "wait"
    expected, seen = (np.median(line.get_xdata()) for line in axes.lines)
    assert (expected, seen) == pytest.approx([3 * np.log(2), 30 * np.log(2)], rel=0.3)
    bars = route(lambda size, rng: clinic(size, rng, ward=0.9)).plot().axes[0]
    assert {"home", "ward"} == {each.get_text() for each in bars.get_xticklabels()}


def test_other_names_are_matched_by_position_with_a_note():
    x = np.random.default_rng(0).normal([0, 5], 1, (2, 500, 2))
    result = compare(pd.DataFrame(x[0], columns=["p", "q"]), dict(zip("rs", x[1].T, strict=True)))
    assert result.passed
    assert result.notes == ("Columns are matched by position: 'p', 'q' of a, 'r', 's' of b.",)
    law = {"p": stats.norm()}
    assert "No law is given for 'q'." in check(pd.DataFrame(x[0], columns=["p", "q"]), law).notes


def test_a_joint_law_takes_names_and_labels():
    law = Joint([Moments(3, 9), FATES, None])
    assert check(clinic, law, 1000, 0)
    assert check(lambda n, r: clinic(n, r, ward=0.5), law, 1000, 0).message.startswith(
        "Failed: fate"
    )


@pytest.mark.parametrize("size", [500, 9000])
def test_matrices_are_named_by_index(size):
    def matrices(size, rng, shift=0.0):
        return rng.standard_normal((size, 2, 3)) + np.array([[0, 0, 0], [0, 0, shift]])

    baseline = Baseline.record(matrices, size, 0)
    assert check(matrices, baseline, 500, 0)
    assert (
        "column [1, 2]: wrong location"
        in check(lambda n, r: matrices(n, r, 1), baseline, 500).message
    )


@pytest.mark.parametrize(
    "dress",
    [
        lambda x: (x * 1e9).astype("m8[ns]"),
        lambda x: pd.to_timedelta(x * 1000, "ms"),
        lambda x: [datetime.timedelta(seconds=each) for each in x],
    ],
)
def test_durations_are_in_seconds(dress):
    x, y = np.random.default_rng(0).exponential(60, (2, 800))
    assert "Durations are in seconds." in check(dress(x), stats.expon(scale=60)).notes
    assert check(dress(x), stats.expon(scale=60), rng=0)
    baseline = Baseline.record((y * 1e6).astype("m8[us]"))
    assert check(dress(x), baseline, rng=0)
    assert f"mean {2 * x.mean():.3g}" in check(dress(2 * x), baseline, rng=0).message
    with pytest.raises(ValueError, match="is a number in source, but a duration in the baseline"):
        check(x, baseline)


@pytest.mark.parametrize("size", [800, 9000])
def test_missing_values_are_an_outcome_if_allowed(size, tmp_path):
    def gappy(chance, wait=3.0):
        def sampler(size, rng):
            frame = pd.DataFrame(clinic(size, rng, wait)).assign(never=np.nan)
            return frame.mask(rng.random(frame.shape) < [chance, 0.1, 0, 0]).drop(columns="never")

        return sampler

    assert "wait: NaN in" in compare(gappy(0.1), gappy(0.1), size, 0).message
    with pytest.raises(ValueError, match=r"cannot hold NaN, but wait gave it.*allow_nan"):
        Baseline.record(gappy(0.1), size, 0)
    Baseline.record(gappy(0.1), size, 0, allow_nan=True).save(tmp_path / "b")
    for route in (
        lambda source: compare(source, gappy(0.1), size, 0, allow_nan=True),
        lambda source: check(source, Baseline.load(tmp_path / "b"), size, 0),
    ):
        assert route(gappy(0.1)).message.startswith("Passed")
        for chance, words in ((0.3, "many"), (1, "many"), (0, "few")):
            assert route(gappy(chance)).message.startswith(f"Failed: wait: too {words} missing")
        assert route(gappy(0.1, 5)).message.startswith("Failed: wait: wrong location")


def test_text_that_spells_a_number_is_one_only_where_numbers_are_due():
    rng = np.random.default_rng(0)
    for _ in range(10):
        a, b = rng.choice(["01", "02", "other"], (2, 500), p=[0.5, 0.498, 0.002])
        assert compare(a.astype(object), b, rng=0)
    assert check(a[a != "other"], laws.Categorical(["01", "02"]), rng=0)
    assert compare(["\xe9"] * 99, ["e\u0301"] * 99)
    assert not compare(["3.1"] * 99, ["3.10"] * 99)
    k, x = rng.poisson(3, 999), rng.standard_normal((2, 999))
    assert check(pd.Series(k, dtype="category"), stats.poisson(3), rng=0)
    assert "mean" in compare(pd.Series(x[0] + 1).astype(str), pd.Series(x[1]).astype(str)).message
    assert check(x[0], Baseline.record(x[1].astype(str)), rng=0)


def test_a_column_that_is_always_missing_is_not_judged():
    nothing = np.full(500, np.nan)
    assert "every value is missing" in compare(nothing, nothing, allow_nan=True).message


def test_a_baseline_takes_a_thousand_columns(tmp_path):
    x, y = np.random.default_rng(0).standard_normal((2, 210, 1000))
    Baseline.record(x, dependence=False).save(tmp_path / "b")
    y[:, 777] += 3
    result = check(y[:60], Baseline.load(tmp_path / "b"), rng=0, tests="smooth")
    assert result.message.startswith("Failed: column 777: wrong location")


class Graph:
    """As much of one as numpy needs to take it for its list of nodes."""

    def __len__(self):
        return 3

    def __getitem__(self, node):
        return range(3)[node]


@pytest.mark.parametrize(
    ("draws", "words"),
    [
        ([Graph()] * 20, "the Graph .* Pass a few numbers"),
        ([[Graph()]] * 20, "the Graph"),
        ({"g": [Graph()] * 20}, "the Graph"),
        (Graph(), "the Graph"),
        (np.array([{1}, {2}]), "the set"),
        (np.arange(20).astype("M8[D]"), "time since a start"),
        ([datetime.date(2020, 1, 1)] * 20, "time since a start"),
        ([[1, 2], [3]], "one shape"),
        ({"a": [1, 2], "b": [3]}, "one length"),
        ([{"a": 1}, {"b": 2}], "needs the keys"),
        ({"a": 1.0}, "for each name a sequence"),
        ("text", "a sequence of draws"),
    ],
)
def test_anything_else_is_refused_with_what_to_pass(draws, words):
    for route in (lambda: compare(draws, draws), lambda: Baseline.record(draws)):
        with pytest.raises(ValueError, match=words):
            route()


def test_a_source_that_changes_its_columns_is_refused():
    names = iter("abab")
    with pytest.raises(ValueError, match="always give the same columns, but gave 'a' and then 'b'"):
        check(lambda n, r: {next(names): r.random(n)}, stats.uniform(), 100)


@pytest.mark.parametrize(
    ("chances", "words"),
    [({"a": 0.5}, "sum"), ([], "at least one"), ("ab", "a mapping"), ([1, 1.0], "repeats '1'")],
)
def test_bad_chances(chances, words):
    with pytest.raises(ValueError, match=words):
        laws.Categorical(chances)
