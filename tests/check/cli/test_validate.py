import json
import os
import signal
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import psutil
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


# A catalogue with one check that ends, and two that never do.
ENDLESS = """
import sys, time
from rbmcheck import cli, laws
from rbmcheck.suite import Check, _validation

def endless(size, rng):
    time.sleep(1e6)

draws = {"a": endless, "ends": lambda size, rng: rng.normal(size=size), "b": endless}
_validation.all_checks = lambda: [Check(*each, laws.Normal, 5000) for each in draws.items()]
sys.exit(cli.main())
"""


def test_a_pipe_sees_a_verdict_at_once_and_ctrl_c_leaves_no_child_or_folder(tmp_path):
    files = ["--out=new/out", "--junit=ci/junit.xml"]
    with subprocess.Popen(
        [sys.executable, "-c", ENDLESS, "validate", "--workers=2", *files],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            _, row = (process.stdout.readline().split() for _ in range(2))
            children = psutil.Process(process.pid).children()
            os.killpg(process.pid, signal.SIGINT)  # as a terminal does
            assert process.communicate(timeout=60) == ("", "rbm: interrupted\n")
        finally:
            process.kill()
    assert (row[0], row[-1], process.returncode) == ("ends", "pass", 130)
    assert [child.is_running() for child in children] == [False, False]
    assert not list(tmp_path.iterdir())


def test_json_has_standard_output_to_itself(capsys, monkeypatch):
    def talkative(size, rng):
        print("chatter")
        return rng.standard_normal(size)

    checks = [Check("talks", talkative, laws.Normal, 5000)]
    monkeypatch.setattr(_validation, "all_checks", lambda: checks)
    assert main(["validate", "--json"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["passed"]
    assert err.splitlines()[-1].split()[::5] == ["talks", "pass"]


@pytest.mark.parametrize(
    ("words", "work"),
    [
        ("validate --out=a/b --junit=c/d.xml", "rbmcheck.suite.validate"),
        ("report --out=a/b", "rbmcheck.cli._report._compute"),
        ("study cir --out=a/b", "rbmcheck.studies.Study.run"),
        ("record draws.txt --out=a/b/c.json", "rbmcheck.Baseline.save"),
        ("record draws.txt --out=a/b/c.json", "os.fsync"),
        ("sample brownian sample --t=1 --out=a/b/c.csv", "os.fsync"),
    ],
)
def test_no_interrupted_command_leaves_a_folder(tmp_path, monkeypatch, words, work):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.chdir(tmp_path)
    np.savetxt("draws.txt", np.random.default_rng(0).random(999))
    monkeypatch.setattr(work, interrupt)
    assert main(words.split()) == 130
    assert os.listdir() == ["draws.txt"]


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
        (["--workers", "0"], "workers must be 1 or more"),
        (["--workers=2", "--scheduler=x"], "cannot be combined"),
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
