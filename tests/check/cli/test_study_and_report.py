import json
from functools import partial

import pytest

from rbmcheck import laws, papers, studies, suite
from rbmcheck.cli import main


def test_study_with_no_name_lists_them(capsys):
    assert main(["study"]) == 0
    listed = [line.split()[0] for line in capsys.readouterr().out.splitlines()[1:]]
    assert listed == list(studies.titles())


def test_a_study_ends_with_its_answer_and_writes_its_files(tmp_path, capsys):
    assert main(["study", "ornstein-uhlenbeck", "--quick", "--out", str(tmp_path)]) == 0
    assert capsys.readouterr().out.splitlines()[-1].startswith("Against Euler, exact is ")
    assert (tmp_path / "ornstein-uhlenbeck/error-against-budget.pdf").stat().st_size > 5000


def test_a_seed_repeats_a_study_times_aside(capsys):
    def numbers(seed):
        assert main(["study", "ornstein-uhlenbeck", "--quick", "--json", "--seed", seed]) == 0
        record = json.loads(capsys.readouterr().out)
        return [row | {"seconds": 0} for row in record["table"]], record["slopes"]

    assert numbers("1") == numbers("1") != numbers("2")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["study", "nope"], "choose from steady-state"),
        (["study", "cir", "--seed", "-1"], "--seed"),
        (["study", "--out", "x"], "needs the name"),
        (["study", "cir", "--out", "file"], "a file is in the way"),
        (["report", "--out", "file"], "a file is in the way"),
        (["report", "--results", "missing"], "missing"),
    ],
)
def test_bad_input_is_refused_before_any_work(words, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    assert main(words) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert cause in line


@pytest.mark.parametrize(("shift", "status"), [(0.0, 0), (1.0, 1)])
def test_the_report_starts_with_the_verdicts_and_exits_by_them(
    shift, status, tmp_path, monkeypatch
):
    check = suite.Check("toy/normal", lambda n, rng: rng.normal(shift, 1, n), laws.Normal, cost=1e3)
    monkeypatch.setattr(suite, "validate", partial(suite.validate, checks=[check]))
    monkeypatch.setattr(studies, "titles", dict)
    monkeypatch.setattr(papers, "NAMES", ("abrahamson",))
    monkeypatch.chdir(tmp_path)
    assert main(["report", "--quick"]) == status
    sections = json.loads((tmp_path / "reports/results.json").read_text())["sections"]
    assert [section["passed"] for section in sections] == [not status, None]
