"""A layered free path: a row of cells in the order of time, each with one layer a station.

A cell holds all that is known of it, so one that cannot matter is simply dropped. Cells store
the root of their width and no time: widths fall far below the spacing of doubles near t.
"""

import math
from typing import NamedTuple

import numpy as np

from rbmcore._orthant._layers import (
    DEAD,
    LAYER,
    add_exactly,
    bisect_attained,
    bisect_plain,
    deepest_dip,
    draw_minimum,
    lay,
)
from rbmcore._orthant._network import Network
from rbmcore._orthant._skorokhod import Solver, new_solver
from rbmcore._runtime._arguments import Floats, Records
from rbmcore._runtime._compile import kernel, macro
from rbmcore._runtime._stream import Stream, normal

# `slot` is the first target at or after the cell's end.
_CELL = np.dtype([("root", float), ("slot", np.int32), ("alive", bool), ("marked", bool)], True)
# One station at one of the times asked for: Y, a lower bound on L, and bounds on X.
_TARGET = np.dtype([(name, float) for name in ("free", "regulator", "lower", "upper")])
_TALLY = np.dtype([(name, np.int64) for name in ("held", "most", "made", "budget")])

# With the quarter-size arrays that it replaces, and the targets, a path stays under 200 MB.
_PATH_BYTES = 140e6
_GROWTH = 4
#: Cells kept free for `append`: more than the halvings that a double can tell apart.
SPARE = 64


class Path(NamedTuple):
    """The state of one draw, and its scratch space."""

    cells: Records
    layers: Records  # [cell, station]
    targets: Records  # [slot, station]
    tally: Records  # one element: cells held and made so far, each with its limit
    tip: Floats  # the free path at the end of the last cell, and its rounding residue
    residue: Floats
    noise: Floats
    low: Floats
    high: Floats
    solver: Solver


def most_cells(dimension: int) -> int:
    """How many cells one draw may hold at a time."""
    return int(_PATH_BYTES / (_CELL.itemsize + dimension * LAYER.itemsize))


@kernel
def _capacity(most: int, needed: int) -> int:
    while most // _GROWTH >= needed + SPARE:
        most //= _GROWTH
    return most


@macro
def new_path(dimension: int, slots: int, most: int, budget: int) -> Path:
    capacity = _capacity(most, slots)
    tally = np.empty(1, _TALLY)
    tally[0].most, tally[0].budget = most, budget
    return Path(
        np.empty(capacity, _CELL),
        np.empty((capacity, dimension), LAYER),
        np.empty((slots, dimension), _TARGET),
        tally,
        np.empty(dimension),
        np.empty(dimension),
        np.empty(dimension),
        np.empty(dimension),
        np.empty(dimension),
        new_solver(dimension),
    )


@macro
def enlarged(path: Path, needed: int) -> Path:
    """The same path, with room for `needed` cells and `SPARE` more."""
    capacity = _capacity(path.tally[0].most, needed)
    cells, layers = np.empty(capacity, _CELL), np.empty((capacity, len(path.tip)), LAYER)
    larger = Path(cells, layers, *path[2:])
    for cell in range(path.tally[0].held):
        _copy_cell(path, cell, larger, cell)
    return larger


@kernel
def _copy_cell(source: Path, cell: int, target: Path, place: int) -> None:
    target.cells[place] = source.cells[cell]
    for i in range(len(source.tip)):
        target.layers[place, i] = source.layers[cell, i]


@kernel
def restart(path: Path, start: Floats) -> None:
    """Forget the last draw, and stand at `start`."""
    path.tally[0].held = path.tally[0].made = 0
    for i in range(len(start)):
        path.tip[i], path.residue[i] = start[i], 0.0


