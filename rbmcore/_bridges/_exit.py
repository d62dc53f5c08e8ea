"""Standard Brownian motion up to its exit from (-1, 1) (Chen and Huang 2013, section 4).

For an interval (-L, L), multiply lengths by L and times by L². A `gap` is a distance from one
side. No series is truncated: each is summed until its partial sums settle the comparison.
"""

import math

from rbmcore._bridges._variates import (
    bessel_point,
    bridge_crosses,
    bridge_passage,
    bridge_point,
    passage_time,
)
from rbmcore._runtime._compile import inlined, kernel
from rbmcore._runtime._stream import Stream, exponential, interrupted, normal, uniform

WIDTH = 2.0
# The exit time's density has one series for early times and one for late ones. Their first terms
# bound it, and cross here (Devroye 2009).
_CROSSOVER = 2.0 / math.pi
_DECAY = math.pi**2 / 8.0
_EARLY_MASS = 2.0 * math.erfc(math.sqrt(0.5 / _CROSSOVER))
_EARLY_SHARE = _EARLY_MASS / (_EARLY_MASS + 4.0 / math.pi * math.exp(-_DECAY * _CROSSOVER))
_SQUEEZE = 1.0 - 3.0 * math.exp(-2.0 * math.pi)  # the least that either series can be
_STRONG_DRIFT = 1.2  # beyond this, a one-sided passage is the better proposal


@inlined
def exit_time(stream: Stream) -> float:
    """Time of the exit from (-1, 1), starting at 0. The side is an independent fair coin."""
    while True:
        if uniform(stream) < _EARLY_SHARE:
            # 1 / Z² for a normal Z in its tail.
            excess = exponential(stream)
            while excess * excess * _CROSSOVER > 2.0 * exponential(stream):
                excess = exponential(stream)
            time = _CROSSOVER / (1.0 + _CROSSOVER * excess) ** 2
        else:
            time = _CROSSOVER + exponential(stream) / _DECAY
        chance = uniform(stream)
        if chance < _SQUEEZE or _under_density(chance, time):
            return time


@kernel
def _under_density(chance: float, time: float) -> bool:
    """Whether `chance` is below the sum of (-1)^n (2n + 1) exp(-n (n + 1) rate) over n >= 0."""
    rate = 2.0 / time if time < _CROSSOVER else 4.0 * _DECAY * time
    total, n = 1.0, 0
    while True:
        n += 1
        total += (-1 if n & 1 else 1) * (2 * n + 1) * math.exp(-n * (n + 1) * rate)
        if (chance < total) == (n & 1 == 1):
            return chance < total


@inlined
def drifting_exit_time(stream: Stream, drift: float) -> float:
    """Time of the exit with a constant drift. It is still independent of the side."""
    while True:
        if abs(drift) < _STRONG_DRIFT:
            time = exit_time(stream)
            if exponential(stream) > 0.5 * drift * drift * time:
                return time
        else:
            time = passage_time(stream, 1.0, abs(drift))
            if stays_below(uniform(stream), 1.0, 0.0, time, WIDTH):
                return time


@inlined
def exit_side(stream: Stream, drift: float) -> float:
    """The side of the exit, -1 or +1."""
    return 1.0 if uniform(stream) * (1.0 + math.exp(-2.0 * drift)) < 1.0 else -1.0


@inlined
def stays_below(chance: float, start: float, end: float, duration: float, ceiling: float) -> bool:
    """Whether `chance` is below the probability that a Bessel(3) bridge stays under `ceiling`.

    This is the paper's p, or its q if one of `start` and `end` is 0. Both may not be.
    """
    low, high = min(start, end), max(start, end)
    if high >= ceiling:
        return False
    # The probability is at least 1 - exp(-exponent) (2 ceiling - high) / high, by the first term,
    # and exp(x) >= (1 + x / 8)^8.
    growth = 1.0 + 0.25 * (ceiling - low) * (ceiling - high) / duration
    if (1.0 - chance) * high * growth**8 > 2.0 * ceiling - high:
        return True
    return _under_images(chance, low, high, duration, ceiling)


