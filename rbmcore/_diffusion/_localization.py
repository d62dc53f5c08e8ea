"""Runs localisation: refuses what has no exact answer, and grows the table as paths need it.

The kernel stops when a path nears the end of the table. The table is then extended, and the whole
call repeats from the same random numbers, so no path is dropped or conditioned on staying near.
"""

import math

import numpy as np

from rbmcore._diffusion._atlas import Atlas, Table
from rbmcore._diffusion._close_up import moves, tiles_for
from rbmcore._diffusion._entrance import ENTRANCE, NO_ENTRANCE, Entrance
from rbmcore._diffusion._step import VIOLATED, Paths, Terrain, fill
from rbmcore._records import Exit
from rbmcore._runtime._arguments import Floats, allocate
from rbmcore._runtime._run import Seed, run, seed_key

_BLOCK = 1024
_DEEPEST_WELL = 30.0  # the logarithm of the steps that one exit may be expected to take
_NO_WORK = np.empty(0)
_NO_ENTRANCES = np.array([NO_ENTRANCE] * 2, ENTRANCE)
_FOR_EVER = np.array([math.inf])


def localized_paths(
    atlas: Atlas,
    times: Floats,
    starts: Floats,
    size: int,
    rng: Seed,
    workers: int | None,
    work: Floats = _NO_WORK,
) -> Floats:
    """Paths at `times`, one to a row. `work`, if given, gets the variates that each took."""
    for side in (-1, 1):
        _refuse_reachable(atlas, side)
    out = allocate(size, times.size)
    _run(atlas, (-math.inf, math.inf), starts, times, out, work, rng, workers)
    if times.size and times[0] == 0.0:
        out[:, times == 0.0] = starts[:, None]
    return out


def paths_with_work(
    atlas: Atlas, t: float, x0: float, size: int, rng: Seed
) -> tuple[Floats, Floats]:
    """Draws at `t` and the variates that each took, for studies of the impatient user."""
    work = allocate(size)
    paths = localized_paths(atlas, np.array([t]), np.array([x0]), size, rng, None, work)
    return paths[:, 0], work


def localized_exits(
    atlas: Atlas,
    lower: float,
    upper: float,
    starts: Floats,
    size: int,
    rng: Seed,
    workers: int | None,
) -> Exit:
    """Exits from an interval. An end of it may be an edge that the process keeps away from."""
    knots = atlas.survey.knots
    for side, name, level, beyond in (
        (-1, "lower", lower, lower <= knots[1]),
        (1, "upper", upper, upper >= knots[-2]),
    ):
        edge = (atlas.equation.low, atlas.equation.high)[side > 0]
        if level != edge and (beyond or not side * (level - knots[2 if side > 0 else -3]) > 0.0):
            raise ValueError(f"{name} is {level!r}, where floats cannot follow the coefficients")
        if beyond:
            _refuse_reachable(atlas, side)
            if atlas.edge(side).attracting:
                raise ValueError(
                    f"{name} must be inside the domain, not {level:g}: the process can drift "
                    f"that way for ever, and never exit"
                )
    out = allocate(size, 2)
    _run(atlas, (lower, upper), starts, _FOR_EVER, out, _NO_WORK, rng, workers)
    time, sides = np.ascontiguousarray(out.T)
    return Exit(time, sides)


def _refuse_reachable(atlas: Atlas, side: int) -> None:
    if atlas.edge(side).reachable:
        edge = (atlas.equation.low, atlas.equation.high)[side > 0]
        what = "explodes to" if math.isinf(edge) else "can reach the edge of its domain at"
        raise ValueError(
            f"the process {what} {edge:g} in finite time, by Feller's test, and the equation does "
            f"not say what follows; first_exit from a smaller interval still works"
        )


def _refuse_trap(atlas: Atlas, table: Table, barriers: tuple[float, float], starts: Floats) -> None:
    """The mean exit time is about exp(depth), for the deepest well of -2A that a path enters."""
    cells = table.cells
    ends = np.append(cells["low"], table.high)
    shares = np.diff(ends.clip(*barriers)) / np.diff(ends)  # how much of each cell is inside
    height = -2.0 * np.cumsum(np.append(0.0, cells["mean"] * cells["width"] * shares))
    below, above = np.maximum.accumulate(height), np.maximum.accumulate(height[::-1])[::-1]
    if (np.minimum(below, above) - height).max() <= _DEEPEST_WELL:
        atlas.shallow = table.low, table.high, barriers
        return
    homes = np.unique(
        np.searchsorted(ends, starts[(starts > barriers[0]) & (starts < barriers[1])])
    )
    # Each point is most easily reached from the nearest start on one side or the other.
    following = np.searchsorted(homes, np.arange(ends.size))
    for start in homes.take([following - 1, following], mode="clip") if homes.size else ():
        # The exponent of Green's function, which discounts a well that lies behind a hill.
        left, right = np.minimum(below, below[start]), np.minimum(above, above[start])
        depth = (np.minimum(left, right) - height + (np.maximum(left, right) - below[-1])).max()
        if depth > _DEEPEST_WELL:
            raise ValueError(
                f"lower and upper are too far out, at {barriers[0]:g} and {barriers[1]:g}: against "
                f"this drift an exit would take some 1e{depth / math.log(10):.0f} steps or more"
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


def _entrance(
    atlas: Atlas, table: Table, side: int, barriers: tuple[float, float], times: Floats
) -> Entrance:
    """What leads on from one end of the table, if it is accurate enough for these draws."""
    entrance = atlas.survey.entrances[side > 0]
    if table.faults[side > 0] != "" or not entrance.dimension:
        return NO_ENTRANCE
    duration = float(times[times > 0.0].min(initial=math.inf))
    if times is _FOR_EVER:
        length = entrance.radius_at(barriers[side < 0])
        duration = length * length
    return entrance if entrance.serves(duration) else NO_ENTRANCE


def _run(
    atlas: Atlas,
    barriers: tuple[float, float],
    starts: Floats,
    times: Floats,
    out: Floats,
    work: Floats,
    rng: Seed,
    workers: int | None,
) -> None:
    key = seed_key(rng)
    if not starts.size:
        return
    low, high = _range(atlas, starts)
    if not atlas.plain:
        near, whole = moves(atlas.equation, (low, high), barriers, times)
        tiles = tiles_for(starts, (low, high), barriers, near, whole)
        atlas = atlas.for_moves(whole).checked(tiles, low)
    table = atlas.covering(low, high)
    block = max(_BLOCK // max(times.size, 1), 1)
    while True:
        if times is _FOR_EVER and atlas.shallow != (table.low, table.high, barriers):
            _refuse_trap(atlas, table, barriers, starts)
        entrances = _NO_ENTRANCES
        if "" in table.faults:
            ends = [_entrance(atlas, table, side, barriers, times) for side in (-1, 1)]
            entrances = np.array(ends, ENTRANCE)
        arguments = (
            Terrain(table.cells, table.plans, entrances, barriers),
            Paths(starts, times, out, work),
        )
        status = run(fill, *arguments, size=len(out), rng=key, workers=workers, block=block)
        if status == VIOLATED:
            raise RuntimeError("a bound on the potential was violated, so no draw is returned")
        if not status:
            return
        table = atlas.extended(table, status)
