"""A path made of steps, which serves every localised draw but the steady state.

On each side there may be a *fence*: a bound that stops the path, a wall that reflects it, or the
record of a running extreme. A step's radius is at most the distance to the nearest, so the path
lands on a fence and never jumps it. Close to a wall or a record, it takes a grazing step instead.
"""

import math
from typing import Any, NamedTuple

from rbmcore._diffusion._cells import Cells
from rbmcore._diffusion._entrance import cross, from_radius, to_radius
from rbmcore._diffusion._grazing import Graze, graze
from rbmcore._diffusion._plan import Plans
from rbmcore._diffusion._position import distance, from_x, settle, to_x
from rbmcore._diffusion._step import step
from rbmcore._runtime._arguments import Floats, Records
from rbmcore._runtime._compile import entry, inlined
from rbmcore._runtime._stream import Job, Stream, interrupted, open_stream, variates

#: The status of a run in which a bound failed, or a draw used up its budget. -1 and +1 ask for
#: more cells on that side.
VIOLATED, EXHAUSTED = 2, 3
_CLOSE = 0.25  # of the reach: from nearer to a fence, a grazing step gains more time for its cost
_SHORTEST = 1e-150  # a length whose square is about to underflow

Position = tuple[int, float]


class Terrain(NamedTuple):
    """The table, the entrances that lead on from its ends, and the bounds or walls in x.

    `watch` is the side whose extreme is wanted, or 0. Only a record beyond `threshold` counts.
    """

    cells: Cells
    plans: Plans
    entrances: Records
    barriers: tuple[float, float]
    reflects: tuple[bool, bool]
    watch: float
    threshold: float


class Fences(NamedTuple):
    """The lower and the upper fence, in x and as positions."""

    x: tuple[float, float]
    places: tuple[Position, Position]


class Paths(NamedTuple):
    """What is asked for and written. `events` and `work` are left alone if they are empty.

    An event is a time and the side of an exit, or a time and the extreme: 0 and 0 for none. `work`
    gets each path's variates, of which it may use `budget`.
    """

    starts: Floats
    times: Floats
    out: Floats
    events: Floats
    work: Floats
    budget: float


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


@inlined
def _gap(cells: Cells, here: Position, fence: Position, side: float, most: float) -> float:
    """The distance to a fence on that side, or inf if it is more than `most`."""
    low, high = (here, fence) if side > 0.0 else (fence, here)
    gap = distance(cells, low, high, most)
    return max(gap, 0.0) if gap <= most else math.inf


@inlined
def _with_record(outer: Fences, side: float, x: float, place: Position) -> Fences:
    if side > 0.0:
        return Fences((outer.x[0], x), (outer.places[0], place))
    return Fences((x, outer.x[1]), (place, outer.places[1]))


@inlined
def _advance(
    stream: Stream, terrain: Terrain, outer: Fences, fences: Fences, here: Position, longest: float
) -> tuple[Position, float, float, Fences, float]:
    """One step of the kind that suits.

    Gives the position, the time taken (NaN past a bound), the side of an exit or else 0, the
    fences, and the time of a new record or else NaN.
    """
    cells, plan, (home, y) = terrain.cells, terrain.plans[here[0]], here
    below = above = math.inf
    if fences.places[0][0] >= 0 or fences.places[1][0] < cells.size:
        below = _gap(cells, here, fences.places[0], -1.0, plan.radius)
        above = _gap(cells, here, fences.places[1], 1.0, plan.radius)
    radius, reach = min(plan.radius, below, above), min(plan.radius, max(below, above))
    side, k = (-1.0, 0) if below < above else (1.0, 1)
    if radius > _CLOSE * reach or _stops(terrain, side):
        index, there, taken, end = home, y, 0.0, side
        if radius * radius > 0.0:
            index, there, taken, end = step(stream, cells, plan, home, y, radius, longest)
        landed = abs(end) == 1.0 and radius == (above if end > 0.0 else below)
        return (
            (index, there),
            taken,
            end if landed and _stops(terrain, end) else 0.0,
            fences,
            math.nan,
        )
    if reach < _SHORTEST:  # a bound lies on the wall
        return here, 0.0, -side, fences, math.nan
    wall = _gap(cells, here, outer.places[k], side, reach)
    near = Graze(side, reach, wall, radius if side == terrain.watch else math.inf)
    index, there, taken, record, when = graze(stream, cells, plan, home, y, near, longest)
    if not math.isnan(when):
        place, fences = settle(cells, home, y + side * record)[:2], outer
        if record < wall:
            fences = _with_record(outer, side, to_x(cells, place[0], place[1]), place)
    return (index, there), taken, 0.0, fences, when


