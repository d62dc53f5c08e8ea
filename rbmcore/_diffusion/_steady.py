"""The steady law, whose density in y is proportional to exp(2A), with walls or without.

A rough *profile* of 2A over the whole extent shows where all but 2^-60 of the mass lies, even in a
far well. The draws come from the cells that cover that range. On a cell 2A is a line plus a small
bulge, so a cell is picked, a point is proposed by the line, and the bulge accepts or rejects it.
Where fast waves leave the profile in doubt, a level counts as high as its gathered error allows.
Past the last cell at an entrance, the distance r from the edge has density r^(dimension - 1).
"""

import math
from typing import NamedTuple

import numpy as np

from rbmcore._diffusion import _series
from rbmcore._diffusion._atlas import MAX_CELLS, Atlas, TooManyCellsError
from rbmcore._diffusion._cells import Cells
from rbmcore._diffusion._close_up import tiles_for
from rbmcore._diffusion._entrance import ENTRANCE, NO_ENTRANCE, from_radius
from rbmcore._diffusion._equation import Equation, place, subdivide
from rbmcore._diffusion._extent import HALVINGS, remoteness
from rbmcore._diffusion._localization import refuse_reachable
from rbmcore._diffusion._position import climb, to_x
from rbmcore._runtime._arguments import Floats, Records, allocate
from rbmcore._runtime._compile import entry, inlined
from rbmcore._runtime._run import Seed, run
from rbmcore._runtime._stream import Job, Stream, exponential, interrupted, open_stream, uniform

# The logarithm of a share of the mass that is left out: 2^-60 is exp(-41.6), and the rest allows
# for the number of such intervals and for `_LEEWAY`.
_FAINT = -56.0
_LEEWAY = 6.0  # by how much the profile may put an end of the range too low
_SWING, _DOUBT = 4.0, 0.01  # of 2A on an interval that holds mass: its variation, and its error
_DEVIATIONS = 3.0  # of the error that a level gathers, by which it may be too low
_FARTHEST = 2.0**30  # beyond, a wave's error is not gathered: too many octaves would need halving
_WEIGHTS = 0.5 * _series.INTEGRAL.sum(axis=0) @ _series.TO_SERIES  # of a mean over the nodes
_BLOCK = 1 << 13


class Steady(NamedTuple):
    """Running totals of the bounds on mass: below the cells, in each, and above them."""

    cells: Cells
    totals: Floats
    entrances: Records


def steady_draws(table: Steady, size: int, rng: Seed, workers: int | None) -> Floats:
    """Draws from the steady law."""
    out = allocate(size)
    run(_fill, table, out, size=size, rng=rng, workers=workers, block=_BLOCK)
    return out


def steady_table(atlas: Atlas) -> Steady:
    """Raises if there is no steady law, or if the cells cannot hold it."""
    for side in (-1, 1):
        edge, end = atlas.edge(side), atlas.equation.end(side)
        if not edge.reachable and (edge.attracting or not edge.confining):
            does = "can drift for ever" if edge.attracting else "makes ever longer excursions"
            wall = "ceiling" if side > 0 else "floor"
            raise ValueError(
                f"stationary() needs a steady law, but by Feller's test the process {does} "
                f"towards {end:g}; a {wall} would stop that"
            )
    for side in (-1, 1):
        refuse_reachable(atlas, side)
    with np.errstate(all="ignore"):
        ends, depths = _bulk(atlas)
        cells = _cells_over(atlas, *ends)
        rises = 2.0 * cells["mean"] * cells["width"]
        levels = _levels(rises, int(np.argmax(np.cumsum(np.append(0.0, rises)))))
        means = np.where(rises == 0.0, 1.0, -np.expm1(-np.abs(rises)) / np.abs(rises))
        heights = np.exp(np.maximum(levels[:-1], levels[1:]) + 2.0 * cells["bulge"])
    masses, entrances = np.pad(heights * means * cells["width"], 1), [NO_ENTRANCE] * 2
    for side, k in ((-1, 0), (1, -1)):
        if atlas.equation.walls[k] and ends[k] == atlas.equation.end(side):
            continue
        if ends[k] == atlas.survey.knots[k]:
            entrances[k] = entrance = atlas.survey.entrances[k]
            if entrance.dimension:
                masses[k] = math.exp(levels[k]) * entrance.radius / entrance.dimension
            if not entrance.holds(masses[k] / masses.sum()):
                raise ValueError(
                    f"the steady law has mass past x = {ends[k]:.15g}, beyond which floats cannot "
                    f"follow the coefficients; change the variable"
                )
        elif levels[k] > depths[k] + _LEEWAY:
            raise _unlocated(*ends)
    return Steady(cells, np.cumsum(masses), np.array(entrances, ENTRANCE))


def _unlocated(low: float, high: float) -> ValueError:
    return ValueError(
        f"stationary() cannot tell where the steady law lies, if there is one: the drift is too "
        f"rough between {place(low)} and {place(high)}; give a floor and a ceiling"
    )


def _levels(rises: Floats, origin: int) -> Floats:
    """Running sums, less their largest. They start at `origin`, to keep their digits near it."""
    below, above = -np.cumsum(rises[:origin][::-1])[::-1], np.cumsum(rises[origin:])
    levels = np.concatenate([below, [0.0], above])
    return np.asarray(levels - levels.max())


