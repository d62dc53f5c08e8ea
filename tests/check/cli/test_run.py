import contextlib
import io
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace
from unittest import mock
from xml.etree import ElementTree

import numpy as np
import psutil
import pytest
from scipy import stats

import rbmcheck
from rbmcheck._io import _program
from rbmcheck._io._seeds import run_seeds
from rbmcheck.cli import main
from rbmcheck.stats import _sources

START = "import os, random, sys, time\nsize, seed = map(int, sys.argv[1:])\nrandom.seed(seed)\n"
DRAW = "for _ in range(size): print(random.random())\n"


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def command(body):
    Path("my draw.py").write_text(START + body)
    return f"'{sys.executable}' -S 'my draw.py' {{size}} {{seed}}"


def check(body, *options):
    return main(["check", "--run", command(body), "--law", "uniform", *options])


def case():
    return ElementTree.parse("out.xml").find("testsuite/testcase")[0]


def test_a_program_is_run_with_distinct_small_seeds(capsys):
    records = []
    for seed in ("1", "1", "2"):
        assert check(DRAW, "--size", "1e3", "--seed", seed, "--json", "--junit", "out.xml") == 0
        out, err = capsys.readouterr()
        records.append(json.loads(out))
    assert (records[0], records[0]["draws"], err) == (records[1], 1000, "")
    seeds = [seed for record in records[1:] for seed in record["inputs"][0]["seeds"]]
    assert len(set(seeds)) == 4
    assert all(0 < seed < 2**31 for seed in seeds)
    assert case().text.startswith("Passed")


def test_detect_chooses_the_size(capsys):
    assert check(DRAW, "--detect", "0.1", "--json") == 0
    assert 0.05 < json.loads(capsys.readouterr().out)["detectable"] <= 0.1


def test_a_wrong_program_fails():
    wrong = DRAW.replace("random()", "random() ** 1.3")
    assert check(wrong, "--size", "5000", "--junit", "out.xml") == 1
    assert case().tag == "failure"


def test_against_a_baseline(capsys):
    words = ["check", "--size", "4000", "--against", "old.json", "--run"]
    pairs = DRAW.replace("random.random()", "random.random(), random.random()")
    assert main([*words, command(pairs)]) == 2
    assert "rbm record --run" in capsys.readouterr().err
    rbmcheck.Baseline.record(lambda n, rng: rng.random((n, 2)), size=4000, rng=0).save("old.json")
    assert main([*words, command(pairs)]) == 0
    assert main([*words, command(pairs.replace("(),", "() ** 2,"))]) == 1
    assert main([*words, command(DRAW)]) == 2
    assert "the baseline has 2 columns" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (DRAW + "sys.exit(3)", "exited with status 3"),
        (DRAW + "sys.stdout.flush(); os.kill(os.getpid(), 9)", "killed by signal 9"),
        ("size -= 1\n" + DRAW, "too few draws: 99 in place of 100"),
        ("size += 1\n" + DRAW, "too many draws"),
        ("", "no rows"),
        ("while True: print(0.5)", "far more than was asked"),
        ("while True: print(end='0.5 ' * 999)", "far more than was asked"),
    ],
)
def test_a_program_that_goes_wrong_never_passes(body, cause, capsys):
    noise = "print('x' * 200_000, '\\n<last> & \\x1b words', file=sys.stderr, flush=True)\n"
    assert check(noise + body, "--size", "200", "--junit", "out.xml") == 2
    out, err = capsys.readouterr()
    assert (out, case().tag) == ("", "error")
    assert cause in err
    assert err.endswith("  <last> & \\x1b words\n")
    assert case().text.endswith("<last> & ? words")


def test_a_program_that_hangs(capsys):
    assert check("time.sleep(60)", "--timeout", "0.1") == 2
    assert "within 0.1 seconds" in capsys.readouterr().err


