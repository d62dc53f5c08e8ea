"""Refine a path until the process is known to a tolerance.

The path is fixed from the start, and each step only reveals more of it, from its law given all
that is known. So no rule for choosing cells or for stopping can bias the draw.
"""

from typing import NamedTuple

from rbmcore._orthant._memory import SPARE, Path
from rbmcore._orthant._network import Network
from rbmcore._orthant._past import Past, bound_start, reach_back
from rbmcore._orthant._path import cover, restart
from rbmcore._orthant._refinement import compact, refine_marked
from rbmcore._orthant._sweeps import sweep_backward, sweep_forward
from rbmcore._runtime._arguments import Floats, Integers
from rbmcore._runtime._compile import entry, inlined, kernel
from rbmcore._runtime._stream import Job, Stream, interrupted, open_stream

#: The least tolerance, in rounding bounds: one is part of the error, one may widen the computed
#: bounds, and one is left to aim at.
LEAST_TOLERANCE = 3.0
#: The status of a draw that needs more memory than it may have, or more digits than doubles have.
OUT_OF_ROOM, OUT_OF_DIGITS = 1, 2
# Each round aims at this part of the present error, so that it spends nothing on cells that
# a coarser look will rule out.
_FOCUS = 0.25
# With less than this part of its memory free, a draw would sweep for ever to gain a few cells.
_CRAMPED = 8


class Request(NamedTuple):
    """What is asked of each path."""

    starts: Floats
    rounding: float  # a bound on it, before any reaching back
    times: Floats
    tolerances: Floats
    stretch: float  # the error in L counts so many times; 0 if L is not wanted
    past: Past


class Bounds(NamedTuple):
    """What the kernels write: the fields of an `Enclosure`, and L if it is wanted."""

    value: Floats
    error: Floats
    cells: Integers
    regulator: Floats


@inlined
def _room(path: Path, wanted: int) -> int:
    """How many of the `wanted` layers may be added. If none, the tally says why."""
    tally, spare = path.tally[0], SPARE * len(path.marks)
    room = min(wanted, tally.most - spare - tally.held)
    tally.cramped = room < min(wanted, tally.most // _CRAMPED)
    tally.outgrown |= not tally.cramped and tally.held + room + spare > len(path.layers)
    return 0 if tally.cramped or tally.outgrown else int(room)


@kernel
def tighten(stream: Stream, network: Network, path: Path, tolerance: float) -> float:
    """Refine until the error at every target is within `tolerance`, and return that error.

    It stops short if cells or room run out, or if no cell is to blame.
    """
    tally = path.tally[0]
    gap = min(network.gap_per_error, 2.0 / tally.stretch)
    while True:
        error = sweep_forward(stream, network, path)
        if error <= tolerance or tally.made >= tally.budget or interrupted(stream):
            return error
        aim = max(tolerance - 2.0 * tally.rounding, _FOCUS * (error - 2.0 * tally.rounding))
        sweep_backward(stream, network, path, gap * aim)
        if interrupted(stream):
            return error
        wanted, drawn = compact(stream, network, path)
        room = _room(path, wanted)
        if room:
            refine_marked(stream, network, path, room)
        elif wanted or not drawn:
            return error


@inlined
def _close_in(
    stream: Stream, network: Network, path: Path, request: Request, tolerance: float
) -> float:
    """`tighten`, and in the steady state reach further back whenever that is not enough."""
    tally, past, error = path.tally[0], request.past, float("inf")
    while True:
        if tally.span >= past.span:
            if past.span:
                bound_start(past, path)
            if tolerance < LEAST_TOLERANCE * tally.rounding:
                return error
            error = tighten(stream, network, path, tolerance)
            stopped = tally.cramped or tally.outgrown or interrupted(stream)
            if error <= tolerance or stopped or not past.span:
                return error
        if not _room(path, len(path.marks)):
            return error
        if not reach_back(stream, network, path, past, request.times[0]):
            return error


@entry
def fill_within(
    job: Job, first: int, last: int, network: Network, path: Path, request: Request, out: Bounds
) -> int:
    """Draw paths, and report each at every tolerance: value[tolerance, draw, time, station]."""
    stream, tally = open_stream(job, first), path.tally[0]
    starts, times, tolerances = request.starts, request.times, request.tolerances
    tally.stretch = request.stretch
    for row in range(first, last):
        restart(path, starts[min(row, len(starts) - 1)], request.rounding)
        if request.past.span:
            for i in range(len(network.drift)):
                path.targets[0, i].free = 0.0
        else:
            cover(stream, network, path, times)
        for stage in range(len(tolerances)):
            reached = _close_in(stream, network, path, request, tolerances[stage])
            if interrupted(stream):
                return 0
            if reached > tolerances[stage]:
                return OUT_OF_ROOM if tally.cramped else OUT_OF_DIGITS
            out.error[stage, row], out.cells[stage, row] = reached, tally.made
            for slot in range(len(times)):
                for i in range(len(network.drift)):
                    target = path.targets[slot, i]
                    out.value[stage, row, slot, i] = 0.5 * (target.lower + target.upper)
                    if request.stretch:
                        out.regulator[row, slot, i] = 0.5 * (target.low + target.high)
    return 0
