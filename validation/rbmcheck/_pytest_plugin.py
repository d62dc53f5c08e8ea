"""Fixtures for checking a sampler under pytest.

This module loads into every pytest run of whoever installs the package. So it imports nothing
heavy until a fixture is used, prints nothing unasked, and prefixes every name with `rbmcheck`.
It must also load under whichever pytest they have, so it does without the stash of pytest 7.
"""

from __future__ import annotations

import contextlib
import inspect
import itertools
import os
import re
import secrets
import shlex
from collections import Counter
from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, TypeVar, cast

import pytest

import rbmcheck
from rbmcheck._io._seeds import named_seed

if TYPE_CHECKING:
    import numpy as np

_SIZES = {"quick": 10**5, "standard": 10**6, "deep": 10**8}
_RUNS = {"quick": 10**2, "standard": 10**3, "deep": 10**4}  # of `replicate`
_OPTIONS = {
    "seed": ("0", "Seed of the run: a whole number, or 'random'."),
    "level": (
        "quick",
        "Draws for each check: quick (1e5), standard (1e6) or deep (1e8). "
        "Runs of a simulation: 100, 1,000 or 10,000.",
    ),
    "false_alarm": ("1e-6", "Chance that any check of the whole run fails a correct sampler."),
    "figures": ("rbmcheck-failures", "Folder for the figures of failed checks."),
}
# Collection cannot see a fixture that a test asks for while it runs, so some budget is kept back.
_RESERVE = 0.1
_RUN = "_rbmcheck_run"  # the attribute of pytest's config that holds the `_Run`
_BASELINES = "rbmcheck-baselines"  # the folder beside a test file
# Properties of a test's report, which xdist and JUnit carry.
_RECORDED, _INCONCLUSIVE = "rbmcheck_recorded", "rbmcheck_inconclusive"
_UNIONS_SINCE = (9, 2)  # the first pytest that lets a setting be either text or a number


class _Verdict(Protocol):
    @property
    def passed(self) -> bool: ...
    @property
    def conclusive(self) -> bool: ...
    @property
    def message(self) -> str: ...
    def plot(self) -> Any: ...


_Found = TypeVar("_Found", bound=_Verdict)


@dataclass
class _Run:
    seed: int
    level: str
    false_alarm: float
    figures: Path
    share: float | None
    strict: bool
    # As collected: xdist may add a group to a node's id later, and -k may drop nodes.
    names: dict[pytest.Item, str] = field(default_factory=dict)
    checking: set[pytest.Item] = field(default_factory=set)
    failures: dict[pytest.Item, _Verdict] = field(default_factory=dict)
    drawn: Counter[str] = field(default_factory=Counter)  # figures by test: subtests make several

    def seed_of(self, item: pytest.Item, purpose: object) -> int:
        return named_seed(self.seed, self.names.get(item, item.nodeid), purpose)

    def budget_of(self, item: pytest.Item) -> float:
        if self.share is not None:
            return self.share
        if item in self.checking:
            return self.false_alarm * (1 - _RESERVE) / len(self.checking)
        return self.false_alarm * _RESERVE / max(len(self.names), 1)


