"""Runs are made once each, in order, with seeds of their own, and none is lost in silence."""

import enum
import io
import os
import random
import re
import signal
import subprocess
import sys
import time
from itertools import islice

import numpy as np
import pandas as pd
import psutil
import pytest
from scipy import stats

from rbmcheck import Baseline, check, compare, laws, replicate, sweep
from rbmcheck._io._seeds import run_seeds

UNIFORM = laws.Uniform()


class Spy:
    """A run that notes its seeds."""

    def __init__(self, shift=0.0):
        self.seeds, self.shift = [], shift

    def __call__(self, seed):
        self.seeds.append(seed)
        return random.Random(seed).gauss(self.shift)


def test_seeds_are_distinct_small_and_evenly_spread():
    seeds = np.array([[*islice(run_seeds(7, stream), 10_000)] for stream in (0, 1, 32, 63)])
    assert np.unique(seeds).size == seeds.size
    assert 0 < seeds.min() < seeds.max() < 2**31 - 1
    assert check(seeds.ravel() / 2**31, UNIFORM, rng=0)
    assert check(seeds.ravel() % 64, stats.randint(0, 64), rng=0)
    assert not {*seeds[0]} & {*islice(run_seeds(8, 0), 100)}


@pytest.mark.parametrize("recorded", [60, 4100])
@pytest.mark.parametrize("options", [{"size": 150}, {"detect": 0.7}, {}])
def test_each_run_is_made_once_and_counts(recorded, options):
    run = Spy()
    baseline = Baseline.record(replicate(run), recorded, rng=1)
    assert len(run.seeds) == baseline.size == recorded
    if recorded > 60 or "detect" not in options:
        result = check(replicate(run), baseline, rng=1, **options)
        assert result
        assert len(run.seeds) == len({*run.seeds}) == recorded + result.size
    run = Spy()
    result = compare(replicate(run), replicate(run), rng=1, **options)
    assert result
    assert len(run.seeds) == len({*run.seeds}) == 2 * result.size


def test_a_long_comparison_spends_no_runs_on_its_pilot(monkeypatch):
    monkeypatch.setattr("rbmcheck.stats._against._comparison.HELD", 100)
    run = Spy()
    assert compare(replicate(run), replicate(run), 300, rng=0)
    assert len(run.seeds) == len({*run.seeds}) == 600


def test_a_seed_depends_on_its_place_alone():
    short, long = Spy(), Spy()
    check(replicate(short), laws.Normal(), 40, rng=3, stop_early=False)
    compare(replicate(long), np.random.default_rng(0).normal(size=50), rng=3)
    assert short.seeds == long.seeds[:40]
    assert len(long.seeds) == 100


def test_the_result_is_the_same_wherever_the_runs_are_made():
    distributed = pytest.importorskip("distributed")
    fate, row = enum.Enum("Fate", "home ward"), {}

    def run(seed):
        """A closure that uses a global generator, fills one dict, and ends out of turn."""
        random.seed(seed)
        time.sleep(0.01 * (seed % 3 == 0))
        row.update(fate=random.choice([*fate]), waits=[random.random(), random.random()])
        return row

    baseline = Baseline.record(replicate(run), 60, rng=0)
    here = check(replicate(run), baseline, 24, rng=0)
    assert here
    assert "waits[1]" in here.margins.index
    assert check(replicate(run, workers=2), baseline, 24, rng=0).rows == here.rows

    def plain(seed):
        return random.Random(seed).random()

    options = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp"}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.Client(
        n_workers=1, threads_per_worker=2, processes=False, **options
    ) as client:
        there = check(replicate(plain), UNIFORM, 22, rng=0, client=client)
        with pytest.raises(ValueError, match=r"seed \d+ raised ZeroDivisionError"):
            check(replicate(lambda seed: seed / 0), UNIFORM, client=client)
    assert there.rows == check(replicate(plain), UNIFORM, 22, rng=0).rows


