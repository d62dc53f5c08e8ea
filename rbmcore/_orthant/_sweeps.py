"""Bounds on the regulator, forwards; then the cells that keep those bounds apart, backwards.

L_i(t) is the greater of its start and the greatest value up to t of the *candidate*

    C_i(s) = -Y_i(s) + (feed @ L(s))_i.

That is monotone in the start and in -Y. So the floors of the layers bound L from above, and the
points that the path is known to visit bound it from below.

Most layers cannot matter. Say that each target *reads* L_i there, for every i. A reading of L_i(s)
equals C_i(u), where u is the last time up to s at which station i was empty, and so it reads
L_j(u) for each feeder j; if there was no such time, it equals the start. Only the layers that hold
such a u are *needed*. Readings belong to the true path, and not to what is known of it.

1. Without the other layers, `low` is still at most L everywhere: it has only lost candidates.
2. And `high` is still at least L at every reading. For let e_i be the most by which it falls short
   at a reading of L_i. The floor holds at u, so e <= feed @ e, and the radius is below 1: e = 0.
3. Going backwards, let keep_i be at most the value of every reading of L_i so far. A needed layer
   has C_i(u) >= bar = max(keep_i, low_i at the cell's start). So one with most < bar can go.
4. If it is needed, then most - C_i(u) <= most - bar, and by (2) no term of that difference is
   negative. So it reads L_j(u) >= high_j - (most - bar) / feed[i, j], and of course >= low_j at
   the cell's start. That gives keep_j. By it a line of stations shares one allowance for error.

Marking decides only the cost, and never the bounds. It is such that bounds which are too wide
always have a cell to blame, unless the start is to blame.
"""

import numpy as np

from rbmcore._orthant._layers import cell_end, cell_start
from rbmcore._orthant._memory import Path
from rbmcore._orthant._network import Network
from rbmcore._orthant._skorokhod import regulate, withheld
from rbmcore._runtime._arguments import Records
from rbmcore._runtime._compile import inlined, kernel
from rbmcore._runtime._stream import Stream, interrupted


