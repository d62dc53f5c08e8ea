"""Chen and Huang's Figures 4 to 6, 8 and 9: densities of exact and discretised draws."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import stats

from rbmcheck import laws
from rbmcheck._problems import diffusion
from rbmcheck._problems._problem import Problem
from rbmcheck.laws._arguments import Array
from rbmcheck.render._exhibits import Figure, Table, p_value, significant
from rbmcheck.render._style import colour

if TYPE_CHECKING:
    import matplotlib.figure


_BINS = 40
_DASHES = (":", "--", "-.")
# The exact draws lie on the other curves, so they go on top.
_DOTS: dict[str, Any] = {"linestyle": "", "marker": "o", "markersize": 2.5, "zorder": 3}
_BAND = "99% band for exact draws"
# The paper's √n D and p-value, which it gives for two figures.
_PUBLISHED = {4: (0.7314, 0.6486), 6: (0.6755, 0.7516)}
_SIGNIFICANT = 1e-4


class Panel(NamedTuple):
    """The true CDF and each method's, at the edges of the bins, and each method's √n D."""

    title: str
    size: int
    edges: Array
    true: Array
    cdfs: dict[str, Array]
    distances: dict[str, float]


def panel(title: str, law: laws.Law, span: tuple[float, float], draws: dict[str, Array]) -> Panel:
    edges, cdfs, distances = np.linspace(*span, _BINS + 1), {}, {}
    for method, values in draws.items():
        ordered = np.sort(values)
        cdfs[method] = np.searchsorted(ordered, edges, side="right") / ordered.size
        excess = law.cdf(ordered) - np.arange(ordered.size) / ordered.size
        distance = max(excess.max(), 1 / ordered.size - excess.min())
        distances[method] = float(math.sqrt(ordered.size) * distance)
    return Panel(title, draws["exact"].size, edges, law.cdf(edges), cdfs, distances)


def density_figure(number: int, title: str, caption: str, panels: Sequence[Panel]) -> Figure:
    return Figure(
        f"figure-{number}",
        f"Figure {number}: {title}",
        f"{caption} Densities are averaged over {_BINS} bins. Below is each empirical CDF less the "
        f"true one. An exact sampler of {panels[0].size:,} draws stays within the grey band 99 "
        "times in 100.",
        partial(_draw, panels),
        (6.5, 4.6),
    )


def _draw(panels: Sequence[Panel], canvas: matplotlib.figure.Figure) -> None:
    grid = canvas.subplots(2, len(panels), sharex="col", squeeze=False, height_ratios=(3, 2))
    for (top, bottom), shown in zip(grid.T, panels, strict=True):
        edges, width = shown.edges, np.diff(shown.edges)
        centres, band = edges[1:] - width / 2, stats.kstwobign.isf(0.01) / math.sqrt(shown.size)
        top.plot(
            centres, np.diff(shown.true) / width, color=colour("true"), lw=1, label="true density"
        )
        bottom.axhspan(-band, band, color="#DDDDDD", linewidth=0, zorder=0, label=_BAND)
        for turn, (method, cdf) in enumerate(shown.cdfs.items()):
            look: dict[str, Any] = {"linestyle": _DASHES[turn - 1]} if turn else _DOTS
            top.plot(centres, np.diff(cdf) / width, color=colour(method), label=method, **look)
            bottom.plot(edges, cdf - shown.true, color=colour(method), **look)
        top.set(title=shown.title, ylim=(0, None))
        bottom.set(xlabel="X(T)")
    grid[0, 0].set(ylabel="density")
    grid[1, 0].set(ylabel="error in the CDF")
    handles = [each for axes in grid[:, 0] for each in axes.get_legend_handles_labels()[0]]
    canvas.legend(handles=handles, loc="outside lower center", ncols=3)


def figures(size: int, rng: Generator) -> list[Figure | Table]:
    """The five figures, and a table of their distances from the true laws."""
    shown = _panels(size, rng)
    captions = {
        4: (
            "Ornstein–Uhlenbeck",
            "dX = −X dt + dW. The exact draws lie on the normal density, and Euler's approach it "
            "only as the number of steps N grows.",
        ),
        5: (
            "double well",
            "dX = (X − X³) dt + dW. The law is far from normal, which a few Euler steps miss.",
        ),
        6: (
            "Cox–Ingersoll–Ross",
            "a = 0.07, b = 0.25, σ = 0.3. Localisation gives the noncentral chi-square law, as "
            "drawing from that law directly does.",
        ),
        8: (
            "schemes near the boundary",
            "CIR with a = 0.8, b = 0.01, σ = 1, and five daily steps. Full truncation puts an atom "
            "at zero, and implicit Milstein has too little mass near it. The Milstein step uses "
            "√X ΔW, where the paper prints √(X ΔW).",
        ),
        9: (
            "linear drift with constant elasticity of variance",
            "a = 0.0074, b = 0.0876, σ = 0.7791, γ = 1.48. The paper gives no start, so we take "
            "0.08. Euler's error grows with the length of its step.",
        ),
    }
    plots = [density_figure(number, *captions[number], shown[number]) for number in shown]
    return [*plots, _distances(shown)]


def _panels(size: int, rng: Generator) -> dict[int, list[Panel]]:
    def shown(title: str, problem: Problem, span: tuple[float, float], **rivals: Problem) -> Panel:
        draws = {name: each.draw(size, rng) for name, each in {"exact": problem, **rivals}.items()}
        return panel(title, problem.law(), span, draws)

    def against_euler(title: str, problem: Problem, span: tuple[float, float]) -> Panel:
        rivals = {f"Euler, N = {steps}": problem.by("euler", steps=steps) for steps in (1, 10, 50)}
        return shown(title, problem, span, **rivals)

    direct = {"chi-square formula": diffusion.FIGURE_6.using(method="auto")}
    daily = {
        "full truncation": diffusion.FIGURE_8.by("full_truncation", steps=5),
        "implicit Milstein": diffusion.FIGURE_8.by("implicit_milstein", steps=5),
    }
    return {
        4: [against_euler("X(0) = 0, T = 1", diffusion.FIGURE_4, (-2.5, 2.5))],
        5: [
            against_euler(f"X(0) = {x0:g}, T = 1/2", problem, (-2.2, 2.2))
            for x0, problem in diffusion.FIGURE_5.items()
        ],
        6: [shown("X(0) = 0.02, T = 1", diffusion.FIGURE_6, (0, 0.35), **direct)],
        8: [shown("X(0) = 0.01, T = 1/52", diffusion.FIGURE_8, (0, 0.1), **daily)],
        9: [
            against_euler("T = 1/12", diffusion.MONTH, (0.06, 0.102)),
            against_euler("T = 1", diffusion.YEAR, (0.02, 0.16)),
        ],
    }


def _distances(shown: dict[int, list[Panel]]) -> Table:
    rows = []
    for number, panels in shown.items():
        for one in panels:
            for method, distance in one.distances.items():
                published = _PUBLISHED.get(number) if method == "exact" else None
                chance = float(stats.kstwobign.sf(distance))
                rows.append(
                    {
                        "figure": number,
                        "case": one.title,
                        "method": method,
                        "published √n D": published and published[0],
                        "published p": published and published[1],
                        "our √n D": distance,
                        "our p": chance,
                        "bias seen": chance < _SIGNIFICANT,
                    }
                )
    return Table(
        "distances",
        "Kolmogorov–Smirnov distances in the figures",
        f"From {shown[4][0].size:,} draws each. For exact draws √n D is about 0.87 whatever n is, "
        f"as in the two values that the paper gives. A bias is seen where p < {_SIGNIFICANT:g}. "
        f"The paper's first p-value looks misprinted: its √n D gives "
        f"{stats.kstwobign.sf(_PUBLISHED[4][0]):.4f}.",
        rows,
        {"our √n D": significant(3), "our p": p_value()},
    )