@dataclass
class _Checker:
    """The checks of one test."""

    run: _Run
    item: pytest.Item
    calls: int = 0

    def sized(self, options: dict[str, Any], *sources: Any) -> dict[str, Any]:
        """The options of a check, with the run's number of draws if that is left open."""
        sizes = _sizes_of(*sources) if options.get("detect") is None else None
        return {"size": sizes[self.run.level], **options} if sizes else options

    @contextlib.contextmanager
    def watched(self, *sources: Any) -> Generator[None]:
        """Slow runs show their progress on the terminal, though pytest captures all else."""
        from rbmcheck._io._progress import shown_on

        config = self.item.config
        capture: Any = config.pluginmanager.get_plugin("capturemanager")
        with contextlib.ExitStack() as stack:
            if capture and _sizes_of(*sources) is _RUNS and not hasattr(config, "workerinput"):
                with capture.global_and_fixture_disabled():
                    screen = stack.enter_context(open(os.dup(2), "w", errors="replace"))
                stack.enter_context(shown_on(screen))
            yield

    def require(
        self, test: Callable[..., _Found], *given: Any, advice: str = "", **options: Any
    ) -> _Found:
        __tracebackhide__ = True
        if "false_alarm" in options:
            raise ValueError("false_alarm is set for the whole run: use --rbmcheck-false-alarm")
        self.calls += 1
        options.setdefault("rng", self.run.seed_of(self.item, self.calls))
        budget = self.run.budget_of(self.item)
        # Shares of 1/2, 1/6, 1/12, ... sum to 1 however many checks the test goes on to make.
        with self.watched(*given):
            result = test(*given, false_alarm=budget / (self.calls * (self.calls + 1)), **options)
        if result.passed and not result.conclusive:
            self.item.user_properties.append((_INCONCLUSIVE, result.message.partition("\n")[0]))
            advice = " --rbmcheck-strict"  # and a new baseline is not what is called for
        if not result.passed or (self.run.strict and not result.conclusive):
            self.run.failures[self.item] = result
            # The budget depends on what else was collected. It sets the thresholds, and under
            # `detect` the size and so the draws.
            raise AssertionError(
                f"{result.message}\nRepeat with --rbmcheck-seed={self.run.seed} "
                f"--rbmcheck-level={self.run.level} --rbmcheck-share={budget!r}{advice}"
            )
        return result


@dataclass
class _Baselines:
    """The baselines of one test."""

    checker: _Checker
    unnamed: int = 0
    recorded: set[Path] = field(default_factory=set)

    def unchanged(
        self,
        source: Any,
        name: str | None = None,
        *,
        record_size: int | None = None,
        **options: Any,
    ) -> rbmcheck.Result:
        __tracebackhide__ = True
        path, config = self._path(name), self.checker.item.config
        if config.getoption("rbmcheck_record") and path not in self.recorded:
            self._record(
                source, path, options | ({} if record_size is None else {"size": record_size})
            )
        start = config.invocation_params.dir  # a test may have left it
        test = shlex.quote(f"{os.path.relpath(self._module, start)}::{self._test}")
        command = f"pytest {test} --rbmcheck-record"
        if not path.exists():
            raise AssertionError(
                f"No baseline at {path}\nRecord it, and commit the file: {command}"
            )
        options.pop("allow_nan", None)  # the baseline remembers it
        baseline, options = rbmcheck.Baseline.load(path), self.checker.sized(options, source)
        advice = f"\nThe baseline is {path}\nIf the change is intended, record it: {command}"
        return self.checker.require(rbmcheck.check, source, baseline, advice=advice, **options)

    @property
    def _test(self) -> str:
        item = self.checker.item
        return self.checker.run.names.get(item, item.nodeid).partition("::")[2]

    @property
    def _module(self) -> Path:
        item: Any = self.checker.item
        return Path(getattr(item, "path", None) or item.fspath)  # `path` is from pytest 7

    def _path(self, name: str | None) -> Path:
        self.unnamed += name is None
        stem = self._test
        # A digest keeps apart names that differ only in signs, or in case, as macOS would not.
        if name is not None or not re.fullmatch(r"test[a-z0-9_]{0,80}", stem):
            label = stem if name is None else f"{stem}-{name}"
            stem = f"{_plain(label, 80)}-{named_seed(0, stem, repr(name)) % 16**8:08x}"
        if name is None and self.unnamed > 1:
            stem += f".{self.unnamed}"
        return self._module.parent / _BASELINES / self._module.stem / f"{stem}.json"

    def _record(self, source: Any, path: Path, options: dict[str, Any]) -> None:
        run, item = self.checker.run, self.checker.item
        shared = ("size", "rng", "rounding", "dependence", "series", "client", "allow_nan")
        chosen = {key: options[key] for key in shared if key in options}
        chosen.setdefault("rng", run.seed_of(item, path.name))
        if sizes := _sizes_of(source):  # a baseline outlives the level that it was recorded at
            chosen.setdefault("size", max(sizes[run.level], sizes["standard"]))
        with self.checker.watched(source):
            baseline = rbmcheck.Baseline.record(source, **chosen)
        verb = "replaced" if path.exists() else "recorded"
        baseline.save(path)
        self.recorded.add(path)
        item.user_properties.append((_RECORDED, f"{verb} {path} ({baseline.size:,} draws)"))


