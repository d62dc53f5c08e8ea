"""A generated function: a constant plus terms, written as an expression, callable or schedule."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from rbmcheck.laws._arguments import Array
from rbmcheck.suite._generated._choices import plainer, show, show_all
from rbmcheck.suite._generated._terms import Pulse, Term

Form = Literal["expression", "callable", "schedule"]

# The docs promise to see a callable's features down to a two-thousandth of the range.
_FINEST_SHARE = 1 / 1000
_NUMPY = {"min": "np.minimum", "max": "np.maximum", "^": "**"}


@dataclass(frozen=True)
class Function:
    base: float
    terms: tuple[Term, ...] = ()
    form: Form = "expression"

    def __call__(self, t: ArrayLike) -> Array:
        t = np.asarray(t, dtype=float)
        return sum(
            (term.height * term.shape(t) for term in self.terms), np.full(t.shape, self.base)
        )

    def integral(self, t: Array) -> Array:
        """From 0 to each time."""
        areas = (term.height * (term.area(t) - term.area(np.zeros(()))) for term in self.terms)
        return sum(areas, self.base * t)

    def breaks(self, stop: float) -> Array:
        return _within([term.breaks(stop) for term in self.terms], stop)

    def knots(self, stop: float) -> Array:
        return _within([term.knots(stop) for term in self.terms], stop)

    def jumps(self, stop: float) -> Array:
        return _within([term.breaks(stop) for term in self.terms if term.flat], stop)

    def repeats(self, period: float) -> bool:
        cycles = (period / term.period for term in self.terms)
        return all(n > 0.5 and abs(n - round(n)) < 1e-12 for n in cycles)

    def stretched(self, along: float, up: float) -> "Function":
        terms = tuple(term.stretched(along, up) for term in self.terms)
        return replace(self, base=self.base * up, terms=terms)

    def writable(self, reach: float, period: float | None = None) -> bool:
        """Whether its form says all of it, to a process with `period` that looks up to `reach`."""
        if self.form == "schedule":
            once = all(term.period == math.inf for term in self.terms)
            flat = all(term.flat for term in self.terms)
            return flat and (self.repeats(period) if period else once)
        if self.form == "expression":
            return True
        if reach == math.inf:  # The range is then the sampler's choice.
            return not any(term.corners or term.period < math.inf for term in self.terms)
        return all(_finest(term) >= _FINEST_SHARE * reach for term in self.terms)

    def formula(self, variable: str = "t") -> str:
        """As the text of an expression."""
        parts = [show(self.base)] if self.base or not self.terms else []
        for term in self.terms:
            # In numpy the sum of two bare comparisons is their union.
            bare = abs(term.height) == 1 and not (term.flat and self.form == "callable")
            factor = "-" * (term.height < 0) if bare else f"{show(term.height)}*"
            parts.append(factor + term.text(variable))
        return "+".join(parts).replace("+-", "-")

    def python(self, period: float | None = None) -> str:
        """As an argument of a sampler, in `t`."""
        if not self.terms:
            return show(self.base)
        if self.form != "schedule":
            return written(self.formula(), self.form)
        stop = period or math.inf
        times = np.unique([float(show(t)) for t in (0.0, *self.breaks(stop * (1 - 1e-12)))])
        inside = times + np.diff(times, append=period or 2 * times[-1] + 1) / 2
        return f"Schedule({show_all(times)}, {show_all(self(inside))})"

    def simpler(self, plain: float = 0.0) -> Iterator["Function"]:
        if len(self.terms) > 1:
            yield replace(self, terms=(), form="expression")
        for at in range(len(self.terms)):
            yield replace(self, terms=self.terms[:at] + self.terms[at + 1 :])
        yield from plainer(self, form="expression", base=plain)
        for at, term in enumerate(self.terms):
            for other in term.simpler():
                yield replace(self, terms=(*self.terms[:at], other, *self.terms[at + 1 :]))


def written(formula: str, form: Form, variable: str = "t") -> str:
    """A formula as an argument of a sampler."""
    if form != "callable":
        return f'"{formula}"'
    body = re.sub(r"\^|\b[a-z]{2,}\b", lambda word: _NUMPY.get(word[0], f"np.{word[0]}"), formula)
    return f"lambda {variable}: {body}"


def _finest(term: Term) -> float:
    """The gap before or between pulses is a feature too."""
    if isinstance(term, Pulse):
        return min(term.width, term.period - term.width, term.at or math.inf)
    return term.finest


def _within(lists: list[Array], stop: float) -> Array:
    points = np.unique(np.concatenate([np.empty(0), *lists]))
    return points[(points > 0) & (points <= stop)]