@pytest.mark.parametrize(
    ("wrong", "workers", "said"),
    [
        (lambda: 1 / 0, 1, "raised ZeroDivisionError: division by zero"),
        (lambda: 1 / 0, 2, "raised ZeroDivisionError: division by zero"),
        (lambda: os._exit(3), 2, "died: It ended its process, with status 3"),
        (lambda: sys.exit(0), 1, "died"),
        (lambda: {"y": 0.5}, 1, "changed its keys: .* lacks 'x' and adds 'y'"),
        (lambda: pd.Series({"y": 0.5}), 1, "changed its keys"),
        (lambda: None, 1, "changed its keys"),
        (lambda: {"x": [0.5, 0.5]}, 1, "cannot be judged: .* one shape"),
        (lambda: {"x": (each for each in ())}, 1, "cannot be kept"),
    ],
)
def test_a_run_that_goes_wrong_is_named(wrong, workers, said):
    unlucky = [*islice(run_seeds(0, 0), 20, 22)]

    def clinic(seed):
        return wrong() if seed in unlucky else {"x": random.Random(seed).random()}

    with pytest.raises(ValueError, match=f"the run with seed {unlucky[0]} .*{said}") as caught:
        check(replicate(clinic, workers), {"x": UNIFORM}, rng=0)
    assert str(caught.value).endswith(f"To repeat it: clinic({unlucky[0]})")
    assert not [each for each in psutil.Process().children() if "serve()" in str(each.cmdline())]


def test_a_run_that_ignores_its_seed_is_told_so():
    def stuck(seed):
        return random.Random(seed * 0).random()

    assert "ignores its seed" in check(replicate(stuck), UNIFORM).message
    with pytest.raises(ValueError, match="ignores its seed"):
        Baseline.record(replicate(stuck), 20)
    fresh = check(replicate(lambda seed: random.random() / 9), UNIFORM).message
    assert "ignores its seed" in fresh
    assert "To repeat" not in fresh
    assert "ignores" not in check(replicate(lambda s: (lambda: s)() / 2**31), UNIFORM).message
    assert Baseline.record(replicate(lambda seed: {"lost": seed < 0}), 20).size == 20


@pytest.mark.parametrize("run", [lambda s: 0.5, lambda seed, rate=1: 0.5, Spy()])
def test_a_bare_run_is_told_of_replicate(run):
    for call in (lambda: check(run, UNIFORM), lambda: Baseline.record(run)):
        with pytest.raises(ValueError, match=r"rbmcheck\.replicate"):
            call()


def test_a_recording_that_will_be_refused_ends_soon():
    spy = Spy()
    source = replicate(lambda seed: {"wait": spy(seed) * (np.nan if len(spy.seeds) == 5 else 1)})
    with pytest.raises(ValueError, match="wait gave it in 1 of 16 draws"):
        Baseline.record(source)
    assert len(spy.seeds) == 16
    spy.seeds.clear()
    assert Baseline.record(source, 20, allow_nan=True).size == 20


def test_bad_arguments():
    for arguments in ([0.5], [Spy(), 0], [Spy(), 1.5], [Spy(), True]):
        with pytest.raises(ValueError, match="must be"):
            replicate(*arguments)
    with pytest.raises(ValueError, match="runs have seeds"):
        check(replicate(Spy()), UNIFORM, 10**9)
    with pytest.raises(ValueError, match="one long run"):
        check(replicate(Spy()), UNIFORM, series=True)


def test_a_gross_fault_stops_early():
    baseline = Baseline.record(replicate(Spy()), 600, rng=0)
    for judge, against in [(check, laws.Normal()), (check, baseline), (compare, replicate(Spy()))]:
        result = judge(replicate(run := Spy(3)), against, 2000, rng=0)
        assert not result
        assert result.size == len(run.seeds) <= 32
        assert result.p_value < result.false_alarm == 1e-6
        assert f"after {result.size} of 2,000" in result.message
        assert not judge(replicate(run), against, result.size, rng=0)
    assert check(replicate(Spy(3)), baseline, 200, rng=0, stop_early=False).size == 200
    sampler = stats.norm(3)
    assert check(sampler, laws.Normal(), 2000, rng=0).size == 2000
    assert check(sampler, laws.Normal(), rng=0, detect=0.01, stop_early=True).size <= 32


@pytest.mark.parametrize(("mean", "decimals"), [(2, 0), (0.2, 1)])
def test_an_early_look_does_not_take_rounded_draws_for_a_lattice(mean, decimals):
    def waits(size, rng):  # few of them have a second digit
        return rng.exponential(mean, size).round(decimals)

    for seed in range(4):
        assert check(waits, stats.expon(scale=mean), 2000, seed, stop_early=True).size == 2000


