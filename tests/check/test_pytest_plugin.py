import json
import subprocess
import sys

import pytest

# The budget and seed of each check are spied on, and written where any worker can reach.
PROJECT = """
import json, os, pytest, rbmcheck
from rbmcheck import laws

def normal(size, rng):
    return rng.standard_normal(size)

def log(name, *results):
    with open(os.environ["LOG"], "a") as file:
        file.write(json.dumps([name, [[r.seed, r.false_alarm, r.size] for r in results]]) + "\\n")

def test_many(rbmcheck_follows):
    log("many", *(rbmcheck_follows(normal, laws.Normal(), size=100) for _ in range(5)))

@pytest.mark.xdist_group("g")
def test_level(rbmcheck_follows):
    log("level", rbmcheck_follows(normal, laws.Normal()))

def test_arrays(rbmcheck_agrees, rbmcheck_rng, rbmcheck_size):
    log("arrays", rbmcheck_agrees(*rbmcheck_rng.random((2, rbmcheck_size // 100))))

def test_late(request):
    log("late", request.getfixturevalue("rbmcheck_follows")(normal, laws.Normal(), detect=0.2))

def test_expected_failure(rbmcheck_follows):
    with pytest.raises(AssertionError):
        rbmcheck_follows(normal, laws.Normal(1), size=500)
    with pytest.raises(ValueError, match="whole run"):
        rbmcheck_follows(normal, laws.Normal(), false_alarm=0.1)

@pytest.mark.parametrize("name", ["a/b"])
def test_wrong(rbmcheck_follows, name):
    rbmcheck_follows(normal, laws.Normal(1), size=500)
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    log = tmp_path / "log"
    monkeypatch.setenv("LOG", str(log))
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    monkeypatch.delenv("PYTEST_ADDOPTS", raising=False)

    def run(*options, source=PROJECT, first=()):
        (tmp_path / "test_mine.py").write_text(source)
        log.write_text("")
        # By the name of its entry point, which shows that it is registered.
        command = [sys.executable, "-m", "pytest", *first, "-p", "rbmcheck-fixtures", *options]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
        return done, dict(map(json.loads, log.read_text().splitlines()))

    return run


def test_one_budget_and_the_same_draws_however_tests_are_run(run, tmp_path):
    done, spread = run("-p", "xdist", "-n", "2", "--dist=loadgroup", "--rbmcheck-seed=random")
    assert "1 failed, 5 passed" in done.stdout, done.stdout
    checks = [check for test in spread.values() for check in test]
    assert len({seed for seed, _, _ in checks}) == len(checks) == 8
    # Five tests share nine tenths of the budget, and a first check takes half of its test's.
    assert spread["level"][0][1:] == [pytest.approx(0.9e-6 / 5 / 2), 10**5]
    assert sum(share for _, share, _ in spread["many"]) < 0.9e-6 / 5
    assert spread["late"][0][1] < 0.1e-6 / 6

    [figure] = (tmp_path / "rbmcheck-failures").iterdir()
    assert figure.read_bytes().startswith(b"\x89PNG")
    assert figure.name in done.stdout
    seed = done.stdout.partition("rbmcheck: seed ")[2].partition(",")[0]
    assert f"Repeat with --rbmcheck-seed={seed} " in done.stdout

    assert run("-k", "not wrong", f"--rbmcheck-seed={seed}")[1] == spread


def test_settings_come_from_the_ini_file(run, tmp_path):
    (tmp_path / "pytest.ini").write_text(
        "[pytest]\nrbmcheck_level = standard\nrbmcheck_false_alarm = 1e-9\nrbmcheck_seed = 4\n"
    )
    done, log = run("test_mine.py::test_arrays")
    assert log["arrays"][0][1:] == [pytest.approx(0.45e-9), 10**4]
    assert "rbmcheck: seed 4, level standard" in done.stdout


@pytest.mark.skipif(pytest.version_tuple < (9,), reason="the table is new in pytest 9")
@pytest.mark.parametrize("unions", [True, False], ids=["this pytest", "as in pytest 9.0"])
def test_numbers_need_no_quotes_in_pytests_own_table(run, tmp_path, unions):
    table = "[tool.pytest]\nrbmcheck_seed = 5\nrbmcheck_false_alarm = 1e-9\n"
    (tmp_path / "pyproject.toml").write_text(table + 'rbmcheck_level = "standard"\n')
    if not unions:
        (tmp_path / "older.py").write_text("import pytest\npytest.version_tuple = (9, 0, 0)\n")
    source = """
