"""A layered free path: a row of cells in the order of time, each with one layer a station.

A cell holds all that is known of it, so one that cannot matter is simply dropped. Cells store
the root of their width and no time: widths fall far below the spacing of doubles near t.
"""

import math

from rbmcore._orthant._knots import (
    bisect_knotted,
    draw_knotted_minimum,
    draw_shocks,
    tie_knots,
)
from rbmcore._orthant._layers import (
    DEAD,
    add_exactly,
    bisect_attained,
    bisect_plain,
    deepest_dip,
    draw_minimum,
    is_plain,
    lay,
)
from rbmcore._orthant._memory import Path
from rbmcore._orthant._network import Flags, Network
from rbmcore._runtime._arguments import Floats, Integers, Record, Records
from rbmcore._runtime._compile import inlined, kernel
from rbmcore._runtime._stream import Stream, normal

_NO_KNOTS = -1


@inlined
def _copy_cell(cells: Records, layers: Records, cell: int, place: int) -> None:
    cells[place] = cells[cell]
    for i in range(layers.shape[1]):
        layers[place, i] = layers[cell, i]


@inlined
def _take_row(tally: Record, vacant: Integers) -> int:
    tally.rows += 1
    return int(vacant[tally.rows - 1])


@inlined
def _release_row(tally: Record, vacant: Integers, cell: Record) -> None:
    if cell.row != _NO_KNOTS:
        tally.rows -= 1
        vacant[tally.rows], cell.row = cell.row, _NO_KNOTS


@inlined
def restart(path: Path, start: Floats) -> None:
    """Forget the last draw, and stand at `start`."""
    tally = path.tally[0]
    for cell in range(tally.held):
        _release_row(tally, path.vacant, path.cells[cell])
    tally.held = tally.made = 0
    for i in range(len(start)):
        path.tip[i].free, path.tip[i].residue = start[i], 0.0


@kernel
def draw_noise(stream: Stream, factor: Floats, scale: float, noise: Floats) -> None:
    """A centred Gaussian vector, with `scale` squared times the network's covariance."""
    for i in range(len(noise)):
        noise[i] = scale * normal(stream)
    for i in range(len(noise) - 1, -1, -1):
        total = 0.0
        for j in range(i + 1):
            total += factor[i, j] * noise[j]
        noise[i] = total


@inlined
def draw_rise(stream: Stream, network: Network, width: float, rise: Floats) -> None:
    """The free path's increment over `width`."""
    draw_noise(stream, network.factor, math.sqrt(width), rise)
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
        cell.root, cell.slot, cell.row = math.sqrt(width), slot, _NO_KNOTS
        for i in range(len(rise)):
            layer, tip = layers[i], path.tip[i]
            layer.floor, layer.residue = tip.free, tip.residue
            dip = deepest_dip(rise[i], network.volatility[i] * cell.root)
            lay(layer, 0.0, rise[i], min(rise[i], 0.0), dip, dip)
            tip.free, tip.residue = add_exactly(tip.free, tip.residue, rise[i])
        _draw_minima(stream, network.correlated, network.volatility, layers, cell.root)
    for i in range(len(rise)):
        path.targets[slot, i].free = path.tip[i].free


@kernel
def _draw_minima(
    stream: Stream, correlated: Flags, volatility: Floats, layers: Records, root: float
) -> bool:
    """With no knots: draw the minimum of each coordinate that is independent of the living rest."""
    drawn = False
    for i in range(len(layers)):
        if is_plain(layers[i]):
            for j in range(len(layers)):
                if correlated[i, j] and layers[j].floor != DEAD:
                    break
            else:
                draw_minimum(stream, layers[i], volatility[i] * root)
                drawn = True
    return drawn


@inlined
def _settle(
    stream: Stream, volatility: Floats, layers: Records, knots: Floats, root: float
) -> bool:
    """With knots: draw the minimum of a sole survivor, whose cell is never marked again."""
    living = last = 0
    for i in range(len(layers)):
        if layers[i].floor != DEAD:
            living, last = living + 1, i
    if living > 1 or not is_plain(layers[last]):
        return False
    draw_knotted_minimum(stream, layers[last], knots[last], volatility[last] * root)
    return True


