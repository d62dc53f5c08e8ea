"""Runs localisation: refuses what has no exact answer, and grows the table as paths need it.

The kernel stops when a path nears the end of the table. The table is then extended, and the whole
call repeats from the same random numbers, so no path is dropped or conditioned on staying near.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from rbmcore._diffusion._atlas import Atlas, Table
from rbmcore._diffusion._close_up import moves, tiles_for
from rbmcore._diffusion._entrance import ENTRANCE, NO_ENTRANCE, Entrance
from rbmcore._diffusion._walk import EXHAUSTED, VIOLATED, Paths, Terrain, fill
from rbmcore._records import Exit, Extreme
from rbmcore._runtime._arguments import Floats, Records, allocate
from rbmcore._runtime._run import Seed, run, seed_key

_BLOCK = 1024
_DEEPEST_WELL = 30.0  # the logarithm of the steps that one exit may be expected to take
_FEW_FLOATS = 2.0**-48  # relative to x
_NO_WORK, _NO_EVENTS = np.empty(0), np.empty((0, 2))
_NO_ENTRANCES = np.array([NO_ENTRANCE] * 2, ENTRANCE)


class Task(NamedTuple):
    """Paths from `starts` at `times`, stopped at the `bounds`. The rest is as in `_walk`."""

    starts: Floats
    times: Floats
    bounds: tuple[float, float] = (-math.inf, math.inf)
    watch: int = 0
    budget: float = math.inf
    work: Floats = _NO_WORK


def localized_paths(atlas: Atlas, task: Task, size: int, rng: Seed, workers: int | None) -> Floats:
    """Paths at the task's times, one to a row."""
    for side in (-1, 1):
        refuse_reachable(atlas, side)
    out = allocate(size, task.times.size)
    _run(atlas, task, out, _NO_EVENTS, rng, workers)
    return out


def paths_with_work(
    atlas: Atlas, t: float, x0: float, size: int, rng: Seed
) -> tuple[Floats, Floats]:
    """Draws at `t` and the variates that each took, for studies of the impatient user."""
    task = Task(np.array([x0]), np.array([t]), work=allocate(size))
    return localized_paths(atlas, task, size, rng, None)[:, 0], task.work


def localized_extremes(
    atlas: Atlas, task: Task, size: int, rng: Seed, workers: int | None
) -> Extreme:
    """The extreme on the side that is watched, up to the task's one time."""
    for side in (-1, 1):
        refuse_reachable(atlas, side)
    ends, events = allocate(size, 1), allocate(size, 2)
    threshold = _run(atlas, task, ends, events, rng, workers)
    (time, value), starts = np.ascontiguousarray(events.T), np.broadcast_to(task.starts, size)
    unbeaten = (time == 0.0) & (value == 0.0)
    behind = unbeaten & (task.watch * starts < task.watch * threshold)
    if task.times[0] and not atlas.equation.walls[task.watch < 0] and behind.any():
        raise ValueError(
            f"a path stays between the edge and x = {threshold:.6g}, where floats cannot follow "
            f"its extreme; lengthen t, or change the variable"
        )
    value[unbeaten] = starts[unbeaten]
    value = (np.maximum if task.watch > 0 else np.minimum)(value, ends[:, 0])  # for rounding
    value = value.clip(atlas.equation.low, atlas.equation.high)
    return Extreme(value, np.minimum(time, task.times[0]), ends[:, 0])


def localized_exits(atlas: Atlas, task: Task, size: int, rng: Seed, workers: int | None) -> Exit:
    """Exits up to the task's one time. A bound may be an edge, or lie beyond a wall."""
    lower, upper = task.bounds
    if not (_is_met(atlas, -1, lower) or _is_met(atlas, 1, upper)):
        for side in (-1, 1):
            refuse_reachable(atlas, side)
        raise ValueError(
            f"lower and upper must mark off a part of the domain, but no path can reach either "
            f"{lower:g} or {upper:g}"
        )
    for side in (-1, 1):
        _check_bound(atlas, side, task.bounds[side > 0], float(task.times[0]))
    ends, events = allocate(size, 1), allocate(size, 2)
    _run(atlas, task, ends, events, rng, workers)
    (time, sides), value = np.ascontiguousarray(events.T), ends[:, 0]
    for side, bound in zip((-1, 1), task.bounds, strict=True):
        if _is_met(atlas, side, bound) and (on_bound := task.starts == bound).any():
            on_bound = np.broadcast_to(on_bound, size)
            time[on_bound], sides[on_bound] = 0.0, side
        value[sides == side] = bound
    np.minimum(time, task.times[0], out=time)
    time[sides == 0.0] = math.inf
    return Exit(time, sides, value)