@pytest.mark.parametrize("paired", [False, True])
def test_nor_does_an_early_look_of_a_comparison(paired):
    def rounded(size, rng):  # most are 0 or 0.01
        return rng.exponential(0.004, size).round(2)

    for seed in range(4):
        exact = stats.expon(scale=0.004)
        assert compare(rounded, exact, 3000, seed, stop_early=True, paired=paired).size == 3000


def test_the_looks_share_one_rate(monkeypatch):
    from rbmcheck.stats import _run

    looks, report = [], _run.report

    def spy(claim, source, *rest):
        found = report(claim, source, *rest)
        looks.append((source.size, sum(each.budget for each in found.findings)))
        return found

    monkeypatch.setattr(_run, "report", spy)
    assert check(replicate(Spy()), laws.Normal(), 200, rng=0)
    sizes, budgets = zip(*looks, strict=True)
    assert sizes == (16, 32, 64, 128, 200)
    assert 0.9e-6 < sum(budgets) < 1.000001e-6
    assert budgets[-1] > 0.7e-6


def test_a_sweep_of_runs():
    seeds = []

    def run(seed, mean):
        seeds.append(seed)
        return random.Random(seed).gauss(mean + 4 * (mean == 2)) / (mean != 3)

    result = sweep(replicate(run), lambda mean: laws.Normal(mean), {"mean": [1, 2, 3]}, rng=0)
    assert sorted(result.table["outcome"]) == ["failed", "passed", "sampler raised"]
    assert len(seeds) == len({*seeds}) == 100 + 16 + 1
    assert re.search(r"replicate\(lambda seed: run\(seed, mean=\d\)\)", result.message)
    with pytest.raises(ValueError, match=r"rbmcheck\.replicate"):
        sweep(run, laws.Normal, {"mean": [1, 2]})


def test_progress_gives_the_time_left(monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setenv("TERM", "xterm")

    def run(seed):
        time.sleep(0.1 * (not re.search(r"\d:\d\d:\d\d\S* left, .*of 100 runs", screen.getvalue())))
        return seed / 2**31

    assert check(replicate(run), UNIFORM, rng=0)
    assert re.search(r"\d:\d\d:\d\d\S* left, .*of 100 runs", screen.getvalue())


PROJECT = """
import os, random, time, rbmcheck

def run(seed):
    if "HANG" in os.environ:
        print(os.getpid(), file=open(os.environ["HANG"], "a"), flush=True)
        time.sleep(60)
    return {"wait": random.Random(seed).random()}

def test_it(rbmcheck_unchanged, rbmcheck_agrees):
    assert rbmcheck_unchanged(rbmcheck.replicate(run, 2), record_size=60, size=30).size == 30
    assert rbmcheck_unchanged(rbmcheck.replicate(run), "defaults").size == 100
    assert rbmcheck_agrees(rbmcheck.replicate(run), lambda size, rng: rng.random(size)).size == 100
"""


def test_the_fixtures_and_ctrl_c(tmp_path):
    (tmp_path / "test_slow.py").write_text(PROJECT)
    command = [sys.executable, "-m", "pytest", "-p", "rbmcheck._pytest_plugin", "--rbmcheck-record"]
    command.append("--import-mode=importlib")
    environment = os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTHONSAFEPATH": "1"}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
    assert sorted(re.findall(r"\(([\d,]+) draws\)", done.stdout)) == ["1,000", "60"]

    (hung := tmp_path / "hung").touch()
    before = {path: path.read_bytes() for path in tmp_path.glob("rbmcheck-baselines/*/*")}
    with subprocess.Popen(
        command,
        cwd=tmp_path,
        env=environment | {"HANG": str(hung)},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as tests:
        while len(hung.read_text().split()) < 2 and tests.poll() is None:
            time.sleep(0.05)
        tests.send_signal(signal.SIGINT)
    assert [psutil.pid_exists(int(each)) for each in {*hung.read_text().split()}] == [False, False]
    assert {path: path.read_bytes() for path in tmp_path.glob("rbmcheck-baselines/*/*")} == before
