"""Fixtures for checking a sampler under pytest.

This module loads into every pytest run of whoever installs the package. So it imports nothing
heavy until a fixture is used, prints nothing unasked, and prefixes every name with `rbmcheck`.
"""

from __future__ import annotations

import math
import re
import secrets
from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

import rbmcheck
from rbmcheck._seeds import named_seed

if TYPE_CHECKING:
    import numpy as np

_SIZES = {"quick": 10**5, "standard": 10**6, "deep": 10**8}
_OPTIONS = {
    "seed": ("0", "Seed of the run: a whole number, or 'random'."),
    "level": ("quick", "Draws for each check: quick (1e5), standard (1e6) or deep (1e8)."),
    "false_alarm": ("1e-6", "Chance that any check of the whole run fails a correct sampler."),
    "figures": ("rbmcheck-failures", "Folder for the figures of failed checks."),
}
# Collection cannot see a fixture that a test asks for while it runs, so some budget is kept back.
_RESERVE = 0.1


@dataclass
class _Run:
    seed: int
    level: str
    false_alarm: float
    figures: Path
    # As collected: xdist may add a group to a node's id later, and -k may drop nodes.
    names: dict[pytest.Item, str] = field(default_factory=dict)
    checking: set[pytest.Item] = field(default_factory=set)

    def seed_of(self, item: pytest.Item, purpose: object) -> int:
        return named_seed(self.seed, self.names.get(item, item.nodeid), purpose)

    def budget_of(self, item: pytest.Item) -> float:
        if item in self.checking:
            return self.false_alarm * (1 - _RESERVE) / len(self.checking)
        return self.false_alarm * _RESERVE / max(len(self.names), 1)


@dataclass
class _Checker:
    """The checks of one test."""

    run: _Run
    item: pytest.Item
    calls: int = 0
    failure: rbmcheck.Result | None = None

    def require(
        self, test: Callable[..., rbmcheck.Result], *given: Any, **options: Any
    ) -> rbmcheck.Result:
        __tracebackhide__ = True
        if "false_alarm" in options:
            raise ValueError("false_alarm is set for the whole run: use --rbmcheck-false-alarm")
        self.calls += 1
        sources = given[:1] if test is rbmcheck.check else given
        if all(map(callable, sources)) and "detect" not in options:
            options.setdefault("size", _SIZES[self.run.level])
        options.setdefault("rng", self.run.seed_of(self.item, self.calls))
        # Shares of 1/2, 1/6, 1/12, ... sum to 1 however many checks the test goes on to make.
        share = self.run.budget_of(self.item) / (self.calls * (self.calls + 1))
        result = test(*given, false_alarm=share, **options)
        if not result.passed:
            self.failure = result
            raise AssertionError(
                f"{result.message}\nRepeat with --rbmcheck-seed={self.run.seed} "
                f"--rbmcheck-level={self.run.level}"
            )
        return result


_RUN = pytest.StashKey[_Run]()
_CHECKER = pytest.StashKey[_Checker]()


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("rbmcheck", "checks of samplers")
    for name, (default, text) in _OPTIONS.items():
        flag = f"--rbmcheck-{name.replace('_', '-')}"
        group.addoption(flag, metavar=name.upper(), help=f"{text} Default: {default}.")
        parser.addini(f"rbmcheck_{name}", text, default=default)


def pytest_configure(config: pytest.Config) -> None:
    seed, level, false_alarm, figures = (
        str(config.getoption(f"rbmcheck_{name}") or config.getini(f"rbmcheck_{name}"))
        for name in _OPTIONS
    )
    if seed == "random":
        seed = getattr(config, "workerinput", {}).get("rbmcheck_seed", str(secrets.randbits(32)))
    try:
        budget = float(false_alarm)
    except ValueError:
        budget = math.nan
    for valid, complaint in (
        (seed.isdecimal(), f"seed must be a whole number or 'random', not {seed!r}"),
        (level in _SIZES, f"level must be one of {', '.join(_SIZES)}, not {level!r}"),
        (0 < budget < 1, f"false-alarm must be between 0 and 1, not {false_alarm!r}"),
    ):
        if not valid:
            raise pytest.UsageError(f"--rbmcheck-{complaint}")
    base = config.invocation_params.dir if config.getoption("rbmcheck_figures") else config.rootpath
    config.stash[_RUN] = _Run(int(seed), level, budget, base / figures)