def _is_met(atlas: Atlas, side: int, bound: float) -> bool:
    """Whether a bound lies where paths can go."""
    end = atlas.equation.end(side)
    return side * bound < side * end or (bound == end and atlas.equation.walls[side > 0])


def _check_bound(atlas: Atlas, side: int, bound: float, horizon: float) -> None:
    if _is_met(atlas, side, bound):
        knots, walls = side * atlas.survey.knots[::side], atlas.equation.walls[::side]
        # A path that comes from an edge needs one more cell, to leave the entrance in.
        if not ((walls[0] or side * bound > knots[2]) and (walls[1] or side * bound < knots[-2])):
            name = "upper" if side > 0 else "lower"
            raise ValueError(f"{name} is {bound!r}, where floats cannot follow the coefficients")
        return
    refuse_reachable(atlas, side)
    if horizon == math.inf and atlas.edge(side).attracting:
        raise ValueError(
            f"the process can drift towards {atlas.equation.end(side):g} for ever, and never exit; "
            f"give a finite horizon, or a bound on that side"
        )


def refuse_reachable(atlas: Atlas, side: int) -> None:
    """Raise if paths can get to the edge on that side."""
    if not atlas.edge(side).reachable:
        return
    edge, wall = atlas.equation.end(side), "ceiling" if side > 0 else "floor"
    what, why = "can reach the edge of its domain at", "the equation does not say what follows"
    if math.isinf(edge):
        what = "explodes to"
    elif not (sigma := atlas.equation.volatility(np.array([edge]))[0]) > 0.0:
        why = "localisation cannot follow it there, since it divides by a volatility that vanishes"
    elif math.isfinite(sigma):
        why += f"; {wall}={edge:g} would reflect it"
    raise ValueError(
        f"the process {what} {edge:g} in finite time, by Feller's test, and {why}; first_exit from "
        f"a smaller interval still works"
    )


def _refuse_trap(
    atlas: Atlas,
    table: Table,
    barriers: tuple[float, float],
    reflects: tuple[bool, bool],
    starts: Floats,
) -> None:
    """The mean exit time is about exp(depth), for the deepest well of -2A that a path enters."""
    cells = table.cells
    ends = np.append(cells["low"], table.high)
    shares = np.diff(ends.clip(*barriers)) / np.diff(ends)  # how much of each cell is inside
    height = -2.0 * np.cumsum(np.append(0.0, cells["mean"] * cells["width"] * shares))
    height[np.array([0, -1])[list(reflects)]] = height.max() + 2.0 * _DEEPEST_WELL  # no way out
    below, above = np.maximum.accumulate(height), np.maximum.accumulate(height[::-1])[::-1]
    if (np.minimum(below, above) - height).max() <= _DEEPEST_WELL:
        atlas.shallow = table.low, table.high, barriers, reflects
        return
    inside = ((starts > barriers[0]) | reflects[0]) & ((starts < barriers[1]) | reflects[1])
    homes = np.unique(np.searchsorted(ends, starts[inside]))
    # Each point is most easily reached from the nearest start on one side or the other.
    following = np.searchsorted(homes, np.arange(ends.size))
    for start in homes.take([following - 1, following], mode="clip") if homes.size else ():
        # The exponent of Green's function, which discounts a well that lies behind a hill.
        left, right = np.minimum(below, below[start]), np.minimum(above, above[start])
        depth = (np.minimum(left, right) - height + (np.maximum(left, right) - below[-1])).max()
        if depth > _DEEPEST_WELL:
            raise ValueError(
                f"the bounds are too far out, at {barriers[0]:g} and {barriers[1]:g}: against "
                f"this drift an exit would take some 1e{depth / math.log(10):.0f} steps or more; "
                f"give a finite horizon"
            )


def _range(atlas: Atlas, starts: Floats) -> tuple[float, float]:
    """The range of the starts, cut to that of the knots. Only an entrance may have any beyond."""
    low = high = float(starts[0])
    if starts.size > 1:
        low, high = float(starts.min()), float(starts.max())
    first, last = atlas.survey.knots[[0, -1]].tolist()
    for side, x, beyond in ((-1, low, low < first), (1, high, high > last)):
        if beyond and not atlas.edge(side).entrance:
            raise ValueError(
                f"x0 must be between {first:.15g} and {last:.15g}, not {x!r}: floats cannot follow "
                f"the coefficients beyond, and Feller's test finds no entrance at that edge"
            )
        if beyond and atlas.edge(side).steep:
            raise ValueError(f"x0 must be farther from the edge than {x!r}: the drift is too steep")
    return min(max(low, first), last), min(max(high, first), last)


