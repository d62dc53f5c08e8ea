import numpy as np
import pandas as pd
import pytest

from rbmcheck import laws
from rbmcheck.cli import main
from rbmcheck.cli._law_text import parse_law

PATH = "sde(0, '2^0', t=[1, 2, 3], tolerance=1e-3)"


@pytest.fixture(autouse=True)
def paths(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    x = np.random.default_rng(0).standard_normal((2000, 3)).cumsum(axis=1)
    pd.DataFrame(x, columns=["a", "b", "c"]).to_csv("paths.csv", float_format="%.4f")
    np.save("paths.npy", x)


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["paths.npy", "--law", PATH], 0, "6,000 steps"),
        (["paths.csv", "--law", PATH, "--json"], 0, "row numbers"),
        (["paths.csv", "--law", PATH, "--column", "a, b", "--column", "4"], 0, "a,b,c"),
        (["paths.csv", "--law", PATH, "--column", "b,a,c"], 1, "Failed"),
        (["paths.csv", "--law", PATH, "--column", "a,b"], 2, "3 times"),
        (["paths.csv", "--law", PATH, "--column", "a,b,b"], 2, "twice"),
        (["paths.csv", "--law", "sde(0, t=[1, 2, 3, 4])"], 2, "4 times"),
        (["paths.csv", "--law", "sde(0, t=2)", "--column", "b"], 0, "Passed"),
        (["paths.csv", "--law", "sde('x - x^3', t=2)", "--column", "b"], 1, "x - x^3"),
        (["paths.csv", "--law", "sde(-x, t=2)"], 2, "quotes"),
        (["paths.csv", "--law", "sde('open(x)', t=2)"], 2, "not allowed"),
        (["paths.csv", "--law", "sde(0, t=2, floor='x')"], 2, "not allowed"),
    ],
)
def test_from_the_shell(arguments, status, words, capsys):
    assert main(["check", *arguments]) == status
    assert words in " ".join("".join(capsys.readouterr()).split())


def test_boundaries_are_expressions():
    law, _ = parse_law("sde(0, t=1, x0=0.3, floor='t/2', ceiling='12 + t/2')")
    x, exact = np.linspace(0, 3, 7), laws.ReflectedBrownian(-0.5, t=1, x0=0.3)
    np.testing.assert_allclose(law.cdf(x + 0.5), exact.cdf(x), atol=1e-5)
    moving = laws.Kolmogorov(0).passage("1 - t/2", horizon=3)
    np.testing.assert_allclose(moving.cdf(x), laws.PassageTime(1, 0.5).cdf(x), atol=1e-5)
    peak = laws.running_maximum("0*t - 0.5", t=1)
    np.testing.assert_allclose(peak.cdf(x), laws.BrownianMaximum(-0.5, t=1).cdf(x), atol=1e-5)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("PI*E", np.pi * np.e),
        ("1.5e308", 1.5e308),
        ("max(1, cos(0)*2)", 2),
        ("1+" * 249 + "1", 250),
    ],
)
def test_numbers(text, value):
    assert parse_law(f"normal({text})")[0].mean() == value


def test_a_separator_may_end_each_line(tmp_path):
    rows = np.random.default_rng(0).normal(size=(200, 2)).cumsum(axis=1)
    (tmp_path / "w.csv").write_text("a,b,\n" + "".join(f"{a},{b},\n" for a, b in rows))
    assert main(["check", str(tmp_path / "w.csv"), "--law", "sde(0, 1, t=[1, 2])"]) == 0