@kernel
def draw_noise(stream: Stream, network: Network, scale: float, noise: Floats) -> None:
    """A centred Gaussian vector, with `scale` squared times the network's covariance."""
    for i in range(len(noise)):
        noise[i] = scale * normal(stream)
    for i in range(len(noise) - 1, -1, -1):
        total = 0.0
        for j in range(i + 1):
            total += network.factor[i, j] * noise[j]
        noise[i] = total


@kernel
def draw_rise(stream: Stream, network: Network, width: float, rise: Floats) -> None:
    """The free path's increment over `width`."""
    draw_noise(stream, network, math.sqrt(width), rise)
    for i in range(len(rise)):
        rise[i] += network.drift[i] * width


@kernel
def append(
    stream: Stream, network: Network, path: Path, slot: int, width: float, rise: Floats
) -> None:
    """Extend the path by a cell over which it moves by `rise`, and put target `slot` at its end."""
    if width > 0.0:
        tally = path.tally[0]
        cell, layers = path.cells[tally.held], path.layers[tally.held]
        tally.held += 1
        tally.made += 1
        cell.root, cell.slot = math.sqrt(width), slot
        for i in range(len(rise)):
            layer = layers[i]
            layer.floor, layer.residue, layer.attained = path.tip[i], path.residue[i], False
            lay(layer, 0.0, rise[i], deepest_dip(rise[i], network.volatility[i] * cell.root))
            path.tip[i], path.residue[i] = add_exactly(path.tip[i], path.residue[i], rise[i])
        _draw_minima(stream, network, layers, cell.root)
    for i in range(len(rise)):
        path.targets[slot, i].free = path.tip[i]


@kernel
def _draw_minima(stream: Stream, network: Network, layers: Records, root: float) -> bool:
    """Draw the minimum of each coordinate that is independent of the living rest, if any."""
    drawn = False
    for i in range(len(layers)):
        if layers[i].floor != DEAD and not layers[i].attained:
            for j in range(len(layers)):
                if network.correlated[i, j] and layers[j].floor != DEAD:
                    break
            else:
                draw_minimum(stream, layers[i], network.volatility[i] * root)
                drawn = True
    return drawn


@kernel
def compact(stream: Stream, network: Network, path: Path) -> tuple[int, bool]:
    """Drop dead cells, and draw the minima that deaths allow.

    Returns how many cells are still marked, and whether any minimum was drawn.
    """
    held, marked, drawn = 0, 0, False
    for cell in range(path.tally[0].held):
        if path.cells[cell].alive:
            if held < cell:
                _copy_cell(path, cell, path, held)
            if _draw_minima(stream, network, path.layers[held], path.cells[held].root):
                path.cells[held].marked = False  # that may be refinement enough
                drawn = True
            marked += path.cells[held].marked
            held += 1
    path.tally[0].held = held
    return marked, drawn


@kernel
def bisect_marked(stream: Stream, network: Network, path: Path, count: int) -> None:
    """Bisect the last `count` marked cells, in place."""
    tally = path.tally[0]
    cell = tally.held - 1
    tally.held += count
    tally.made += count
    while count:
        _copy_cell(path, cell, path, cell + count)
        if path.cells[cell].marked:
            count -= 1
            _copy_cell(path, cell, path, cell + count)
            _bisect(stream, network, path, cell + count)
        cell -= 1


@kernel
def _bisect(stream: Stream, network: Network, path: Path, cell: int) -> None:
    """Turn a cell, and the copy that follows it, into its two halves."""
    root, has_noise = path.cells[cell].root, False
    path.cells[cell].root = path.cells[cell + 1].root = root * math.sqrt(0.5)
    for i in range(len(path.noise)):
        left, right = path.layers[cell, i], path.layers[cell + 1, i]
        if left.floor == DEAD:
            continue
        if left.attained:
            bisect_attained(stream, left, right, network.volatility[i] * root)
            continue
        if not has_noise:
            draw_noise(stream, network, 0.5 * root, path.noise)
            has_noise = True
        bisect_plain(left, right, network.volatility[i] * root, path.noise[i])