def _sizes_of(*sources: Any) -> dict[str, int] | None:
    """The size at each level. None if an array has settled it."""
    from rbmcheck.stats._replicate import Replicate

    if any(isinstance(each, Replicate) for each in sources):
        return _RUNS
    return _SIZES if all(map(callable, sources)) else None


def _plain(name: str, longest: int) -> str:
    """The end of a name, with only what is safe in the name of a file."""
    return re.sub(r"\W+", "-", name, flags=re.ASCII)[-longest:].strip("-")


def _run_of(config: pytest.Config) -> _Run:
    return cast(_Run, getattr(config, _RUN))


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("rbmcheck", "checks of samplers")
    has_unions = getattr(pytest, "version_tuple", ()) >= _UNIONS_SINCE
    for name, (default, text) in _OPTIONS.items():
        flag = f"--rbmcheck-{name.replace('_', '-')}"
        group.addoption(flag, metavar=name.upper(), help=f"{text} Default: {default}.")
        kind: Any = str | int | float if has_unions else None
        parser.addini(f"rbmcheck_{name}", text, type=kind, default=default)
    group.addoption(
        "--rbmcheck-share",
        metavar="SHARE",
        help="False-alarm rate of each test, in place of its part of the run's. A failure prints "
        "the value that repeats it.",
    )
    strict = "Fail a check that is inconclusive."
    group.addoption("--rbmcheck-strict", action="store_true", help=strict)
    parser.addini("rbmcheck_strict", strict, type="bool", default=False)
    group.addoption(
        "--rbmcheck-record",
        action="store_true",
        help="Record the baselines of the tests that run, in place of any that they have.",
    )


def _setting(config: pytest.Config, name: str) -> str:
    try:
        return str(config.getoption(name) or config.getini(name))
    except (TypeError, pytest.UsageError):
        # pytest 9.0 and 9.1 refuse a number in `[tool.pytest]`, and have no public way to read it.
        found = getattr(config, "_inicfg", {}).get(name)
        if not hasattr(found, "value"):
            raise
        return str(cast(Any, found).value)


def _chance(flag: str, text: str) -> float:
    with contextlib.suppress(ValueError):
        if 0 < float(text) < 1:
            return float(text)
    raise pytest.UsageError(f"--rbmcheck-{flag} must be between 0 and 1, not {text!r}")


def _refuse_moved_root(config: pytest.Config) -> None:
    """pytest finds its root before it knows our options, and takes their values for test paths.

    The root decides the settings and the names of the tests, and so the draws.
    """
    words = [*shlex.split(os.environ.get("PYTEST_ADDOPTS", "")), *config.invocation_params.args]
    flags = [f"--rbmcheck-{name.replace('_', '-')}" for name in _OPTIONS]
    for flag, value in itertools.pairwise(words):
        if flag in flags and os.path.exists(value) and _true_root(config) != config.rootpath:
            raise pytest.UsageError(
                f"pytest takes {value} for a path of tests, which may move its root and change "
                f"the draws: write {flag}={value}"
            )


def _true_root(config: pytest.Config) -> Path | None:
    """The root that the paths of tests alone give. None if this pytest will not say."""
    known: dict[str, Any] = {
        "inifile": config.getoption("inifilename"),
        "override_ini": None,
        "args": config.getoption("file_or_dir"),
        "rootdir_cmd_arg": config.getoption("rootdir") or None,
        "invocation_dir": config.invocation_params.dir,
    }
    try:
        from _pytest.config.findpaths import determine_setup

        wanted = inspect.signature(determine_setup).parameters
        return determine_setup(**{name: known[name] for name in wanted if name in known})[0]
    except (ImportError, TypeError):
        return None


