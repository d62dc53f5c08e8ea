import json
import os
import sys
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pytest

from rbmcheck import laws
from rbmcheck.cli import main
from rbmcheck.suite import Check, Mutant, _power, _validation, load_run

LONG = "family/" + "long-" * 12 + "name"
HOSTILE = "=1+1 <b>[red]\x1b"


@pytest.fixture(autouse=True)
def catalogue(monkeypatch):
    def draw(size, rng):
        return rng.standard_normal(size)

    checks = [
        Check("family/good", draw, laws.Normal, 5000),
        Check(LONG, draw, laws.Normal, 5000),
        Check(HOSTILE, draw, lambda: laws.Normal(1), 5000),
    ]
    monkeypatch.setattr(_validation, "all_checks", lambda: checks)
    monkeypatch.setattr(_power, "all_mutants", lambda: [Mutant("m", draw, lambda: laws.Normal(2))])


def test_a_pipe_gets_one_line_for_each_check_and_no_progress(capsys):
    assert main(["validate", "-k", "family"]) == 0
    out, err = capsys.readouterr()
    header, _, long, *_ = (line.split() for line in out.splitlines())
    draws = _validation.size_of(_validation.all_checks()[1], "quick")
    assert header == ["check", "draws", "statistic", "threshold", "detects", "verdict"]
    assert (long[0], long[1], long[-1]) == (LONG, f"{draws:,}", "pass")
    assert err == ""


def test_a_narrow_terminal_loses_nothing(capsys, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "80")
    assert main(["validate"]) == 1
    out = capsys.readouterr().out
    assert max(map(len, out.splitlines())) <= 80
    assert LONG in out
    assert r"FAIL =1+1 <b>[red]\x1b" in out


def test_files(tmp_path, capsys):
    out, junit = tmp_path / "out", tmp_path / "ci" / "junit.xml"
    assert main(["validate", "--seed=5", "--json", f"--out={out}", f"--junit={junit}"]) == 1
    printed = json.loads(capsys.readouterr().out)
    assert printed == json.loads((out / "checks.json").read_text())
    assert (printed["schema_version"], printed["seed"], printed["passed"]) == (1, 5, False)
    table = pd.read_csv(out / "checks.csv")
    assert table["passed"].tolist() == [True, True, False]
    assert table["name"][2].startswith("'=1+1")
    assert set(table["seed"]) == {5}
    page = (out / "index.html").read_text()
    assert "&lt;b&gt;[red]" in page
    assert page.count("<img ") == 1
    assert len(ElementTree.parse(junit).findall(".//failure")) == 1


@pytest.mark.parametrize("name", ["checks.csv", "checks.json", "mutants.csv", "mutants.json"])
def test_a_users_file_is_refused_before_the_work(tmp_path, capsys, name):
    (tmp_path / name).write_text("mine")
    assert main(["validate", f"--out={tmp_path}", *["--mutants"] * ("mutants" in name)]) == 2
    out, err = capsys.readouterr()
    assert (out, name in err) == ("", True)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: "mine"}


def test_the_data_and_the_page_are_replaced_together(tmp_path, monkeypatch):
    def run(seed):
        status = main(["validate", "-k", "good", f"--seed={seed}", f"--out={tmp_path}"])
        return status, {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}

    def interrupted(source, target):
        if Path(target).name == "checks.json":
            raise KeyboardInterrupt
        os.replace(source, target)

    run(1)
    status, before = run(2)
    assert (status, load_run(tmp_path / "checks.json").seed) == (0, 2)
    monkeypatch.setattr(Path, "replace", interrupted)
    assert run(3) == (130, before)


def test_mutants(tmp_path, capsys):
    assert main(["validate", "--mutants", f"--out={tmp_path}"]) == 0
    out = capsys.readouterr().out
    run = load_run(tmp_path / "mutants.json")
    assert out.splitlines()[1].split()[:3] == [
        "m",
        f"{run.rows[0].draws}",
        f"{run.rows[0].ks_draws}",
    ]
    assert "worst ratio" in out


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["-k", "zebra"], "no check has 'zebra'"),
        (["--level", "fast"], "--level"),
        (["--seed", "-1"], "seed must be"),
        (["--out", __file__], "a file is in the way"),
        (["--junit", os.path.dirname(__file__)], "is a folder"),
    ],
)
def test_bad_input(capsys, options, cause):
    assert main(["validate", *options]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert cause in err


def test_a_cluster_gives_the_same_figures(capsys, monkeypatch):
    distributed = pytest.importorskip("distributed")

    def figures(*options):
        assert main(["validate", "-k", "good", "--json", *options]) == 0
        return json.loads(capsys.readouterr().out)["checks"][0] | {"seconds": 0}

    monkeypatch.setattr("rbmcheck.cli._validate._PATIENCE", 1)
    with distributed.LocalCluster(
        n_workers=0, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        address = cluster.scheduler_address
        assert main(["validate", "--scheduler", address]) == 2
        assert "has no workers" in capsys.readouterr().err
        monkeypatch.setattr("rbmcheck.cli._validate._PATIENCE", 60)
        cluster.scale(1)
        assert figures("--scheduler", address) == figures()
        assert cluster.scheduler.n_tasks > 0
