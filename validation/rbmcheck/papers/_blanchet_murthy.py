"""Blanchet and Murthy: reflected Brownian motion in the orthant. The paper reports no run."""

from __future__ import annotations

import math
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.random import Generator

from rbmcheck import laws
from rbmcheck._problems.orthant import SETTLED
from rbmcheck.papers._blanchet_murthy_cost import (
    TANDEM,
    cost_exhibits,
    running_time_exhibits,
    symmetric_network,
)
from rbmcheck.render._exhibits import Figure, Section, Table, comparison, comparison_table
from rbmcheck.render._style import BLUE, SKY, colour

if TYPE_CHECKING:
    import matplotlib.figure

_TOLERANCES = (0.5, 0.15, 1e-4)
_SETTLED = SETTLED.arguments["t"]


def section(*, quick: bool, seed: int) -> Section:
    rng = np.random.default_rng([seed, 2014])
    return Section(
        "blanchet-murthy",
        "Blanchet and Murthy: reflected Brownian motion in the orthant",
        "J. Blanchet and K. Murthy, Exact Simulation of Multidimensional Reflected Brownian "
        "Motion. The paper proves its algorithm but prints no run of it, so these exhibits have "
        "no published counterparts. Cost is counted in cells: the pieces of the time axis that a "
        "draw makes.\n\n"
        "The tandem queue has drift (−1, 0), and sends all of its first station's output to the "
        "second. The other networks have drift −1 at every station, and share half of each "
        "station's output equally among the rest. Variances are 1. Where the noise is called "
        "correlated, each covariance is minus the routing between its two stations.",
        [
            _closing_bounds(rng),
            *running_time_exhibits(quick, rng),
            *_tandem_law(20_000 if quick else 200_000, rng),
            _lipschitz(),
            *cost_exhibits(quick, rng),
        ],
    )


def _closing_bounds(rng: Generator) -> Figure:
    times = np.linspace(0, 2, 41)
    stages = symmetric_network(2, correlated=True).refine(times, _TOLERANCES, rng=rng)

    def draw(canvas: matplotlib.figure.Figure) -> None:
        for station, axes in enumerate(canvas.subplots(2, 1, sharex=True)):
            for stage, tint in zip(stages[:-1], (SKY, BLUE), strict=True):
                centre, error = stage.value[0, :, station], stage.error[0]
                bounds = np.maximum(centre - error, 0), centre + error
                label = f"within {error:.2g}, after {stage.cells[0]:,} cells"
                axes.vlines(times, *bounds, color=tint, linewidth=5, label=label)
            last = stages[-1]
            label = f"within {last.error[0]:.1g}, after {last.cells[0]:,} cells"
            axes.plot(times, last.value[0, :, station], ".", color=colour("true"), label=label)
            axes.set(ylabel=f"station {station + 1}")
        axes.set(xlabel="time")
        canvas.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)

    return Figure(
        "closing-bounds",
        "Bounds closing on one path",
        "One path of two stations with correlated noise, at 41 times, refined three times. "
        "The path that the last refinement finds lies inside every earlier bound.",
        draw,
    )


def _tandem_law(size: int, rng: Generator) -> list[Figure | Table]:
    exact = TANDEM.sample_exact(_SETTLED, size=size, rng=rng)
    within = SETTLED.sampler()(size=size, rng=rng)
    rows = [
        comparison(
            {"quantity": name, "method": method},
            published=None,
            ours=values.mean(),
            error=values.std(ddof=1) / math.sqrt(size),
            true=true,
        )
        for method, x in (("sample_exact", exact.value), ("sample", within.value))
        for name, values, true in (
            ("E[X1]", x[:, 0], 0.5),
            ("E[X2]", x[:, 1], 0.75),
            ("E[X1 X2]", x[:, 0] * x[:, 1], 15 / 32),
        )
    ]
    edges = np.linspace(0, 2.5, 26)
    marginals = [np.histogram(column, edges)[0] / (size * edges[1]) for column in exact.value.T]
    joint = np.histogramdd(exact.value, (edges, edges))[0] / (size * edges[1] ** 2)
    return [
        Figure(
            "tandem-law",
            "The tandem queue's stationary law",
            f"Histograms of {size:,} exact draws at time {_SETTLED:g} from an empty start, "
            f"{np.count_nonzero(exact.error)} of them flagged, lie on the true densities. The "
            "contours of a product of exponentials would be straight; these are curved.",
            partial(_draw_law, edges, marginals, joint),
            (6.5, 3.0),
        ),
        comparison_table(
            "tandem-moments",
            "Moments of the tandem queue in steady state",
            "Both samplers are within a few standard errors of the true values. Independent "
            "stations would give E[X1 X2] = 0.375.",
            rows,
        ),
    ]


def _draw_law(edges: Any, marginals: list[Any], joint: Any, canvas: Any) -> None:
    left, right = canvas.subplots(1, 2)
    centres, x = (edges[1:] + edges[:-1]) / 2, np.linspace(0.005, edges[-1], 200)
    first = laws.Exponential(2)
    for station, law in enumerate((first, laws.TandemSecond())):
        left.plot(x, law.pdf(x), color=colour("true"), linewidth=1, label=("true", None)[station])
        style = {"color": colour("exact"), "markerfacecolor": (None, "white")[station]}
        left.plot(
            centres, marginals[station], "os"[station], label=f"station {station + 1}", **style
        )
    left.set(xlabel="queue length", ylabel="density", ylim=(0, None))
    left.legend()
    levels = [0.05, 0.1, 0.2, 0.4, 0.8, 1.6]
    density = first.pdf(x) * laws.TandemSecondGivenFirst(x).pdf(x[:, None] + 0 * x)
    right.contourf(
        centres, centres, joint.T, levels, cmap="Blues", norm="log", extend="max", alpha=0.6
    )
    lines = right.contour(x, x, density, levels, colors=colour("true"), linewidths=0.8)
    right.clabel(lines, fontsize=7, fmt="%g")
    right.set(xlabel="station 1", ylabel="station 2", title="draws (shaded) and true density")
    right.set(xlim=(centres[0], 1.6), ylim=(centres[0], centres[-1]))
    right.grid(visible=False)


def _lipschitz() -> Table:
    free = np.array([[0, 0], [-5, -10], [-10, 0]])
    moved = TANDEM.reflect(free + np.array([[0, 0], [-1, -1], [1, 1]])) - TANDEM.reflect(free)
    observed = float(np.abs(moved).max())
    paper = 1 / (1 - float(np.abs(np.linalg.eigvals(TANDEM.routing)).max()))
    constants = {
        "1 / (1 − spectral radius), as published": paper,
        "1 + ‖R‖ ‖R⁻¹‖": TANDEM.lipschitz,
    }
    return Table(
        "lipschitz",
        "Lipschitz constants of the tandem queue's Skorokhod map",
        "The free path through (0, 0), (−5, −10) and (−10, 0) is moved by 0, −1 and +1 at those "
        "points. Its reflection moves further than the paper's constant allows, so the paper's "
        "error bounds are too narrow in the sup norm.",
        [
            {"constant": name, "value": value, "movement": observed, "holds": observed <= value}
            for name, value in constants.items()
        ],
    )
