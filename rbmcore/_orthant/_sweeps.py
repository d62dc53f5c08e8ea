"""Bounds on the regulator, forwards; then the cells that keep those bounds apart, backwards.

L_i(t) is the greatest value up to t of the *candidate* -Y_i(s) + (feed @ L(s))_i. That is
monotone in -Y, so the floors of the layers bound L from above, and the points that the path is
known to visit bound it from below.
"""

import numpy as np

from rbmcore._orthant._layers import DEAD
from rbmcore._orthant._memory import Path
from rbmcore._orthant._network import Network
from rbmcore._orthant._skorokhod import regulate, withheld
from rbmcore._runtime._arguments import Floats, Records
from rbmcore._runtime._compile import inlined, kernel
from rbmcore._runtime._stream import Stream, interrupted


@kernel
def sweep_forward(stream: Stream, network: Network, path: Path) -> float:
    """Bound the process at every target. Returns the widest half-width, rounding aside."""
    feed, low, high = network.feed, path.low, path.high
    for i in range(len(low)):
        low[i] = high[i] = 0.0
    cell, count, widest = 0, path.tally[0].held, 0.0
    for slot in range(len(path.targets)):
        while cell < count and path.cells[cell].slot == slot:
            if interrupted(stream, network.work):
                return 0.0
            _bound_cell(feed, path, path.layers[cell])
            cell += 1
        for i in range(len(low)):
            target = path.targets[slot, i]
            target.regulator = low[i]
            target.lower = max(target.free + low[i] - withheld(feed, i, high), 0.0)
            target.upper = max(target.free + high[i] - withheld(feed, i, low), target.lower)
            widest = max(widest, target.upper - target.lower)
    return 0.5 * widest


@inlined
def _bound_cell(feed: Floats, path: Path, layers: Records) -> None:
    """Carry both bounds on L across one cell, and note the bounds on its candidates."""
    low, high, need = path.low, path.high, path.solver.need
    for i in range(len(low)):
        need[i] = -layers[i].floor
    regulate(feed, path.solver, high)
    for i in range(len(low)):
        layer = layers[i]
        layer.entering = low[i]
        layer.most = layer.least = -np.inf
        if layer.floor != DEAD:
            layer.most = need[i] + withheld(feed, i, high)
            layer.least = need[i] - layer.slack + withheld(feed, i, low)
            need[i] -= layer.after
    for i in range(len(low)):
        low[i] = max(low[i], layers[i].least)
    regulate(feed, path.solver, low)
    for i in range(len(low)):
        layer = layers[i]
        layer.leaving = low[i]
        if layer.floor != DEAD:
            layer.least = max(layer.least, need[i] + withheld(feed, i, low))


@kernel
def sweep_backward(
    stream: Stream, network: Network, path: Path, gap: float, rounding: float
) -> None:
    """Kill the layers that cannot matter, and mark the cells that leave L uncertain by `gap`."""
    keep, aim = path.low, path.high
    for i in range(len(keep)):
        keep[i] = aim[i] = np.inf
    cell = path.tally[0].held - 1
    for slot in range(len(path.targets) - 1, -1, -1):
        for i in range(len(keep)):
            keep[i] = min(keep[i], path.targets[slot, i].regulator)
            aim[i] = min(aim[i], path.targets[slot, i].regulator + gap)
        while cell >= 0 and path.cells[cell].slot == slot:
            if interrupted(stream, network.work):
                return
            layers = path.layers[cell]
            alive = _prune(network.feed, layers, keep, rounding)
            path.cells[cell].alive = alive
            path.cells[cell].marked = alive and _too_coarse(network, layers, aim)
            cell -= 1


@inlined
def _prune(feed: Floats, layers: Records, keep: Floats, rounding: float) -> bool:
    """Kill each layer whose candidate is beaten by the next time that its regulator is read.

    `keep` bounds the regulators from below at those times. A layer that survives reads the
    regulators of its feeders throughout the cell. Returns whether any survives.
    """
    changed = True
    while changed:
        changed = False
        for i in range(len(keep) - 1, -1, -1):  # feeders mostly come first, so one pass will do
            if layers[i].most + rounding >= max(keep[i], layers[i].entering):
                for j in range(len(keep)):
                    if feed[i, j] > 0.0 and layers[j].entering < keep[j]:
                        keep[j] = layers[j].entering
                        changed |= j > i
    alive = False
    for i in range(len(keep)):
        if layers[i].most + rounding >= max(keep[i], layers[i].entering):
            alive = True
        else:
            layers[i].floor = DEAD
    return alive


@inlined
def _too_coarse(network: Network, layers: Records, aim: Floats) -> bool:
    """Whether the cell itself, and not only its past, leaves a candidate above its `aim`.

    The room between a candidate's lower bound and its aim is shared between the cell and the
    feeders, whose aims for earlier cells are lowered to match.
    """
    coarse = False
    for _ in range(len(aim)):  # the room grows round every cycle, so d passes settle the aims
        changed = False
        for i in range(len(aim) - 1, -1, -1):
            layer = layers[i]
            if layer.floor == DEAD or layer.most <= aim[i]:
                continue
            room = max(aim[i] - layer.least, 0.0)
            # The lowest point is as good as the end if the feeders hardly move in the cell.
            steady = layer.slack <= network.own_share[i] * room < layer.after
            for j in range(len(aim)):
                if network.feed[i, j] > 0.0 and layers[j].floor != DEAD:
                    steady &= layers[j].most <= layers[j].entering + network.passed[i, j] * room
            coarse |= not steady and layer.after > network.own_share[i] * room
            for j in range(len(aim)):
                known = layers[j].entering if steady else layers[j].leaving
                if network.feed[i, j] > 0.0 and known + network.passed[i, j] * room < aim[j]:
                    aim[j] = known + network.passed[i, j] * room
                    changed |= j > i
        if not changed:
            break
    return coarse
