"""The battery that judges new draws against a baseline.

The tests on the cuts are those of `compare`. Rounding, `tolerance` and `cdf_tolerance` all become
bounds on how many new draws lie under each cut, and a test takes whichever favours the sampler.
"""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from rbmcheck.laws._arguments import Array
from rbmcheck.stats._baseline._atoms import count_atoms, known_atoms, new_atom, repeated
from rbmcheck.stats._baseline._counts import Shares, detectable, report_cuts, slack
from rbmcheck.stats._baseline._extremes import count_beyond, extremes
from rbmcheck.stats._baseline._record import as_columns, column_name
from rbmcheck.stats._baseline._summary import Summary, precision_of
from rbmcheck.stats._baseline._whole import Whole, changed_residues, tally_whole
from rbmcheck.stats._battery import Battery
from rbmcheck.stats._dependence import Dependence, dependence, tally_dependence
from rbmcheck.stats._findings import Budget, Finding, draws
from rbmcheck.stats._grid import Envelope
from rbmcheck.stats._pooling import View
from rbmcheck.stats._ranking import rank
from rbmcheck.stats._result import Report, combine
from rbmcheck.stats._rounding import DOUBLE, Precision
from rbmcheck.stats._scalar import not_a_number
from rbmcheck.stats._sources import Draws, Source
from rbmcheck.stats._types import Integers, Tally

_SINGLE = "stored as float32"


@dataclass(frozen=True)
class _Detail(Tally):
    """Of one column."""

    inexact: int  # chunks whose draws are known only within bounds
    copies: Integers  # the fewest and the most, of each atom
    repeated: Counter[float]
    beyond: Integers
    whole: Whole
    order: Dependence | None


@dataclass(frozen=True)
class _Seen(Tally):
    nans: int
    notes: Counter[str]
    under: list[Envelope] | None = None
    columns: list[_Detail] | None = None


