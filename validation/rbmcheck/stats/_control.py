"""Whether a pass means anything, and how small a change would have failed.

A laboratory runs a sample that must come out positive beside each one that comes out negative. So
do we: the user's own draws are spoilt, one view at a time, and judged again by the same tests.

They are moved along their own law, by a change of their normal scores, since a plain shift would
leave the support of a wait or a count, and flatter the check. If a share u of them was under some
threshold, a shift by d leaves a share Φ(Φ⁻¹(u) - d) there. So the counts are all that is needed.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from rbmcheck.laws._arguments import Array
from rbmcheck.stats._counts._grid import Envelope
from rbmcheck.stats._counts._words import Steps, Words
from rbmcheck.stats._findings import KS, Finding
from rbmcheck.stats._plot import Curve
from rbmcheck.stats._tests._test import GROSS_SHIFT, HIDDEN, TOO_FEW, Evidence, Move, Test

# A gross error shifts the normal scores by 2, or narrows them 8 times. If the draws are nearly
# constant those hardly move the CDF, and it gives half of the draws another value instead.
_NARROWING, _SHARE = 8.0, 0.5
_LEAST_SHIFTED, _LEAST_NARROWED = 0.5, 0.33  # in the CDF; they are 0.68 and 0.38 with no atoms
_OF_A_COIN = 0.45  # a fair one moves by 0.48, and no length of a series spares it the control
_NEARLY_CONSTANT = 0.75  # the reference's chance of the value that nearly all the draws have
_PLAINLY_APART = 0.4  # if draws this far from the reference pass, so would gross faults like them
_PLAINLY_SHARP = 0.25  # a check that is sure of so small an error in the CDF needs no control
_MUCH_HIDDEN = 0.15
_MOST_SHIFT, _HALVINGS = 4.0, 7
_SHAPE = {"scale", "skewness", "kurtosis", "variance"}  # a pile at the largest draw trips these

# A column's title, its two margins, its mean, and whether a change can be given as a share of that.
Margins = tuple[str, float, float, float, bool]


@dataclass(frozen=True)
class Judged:
    """One view, with all that it takes to judge it again."""

    title: str
    column: int | None
    evidence: Evidence
    shares: dict[Test, float]
    tallies: dict[str, Any]
    findings: list[Finding]
    notes: list[str]
    detectable: float
    curve: Curve | None
    blind: str  # what a test could not see
    controlled: bool

    @cached_property
    def steps(self) -> Steps | None:
        steps: Steps | None = self.evidence.words.steps()
        return steps

    @cached_property
    def _under(self) -> Array:
        """The counts that no atom straddles."""
        size = self.evidence.size
        return np.append(0.0, self.steps.under) if self.steps else np.linspace(0, size, 1025)

    def along_law(self, shift: float, narrowing: float = 1.0) -> Move:
        under, size = self._under, self.evidence.size
        moved = size * ndtr(narrowing * ndtri(under / size) - shift)
        return lambda counts: np.interp(counts, under, moved)

    def elsewhere(self, share: float) -> Move:
        """That share of the draws goes above all the others, or if it is negative below them."""
        return lambda counts: (1 - abs(share)) * counts + max(-share, 0.0) * self.evidence.size

    def distance(self, move: Move) -> float:
        return float(np.abs(move(self._under) - self._under).max()) / self.evidence.size

    def failures(self, move: Move) -> set[str]:
        """The kinds of test that fail once the draws are spoilt."""
        evidence, counts = self.evidence, self.evidence.counts
        if counts:
            ends = np.array([counts.ours.surely, counts.ours.possibly])
            ends[:, 1:-1] = np.rint(move(ends[:, 1:-1]))
            counts = replace(counts, ours=Envelope(*ends))
            evidence = replace(evidence, counts=counts, words=Words(counts))
        return {
            each.kind
            for test, share in self.shares.items()
            if test.broad
            for each in test.judge(test.spoilt(self.tallies.get(test.name), move), evidence, share)
            if not each.passed
        }

    def sees_gross_errors(self) -> bool:
        shifts = [self.along_law(sign * GROSS_SHIFT) for sign in (1, -1)]
        least = _OF_A_COIN if self.evidence.series else _LEAST_SHIFTED
        moves = [each for each in shifts if self.distance(each) >= least]
        if not moves and self.evidence.modal < _NEARLY_CONSTANT:
            return False
        if not all(self.failures(each) - _SHAPE for each in moves or [self.elsewhere(_SHARE)]):
            return False
        narrowed = self.along_law(0.0, _NARROWING)
        is_number = self.evidence.counts and self.evidence.words.numeric
        if not is_number or len(moves) < 2 or self.distance(narrowed) < _LEAST_NARROWED:
            return True
        sees_scale = any(each.kind == "scale" for each in self.findings)
        return ("scale" if sees_scale else KS) in self.failures(narrowed)

    def doubt(self) -> str:
        """Why a pass of this view is not conclusive, if it is not."""
        evidence = self.evidence
        if self.blind and any(test.approximate for test in self.shares):
            return self.blind
        if self.controlled and evidence.words.distance() - evidence.slack >= _PLAINLY_APART:
            return "too few draws to tell, though they look far from what was expected"
        sharp = self.detectable <= _PLAINLY_SHARP
        if sharp or not self.controlled or not (evidence.counts or self.steps):
            return self.blind
        if evidence.gathered < _LEAST_SHIFTED and self.sees_gross_errors():
            return self.blind
        if not any(test.broad for test in self.shares):
            return "the chosen tests could miss even a gross error"
        if evidence.hidden + evidence.slack >= _MUCH_HIDDEN:
            return HIDDEN
        return TOO_FEW

    def margin(self, sign: int) -> float:
        """The least fall or rise of the mean that fails: infinite if none does, NaN if unknown."""
        for test in self.shares:
            if test.shifted(self.evidence, 0.0):
                return self._own_margin(test, sign)
        if not (self.steps and np.isfinite(values := self.steps.values).any()):
            return math.nan
        if values.size == 1 and self.evidence.modal < _NEARLY_CONSTANT:
            return math.nan
        if values.size == 1:
            # Nothing shows how a constant would change, so its other value is one unit away.
            if sign < 0 and not values[0]:  # as a count of rare losses cannot fall
                return math.inf
            unit = 1.0 if values[0] == round(values[0]) else abs(float(values[0]))
            return unit * self._least(lambda share: self._fails(self.elsewhere(sign * share)), 1.0)
        shift = self._least(lambda shift: self._fails(self.along_law(sign * shift)), _MOST_SHIFT)
        if math.isinf(shift):
            return shift
        finite, under = values[np.isfinite(values)], self._under
        with np.errstate(all="ignore"):
            gaps = np.diff(np.nan_to_num(values).clip(finite[0], finite[-1]))
            change = gaps @ (under - self.along_law(sign * shift)(under))[1:-1]
        return float(sign * change / self.evidence.size)

    def _own_margin(self, test: Test, sign: int) -> float:
        def shifted(by: float) -> Any:
            return test.shifted(self.evidence, sign * by)

        def fails(by: float) -> bool:
            found = test.judge(self.tallies.get(test.name), shifted(by)[0], self.shares[test])
            return not all(each.passed for each in found)

        shift = self._least(fails, 2 * _MOST_SHIFT)  # the draws may start far on an allowed side
        return shift if math.isinf(shift) else float(shifted(shift)[1])

    def _fails(self, move: Move) -> bool:
        return bool(self.failures(move) - _SHAPE)

    def _least(self, fails: Callable[[float], bool], most: float) -> float:
        low, high = 0.0, min(most, 8 / math.sqrt(self.evidence.size))
        while not fails(high):
            if high >= most:
                return math.inf
            low, high = high, min(2 * high, most)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (low, middle) if fails(middle) else (middle, high)
        return high


class Control:
    """What a result says beyond its findings. Each answer is worked out when it is first asked."""

    def __init__(self, views: list[Judged]) -> None:
        self._views = views
        self._columns: dict[str | int, list[Judged]] = {}
        for each in views:
            if (k := each.column) is not None and each.evidence.words.numeric:
                self._columns.setdefault(each.evidence.header.names[k] or k, []).append(each)
        self.names = list(self._columns)
        self._margins: dict[str | int, Margins] = {}

    def __add__(self, other: "Control") -> "Control":
        """For two checks of the same draws, which fail if either does."""
        return Control(self._views + other._views)

    @cached_property
    def doubt(self) -> str:
        found = ((each.title, each.doubt()) for each in self._views)
        return next((f"{title}: {why}" if title else why for title, why in found if why), "")

    def margins(self, name: str | int) -> Margins:
        """Those of a column that failed mean nothing."""
        if name not in self._margins:
            view, *_ = views = self._columns[name]
            passed = all(each.passed for own in views for each in own.findings)
            lower, higher = (
                float(np.fmin.reduce([each.margin(sign) for each in views])) if passed else math.nan
                for sign in (-1, 1)
            )
            summary = view.evidence.summary
            mean, positive = (summary.mean, summary.least >= 0) if summary else (math.nan, False)
            self._margins[name] = view.title, lower, higher, float(mean), bool(positive)
        return self._margins[name]

    @cached_property
    def portrait(self) -> tuple[str, Any]:
        """The title and the picture of the view that is most to blame."""

        def suspicion(view: Judged) -> tuple[bool, float]:
            causes = [each.log_p for each in view.findings if not (each.passed or each.echo)]
            return not causes, min(causes or [each.log_p for each in view.findings] + [0.0])

        for view in sorted(self._views, key=suspicion):
            if (portrait := view.evidence.words.portrait()) or view.curve:
                return view.title, portrait
        return "", None

    def __getstate__(self) -> dict[str, Any]:
        """The answers, since the views hold the user's law, which may not pickle."""
        margins = {name: self.margins(name) for name in self.names}
        answers = {"doubt": self.doubt, "portrait": self.portrait, "names": self.names}
        return answers | {"_margins": margins}
