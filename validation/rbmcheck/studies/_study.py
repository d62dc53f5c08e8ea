"""A study: a quantity, its true value, and methods."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Self

from numpy.typing import ArrayLike

from rbmcheck._seeds import require_seed
from rbmcheck.studies._method import Array, Method, Rung, Target, climb, require_number
from rbmcheck.studies._result import StudyResult

_QUICK_SHARE = 1 / 32
_MOST_WORK = 1e13


@dataclass(frozen=True)
class Study:
    """How well do several methods estimate one expectation, for the same cost?

    Attributes:
        name: A short name, used for files.
        quantity: What is estimated, in words or symbols.
        true: Its true value.
        methods: The others' costs are set against the first, which is usually the exact one.
        statistic: Turns an array of draws into the values to average, by default the draws.
        true_error: The error of `true`. No smaller bias can be seen.
        work: The most to spend on each method at each number of steps, counted in normal variates.
            The largest budget reported is a twenty-fifth of it.
        title: A heading, by default `name`.
        text: What the reader should know first.
    """

    name: str
    quantity: str
    true: float
    methods: Sequence[Method]
    _: KW_ONLY
    statistic: Callable[[Array], ArrayLike] | None = None
    true_error: float = 0.0
    work: float = 2e8
    title: str = ""
    text: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "methods", tuple(self.methods))
        if not self.methods or not all(isinstance(method, Method) for method in self.methods):
            raise ValueError(f"methods must be one or more Method, not {self.methods!r}")
        name, count = Counter(method.name for method in self.methods).most_common(1)[0]
        if count > 1:
            raise ValueError(f"methods need different names, but {name!r} is used {count} times")
        require_number("true", self.true, "a finite number", math.isfinite)
        require_number("true_error", self.true_error, "at least 0", lambda error: error >= 0)
        rule = f"above 0 and at most {_MOST_WORK:g}"
        require_number("work", self.work, rule, lambda work: 0 < work <= _MOST_WORK)

    def with_method(
        self,
        name: str,
        draw: Callable[..., ArrayLike],
        *,
        steps: Sequence[int] | None = None,
        cost: float | None = None,
        floor: float = 0.0,
    ) -> Self:
        """A copy with one more method. The arguments are those of `Method`."""
        added = Method(name, draw, steps=steps, cost=cost, floor=floor)
        return replace(self, methods=(*self.methods, added))

    def run(
        self,
        *,
        seed: int = 0,
        quick: bool = False,
        progress: Callable[[int, int], object] | None = None,
    ) -> StudyResult:
        """Measure every method. `quick` does about 3% of the work.

        One seed gives the same numbers, apart from seconds and the crossovers that rest on them.
        `progress(done, total)` is called after each number of steps.
        """
        require_seed(seed)
        work = self.work * (_QUICK_SHARE if quick else 1.0)
        target = Target(float(self.true), float(self.true_error), self.statistic)
        lengths = [len(method.steps or [1]) for method in self.methods]
        ladders: dict[str, list[Rung]] = {}
        for index, method in enumerate(self.methods):
            ladder = ladders[method.name] = []
            for rung in climb(method, target, work, seed):
                ladder.append(rung)
                if progress:
                    progress(sum(lengths[:index]) + len(ladder), sum(lengths))
        return StudyResult(self, int(seed), work, ladders)
