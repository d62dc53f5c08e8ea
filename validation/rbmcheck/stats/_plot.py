"""The figure of a check: the draws in their own units, and then on axes of probability."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rbmcheck._io._progress import printable
from rbmcheck.laws._arguments import Array
from rbmcheck.render._style import BLUE, GREY, VERMILION
from rbmcheck.stats._findings import Finding
from rbmcheck.stats._types import Integers

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_BARS = 24
_LONGEST_NAME = 40
_LAW = "the law"
_FAR = 1e300  # matplotlib overflows beyond this
_WIDEST = 20  # times the range of the middle draws, at which a long tail is cut off


class Course(NamedTuple):
    """Something seen between each two `edges` of time, and what was due. `labels` are the axes'."""

    edges: Array
    seen: Array
    due: Array
    reference: str
    labels: tuple[str, str, str]


@dataclass(frozen=True)
class Curve:
    """Bounds on the empirical CDF of the draws, beside the CDF that they should follow."""

    expected: Array
    least: Array
    most: Array
    size: int
    band: float
    reference: str = _LAW
    view: str = ""
    course: Course | None = None

    @classmethod
    def of(cls, at: Integers, due: Array, ours: Any, band: float, name: str, view: str) -> Curve:
        """From the counts under some levels, of which those `at` some places are kept."""
        size = ours.size
        least, most = ours.surely[at] / size, ours.possibly[at] / size
        return cls(due[at], least, most, size, band, name, view)


class Portrait(NamedTuple):
    """The draws and the reference: values and the share up to each, or places and bars' heights."""

    seen: tuple[Array, Array]
    due: tuple[Array, Array]
    reference: str
    labels: list[str] | None = None
    #: For pairs, whose CDFs differ too little to see: values, the difference, and its noise.
    gap: tuple[Array, Array, Array] | None = None


class Drawing(NamedTuple):
    title: str
    curve: Curve | None
    portrait: Portrait | None
    findings: list[Finding]
    view: str

    @property
    def size(self) -> tuple[float, float]:
        return (10.0, 5.6) if self.curve else (10.0, 4.6) if self.portrait else (6.5, 3.2)

    def draw(self, figure: Figure) -> None:
        curve = self.curve
        figure.suptitle(f"{self.title}, {self.view}" if self.view else self.title)
        if not (curve or self.portrait):
            _tests(figure.subplots(), self.findings)
            return
        if curve and curve.course:
            second = "units" if self.portrait else "cdf"
            panels = figure.subplot_mosaic(
                [["course", "course", "tests"], [second, second, "tests"]]
            )
            _course(panels["course"], curve.course)
            if not self.portrait:
                _error(panels["cdf"], curve)
        elif not curve or (self.portrait and self.portrait.labels is not None):  # with no order
            gap = self.portrait.gap if self.portrait else None
            panels = figure.subplot_mosaic([["units", "gap" if gap else "units", "tests"]])
            if gap and self.portrait:
                _gap(panels["gap"], *gap, self.portrait.reference, self.view)
        else:
            first = "units" if self.portrait else "cdf"
            panels = figure.subplot_mosaic([[first, "cdf", "tests"], ["lower", "upper", "tests"]])
            _error(panels["cdf"], curve)
            _tail(panels["lower"], "Lower", curve.expected, curve.least, curve.most, curve)
            expected, least, most = 1 - curve.expected, 1 - curve.most, 1 - curve.least
            _tail(panels["upper"], "Upper", expected, least, most, curve)
        if self.portrait:
            self.draw_on(panels["units"])
        _tests(panels["tests"], self.findings)

    def draw_on(self, axes: Axes) -> None:
        """The one panel that says most."""
        if self.portrait:
            (_units if self.portrait.labels is None else _bars)(axes, self.portrait)
            axes.set(title="The draws, and what was expected", xlabel=self.view or "value")
            axes.legend()
        elif self.curve and self.curve.course:
            _course(axes, self.curve.course)
        elif self.curve:
            _error(axes, self.curve)
        else:
            _tests(axes, self.findings)


