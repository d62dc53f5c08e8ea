"""Exit of Brownian motion with constant coefficients from between two parallel lines."""

from typing import NamedTuple

from rbmcore._bridges._exit import drifting_exit_time, exit_side
from rbmcore._bridges._variates import DETERMINISTIC
from rbmcore._engine._route import Paths, Stops
from rbmcore._runtime._compile import entry, inlined, own
from rbmcore._runtime._stream import Job, Stream, open_stream


class Interval(NamedTuple):
    """The lines at time `origin`, and the process as seen from them."""

    lower: float
    upper: float
    drift: float
    volatility: float
    origin: float


@inlined
def _draw(stream: Stream, drift: float, below: float, above: float) -> tuple[float, float]:
    """Walk from the centre of the widest interval that fits to one of its ends, and repeat."""
    time = 0.0
    while below > 0.0 and above > 0.0:
        radius = min(below, above)
        if abs(drift) * radius > DETERMINISTIC:
            time += radius / abs(drift)
        else:
            time += radius * (radius * drifting_exit_time(stream, drift * radius))
        move = radius * exit_side(stream, drift * radius)
        below, above = below + move, above - move
    return time, 1.0 if above <= 0.0 else -1.0


@entry
def leave_interval(
    job: Job, first: int, last: int, paths: Paths, out: Stops, budget: int, interval: Interval
) -> int:
    stream, (lower, upper, drift, volatility, origin) = open_stream(job, first), interval
    scale = 1.0 / volatility
    for row in range(first, last):
        x, speed = own(paths.starts, row), drift * scale + own(paths.tilts, row) * volatility
        below, above = x - (lower + own(paths.lowers, row)), upper + own(paths.uppers, row) - x
        time, out.sides[row] = _draw(stream, speed, below * scale, above * scale)
        out.times[row] = origin + time
    return 0
