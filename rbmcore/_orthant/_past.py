"""The steady state, as a path whose start is known only within bounds.

Let R = I - feed and G = R⁻¹ >= 0. Take one free path over all past time, with Y = 0 at the time
asked for. Let X^S be the network that is empty at time -S. It rises with S, since a network that
starts fuller stays fuller. The steady draw is its limit (Loynes), which is finite by step 2.

1. The stations' long-run rates of idleness are v = -G drift, and all must be positive. Choose
   δ > 0 with G δ <= v, and put z = drift + δ. Then G z <= 0.
2. Let W_i be Y_i(t) - z_i t, reflected at 0 by itself, from empty at -S, by the push K_i. Then
   W = Y + R G (K - z t), up to a constant. The second term's G (K - z t) never falls, and keeps the
   path in the orthant. The true regulator is the least that does, so G X^S <= G W at all times.
3. For every S, W_i(-T) is at most the greatest rise of Y_i(t) - z_i t up to -T. That is at most the
   range of the wave, plus an exponential with mean variance_i / 2 δ_i. So G X^S(-T) <= G ceiling
   for every S > T, but for a chance of 2^-76 a station. This is about the path before -T alone,
   which nothing drawn so far has looked at. So it holds for a T chosen from what was drawn.
4. Write X^S = Y + R L. This L differs from the regulator by a constant, so it obeys the equation of
   `_sweeps`, from the start L(-T) = G (X^S(-T) - Y(-T)). By step 3, and since X^S >= 0,

       -G Y(-T) <= L(-T) <= G (ceiling - Y(-T)).

   The sweeps take just such bounds. What they find holds for every S > T, and so for the limit.
5. If no cell is to blame for bounds that are too wide, the start is. Then T is doubled, by a new
   cell *before* the path. All that was drawn stays, and a layer that was dropped stays needless:
   that was a fact about the true path. So the draw is one function of one path, wherever T stops.

Steps 1 and 2 are Blanchet and Chen's (2015). Rounding grows with T, and is tallied as it does.
"""

import math
from typing import NamedTuple

import numpy as np

from rbmcore._orthant._layers import UNREACHED
from rbmcore._orthant._memory import Path
from rbmcore._orthant._network import STRAY, Network, inverse_reflection, require_countable
from rbmcore._orthant._path import EARLIER, grow
from rbmcore._orthant._timetable import ENDLESS, LARGEST, MOST_SHIFTS, duration, locate
from rbmcore._runtime._arguments import Floats
from rbmcore._runtime._compile import kernel
from rbmcore._runtime._stream import Stream

# A draw first goes back this many times as far as the ceiling takes to drain,
_DRAININGS = 2.5
# in cells that double this many times.
_DOUBLINGS = 7
# A tolerance is refused at once if the rounding of so many times that span would spoil it.
_AMPLE = 8.0


class Past(NamedTuple):
    """How a path reaches back from the time asked for."""

    span: float  # how far it goes at first, or 0 if it starts at a point
    rounding: float  # more than reaching back is likely to add
    inverse: Floats  # G
    ceiling: Floats


NO_PAST = Past(0.0, 0.0, np.empty((0, 0)), np.empty(0))


def steady_past(network: Network) -> tuple[Past, float]:
    """Steps 1 and 3, and the rounding in them; or a `ValueError` if there is no steady state."""
    edges, stations = network.timetable.edges, network.stations
    if len(edges) > 2 and edges[-1] == ENDLESS:
        raise ValueError("stationary() needs a period, since the drift changes with time")
    inverse, volatility = inverse_reflection(network), stations["volatility"]
    idleness = -inverse @ network.drift
    spare = idleness - len(stations) * network.rounding * network.fastest
    if spare.min() <= 0.0:
        raise ValueError(_unstable(network, idleness, spare))
    margin = volatility * (spare / (inverse @ volatility)).min()
    ceiling = stations["swing"] + UNREACHED * volatility**2 / (2.0 * margin)
    span = _DRAININGS * float((inverse @ ceiling / spare).max())
    if not 1.0 / LARGEST**2 <= span <= LARGEST**2:
        raise ValueError(
            f"stationary() needs a network that settles in a time from {LARGEST**-2:g} to "
            f"{LARGEST**2:g}, but this one takes about {span:.0e}: change its units"
        )
    require_countable(network, "the time that this network takes to settle", span)
    period = float(edges[-1]) if len(edges) > 2 else 0.0
    furthest = _AMPLE * (span + period)
    size = network.fastest * furthest + _AMPLE * STRAY * network.loudest * math.sqrt(furthest)
    rounding = network.rounding * (float(ceiling.max()) + network.fastest * period)
    return Past(span, network.rounding * size, inverse, ceiling), rounding


def _unstable(network: Network, idleness: Floats, spare: Floats) -> str:
    """Name the stations that are overloaded by what truly reaches them.

    One that is overloaded is never idle, and passes on less than `idleness` supposes. So solve for
    the true rates, push = (feed @ push - drift)⁺: stations join the idle ones until none is left.
    """
    idle, push = spare > 0.0, np.zeros(spare.size)
    while True:
        reflection = np.eye(idle.sum()) - network.feed[np.ix_(idle, idle)]
        push[idle] = np.linalg.solve(reflection, -network.drift[idle])
        growth = network.drift - network.feed @ push
        if not (joining := ~idle & (growth < spare - idleness)).any() or (idle | joining).all():
            break
        idle |= joining
    worst, others = int(np.argmax(np.where(idle, -np.inf, growth))), int((~idle).sum()) - 1
    return (
        f"stationary() needs a stable network, but station {worst} (counting from 0) is "
        f"overloaded: its mean drift, less what its idle feeders withhold, is "
        f"{growth[worst] + 0.0:.3g}, and must be negative beyond rounding"
        + (f"; so {'is 1 other' if others == 1 else f'are {others} others'}" if others else "")
    )


@kernel
def reach_back(stream: Stream, network: Network, path: Path, past: Past, phase: float) -> bool:
    """Step 5: add a cell before the path, and bound its new start. False if none can be added."""
    tally, edges = path.tally[0], network.timetable.edges
    shift, rest = locate(edges, phase)
    width, shifts = max(tally.span, past.span / 2**_DOUBLINGS), 1
    if len(edges) > 2:  # back to the last change, and then by whole shifts
        since = rest - edges[shift % (len(edges) - 1)]
        if tally.made == 0 and since > 0.0:
            width = since
        else:
            reached = tally.shift if tally.made else shift
            if reached < -1024 * MOST_SHIFTS:
                return False
            shifts = max(shift - reached, int(width / edges[-1]) * (len(edges) - 1), 1)
            shift = reached - shifts
            width = duration(edges, shift, shifts)
    grow(stream, network, path, (width, shift, shifts), EARLIER)
    tally.span, tally.shift = tally.span + width, shift
    size = network.fastest * width + (STRAY + 1.0) * network.loudest * math.sqrt(width)
    tally.rounding += network.rounding * size
    return True


@kernel
def bound_start(past: Past, path: Path) -> None:
    """Step 4. The bounds are widened by more than the rounding in G."""
    marks = path.marks
    for i in range(len(marks)):
        high = len(marks) * path.tally[0].rounding
        low = -high
        for j in range(len(marks)):
            low -= past.inverse[i, j] * marks[j].free
            high += past.inverse[i, j] * (past.ceiling[j] - marks[j].free)
        marks[i].low, marks[i].high = low, high