@inlined
def _work(layers: int, dimension: int) -> int:
    """Of sweeping one cell, at most, in variates."""
    return layers * (dimension + layers * layers // 64)


@kernel
def sweep_forward(stream: Stream, network: Network, path: Path) -> float:
    """Bound the process at every target. Returns the widest half-width, rounding included."""
    feed, stations, low, high = network.feed, network.stations, path.low, path.high
    for i in range(len(low)):
        low[i], high[i] = path.marks[i].low, path.marks[i].high
    tally, first, widest = path.tally[0], 0, 0.0
    for slot in range(len(path.targets)):
        while first < tally.held and path.layers[first].slot == slot:
            last = cell_end(path.layers, first, tally.held)
            if interrupted(stream, _work(last - first, len(low))):
                return 0.0
            _bound_cell(network, path, path.layers[first:last])
            first = last
        for i in range(len(low)):
            target = path.targets[slot, i]
            target.low, target.high = low[i], high[i]
            target.lower = max(target.free + low[i] - withheld(feed, stations, i, high), 0.0)
            upper = target.free + high[i] - withheld(feed, stations, i, low)
            target.upper = max(upper, target.lower)
            widest = max(widest, target.upper - target.lower, tally.stretch * (high[i] - low[i]))
    return float(0.5 * widest + tally.rounding)


@inlined
def _bound_cell(network: Network, path: Path, cell: Records) -> None:
    """Carry both bounds on L across one cell, and note the bounds on its candidates."""
    feed, stations, terms = network.feed, network.stations, path.solver.terms
    low, high = path.low, path.high
    for k in range(len(cell)):
        layer, i = cell[k], cell[k].station
        layer.low, layer.high = low[i], high[i]
        layer.least = -layer.floor - layer.slack + withheld(feed, stations, i, low)
        if len(cell) == 1:  # no feeder moves, so there is nothing to solve
            layer.most = -layer.floor + withheld(feed, stations, i, high)
            low[i], high[i] = max(low[i], layer.least), max(high[i], layer.most)
            return
        terms[k].station, terms[k].need = i, -layer.floor
    regulate(feed, stations, path.solver, len(cell), high)
    for k in range(len(cell)):
        layer = cell[k]
        layer.most = terms[k].candidate
        low[layer.station] = max(layer.low, layer.least)
        terms[k].need -= layer.after
    regulate(feed, stations, path.solver, len(cell), low)
    for k in range(len(cell)):
        cell[k].least = max(cell[k].least, terms[k].candidate)


@kernel
def sweep_backward(stream: Stream, network: Network, path: Path, gap: float) -> None:
    """Kill the layers that cannot matter, and mark those that leave L uncertain by `gap`.

    It undoes the forward sweep: `path.low` and `path.high` hold at the end of the present cell.
    """
    marks, last = path.marks, path.tally[0].held
    for i in range(len(marks)):
        marks[i].keep = marks[i].aim = np.inf
        marks[i].entering = path.low[i]
    for slot in range(len(path.targets) - 1, -1, -1):
        for i in range(len(marks)):
            marks[i].keep = min(marks[i].keep, path.low[i])
            marks[i].aim = min(marks[i].aim, path.low[i] + gap)
        while last and path.layers[last - 1].slot == slot:
            cell = path.layers[cell_start(path.layers, last) : last]
            if interrupted(stream, _work(len(cell), len(marks))):
                return
            for k in range(len(cell)):
                marks[cell[k].station].entering, cell[k].marked = cell[k].low, False
            _prune(network, path, cell)
            _mark(network, path, cell)
            for k in range(len(cell)):
                path.low[cell[k].station], path.high[cell[k].station] = cell[k].low, cell[k].high
            last -= len(cell)


@inlined
def _prune(network: Network, path: Path, cell: Records) -> None:
    """Steps 3 and 4, repeated until the layers of the cell have all heard from each other."""
    feed, marks, top, changed = network.feed, path.marks, cell[len(cell) - 1].station, True
    while changed:
        changed = False
        for k in range(len(cell) - 1, -1, -1):  # feeders mostly come first, so one pass will do
            layer, i = cell[k], cell[k].station
            excess = layer.most + path.tally[0].rounding - max(marks[i].keep, layer.low)
            layer.alive = excess >= 0.0
            if not layer.alive:
                continue
            for j in range(network.stations[i].first, network.stations[i].last):
                level = marks[j].entering
                if level < marks[j].keep and feed[i, j] > 0.0:
                    if i < j <= top:  # round a cycle, the sharper level would creep down to this
                        changed = True
                    else:
                        level = max(level, path.high[j] - excess / feed[i, j])
                    marks[j].keep = min(marks[j].keep, level)


@inlined
def _mark(network: Network, path: Path, cell: Records) -> None:
    """Mark a layer if its own cell, and not only the past, leaves its candidate above its aim.

    The room between a candidate's lower bound and its aim is shared between the cell and the
    feeders, whose aims for earlier cells are lowered to match. But no feeder need fall further
    than would bring the candidate down to its aim by itself.
    """
    feed, marks, top = network.feed, path.marks, cell[len(cell) - 1].station
    for _ in range(len(cell)):  # the room grows round every cycle, so these passes settle the aims
        changed = False
        for k in range(len(cell) - 1, -1, -1):
            layer, i = cell[k], cell[k].station
            station, excess = network.stations[i], layer.most - marks[i].aim
            if excess <= 0.0 or not layer.alive:
                continue
            room = max(marks[i].aim - layer.least, 0.0)
            # The lowest point is as good as the end if the feeders hardly move in the cell.
            still = layer.slack <= station.own_share * room < layer.after
            for other in range(len(cell)):
                j = cell[other].station
                if still and feed[i, j] > 0.0:
                    still = cell[other].most <= cell[other].low + network.passed[i, j] * room
            layer.marked |= not still and layer.after > station.own_share * room
            for j in range(station.first, station.last):
                aim = (marks[j].entering if still else path.low[j]) + network.passed[i, j] * room
                if aim < marks[j].aim and feed[i, j] > 0.0:
                    if i < j <= top:
                        changed = True
                    else:
                        aim = max(aim, path.high[j] - excess / feed[i, j])
                    marks[j].aim = min(marks[j].aim, aim)
        if not changed:
            break
