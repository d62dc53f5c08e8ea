"""What a family of generated models must provide, and what it is given to judge them with."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.random import Generator

import rbmcore
from rbmcheck._io._seeds import named_seed
from rbmcheck.suite._generated._refusals import documented

# A model's part of the false-alarm budget is split into this many shares, one for each test.
MOST_TESTS = 12


class WrongError(Exception):
    """A judge has found the draws wrong."""


class RefusedError(Exception):
    """The model was refused for a documented reason, which is the message."""


class UndecidedError(Exception):
    """This judge cannot tell, and leaves the case to the others."""


@dataclass
class Trial:
    """One hearing of one case.

    Attributes:
        seed: All that is random in the hearing follows from it.
        false_alarm: The most chance that a right case is found wrong.
        effort: A factor on the number of draws.
        watch: Told of each line before it runs, so that a hang can be put down to it.
        lines: The lines of Python that have run. The first is the case's own.
        note: What a reader must know to follow a judge's message.
        judges: Those that have tested the law of the draws, and passed it.
    """

    seed: int
    false_alarm: float
    effort: int = 1
    watch: Callable[[str], object] = len
    lines: list[str] = field(default_factory=list)
    judges: list[str] = field(default_factory=list)
    note: str = ""
    _tests: int = 0
    _latest: Any = None

    def share(self) -> float:
        """The false-alarm rate for one more statistical test."""
        self._tests += 1
        if self._tests > MOST_TESTS:
            raise RuntimeError(f"a case may run at most {MOST_TESTS} tests")
        return self.false_alarm / MOST_TESTS

    def rng(self, purpose: str) -> Generator:
        return np.random.default_rng(named_seed(self.seed, purpose))

    def announce(self, line: str) -> None:
        """Record the line of Python that repeats what is about to be done."""
        self.lines.append(line)
        self.watch(line)

    def draw(self, call: str, size: int, traits: Collection[str] = ()) -> Any:
        """Run a `call` of a sampler, such as `BrownianMotion().sample(1)`, for `size` draws.

        The text itself is run, so the line that a failure prints is the one that failed. It always
        comes from the grammar, and never from a user or a file. `traits` are those of the model
        that can justify a refusal.
        """
        seed = named_seed(self.seed, len(self.lines)) % 10**9
        opened = call.removesuffix(")") + ("" if call.endswith("()") else ", ")
        opened += f"size={size * self.effort}, rng={seed}"
        imports = "import numpy as np; " * ("np." in call) + "from rbmcore import *"
        # The last call is not run again where it gives the starts of this one.
        text = opened.replace(self.latest, "_latest") if self._latest is not None else opened
        self.announce(f"{imports}; {opened})")
        names = {name: getattr(rbmcore, name) for name in rbmcore.__all__ if name in call}
        try:
            self._latest = eval(f"{text}, workers=1)", {"np": np, "_latest": self._latest, **names})
        except ValueError as error:
            if reason := documented(str(error), traits):
                raise RefusedError(reason) from None
            raise
        return self._latest

    @property
    def latest(self) -> str:
        """The last call that was drawn, with its size and seed, to be used within another."""
        return self.lines[-1].rpartition("; ")[2]

    def consult(self, name: str, judge: Callable[[], object]) -> bool:
        """Whether `judge` could decide. It raises `WrongError` if it finds against the draws."""
        try:
            judge()
        except (UndecidedError, RefusedError):
            return False
        except WrongError as error:
            raise WrongError(f"Judged by {name}: {error}") from None
        self.judges.append(name)
        return True


class Case(Protocol):
    """One model and one question. It is immutable, and holds all that it needs."""

    def judge(self, trial: Trial) -> None:
        """Announce or draw the case's own line, and then consult judges.

        Each statistical test runs at the rate `trial.share()`. A case that returns is right if a
        judge could decide, and otherwise unjudged. `RefusedError` makes it refused, and any other
        exception or warning a failure.
        """

    def simpler(self) -> Iterator["Case"]:
        """Valid cases that are one step simpler, the boldest step first. No chain is endless."""


@dataclass(frozen=True)
class Family:
    """Cases of one kind, called `process/draw`. `weight` is how often, beside the others."""

    name: str
    weight: float
    generate: Callable[[Generator], Case]
