"""Names, labels, missing values, durations, matrices and inconclusive results in the shell."""

import json
import shlex
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from rbmcheck import Baseline, check
from rbmcheck.cli import main
from rbmcheck.cli._inputs import Reading, open_input

FATE = "categorical({'home': .7, 'ward  ^2': .3})"
LAWS = f"{{'fate': {FATE}, 'wait': expon(scale=3)}}"


def patients(seed, home=0.7, size=600):
    rng = np.random.default_rng(seed)
    fate = np.where(rng.random(size) < home, "home", "ward  ^2")
    return pd.DataFrame({"wait": rng.exponential(3, size), "fate": fate})


def workbook(frame, path):
    book = openpyxl.Workbook()
    book.active.append(list(frame))
    for row in frame.itertuples(index=False):
        book.active.append([None if pd.isna(cell) else cell for cell in row])
    book.save(path)


def records(frame, path):
    words = dict.fromkeys(frame.select_dtypes(exclude="number"), "U9")
    with open(path, "wb") as file:
        np.save(file, frame.to_records(index=False, column_dtypes=words))


WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "indexed": lambda frame, path: frame.to_csv(path),
    "json": lambda frame, path: frame.to_json(path, orient="records", date_format="iso"),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "xlsx": workbook,
    "npy": records,
}


