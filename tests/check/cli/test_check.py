import gzip
import io
import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rbmcheck.cli import main

LAW = "gamma(2, scale=3)"


@pytest.fixture(autouse=True)
def draws(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    wait, other = np.random.default_rng(0).gamma(2, 3, (2, 5000))
    pd.DataFrame({"Wait": wait, "other": other, "long": 1.5 * other}).to_csv("all.csv")
    np.save("wait.npy", wait)
    return wait


@pytest.fixture
def check(capsys):
    def run(*arguments):
        status = main(["check", *arguments, "--json"])
        record = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
        assert status == (0 if record["passed"] else 1)
        return record

    return run


def test_every_format_gives_the_same_statistics(check, draws, monkeypatch):
    excel = "Waits;\r\n\r\n" + pd.Series(draws, name="x").to_csv(sep=";", decimal=",")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(excel.encode("utf-16"))))
    clean = check("wait.npy", "--law", LAW)
    assert (clean["passed"], clean["draws"], clean["law"]) == (True, 5000, "gamma(a=2, scale=3)")
    for name, source in (("Wait", ["all.csv", "--column", "wait"]), ("x", ["-"])):
        named = [{**test, "test": f"{name}: {test['test']}"} for test in clean["tests"]]
        assert check(*source, "--law", LAW)["tests"] == named


@pytest.mark.parametrize(("spelling", "note"), [("%.4f", "4 decimals"), ("%.5g", "5 significant")])
def test_rounded_draws_pass_and_say_so(check, draws, spelling, note):
    np.savetxt("short.txt", draws, spelling)
    record = check("short.txt", "--law", LAW)
    assert record["passed"]
    assert note in record["message"]


def test_a_wrong_law_fails_with_a_figure(capsys, tmp_path):
    assert main(["check", "wait.npy", "--law", "gamma(2, scale=4)", "--figure", "f.svg"]) == 1
    assert "Failed: " in capsys.readouterr().out
    assert "package_version" in (tmp_path / "f.svg").read_text()


def test_detect(check, draws):
    assert check("wait.npy", "--law", LAW, "--detect", "0.1")["passed"]
    np.save("crashed.npy", draws[:5] / 5)
    assert "too few draws" in check("crashed.npy", "--law", LAW)["message"]
    for reference in (["--law", LAW], ["--against", "wait.npy"]):
        record = check("crashed.npy", *reference, "--detect", "0.1")
        assert record["message"].startswith("Failed: too few draws")


def test_against(check):
    assert check("all.csv", "--column", "other", "--against", "wait.npy")["passed"]
    assert not check("all.csv", "--column=wait", "--against=all.csv", "--against-column=long")[
        "passed"
    ]


def test_a_missing_draw_fails_and_its_line_is_given(check, draws):
    draws[70] = np.nan
    pd.Series(draws, name="x").to_csv("gap.csv", index=False)
    record = check("gap.csv", "--law", LAW)
    assert not record["passed"]
    assert record["inputs"][0]["notes"] == ["1 missing or NaN, the first at gap.csv, line 72"]


def test_sorted_draws(check, draws):
    np.save("sorted.npy", np.sort(draws))
    record = check("sorted.npy", "--law", LAW)
    assert not record["passed"]
    assert "--sorted" in record["inputs"][0]["notes"][0]
    assert check("sorted.npy", "--law", LAW, "--sorted")["passed"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("wait.npy", "either --law"),
        ("wait.npy --law norm --against all.csv", "either --law"),
        ("gone.csv --law norm", "gone.csv: No such file"),
        (". --law norm", "directory"),
        ("all.csv --law norm", "--column"),
        ("all.csv --law norm --column x", "no column 'x'"),
        ("all.csv --law norm --column long --column wait", "columns chosen is 2; choose one"),
        ("wait.npy --law gama", "did you mean gamma"),
        ("wait.npy --against wait.npy", "the same column"),
        ("wait.npy --law norm --false-alarm 2", "false_alarm must be"),
        ("wait.npy --law norm --rounding some", "--rounding must be"),
        ("wait.npy --law norm --figure f.doc", ".png"),
        ("wait.npy --law norm --law=gamma(2)", "--law is given twice"),
        ("wait.npy --law norm --header --no-header", "--no-header is given twice"),
        ("wait.npy --law norm --junit ./wait.npy", "--junit would replace the input"),
        ("all.csv --against wait.npy --junit wait.npy", "--junit would replace the input"),
        ("--run all.csv --law norm --junit all.csv", "--junit would replace the input"),
        ("wait.npy --law norm --junit f.svg --figure f.svg", "both name f.svg"),
    ],
)
def test_bad_input(capsys, arguments, cause):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert main(["check", *arguments.split()]) == 2
    assert before == {path: path.read_bytes() for path in Path().iterdir()}
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert cause in err


def test_a_large_factor_of_matlab_gives_the_rounding(check):
    x = np.random.default_rng(0).gamma(2, 0.5, 100_000)
    np.savetxt("shown.txt", x, "%.4f", header="1.0e+05 *", comments="")
    assert check("shown.txt", "--law", "gamma(2, scale=5e4)")["passed"]
    assert not check("shown.txt", "--law", "gamma(2, scale=5.2e4)")["passed"]


def test_cdf_tolerance(check):
    wrong = ["wait.npy", "--law", "gamma(2, scale=3.5)"]
    assert not check(*wrong)["passed"]
    assert check(*wrong, "--cdf-tolerance", "0.1")["passed"]


def test_every_column_given_is_compared(check, draws):
    fresh = np.random.default_rng(1).gamma(2, 3, (5000, 3))
    pd.DataFrame(fresh, columns=["wait", "other", "long"]).to_csv("fresh.csv")
    for first, passed in (("wait", True), ("long", False)):
        columns = ["--column", first, "--column", "other"]
        assert check("all.csv", "--against", "fresh.csv", *columns)["passed"] == passed


def test_a_baseline_may_be_piped_or_packed(check, capsys, monkeypatch):
    assert main(["record", "all.csv", "--column", "other", "--out", "b.json"]) == 0
    capsys.readouterr()
    packed = gzip.compress(Path("b.json").read_bytes())
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(packed)))
    plain, piped = (check("wait.npy", "--against", name) for name in ("b.json", "-"))
    assert (piped["law"], piped["tests"]) == ("the baseline standard input", plain["tests"])
    Path("cut.json").write_bytes(Path("b.json").read_bytes()[:500])
    assert main(["check", "wait.npy", "--against", "cut.json"]) == 2
    assert "the baseline cut.json is damaged" in capsys.readouterr().err


def test_uneven_rounding_is_allowed_for(check):
    rng = np.random.default_rng(0)
    pd.Series(rng.gamma(0.2, size=20_000)).to_json("pandas.json")
    shown = (f"{x:.4f}" if x >= 0.1 else f"{x:.4e}" for x in rng.random(20_000))
    Path("octave.txt").write_text("\n".join(shown))
    for file, right, wrong in (
        ("pandas.json", "gamma(0.2)", "gamma(0.22)"),
        ("octave.txt", "uniform", "beta(1.1, 1)"),
    ):
        assert not check(file, "--law", right, "--rounding", "none")["passed"]
        assert check(file, "--law", right)["passed"]
        assert not check(file, "--law", wrong)["passed"]
