"""Walks a draw along the *corridor* between two ends, until an absorbing one stops it.

The walk takes the longest stretch ahead in which one end is out of reach, draws W at its end, and
searches the other end's tree: for a crossing if that end absorbs, or for the push if it reflects.
The two ends are never tested on one bridge, where they would be dependent.

Where even a leaf is too long for that, it is crossed in *cells*, and only the end that is nearer to
the free bridge's two ends is searched. To touch the other and come back is a trip of the corridor's
width, so a cell of clock h needs SWING √h + slope h <= width. The slope is the ends' steepest
(`Pair.closing`), not that of their chords, so it bounds their travel to and fro.
"""

import math
from typing import NamedTuple

from rbmcore._bridges._curved import cell_excess
from rbmcore._bridges._variates import excess_for, safe_cell
from rbmcore._engine._pool import CROWDED, Stretch, open_pool, overflowed
from rbmcore._engine._route import EXHAUSTED, Paths, Stops
from rbmcore._engine._search import (
    gain,
    is_short,
    part,
    search_maximum,
    search_passage,
    sift,
    time_at,
    whole,
)
from rbmcore._engine._tree import DEEPEST, NONE, Tree
from rbmcore._functions._chebyshev import EPSILON
from rbmcore._runtime._arguments import Floats, Record, Records
from rbmcore._runtime._compile import entry, inlined, kernel, own
from rbmcore._runtime._stream import (
    Job,
    Scratch,
    Stream,
    exponential,
    interrupted,
    normal,
    open_stream,
    scratch,
    variates,
)

# A corridor this narrow beside what its ends have moved has closed, as far as doubles can tell.
_CLOSED = 64.0 * EPSILON
# In place of a time: the draw goes on, or it must be given up.
_ONWARDS, _STOPPED = math.inf, -math.inf


class Pair(NamedTuple):
    """One stretch of time in the trees of both ends. Each Γ closes the gap to its end."""

    left: int
    right: int
    lower: int  # the nodes, of the ends that are present
    upper: int
    start: float
    delay: float
    deviation: float
    lower_rise: float
    upper_rise: float
    width: float  # at its start
    # The gaps at its start beyond which each end is out of reach.
    safe_below: float
    safe_above: float
    # What the corridor has to spare, if the same must hold of a path that the other end pushes.
    spare_below: float
    spare_above: float
    # For a leaf: the slope that shortens a cell, and a cell that serves throughout, or else 0.
    closing: float = 0.0
    cell: float = 0.0
    listed: int = NONE  # its first row in the list of cells, if it is there


class Cell(NamedTuple):
    """Where a cell ends in its leaf's clock, and what both Γ have gained by then."""

    stop: float
    deviation: float
    lower: float
    upper: float


class Leg(NamedTuple):
    """One run of pieces. It takes x to growth x + shift + spread W, with W in the tree's unit."""

    pair: int  # NONE if blind, when W is standard normal
    start: float
    lower: float  # the ends at its start; infinite if absent
    upper: float
    unit: float = 1.0
    growth: float = 1.0
    shift: float = 0.0
    spread: float = 0.0
    escape: float = math.inf  # a draw that is this far from both ends never meets one


class Corridor(NamedTuple):
    """What the kernel reads. It follows the legs `laps` times. The last only holds the ends."""

    tree: Tree
    gains: Floats  # each leaf's Γ, as `gain` reads it
    pairs: Records
    cells: Records  # those of the first leaves, for draws with no drift or ends of their own
    legs: Records
    lower_reflects: bool
    upper_reflects: bool
    origin: float = 0.0
    period: float = 0.0
    laps: float = 1.0
    horizon: float = math.inf  # which rounding must not pass


class Walker(NamedTuple):
    """One draw in one leg, in the unit of its tree."""

    tilt: float
    wider: float  # what its own ends add to the corridor
    deadline: int


class Place(NamedTuple):
    """The gaps to both ends, the noise so far, and whether an end has pushed."""

    below: float
    above: float
    noise: float
    pushed: bool


@kernel
def _search(
    stream: Stream, tree: Tree, stretch: Stretch, reflects: bool, reached: bool, pool: Scratch
) -> float:
    """The push of an end that reflects, or the time at which one absorbs."""
    if reflects:
        return search_maximum(stream, tree, stretch, 0.0, reached, pool).value
    return search_passage(stream, tree, stretch, reached, pool)


