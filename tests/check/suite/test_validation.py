import json
import os
import subprocess
import sys
import threading
import warnings
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rbmcheck
from rbmcheck import Joint, Moments, laws
from rbmcheck._io import _cluster
from rbmcheck._io._files import to_json
from rbmcheck._problems._entries import LEVELS
from rbmcheck._problems.generic import MUTANTS
from rbmcheck.cli import main
from rbmcheck.suite import Check, Mutant, _schedule, load_run, measure_power, validate
from rbmcheck.suite._power import draws_needed
from rbmcheck.suite._saved import to_junit
from rbmcheck.suite._validation import size_of

SAVED = Path(__file__).parent / "saved"


def normal(size, rng):
    return rng.standard_normal(size)


def shifted(size, rng):
    return rng.normal(1, 1, size)


def crash(size, rng):
    raise ValueError("<b>\x1b broke")


def broken_law():
    return lambda x: np.full_like(x, np.nan)


def check(name, draw=normal, law=laws.Normal, **options):
    return Check(name, draw, law, cost=5000, **options)


GOOD = [
    check("a/plain"),
    check("a/pair", law=None, against=normal),
    check("b/vector", lambda n, rng: rng.normal(size=(n, 2)), lambda: Joint([laws.Normal()] * 2)),
    check("b/baseline", shifted, reject=True),
    check("b/slow", level="standard"),
]
BAD = [
    check("crash", crash),
    check("wrong", shifted),
    check("unbiased baseline", reject=True),
    check("baseline with a broken law", shifted, broken_law, reject=True),
    check("baseline of NaN", lambda n, rng: np.full(n, np.nan), reject=True),
    check("rounded", lambda n, rng: normal(n, rng).round(1)),
    check("good"),
]


def test_one_budget_covers_the_run():
    run = rbmcheck.validate(checks=GOOD)
    assert run.passed
    assert [row.word for row in run.rows] == ["pass", "pass", "pass", "caught"]
    assert run.table["false_alarm"].sum() == pytest.approx(1e-6)
    assert len(validate("standard", checks=GOOD, select="b/").rows) == 3


def test_a_check_does_not_depend_on_the_selection_and_does_on_the_seed():
    whole = validate(checks=GOOD, seed=3).rows[2]
    [alone] = validate(checks=GOOD, seed=3, select="VECTOR").rows
    [reseeded] = validate(checks=GOOD, seed=4, select="vector").rows
    assert replace(alone, seconds=0) == replace(whole, seconds=0)
    assert reseeded.statistic != whole.statistic


def test_each_way_to_fail_is_a_failure_and_the_rest_go_on():
    run = validate(checks=BAD)
    words = [row.word for row in run.rows]
    assert words == ["ERROR", "FAIL", "MISSED", "MISSED", "MISSED", "FAIL", "pass"]
    assert not run
    assert run.section().passed is False
    assert run.summary.startswith("FAILED: 6 of 7 checks")
    assert run.rows[1].statistic > run.rows[1].threshold

    [suite] = ElementTree.fromstring(to_junit(run))
    assert [suite.get(key) for key in ("tests", "failures", "errors")] == ["7", "5", "1"]
    assert "<b>? broke" in suite.find("testcase/error").get("message")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"select": "zebra"}, "no check has 'zebra' in its name; the families are: a, b"),
        ({"select": "slow"}, "need level standard"),
        ({"level": "fast"}, "level must be one of"),
        ({"seed": -1}, "seed must be"),
        ({"workers": 1.5}, "workers must be"),
        ({"client": "here"}, "client must be"),
    ],
)
def test_bad_settings(options, message):
    with pytest.raises(ValueError, match=message):
        validate(checks=GOOD, **options)


def records(run):
    return [row.to_record() | {"seconds": 0} for row in run.rows]


