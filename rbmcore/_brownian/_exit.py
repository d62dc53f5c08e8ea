"""Exit of Brownian motion with constant coefficients from an interval around 0."""

import math

from rbmcore._bridges._exit import drifting_exit_time, exit_side
from rbmcore._bridges._variates import DETERMINISTIC, line_passage
from rbmcore._records import Exit
from rbmcore._runtime._arguments import Floats, allocate, real, whole_number
from rbmcore._runtime._compile import entry, inlined
from rbmcore._runtime._run import Seed, run
from rbmcore._runtime._stream import Job, Stream, open_stream


def brownian_first_exit(
    drift: float,
    volatility: float,
    lower: float,
    upper: float,
    size: int,
    rng: Seed,
    workers: int | None,
) -> Exit:
    """Time and side of the exit. A path that drifts off to an infinite side has time `inf`."""
    lower, upper = real("lower", lower, infinite=True), real("upper", upper, infinite=True)
    if not (lower <= 0.0 <= upper and lower < upper):
        raise ValueError(
            f"lower and upper must differ and enclose the start, 0, but are {lower:g} and {upper:g}"
        )
    if math.isinf(lower) and math.isinf(upper):
        raise ValueError("lower and upper must not both be infinite")
    size = whole_number("size", size)
    time, side = allocate(2, size)
    standard = drift / volatility, -lower / volatility, upper / volatility
    run(_fill, *standard, time, side, size=size, rng=rng, workers=workers)
    return Exit(time, side)


@inlined
def _draw(stream: Stream, drift: float, below: float, above: float) -> tuple[float, float]:
    """Walk from the centre of the widest interval that fits to one of its ends, and repeat."""
    time = 0.0
    while below > 0.0 and above > 0.0:
        if math.isinf(below + above):
            side = 1.0 if above < below else -1.0
            time += line_passage(stream, min(below, above), side * drift)
            return time, -side if math.isinf(time) else side
        radius = min(below, above)
        if abs(drift) * radius > DETERMINISTIC:
            time += radius / abs(drift)
        else:
            time += radius * (radius * drifting_exit_time(stream, drift * radius))
        move = radius * exit_side(stream, drift * radius)
        below, above = below + move, above - move
    return time, 1.0 if above <= 0.0 else -1.0


@entry
def _fill(
    job: Job,
    first: int,
    last: int,
    drift: float,
    below: float,
    above: float,
    time: Floats,
    side: Floats,
) -> None:
    stream = open_stream(job, first)
    for row in range(first, last):
        time[row], side[row] = _draw(stream, drift, below, above)