def test_budget(_rbmcheck_checker):
    assert _rbmcheck_checker.run.false_alarm == 1e-9
"""
    done, _ = run(source=source, first=[] if unions else ["-p", "older"])
    assert done.returncode == 0, done.stdout + done.stderr
    assert "rbmcheck: seed 5, level standard" in done.stdout


def test_the_printed_options_repeat_a_failure_by_itself(run):
    source = """
import pytest
from rbmcheck import laws

@pytest.mark.parametrize("other", range(30))
def test_other(rbmcheck_follows, other):
    pass

def test_wrong(rbmcheck_follows):
    with pytest.raises(AssertionError) as caught:
        rbmcheck_follows(lambda size, rng: rng.normal(1, 1, size), laws.Normal(), detect=0.1)
    print(f"@{caught.value}@")
"""

    def failure(*options):
        return run("-s", *options, source=source)[0].stdout.split("@")[1]

    first = failure("--rbmcheck-seed=random", "--rbmcheck-false-alarm=1e-4")
    printed = first.partition("Repeat with ")[2].split()
    assert failure("test_mine.py::test_wrong", *printed) == first


def test_it_loads_under_a_pytest_that_has_no_stash(run, tmp_path):
    (tmp_path / "older.py").write_text(
        "import pytest\ndel pytest.StashKey, pytest.Stash, pytest.version_tuple\n"
        "del pytest.Config, pytest.Parser, pytest.FixtureRequest\n"
    )
    source = "def test_size(rbmcheck_size):\n    assert rbmcheck_size == 10**5\n"
    done, _ = run(source=source, first=["-p", "older"])
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("option", ["false-alarm", "share"])
def test_a_bad_option_is_a_usage_error(run, option):
    done, _ = run(f"--rbmcheck-{option}=2")
    assert done.returncode == pytest.ExitCode.USAGE_ERROR
    assert "between 0 and 1, not '2'" in done.stderr


def test_an_unrelated_project_notices_nothing(run):
    source = """
import sys
def test_light(pytestconfig):
    assert pytestconfig.getini("rbmcheck_level") == "quick"
    assert not {"numpy", "scipy", "numba", "pandas", "matplotlib"} & set(sys.modules)
"""
    done, _ = run("-W", "error", source=source)
    assert done.returncode == 0, done.stdout
    assert "rbmcheck:" not in done.stdout


BASELINES = """
import pytest

def scaled(by):
    return lambda size, rng: by * rng.random(size)

def test_several(rbmcheck_unchanged):
    for by in (1, 2):
        rbmcheck_unchanged(scaled(by), size=2000)
    rbmcheck_unchanged(scaled(LAST), name="../last", size=2000)

@pytest.mark.parametrize("by", [3, 4, 5], ids=["a/b", "a:b", "A/b"])
def test_each(rbmcheck_unchanged, by):
    rbmcheck_unchanged(scaled(by), size=2000)
