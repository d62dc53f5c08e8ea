"""A layered free path: a row of cells in the order of time, and how it grows at either end.

A cell is a run of layers, in the order of their stations. It holds all that is known of it, so a
layer that cannot matter is simply dropped, and its coordinate is no longer drawn there. Cells store
the root of their width and no time: widths fall far below the spacing of doubles near t.
"""

import math
from typing import Any

import numpy as np

from rbmcore._orthant._layers import NO_KNOTS, add_exactly, draw_minimum, is_plain, lay_plain
from rbmcore._orthant._memory import Path
from rbmcore._orthant._network import Network
from rbmcore._orthant._timetable import duration, locate, wave_over
from rbmcore._runtime._arguments import Floats, Record, Records
from rbmcore._runtime._compile import inlined, kernel
from rbmcore._runtime._stream import Stream, normal

# As a Python integer, it would have its own copy of `grow` compiled.
EARLIER: Any = np.int64(-1)


@inlined
def take_row(path: Path, layer: Record) -> None:
    layer.row = path.vacant[path.tally[0].rows]
    path.tally[0].rows += 1


@inlined
def release_row(path: Path, layer: Record) -> None:
    if layer.row != NO_KNOTS:
        path.tally[0].rows -= 1
        path.vacant[path.tally[0].rows], layer.row = layer.row, NO_KNOTS


@inlined
def move(layers: Records, source: int, place: int, count: int) -> None:
    """Copy `count` layers. The two ranges may overlap only if `place` is the later."""
    for k in range(count - 1, -1, -1):
        layers[place + k] = layers[source + k]


@inlined
def restart(path: Path, start: Floats, rounding: float) -> None:
    """Forget the last draw, and stand at `start` with no push so far."""
    tally = path.tally[0]
    for place in range(tally.held):
        release_row(path, path.layers[place])
    tally.held = tally.made = tally.cramped = 0
    tally.rounding, tally.span = rounding, 0.0
    for i in range(len(start)):
        mark = path.marks[i]
        mark.free, mark.residue, mark.low, mark.high = start[i], 0.0, 0.0, 0.0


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
def draw_rise(
    stream: Stream, network: Network, width: float, shift: int, shifts: int, rise: Floats
) -> None:
    """The free path's increment over `width`, which is within one shift or is several whole."""
    _, wave, slopes = network.timetable
    draw_noise(stream, network.factor, math.sqrt(width), rise)
    for i in range(len(rise)):
        rise[i] += network.drift[i] * width
        if shifts > 1:
            rise[i] += wave_over(wave, i, shift, shifts)
        elif len(wave) > 1:
            rise[i] += slopes[shift % len(wave), i] * width


@kernel
def draw_minima(stream: Stream, covariance: Floats, stations: Records, cell: Records) -> bool:
    """With no knots or bend: draw the minimum of each coordinate independent of the rest."""
    drawn = False
    for k in range(len(cell)):
        layer, i = cell[k], cell[k].station
        if is_plain(layer) and layer.row == NO_KNOTS and layer.shifts == 1:
            for other in range(len(cell)):
                if other != k and covariance[i, cell[other].station] != 0.0:
                    break
            else:
                draw_minimum(stream, layer, stations[i].volatility * layer.root)
                drawn = True
    return drawn


@inlined
def attach(
    stream: Stream,
    network: Network,
    path: Path,
    span: tuple[float, int, int],
    rise: Floats,
    slot: int,
) -> None:
    """Add a cell over which the path moves by `rise`: at its end, and put target `slot` there.

    `span` is the cell's width, its first shift, and how many shifts it spans. If `slot` is
    `EARLIER`, the cell goes before the path instead.
    """
    tally, (width, shift, shifts), dimension = path.tally[0], span, len(rise)
    earlier = slot == EARLIER
    if width > 0.0:
        place = 0 if earlier else tally.held
        move(path.layers, place, place + dimension, tally.held - place)
        tally.held += dimension
        tally.made += 1
        cell = path.layers[place : place + dimension]
        for i in range(dimension):
            layer, tip = cell[i], path.marks[i]
            layer.root, layer.shift, layer.shifts = math.sqrt(width), shift, shifts
            layer.slot, layer.row, layer.station, layer.opens = max(slot, 0), NO_KNOTS, i, i == 0
            layer.floor, layer.residue = tip.free, tip.residue
            start, end = (-rise[i], 0.0) if earlier else (0.0, rise[i])
            lay_plain(layer, network.stations[i], start, end, math.inf)
            tip.free, tip.residue = add_exactly(tip.free, tip.residue, start + end)
        draw_minima(stream, network.covariance, network.stations, cell)
    if not earlier:
        for i in range(dimension):
            path.targets[slot, i].free = path.marks[i].free


@kernel
def grow(
    stream: Stream,
    network: Network,
    path: Path,
    span: tuple[float, int, int],
    slot: int,
) -> None:
    """The same, for a rise that is drawn afresh: it is independent of all that is known."""
    draw_rise(stream, network, span[0], span[1], span[2], path.noise)
    attach(stream, network, path, span, path.noise, slot)


@inlined
def cover(stream: Stream, network: Network, path: Path, times: Floats) -> None:
    """Run the path through `times`. Between two are the rest of a shift, whole ones, and a part."""
    edges = network.timetable.edges
    shift, rest = locate(edges, 0.0)
    for slot in range(len(times)):
        reached, end = locate(edges, times[slot])
        while True:
            place, shifts = shift % (len(edges) - 1), 1
            width = (end if shift == reached else edges[place + 1]) - rest
            if shift < reached and rest == edges[place]:
                shifts = reached - shift
                width = duration(edges, shift, shifts)
            grow(stream, network, path, (width, shift, shifts), slot)
            if shift == reached:
                break
            shift += shifts
            rest = edges[shift % (len(edges) - 1)]
        rest = end