@pytest.hookimpl(optionalhook=True)
def pytest_configure_node(node: Any) -> None:
    """Give every xdist worker the same random seed."""
    node.workerinput["rbmcheck_seed"] = str(node.config.stash[_RUN].seed)


def pytest_report_header(config: pytest.Config) -> list[str]:
    run = config.stash[_RUN]
    return [f"rbmcheck: seed {run.seed}, level {run.level}"] if run.seed else []


def pytest_itemcollected(item: pytest.Item) -> None:
    """Every xdist worker collects every test, so all of them split the budget alike."""
    run = item.config.stash[_RUN]
    run.names[item] = item.nodeid
    if "_rbmcheck_checker" in getattr(item, "fixturenames", ()):
        run.checking.add(item)


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item: pytest.Item) -> Generator[None, Any, None]:
    """Save the figure only now, since a test may expect its check to fail."""
    report = (yield).get_result()
    checker = item.stash.get(_CHECKER, None)
    if checker and checker.failure is not None:
        result, checker.failure = checker.failure, None
        if report.failed:
            report.sections.append(("rbmcheck", _save_figure(result, checker)))


def _save_figure(result: rbmcheck.Result, checker: _Checker) -> str:
    from rbmcheck._files import write_figure

    name = checker.run.names.get(checker.item, checker.item.nodeid)
    # The number keeps apart tests whose names differ only in signs.
    stem = re.sub(r"\W+", "-", name, flags=re.ASCII)[-100:].strip("-")
    path = checker.run.figures / f"{stem}-{named_seed(0, name) % 10**6:06}.png"
    try:
        write_figure(path, result.plot(), checker.run.seed)
    except Exception as error:  # An error in a hook would end the whole run.
        return f"no figure was saved: {error}"
    return f"figure: {path}"


@pytest.fixture
def _rbmcheck_checker(request: pytest.FixtureRequest) -> _Checker:
    checker = request.node.stash[_CHECKER] = _Checker(request.config.stash[_RUN], request.node)
    return checker


@pytest.fixture
def rbmcheck_follows(_rbmcheck_checker: _Checker) -> Callable[..., rbmcheck.Result]:
    """`rbmcheck.assert_follows`, with the seed, size and false-alarm rate set by the run."""

    def follows(source: Any, law: Any, **options: Any) -> rbmcheck.Result:
        __tracebackhide__ = True
        return _rbmcheck_checker.require(rbmcheck.check, source, law, **options)

    return follows


@pytest.fixture
def rbmcheck_agrees(_rbmcheck_checker: _Checker) -> Callable[..., rbmcheck.Result]:
    """Assert that two sources have the same law, as `rbmcheck.compare` judges it."""

    def agrees(first: Any, second: Any, **options: Any) -> rbmcheck.Result:
        __tracebackhide__ = True
        return _rbmcheck_checker.require(rbmcheck.compare, first, second, **options)

    return agrees


@pytest.fixture
def rbmcheck_rng(request: pytest.FixtureRequest) -> np.random.Generator:
    """A numpy Generator, seeded from the test's name and `--rbmcheck-seed`."""
    import numpy as np

    return np.random.default_rng(request.config.stash[_RUN].seed_of(request.node, "rng"))


@pytest.fixture(scope="session")
def rbmcheck_size(pytestconfig: pytest.Config) -> int:
    """The number of draws that `--rbmcheck-level` asks for."""
    return _SIZES[pytestconfig.stash[_RUN].level]
