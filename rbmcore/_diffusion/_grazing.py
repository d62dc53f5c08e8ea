"""A step that may touch a wall, or pass the record: the farthest point that the path has reached.

It proposes Brownian motion with the cell's drift c, for a time so short that it keeps within the
plan's radius but for a chance of 2^-60. So the pieces between Poisson points are plain bridges,
whose extremes have a closed form. An extreme beyond the record is the new record, and its excess
over a wall is a push.

With a total push L from a wall, Ito's formula for B gains a term, and the weight of `_step` gains
a factor exp(-(alpha at the wall - c) L) at a floor, or its reciprocal at a ceiling. L is less than
the radius, so the weight is still bounded.

Lengths here are in y, from the start of the step, and count towards the `side` that is grazed.
"""

import math
from typing import Any, NamedTuple

from rbmcore._bridges._variates import bridge_argmax, bridge_maximum, bridge_passage, safe_cell
from rbmcore._diffusion._cells import Cells
from rbmcore._diffusion._plan import ROUNDING
from rbmcore._diffusion._position import climb, end_drift, settle, survives
from rbmcore._runtime._compile import inlined
from rbmcore._runtime._stream import Stream, exponential, interrupted, normal

_PUSH_PATIENCE = 0.5  # the logarithm of the most attempts that the factor for the push may cost


class Graze(NamedTuple):
    """How far the path may `reach`, and the gaps to the wall and the record: inf for none."""

    side: float
    reach: float
    wall: float
    record: float


@inlined
def _new_record(
    stream: Stream, wall: float, peak: float, rise: float, wait: float
) -> tuple[float, float]:
    """The `peak` of a bridge from 0, and when it is taken, or else when it first meets the wall."""
    if peak < wall:
        return peak, bridge_argmax(stream, peak, peak - rise, wait)
    # Only the fact of the crossing is kept, since its time and the peak are dependent.
    time = bridge_passage(stream, wall, wall - rise, wait)
    return wall + bridge_maximum(stream, rise - wall, wait - time), time


@inlined
def graze(
    stream: Stream, cells: Cells, plan: Any, home: int, y: float, near: Graze, longest: float
) -> tuple[int, float, float, float, float]:
    """Gives the new position, the time taken (NaN past a bound), the record, and its time.

    That last is NaN if the old record stands.
    """
    (side, reach, wall, _), drift, reward = near, cells[home].mean, 0.0
    if wall < reach:
        reward = side * (end_drift(cells[0 if side < 0.0 else cells.size - 1], side) - drift)
        reach = min(reach, _PUSH_PATIENCE / abs(reward))
    duration = min(longest, plan.horizon, safe_cell(reach, abs(drift)))
    while not interrupted(stream):
        left, moved, pushed, record, when, alive = duration, 0.0, 0.0, near.record, math.nan, 1.0
        while alive == 1.0:
            wait = min(exponential(stream) / plan.rate, left)
            rise = side * drift * wait + math.sqrt(wait) * normal(stream)
            peak = bridge_maximum(stream, rise, wait)
            if record < min(moved + peak, wall):
                peak, time = _new_record(stream, wall - moved, peak, rise, wait)
                record = wall if peak >= wall - moved else moved + peak
                when = duration - left + time
            push = max(moved + peak - wall, 0.0)
            left, moved, pushed = left - wait, moved + rise - push, pushed + push
            index, there, gain = settle(cells, home, y + side * moved)
            if left > 0.0:
                alive = survives(stream, cells[index], there, plan, drift)
                continue
            gain += climb(cells[index], there, drift) + reward * pushed
            deficit = plan.peak + max(reward, 0.0) * reach - gain
            alive = 1.0 * (exponential(stream) > deficit) if deficit >= -ROUNDING else math.nan
            if alive != 0.0:
                return index, there, alive * duration, record, when
        if math.isnan(alive):
            break
    return home, y, math.nan, math.nan, math.nan