def portable():
    """Checks that a worker can load without this module, which pytest keeps off the path."""

    def warns(size, rng):
        warnings.warn("overflow", RuntimeWarning, stacklevel=1)
        return rng.normal(size=size)

    return [
        check("good", lambda n, rng: rng.normal(size=n)),
        check("wrong", lambda n, rng: rng.normal(1, 1, n)),
        check("warns", warns),
        Check("longest", lambda n, rng: rng.normal(size=n), laws.Normal, cost=1e6),
    ]


def test_workers_change_no_result_and_one_that_dies_is_an_error():
    checks, started, told = [*portable(), check("dies", lambda *_: os._exit(0))], [], []
    checks.insert(0, checks.pop())
    run = validate(
        checks=checks, workers=2, progress=lambda *a: started.append(a[2]), on_outcome=told.append
    )
    assert [row.word for row in run.rows] == ["ERROR", "pass", "FAIL", "ERROR", "pass"]
    assert "status 0" in run.rows[0].message
    assert started[0] == "longest"
    assert sorted(map(id, told)) == sorted(map(id, run.rows))
    here = validate(checks=[check("dies"), *checks[1:]])
    assert records(run)[1:] == records(here)[1:]
    assert run.rows[2].result.rows == here.rows[2].result.rows


SCRIPT = """
from rbmcheck import laws, suite

def draw(size, rng):
    return rng.normal(2, 1, size)

print("once")
mutants = [suite.Mutant(name, draw, laws.Normal) for name in "ab"]
runs = [suite.measure_power(mutants=mutants, workers=n).table for n in (1, 2)]
print(runs[0].drop(columns="seconds").equals(runs[1].drop(columns="seconds")), runs[1].passed.all())
"""


