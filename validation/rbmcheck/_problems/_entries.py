"""Checks and mutants. Both are data."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from numpy.random import Generator
from numpy.typing import ArrayLike

from rbmcheck import stats

Level = Literal["quick", "standard", "deep"]
LEVELS: tuple[Level, ...] = ("quick", "standard", "deep")

Draw = Callable[[int, Generator], ArrayLike]


@dataclass(frozen=True)
class Check:
    """A sampler, and the law or second sampler that it must agree with.

    Attributes:
        name: `family/what-it-checks`, unique. It seeds the check, so renaming changes the draws.
        draw: `(size, rng) -> draws`. It may be called many times, once for each chunk.
        law: Builds the law, `Moments` or `Joint`. Called only when the check runs.
        cost: Rough units a draw, the law's CDF included. It sets the number of draws.
        against: A second sampler, in place of `law`.
        tolerance: How far each draw may be from a true one.
        reject: The sampler is a biased baseline, and the check passes only by rejecting it.
        level: The lowest level that runs this check.
    """

    name: str
    draw: Draw
    law: Callable[[], Any] | None = None
    cost: float = 20.0
    against: Draw | None = None
    tolerance: float = 0.0
    reject: bool = False
    level: Level = "quick"

    def __post_init__(self) -> None:
        if (self.law is None) == (self.against is None):
            raise ValueError(f"check {self.name!r} needs exactly one of law and against")
        if self.level not in LEVELS:
            raise ValueError(f"level of {self.name!r} must be one of {LEVELS}, not {self.level!r}")
        _require_cost(self.name, self.cost)

    def _run(self, **options: Any) -> "stats.Result":
        if self.law is None:
            return stats.compare(self.draw, self.against, **options)
        return stats.check(self.draw, self.law(), **options)


@dataclass(frozen=True, kw_only=True)
class KernelCheck(Check):
    """Draws that must keep their law through a `step`, as for `check_invariance`."""

    step: Callable[[Any, Generator], Any]

    def _run(self, **options: Any) -> "stats.Result":
        return stats.check_invariance(self.step, self.draw, **options)


@dataclass(frozen=True)
class OrderCheck:
    """A scheme's step, and the other `arguments` of `check_scheme`."""

    name: str
    step: Callable[..., Any]
    arguments: Mapping[str, Any]
    level: Level = "quick"


@dataclass(frozen=True)
class Mutant:
    """A sampler with a deliberate bug, and the law that it would follow without it.

    The attributes mean what they do in `Check`.
    """

    name: str
    draw: Draw
    law: Callable[[], Any]
    cost: float = 20.0
    tolerance: float = 0.0
    _right: Draw | None = None  # the sampler without the bug, for tests that have no law
    _route: Callable[..., "stats.Result"] | None = None  # if a draw is not an independent row

    def __post_init__(self) -> None:
        _require_cost(self.name, self.cost)

    def _run(self, law: Any, **options: Any) -> "stats.Result":
        judge = self._route or stats.check
        return judge(self.draw, law, tolerance=self.tolerance, rounding=None, **options)


def _require_cost(name: str, cost: float) -> None:
    if not 0 < cost < float("inf"):
        raise ValueError(f"cost of {name!r} must be positive and finite, not {cost!r}")
