"""One step of localisation (Chen and Huang 2013, theorem 4.3).

Until it leaves an interval, Y's law against that of Brownian motion with drift c has density
exp(rise of B - integral of (phi - c² / 2)). Inside the interval both terms are bounded, so a
Brownian path can be accepted with exactly that weight by thinning a Poisson process.

Four things differ from the paper, all in cost alone:

- The proposal has the local drift c, so a strong drift costs little more than a weak one.
- A step has a time limit. Where phi < 0 the paper's attempts grow exponentially in the final time.
- Each cell has its own interval (see `_plan`), so steps shrink only where phi is steep.
- The paper draws the exit first, and then points of a path that is confined. Here the path runs
  forwards from one Poisson point to the next, and each plain bridge is asked whether it left.
"""

import math
from typing import Any

from rbmcore._bridges._exit import bridge_exit, stays_inside
from rbmcore._diffusion._cells import Cells
from rbmcore._diffusion._plan import OVERTIME, ROUNDING, longest_step
from rbmcore._diffusion._position import climb, settle, survives
from rbmcore._runtime._compile import inlined
from rbmcore._runtime._stream import Stream, exponential, interrupted, normal


@inlined
def step(
    stream: Stream, cells: Cells, plan: Any, home: int, y: float, radius: float, longest: float
) -> tuple[int, float, float, float]:
    """Run until Y has moved by `radius`, or for `longest`, or to about the plan's horizon.

    Gives the new position, the time taken (NaN past a bound), and the move in radii.
    """
    drift, unit = cells[home].mean, radius * radius
    limit = min(plan.horizon, longest_step(radius, drift))
    longest = limit if longest > OVERTIME * limit else longest
    ceiling = plan.peak + max(-plan.least, 0.0) * longest
    # From here on, lengths are in radii and times in their squares.
    push, horizon, spacing = drift * radius, longest / unit, 1.0 / (plan.rate * unit)
    left, point = horizon, 0.0
    while not interrupted(stream):
        wait, start, taken = min(exponential(stream) * spacing, left), point, longest
        point += push * wait + math.sqrt(wait) * normal(stream)
        if stays_inside(stream, start, point, wait):
            left -= wait
        else:
            wait, point = bridge_exit(stream, start, point, wait)
            left, taken = 0.0, min((horizon - left + wait) * unit, longest)
        index, there, rise = settle(cells, home, y + radius * point)
        if left > 0.0:
            alive = survives(stream, cells[index], there, plan, drift)
            if alive == 1.0:
                continue
        else:
            deficit = ceiling - rise - climb(cells[index], there, drift) + plan.least * taken
            alive = 1.0 * (exponential(stream) > deficit) if deficit >= -ROUNDING else math.nan
        if alive != 0.0:
            return index, there, alive * taken, point
        left, point = horizon, 0.0
    return home, y, math.nan, 0.0
