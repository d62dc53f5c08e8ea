"""One step of localisation, and a path made of them (Chen and Huang 2013, theorems 4.1 to 4.3).

Until it leaves an interval, Y's law against that of Brownian motion with drift c has density
exp(rise of B - integral of (phi - c² / 2)). Inside the interval both terms are bounded, so a
Brownian path can be accepted with exactly that weight by thinning a Poisson process.
"""

import math
from typing import Any, NamedTuple

from rbmcore._bridges._exit import (
    drifting_exit_time,
    exit_side,
    gap_before_exit,
    survivor,
    survivor_point,
)
from rbmcore._diffusion._cells import Cells
from rbmcore._diffusion._entrance import cross, from_radius, to_radius
from rbmcore._diffusion._plan import Plans, likely_survival
from rbmcore._diffusion._position import climb, distance, from_x, potential, settle, to_x
from rbmcore._runtime._arguments import Floats, Records
from rbmcore._runtime._compile import entry, inlined
from rbmcore._runtime._stream import (
    Job,
    Stream,
    exponential,
    interrupted,
    open_stream,
    uniform,
    variates,
)

#: The status of a run in which a bound failed. -1 and +1 ask for more cells on that side.
VIOLATED = 2
_ROUNDING = 1e-9  # in the logarithm of a weight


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
        height = potential(cells[index], there, cells[home].mean) - plan.least
        if not max(-height, height - plan.rate) * plan.horizon <= _ROUNDING:
            return math.nan
        if uniform(stream) * plan.rate < height:
            return 0.0


@inlined
def _step(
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
        if not deficit >= -_ROUNDING:
            return index, there, math.nan, end
        if exponential(stream) > deficit:
            accepted = _thinning(stream, cells, plan, home, y, radius, (duration, end))
            if accepted != 0.0:
                return index, there, accepted * taken, end
    return home, y, math.nan, 0.0


@inlined
def _leave(
    stream: Stream,
    cells: Cells,
    entrance: Any,
    end: int,
    r: float,
    barriers: tuple[float, float],
    longest: float,
) -> tuple[int, float, float, float]:
    """Run from `r`, near an entrance, until the path is past the cell `end`, or for `longest`.

    Gives the new position, then r (NaN once past), and the time taken.
    """
    x, barrier = (cells[end].low, barriers[0]) if end else (cells[end].high, barriers[1])
    goal = to_radius(entrance, x)
    r, taken = cross(stream, entrance, r, goal, to_radius(entrance, barrier), longest)
    if r <= goal:
        return end, 0.0, r, taken
    index, y = from_x(cells, from_radius(entrance, r))
    return index, y, math.nan, taken


class Terrain(NamedTuple):
    """The table, the entrances that lead on from its ends, if any, and where a path is stopped."""

    cells: Cells
    plans: Plans
    entrances: Records
    barriers: tuple[float, float]


class Paths(NamedTuple):
    """What is asked for and written. `work`, unless it is empty, gets each path's variates."""

    starts: Floats
    times: Floats
    out: Floats
    work: Floats


@entry
def fill(job: Job, first: int, last: int, terrain: Terrain, paths: Paths) -> int:
    """Each path at the times; or, if it meets one of the barriers first, the time and the side."""
    stream, (cells, plans, entrances, barriers) = open_stream(job, first), terrain
    starts, times, out, work = paths
    lower, upper = from_x(cells, barriers[0]), from_x(cells, barriers[1])
    fenced = lower[0] >= 0 or upper[0] < cells.size
    x0, start, start_radius = math.nan, (0, 0.0), math.nan
    for row in range(first, last):
        if starts[min(row, starts.size - 1)] != x0:
            x0 = starts[min(row, starts.size - 1)]
            start, start_radius = from_x(cells, x0), math.nan
            if not 0 <= start[0] < cells.size:
                start_radius = to_radius(entrances[int(start[0] >= 0)], x0)
                start = min(max(start[0], 0), cells.size - 1), 0.0
        r = start_radius  # NaN, unless it holds the position in place of y
        (index, y), spent, side, elapsed = start, variates(stream), 0.0, 0.0
        for column in range(times.size):
            left = times[column] - (times[column - 1] if column else 0.0)
            while left > 0.0 and side == 0.0:
                plan = plans[index]
                if plan.radius == 0.0:
                    entrance = entrances[int(plan.lacking > 0)]
                    if entrance.dimension == 0.0:
                        return int(plan.lacking)
                    r = to_radius(entrance, to_x(cells, index, y)) if math.isnan(r) else r
                    index, y, r, taken = _leave(stream, cells, entrance, index, r, barriers, left)
                    left, elapsed = left - taken, elapsed + taken
                    if interrupted(stream) or not 0 <= index < cells.size:
                        return 1 if index > 0 else -1
                    continue
                below = above = math.inf
                if fenced:
                    below = distance(cells, lower, (index, y), plan.radius)
                    above = distance(cells, (index, y), upper, plan.radius)
                radius, end = min(plan.radius, below, above), -1.0 if below < above else 1.0
                if radius * abs(radius) > 0.0:
                    index, y, taken, end = _step(stream, cells, plan, index, y, radius, left)
                    if math.isnan(taken):
                        return VIOLATED
                    left, elapsed = left - taken, elapsed + taken
                if abs(end) == 1.0 and radius == (above if end > 0.0 else below):
                    side = end
            if math.isnan(r):
                out[row, column] = to_x(cells, index, y)
            else:
                out[row, column] = from_radius(entrances[int(index > 0)], r)
                if math.isinf(out[row, column]):
                    return 1 if index > 0 else -1
        if side != 0.0:
            out[row, 0], out[row, 1] = elapsed, side
        if work.size:
            work[row] = variates(stream) - spent
    return 0