@inlined
def _meet(
    stream: Stream, corridor: Corridor, upper: bool, stretch: Stretch, free: Place, pool: Scratch
) -> tuple[float, Place]:
    """Let one end act on a stretch, over which the path would move to `free`."""
    tree, reflects = corridor.tree, corridor.upper_reflects if upper else corridor.lower_reflects
    width, rise = stretch.stop - stretch.start, stretch.last - stretch.first
    if not stretch.slack and tree.nodes[stretch.node].left == NONE and reflects:
        # One exponential says whether a straight end is touched, and how far it pushes.
        variate = exponential(stream)
        if variate * width < 2.0 * stretch.first * stretch.last:
            return _ONWARDS, free
        outcome = max(max(stretch.first, stretch.last) + excess_for(variate, rise, width), 0.0)
    elif reflects and tree.nodes[stretch.node].left == NONE and is_short(tree, stretch):
        excess, _ = cell_excess(stream, tree.curves[stretch.node], stretch.start, width, rise)
        outcome = max(max(stretch.first, stretch.last) + excess, 0.0)
    else:
        is_near, reached = sift(stream, stretch, 0.0)
        if not (is_near or reached):
            return _ONWARDS, free
        outcome = _search(stream, tree, stretch, reflects, reached, pool)
        if not reflects:
            met = Place(math.inf, 0.0, 0.0, False) if upper else Place(0.0, math.inf, 0.0, False)
            return outcome, free if outcome == _ONWARDS else met
    push = -outcome if upper else outcome
    return _ONWARDS, Place(
        free.below + push, free.above - push, free.noise, free.pushed | (push != 0)
    )


@inlined
def _moved(place: Place, noise: float, lower_rise: float, upper_rise: float) -> Place:
    below, above = place.below + (noise - lower_rise), place.above - (noise + upper_rise)
    return Place(below, above, place.noise + noise, place.pushed)


@inlined
def cell_after(
    gains: Floats, pair: Record, length: float, start: float, width: float, walker: Walker
) -> Cell:
    """The cell that starts at `start` in a leaf, where the corridor has that width."""
    cell = pair.cell
    if not cell or walker.tilt or walker.wider:
        cell = safe_cell(width, pair.closing + abs(walker.tilt))
    if start + cell >= length:
        return Cell(length, math.sqrt(length - start), pair.lower_rise, pair.upper_rise)
    share = (start + cell) / length
    ends = gain(gains[pair.lower], share), gain(gains[pair.upper], share)
    return Cell(start + cell, math.sqrt(cell), *ends)


@inlined
def _cross_leaf(
    stream: Stream,
    corridor: Corridor,
    pair: Record,
    place: Place,
    elapsed: float,
    walker: Walker,
    pool: Scratch,
) -> tuple[float, Place]:
    tree, length = corridor.tree, corridor.tree.nodes[pair.lower].variance
    start = lower = upper = 0.0
    listed = NONE if walker.tilt or walker.wider else pair.listed
    while start < length:
        if listed != NONE:
            row, listed = corridor.cells[listed], listed + 1
            cell = Cell(row.stop, row.deviation, row.lower, row.upper)
        else:
            width = place.below + place.above
            if width <= _CLOSED * (pair.width + walker.wider + abs(lower) + abs(upper)):
                return time_at(tree, pair.upper, elapsed, start), place
            if variates(stream) > walker.deadline or interrupted(stream):
                return _STOPPED, place
            cell = cell_after(corridor.gains, pair, length, start, width, walker)
        noise = cell.deviation * (normal(stream) + walker.tilt * cell.deviation)
        free = _moved(place, noise, cell.lower - lower, cell.upper - upper)
        high = place.above + free.above < place.below + free.below
        gap, end_gap = (place.above, free.above) if high else (place.below, free.below)
        node = pair.upper if high else pair.lower
        stretch = part(tree, node, start, cell.stop, -gap, -end_gap, elapsed)
        time, place = _meet(stream, corridor, high, stretch, free, pool)
        if time != _ONWARDS:
            return time, place
        start, lower, upper = cell.stop, cell.lower, cell.upper
    return _ONWARDS, place


@inlined
def _settled(corridor: Corridor, place: Place, width: float) -> Place:
    """Carry the path along with an end that has jumped past it. The smaller gap is the surer."""
    below, above, pushed = place.below, place.above, place.pushed
    if corridor.lower_reflects and below < 0.0:
        return Place(0.0, width, place.noise, True)
    if corridor.upper_reflects and above < 0.0:
        return Place(width, 0.0, place.noise, True)
    if below < above:
        return Place(below, width - below, place.noise, pushed)
    return Place(width - above, above, place.noise, pushed)


@inlined
def _absorbed(corridor: Corridor, below: float, above: float) -> bool:
    return (below <= 0.0 and not corridor.lower_reflects) or (
        above <= 0.0 and not corridor.upper_reflects
    )


