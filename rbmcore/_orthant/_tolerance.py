"""Refine a path until the process is known to a tolerance.

The path is fixed from the start, and each step only reveals more of it, from its law given all
that is known. So no rule for choosing cells or for stopping can bias the draw.
"""

from typing import NamedTuple

from rbmcore._orthant._memory import CELLS_PER_ROW, SPARE, Path
from rbmcore._orthant._network import Network
from rbmcore._orthant._path import append, compact, draw_rise, refine_marked, restart
from rbmcore._orthant._sweeps import sweep_backward, sweep_forward
from rbmcore._runtime._arguments import Floats, Integers
from rbmcore._runtime._compile import entry, kernel
from rbmcore._runtime._stream import Job, Stream, interrupted, open_stream

#: The least tolerance, in rounding bounds: one is part of the error, one may widen the computed
#: bounds, and one is left to aim at.
LEAST_TOLERANCE = 3.0
#: The status of a draw that needs more cells at once than memory allows.
OUT_OF_ROOM = 1
# Each round aims at this part of the present error, so that it spends nothing on cells that
# a coarser look will rule out.
_FOCUS = 0.25
# With less than this part of its memory free, a draw would sweep for ever to gain a few cells.
_CRAMPED = 8


class Request(NamedTuple):
    """The starts, and a bound on rounding."""

    starts: Floats
    rounding: float


class Bounds(NamedTuple):
    """What the kernels write: the fields of an `Enclosure`."""

    value: Floats
    error: Floats
    cells: Integers


@kernel
def tighten(
    stream: Stream, network: Network, path: Path, tolerance: float, rounding: float
) -> float:
    """Refine until the error at every target is within `tolerance`, or cells or room run out.

    Returns that error.
    """
    tally = path.tally[0]
    each = CELLS_PER_ROW if len(path.knots) else 1  # the most room that refining a cell takes
    while True:
        error = sweep_forward(stream, network, path) + rounding
        if error <= tolerance or tally.made >= tally.budget or interrupted(stream):
            return error
        aim = max(tolerance - 2.0 * rounding, _FOCUS * error)
        sweep_backward(stream, network, path, network.gap_per_error * aim, rounding)
        if interrupted(stream):
            return error
        marked, drawn = compact(stream, network, path)
        used = max(tally.held, CELLS_PER_ROW * tally.rows)
        room = (tally.most - SPARE - used) // each
        if room < min(marked, tally.most // (_CRAMPED * each)):
            return error
        count = min(marked, room, tally.budget - tally.made)
        if count > 0:
            if used + each * count + SPARE > len(path.cells):
                tally.outgrown = 1
                return error
            refine_marked(stream, network, path, count)
        elif not drawn:
            return error


@entry
def fill_within(
    job: Job,
    first: int,
    last: int,
    network: Network,
    path: Path,
    request: Request,
    times: Floats,
    tolerances: Floats,
    out: Bounds,
) -> int:
    """Draw paths, and report each at every tolerance: value[tolerance, draw, time, station]."""
    stream = open_stream(job, first)
    (starts, rounding), (value, error, cells) = request, out
    for row in range(first, last):
        restart(path, starts[min(row, len(starts) - 1)])
        for slot in range(len(times)):
            width = times[slot] - (times[slot - 1] if slot else 0.0)
            draw_rise(stream, network, width, path.noise)
            append(stream, network, path, slot, width, path.noise)
        for stage in range(len(tolerances)):
            reached = tighten(stream, network, path, tolerances[stage], rounding)
            if interrupted(stream):
                return 0
            if reached > tolerances[stage]:
                return OUT_OF_ROOM
            error[stage, row], cells[stage, row] = reached, path.tally[0].made
            for slot in range(len(times)):
                for i in range(len(network.drift)):
                    target = path.targets[slot, i]
                    value[stage, row, slot, i] = 0.5 * (target.lower + target.upper)
    return 0
