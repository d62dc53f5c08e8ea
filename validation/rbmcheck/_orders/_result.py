"""The verdict on a scheme, in words, as a table and as a figure."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rbmcheck._orders import _strong
from rbmcheck._orders._decay import SLACK, Order
from rbmcheck._orders._evidence import Evidence
from rbmcheck._orders._paths import SINGLE_STEPS
from rbmcheck.laws._arguments import Array
from rbmcheck.render._exhibits import Figure, Section, Table, significant
from rbmcheck.render._style import BLUE, GREY, VERMILION, drawn_on
from rbmcheck.render._verdict import Verdict

if TYPE_CHECKING:
    import matplotlib.axes
    import matplotlib.figure
    import pandas

_SIZE = (5.0, 3.8)
_MOST_STEPS = 1024
_CAPTION = (
    "Each error is the change when the step is halved. The strong one is a root mean square at the "
    "last time. The weak one is the largest in the mean of a wave, or for a system in the moments "
    "of one step times the number of steps."
)


class _Series(NamedTuple):
    name: str
    counts: Array
    errors: Array
    order: float | None


class SchemeResult(Verdict):
    """What `check_scheme` found. Unless it was claimed, the strong order is sampled on first use.

    Attributes:
        passed: Whether the scheme converges to the equation, and every claim was confirmed.
        conclusive: False for a pass that left part of the claim untested, such as a barrier that
            no path reached. The message then starts with "Inconclusive", and says which part.
        message: The verdict, and what is wrong.
        seed: Given as `rng`, it repeats the strong order's draws.
    """

    conclusive = True

    def __init__(self, evidence: Evidence, weak: float | None, strong: float | None) -> None:
        self._evidence, self.seed = evidence, evidence.seed
        verdicts = [_verdict("weak", evidence.weak, weak)]
        if evidence.weak.most and (strong is not None or weak is None):
            verdicts.append(_verdict("strong", evidence.strong, strong))
        self.passed = all(passed for passed, _ in verdicts)
        words = "; ".join(text for _, text in sorted(verdicts, key=lambda each: each[0]))
        self.message = f"{'Passed' if self.passed else 'Failed'}: {words}."
        if self.passed and (untested := evidence.untested(weak)):
            self.conclusive = False
            self.message = f"Inconclusive: {'; '.join(untested)}. Otherwise {words}."
        if self.passed and evidence.paths.summary:
            self.message += f"\n{evidence.paths.summary}"
        if len(verdicts) > 1 and evidence.strong.most:
            self.message += (
                f"\nTo repeat: {evidence.sampled.paths:,} paths, false-alarm rate "
                f"{evidence.false_alarm:.3g}, seed {self.seed} (rng={self.seed})."
            )

    @property
    def weak_order(self) -> float:
        """The power of h at which the error of a mean falls.

        It is infinite for an exact scheme, 0 for the wrong equation, and NaN if it is not settled.
        """
        return _settled(self._evidence.weak)

    @property
    def strong_order(self) -> float:
        """The power of h at which a path approaches the true one that has the same noise.

        It is infinite for exact paths, 0 if they do not converge, and NaN if it is not settled.
        """
        return _settled(self._evidence.strong)

    @property
    def strong_interval(self) -> tuple[float, float]:
        """Bounds on the strong order, which sampling breaks at most at the false-alarm rate."""
        return self._evidence.strong.least, self._evidence.strong.most

    @cached_property
    def table(self) -> pandas.DataFrame:
        """A row for each number of `steps`: `h`, `weak_error` and `strong_error`."""
        import pandas

        columns = {
            f"{each.name}_error": pandas.Series(each.errors, np.rint(each.counts).astype(int))
            for each in self._series
        }
        table = pandas.DataFrame(columns).sort_index().rename_axis("steps").reset_index()
        table.insert(1, "h", self._evidence.scheme.equation.t / table["steps"])
        return table

    def plot(self, ax: matplotlib.axes.Axes | None = None) -> matplotlib.figure.Figure:
        """Both errors against the step, on log-log axes."""
        return drawn_on(ax, self._draw, _SIZE)

    def section(self) -> Section:
        """The table and the figure, for `rbmcheck.render.write_report`."""
        shown = self.table.rename(columns=lambda name: name.replace("_", " "))
        formats = dict.fromkeys(shown.columns[1:], significant(3))
        title = "Error against step"
        exhibits: list[Table | Figure] = [
            Figure("orders", title, _CAPTION, lambda figure: self._draw(figure.subplots()), _SIZE),
            Table("errors", title, _CAPTION, shown, formats),
        ]
        return Section("scheme", "The orders of a scheme", self.message, exhibits, self.passed)

    @cached_property
    def _series(self) -> list[_Series]:
        evidence = self._evidence
        if evidence.means and np.isfinite(evidence.means.changes).any():
            counts, errors = evidence.means.counts[:-1], np.abs(evidence.means.changes).max(axis=1)
        else:
            counts = evidence.scheme.equation.t / evidence.ladder.steps
            errors = counts * evidence.ladder.errors.max(axis=1)
        shown, sampled = counts < 1.5 * _MOST_STEPS, evidence.sampled
        return [
            _Series("weak", counts[shown], errors[shown], evidence.weak.value),
            _Series(
                "strong", _strong.COUNTS[:-1].astype(float), sampled.errors, evidence.strong.value
            ),
        ]

    def _draw(self, axes: matplotlib.axes.Axes) -> None:
        for each, colour, marker in zip(self._series, (BLUE, VERMILION), "os", strict=True):
            seen = each.errors > 0.0
            h, errors = self._evidence.scheme.equation.t / each.counts[seen], each.errors[seen]
            label = f"{each.name}: {'order not settled' if each.order is None else 'exact'}"
            if each.order is not None and each.order < math.inf:
                label = f"{each.name}: order {each.order:.2f}"
                slope, dashes = round(2.0 * each.order) / 2.0, ":" if marker == "o" else "--"
                guide = errors[-1:] * (h / h[-1:]) ** slope
                axes.plot(h, guide, dashes, color=GREY, linewidth=1, label=f"slope {slope:g}")
            axes.plot(h, errors, color=colour, marker=marker, label=label)
        axes.set(xlabel="step h", ylabel="change when the step is halved")
        if any((each.errors > 0.0).any() for each in self._series):
            axes.set(xscale="log", yscale="log")
        axes.legend()


def _settled(order: Order) -> float:
    if order.value is None or order.value - order.least > 2.0 * SLACK:
        return math.nan
    return order.value


def _verdict(kind: str, order: Order, claim: float | None) -> tuple[bool, str]:
    if not order.most:
        return False, order.fault
    if order.least == math.inf:
        return True, f"{'in law' if kind == 'weak' else 'path by path'}, it is exact"
    because = f": {order.fault}" if order.fault else ""
    contrast = because if order.fault.startswith(SINGLE_STEPS) else ""
    if order.value is None:
        seen = f"at least {order.least:z.2f}" if order.least > SLACK else "unknown"
    elif kind == "weak" and order.most - order.least < SLACK:
        seen = f"{order.value:z.3f}"
    else:
        span = (
            f"{order.least:z.2f} {f'to {order.most:z.2f}' if order.most < math.inf else 'or more'}"
        )
        seen = f"{order.value:z.2f} ({span})"
    if claim is None:
        # With no claim, all that is asked is that the law converges.
        if kind == "strong" or order.least > SLACK:
            return True, f"the {kind} order is {seen}{contrast}"
        return False, f"convergence cannot be settled, and the weak order is {seen}{because}"
    if order.meets(claim):
        return True, f"the {kind} order is {seen}, and {claim:g} was claimed{contrast}"
    if order.refutes(claim):
        return False, f"the {kind} order is {seen}, not {claim:g}{because}"
    because = f": {order.advice}" if order.advice else because
    return False, f"a {kind} order of {claim:g} cannot be settled, as it measures {seen}{because}"
