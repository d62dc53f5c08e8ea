"""What a check returns."""

from __future__ import annotations

import math
import sys
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from rbmcheck.render._exhibits import Figure as Exhibit
from rbmcheck.render._exhibits import Section, Table, p_value, significant
from rbmcheck.render._style import drawn_on, styled
from rbmcheck.render._verdict import Verdict
from rbmcheck.stats._control import Control
from rbmcheck.stats._explain import APPROXIMATE, assurance, failure
from rbmcheck.stats._findings import BROKEN_LAW, Finding, draws, from_log
from rbmcheck.stats._plot import Curve, Drawing
from rbmcheck.stats._replicate import UNREAD_SEED
from rbmcheck.stats._sources import HALF_SEEDED, UNSEEDED

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame

_GROSS = 0.5  # an error in the CDF


@dataclass(frozen=True)
class Report:
    """The findings on all the views. One that an earlier release pickled has no `control`."""

    findings: list[Finding]
    detectable: float = 1.0
    notes: list[str] = field(default_factory=list)
    curves: list[Curve] = field(default_factory=list)
    control: Control | None = None

    @property
    def passed(self) -> bool:
        return all(finding.passed for finding in self.findings)


@dataclass(frozen=True, repr=False, eq=False)
class Result(Verdict):
    """The verdict of a check, with its evidence. It is true if the check passed.

    Attributes:
        size: The number of draws that were used; in a comparison, the number in the smaller source.
        seed: Given as `rng`, it repeats the run.
        false_alarm: The most chance that a true sampler had of failing.
    """

    size: int
    seed: int
    false_alarm: float
    _report: Report

    @property
    def passed(self) -> bool:
        """Whether every test passed."""
        return self._report.passed

    @property
    def conclusive(self) -> bool:
        """False for a pass that could have missed a gross error, or left some claim untested.

        The draws themselves are spoilt, one column at a time, and each spoilt column must fail.
        """
        return not (self.passed and self._doubt)

    @property
    def _doubt(self) -> str:
        if control := self._report.control:
            return control.doubt
        return "it could have missed a gross error" * (self.detectable >= _GROSS)

    @property
    def margins(self) -> DataFrame:
        """The least fall (`lower`) and rise (`higher`) of each mean that would have failed.

        There is a row for each numeric column that has a law of its own or a sample, indexed by its
        name or place, in its own units. A margin is infinite if no such change would have failed,
        and NaN if the column did fail or each draw has its own law.
        """
        import pandas as pd

        control = self._report.control
        rows = {name: control.margins(name)[1:3] for name in control.names} if control else {}
        return pd.DataFrame(list(rows.values()), list(rows), ["lower", "higher"], dtype=float)

    @property
    def detectable(self) -> float:
        """A CDF this far from the law, in sup norm, is missed with chance at most `false_alarm`.

        For vectors it holds in every view. It is 1 if no CDF was tested. If each draw has its own
        law, it is an error at one quantile, averaged over the draws.
        """
        return self._report.detectable

    @property
    def p_value(self) -> float:
        """A p-value for the whole battery: below `false_alarm` if the check failed."""
        logs = (
            finding.log_p + math.log(self.false_alarm / (finding.budget or self.false_alarm))
            for finding in self._report.findings
            if finding.log_p < 0
        )
        return from_log(min(0.0, min(logs, default=0.0)))

    @property
    def notes(self) -> tuple[str, ...]:
        """What was allowed for, such as rounding, and what could not be tested."""
        return tuple(note for note in self._report.notes if note not in (UNSEEDED, HALF_SEEDED))

    @property
    def rows(self) -> list[dict[str, Any]]:
        """The rows of `table` as plain values, with no need of pandas."""
        return [
            {
                "test": finding.test,
                "statistic": float(finding.statistic),
                "threshold": float(finding.threshold),
                "p_value": finding.p_value,
                "budget": finding.budget,
                "passed": finding.passed,
                "detail": finding.detail,
            }
            for finding in self._report.findings
        ]

    @property
    def table(self) -> DataFrame:
        """One row a test.

        A test fails when `statistic` exceeds `threshold`, which is when `p_value` is below
        `budget`. The statistic is a distance for KS, a count for impossible values, and otherwise
        the strongest evidence, as the standard deviations at which a normal variable is as rare.
        """
        import pandas as pd

        return pd.DataFrame(self.rows)

    @property
    def message(self) -> str:
        """The verdict. A failure starts with its likeliest cause, and says how to repeat it."""
        report = self._report
        rate = f"{'about ' * (APPROXIMATE in report.notes)}{self.false_alarm:.3g}"
        run = f"{draws(self.size)}, false-alarm rate {rate}, seed {self.seed}"
        if not self.passed:
            repeat = [f"To repeat: {run} (rng={self.seed})."]
            if UNSEEDED in report.notes:
                repeat = [f"The run had {run}. {UNSEEDED}"]
            if UNREAD_SEED in report.notes:
                repeat = [f"The check had {run}."]
            repeat += [HALF_SEEDED] * (HALF_SEEDED in report.notes)
            return "\n".join([*failure(report.findings), *self.notes, *repeat])
        if self._doubt:
            return "\n".join([f"Inconclusive: {self._doubt}. No test failed ({run}).", *self.notes])
        ruled_out = assurance(report.control, self.detectable)
        return "\n".join([" ".join([f"Passed ({run}).", *ruled_out]), *self.notes])

    def plot(self, ax: Axes | None = None) -> Figure:
        """The column that is most to blame, in its own units, beside what was expected.

        With no `ax`, the figure also has the error of its CDF, both tails, and every test.
        """
        drawing = self._drawing()
        return styled(drawing.draw, drawing.size) if ax is None else drawn_on(ax, drawing.draw_on)

    def section(self) -> Section:
        """The figure and the table, for `rbmcheck.render.write_report`."""
        drawing, headline = self._drawing(), self.message.partition("\n")[0]
        figure = Exhibit("draws", "The draws", headline, drawing.draw, drawing.size)
        exhibits: list[Table | Exhibit] = [figure, tests_table(self, "tests", "The tests")]
        return Section("check", "A check of draws", self.message, exhibits, self.passed)

    def _drawing(self) -> Drawing:
        report = self._report
        worst = min(report.findings, key=lambda each: (each.passed, each.log_p))
        view, portrait = report.control.portrait if report.control else (worst.view, None)
        other = None if portrait else next(iter(report.curves), None)
        curve = next((each for each in report.curves if each.view == view), other)
        curve = None if portrait and portrait.gap else curve  # pairs show what it is too blunt for
        word = "Failed" if not self.passed else "Passed" if self.conclusive else "Inconclusive"
        title = f"{word}: {draws(self.size)}, seed {self.seed}"
        return Drawing(title, curve, portrait, report.findings, curve.view if curve else view)


def tests_table(result: Result, name: str, title: str) -> Table:
    """One row for each test of a check."""
    tests = [
        {
            **{key: test[key] for key in ("test", "statistic", "threshold")},
            "p-value": underflowed(test["p_value"]),
            "verdict": "pass" if test["passed"] else "FAIL",
            **{key: test[key] for key in ("budget", "detail")},
        }
        for test in result.rows
    ]
    formats = {"p-value": p_value(), "statistic": significant(3), "threshold": significant(3)}
    caption = "A test fails when its p-value is below its budget."
    return Table(name, title, caption, tests, formats)


def underflowed(p: float | None) -> float | None:
    """A p-value stops at the smallest double. A table prints 0 as a bound."""
    return 0.0 if p == sys.float_info.min else p


def findings_of(result: Result) -> list[Finding]:
    return result._report.findings


def objections(result: Result) -> list[Finding]:
    """The failed tests that blame the sampler, strongest first. A broken law catches no bug."""
    failed = (each for each in findings_of(result) if not each.passed and each.kind != BROKEN_LAW)
    return sorted(failed, key=lambda finding: finding.log_p)
