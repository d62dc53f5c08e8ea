"""Buonocore, Nobile and Pirozzi (2017): Gauss-Markov processes above a reflecting boundary."""

from __future__ import annotations

import math
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.random import Generator

from rbmcheck._problems._problem import Problem
from rbmcheck._problems.passage import LEVEL, START, TABLE_1, TABLE_2, siegert
from rbmcheck.laws._arguments import Array
from rbmcheck.papers._buonocore_paths import path_figures
from rbmcheck.render._exhibits import Figure, Section, Table, comparison, comparison_table
from rbmcheck.render._style import colour
from rbmcheck.stats._moments import central_moment

if TYPE_CHECKING:
    import matplotlib.figure


_STEP, _PUBLISHED_SIZE = 1e-3, 5000
# A level watched on a grid acts as one higher by -ζ(1/2) / √(2π) deviations of a step.
_GRID_SHIFT = 0.5826
_QUANTITIES = ("mean", "variance", "coefficient of variation")
_ALGORITHMS = {"Algorithm 4.1": "reflection", "Algorithm 4.2": "skorokhod"}
_BINS = 80


class _Experiment(NamedTuple):
    table: int
    process: str
    alpha: float
    window: float
    problem: Problem
    published: dict[str, tuple[str, str, str]]


_EXPERIMENTS = (
    _Experiment(
        1,
        "Wiener process",
        0.0,
        40.0,
        TABLE_1,
        {
            "exact": ("11.25", "219.375", "1.31656"),
            "Algorithm 4.1": ("11.34716", "214.6468", "1.291145"),
            "Algorithm 4.2": ("11.54748", "230.397", "1.314471"),
        },
    ),
    _Experiment(
        2,
        "Ornstein–Uhlenbeck process dX = −0.1 X dt + dW",
        -0.1,
        80.0,
        TABLE_2,
        {
            "exact": ("33.6361", "1670.25", "1.21502"),
            "Algorithm 4.1": ("34.68059", "1785.15", "1.21829"),
            "Algorithm 4.2": ("33.47736", "1577.127", "1.186266"),
        },
    ),
)


def section(*, quick: bool, seed: int) -> Section:
    rng = np.random.default_rng([seed, 2017])
    exhibits: list[Table | Figure] = [*path_figures(rng)]
    for experiment in _EXPERIMENTS:
        draws = _draws(experiment, quick, rng)
        exhibits += [_histograms(experiment, draws), _table(experiment, draws)]
    return Section(
        "buonocore",
        "Buonocore, Nobile and Pirozzi: reflected Gauss–Markov processes",
        "A. Buonocore, A. G. Nobile and E. Pirozzi, Simulation of sample paths for Gauss–Markov "
        "processes in the presence of a reflecting boundary, Cogent Mathematics 4 (2017).\n\n"
        "Figures 1 to 6 have the paper's parameters and other random numbers. They follow its "
        "equations (13), (49) and (50), from which its R listings differ. Its passage times are "
        f"looked for on a grid of step {_STEP:g}; the exact sampler has no grid.",
        exhibits,
    )


def _draws(experiment: _Experiment, quick: bool, rng: Generator) -> dict[str, Array]:
    exact, gridded = (50_000, 1_500) if quick else (500_000, 10_000)
    draws = {"exact": experiment.problem.draw(exact, rng)}
    for name, method in _ALGORITHMS.items():
        grid = experiment.problem.by("grid_first_passage", step=_STEP, method=method)
        draws[name] = grid.draw(gridded, rng)
    return draws


def _summary(moments: Array) -> tuple[Array, Array]:
    """The three quantities from four raw moments, and each one's standard error for one draw."""
    raw = moments.tolist()
    mean, (variance, third, fourth) = raw[0], (central_moment(raw, k) for k in (2, 3, 4))
    square_variance = fourth - variance**2
    ratio = math.sqrt(variance) / mean
    # The delta method, for the logarithm of the ratio.
    relative = square_variance / (4 * variance**2) - third / (variance * mean) + ratio**2
    errors = np.sqrt([variance, square_variance, ratio**2 * relative])
    return np.array([mean, variance, ratio]), errors


def _table(experiment: _Experiment, draws: dict[str, Array]) -> Table:
    true, errors = _summary(siegert(experiment.alpha))
    published_errors = errors / math.sqrt(_PUBLISHED_SIZE)
    rows = []
    for k, quantity in enumerate(_QUANTITIES):
        for method, times in draws.items():
            ours, _ = _summary(np.array([np.mean(times**power) for power in range(1, 5)]))
            row = comparison(
                {"quantity": quantity, "method": method},
                published=experiment.published[method][k],
                published_error=0.0 if method == "exact" else published_errors[k],
                ours=ours[k],
                error=errors[k] / math.sqrt(times.size),
                true=true[k],
            )
            rows.append(row)
    bias = siegert(experiment.alpha, LEVEL + _GRID_SHIFT * math.sqrt(_STEP))[0] - true[0]
    return comparison_table(
        f"table-{experiment.table}",
        f"Table {experiment.table}: passage time of the reflected {experiment.process}",
        f"From {START:g} to {LEVEL:g}, reflected at 0. True values are from Siegert's recursion. "
        "In the exact rows the paper gives that formula's value, and we give "
        f"{draws['exact'].size:,} exact draws. In the others we repeat its grid with "
        f"{draws['Algorithm 4.1'].size:,} draws. The grid misses crossings, which adds about "
        f"{bias:.2f} to the mean; the paper's {_PUBLISHED_SIZE:,} draws have a standard error of "
        f"{published_errors[0]:.2f}, too large to show that.",
        rows,
    )


def _histograms(experiment: _Experiment, draws: dict[str, Array]) -> Figure:
    edges = np.linspace(0.0, experiment.window, _BINS + 1)
    heights = {
        method: np.histogram(times, edges)[0] / (times.size * np.diff(edges))
        for method, times in draws.items()
    }
    true = np.diff(experiment.problem.law().cdf(edges)) / np.diff(edges)
    source = "the Kolmogorov equation" if experiment.alpha else "the series (55)"
    return Figure(
        f"figure-{experiment.table + 6}",
        f"Figure {experiment.table + 6}: passage time of the reflected {experiment.process}",
        f"The paper's two histograms, and one of exact draws. Each follows the density from "
        f"{source}, here averaged over each bin: the grid's bias is too small to see.",
        partial(_draw_histograms, edges, heights, true),
        (6.5, 2.7),
    )


def _draw_histograms(
    edges: Array, heights: dict[str, Array], true: Array, canvas: matplotlib.figure.Figure
) -> None:
    panels = canvas.subplots(1, len(heights), sharey=True)
    for axes, method in zip(panels, [*_ALGORITHMS, "exact"], strict=True):
        kind = "exact" if method == "exact" else "grid"
        axes.stairs(heights[method], edges, fill=True, color=colour(kind), alpha=0.7, label=kind)
        centres = 0.5 * (edges[1:] + edges[:-1])
        axes.plot(centres, true, color=colour("true"), linewidth=1, label="true density")
        axes.set(title=method, xlabel="passage time")
        axes.legend()
    panels[0].set(ylabel="density")
