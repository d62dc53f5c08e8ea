"""Figures 1 to 6 of Buonocore, Nobile and Pirozzi (2017): a free path beside its reflection."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rbmcheck._problems.gauss_markov import ou
from rbmcheck.render._exhibits import Figure
from rbmcheck.render._style import GREY, colour

if TYPE_CHECKING:
    import matplotlib.figure

_START = 3.0
# Steps are exact at any length, so a path needs no more of them than a page can show.
_STEPS = 2000


class _Panel(NamedTuple):
    """dY = (alpha Y + beta) dt + dW up to `duration`, reflected at m + a h1 + b h2."""

    title: str
    alpha: float
    beta: float
    a: float
    b: float
    method: str
    duration: float


_SAME_NOISE = (
    "The free path is the same in both panels. Algorithm 4.1 mirrors it below the boundary, and "
    "Algorithm 4.2 shifts it up. The two paths differ, and have the same law."
)
_FIGURES = (
    (
        "Wiener process, Algorithm 4.1",
        "Below the boundary μt + 1, the reflected path is the mirror image of the free one.",
        _Panel("μ = −0.1", 0.0, -0.1, 0.0, 1.0, "reflection", 80.0),
        _Panel("μ = 0.1", 0.0, 0.1, 0.0, 1.0, "reflection", 80.0),
    ),
    (
        "Ornstein–Uhlenbeck process, Algorithm 4.1",
        "The boundary is the mean path from 0, with β = 1. For α < 0 both paths settle to a steady "
        "state. For α > 0 they grow, and their distance from the boundary is small beside that.",
        _Panel("α = −0.5", -0.5, 1.0, 0.0, 0.0, "reflection", 80.0),
        _Panel("α = 0.015", 0.015, 1.0, 0.0, 0.0, "reflection", 80.0),
    ),
    (
        "Wiener process, Algorithm 4.2",
        "With drift −1, the free path falls through the boundary, which pushes the other along.",
        _Panel("boundary 1 − t/2", 0.0, -1.0, 0.5, 1.0, "skorokhod", 10.0),
        _Panel("boundary 1 + t/2", 0.0, -1.0, 1.5, 1.0, "skorokhod", 10.0),
    ),
    (
        "Ornstein–Uhlenbeck process, Algorithm 4.2",
        "With α = −0.5 and β = 1, the boundary is 2 − exp(−t/2) + 0.35 exp(t/2) on the left, and "
        "2 + 0.2 exp(−t/2) − 0.01 exp(t/2) on the right. Away from it the paths draw together.",
        _Panel("A = 0.35, B = 1.35", -0.5, 1.0, 0.35, 1.35, "skorokhod", 6.0),
        _Panel("A = −0.01, B = 2.19", -0.5, 1.0, -0.01, 2.19, "skorokhod", 6.0),
    ),
    (
        "Wiener process reflected at 0, both algorithms",
        _SAME_NOISE,
        _Panel("Algorithm 4.1", 0.0, 0.0, 0.0, 0.0, "reflection", 80.0),
        _Panel("Algorithm 4.2", 0.0, 0.0, 0.0, 0.0, "skorokhod", 80.0),
    ),
    (
        "Ornstein–Uhlenbeck process reflected at 0, both algorithms",
        f"Here α = −0.1. {_SAME_NOISE}",
        _Panel("Algorithm 4.1", -0.1, 0.0, 0.0, 0.0, "reflection", 80.0),
        _Panel("Algorithm 4.2", -0.1, 0.0, 0.0, 0.0, "skorokhod", 80.0),
    ),
)


def path_figures(rng: Generator) -> list[Figure]:
    """The six figures. A path that keeps above the boundary shows nothing, so is passed over."""
    figures = []
    for number, (title, caption, *panels) in enumerate(_FIGURES, start=1):
        while True:
            seed = int(rng.integers(1 << 62))
            curves = {panel.title: _curves(panel, seed) for panel in panels}
            if all(np.mean(free < floor) > 0.1 for _, free, _, floor in curves.values()):
                break
        caption += " The path shown is the first drawn that dips below for a tenth of the time."
        draw = partial(_draw, curves)
        figures.append(
            Figure(f"figure-{number}", f"Figure {number}: {title}", caption, draw, (6.5, 2.8))
        )
    return figures


def _curves(panel: _Panel, seed: int) -> NDArray[np.float64]:
    """Times, the free path, the reflected path on the same noise, and the boundary."""
    t = np.linspace(0.0, panel.duration, _STEPS + 1)
    model = ou(panel.alpha, panel.beta)
    process, law = model.process, model.formulas()
    free = process.sample(t, _START, rng=seed)
    above = process.reflected(panel.a, panel.b).sample(t, _START, method=panel.method, rng=seed)
    return np.vstack([t, free, above, law.boundary(t, a=panel.a, b=panel.b)])


def _draw(curves: dict[str, NDArray[np.float64]], canvas: matplotlib.figure.Figure) -> None:
    panels = canvas.subplots(1, len(curves))
    for axes, (title, (t, free, above, floor)) in zip(panels, curves.items(), strict=True):
        axes.plot(t, free, color=GREY, alpha=0.7, linewidth=0.6, label="free path Y")
        axes.plot(t, above, color=colour("exact"), linewidth=0.6, label="reflected path X")
        axes.plot(t, floor, "--", color=colour("true"), linewidth=0.9, label="boundary")
        axes.set(title=title, xlabel="time", ylabel="position")
    canvas.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
