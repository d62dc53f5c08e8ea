"""A model, one draw from it, and what is built from that."""

import importlib
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property, partial
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.random import Generator

import rbmcore
from rbmcheck import laws
from rbmcheck._problems._entries import Check, Draw, Level, Mutant
from rbmcheck.laws._arguments import Array
from rbmcheck.stats import Joint

Thunk = Callable[[], Any]
EXIT = "time", "side", "value"


@dataclass(frozen=True, eq=False)
class Model:
    """A process, and its laws by a route that shares no code with it.

    Attributes:
        make: Builds the process.
        equation: The arguments of `laws.Kolmogorov`, which also reads formulas and schedules here.
        transition: `(t, x0=, t0=) -> law`, where there is a closed form.
    """

    make: Thunk
    equation: Mapping[str, Any] = field(default_factory=dict)
    transition: Callable[..., laws.Law] | None = None

    @cached_property
    def process(self) -> Any:
        return self.make()

    @cached_property
    def solver(self) -> laws.Kolmogorov:
        given, breaks = dict(self.equation), []
        for name in {"drift", "volatility"} & set(given):
            breaks += list(getattr(given[name], "times", []))
            given[name] = function_of(given[name], "t", "x")
        floor = function_of(given.pop("floor", None), "t")
        return laws.Kolmogorov(**given, floor=floor, breaks=breaks)

    def ask(
        self, call: str, law: Thunk | None, *fields: str, start: Draw | None = None, **given: Any
    ) -> "Problem":
        """A method of the process, with the `given` arguments. `fields` are those observed."""
        return Problem(self, call, given, _Once(law), fields or None, start)

    def at(self, t: Any, *, reach: tuple[float, float] | None = None, **given: Any) -> "Problem":
        """The value at a time, or at several. For those the solver needs the paths' `reach`."""
        where = {"x0": given.get("x0", 0.0), "t0": given.get("t0", 0.0)}

        def solved(t: float, x0: Any, t0: float) -> laws.Law:
            if np.ndim(x0) and reach:
                return transitions(t, t0)(x0)  # type: ignore[no-any-return]
            return self.solver.transient(t, x0=x0, t0=t0)

        transitions = _Once(lambda t, t0: self.solver.transition(t, starts=reach, t0=t0))  # type: ignore[arg-type]
        step = self.transition or solved
        return self.ask(
            "sample",
            lambda: markov_law(step, t, **where) if np.ndim(t) else step(t, **where),
            t=t,
            **given,
        )

    def steady(self, phase: float = 0.0, law: Thunk | None = None) -> "Problem":
        return self.ask("stationary", law or (lambda: self.solver.stationary(phase)), phase=phase)

    def passage(self, level: Any, law: Thunk | None = None, **given: Any) -> "Problem":
        """First passage. Without a `law`, the solver finds it."""
        law = law or (lambda: self.solver.passage(function_of(level, "t"), **given))
        return self.ask("first_passage", law, level=level, **given)

    def exit(self, lower: Any, upper: Any, **given: Any) -> "Problem":
        """The time, the side and the position of the first exit, jointly."""

        def law() -> Joint:
            bounds = (function_of(bound, "t") for bound in (lower, upper))
            solved = self.solver.first_exit(*bounds, **given)
            return Joint(solved.marginals, solved.projections)

        found = self.ask("first_exit", law, *EXIT, lower=lower, upper=upper, **given)
        return replace(found, needs="GaussMarkov.first_exit")


