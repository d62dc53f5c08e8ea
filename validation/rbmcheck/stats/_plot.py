"""The figure of a check. Its axes are probabilities, so any law fits, with atoms or without."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from rbmcheck.laws._arguments import Array
from rbmcheck.render._style import BLUE, GREY, VERMILION, styled
from rbmcheck.stats._findings import Finding
from rbmcheck.stats._grid import Envelope, Grid

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_BARS = 24
_LAW = "the law"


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

    @classmethod
    def against_law(cls, grid: Grid, envelope: Envelope, band: float) -> Curve:
        at, size = grid.sketch, envelope.size
        return cls(
            grid.levels[at], envelope.surely[at] / size, envelope.possibly[at] / size, size, band
        )


def plot(curve: Curve | None, findings: list[Finding], title: str) -> Figure:
    def draw(figure: Figure) -> None:
        figure.suptitle(f"{title}, {curve.view}" if curve and curve.view else title)
        if curve is None:
            _tests(figure.subplots(), findings)
            return
        panels = figure.subplot_mosaic([["cdf", "cdf", "tests"], ["lower", "upper", "tests"]])
        _error(panels["cdf"], curve)
        _tail(panels["lower"], "Lower", curve.expected, curve.least, curve.most, curve)
        _tail(panels["upper"], "Upper", 1 - curve.expected, 1 - curve.most, 1 - curve.least, curve)
        _tests(panels["tests"], findings)

    return styled(draw, (10.0, 5.6) if curve else (6.5, 3.2))


def _error(axes: Axes, curve: Curve) -> None:
    least, most = curve.least - curve.expected, curve.most - curve.expected
    axes.axhspan(-curve.band, curve.band, color=GREY, alpha=0.15, linewidth=0)
    axes.axhline(0, color=GREY, linewidth=0.7)
    axes.fill_between(curve.expected, least, most, color=BLUE, alpha=0.25, linewidth=0)
    axes.plot(curve.expected, np.clip(0, least, most), color=BLUE)
    axes.set(
        title="Error of the CDF, and the band of the KS test",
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
    axes.set_yticks(range(len(shown)), [finding.test for finding in shown])
    axes.axvline(1, color=GREY, linewidth=0.9)
    axes.grid(visible=False, axis="y")
    axes.set(title="Tests", xlabel="statistic / threshold, up to 3")
