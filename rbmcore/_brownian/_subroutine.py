"""One step of Mousavi and Glynn's Subroutine 1, with its maximum.

A driftless W is proposed until it leaves (-a, a) or the step ends, at τ. By Girsanov and parts,
Z's path has density exp(γ(τ) W(τ) - ∫ γ'W + γ²/2) against it. W is drawn in units of a and a².
"""

import math
from typing import NamedTuple

from rbmcore._bridges._curved import BEND, BEND_BOUND, SCALE, height, polynomial
from rbmcore._bridges._exit import (
    exit_time,
    gap_before_exit,
    stays_below,
    survivor,
    survivor_point,
)
from rbmcore._bridges._variates import bridge_argmax, bridge_excess
from rbmcore._runtime._arguments import Floats
from rbmcore._runtime._compile import inlined, kernel
from rbmcore._runtime._stream import Stream, exponential, interrupted, uniform

#: exp(-UNDERFLOW) is 0 in doubles, even times a large factor.
UNDERFLOW = 800.0


class Leaf(NamedTuple):
    curve: Floats
    slope: Floats  # γ, in powers
    steepest: float  # a bound on |γ|
    chord: float  # the mean of γ


class Step(NamedTuple):
    length: float
    rise: float
    peak: float  # above the step's start; only sure to be the maximum if it is above the record
    peak_time: float


@inlined
def climb(leaf: Leaf, start: float, length: float) -> float:
    """How much Γ gains."""
    return leaf.chord * length + height(leaf.curve, start + length) - height(leaf.curve, start)


@kernel
def localized_step(
    stream: Stream, leaf: Leaf, start: float, room: float, record: float, pin: float, ahead: float
) -> Step:
    """A step from `start`, no longer than `room`. The maximum so far is `record` above Z.

    If `ahead` is finite, B must gain `pin` in that time (the paper's section 6).
    """
    bend = leaf.curve[BEND_BOUND]
    room = min(room, 0.25 * ahead)
    # Each term keeps one factor of the acceptance chance near 1.
    stiffness = leaf.steepest + 2.0 * abs(pin) / ahead + 0.5 * bend ** (1 / 3)
    radius = min(1.0 / stiffness, 1.5 * math.sqrt(room))
    limit = min(room, radius * radius)
    while not interrupted(stream):
        length = exit_time(stream) * radius * radius
        exits = length < limit
        if exits:
            end = 1.0 if uniform(stream) < 0.5 else -1.0
        else:
            length, end = limit, survivor(stream, 0.0, limit / (radius * radius))
        slope = polynomial(leaf.slope, 0, (start + length) * leaf.curve[SCALE] - 1.0)
        # The thinning below adds bend * radius to the integrand until τ; add it after τ too.
        penalty = radius * (leaf.steepest - slope * end + bend * (limit - length))
        if ahead < math.inf:  # Theorem 6.1: the chance of still meeting the pin, over its bound
            left = pin - end * radius + climb(leaf, start, length)
            least = max(abs(pin) - radius - leaf.steepest * limit, 0.0)
            penalty += 0.5 * (left * left / (ahead - length) - least * least / ahead)
            penalty += 0.5 * math.log((ahead - length) / (ahead - limit))
        if exponential(stream) > penalty:
            peak, time = _skeleton(stream, leaf, start, length, radius, end, exits, record / radius)
            if not math.isnan(peak):
                return Step(length, end * radius, peak * radius, time * radius * radius)
    return Step(room, 0.0, 0.0, 0.0)


@kernel
def _skeleton(
    stream: Stream,
    leaf: Leaf,
    start: float,
    length: float,
    radius: float,
    end: float,
    exits: bool,
    record: float,
) -> tuple[float, float]:
    """W's maximum and its time, in units; or NaN if a Poisson point rejects the path."""
    unit, offset = radius * radius, leaf.curve[BEND_BOUND] * radius
    rate, total = 2.0 * offset + 0.5 * leaf.steepest**2, length / unit
    peak, peak_time = (1.0, total) if exits and end > 0.0 else (record, 0.0)
    time, w, point = 0.0, 0.0, exponential(stream) / (rate * unit)
    while time < total:
        then, left = min(point, total), total - time
        falling = exits and then == total
        if falling:
            # The last stretch ends on the floor, where rejection cannot find a maximum. Cut
            # pieces off it until its chance of a record is 0 in doubles.
            if peak >= 1.0 or 2.0 * (peak + 1.0) * (peak - w) > UNDERFLOW * left:
                break
            then = total - 0.25 * left
        if exits:
            to = end * (1.0 - gap_before_exit(stream, 1.0 - end * w, then - time, total - then))
        else:
            to = end if then == total else survivor_point(stream, w, end, then - time, total - then)
        if then == point:
            x = (start + then * unit) * leaf.curve[SCALE] - 1.0
            intensity = polynomial(leaf.curve, BEND, x) * radius * to + offset
            if uniform(stream) * rate < intensity + 0.5 * polynomial(leaf.slope, 0, x) ** 2:
                return math.nan, math.nan
            point += exponential(stream) / (rate * unit)
        if peak < 1.0:
            top, when = _confined_maximum(stream, w, to, then - time)
            if top > peak:
                peak, peak_time = top, time + when
        time, w = then, to
        if interrupted(stream):
            break
    return (peak if peak > record else 0.0), peak_time


@kernel
def _confined_maximum(
    stream: Stream, start: float, end: float, duration: float
) -> tuple[float, float]:
    """Maximum, and its time, of a bridge that stays within (-1, 1).

    The paper takes a meander's, which ignores one side. Here a free bridge's is accepted if the
    Bessel bridges on both sides of it stay off the floor.
    """
    while duration > 0.0 and not interrupted(stream):
        top = max(start, end) + bridge_excess(stream, end - start, duration)
        if top < 1.0:
            time = bridge_argmax(stream, top - start, top - end, duration)
            if stays_below(uniform(stream), top - start, 0.0, time, top + 1.0) and stays_below(
                uniform(stream), top - end, 0.0, duration - time, top + 1.0
            ):
                return top, time
    return start, 0.0
