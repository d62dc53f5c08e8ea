"""Draws from localisation's building blocks, which rbmcore calls only from within its kernels."""

from numpy.random import Generator

from rbmcore._bridges._exit import exit_side, exit_time, gap_before_exit
from rbmcore._runtime._arguments import Floats, allocate
from rbmcore._runtime._compile import entry
from rbmcore._runtime._run import run
from rbmcore._runtime._stream import Job, open_stream


def exit_paths(shares: tuple[float, float], size: int, rng: Generator) -> Floats:
    """Time and side of the exit from (-1, 1), and the path at two shares of that time."""
    out = allocate(size, 4)
    run(_fill, *shares, out, size=size, rng=rng, workers=1)
    return out


@entry
def _fill(job: Job, first: int, last: int, early: float, late: float, out: Floats) -> None:
    stream = open_stream(job, first)
    for row in range(first, last):
        time, side = exit_time(stream), exit_side(stream, 0.0)
        gap = gap_before_exit(stream, 1.0, early * time, (1.0 - early) * time)
        out[row, 0], out[row, 1], out[row, 2] = time, side, side * (1.0 - gap)
        gap = gap_before_exit(stream, gap, (late - early) * time, (1.0 - late) * time)
        out[row, 3] = side * (1.0 - gap)
