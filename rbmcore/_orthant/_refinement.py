"""Acting on a backward sweep: drop the dead layers, and reveal more of the marked cells."""

import math

from rbmcore._orthant._knots import (
    bisect_knotted,
    draw_knotted_minimum,
    draw_shocks,
    tie_knots,
)
from rbmcore._orthant._layers import (
    NO_KNOTS,
    bisect_attained,
    cell_end,
    cell_start,
    is_plain,
    lay_plain,
)
from rbmcore._orthant._memory import Path
from rbmcore._orthant._network import Network
from rbmcore._orthant._path import draw_minima, move, release_row, take_row
from rbmcore._orthant._timetable import duration, wave_over
from rbmcore._runtime._arguments import Records
from rbmcore._runtime._compile import inlined, kernel
from rbmcore._runtime._stream import Stream


@inlined
def _drop_dead(network: Network, path: Path) -> None:
    """Close up the living layers, and part each cell between groups that have no link.

    Such groups are independent, and neither reads the other's regulators. So they may as well
    follow one another, as cells of their own, each refined only as far as it needs.
    """
    held, reach = 0, -1
    for place in range(path.tally[0].held):
        layer = path.layers[place]
        reach = -1 if layer.opens else reach
        if layer.alive:
            layer.opens = layer.station > reach
            reach = max(reach, network.stations[layer.station].reach)
            if held < place:
                path.layers[held] = layer
            held += 1
        else:
            release_row(path, layer)
    path.tally[0].held = held


@kernel
def compact(stream: Stream, network: Network, path: Path) -> tuple[int, bool]:
    """Drop dead layers, draw the minima that this allows, and put each cell's mark on its first.

    Returns how many layers are in marked cells, and whether any minimum was drawn.
    """
    _drop_dead(network, path)
    first, held, wanted, any_drawn = 0, path.tally[0].held, 0, False
    while first < held:
        cell = path.layers[first : cell_end(path.layers, first, held)]
        head, marked, bare, drawn = cell[0], False, False, False
        for k in range(len(cell)):
            marked |= cell[k].marked
            bare |= is_plain(cell[k]) and cell[k].row == NO_KNOTS
        if bare:
            drawn = draw_minima(stream, network.covariance, network.stations, cell)
        elif len(cell) == 1 and head.row != NO_KNOTS:
            # It cannot be bisected after this. Nor is it marked: it is exact, and no feeder moves.
            deviation = network.stations[head.station].volatility * head.root
            draw_knotted_minimum(stream, head, path.knots[head.row], deviation)
            release_row(path, head)
            drawn = True
        head.marked = marked and not drawn  # that may be refinement enough
        wanted, any_drawn = wanted + head.marked * len(cell), any_drawn | drawn
        first += len(cell)
    return wanted, any_drawn


@kernel
def refine_marked(stream: Stream, network: Network, path: Path, room: int) -> None:
    """Give each marked cell its knots, or else bisect it: from the last, within budget and room."""
    tally, layers = path.tally[0], path.layers
    last, added = tally.held, 0
    while last:
        cell = layers[cell_start(layers, last) : last]
        last -= len(cell)
        cell[0].marked &= tally.made < tally.budget and added + len(cell) <= room
        if cell[0].marked:
            tally.made += 1
            cell[0].marked = not _tie(stream, network, path, cell)
            added += cell[0].marked * len(cell)
    last = tally.held
    tally.held += added
    while added:
        first = cell_start(layers, last)
        size, last = last - first, first
        move(layers, first, first + added, size)
        if layers[first + added].marked:
            late = layers[first + added : first + added + size]
            added -= size
            move(layers, first + added + size, first + added, size)
            _bisect(stream, network, path, layers[first + added : first + added + size], late)


@inlined
def _tie(stream: Stream, network: Network, path: Path, cell: Records) -> bool:
    """Give knots to the plain layers of a cell, if they can have them and have none."""
    bare = False
    for k in range(len(cell)):
        bare |= is_plain(cell[k]) and cell[k].row == NO_KNOTS
    if not (bare and len(path.knots) and cell[0].shifts == 1):
        return False
    pieces = path.shocks.shape[1]
    draw_shocks(stream, network.covariance, cell, path.solver.system, path.shocks, pieces)
    for k in range(len(cell)):
        layer = cell[k]
        if is_plain(layer):
            take_row(path, layer)
            volatility = network.stations[layer.station].volatility
            tie_knots(layer, path.knots[layer.row], path.shocks[k], layer.root, volatility)
    return True


@inlined
def _bisect(stream: Stream, network: Network, path: Path, early: Records, late: Records) -> None:
    """Turn two copies of a cell into its halves. A bent one is cut at its middle change."""
    edges, wave, _ = network.timetable
    root, shift, shifts = early[0].root, early[0].shift, early[0].shifts
    half, share, other = shifts // 2, 0.5, 0.5
    if half:
        before, after = duration(edges, shift, half), duration(edges, shift + half, shifts - half)
        share, other = before / (before + after), after / (before + after)
    count = 0
    for k in range(len(early)):
        if is_plain(early[k]):
            count = 1 if early[k].row == NO_KNOTS else path.shocks.shape[1]
    if count:
        draw_shocks(stream, network.covariance, early, path.solver.system, path.shocks, count)
    for k in range(len(early)):
        left, right, i = early[k], late[k], early[k].station
        station = network.stations[i]
        left.root, right.root = root * math.sqrt(share), root * math.sqrt(other)
        if left.row != NO_KNOTS:
            take_row(path, right)
            rows = path.knots[left.row], path.knots[right.row]
            bisect_knotted(left, right, *rows, path.shocks[k], root, station.volatility)
        elif is_plain(left):
            start, end = left.before, left.after
            middle = other * start + share * end + left.root * math.sqrt(other) * path.shocks[k, 0]
            if half:
                middle += wave_over(wave, i, shift, half) - share * wave_over(
                    wave, i, shift, shifts
                )
                left.shifts, right.shift, right.shifts = half, shift + half, shifts - half
            # The old floor still holds, and may be the higher one.
            lay_plain(left, station, start, middle, min(start, abs(middle)))
            lay_plain(right, station, middle, end, min(end, abs(middle)))
        else:
            bisect_attained(stream, left, right, station.volatility * root)