def test_an_ignored_seed_is_told_from_a_constant(capsys):
    assert check("random.seed(1)\n" + DRAW, "--size", "201") == 2
    assert "must use {seed}" in capsys.readouterr().err
    zeros = command("print('0\\n' * size)")
    assert main(["check", "--run", zeros, "--law", "bernoulli(1e-9)", "--size", "200"]) == 0


def test_draws_may_come_five_to_a_line():
    body = "for _ in range(size // 5): print(*(random.random() for _ in range(5)))"
    assert check(body, "--size", "200") == 0


def test_a_first_draw_of_zero_is_no_header():
    assert check("print(0); size -= 1\n" + DRAW, "--size", "200", "--tolerance", "0.01") == 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--run", "./absent {size}"], "cannot start './absent'"),
        (["--run", "./absent"], "needs {size}"),
        (["--run", "./absent {size} | head"], "no shell"),
        (["--run", "./absent '{size}"], "quotation"),
        (["--run", "./absent {size}", "x.csv"], "either a FILE"),
        (["--run", "./absent {size}", "--size", "1.5"], "whole number"),
    ],
)
def test_bad_commands(arguments, cause, capsys):
    assert main(["check", "--law", "norm", *arguments]) == 2
    assert cause in capsys.readouterr().err


def test_ctrl_c_leaves_no_child():
    # The pipe ends only when both the program and its own child have gone.
    os.mkfifo("alive")
    body = "pipe = open('alive', 'w')\nif os.fork(): print(file=pipe, flush=True)\ntime.sleep(60)"
    words = ["check", "--run", command(body), "--law", "norm", "--junit", "out.xml"]
    with (
        subprocess.Popen(
            [sys.executable, "-m", "rbmcheck", *words],
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as rbm,
        open("alive", "rb", buffering=0) as alive,
    ):
        alive.read(1)
        rbm.send_signal(signal.SIGINT)
        assert rbm.wait() == 130
        os.set_blocking(alive.fileno(), False)
        assert any(alive.read(1) == b"" or time.sleep(0.1) for _ in range(200))
    assert case().text == "interrupted"


def test_long_files_are_compared_as_arrays_are(capsys, monkeypatch):
    monkeypatch.setattr("rbmcheck.stats._against._comparison.HELD", 1000)
    a, b = np.random.default_rng(0).random((2, 5000))
    np.save("a.npy", a)
    np.save("b.npy", b)
    assert main(["check", "a.npy", "--against", "b.npy", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["p_value"] == rbmcheck.compare(a, b, rng=0).p_value


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_is_for_terminals(terminal, monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(_sources, "_BAR_DELAY", 0)
    monkeypatch.setenv("TERM", "xterm")

    def slow(size, rng):
        any(not terminal or "Checking" in screen.getvalue() or time.sleep(0.1) for _ in range(50))
        return rng.random(size)

    assert rbmcheck.check(slow, stats.uniform(), 100, rng=0)
    assert ("Checking" in screen.getvalue()) if terminal else not screen.getvalue()


@pytest.mark.skipif(not hasattr(stats, "Normal"), reason="needs scipy 1.15")
def test_scipy_distributions_are_sources():
    new, old = stats.Normal(mu=2, sigma=3), stats.norm(2, 3)
    for source in (new, new.sample, 3 * stats.Normal() + 2, old, old.rvs):
        first, again = (rbmcheck.check(source, old, 2000, rng=1) for _ in range(2))
        assert first.passed
        assert first.rows == again.rows
    assert not rbmcheck.compare(new.sample, stats.Normal(), 2000, rng=1)
    assert rbmcheck.check(old, rbmcheck.Baseline.record(new, size=2000, rng=0), 2000, rng=1)


@pytest.fixture
def windows(monkeypatch):
    """A job of Windows, acted by the process group."""
    kernel, members = mock.Mock(), []
    kernel.CreateJobObjectW.return_value = 7
    kernel.OpenProcess.side_effect = lambda rights, inherit, pid: pid
    kernel.AssignProcessToJobObject.side_effect = lambda job, pid: members.append(pid.value)

    def terminate(job, status):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(members.pop(), signal.SIGKILL)

    kernel.TerminateJobObject.side_effect = terminate
    monkeypatch.setattr(_program, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(_program.ctypes, "WinDLL", lambda name: kernel, raising=False)


@pytest.mark.usefixtures("windows")
def test_on_windows_a_timeout_does_not_wait_for_grandchildren(capsys):
    assert check("os.fork(); time.sleep(20); open('outlived', 'w')", "--timeout", "0.5") == 2
    assert "within 0.5 seconds" in capsys.readouterr().err
    assert not Path("outlived").exists()


@pytest.mark.usefixtures("windows")
def test_on_windows_the_program_is_looked_up_on_the_path(monkeypatch):
    monkeypatch.setattr(_program.shutil, "which", {"its-python": sys.executable}.get)
    run = command(DRAW).replace(sys.executable, "its-python")
    assert main(["check", "--run", run, "--law", "uniform", "--size", "200"]) == 0


def each_seed(body):
    Path("one.sh").write_text(body)
    return "sh one.sh {seed}"


@pytest.mark.parametrize(
    ("body", "options", "columns"),
    [
        ("echo $1", [], "1"),
        ('echo "[1] $1"', [], "1"),
        ('echo "7, $1, home"', ["--column", "2"], "1"),
        ('echo "day;x"; echo "0,5;$1,5"', ["--column", "x", "--decimal", ","], "x"),
        ("""echo '{"x":' $1 ', "y": null}'""", ["--column", "1"], "x"),
    ],
)
def test_a_program_is_run_once_for_each_seed(body, options, columns, capsys):
    words = ["check", "--run", each_seed(body), "--size", "20", "--json", *options]
    assert main([*words, "--law", "uniform(0, 2^31)"]) == 0
    [about] = json.loads(capsys.readouterr().out)["inputs"]
    assert (len({*about["seeds"]}), about["rows"], about["column"]) == (20, 20, columns)


def test_rows_for_each_seed_are_recorded_and_guarded(capsys):
    run = each_seed('echo wait fate; echo "$(($1 % 1000 + $(cat delay))).5  f$(($1 % 2))"')
    Path("delay").write_text("0")
    assert main(["record", "--run", run, "--size", "60", "--out", "b.json", "--workers", "2"]) == 0
    assert main(["check", "--run", run, "--size", "20", "--against", "b.json"]) == 0
    Path("delay").write_text("1000")
    assert main(["check", "--run", run, "--size", "2000", "--against", "b.json"]) == 1
    out = capsys.readouterr().out
    assert "Failed: wait: " in out
    assert "in 16 runs" in out


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("echo oops >&2; exit 3", "exited with status 3"),
        ("true", "one row or one JSON object is due"),
        ("echo 1; echo 2", "must name each value"),
        ("echo wait=1.5", "neither a number nor a label"),
        ("""echo '{"x": 1'""", "one JSON object"),
        ("echo x$1; echo 1", "changed its keys"),
    ],
)
def test_a_seed_that_goes_wrong_is_named(body, cause, capsys):
    assert main(["check", "--run", each_seed(body), "--law", "norm"]) == 2
    error = capsys.readouterr().err
    assert cause in error
    assert f"To repeat it: sh one.sh {error.split()[5]}" in error


def test_a_failed_run_stops_the_programs_beside_it():
    first = next(run_seeds(0, 0))
    body = f"[ $1 = {first} ] || {{ echo $$ > pid; exec sleep 60; }}\n"
    body += "until [ -s pid ]; do sleep 0.1; done; exit 1"
    assert main(["check", "--run", each_seed(body), "--law", "norm", "--workers", "2"]) == 2
    assert not psutil.pid_exists(int(Path("pid").read_text()))
