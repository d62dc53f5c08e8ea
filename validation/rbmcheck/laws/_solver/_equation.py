"""A diffusion between two ends, which may move.

Meshes do not move. A mesh point z is a position at the equation's starting time, and is carried
along by whichever ends are finite: x = shift(t) + stretch(t) z.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.polynomial import chebyshev

from rbmcheck.laws._arguments import Array, evaluate, finite, require

Curve = float | Callable[[Any], Any]
Field = float | Callable[[Any, Any], Any]

# The speed of an end comes from a polynomial through these points of each step, which never
# looks across a break or before the start.
_STENCIL = chebyshev.chebpts2(7)
_CHORD = np.array([-0.5, 0, 0, 0, 0, 0, 0.5])
_SLOPES = chebyshev.chebder(np.linalg.inv(chebyshev.chebvander(_STENCIL, _STENCIL.size - 1)))
_WIDTH_SAMPLES, _ZOOMS = 4097, 4


@dataclass(frozen=True)
class End:
    """One end of the state space. A natural end is never reached, and may be infinite.

    A reflecting end kills the path at the rate `leak` for each unit that it pushes.
    """

    name: str
    position: Curve
    kind: Literal["reflecting", "absorbing", "natural"]
    leak: float = 0.0


@dataclass(frozen=True)
class Equation:
    drift: Field
    volatility: Field
    ends: tuple[End, End]
    t0: float
    period: float | None
    breaks: Array

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """Where the ends are at the starting time."""
        lower, upper = (float(self.position(end, np.array(self.t0))) for end in self.ends)
        require(lower < upper, self.ends[1].name, upper, f"above the {self.ends[0].name}")
        return lower, upper

    @cached_property
    def moving(self) -> bool:
        return any(callable(end.position) for end in self.ends)

    def position(self, end: End, t: Array) -> Array:
        found = self._unchecked(end, t)
        return finite(end.name, found) if callable(end.position) else found

    def narrows(self, start: float, stop: float, factor: float) -> float:
        """The time up to `stop` until which the ends keep `factor` of their distance at `start`."""
        if not (self.moving and np.isfinite(self.bounds).all()):
            return stop
        for _ in range(_ZOOMS):
            t = np.linspace(start, stop, _WIDTH_SAMPLES)
            with np.errstate(invalid="ignore"):
                width = self._unchecked(self.ends[1], t) - self._unchecked(self.ends[0], t)
            # Ends that have met need not be defined any longer.
            narrow = np.flatnonzero(~(width > factor * width[0]))
            if not narrow.size:
                return stop
            if narrow[0] > 16:
                return float(t[narrow[0] - 1])
            stop = t[narrow[0]]
        lower, upper = (end.name for end in self.ends)
        raise ValueError(
            f"the {lower} and the {upper} must be continuous and finite until they meet, and close "
            f"slowly enough to follow, but do not at t = {start:.9g}"
        )

    def span(self, t: float) -> tuple[float, float]:
        """Where the process can be at `t`. A sampler may round a moving end in its own way."""
        lower, upper = (float(self.position(end, np.array(t))) for end in self.ends)
        sizes = [abs(x) for x in (lower, upper, *self.bounds) if np.isfinite(x)]
        slack = 1e-9 * max(1.0, *sizes) if self.moving else 0.0
        return lower - slack, upper + slack

    def frame(self, t: Array) -> tuple[Array, Array]:
        """The shift and the stretch at the times `t`."""
        pairs = zip(self.ends, self.bounds, strict=True)
        anchors = [(self.position(end, t), z) for end, z in pairs if self.moving and np.isfinite(z)]
        if len(anchors) < 2:
            return sum((x - z for x, z in anchors), np.zeros(t.shape)), np.ones(t.shape)
        (lower, start), (upper, stop) = anchors
        rule = f"above the {self.ends[0].name} at all times"
        require(lower < upper, self.ends[1].name, upper, rule)
        stretch = (upper - lower) / (stop - start)
        return lower - stretch * start, stretch

    def coefficients(self, t: Array, z: Array) -> tuple[Array, Array]:
        """The drift and the variance rate, a row for each time, without the frame's own speed."""
        column, x, stretch = t.reshape(-1, 1), z, np.ones(())
        if self.moving:
            shift, stretch = self.frame(column)
            x = shift + stretch * z
        drift, volatility = (
            evaluate(field, self._phase(column), x) if callable(field) else np.array(field)
            for field in (self.drift, self.volatility)
        )
        with np.errstate(all="ignore"):
            drift, variance = drift / stretch, (volatility / stretch) ** 2
        shape = t.size, z.size
        return np.broadcast_to(drift, shape), np.broadcast_to(variance, shape)

    def motion(
        self, nodes: Array, edges: Array, stages: Array, weights: Array
    ) -> tuple[Array, Array]:
        """The drift and the variance rate against the mesh, a row for each stage of each step."""
        starts, steps = edges[:-1, None], np.diff(edges)[:, None]
        t = starts + steps * stages
        drift, variance = self.coefficients(t, nodes)
        if self.moving:
            shift, stretch = self.frame(starts + steps * (1 + _STENCIL) / 2)
            slopes = chebyshev.chebval(2 * stages - 1, _SLOPES)
            # Make the stages' `weights` add up to the true displacement, even across a kink.
            slopes += (_CHORD - slopes @ weights)[:, None]
            speed, growth = (
                ((curve - curve[:, :1]) @ slopes * 2 / steps / self.frame(t)[1]).reshape(-1, 1)
                for curve in (shift, stretch)
            )
            drift = drift - speed - growth * nodes
        if not (np.isfinite(drift).all() and np.isfinite(variance).all()):
            row, node = divmod(
                int(np.argmin(np.isfinite(drift) & np.isfinite(variance))), nodes.size
            )
            place = f"t = {t.flat[row]:.6g}, x = {nodes[node]:.6g}"
            raise ValueError(f"drift and volatility must be finite, but are not at {place}")
        return drift, variance

    def _unchecked(self, end: End, t: Array) -> Array:
        if callable(end.position):
            # A level is part of the question, not of the model, and so need not be periodic.
            return evaluate(end.position, self._phase(t) if end.kind == "reflecting" else t)
        return np.full(t.shape, end.position)

    def _phase(self, t: Array) -> Array:
        # The remainder of a tiny negative time rounds to the period itself, hence twice.
        return t % self.period % self.period if self.period else t
