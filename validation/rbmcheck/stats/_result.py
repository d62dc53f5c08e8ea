"""What a check returns."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from rbmcheck.stats._counts import dkw_band
from rbmcheck.stats._findings import BROKEN_LAW, Finding, draws, from_log, probability
from rbmcheck.stats._plot import Curve, plot

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

_MOST_LISTED = 4
_WIDE_BAND = 0.25  # if KS alone would allow this much, it is draws that a check lacks


@dataclass(frozen=True)
class Report:
    """The findings on one view of the draws, or on several together."""

    findings: list[Finding]
    detectable: float = 1.0
    notes: list[str] = field(default_factory=list)
    curves: list[Curve] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        return all(finding.passed for finding in self.findings)

    def within(self, view: str) -> Report:
        findings = [finding.within(view) for finding in self.findings]
        return replace(self, findings=findings, curves=[replace(c, view=view) for c in self.curves])


def combine(reports: list[Report]) -> Report:
    return Report(
        [finding for report in reports for finding in report.findings],
        max((report.detectable for report in reports if report.curves), default=1.0),
        list(dict.fromkeys(note for report in reports for note in report.notes)),
        [curve for report in reports for curve in report.curves],
    )


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """The verdict of a check, with its evidence. It is true if the check passed.

    Attributes:
        size: The number of draws; in a comparison, the number in the smaller source.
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
        return tuple(self._report.notes)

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
        """What is wrong and where, strongest evidence first, and the seed that repeats the run."""
        run = f"{draws(self.size)}, false-alarm rate {self.false_alarm:.3g}, seed {self.seed}"
        failed = sorted((f for f in self._report.findings if not f.passed), key=lambda f: f.log_p)
        if not failed:
            return "\n".join([self._passing(run), *self.notes])
        causes = [finding for finding in failed if not finding.echo] or failed
        causes.sort(key=lambda finding: (finding.budget > 0, not finding.gross))
        lines = [_line(finding) for finding in causes[:_MOST_LISTED]]
        if len(failed) > len(lines):
            lines.append(f"and {len(failed) - len(lines)} more: see the table")
        listed = [f"Failed: {lines[0]}", *(f"  {line}" for line in lines[1:])]
        return "\n".join([*listed, *self.notes, f"To repeat: {run} (rng={self.seed})."])

    def _passing(self, run: str) -> str:
        if self.detectable < 1:
            return f"Passed ({run}). A CDF off by {round_up(self.detectable)} would have failed."
        if dkw_band(self.size, self.false_alarm) > _WIDE_BAND:
            return f"Passed, but on too few draws to be sure of seeing even a gross error ({run})."
        blind = " No error in the CDF was sure to fail." if self._report.curves else ""
        return f"Passed ({run}).{blind}"

    def plot(self) -> Figure:
        """The CDF's error inside its band, and both tails. For vectors, of the worst view."""
        worst = min(self._report.findings, key=lambda finding: (finding.passed, finding.log_p))
        curves = self._report.curves
        chosen = [curve for curve in curves if curve.view == worst.view] or curves
        title = f"{'Passed' if self.passed else 'Failed'}: {draws(self.size)}, seed {self.seed}"
        return plot(chosen[0] if chosen else None, self._report.findings, title)

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return self.message


def findings_of(result: Result) -> list[Finding]:
    return result._report.findings


def objections(result: Result) -> list[Finding]:
    """The failed tests that blame the sampler, strongest first. A broken law catches no bug."""
    failed = (each for each in findings_of(result) if not each.passed and each.kind != BROKEN_LAW)
    return sorted(failed, key=lambda finding: finding.log_p)


def round_up(error: float) -> str:
    """To two digits. Rounding down would promise too much."""
    unit = 10.0 ** (math.floor(math.log10(error)) - 1)
    return f"{math.ceil(error / unit) * unit:.2g}"


def _line(finding: Finding) -> str:
    return (
        f"{finding.detail} (p = {probability(finding.log_p)})" if finding.budget else finding.detail
    )