@pytest.fixture
def rbm(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(line, *more, status=0):
        found = main([*line.split(), *more])
        printed = "".join(capsys.readouterr())
        assert found == status, printed
        return printed if "--json" not in line else json.loads(printed)

    return run


@pytest.mark.parametrize("form", WRITERS)
def test_names_and_labels_go_through(rbm, form):
    WRITERS[form](patients(0), "old")
    WRITERS[form](patients(1)[["fate", "wait"]], "new")
    WRITERS[form](patients(2, home=1), "stuck")
    rbm("record old --out base")
    assert check(patients(3), Baseline.load("base"), rng=0)
    for against in ("--against", "base"), ("--against", "old"), ("--law", LAWS):
        rbm("check new --strict", *against)
        assert "fate" in rbm("check stuck --json", *against, status=1)["message"].split("\n")[0]
    rbm("check old --against stuck", status=1)
    rbm("check new --law", FATE)


@pytest.mark.parametrize("form", WRITERS)
@pytest.mark.parametrize("columns", [["stay"], ["wait", "stay"]])
def test_durations_are_seconds(rbm, form, columns):
    due = [62.5, 0.25, np.nan, 200_000, -1.5, 86_400]
    frame = pd.DataFrame({"wait": np.arange(6) + 0.5, "stay": pd.to_timedelta(due, "s")})
    WRITERS[form](frame[columns], "file")
    draws = open_input("file", None, Reading(labels=True, allow_nan=True)).source[:]
    assert list(draws) == columns
    np.testing.assert_array_equal(draws.stay.dt.total_seconds(), due)


def test_durations_meet_a_baseline_from_python(rbm):
    nanoseconds = np.random.default_rng(0).choice([10**8, 3456000100000001, 7], (2, 500))
    old, new = nanoseconds.astype("m8[ns]")
    Baseline.record(old).save("base")
    np.save("new", new)
    pd.Series(new, name="stay").to_csv("new.csv", index=False)
    for file in ("new.npy", "new.csv"):
        np.testing.assert_array_equal(
            open_input(file, None, Reading(labels=True)).source[:].squeeze(), new
        )
        rbm(f"check {file} --against base --strict")


@pytest.mark.parametrize("order", "CF")
def test_a_matrix_keeps_its_cells(rbm, order):
    x = np.random.default_rng(0).normal(size=(3, 300, 2, 3)) + 9 * np.arange(6).reshape(2, 3)
    np.save("old", np.asarray(x[0], order=order))
    rbm("record old.npy --out base")
    assert check(x[1], Baseline.load("base"), rng=0)
    x[2, :, 1, 0] += 3
    np.save("new", np.asarray(x[2], order=order))
    printed = rbm("check new.npy --against base", status=1)
    assert "column [1, 0]" in printed.partition("Failed")[2].split("\n")[0]
    assert "most strained" in printed


@pytest.mark.parametrize(
    "words",
    [
        lambda k: f"run-{k}",
        lambda k: f"2024-01-{k // 100 + 1:02}",
        lambda k: f"Jan {k // 100 + 1}, 2024",
        lambda k: "v1",
    ],
)
def test_words_that_are_no_labels_are_left_out_aloud(rbm, words):
    for seed, name in enumerate("ab"):
        tags = [words(k + 600 * seed) for k in range(600)]
        patients(seed).assign(fate=tags).to_csv(name, index=False)
    assert "'fate' seems to hold" in rbm("record a --out base")
    assert Baseline.load("base").columns == 1
    rbm("check a --against b")


def test_labels_are_never_left_out_in_silence(rbm):
    patients(0).to_csv("a", index=False)
    np.savetxt("b", patients(1).wait)
    for line in ("a --law expon(scale=3)", "a --against b", "b --against a"):
        assert "not checked: column 'fate'" in rbm(f"check {line}")
    patients(0).assign(fate=["home"] * 599 + ["ward"]).to_csv("rare", index=False)
    rbm("record rare --out base")
    assert Baseline.load("base").columns == 2
    patients(0)[["wait"]].to_csv("narrow")
    assert "narrow lacks 'fate'" in rbm("check narrow --against base", status=2)


def test_unnamed_columns_stay_unnamed(rbm):
    patients(0).set_axis([0, 1], axis=1).to_json("a", orient="values")
    patients(0).assign(x=1.5, y=2.5).to_csv("b", index=False, header=["wait", "fate", "", ""])
    for file, names in (("a", ["", ""]), ("b", ["wait", "fate", "", ""])):
        rbm(f"record {file} --out base")
        saved = json.loads(Path("base").read_text())["columns"]
        assert [column.get("name", "") for column in saved] == names


def test_a_gap_is_an_outcome_only_if_allowed(rbm):
    for seed, (name, share) in enumerate({"a": 0.1, "b": 0.1, "c": 0.5}.items()):
        frame = patients(seed)
        frame[np.random.default_rng(seed + 9).random(600) < share] = None
        frame.to_csv(name, index=False)
    rbm("record a --out base", status=2)
    rbm("check a --against b", status=2)
    rbm("check a --law expon --allow-nan", status=2)
    rbm("record a --out base --allow-nan")
    for against in ("base", "a --allow-nan"):
        rbm(f"check b --against {against}")
        rbm(f"check c --against {against}", status=1)


def test_a_program_prints_a_table(rbm):
    code = (
        "import random as r; r.seed({seed}); print('wait,fate'); [print(r.expovariate(1/3), "
        "'home' if r.random() < HOME else 'ward  ^2', sep=',') for _ in range({size})]"
    )
    good, bad = (shlex.join([sys.executable, "-Sc", code.replace("HOME", p)]) for p in (".7", "1"))
    rbm("record --size 600 --out base --run", good)
    patients(0).to_csv("old", index=False)
    for against in ("--against", "base"), ("--against", "old"), ("--law", LAWS):
        rbm("check --size 600 --seed 1 --run", good, *against)
        rbm("check --size 600 --seed 1 --run", bad, *against, status=1)


def test_an_inconclusive_result_is_no_plain_pass(rbm):
    patients(0, size=2).to_csv("few", index=False)
    line = "check few --law expon(scale=3) --junit out.xml --json"
    for more, status, mark in (("", 0, "<skipped"), (" --strict", 1, "<failure")):
        found = rbm(line + more, status=status)
        assert (found["passed"], found["conclusive"]) == (True, False)
        assert f'{mark} message="Inconclusive' in Path("out.xml").read_text()
    patients(0).to_csv("few", index=False)
    found = rbm(f"{line} --strict")
    [margins] = found["margins"]
    assert found["conclusive"]
    assert margins["column"] == "wait"
    assert 0 < margins["higher"] < 3


@pytest.mark.parametrize(
    ("law", "cause"),
    [
        ("categorical({home: 1})", "in quotes"),
        ("categorical({'a': .5, 'a': .5})", "twice"),
        ("categorical({'a': .5, 'b': .4})", "sum"),
        ("categorical(3)", "write it like"),
        ("{'wait': expon, 'stay': expon}", "'stay'"),
        ("{'wait': 3}", "no law"),
        ("{}", "a law for each"),
    ],
)
def test_a_bad_law_is_refused(rbm, law, cause):
    patients(0).to_csv("a", index=False)
    assert cause in rbm("check a --law", law, status=2)