def _units(axes: Axes, portrait: Portrait) -> None:
    seen, due, reference, *_ = portrait
    middles = []
    for (x, y), colour, dashes, label in ((due, GREY, "--", reference), (seen, BLUE, "-", "draws")):
        if (shown := np.flatnonzero(np.abs(x) < _FAR)).size:
            start = y[shown[0] - 1] if shown[0] else 0.0
            x, y = np.append(x[shown[0]], x[shown]), np.append(start, y[shown])
            axes.plot(x, y, dashes, color=colour, label=label, drawstyle="steps-post")
            middles += [x[x.size // 20], x[-1 - x.size // 20]]
    (left, right), span = axes.get_xlim(), np.ptp(middles or [0.0])
    if right - left > _WIDEST * span > 0:
        axes.set_xlim(max(left, min(middles) - span / 2), min(right, max(middles) + span / 2))
    axes.set(ylabel="share up to this value", ylim=(-0.02, 1.02))


def _course(axes: Axes, course: Course) -> None:
    edges, seen, due, reference, (title, across, up) = course
    axes.stairs(due, edges, baseline=None, color=GREY, linestyle="--", label=reference)
    axes.stairs(seen, edges, baseline=None, color=BLUE, linewidth=1.4, label="draws")
    axes.set(title=title, xlabel=across, ylabel=up)
    axes.legend()


def _gap(axes: Axes, x: Array, gap: Array, noise: Array, reference: str, view: str) -> None:
    axes.fill_between(x, -2 * noise, 2 * noise, color=GREY, alpha=0.15, linewidth=0)
    axes.axhline(0, color=GREY, linewidth=0.7)
    axes.plot(x, gap, ".-", color=BLUE)
    title = "Error of the CDF, and 2 standard errors"
    axes.set(title=title, xlabel=view or "value", ylabel=f"draws − {reference}")


def _bars(axes: Axes, portrait: Portrait) -> None:
    (places, seen), (_, due) = portrait.seen, portrait.due
    axes.bar(places - 0.2, due, 0.4, color=GREY, alpha=0.5, label=portrait.reference)
    axes.bar(places + 0.2, seen, 0.4, color=BLUE, label="draws")
    names = [printable(each)[:_LONGEST_NAME] for each in portrait.labels or ()]
    tilted = sum(map(len, names)) > 2 * _LONGEST_NAME
    axes.set_xticks(places, names, rotation=30 * tilted, ha="right" if tilted else "center")
    axes.set(ylabel="share of the draws")
    axes.grid(visible=False, axis="x")


def _error(axes: Axes, curve: Curve) -> None:
    least, most = curve.least - curve.expected, curve.most - curve.expected
    axes.axhspan(-curve.band, curve.band, color=GREY, alpha=0.15, linewidth=0)
    axes.axhline(0, color=GREY, linewidth=0.7)
    axes.fill_between(curve.expected, least, most, color=BLUE, alpha=0.25, linewidth=0)
    axes.plot(curve.expected, np.clip(0, least, most), color=BLUE)
    axes.set(
        title="Error of the CDF" + ", and the band of KS" * bool(curve.band),
        xlabel=f"CDF of {curve.reference}",
        ylabel=f"draws − {curve.reference}",
        xlim=(0, 1),
    )


def _tail(axes: Axes, side: str, expected: Array, least: Array, most: Array, curve: Curve) -> None:
    from scipy.stats import binom

    shown = (expected * curve.size >= 0.01) & (expected <= 0.5)
    chance = expected[shown]
    seen = np.clip(expected, least, most)[shown]
    # Counts under one half stand for none, which a log scale cannot show.
    counts = np.maximum(np.rint(seen * curve.size), 0.3)
    if curve.reference == _LAW:
        low, high = (np.maximum(binom.ppf(q, curve.size, chance), 0.3) for q in (5e-4, 1 - 5e-4))
        axes.fill_between(chance, low, high, color=GREY, alpha=0.15, lw=0, label="99.9% range")
    axes.plot(chance, chance * curve.size, color=GREY, linewidth=0.7, label="expected")
    axes.plot(chance, counts, color=BLUE, label="seen")
    axes.set(
        title=f"{side} tail", xlabel=f"tail probability of {curve.reference}", ylabel="draws beyond"
    )
    axes.set(xlim=(0.01 / curve.size, 1), ylim=(0.5, curve.size + 10))
    axes.set(xscale="log", yscale="log")
    if side == "Upper":
        axes.invert_xaxis()
    else:
        axes.legend(loc="upper left")


def _tests(axes: Axes, findings: list[Finding]) -> None:
    def ratio(finding: Finding) -> float:
        return (
            min(3.0, finding.statistic / finding.threshold)
            if finding.threshold
            else 3.0 * (not finding.passed)
        )

    shown = sorted(findings, key=ratio)[-_MOST_BARS:]
    colours = [BLUE if finding.passed else VERMILION for finding in shown]
    axes.barh(range(len(shown)), [ratio(finding) for finding in shown], color=colours)
    axes.set_yticks(range(len(shown)), [_shortened(each.test) for each in shown])
    axes.axvline(1, color=GREY, linewidth=0.9)
    axes.grid(visible=False, axis="y")
    axes.set(title="Tests", xlabel="statistic / threshold, up to 3")


def _shortened(name: str) -> str:
    """Its start names a column, and its end the test."""
    half = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[: half - 6]}…{name[-half - 5 :]}"