def _entrance(atlas: Atlas, table: Table, side: int, task: Task, far: float) -> Entrance:
    """What leads on from one end of the table, if it is accurate enough for these draws."""
    entrance = atlas.survey.entrances[side > 0]
    if table.faults[side > 0] != "" or not entrance.dimension or side == task.watch:
        return NO_ENTRANCE
    length = entrance.radius_at(far)
    duration = float(task.times[task.times > 0.0].min(initial=length * length))
    return entrance if entrance.serves(duration) else NO_ENTRANCE


def _threshold(atlas: Atlas, table: Table, task: Task, entrances: Records) -> float:
    """The point from which the record counts: off the wall or the entrance that lies behind it.

    No step can mind a wall and a record at once if they touch. But a path leaves a strip of width e
    by time 100 e², but for a chance below 2^-60, if the drift there is less than 0.4 / e.
    """
    side, k = -task.watch, int(task.watch < 0)
    cell, end = table.cells[-k], atlas.equation.end(side)
    if entrances[k]["dimension"]:
        entrance = atlas.survey.entrances[k]
        inner = cell["low" if k else "high"]
        return entrance.x_at(entrance.radius_at(inner) + entrance.margin)
    if not atlas.equation.walls[k] or table.faults[k] != "":
        return side * math.inf
    steepest = abs(cell["mean"]) + np.abs(cell["wave"]).sum()
    strip = max(0.1 * math.sqrt(task.times[0]), 1e-140)
    strip = min(strip, 0.5 * cell["width"], 0.4 / max(steepest, 1e-300))
    across = side * (1.0 - 2.0 * strip / cell["width"])
    y = cell["start"] + k * cell["width"] - side * strip
    x = cell["origin"] + y * polyval(across, cell["stretch"])
    return float(end - side * max(side * (end - x), _FEW_FLOATS * abs(end)))


def _run(
    atlas: Atlas, task: Task, out: Floats, events: Floats, rng: Seed, workers: int | None
) -> float:
    """Fill `out` and `events`, and give the threshold of the record."""
    key, equation, (starts, times, bounds, watch, budget, work) = (
        seed_key(rng),
        atlas.equation,
        task,
    )
    if not starts.size:
        return 0.0
    low, high = _range(atlas, starts)
    barriers, reflects = bounds, (False, False)
    if any(equation.walls):
        below, above = (
            equation.walls[side > 0] and not _is_met(atlas, side, bounds[side > 0])
            for side in (-1, 1)
        )
        barriers = equation.low if below else bounds[0], equation.high if above else bounds[1]
        reflects = below, above
    if not atlas.plain:
        near, whole = moves(equation, (low, high), bounds, times)
        tiles = tiles_for(starts, (low, high), barriers, near, whole)
        atlas = atlas.for_moves(whole).checked(tiles, low)
    table = atlas.covering(low, high)
    block = max(_BLOCK // max(times.size, 1), 1)
    while True:
        endless = times.size and times[0] == math.inf
        if endless and atlas.shallow != (table.low, table.high, barriers, reflects):
            _refuse_trap(atlas, table, barriers, reflects, starts)
        entrances = _NO_ENTRANCES
        if "" in table.faults:
            ends = [_entrance(atlas, table, side, task, barriers[side < 0]) for side in (-1, 1)]
            entrances = np.array(ends, ENTRANCE)
        threshold = _threshold(atlas, table, task, entrances) if watch else 0.0
        arguments = (
            Terrain(
                table.cells, table.plans, entrances, barriers, reflects, 1.0 * watch, threshold
            ),
            Paths(starts, times, out, events, work, budget),
        )
        status = run(fill, *arguments, size=len(out), rng=key, workers=workers, block=block)
        if status == VIOLATED:
            raise RuntimeError("a bound on the potential was violated, so no draw is returned")
        if status == EXHAUSTED:
            advice = "a finite" if endless else "a shorter"
            raise ValueError(
                f"one draw took more than {budget:,.0f} variates; give {advice} horizon"
            )
        if not status:
            break
        table = atlas.extended(table, status)
    if any(equation.walls):
        out.clip(equation.low, equation.high, out=out)  # for rounding
    if times.size and times[0] == 0.0:
        out[:, times == 0.0] = starts[:, None]
    return threshold