@inlined
def _stops(terrain: Terrain, side: float) -> bool:
    """Whether a fence on that side is a bound."""
    return (
        not (terrain.reflects[1] if side > 0.0 else terrain.reflects[0]) and side != terrain.watch
    )


@inlined
def _begin(terrain: Terrain, outer: Fences, x0: float) -> tuple[Position, float, Fences]:
    """The position of a start, its r if it is past the last cell or else NaN, and its fences."""
    cells, watch = terrain.cells, terrain.watch
    start, r, fences = from_x(cells, x0), math.nan, outer
    if not 0 <= start[0] < cells.size:
        r = to_radius(terrain.entrances[int(start[0] >= 0)], x0)
        start = min(max(start[0], 0), cells.size - 1), 0.0
    if watch != 0.0:
        record = watch * max(watch * x0, watch * terrain.threshold)
        fences = _with_record(outer, watch, record, from_x(cells, record))
    return start, r, fences


@entry
def fill(job: Job, first: int, last: int, terrain: Terrain, paths: Paths) -> int:
    """Each path at the times, up to its exit if it has one."""
    stream, (starts, times, out, events, work, budget) = open_stream(job, first), paths
    cells, plans, entrances, barriers = terrain[:4]
    outer = Fences(barriers, (from_x(cells, barriers[0]), from_x(cells, barriers[1])))
    x0, beginning = math.nan, ((0, 0.0), math.nan, outer)
    for row in range(first, last):
        if starts[min(row, starts.size - 1)] != x0:
            x0 = starts[min(row, starts.size - 1)]
            beginning = _begin(terrain, outer, x0)
        (index, y), r, fences = beginning  # r is NaN, unless it holds the position in place of y
        spent, side, elapsed, event = variates(stream), 0.0, 0.0, (0.0, 0.0)
        for column in range(times.size):
            left = times[column] - (times[column - 1] if column else 0.0)
            while left > 0.0 and side == 0.0:
                if variates(stream) - spent > budget:
                    return EXHAUSTED
                if plans[index].radius > 0.0:
                    moved = _advance(stream, terrain, outer, fences, (index, y), left)
                    (index, y), taken, side, fences, when = moved
                    if math.isnan(taken):
                        return VIOLATED
                    if not math.isnan(when):
                        event = elapsed + when, fences.x[1] if terrain.watch > 0.0 else fences.x[0]
                else:
                    entrance = entrances[int(plans[index].lacking > 0)]
                    if entrance.dimension == 0.0:
                        return int(plans[index].lacking)
                    r = to_radius(entrance, to_x(cells, index, y)) if math.isnan(r) else r
                    index, y, r, taken = _leave(stream, cells, entrance, index, r, fences.x, left)
                    if interrupted(stream) or not 0 <= index < cells.size:
                        return 1 if index > 0 else -1
                left, elapsed = left - taken, elapsed + taken
            if math.isnan(r):
                out[row, column] = to_x(cells, index, y)
            else:
                out[row, column] = from_radius(entrances[int(index > 0)], r)
                if math.isinf(out[row, column]):
                    return 1 if index > 0 else -1
        if events.size:
            events[row, 0], events[row, 1] = (elapsed, side) if side != 0.0 else event
        if work.size:
            work[row] = variates(stream) - spent
    return 0
