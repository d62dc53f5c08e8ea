"""Tabulates a level and a floor as a Brownian motion sees them, with a new clock for each piece."""

import math

import numpy as np
from numpy.typing import ArrayLike

from rbmcore._gauss_markov._boundaries import Boundary
from rbmcore._gauss_markov._cells import SWING
from rbmcore._gauss_markov._dynamics import Dynamics
from rbmcore._gauss_markov._pieces import (
    TOLERANCE,
    Readings,
    bends,
    fit_pieces,
    powers,
    slope_bound,
)
from rbmcore._runtime._arguments import Floats

# A width that swells by less than this share of itself is walked in equal cells.
_EVEN = 0.25


def corridor_table(
    dynamics: Dynamics,
    floor: Boundary | None,
    level: Boundary,
    side: int,
    start: float,
    stop: float,
    limit: int,
) -> tuple[Floats, Floats]:
    """The pieces of `walk_pieces` for side × X, and the bends of each one's level and floor."""

    def read(t: Floats) -> Readings:
        earlier = t[:, :1]
        t = np.minimum(t, np.nextafter(t[:, -1:], -math.inf))  # a jump belongs to the later piece
        growth, shift, variance = dynamics.transition(earlier, t)
        levels = level(t)
        floors = floor(t) if floor else levels
        if side < 0 and (below := hidden(levels, floors)).any():
            raise hidden_level(t[below].min())
        seen = [side * (values - shift) / growth for values in (levels, floors)]
        curves = np.stack([t, seen[0], seen[side > 0]], axis=1)
        mean_size, clock_size = dynamics.cancelling(earlier)
        size = (mean_size + np.abs(levels[:, :1])) * [0.0, 1.0, 1.0]
        return Readings(variance / growth**2, curves, growth[:, -1], clock_size[:, 0], size)

    edges = np.unique(np.concatenate([x.edges(start, stop) for x in (dynamics, level, floor) if x]))
    if len(edges) > limit:
        raise ValueError(f"the model needs more than {limit:,} pieces from {start:g} to {stop:g}")
    fitted = fit_pieces(read, edges[:-1], edges[1:], [False, True, True], limit)
    growth, shift, _ = dynamics.transition(fitted.first, fitted.last)
    clock, levels, floors = fitted.clock, fitted.series[:, 1], fitted.series[:, 2]
    widths = levels - floors
    steepest = np.maximum(slope_bound(levels, clock), slope_bound(floors, clock))
    closing = steepest + 0.5 * slope_bound(widths, clock)
    step = _even_step(widths, steepest, clock) if floor and side > 0 else clock
    polynomials = powers(fitted.series, fitted.origin).reshape(len(clock), -1)
    pieces = np.column_stack([clock, growth, side * shift, closing, step, polynomials])
    return pieces, np.stack([bends(-levels, clock), bends(floors, clock)], axis=1)


def _even_step(widths: Floats, slope: Floats, clock: Floats) -> Floats:
    """One cell for all of a piece, which spares the kernel two roots a cell; or 0."""
    swell = np.abs(widths[:, 1:]).sum(axis=1)
    least = widths[:, 0] - swell
    with np.errstate(all="ignore"):
        cell = (2.0 * least / (SWING + np.sqrt(SWING**2 + 4.0 * slope * least))) ** 2
        # A hair longer, so that rounding leaves no sliver at the end.
        step = clock / np.maximum(np.ceil(clock / cell), 1.0) * (1.0 + TOLERANCE)
    return np.where((swell < _EVEN * least) & (step > 0.0), step, 0.0)


def hidden(level: ArrayLike, floor: ArrayLike) -> np.ndarray:
    """Whether the level is under the floor by more than rounding."""
    return np.asarray(np.subtract(floor, level) > TOLERANCE * np.abs(floor))


def hidden_level(t: float) -> ValueError:
    return ValueError(
        f"level must not dip under the boundary when x0 is above it, but does at t = {t:.6g}"
    )
