"""Keeping the promise that `detect` asks for, or failing the check.

A function is asked for the fewest draws that will do. If rounding or `tolerance` then hides too
much, a longer run follows, on a part of the budget that was kept for it. Beside an array, in
`compare`, a function gives as many draws as the array has.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

from rbmcheck.stats._arguments import MOST_DRAWS, least_size, number
from rbmcheck.stats._findings import Budget, Finding, draws
from rbmcheck.stats._result import Report

_SPARE = 2.0**-20  # of the budget, kept for a second run so that the first loses nothing by it
_MARGIN = 1.25  # an allowance is measured, so the second run's may be a little larger
_MOST_GROWTH = 64


@dataclass(frozen=True)
class Goal:
    """An error in the CDF that must not be missed.

    `promise(budget, size)` is what a run can detect if its draws prove to be exact.
    """

    detect: float
    promise: Callable[[Budget, int], float]

    def __post_init__(self) -> None:
        value = number("detect", self.detect, lambda v: 0 < v < 1, "between 0 and 1")
        object.__setattr__(self, "detect", value)

    def pursue(
        self, run: Callable[[Budget, int, bool], Report], budget: Budget
    ) -> tuple[int, Report]:
        """Choose the size. `run(budget, size, again)` must use fresh draws if `again` is true.

        What rounding and tolerance hide is known only after a run, so a longer one may follow.
        """
        first, second = (replace(budget, total=budget.total * s) for s in (1 - _SPARE, _SPARE))
        size = self._needed(first, 0.0)
        if size is None:
            raise ValueError(
                f"detect must be at least {self.promise(first, MOST_DRAWS):.2g}, which is all that "
                f"these tests, the law's error and {MOST_DRAWS:.0e} draws allow, "
                f"but is {self.detect}"
            )
        report = run(first, size, False)
        if report.detectable > self.detect and report.passed:
            hidden = report.detectable - self.promise(first, size)
            longer = self._needed(second, _MARGIN * hidden + (_MARGIN - 1) * self.detect / 16)
            if longer is not None and longer <= _MOST_GROWTH * size:
                return longer, self.judge(run(second, longer, True), second, longer)
        return size, self.judge(report, first, size)

    def judge(self, report: Report, budget: Budget, size: int) -> Report:
        """Add the test of whether a run of `size` draws met the goal."""
        detail = ""
        if report.detectable > self.detect:
            missed = f"a CDF off by {self.detect:g} could be missed"
            exact, needed = self.promise(budget, size), self._needed(budget, 0.0)
            if needed is None:
                detail = f"{missed} at any size, given these tests and the law's error"
            elif exact > self.detect:
                detail = f"too few draws: {missed} in {draws(size)}. It needs {needed:,} or more"
            else:
                hidden = report.detectable - exact
                detail = f"draws too inexact: {missed}, as rounding or tolerance hides {hidden:.2g}"
        log_p = float("-inf") if detail else 0.0
        found = Finding(
            "detect", report.detectable, self.detect, log_p, 0.0, detail, echo=not report.passed
        )
        return replace(report, findings=[*report.findings, found])

    def _needed(self, budget: Budget, hidden: float) -> int | None:
        return least_size(lambda size: self.promise(budget, size) + hidden <= self.detect)
