"""The generated ways of storing true draws pass, and would show a battery that allowed for none."""

from dataclasses import replace

import numpy as np
import pytest

from rbmcheck.suite._generated._case import Trial
from rbmcheck.suite._generated._storage import FAMILIES, Stored
from rbmcheck.suite._generated._verdict import findings, hear


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.name)
def test_stored_draws_pass(family):
    for seed in range(15):
        found = hear(family.name, family.generate(np.random.default_rng(seed)), Trial(seed, 1e-8))
        assert found.outcome == "right", f"{found.line}\n{found.message}"


def test_a_failure_shrinks_to_a_line_that_repeats_it(capsys):
    case = Stored("stats.norm(0, 1)", "x.round(1)", size=20_000)
    assert hear("stored", case, Trial(0, 1e-6)).passed
    strict = replace(case, options=", rounding=None")
    *_, simplest = findings("stored", strict, lambda: Trial(0, 1e-6))
    assert ".rvs(20000," not in simplest.simplest
    exec(simplest.simplest, {})
    assert capsys.readouterr().out.startswith("Failed: ")