def test_a_script_needs_no_main_guard(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("once\nTrue True\n", "")


def test_processes_are_started_only_where_they_pay(monkeypatch):
    def spread(job, numbers, workers):
        raise LookupError(workers)

    monkeypatch.setattr(_schedule, "spread", spread)
    monkeypatch.setattr(_schedule, "cores", lambda: 3)
    assert validate(select="bridge/two-times").passed
    assert validate(checks=[check(f"own/{n}") for n in range(40)]).passed
    with pytest.raises(LookupError, match="3"):
        validate()


def test_work_that_cannot_travel_is_refused():
    lock = threading.Lock()
    with pytest.raises(ValueError, match=r"cannot be sent to a process.*lock"):
        validate(checks=[check(name, lambda *_: lock) for name in "ab"], workers=2)


def test_a_cluster_takes_small_checks_whole_and_a_lone_large_one_in_chunks(monkeypatch):
    distributed = pytest.importorskip("distributed")
    large = [Check("large", lambda n, rng: rng.normal(size=n), laws.Normal)]
    small, split = [each for each in portable() if each.name != "warns"], []

    def spread(*arguments):
        split.append(arguments)
        return _cluster.spread(*arguments)

    monkeypatch.setattr("rbmcheck.stats._sources.spread", spread)
    options = {"processes": False, "protocol": "tcp", "host": "127.0.0.1"}
    options |= {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        for checks in (small, large):
            there = validate(checks=checks, client=client)
            assert records(there) == records(validate(checks=checks))
            assert bool(split) == (checks is large)


def test_a_check_needs_one_reference():
    with pytest.raises(ValueError, match="exactly one of law and against"):
        check("both", against=normal)


@settings(derandomize=True, deadline=None)
@given(st.floats(1e-3, 1e12))
def test_sizes_rise_with_the_level_and_fall_with_the_cost(cost):
    cheap, dear = (Check("c", normal, laws.Normal, cost=c) for c in (cost, 2 * cost))
    quick, standard, deep = (size_of(cheap, level) for level in LEVELS)
    assert 500 <= size_of(dear, "quick") <= quick < standard < deep


@settings(derandomize=True, deadline=None)
@given(st.lists(st.integers(4, 10**6), min_size=5, max_size=5))
def test_draws_needed_is_the_median_to_within_a_rung(needs):
    found, rejected = draws_needed(lambda size, number: size >= needs[number], 10**7)
    assert rejected
    assert np.median(needs) <= found <= 1.091 * np.median(needs) + 1


def test_draws_needed_gives_up_within_its_limit():
    assert draws_needed(lambda size, number: False, 1000) == (512, False)


def test_a_mutant_must_be_caught_for_its_own_fault():
    mutants = [
        Mutant("shifted", shifted, laws.Normal),
        Mutant("no CDF", shifted, lambda: Moments(mean=0, variance=1)),
        Mutant("no bug", normal, laws.Normal, cost=1e7),
        Mutant("broken law", shifted, broken_law),
    ]
    run = measure_power(mutants=mutants)
    assert [row.word for row in run.rows] == ["caught", "caught", "MISSED", "ERROR"]
    assert not run.passed
    # The CDFs are 0.383 apart, and KS needs 2 n D² > log(2 / 1e-6): about 50 draws, less noise.
    assert 25 <= run.rows[0].ks_draws <= 70
    assert run.rows[1].ratio is None
    assert run.worst_ratio == run.median_ratio == run.rows[0].ratio


def test_the_battery_keeps_up_with_ks_where_ks_is_strong():
    run = measure_power(mutants=MUTANTS, select="shifted-mean")
    assert run.rows[0].ks_rejects
    assert run.worst_ratio <= 1.5


def test_a_saved_run_comes_back_equal(tmp_path):
    run = validate(checks=BAD)
    (tmp_path / "run.json").write_text(to_json(run.to_record()))
    assert load_run(tmp_path / "run.json") == run


def test_files_of_schema_1_still_load():
    checks, mutants = (load_run(SAVED / f"{kind}-v1.json") for kind in ("checks", "mutants"))
    assert [(row.name, row.word) for row in checks.rows] == [
        ("b/baseline", "caught"),
        ("crash", "ERROR"),
        ("wrong", "FAIL"),
        ("good", "pass"),
    ]
    assert (checks.passed, checks.seed, checks.rows[3].draws) == (False, 7, 2000)
    assert len(checks.section().exhibits[0].rows()) == 4
    assert mutants.passed
    assert [row.ks_rejects for row in mutants.rows] == [True, False]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"schema_version": 2}, "has schema version 2, but this release reads version 1"),
        ({"kind": "other"}, "not a result of rbm validate"),
        ({"checks": [{"name": "a", "passed": "no"}]}, "true or false"),
    ],
)
def test_other_files_are_refused(tmp_path, change, message):
    record = json.loads((SAVED / "checks-v1.json").read_text()) | change
    (tmp_path / "run.json").write_text(json.dumps(record))
    with pytest.raises(ValueError, match=message):
        load_run(tmp_path / "run.json")


def test_an_inconclusive_check_is_marked_and_fails_if_strict(tmp_path, monkeypatch, capsys):
    blurred = Check(
        name="own/blurred",
        draw=lambda size, rng: rng.standard_normal(size),
        law=laws.Normal,
        cost=1e5,
        tolerance=1e3,
    )
    run = validate(checks=[blurred])
    assert (run.passed, run.conclusive, run.rows[0].word) == (True, False, "inconclusive")
    assert run.summary.startswith("Inconclusive: 1 of 1")
    (tmp_path / "run.json").write_text(to_json(run.to_record()))
    assert not load_run(tmp_path / "run.json").conclusive

    monkeypatch.setattr("rbmcheck.suite._validation.all_checks", lambda: [blurred])
    words = ["validate", "--workers", "1", "--junit", str(tmp_path / "out.xml")]
    for more, status, mark in (([], 0, "skipped"), (["--strict"], 1, "failure")):
        assert main([*words, *more]) == status
        assert "Inconclusive" in capsys.readouterr().out
        assert ElementTree.parse(tmp_path / "out.xml").find(f".//{mark}") is not None
