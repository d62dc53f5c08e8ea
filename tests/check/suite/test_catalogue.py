import json
import re

import numpy as np
import pytest

from rbmcheck._problems import discover
from rbmcheck.cli import main
from rbmcheck.suite._power import all_mutants
from rbmcheck.suite._validation import SLOWER, all_checks


def test_every_sampler_follows_its_laws(capsys):
    """This is `rbm validate --level quick`."""
    status = main(["validate", "--level", "quick", "--json"])
    checks = json.loads(capsys.readouterr().out)["checks"]
    assert {row["name"]: row["message"] for row in checks if not row["passed"]} == {}
    assert any(row["reject"] for row in checks)
    assert status == 0
    blunt = {row["name"] for row in checks if (row["detectable"] or 0) > 0.1}
    assert not blunt


def test_the_checks_that_start_first_exist():
    assert set(SLOWER) <= {check.name for check in all_checks()}


def test_there_are_enough_mutants():
    assert len(all_mutants()) >= 30


@pytest.mark.parametrize("kind", ["CHECKS", "MUTANTS"])
def test_names_have_one_style(kind):
    style = re.compile(r"[a-z-]+/[a-z0-9.+]+(-[a-z0-9.+]+)*")
    assert [entry.name for entry in discover(kind) if not style.fullmatch(entry.name)] == []


def test_the_truth_of_a_benchmark_is_the_mean_of_its_law():
    exact = [
        each
        for each in discover("BENCHMARKS")
        if each.truth and each.statistic is np.asarray and isinstance(each.problem.call, str)
    ]
    means = {each.name: float(each.problem.law().mean()) for each in exact}
    assert len(means) > 10
    assert means == pytest.approx({each.name: each.truth for each in exact}, rel=1e-4)
