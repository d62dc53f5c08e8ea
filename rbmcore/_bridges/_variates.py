"""Closed-form draws for Brownian motion of unit volatility, and for its bridges."""

import math

from rbmcore._runtime._compile import inlined
from rbmcore._runtime._stream import Stream, exponential, normal, uniform

#: An event whose probability is below exp(-NEGLIGIBLE) = 2^-60 may be neglected.
NEGLIGIBLE = 60.0 * math.log(2.0)
#: Over a clock h, even a reflected motion rises by SWING √h with chance 4 Φ(-SWING) < 2^-60.
SWING = 8.95
#: Past this product of drift and distance a time's relative spread, 1e-20, is below rounding.
DETERMINISTIC = 1e40


@inlined
def bridge_point(stream: Stream, rise: float, before: float, after: float) -> float:
    """A bridge from 0 to `rise`, with variance `before` behind the point and `after` ahead."""
    share = before / (before + after)
    return share * rise + math.sqrt(share * after) * normal(stream)


@inlined
def bridge_excess(stream: Stream, rise: float, variance: float) -> float:
    """How far a bridge's maximum lies above its higher end (Abrahamson 2002, eq. 5)."""
    return excess_for(exponential(stream), rise, variance)


@inlined
def excess_for(variate: float, rise: float, variance: float) -> float:
    """The same, for a given standard exponential."""
    spread = 2.0 * variance * variate
    # The paper's (root - |rise|) / 2 cancels for a steep bridge.
    return 0.5 * spread / (math.sqrt(rise * rise + spread) + abs(rise)) if spread > 0.0 else 0.0


@inlined
def bridge_maximum(stream: Stream, rise: float, variance: float) -> float:
    """Maximum of a bridge from 0 to `rise`. By symmetry, also `rise` minus its minimum."""
    return max(rise, 0.0) + bridge_excess(stream, rise, variance)


@inlined
def bridge_crosses(stream: Stream, gap: float, end_gap: float, variance: float) -> bool:
    """Whether a bridge reaches a line `gap` > 0 above its start and `end_gap` above its end."""
    return exponential(stream) * variance >= 2.0 * gap * end_gap


@inlined
def _passage_root(stream: Stream, product: float) -> tuple[float, bool]:
    """Michael, Schucany and Haas's method for distance * speed = product, with no subtraction.

    The time is distance² / pivot if the early root is chosen, and otherwise pivot / speed².
    """
    square = normal(stream) ** 2
    pivot = product + 0.5 * (square + math.sqrt(square * (square + 4.0 * product)))
    return pivot, uniform(stream) * (pivot + product) <= pivot


@inlined
def passage_time(stream: Stream, distance: float, speed: float) -> float:
    """Time to cover `distance` with drift `speed` >= 0: inverse Gaussian, or Lévy at speed 0."""
    pivot, early = _passage_root(stream, distance * speed)
    # Choose the operands and not the quotient, or the compiler makes a branch of this coin toss.
    a, b, c, d = (distance, pivot, distance, 1.0) if early else (pivot, speed, 1.0, speed)
    return a / b * c / d


@inlined
def line_passage(stream: Stream, distance: float, speed: float) -> float:
    """The same for a `speed` of either sign, and inf for never.

    Under a drift away from the line, a path that gets there has the opposite drift.
    """
    if speed < 0.0 and exponential(stream) < -2.0 * speed * distance:
        return math.inf
    if abs(speed) * distance > DETERMINISTIC:
        return distance / abs(speed)
    return passage_time(stream, distance, abs(speed))


@inlined
def safe_cell(gap: float, slope: float) -> float:
    """The clock for which noise and `slope` together cannot close `gap`: SWING √h + slope h."""
    root = 2.0 * gap / (SWING + math.sqrt(SWING * SWING + 4.0 * slope * gap))
    return root * root


@inlined
def bridge_passage(stream: Stream, gap: float, end_gap: float, variance: float) -> float:
    """When a bridge first reaches the line of `bridge_crosses`, given that it does."""
    # The odds time / (variance - time) are a passage time, over gap / √variance.
    pivot, early = _passage_root(stream, gap * abs(end_gap) / variance)
    before, after = (gap * gap, pivot * variance) if early else (pivot * variance, end_gap**2)
    return variance * (before / (before + after))


@inlined
def bridge_argmax(stream: Stream, climb: float, fall: float, variance: float) -> float:
    """Time of a bridge's maximum, given that it lies `climb` above the start, `fall` above the end.

    The odds of the time are a mixture of an inverse Gaussian and the reciprocal of another.
    """
    scale = 1.0 / math.sqrt(variance)
    from_end = uniform(stream) * (climb + fall) < climb
    distance, speed = (fall, climb) if from_end else (climb, fall)
    odds = passage_time(stream, distance * scale, speed * scale)
    return variance / (1.0 + (odds if from_end else 1.0 / odds))


@inlined
def bessel_point(stream: Stream, radius: float, before: float, after: float) -> float:
    """A Bessel(3) bridge from `radius` to 0: the length of a three-dimensional bridge."""
    share = after / (before + after)
    variance = share * before
    along = share * radius + math.sqrt(variance) * normal(stream)
    return math.sqrt(along * along + 2.0 * variance * exponential(stream))