@kernel
def compact(stream: Stream, network: Network, path: Path) -> tuple[int, bool]:
    """Drop dead cells, and draw the minima that deaths allow.

    Returns how many cells are still marked, and whether any minimum was drawn.
    """
    tally, volatility = path.tally[0], network.volatility
    held, marked, any_drawn = 0, 0, False
    for place in range(tally.held):
        cell, layers, drawn = path.cells[place], path.layers[place], False
        if cell.row == _NO_KNOTS:
            if cell.alive and network.any_correlated:
                drawn = _draw_minima(stream, network.correlated, volatility, layers, cell.root)
        else:
            if cell.marked:
                drawn = _settle(stream, volatility, layers, path.knots[cell.row], cell.root)
            if not _any_plain(layers):
                _release_row(tally, path.vacant, cell)
        if cell.alive:
            cell.marked &= not drawn  # that may be refinement enough
            marked, any_drawn = marked + cell.marked, any_drawn | drawn
            if held < place:
                _copy_cell(path.cells, path.layers, place, held)
            held += 1
    tally.held = held
    return marked, any_drawn


@inlined
def _any_plain(layers: Records) -> bool:
    found = False
    for i in range(len(layers)):
        found |= is_plain(layers[i])
    return found


@kernel
def refine_marked(stream: Stream, network: Network, path: Path, count: int) -> None:
    """Refine the last `count` marked cells, in place: give each its knots, or else bisect it."""
    tally, cells = path.tally[0], path.cells
    tally.made += count
    cell, splits = tally.held, 0
    while count:
        cell -= 1
        if cells[cell].marked:
            count -= 1
            if len(path.knots) and cells[cell].row == _NO_KNOTS and _any_plain(path.layers[cell]):
                cells[cell].row, cells[cell].marked = _take_row(tally, path.vacant), False
                _tie(stream, network, path, cell)
            splits += cells[cell].marked
    cell = tally.held
    tally.held += splits
    while splits:
        cell -= 1
        _copy_cell(cells, path.layers, cell, cell + splits)
        if cells[cell].marked:
            splits -= 1
            _copy_cell(cells, path.layers, cell, cell + splits)
            _bisect(stream, network, path, cell + splits)


@inlined
def _tie(stream: Stream, network: Network, path: Path, cell: int) -> None:
    layers, root, row = path.layers[cell], path.cells[cell].root, path.cells[cell].row
    draw_shocks(stream, network.factor, layers, path.shocks)
    for i in range(len(layers)):
        if is_plain(layers[i]):
            tie_knots(layers[i], path.knots[row, i], path.shocks[i], root, network.volatility[i])


@inlined
def _bisect(stream: Stream, network: Network, path: Path, cell: int) -> None:
    """Turn a cell, and the copy that follows it, into its two halves."""
    first, second = path.cells[cell], path.cells[cell + 1]
    root = first.root
    first.root = second.root = root * math.sqrt(0.5)
    if first.row != _NO_KNOTS:
        second.row = _take_row(path.tally[0], path.vacant)
        draw_shocks(stream, network.factor, path.layers[cell], path.shocks)
    elif _any_plain(path.layers[cell]):
        draw_noise(stream, network.factor, 0.5 * root, path.noise)
    for i in range(len(path.tip)):
        left, right = path.layers[cell, i], path.layers[cell + 1, i]
        volatility = network.volatility[i]
        if left.floor == DEAD:
            continue
        if not is_plain(left):
            bisect_attained(stream, left, right, volatility * root)
        elif first.row == _NO_KNOTS:
            bisect_plain(left, right, volatility * root, path.noise[i])
        else:
            early, late = path.knots[first.row, i], path.knots[second.row, i]
            bisect_knotted(left, right, early, late, path.shocks[i], root, volatility)