@dataclass(frozen=True, eq=False)
class Problem:
    """One kind of draw from a model, and its law.

    Attributes:
        call: The name of the process's method, or a function that takes the process first.
        law: Builds the law of what is observed.
        observe: The fields of the result that are observed, or a function of the result.
        start: Draws `x0`, if that is random.
        tolerance: How far each draw may be from a true one.
        needs: A name in `rbmcore` that came with this draw. A commit without it is not benchmarked.
        original: The problem with the same law that this was changed from.
    """

    model: Model
    call: str | Callable[..., Any]
    arguments: Mapping[str, Any]
    law: Thunk
    observe: tuple[str, ...] | Callable[[Any], Any] | None = None
    start: Draw | None = None
    tolerance: float = 0.0
    needs: str = "__name__"
    original: "Problem | None" = None

    def sampler(self) -> Callable[..., Any]:
        """A function of `size`, `rng` and further keywords, which gives the whole result."""
        attrgetter(self.needs)(rbmcore)
        process, call = self.model.process, self.call
        function = getattr(process, call) if isinstance(call, str) else partial(call, process)
        return partial(function, **self.arguments)

    def draw(self, size: int, rng: Generator, **options: Any) -> Any:
        """What is observed, with a row for each draw."""
        if self.start:
            options = {"x0": self.start(size, rng)} | options
        result = self.sampler()(size=size, rng=rng, **options)
        if not isinstance(self.observe, tuple):
            return self.observe(result) if self.observe else result
        columns = [getattr(result, name) for name in self.observe]
        return np.column_stack(columns) if len(columns) > 1 else columns[0]

    def using(self, **arguments: Any) -> "Problem":
        """The same law, with some arguments changed."""
        return self._changed(arguments={**self.arguments, **arguments})

    def on(self, model: Model) -> "Problem":
        """The same law, drawn from another model."""
        return self._changed(model=model)

    def _changed(self, **changes: Any) -> "Problem":
        return replace(self, original=self.original or self, **changes)

    def judged_by(self, law: Thunk, observe: Any = None) -> "Problem":
        """The same draws against another law, perhaps of something else that is observed."""
        return replace(self, law=_Once(law), observe=observe or self.observe, original=None)

    def by(self, scheme: str, **arguments: Any) -> "Problem":
        """The same law, approached by a function of `rbmcore.schemes`."""
        kept = {k: v for k, v in self.arguments.items() if k not in ("method", "tolerance")}

        def call(process: Any, **given: Any) -> Any:
            return getattr(importlib.import_module("rbmcore.schemes"), scheme)(process, **given)

        return self._changed(call=call, arguments=kept | arguments, observe=None, tolerance=0.0)

    def check(
        self, name: str, cost: float = 20.0, level: Level = "quick", *, reject: bool = False
    ) -> Check:
        return Check(name, self.draw, self.law, cost, None, self.tolerance, reject, level)

    def agrees_with(
        self, other: "Problem", name: str, cost: float, level: Level = "quick"
    ) -> Check:
        """A check that two routes give one law, which need not be known."""
        tolerance = self.tolerance + other.tolerance
        return Check(name, self.draw, None, cost, other.draw, tolerance, level=level)

    def mutant(self, name: str, draw: Draw | None = None, cost: float = 20.0) -> Mutant:
        """A wrong `draw` for this law. By default it is that of the problem, once spoilt."""
        right = (self.original or self).draw
        return Mutant(name, draw or self.draw, self.law, cost, self.tolerance, right)


@dataclass(frozen=True)
class Rival:
    """A scheme in a study. If `truncated`, its own law is what it tends to, and that is biased.

    With `coupled`, it is multilevel Monte Carlo on the scheme. That problem takes `steps` and
    `coarse`, and gives the ends of the same paths on both grids.
    """

    name: str
    problem: Problem
    steps: Sequence[int]
    cost: float
    truncated: bool = False
    arguments: Callable[[int], dict[str, Any]] = lambda steps: {"steps": steps}
    coupled: Problem | None = None


@dataclass(frozen=True)
class Contest:
    """What `studies.load` makes a `Study` of. Lists of studies are in the order of `place`.

    The true value is the mean of the problem's law, unless `true` finds another from that law.
    """

    name: str
    title: str
    problem: Problem
    _: KW_ONLY
    quantity: str
    cost: float
    rivals: Sequence[Rival]
    text: str | Callable[[], str]
    exact: str = "exact"
    statistic: Callable[[Array], Any] | None = None
    true: Callable[[Any], float] = lambda law: float(law.mean())
    work: float = 2e8
    place: float = math.inf


@dataclass(frozen=True)
class Benchmark:
    """A problem to time. The attributes are those of a `Case` in `asv_benchmarks`."""

    name: str
    problem: Problem
    size: int
    target: float | None = None
    aim: float | None = None
    _: KW_ONLY
    truth: float | None = None
    statistic: Callable[[Any], Any] = np.asarray
    parts: int = 1


class _Once:
    """Remembers what a function gave. Unlike `functools.cache`, it can be sent to a cluster."""

    def __init__(self, function: Callable[..., Any] | None) -> None:
        self.function, self.results = function, dict[tuple[Any, ...], Any]()

    def __call__(self, *arguments: Any) -> Any:
        if self.function is None:
            raise ValueError("this problem has no known law")
        if arguments not in self.results:
            self.results[arguments] = self.function(*arguments)
        return self.results[arguments]


def markov_law(step: Callable[..., laws.Law], times: Any, x0: Any, t0: float) -> Joint:
    """The law at several times of a Markov process whose transitions are `step(t, x0=, t0=)`."""

    def given(earlier: float, later: float) -> Callable[[Array], laws.Law]:
        return lambda past: step(later, x0=past[:, -1], t0=earlier)

    first, last = (step(t, x0=x0, t0=t0) for t in (times[0], times[-1]))
    return Joint(
        marginals=[*[None] * (len(times) - 1), last],
        conditionals=[first, *itertools.starmap(given, itertools.pairwise(times))],
    )


def function_of(coefficient: Any, *variables: str) -> Any:
    """A coefficient as the laws take it. A schedule is looked up here, and not by its own code."""
    from rbmcheck.laws._formula import formula

    if isinstance(coefficient, str):
        return formula("coefficient", coefficient, *variables)
    if isinstance(coefficient, rbmcore.Schedule):
        return lambda t, *_: np.take(coefficient.values, np.digitize(t, coefficient.times) - 1)
    return coefficient