@inlined
def _cross_leg(
    stream: Stream,
    corridor: Corridor,
    root: int,
    place: Place,
    elapsed: float,
    walker: Walker,
    pool: Scratch,
) -> tuple[float, Place]:
    """The time at which an end absorbs the path in one run, and if none does, its last place."""
    waiting, count = scratch(DEEPEST), 1
    waiting[0] = root
    while count:
        pair, count = corridor.pairs[int(waiting[count - 1])], count - 1
        place = _settled(corridor, place, pair.width + walker.wider)
        if _absorbed(corridor, place.below, place.above):
            return elapsed + pair.start, place
        pull = walker.tilt * pair.deviation * pair.deviation
        near_lower = min(place.below - pair.safe_below, pair.spare_below + walker.wider) <= max(
            -pull, 0.0
        )
        near_upper = min(place.above - pair.safe_above, pair.spare_above + walker.wider) <= max(
            pull, 0.0
        )
        time = _ONWARDS
        if near_lower and near_upper and pair.left != NONE:
            waiting[count], waiting[count + 1], count = pair.right, pair.left, count + 2
            continue
        if near_lower and near_upper and pair.deviation:
            time, place = _cross_leaf(stream, corridor, pair, place, elapsed, walker, pool)
        else:
            noise = pair.deviation * normal(stream) + pull
            free = _moved(place, noise, pair.lower_rise, pair.upper_rise)
            if near_lower != near_upper:
                gap, end_gap = (
                    (place.above, free.above) if near_upper else (place.below, free.below)
                )
                node = pair.upper if near_upper else pair.lower
                stretch = whole(corridor.tree, node, -gap, -end_gap, elapsed)
                time, free = _meet(stream, corridor, near_upper, stretch, free, pool)
            place = free
        if time != _ONWARDS:
            return time, place
        if variates(stream) > walker.deadline or interrupted(stream):
            return _STOPPED, place
        elapsed += pair.delay
    return _ONWARDS, place


@inlined
def _position(leg: Record, lower: float, upper: float, x: float, place: Place) -> float:
    """Where a leg leaves a path that entered at `x`, given where it leaves the ends."""
    if not place.pushed:  # the ends may be too far away to measure from
        return float(leg.growth * x + leg.shift + leg.spread * place.noise)
    if place.below < place.above:
        return float(lower + leg.spread * place.below)
    return float(upper - leg.spread * place.above)


@entry
def walk_corridor(
    job: Job, first: int, last: int, paths: Paths, out: Stops, budget: int, corridor: Corridor
) -> int:
    stream, pool, legs = open_stream(job, first), open_pool(), corridor.legs
    for row in range(first, last):
        x, tilt = own(paths.starts, row), own(paths.tilts, row)
        low, high = own(paths.lowers, row), own(paths.uppers, row)
        time, index, laps, deadline = _ONWARDS, 0, 0, variates(stream) + budget
        below = above = 0.0
        while time == _ONWARDS:
            leg, offset = legs[index], corridor.origin + laps * corridor.period
            x = max(x, leg.lower + low) if corridor.lower_reflects else x
            x = min(x, leg.upper + high) if corridor.upper_reflects else x
            below, above = x - (leg.lower + low), (leg.upper + high) - x
            if _absorbed(corridor, below, above):
                time = offset + leg.start
            elif min(below, above) > leg.escape:
                break
            elif index + 1 == len(legs):
                index, laps = 0, laps + 1
                time = _ONWARDS if laps < corridor.laps else math.nan
            elif leg.pair == NONE:
                noise = normal(stream) + tilt * leg.spread
                x, index = leg.growth * x + leg.shift + leg.spread * noise, index + 1
            else:
                place = Place(below / leg.unit, above / leg.unit, 0.0, False)
                walker = Walker(tilt * leg.unit, (high - low) / leg.unit, deadline)
                elapsed, index = offset + (leg.start - corridor.pairs[leg.pair].start), index + 1
                time, place = _cross_leg(stream, corridor, leg.pair, place, elapsed, walker, pool)
                x = _position(leg, legs[index].lower + low, legs[index].upper + high, x, place)
                if time != _ONWARDS:
                    x, below, above = math.nan, place.below, place.above
        if overflowed(pool):
            return CROWDED
        if time == _STOPPED:
            return EXHAUSTED
        if out.sides.size:
            upper = corridor.lower_reflects or (above < below and not corridor.upper_reflects)
            out.sides[row] = 1.0 if upper else -1.0
        out.ends[row] = x
        out.times[row] = corridor.horizon if corridor.horizon < time < math.inf else time
    return 0