def pytest_configure(config: pytest.Config) -> None:
    if not hasattr(config, "workerinput"):
        _refuse_moved_root(config)
    seed, level, false_alarm, figures = (_setting(config, f"rbmcheck_{name}") for name in _OPTIONS)
    if seed == "random":
        seed = getattr(config, "workerinput", {}).get("rbmcheck_seed", str(secrets.randbits(32)))
    for valid, complaint in (
        (seed.isdecimal(), f"seed must be a whole number or 'random', not {seed!r}"),
        (level in _SIZES, f"level must be one of {', '.join(_SIZES)}, not {level!r}"),
    ):
        if not valid:
            raise pytest.UsageError(f"--rbmcheck-{complaint}")
    budget, given = _chance("false-alarm", false_alarm), config.getoption("rbmcheck_share")
    share = None if given is None else _chance("share", given)
    root = getattr(config, "rootpath", Path.cwd())  # since pytest 6.1
    base = Path.cwd() if config.getoption("rbmcheck_figures") else root
    try:
        strict = config.getoption("rbmcheck_strict") or config.getini("rbmcheck_strict")
    except (TypeError, ValueError) as error:
        raise pytest.UsageError(f"rbmcheck_strict must be true or false: {error}") from None
    setattr(config, _RUN, _Run(int(seed), level, budget, base / figures, share, strict))


@pytest.hookimpl(optionalhook=True)
def pytest_configure_node(node: Any) -> None:
    """Give every xdist worker the same random seed."""
    node.workerinput["rbmcheck_seed"] = str(_run_of(node.config).seed)


def pytest_report_header(config: pytest.Config) -> list[str]:
    run = _run_of(config)
    return [f"rbmcheck: seed {run.seed}, level {run.level}"] if run.seed else []


def pytest_itemcollected(item: pytest.Item) -> None:
    """Every xdist worker collects every test, so all of them split the budget alike."""
    run = _run_of(item.config)
    run.names[item] = item.nodeid
    if "_rbmcheck_checker" in getattr(item, "fixturenames", ()):
        run.checking.add(item)


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item: pytest.Item) -> Generator[None, Any, None]:
    """Save the figure only now, since a test may expect its check to fail."""
    report = (yield).get_result()
    run = _run_of(item.config)
    result = run.failures.pop(item, None)
    if result is not None and report.failed:
        name = run.names.get(item, item.nodeid)
        report.sections.append(("rbmcheck", _save_figure(result, name, run)))


def _noted(terminal: Any, wanted: str) -> list[tuple[str, str]]:
    """Each test that has the property `wanted`, with its value. All three phases may carry it."""
    reports = (report for kind in terminal.stats.values() for report in kind)
    pairs = ((each, pair) for each in reports for pair in getattr(each, "user_properties", ()))
    return sorted({(report.nodeid, text) for report, (key, text) in pairs if key == wanted})


def pytest_terminal_summary(terminalreporter: Any) -> None:
    if doubts := _noted(terminalreporter, _INCONCLUSIVE):
        terminalreporter.section("rbmcheck: inconclusive checks", yellow=True)
        for test, doubt in doubts:
            terminalreporter.write_line(f"{test} - {doubt}")
        if not _run_of(terminalreporter.config).strict:
            terminalreporter.write_line("--rbmcheck-strict makes these fail.")


def pytest_unconfigure(config: pytest.Config) -> None:
    """List what was recorded. Unlike a terminal summary, no option turns this off."""
    terminal = config.pluginmanager.get_plugin("terminalreporter")
    if not config.getoption("rbmcheck_record") or not terminal or hasattr(config, "workerinput"):
        return
    lines = sorted({text for _, text in _noted(terminal, _RECORDED)})
    for line in lines or ["recorded no baseline"]:
        terminal.write_line(f"rbmcheck: {line}", yellow=True)