def _carried(doubt: Floats, origin: int) -> Floats:
    """The error gathered from `origin` to each interval. Unresolved waves err with either sign."""
    below, above = (np.hypot.accumulate(part) for part in (doubt[:origin][::-1], doubt[origin:]))
    return np.concatenate([below[::-1], above])


def _profile(equation: Equation, low: Floats, high: Floats) -> Floats:
    """For each interval: its length in y, and the rise, variation and error of 2A across it."""
    x = _series.points(low, high)
    sigma = equation.volatility(x)
    lengths, logs = (high - low)[:, None] / sigma, np.log(sigma)
    slopes = 2.0 * equation.tilt(x) * lengths
    rise = slopes @ _WEIGHTS - (logs[:, -1] - logs[:, 0])
    swing = np.abs(slopes).max(axis=1) + np.ptp(logs, axis=1)
    doubt = np.abs(slopes @ _series.TO_SERIES[-3:].T).max(axis=1)
    return np.array([lengths @ _WEIGHTS, rise, swing, doubt])


def _bulk(atlas: Atlas) -> tuple[list[float], list[float]]:
    """The ends of the range that holds the mass, and 2A at each, less its highest value."""
    equation, survey = atlas.equation, atlas.survey
    grid = np.union1d(survey.drift_marks, survey.volatility_marks)
    grid = np.union1d(subdivide(survey.knots, HALVINGS), grid)
    profile = _profile(equation, grid[:-1], grid[1:])
    summit = grid[np.argmin(remoteness(equation, grid))]
    while True:
        length, rise, swing, doubt = profile
        levels = _levels(rise, int(np.searchsorted(grid, summit)))
        summit, higher = grid[np.argmax(levels)], np.maximum(levels[:-1], levels[1:])
        # To rise above both ends and come back takes more variation than their difference.
        most = higher + 0.5 * np.maximum(swing - np.abs(rise), 0.0) + np.log(length)
        # An error on the hill between two wells moves the whole of one against the other.
        central = np.abs(grid[:-1]) <= _FARTHEST * max(abs(summit), 1.0)
        most += _DEVIATIONS * _carried(np.where(central, doubt, 0.0), int(np.argmax(levels)))
        held = np.flatnonzero(~(most < (higher - swing + np.log(length)).max() + _FAINT))
        ends = [held[0], held[-1] + 1]
        between = np.union1d(held, ends[0] + np.flatnonzero(central[slice(*ends)]))
        coarse = np.union1d(held[~(swing[held] <= _SWING)], between[~(doubt[between] <= _DOUBT)])
        coarse = coarse[~_series.too_narrow(grid[coarse], grid[coarse + 1])]
        if not coarse.size:
            return grid[ends].tolist(), levels[ends].tolist()
        if grid.size > MAX_CELLS:
            raise _unlocated(*grid[ends])
        middles = 0.5 * (grid[coarse] + grid[coarse + 1])
        profile[:, coarse] = _profile(equation, grid[coarse], middles)
        profile = np.insert(profile, coarse + 1, _profile(equation, middles, grid[coarse + 1]), 1)
        grid = np.insert(grid, coarse + 1, middles)


def _cells_over(atlas: Atlas, low: float, high: float) -> Cells:
    """The cells that meet the range, as they are in any larger table."""
    if not atlas.plain:
        tiles = tiles_for(np.array([low]), (low, low), (low, high), high - low, high - low)
        atlas = atlas.checked(tiles, low)
    try:
        table = atlas.covering(low, high)
        while table.faults[0] is None and table.cells["high"][0] > low:
            table = atlas.extended(table, -1)
        while table.faults[1] is None and table.cells["low"][-1] < high:
            table = atlas.extended(table, 1)
    except TooManyCellsError:
        raise ValueError(
            f"the steady law has mass from {place(low)} to {place(high)}, and to weigh its parts "
            f"takes more than {MAX_CELLS:,} cells: the drift between is too steep or too rough for "
            f"so small a volatility; a floor or a ceiling can pick out one well"
        ) from None
    return table.cells[(table.cells["high"] > low) & (table.cells["low"] < high)]


@inlined
def _pick(stream: Stream, totals: Floats) -> int:
    target, below, index = uniform(stream) * totals[-1], -1, totals.size - 1
    while index - below > 1:
        middle = (below + index) // 2
        below, index = (middle, index) if totals[middle] < target else (below, middle)
    return index


@inlined
def _draw(stream: Stream, table: Steady) -> float:
    cells, totals, entrances = table
    while not interrupted(stream):
        index = _pick(stream, totals) - 1
        if not 0 <= index < cells.size:
            entrance = entrances[int(index >= 0)]
            shrink = math.exp(-exponential(stream) / entrance.dimension)
            return from_radius(entrance, entrance.radius * shrink)
        cell, share = cells[index], uniform(stream)
        fall = 2.0 * abs(cell.mean) * cell.width
        if fall > 1e-17:  # an exponential law from the higher end, cut off at the other
            share = -math.log1p(share * math.expm1(-fall)) / fall
        y = cell.start + cell.width * (1.0 - share if cell.mean > 0.0 else share)
        if exponential(stream) > 2.0 * (cell.bulge - climb(cell, y, cell.mean)):
            return float(min(max(to_x(cells, index, y), cell.low), cell.high))
    return math.nan


@entry
def _fill(job: Job, first: int, last: int, table: Steady, out: Floats) -> None:
    stream = open_stream(job, first)
    for row in range(first, last):
        out[row] = _draw(stream, table)
