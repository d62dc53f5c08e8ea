"""One step of localisation (Chen and Huang 2013, theorems 4.1 to 4.3).

Until it leaves an interval, Y's law against that of Brownian motion with drift c has density
exp(rise of B - integral of (phi - c² / 2)). Inside the interval both terms are bounded, so a
Brownian path can be accepted with exactly that weight by thinning a Poisson process.
"""

import math
from typing import Any

from rbmcore._bridges._exit import (
    drifting_exit_time,
    exit_side,
    gap_before_exit,
    survivor,
    survivor_point,
)
from rbmcore._diffusion._cells import Cells
from rbmcore._diffusion._plan import ROUNDING, likely_survival
from rbmcore._diffusion._position import climb, settle, survives
from rbmcore._runtime._compile import inlined
from rbmcore._runtime._stream import Stream, exponential, interrupted


@inlined
def _thinning(
    stream: Stream, cells: Cells, plan: Any, home: int, y: float, radius: float, path: Any
) -> float:
    """1 if no Poisson point falls under the potential along the path, else 0; NaN past a bound."""
    duration, end = path
    rate = plan.rate * radius * radius
    left, point = duration, 0.0
    while True:
        wait = exponential(stream)
        if wait >= rate * left:
            return 1.0
        wait /= rate
        left = max(left - wait, 0.0)
        if abs(end) == 1.0:
            point = end * (1.0 - gap_before_exit(stream, 1.0 - end * point, wait, left))
        else:
            point = survivor_point(stream, point, end, wait, left)
        index, there, _ = settle(cells, home, y + radius * point)
        alive = survives(stream, cells[index], there, plan, cells[home].mean)
        if alive != 1.0:
            return alive


@inlined
def step(
    stream: Stream, cells: Cells, plan: Any, home: int, y: float, radius: float, longest: float
) -> tuple[int, float, float, float]:
    """Run until Y has moved by `radius`, or for `longest`, or to the plan's horizon.

    Gives the new position, the time taken (NaN past a bound), and the move in radii.
    """
    drift = cells[home].mean
    push, unit = drift * radius, radius * radius
    longest = min(longest, plan.horizon, likely_survival(radius, drift))
    horizon = longest / unit
    ceiling = plan.peak + max(-plan.least, 0.0) * longest
    while not interrupted(stream):
        duration = drifting_exit_time(stream, push)
        if duration < horizon:
            taken, end = min(duration * unit, longest), exit_side(stream, push)
        else:
            # Of a later exit only the fact matters, and it is cheaper to condition on that.
            duration, taken, end = horizon, longest, survivor(stream, push, horizon)
        index, there, rise = settle(cells, home, y + radius * end)
        deficit = ceiling - rise - climb(cells[index], there, drift) + plan.least * taken
        if not deficit >= -ROUNDING:
            return index, there, math.nan, end
        if exponential(stream) > deficit:
            accepted = _thinning(stream, cells, plan, home, y, radius, (duration, end))
            if accepted != 0.0:
                return index, there, accepted * taken, end
    return home, y, math.nan, 0.0
