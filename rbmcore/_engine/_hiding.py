"""When a bound is *hidden*: beyond the barrier on its own side, where no path can meet it."""

import math
from typing import NamedTuple

import numpy as np

from rbmcore._engine._boundaries import Boundary, GivenBoundary
from rbmcore._engine._dynamics import Dynamics
from rbmcore._engine._escape import future_edges
from rbmcore._engine._pieces import TOLERANCE, smooth_edges
from rbmcore._engine._route import Bounds
from rbmcore._functions._chebyshev import EPSILON, turning_points
from rbmcore._runtime._arguments import Floats, Mask

# What holds only for so long after a start is rounding: beside its time, and at time 0.
_MOMENT, _MOMENT_AT_ZERO = 16.0 * EPSILON, 2.0**-100
_PROBES_IN_A_ROUND = 256


class Guard(NamedTuple):
    """A bound with a barrier on the same side."""

    side: int
    bound: GivenBoundary
    barrier: Boundary

    def hidden(self, t: Floats) -> Mask:
        """Whether the bound is beyond the barrier by more than rounding."""
        barrier = self.barrier(t)
        return np.asarray(self.side * (self.bound(t) - barrier) > TOLERANCE * np.abs(barrier))

    def hidden_at(self, t: float) -> bool:
        return bool(self.hidden(np.array([t]))[0])

    def sinking(self, dynamics: Dynamics, start: float) -> float:
        """How fast the bound moves behind the barrier if both are straight from `start`, or NaN."""
        bound, barrier = self.bound.line, self.barrier.line
        if not (bound and barrier and max(bound.since, barrier.since) <= start):
            return math.nan
        speed = self.side * (bound.slope - barrier.slope)
        # A floor that follows the mean has the drift in its slope, and so the drift's rounding.
        rounding = TOLERANCE * (abs(bound.slope) + abs(dynamics.tail.beta if dynamics.tail else 0))
        return speed if abs(speed) > rounding else 0.0

    def hidden_for_good(self, dynamics: Dynamics, start: float, horizon: float) -> bool:
        """Whether it is sure to be hidden from `start` on."""
        if not self.hidden_at(start):
            return False
        if not math.isnan(sinking := self.sinking(dynamics, start)):
            return sinking >= 0.0
        return self._surely(future_edges(start, horizon), hidden=True)

    def _surely(self, edges: Floats, *, hidden: bool) -> bool:
        """Whether bounds show it hidden, or in sight, throughout. Nothing is sure of a callable."""
        if any(part.function for end in (self.bound, self.barrier) for part in end.coefficients):
            return False
        bound, barrier = (
            self.side * np.array(end.bounds(edges[:-1], edges[1:]))
            for end in (self.bound, self.barrier)
        )
        far, near = (bound, barrier) if hidden else (barrier, bound)
        return bool((far.min(axis=0) > near.max(axis=0)).all())

    def spell(
        self, dynamics: Dynamics, start: float, stop: float, limit: int
    ) -> tuple[bool, float]:
        """Whether it is hidden just after `start`, and when that changes: inf if not by `stop`."""
        if self._surely(np.array([start, stop]), hidden=False):
            return False, math.inf
        edges = smooth_edges(dynamics, [self.bound, self.barrier], start, stop, limit)
        # Between these times the gap is monotone, so no change can be missed.
        turns = turning_points(lambda t: self.bound(t) - self.barrier(t), edges)
        t = np.concatenate([edges, np.nextafter(edges, -math.inf), turns])
        soon = min(start + (_MOMENT * start or _MOMENT_AT_ZERO * min(stop, 1.0)), stop)
        t = np.unique(t.clip(soon, stop))
        states = self.hidden(t)
        while (at := int((states != states[0]).argmax())) and np.nextafter(t[at], 0.0) > t[at - 1]:
            t = np.linspace(t[at - 1], t[at], _PROBES_IN_A_ROUND)
            states = self.hidden(t)
        return bool(states[0]), float(t[at]) if at else math.inf


def guards(bounds: Bounds) -> list[Guard]:
    """Each bound that has a barrier behind it."""
    stopping = bounds.stopping()
    return [Guard(side, bound, end) for side, bound in stopping if (end := bounds.barrier(side))]


def in_sight(
    dynamics: Dynamics, bounds: Bounds, start: float, stop: float, limit: int
) -> tuple[Bounds, float]:
    """The bounds not hidden just after `start`, and when that changes: inf if not by `stop`."""
    spells = {guard.side: guard.spell(dynamics, start, stop, limit) for guard in guards(bounds)}
    hidden = [side for side, (is_hidden, _) in spells.items() if is_hidden]
    return bounds.without(hidden), min((end for _, end in spells.values()), default=math.inf)