def _save_figure(result: _Verdict, name: str, run: _Run) -> str:
    from rbmcheck._io._files import write_figure

    # The number keeps apart tests whose names differ only in signs.
    stem = f"{_plain(name, 100)}-{named_seed(0, name) % 10**6:06}"
    run.drawn[name] += 1
    path = run.figures / (
        f"{stem}.png" if run.drawn[name] == 1 else f"{stem}.{run.drawn[name]}.png"
    )
    try:
        write_figure(path, result.plot(), run.seed)
    except Exception as error:  # An error in a hook would end the whole run.
        return f"no figure was saved: {error}"
    return f"figure: {path}"


@pytest.fixture
def _rbmcheck_checker(request: pytest.FixtureRequest) -> _Checker:
    return _Checker(_run_of(request.config), request.node)


@pytest.fixture
def rbmcheck_follows(_rbmcheck_checker: _Checker) -> Callable[..., rbmcheck.Result]:
    """`rbmcheck.assert_follows`, with the seed, size and false-alarm rate set by the run."""

    def follows(source: Any, law: Any, **options: Any) -> rbmcheck.Result:
        __tracebackhide__ = True
        options = _rbmcheck_checker.sized(options, source)
        return _rbmcheck_checker.require(rbmcheck.check, source, law, **options)

    return follows


@pytest.fixture
def rbmcheck_agrees(_rbmcheck_checker: _Checker) -> Callable[..., rbmcheck.Result]:
    """Assert that two sources have the same law, as `rbmcheck.compare` judges it."""

    def agrees(first: Any, second: Any, **options: Any) -> rbmcheck.Result:
        __tracebackhide__ = True
        options = _rbmcheck_checker.sized(options, first, second)
        return _rbmcheck_checker.require(rbmcheck.compare, first, second, **options)

    return agrees


@pytest.fixture
def rbmcheck_unchanged(_rbmcheck_checker: _Checker) -> Callable[..., rbmcheck.Result]:
    """Assert that a source has the law that `--rbmcheck-record` stored beside the test file.

    `record_size` is the number of draws to record, and `size` the number to check.
    """
    return _Baselines(_rbmcheck_checker).unchanged


@pytest.fixture
def rbmcheck_invariant(_rbmcheck_checker: _Checker) -> Callable[..., rbmcheck.Result]:
    """Assert that a kernel keeps a law and moves, as `rbmcheck.check_invariance` judges it."""

    def invariant(step: Any, start: Any, **options: Any) -> rbmcheck.Result:
        __tracebackhide__ = True
        parts = list(start.values()) if isinstance(start, dict) else [start]
        is_law = all(hasattr(each, "cdf") or hasattr(each, "rvs") for each in parts)
        options = _rbmcheck_checker.sized(options, *[start] * (not is_law))
        return _rbmcheck_checker.require(rbmcheck.check_invariance, step, start, **options)

    return invariant


@pytest.fixture
def rbmcheck_scheme(_rbmcheck_checker: _Checker) -> Callable[..., rbmcheck.SchemeResult]:
    """Assert what `rbmcheck.check_scheme` checks, with the seed and false-alarm rate of the run."""

    def scheme(*given: Any, **options: Any) -> rbmcheck.SchemeResult:
        __tracebackhide__ = True
        return _rbmcheck_checker.require(rbmcheck.check_scheme, *given, **options)

    return scheme


@pytest.fixture
def rbmcheck_rng(request: pytest.FixtureRequest) -> np.random.Generator:
    """A numpy Generator, seeded from the test's name and `--rbmcheck-seed`."""
    import numpy as np

    return np.random.default_rng(_run_of(request.config).seed_of(request.node, "rng"))


@pytest.fixture(scope="session")
def rbmcheck_size(pytestconfig: pytest.Config) -> int:
    """The number of draws that `--rbmcheck-level` asks for."""
    return _SIZES[_run_of(pytestconfig).level]
