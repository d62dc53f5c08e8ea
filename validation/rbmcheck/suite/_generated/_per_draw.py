"""Arrays with a value for each draw: two questions take turns in one call."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

from numpy.random import Generator

from rbmcheck.suite._generated._brownian import PROPOSERS
from rbmcheck.suite._generated._case import Family, Trial
from rbmcheck.suite._generated._choices import chance, pick, ranging, signed, sized
from rbmcheck.suite._generated._exits import Exit
from rbmcheck.suite._generated._functions import Function
from rbmcheck.suite._generated._passages import Passage
from rbmcheck.suite._generated._question import DRAWS, Question, same_answer

_NUMBER = re.compile(r"(-?\d[\d.]*(?:e[-+]\d+)?)")
_LEVELS = "level", "lower", "upper"


@dataclass(frozen=True)
class Alternating:
    """The even draws answer the `first` question, and the odd ones the same with other numbers.

    `changes` gives those, by the name of the coefficient, level or bound.
    """

    first: Question
    changes: tuple[tuple[str, float], ...]

    @property
    def second(self) -> Question:
        question = self.first
        for name, value in self.changes:
            if name in _LEVELS:
                question = replace(question, **{name: Function(value)})  # type: ignore[arg-type]
            else:
                question = replace(question, motion=question.motion.but(name, Function(value)))
        return question

    def judge(self, trial: Trial) -> None:
        trial.note, pair = self.first.units.note, (self.first, self.second)
        line = "".join(
            one if one == other else f"np.resize([{one}, {other}], {DRAWS * trial.effort})"
            for one, other in zip(*(_NUMBER.split(each.line) for each in pair), strict=True)
        )
        draws, rng = self.first.draw(trial, line), trial.rng("judges")
        for turn, question in enumerate(pair):
            own = {name: x[turn::2] for name, x in draws.items()}
            if not question.judge_law(trial, own, rng):
                trial.consult("a call of its own", partial(same_answer, trial, own, question))

    def valid(self) -> bool:
        return all(each.valid() and not each.quiet for each in (self.first, self.second))

    def simpler(self) -> Iterator["Alternating"]:
        fewer = [tuple(c for c in self.changes if c != dropped) for dropped in self.changes]
        cases = [replace(self, changes=changes) for changes in fewer if changes]
        cases += [replace(self, first=first) for first in self.first.simpler()]
        return (case for case in cases if case.valid())


def _propose(propose: Callable[[Generator], Question], rng: Generator) -> Alternating:
    question = propose(rng)
    motion = replace(question.motion, period=None)
    for name, part in motion.functions.items():
        motion = motion.but(name, Function(float(part(0.0))))
    question = replace(question, motion=motion, far=None, method="auto")
    changes = {"drift": pick(rng, 0.0, signed(rng, 0.1, 3), signed(rng, 1e-3, 30))}
    if not (
        isinstance(question, Exit | Passage) and chance(rng, 0.7)
    ):  # Or else its bounds still move.
        levels = {name: float(f(0.0)) for name, f in vars(question).items() if name in _LEVELS}
        question = replace(question, **{name: Function(x) for name, x in levels.items()})  # type: ignore[arg-type]
        others = {name: x * sized(rng, 0.5, 2) for name, x in levels.items()}
        others["volatility"] = ranging(rng, (0.4, 2), (1e-3, 2))
        changes |= {name: x for name, x in others.items() if chance(rng, 0.6)}
    return Alternating(question, tuple(changes.items()))


def _generate(names: list[str], rng: Generator) -> Alternating:
    propose = PROPOSERS[pick(rng, *names)][1]
    while not (case := _propose(propose, rng)).valid():
        pass
    return case


FAMILIES = tuple(
    Family(
        f"per-draw/{name}", weight, partial(_generate, [n for n in PROPOSERS if n.startswith(s)])
    )
    for name, weight, s in (
        ("brownian", 1.5, "brownian/"),
        ("first_exit", 1.5, "brownian/moving"),
        ("reflected", 1.5, "reflected/"),
        ("buffer", 1, "buffer/"),
    )
)
