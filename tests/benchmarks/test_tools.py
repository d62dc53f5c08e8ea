import importlib
import itertools
import json
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

FOLDER = Path(__file__).parents[2] / "asv_benchmarks"


@pytest.fixture
def load(monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)
    return importlib.import_module


def figures(*values):
    """Stands for a tree whose measurements are `values`, over and over."""
    source = itertools.cycle(values)
    return lambda label: next(source)


@pytest.mark.parametrize(
    ("label", "head", "verdict"),
    [
        ("cost:x", [15, 14, 16], "SLOWER"),
        ("cost:x", [10, 10, 10, 90], "same"),
        ("cost:x", [5], "faster"),
        ("accuracy:x", [15], "same"),
        ("accuracy:x", [25], "LESS ACCURATE"),
    ],
)
def test_verdicts(load, label, head, verdict):
    outcome = load("tools.compare").judge(label, figures(10), figures(*head), 7)
    assert (outcome.verdict, outcome.failed) == (verdict, verdict.isupper())


def test_broken_now_fails_even_if_it_was_broken_before(load):
    compare = load("tools.compare")

    def broken(label):
        raise compare.BrokenError("no")

    assert compare.judge("cost:x", figures(1), broken, 3).failed
    assert compare.judge("cost:x", broken, broken, 3).failed
    assert not compare.judge("cost:x", broken, figures(1), 3).failed


def test_an_absent_name_is_skipped_but_a_fault_is_not(load):
    measure, models = load("benchmarks._measure"), load("rbmcheck._problems.queue")
    absent = models.PERIODIC.at(1.0).by("no_such_scheme")
    with pytest.raises(NotImplementedError):
        measure.ready(measure.Case("absent", absent.sampler, 1))
    with pytest.raises(AttributeError):
        measure.ready(measure.Case("faulty", lambda: np.no_such_function, 1))


def test_accuracy_is_flat_without_a_bias_and_shows_one(load):
    measure = load("benchmarks._measure")

    def error(bias):
        def draw(size, rng, workers):
            return np.random.default_rng(rng).normal(bias, 1, size)

        return measure.error(measure.Case("normal", lambda: draw, 500, truth=0.0))

    assert error(0.0) == pytest.approx(0.05, rel=0.05)
    assert error(0.5) == pytest.approx(0.5, abs=0.05)


def test_the_cheapest_budget_gives_a_third_of_the_squared_error_to_a_first_order_bias(load):
    from rbmcheck.studies._analysis import projected
    from rbmcheck.studies._method import Rung

    rungs = [Rung(steps, 10**6, 0.4 / steps, 1e-4, 2.0, 0.0, 1e-8 * steps) for steps in (2, 4)]
    best = load("peers._budget").cheapest(projected(rungs, 0.0, 1.0), 1e-3)
    assert best.steps == pytest.approx(400 * 3**0.5, rel=0.03)
    assert best.paths == pytest.approx(3e6, rel=0.03)


@pytest.mark.parametrize("steps", [1, 8, 256])
def test_the_solved_bias_of_euler_is_that_of_its_recursion(load, steps):
    problems = load("peers._problems")
    h = 1 / steps
    variance = h * sum((1 - h) ** (2 * k) for k in range(steps))
    expected = variance - problems.OU.truth
    assert problems.euler_bias(problems.OU, steps) == pytest.approx(expected, abs=2e-5)


def test_asv_gives_each_commit_the_packages_that_it_depends_on():
    settings = json.loads((FOLDER / "asv.conf.json").read_text())
    project = tomllib.loads((FOLDER.parent / "pyproject.toml").read_text())["project"]
    needed = {re.match(r"[\w-]+", line)[0] for line in project["dependencies"]}
    resolved = not any("--no-deps" in command for command in settings["install_command"])
    assert resolved or needed <= set(settings["matrix"]["req"])
