"""Abrahamson (2002): the maximum of Brownian motion given its end."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from rbmcheck import laws
from rbmcheck._problems.bridge import peak
from rbmcheck.render._exhibits import Figure, Section, Table, matching, significant
from rbmcheck.render._style import colour

if TYPE_CHECKING:
    import matplotlib.figure

# Neither is 1, which would hide a variance used as a deviation.
_DURATION, _VOLATILITY = 2.0, 0.8
_VARIANCE = _VOLATILITY**2 * _DURATION
_ENDS, _DRIFTS = (-1.0, 0.0, 1.5), (-1.0, 0.0, 2.0)
_WIDTH, _BINS = 2.25, 30
_MARKERS = "o^s"


def section(*, quick: bool, seed: int) -> Section:
    rng = np.random.default_rng([seed, 2002])
    size = 100_000 if quick else 2_000_000
    rows, densities = [], {}
    for end in _ENDS:
        for drift in _DRIFTS:
            draws = peak(0, end, _DURATION, _VOLATILITY, drift).draw(size, rng)[:, 0]
            counts, edges = np.histogram(draws, _BINS, (max(end, 0), max(end, 0) + _WIDTH))
            densities[end, drift] = counts / (size * np.diff(edges))
            rows.append(_row(end, drift, draws))
    figure = Figure(
        "conditional-maximum",
        "Density of the maximum given the end point",
        f"Histograms of {size:,} draws for each drift lie on one curve, the paper's density (3): "
        "given the end, the drift does not matter. Equation (5) with a uniform U, as printed, "
        "gives the dashed density, which has no upper tail.",
        lambda canvas: _draw(canvas, densities),
        (6.5, 2.9),
    )
    table = Table(
        "mean-maximum",
        "Mean of the maximum given the end point",
        "The paper prints no numbers, so its column is the mean of its equation (5) as written. "
        "The true mean is that of density (3), and does not depend on the drift.",
        rows,
        dict.fromkeys(["(5) as printed", "ours", "true"], matching("our s.e."))
        | {"our s.e.": significant(2), "end": significant(2), "drift": significant(2)},
        footnoted="reason",
    )
    return Section(
        "abrahamson",
        "Abrahamson: a one-line simulator for maxima",
        "A. Abrahamson, A “One-line” Simulator for Maxima or Minima on Drifting Brownian Paths "
        f"(2002). Here the path starts at 0, and has duration {_DURATION:g} and volatility "
        f"{_VOLATILITY:g}.",
        [figure, table],
    )


def _law(end: float) -> laws.Law:
    return laws.BridgeMaximum(0, end, _DURATION, volatility=_VOLATILITY)


def _as_printed_mean(end: float) -> float:
    """The mean of (end + √(end² + 2 U σ² T)) / 2 for a uniform U."""
    return float(end / 2 + ((end**2 + 2 * _VARIANCE) ** 1.5 - abs(end) ** 3) / (6 * _VARIANCE))


def _row(end: float, drift: float, draws: NDArray[np.float64]) -> dict[str, Any]:
    printed, true = _as_printed_mean(end), float(_law(end).mean())
    agrees = math.isclose(printed, true, rel_tol=1e-9)
    return {
        "end": end,
        "drift": drift,
        "(5) as printed": printed,
        "ours": draws.mean(),
        "our s.e.": draws.std(ddof=1) / math.sqrt(draws.size),
        "true": true,
        "agrees": agrees,
        "reason": "" if agrees else "In (5), U is minus the logarithm of a uniform, so it is a "
        "standard exponential. The paper says to draw it as a uniform.",
    }  # fmt: skip


def _draw(
    canvas: matplotlib.figure.Figure, densities: dict[tuple[float, float], NDArray[np.float64]]
) -> None:
    panels = canvas.subplots(1, len(_ENDS), sharey=True)
    for axes, end in zip(panels, _ENDS, strict=True):
        least = max(end, 0)
        x = least + np.linspace(1e-9, _WIDTH, 200)
        axes.plot(x, _law(end).pdf(x), color=colour("true"), linewidth=1, label="true density (3)")
        top = (end + math.sqrt(end**2 + 2 * _VARIANCE)) / 2
        heights = [2 * (2 * y - end) / _VARIANCE for y in (least, top)]
        axes.plot(
            [least, top, top],
            [*heights, 0],
            "--",
            color=colour("published"),
            label="equation (5) as printed",
        )
        centres = least + (np.arange(_BINS) + 0.5) * _WIDTH / _BINS
        for turn, (drift, marker) in enumerate(zip(_DRIFTS, _MARKERS, strict=True)):
            # The drifts take the bins in turn, or each would hide the others.
            axes.plot(
                centres,
                densities[end, drift],
                marker,
                markevery=(turn, len(_DRIFTS)),
                color=colour("exact"),
                markerfacecolor="white" if turn else colour("exact"),
                label=f"drift {drift:g}".replace("-", "−"),
            )
        axes.set(title=f"end point {end:g}".replace("-", "−"), xlabel="maximum")
    panels[0].set(ylabel="density", ylim=(0, None))
    canvas.legend(
        *panels[0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=5,
        columnspacing=1.0,
    )
