"""The minimum and the maximum of a Brownian bridge, jointly.

In deviations, let the ends be `rise` >= 0 apart, the maximum `over` the higher end, and the minimum
`under` the lower. `over` has a closed form. The chance of staying in a strip is a series of
images; its derivative in the strip's top gives the law of `under` given `over`, which is inverted.
"""

import math

from rbmcore._bridges._variates import bridge_excess
from rbmcore._records import Extremes
from rbmcore._runtime._arguments import Floats, allocate
from rbmcore._runtime._compile import entry, inlined, kernel
from rbmcore._runtime._run import Seed, run
from rbmcore._runtime._stream import Job, exponential, open_stream

# A bridge keeps within a strip this narrow with probability about exp(-55).
_NARROWEST = 0.3
# Images lighter than exp(-this) times the first are lost to rounding.
_LIGHTEST = 45.0
# Newton's method doubles its digits, so a step this small leaves only rounding.
_LAST_STEP = 1e-9
_MOST_STEPS = 100  # bisection alone would need 60
# Beyond this the two extremes are independent to rounding, and its square does not overflow.
_STEEPEST = 1e100
_BLOCK = 1 << 12


@inlined
def _image(beyond: float, over: float, rise: float) -> tuple[float, float]:
    """The maximum's density at `over` + `beyond`, and its slope, both but for a common factor."""
    base = 2.0 * (over + beyond) + rise
    weight = math.exp(-2.0 * beyond * (2.0 * over + beyond + rise))
    return base * weight, 2.0 * (1.0 - base * base) * weight


@kernel
def deeper_chance(under: float, over: float, rise: float) -> tuple[float, float]:
    """P(the minimum is more than `under` below the lower end | `over`), and its slope."""
    width = over + rise + under
    chance = slope = shift = 0.0
    k = 1
    while 2.0 * shift * (shift + 2.0 * (over + under) + rise) < _LIGHTEST:
        a, da = _image(shift + under, over, rise)
        b, db = _image(shift + under + rise, over, rise)
        c, dc = _image(shift + 2.0 * under + rise, over, rise)
        d, dd = _image(shift + width, over, rise)
        chance += k * (a + b - c) - (k + 1) * d
        slope += k * (k * (da + db) - (k + 1) * (dc + dd))
        shift += width
        k += 1
    return chance / (2.0 * over + rise), slope / (2.0 * over + rise)


@kernel
def depth_given_height(over: float, rise: float, rarity: float) -> float:
    """The `under` that is passed with probability exp(-rarity): Newton's method in a bracket."""
    low, high = max(_NARROWEST - over - rise, 0.0), math.inf
    reach = 2.0 * over + rise
    under = low + rarity / (math.sqrt(reach * reach + 2.0 * rarity) + reach)  # first image only
    for _ in range(_MOST_STEPS):
        chance, slope = deeper_chance(under, over, rise)
        excess = math.log(chance) + rarity if chance > 0.0 else -math.inf
        low, high = (under, high) if excess > 0.0 else (low, under)
        step = -excess * chance / slope
        if abs(step) <= _LAST_STEP * under:
            return under + step
        # Where the law is flat, Newton's step is wild.
        under += min(step, 1.0)
        if not low < under < high:
            under = 0.5 * (low + high) if high < math.inf else 2.0 * low
    return under


@entry
def _fill(
    job: Job,
    first: int,
    last: int,
    starts: Floats,
    ends: Floats,
    deviation: float,
    minimum: Floats,
    maximum: Floats,
) -> None:
    stream = open_stream(job, first)
    for row in range(first, last):
        start, end = starts[min(row, starts.size - 1)], ends[min(row, ends.size - 1)]
        minimum[row], maximum[row] = min(start, end), max(start, end)
        if deviation > 0.0:
            rise = min(abs(end - start) / deviation, _STEEPEST)
            over = bridge_excess(stream, rise, 1.0)
            maximum[row] += deviation * over
            minimum[row] -= deviation * depth_given_height(over, rise, exponential(stream))


def bridge_extremes(
    start: Floats, end: Floats, variance: float, size: int, rng: Seed, workers: int | None
) -> Extremes:
    """Both extremes of bridges whose ends are one value, or one for each draw."""
    minimum, maximum = allocate(size), allocate(size)
    arguments = start, end, math.sqrt(variance), minimum, maximum
    run(_fill, *arguments, size=size, rng=rng, workers=workers, block=_BLOCK)
    return Extremes(minimum=minimum, maximum=maximum)
