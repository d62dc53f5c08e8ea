"""What every battery does, and the one pipeline that runs them all.

A *battery* is a set of tests that share a false-alarm budget. It reduces each chunk of draws to a
`Tally`, tallies merge by adding, and it reports on the merged tally of each source. So memory does
not grow with the draws, and chunks can go to a cluster.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self

from numpy.random import Generator, SeedSequence
from numpy.typing import ArrayLike

from rbmcheck.stats._arguments import DEFAULT_SIZE, array_size, choose_size, settings
from rbmcheck.stats._dependence import blame_dependence
from rbmcheck.stats._detect import Goal
from rbmcheck.stats._findings import Budget, choose_budget
from rbmcheck.stats._result import Report, Result
from rbmcheck.stats._rounding import Rounding
from rbmcheck.stats._sources import Draws, Sampler, Source, as_origin, choose_seed, fold

_AGAIN = 8  # the first stream of a second run, clear of the first run's and their pilots'


@dataclass(frozen=True)
class Battery(ABC):
    """`tolerance` and `rounding` say how far the draws may be from true ones."""

    budget: Budget
    tolerance: float
    rounding: Rounding

    @property
    def cdf_tolerance(self) -> float:
        """Every law this near to the right one, in sup norm, must pass. `promise` includes it."""
        return self.budget.cdf_tolerance

    @property
    def own_size(self) -> int | None:
        """The number of draws, if the battery decides it. They then come as one chunk."""
        return None

    @property
    def default_size(self) -> int:
        """How many draws to ask of a function, if the user does not say."""
        return self.own_size or DEFAULT_SIZE

    @property
    def wide(self) -> bool:
        """Whether a draw has several columns."""
        return False

    def prepare(self, sources: list[Source], client: Any) -> tuple[Self, list[Source]]:
        """Take any first look at the sources."""
        return self, sources

    @abstractmethod
    def promise(self, sources: list[Source]) -> Callable[[Budget, int], float]:
        """The error in a CDF that is sure to fail, for a budget and a number of exact draws."""

    @abstractmethod
    def tally(self, name: str, size: int, draws: Draws, rng: Generator) -> Any:
        """Summarise one chunk of the source `name`, which has `size` draws in all."""

    @abstractmethod
    def report(self, tallies: list[Any], sizes: list[int]) -> Report:
        """Run the tests on the merged tally of each source."""


class Options(NamedTuple):
    """The arguments that `check` and `compare` share."""

    size: int | None
    rng: int | SeedSequence | Generator | None
    false_alarm: float
    detect: float | None
    tolerance: float
    rounding: Rounding
    dependence: bool
    tests: str | Iterable[str] | None
    client: Any
    cdf_tolerance: float = 0.0


def run_battery(
    build: Callable[[Budget, float, Rounding], Battery],
    given: dict[str, ArrayLike | Sampler],
    options: Options,
) -> Result:
    """Judge the `given` sources by the battery that `build` makes."""
    false_alarm, *allowances = settings(options.false_alarm, options.tolerance, options.rounding)
    budget = choose_budget(false_alarm, options.tests, options.dependence, options.cdf_tolerance)
    seed, battery = choose_seed(options.rng), build(budget, *allowances)  # type: ignore[arg-type]
    size = choose_size(options.size, options.detect)
    origins = {name: as_origin(name, x) for name, x in given.items()}
    lengths = [len(origin) for origin in origins.values() if not callable(origin)]
    if len(lengths) == len(origins):  # beside a function, `size` says nothing of an array
        for name, length in zip(origins, lengths, strict=True):
            array_size(name, length, size)

    def sources(size: int, again: bool = False) -> list[Source]:
        return [
            Source(name, origin, size if callable(origin) else len(origin), seed, stream)
            for stream, (name, origin) in enumerate(origins.items(), _AGAIN * again)
        ]

    def run(share: Budget, size: int, again: bool = False) -> Report:
        ready, read = replace(battery, budget=share).prepare(sources(size, again), options.client)
        shape = {"whole": ready.own_size is not None, "wide": ready.wide}
        tallies = [
            fold(partial(ready.tally, each.name, each.size), each.chunks(**shape), options.client)
            for each in read
        ]
        report = blame_dependence(ready.report(tallies, [each.size for each in read]))
        return replace(report, notes=[*report.notes, *_allowed(budget.cdf_tolerance)])

    goal = None if options.detect is None else Goal(options.detect, battery.promise(sources(2)))
    if goal and goal.detect <= budget.cdf_tolerance:
        raise ValueError(
            f"detect must be more than cdf_tolerance, {budget.cdf_tolerance:g}, since an error "
            f"cannot both pass and fail, but is {goal.detect:g}"
        )
    if goal and not lengths and battery.own_size is None:
        size, report = goal.pursue(run, budget)
        return Result(size, seed, false_alarm, report)
    # An array limits what can be seen, so a function is asked to match it.
    size = min(lengths) if goal and lengths else size or battery.default_size
    report, fewest = run(budget, size), min(each.size for each in sources(size))
    return Result(fewest, seed, false_alarm, goal.judge(report, budget, fewest) if goal else report)


def _allowed(slack: float) -> list[str]:
    return [f"An error of up to {slack:g} in the CDF is allowed for (cdf_tolerance)."] * (slack > 0)