@dataclass(frozen=True)
class BaselineBattery(Battery):
    summary: Summary

    @property
    def wide(self) -> bool:
        return len(self.summary.columns) > 1

    def promise(self, sources: list[Source]) -> Callable[[Budget, int], float]:
        def worst(budget: Budget, size: int) -> float:
            shares, moved = Shares.of(budget, self.summary), slack(budget, self.summary, size)
            return max(
                detectable(self.summary, cuts, size, shares, moved / size)
                for cuts in self.summary.cuts
            )

        return worst

    def tally(self, name: str, size: int, draws: Draws, rng: Generator) -> _Seen:
        rows = as_columns(draws, len(self.summary.columns), "the baseline has")
        rows = rows[(rows == rows).all(axis=1)]
        if not len(rows):
            return _Seen(len(draws), Counter())
        x, notes = np.asfortranarray(rows, dtype=float), Counter[str]()
        bounds = [self._bounds(k, rows[:, k], x[:, k], notes) for k in range(x.shape[1])]
        under, columns = [], []
        for k, cuts in enumerate(self.summary.cuts):
            low, high = _sorted_bounds(cuts.view, x, bounds)
            under.append(Envelope(cuts.count(high), cuts.count(low)))
            if k < x.shape[1]:
                order = self._order(x[:, k], size, rng)
                columns.append(self._detail(k, rows[:, k], low, high, order))
        return _Seen(len(draws) - len(rows), notes, under, columns)

    def _bounds(self, k: int, given: Draws, x: Array, notes: Counter[str]) -> Array | None:
        """Bounds on what the baseline would have held for each draw, unless that is the draw."""
        ours = precision_of(given, self.rounding)
        theirs = DOUBLE if self.rounding is None else self.summary.columns[k].precision
        alike = ours.note == theirs.note and (ours.has_cells or ours.note == _SINGLE)
        alike &= self.rounding == "auto" and not self.tolerance
        pair = {} if alike else {"The": ours, "The baseline's": theirs}
        pair = {whose: each for whose, each in pair.items() if each.note}
        notes.update(
            f"{whose} draws are {p.note}, which is allowed for." for whose, p in pair.items()
        )
        return _widen(x, self.tolerance, list(pair.values())) if pair or self.tolerance else None

    def _order(self, x: Array, size: int, rng: Generator) -> Dependence | None:
        if "dependence" not in self.budget:
            return None
        return tally_dependence(x, rank(x, rng), size, rng, self.tolerance)

    def _detail(
        self, k: int, given: Draws, low: Array, high: Array, order: Dependence | None
    ) -> _Detail:
        column, blur = self.summary.columns[k], self.summary.cuts[k].blur
        copies = [count_atoms(*ends, column.atoms, blur) for ends in ((high, low), (low, high))]
        found = repeated(low, column.atoms, blur) if high is low else Counter()
        beyond = count_beyond(low, high, column, blur)
        whole = Whole() if column.residues is None else tally_whole(given)
        return _Detail(int(high is not low), np.array(copies), found, beyond, whole, order)

    def report(self, tallies: list[_Seen], sizes: list[int]) -> Report:
        (seen,), (size,), summary = tallies, sizes, self.summary
        notes = [f"The baseline holds {draws(summary.size)}.", *seen.notes]
        reports = [Report([not_a_number(seen.nans, size)], notes=notes)]
        if seen.under is None or seen.columns is None:
            return reports[0]
        m, shares = size - seen.nans, Shares.of(self.budget, summary)
        moved = slack(self.budget, summary, m)
        for k, (cuts, under) in enumerate(zip(summary.cuts, seen.under, strict=True)):
            report = report_cuts(summary, cuts, under, m, shares, moved)
            if k < len(summary.columns):
                more = self._details(k, seen.columns[k], m, shares, moved, report)
                report = replace(report, findings=report.findings + more)
            reports.append(report.within(cuts.view.name))
        width = len(summary.columns)
        if not all(report.passed for report in reports[1 : 1 + width]):
            # A column that has changed takes its sums with it.
            reports[1 + width :] = map(_as_echo, reports[1 + width :])
        for k, column in enumerate(seen.columns):
            if column.order is not None:
                found = dependence(column.order, shares.dependence)
                reports.append(Report(found).within(column_name(k, width)))
        return combine(reports)

    def _details(
        self, k: int, seen: _Detail, m: int, shares: Shares, moved: int, report: Report
    ) -> list[Finding]:
        column, n, found = self.summary.columns[k], self.summary.counted, []
        outward = np.array([-moved, moved])
        if shares.atoms and column.atoms.size:
            least, most = np.clip(seen.copies + 2 * outward[:, None], 0, m)
            found.append(known_atoms(column, least, most, m, n, shares.atoms / 2))
        if shares.atoms and not (seen.inexact or moved):
            found.append(new_atom(column, seen.repeated, m, n, shares.atoms / 4))
            if column.residues is not None and (new := seen.whole.residues) is not None:
                found.append(changed_residues(column.residues, new, m, n, shares.atoms / 4))
        if shares.extremes:
            fewest, most = np.clip(seen.beyond + outward[:, None, None], 0, m)
            found.append(extremes(column, fewest, most, m, n, shares.extremes))
        # A change of the whole law shows in these too, but less clearly.
        clearest = min((each.log_p for each in report.findings if not each.passed), default=0.0)
        return [replace(each, echo=clearest < 2 * each.log_p) for each in found]


def _as_echo(report: Report) -> Report:
    return replace(report, findings=[replace(each, echo=True) for each in report.findings])


def _widen(x: Array, tolerance: float, precisions: list[Precision]) -> Array:
    """Lower and upper bounds, in two rows. Beyond the largest float of a kind, all are alike."""
    reach, largest = (
        np.full(x.size, tolerance),
        min((p.largest for p in precisions), default=math.inf),
    )
    with np.errstate(over="ignore"):
        for each in precisions:
            reach += each.reach(np.abs(x) + reach)
        low, high = x - reach, x + reach
    if largest < DOUBLE.largest:
        low = np.where(low < -largest, -np.inf, np.minimum(low, largest))
        high = np.where(high > largest, np.inf, np.maximum(high, -largest))
    return np.array([low, high])


def _sorted_bounds(view: View, x: Array, bounds: list[Array | None]) -> tuple[Array, Array]:
    """Lower and upper bounds on a view. They are one array if the draws are exact."""
    used = np.flatnonzero(view.weights)
    if all(bounds[k] is None for k in used):
        ranked = np.sort(view(x))
        return ranked, ranked
    part, ends = replace(view, weights=view.weights[used]), []
    for upper in (False, True):
        terms = [
            x[:, k] if (each := bounds[k]) is None else each[int(upper == (view.weights[k] > 0))]
            for k in used
        ]
        ends.append(np.sort(part(np.array(terms).T)))
    return ends[0], ends[1]