"""


def test_baselines_are_asked_for_recorded_aloud_and_then_kept_to(run, tmp_path):
    source, folder = BASELINES.replace("LAST", "6"), tmp_path / "rbmcheck-baselines" / "test_mine"
    done, _ = run(source=source)
    assert "4 failed" in done.stdout
    assert "pytest 'test_mine.py::test_each[a/b]' --rbmcheck-record" in done.stdout
    assert not folder.exists()

    done, _ = run("-p", "xdist", "-n", "1", "--no-summary", "--rbmcheck-record", source=source)
    assert done.returncode == 0, done.stdout
    files = {path: path.read_bytes() for path in folder.iterdir()}
    assert len({path.name.lower() for path in files}) == 6
    assert all(f"rbmcheck: recorded {path} (2,000 draws)" in done.stdout for path in files)

    # An expected failure is spared its figure.
    source = BASELINES.replace("LAST", "7").replace("def test_s", "@pytest.mark.xfail\ndef test_s")
    done, _ = run("--rbmcheck-seed=7", "--xfail-tb", source=source)
    assert "3 passed, 1 xfailed" in done.stdout
    assert "intended, record it: pytest test_mine.py::test_several --rbmcheck-record" in done.stdout
    assert files == {path: path.read_bytes() for path in folder.iterdir()}


def test_pytest_may_start_after_the_packages_are_imported(tmp_path):
    # As for an installed wheel, all of whose packages pytest marks for rewriting.
    (tmp_path / "conftest.py").write_text(
        "import pytest\npytest.register_assert_rewrite('rbmcheck', 'rbmcore')\n"
    )
    (tmp_path / "test_mine.py").write_text("def test_nothing(): pass\n")
    code = "import rbmcheck, rbmcore, pytest; raise SystemExit(pytest.main(['-W', 'error']))"
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_a_folder_of_figures_may_not_move_the_root(run, tmp_path, tmp_path_factory):
    source, outside = "def test_nothing(): pass", str(tmp_path_factory.mktemp("figures"))
    done, _ = run("--rbmcheck-figures", outside, source=source)
    assert done.returncode == pytest.ExitCode.USAGE_ERROR
    assert f"write --rbmcheck-figures={outside}" in done.stderr
    (tmp_path / "inside").mkdir()
    assert run("--rbmcheck-figures", "inside", source=source)[0].returncode == 0


@pytest.mark.skipif(pytest.version_tuple < (9,), reason="subtests are new in pytest 9")
def test_each_failed_subtest_has_its_figure(run, tmp_path):
    source = """
def test_two(subtests, rbmcheck_agrees, rbmcheck_rng):
    for shift in (1, 2):
        with subtests.test(shift=shift):
            rbmcheck_agrees(rbmcheck_rng.random(200) + shift, rbmcheck_rng.random(200))
"""
    done, _ = run(source=source)
    figures = (tmp_path / "rbmcheck-failures").iterdir()
    assert [path.name in done.stdout for path in figures] == [True, True]


DOUBTFUL = """
from rbmcheck import laws

def normal(size, rng):
    return rng.standard_normal(size)

def gappy(size, rng):
    return [None if u < 0.2 else u for u in rng.random(size)]

def test_law(rbmcheck_follows):
    rbmcheck_follows(normal, laws.Normal(), size=2)

def test_pair(rbmcheck_agrees):
    rbmcheck_agrees(normal, normal, size=3)

def test_baseline(rbmcheck_unchanged):
    rbmcheck_unchanged(normal, size=16)

def test_enough(rbmcheck_unchanged):
    rbmcheck_unchanged(gappy, size=1000, allow_nan=True)
"""


def test_inconclusive_checks_are_listed_and_fail_if_strict(run, tmp_path):
    options = "-p", "xdist", "-n", "1", "-q", "--junitxml=out.xml", "--rbmcheck-record"
    done, _ = run(*options, source=DOUBTFUL)
    assert "4 passed" in done.stdout, done.stdout
    for name in ("law", "pair", "baseline"):
        assert done.stdout.count(f"test_mine.py::test_{name} - Inconclusive: ") == 1
    assert "test_enough - " not in done.stdout
    assert (tmp_path / "out.xml").read_text().count('name="rbmcheck_inconclusive"') == 3

    done, _ = run("--rbmcheck-strict", "-k", "law or enough", source=DOUBTFUL)
    assert "1 failed, 1 passed" in done.stdout, done.stdout
    (tmp_path / "pytest.ini").write_text("[pytest]\nrbmcheck_strict = true\n")
    done, _ = run("-k", "pair", source=DOUBTFUL)
    assert "AssertionError: Inconclusive: " in done.stdout
    assert done.returncode == 1
