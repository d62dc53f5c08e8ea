"""What draws in the orthant cost: the exact algorithm's running time, and the tolerance route's."""

from __future__ import annotations

import time
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.random import Generator

import rbmcore
from rbmcheck._problems import orthant
from rbmcheck.render._exhibits import Figure, Table, fixed, significant
from rbmcheck.render._style import PALETTE, colour

if TYPE_CHECKING:
    import matplotlib.figure

TANDEM = orthant.TANDEM.process

_TOLERANCES = (1e-1, 1e-2, 1e-3, 1e-4, 1e-6, 1e-9)
_DIMENSION_TOLERANCE = 1e-3
_CELLS, _MILLISECONDS = "mean cells", "ms per draw"
_FORMATS = {"tolerance": significant(1), _CELLS: significant(3), _MILLISECONDS: significant(2)}
_MARKERS = "os^Dv"
# Each point of a curve gets about this many layers (cells times stations) of work.
_LAYERS = {True: 1e4, False: 2e5}


def symmetric_network(dimension: int, *, correlated: bool = False) -> rbmcore.OrthantRBM:
    network: rbmcore.OrthantRBM = orthant.symmetric(dimension, correlated=correlated).process
    return network


def running_time_exhibits(quick: bool, rng: Generator) -> list[Figure | Table]:
    """The law of the number of cells that `sample_exact` makes."""
    cases = {
        "tandem from (1, 1)": (TANDEM, 1, 100_000),
        "2 stations from 0": (symmetric_network(2), 0, 10_000),
        "2 stations from 0, correlated": (symmetric_network(2, correlated=True), 0, 1_000),
    }
    rows, cells = [], {}
    for name, (network, x0, size) in cases.items():
        draws = network.sample_exact(1, x0, size=size // 10 if quick else size, rng=rng)
        cells[name] = np.sort(draws.cells)
        median, upper = np.quantile(draws.cells, [0.5, 0.99], method="inverted_cdf")
        rows.append(
            {
                "network": name,
                "draws": len(draws.cells),
                "finished": np.mean(draws.error == 0),
                _CELLS: draws.cells.mean(),
                "median": median,
                "99th percentile": upper,
                "most": draws.cells.max(),
            }
        )
    return [
        Figure(
            "running-time",
            "Running time of the exact algorithm",
            "The chance that a draw at time 1 needs more than so many cells. A test that is "
            "close by D needs the path to within D. Refined evenly, as in the paper, that takes "
            "1/D² cells, so the tail has slope −1/2 and the mean is infinite. Refined backwards "
            "from the answer, the tails fall much faster.",
            partial(_draw_tails, cells),
        ),
        Table(
            "running-time-summary",
            "Cells made by an exact draw",
            "Draws at time 1 with the default budget. Correlated noise costs more, because exact "
            "minima can then be drawn only where a single station may be empty.",
            rows,
            _FORMATS | {"finished": fixed(4)},
        ),
    ]


def _draw_tails(cells: dict[str, Any], canvas: matplotlib.figure.Figure) -> None:
    axes = canvas.subplots()
    for (name, counts), line in zip(cells.items(), ("-", "--", "-."), strict=True):
        levels = np.unique(counts)[:-1]
        beyond = 1 - np.searchsorted(counts, levels, side="right") / len(counts)
        axes.loglog(levels, beyond, line, drawstyle="steps-post", label=name)
    span = np.array([3.0, 1e5])
    axes.loglog(span, (span / span[0]) ** -0.5, ":", color=colour("published"), label="slope −1/2")
    axes.set(xlabel="cells", ylabel="chance of needing more")
    canvas.legend(loc="outside lower center", ncols=4)


def _measure(
    network: rbmcore.OrthantRBM, t: float, tolerance: float, quick: bool, rng: Generator
) -> dict[str, Any]:
    """Mean cost on one thread. A pilot draw sets the size, so the clock changes no number."""
    pilot = network.sample(t, 0, tolerance, rng=rng).cells[0] * network.dimension
    size = int(np.clip(_LAYERS[quick] / pilot, 1 if quick else 4, _LAYERS[quick] / 100))
    started = time.process_time()
    cells = network.sample(t, 0, tolerance, size=size, rng=rng, workers=1).cells
    seconds = time.process_time() - started
    return {"draws": size, _CELLS: cells.mean(), _MILLISECONDS: 1e3 * seconds / size}


def cost_exhibits(quick: bool, rng: Generator) -> list[Figure | Table]:
    """The cost of `sample` against tolerance and against dimension."""
    cases = {
        "tandem, t = 10": (TANDEM, 10),
        "2 stations": (symmetric_network(2), 1),
        "5 stations": (symmetric_network(5), 1),
        "2 stations, correlated": (symmetric_network(2, correlated=True), 1),
    }
    by_tolerance = [
        {"network": name, "tolerance": tolerance, **_measure(network, t, tolerance, quick, rng)}
        for name, (network, t) in cases.items()
        for tolerance in _TOLERANCES
    ]
    dimensions = {
        "independent": (2, 3, 5, 10, 20) if quick else (2, 3, 5, 10, 20, 40),
        "correlated": (2, 3, 5) if quick else (2, 3, 5, 10),
    }
    by_dimension = [
        {"noise": noise, "stations": d}
        | _measure(
            symmetric_network(d, correlated=noise == "correlated"),
            1,
            _DIMENSION_TOLERANCE,
            quick,
            rng,
        )
        for noise, stations in dimensions.items()
        for d in stations
    ]
    return [
        *_curves(
            "tolerance",
            "Draws from 0 at time 1, unless marked. Cost grows like a power of log(1/tolerance), "
            "where even steps would need 1/tolerance² of them. The tandem's levels off, since a "
            "few cells settle its draw to rounding.",
            by_tolerance,
        ),
        *_curves(
            "dimension",
            f"Draws from 0 at time 1, to within {_DIMENSION_TOLERANCE:g}. Every station feeds "
            "every other, so the work in a cell grows at least with the square of their number.",
            by_dimension,
        ),
    ]


def _curves(against: str, caption: str, rows: list[dict[str, Any]]) -> list[Figure | Table]:
    """A figure and a table from rows whose first two columns are the curve and the abscissa."""
    curve, abscissa = list(rows[0])[:2]

    def draw(canvas: matplotlib.figure.Figure) -> None:
        names = dict.fromkeys(row[curve] for row in rows)
        for axes, measure in zip(canvas.subplots(1, 2), (_CELLS, _MILLISECONDS), strict=True):
            for name, tint, mark in zip(names, PALETTE, _MARKERS, strict=False):
                points = [(row[abscissa], row[measure]) for row in rows if row[curve] == name]
                axes.loglog(*zip(*points, strict=True), marker=mark, color=tint, label=name)
            axes.set(xlabel=abscissa, ylabel=measure)
            if abscissa == "tolerance":
                axes.invert_xaxis()
            else:
                ticks = sorted({row[abscissa] for row in rows})
                axes.set_xticks(ticks, map(str, ticks))
                axes.set_xticks([], minor=True)
        canvas.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4)

    title = f"Cost against {against}"
    return [
        Figure(f"cost-{against}", title, caption, draw, (6.5, 3.2)),
        Table(
            f"cost-{against}-table",
            title,
            "The points of the figure, on one thread.",
            rows,
            _FORMATS,
        ),
    ]