@kernel
def _under_images(chance: float, low: float, high: float, duration: float, ceiling: float) -> bool:
    """The method of images, with each pair of terms merged so that nothing cancels near 0.

    The probability is (f(high) - f(2c - high) + f(2c + high) - f(4c - high) + ...) / f(high), for
    f(z) = exp(-z² / 2t) sinh(low z / t), which falls wherever z (z - low) >= t.
    """
    slope = -2.0 * low / duration
    first = math.expm1(slope * high)
    total, n = 1.0, 0
    while True:
        n += 1
        sign = -1.0 if n & 1 else 1.0
        image = (n + (n & 1)) * ceiling + sign * high
        ratio = math.expm1(slope * image) / first if first < -1e-200 else image / high
        exponent = 0.5 * (image - high) * (image + high - 2.0 * low) / duration
        total += sign * ratio * math.exp(-exponent)
        if not image * (image - low) < duration and (chance < total) == (sign < 0.0):
            return chance < total


@inlined
def gap_before_exit(stream: Stream, gap: float, before: float, after: float) -> float:
    """The gap to the side of the exit, `before` later than now and `after` ahead of the exit.

    Theorem 4.2, one time at a go: start with `gap` 1 and feed each result back. The drift does
    not matter. Averaged over the exit time this takes two tries, but more for a very late exit.
    """
    if after <= 0.0 or before <= 0.0:
        return 0.0 if after <= 0.0 else gap
    while not interrupted(stream):
        point = bessel_point(stream, gap, before, after)
        if stays_below(uniform(stream), gap, point, before, WIDTH) and stays_below(
            uniform(stream), point, 0.0, after, WIDTH
        ):
            return point
    return gap


@inlined
def stays_inside(stream: Stream, start: float, end: float, duration: float) -> bool:
    """Whether a Brownian bridge stays within (-1, 1). Kept off one side, it is a Bessel bridge."""
    # The series settles sooner for the side that is farther away.
    side = 1.0 if start + end > 0.0 else -1.0
    gap, end_gap = 1.0 - side * start, 1.0 - side * end
    return not bridge_crosses(stream, gap, end_gap, duration) and stays_below(
        uniform(stream), gap, end_gap, duration, WIDTH
    )


@inlined
def survivor(stream: Stream, drift: float, duration: float) -> float:
    """The position after `duration`, given no exit by then. Keep that likely."""
    spread = math.sqrt(duration)
    while not interrupted(stream):
        end = drift * duration + spread * normal(stream)
        if stays_inside(stream, 0.0, end, duration):
            return end
    return 0.0


@inlined
def survivor_point(stream: Stream, start: float, end: float, before: float, after: float) -> float:
    """A point of a bridge from position `start` to `end`, given that it stays within (-1, 1)."""
    while not interrupted(stream):
        point = start + bridge_point(stream, end - start, before, after)
        if stays_inside(stream, start, point, before) and stays_inside(stream, point, end, after):
            return point
    return start


@inlined
def bridge_exit(stream: Stream, start: float, end: float, duration: float) -> tuple[float, float]:
    """The time and the side at which a bridge first leaves (-1, 1), given that it does.

    It proposes a passage to one side alone, and keeps it if the other was not met before. Each
    side's chance is at most that of an exit, so this takes under two tries.
    """
    up, down = (1.0 - start) * max(1.0 - end, 0.0), (1.0 + start) * max(1.0 + end, 0.0)
    odds_down = math.exp(2.0 * (up - down) / duration)
    while not interrupted(stream):
        side = 1.0 if uniform(stream) * (1.0 + odds_down) < 1.0 else -1.0
        gap = 1.0 - side * start
        time = bridge_passage(stream, gap, 1.0 - side * end, duration)
        if stays_below(uniform(stream), gap, 0.0, time, WIDTH):
            return time, side
    return duration, 1.0
