"""Mousavi and Glynn's change of clock (their section 3), piece by piece.

With s = ∫σ² as the clock, the free path is Z(s) = B(s) + Γ(s), where Γ = ∫μ. A *leaf* is a piece
of time over which Γ, and time itself, are polynomials in s.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from rbmcore._functions._chebyshev import (
    DEGREE,
    EPSILON,
    MAX_PIECES,
    NODES,
    RESOLUTION,
    TO_SERIES,
    TableTooLargeError,
    evaluate,
    halves,
)
from rbmcore._functions._coefficient import Coefficient
from rbmcore._runtime._arguments import Floats

#: Volatilities are within this factor of 1, so that a product of two variances is a double.
VOLATILITY_RANGE = 1e75
#: A step this many times the scale of the path before it would round that path away.
MOST_CONTRAST = 1e9
_NEWTON_STEPS = 8
_GAUSS_NODES, _GAUSS_WEIGHTS = legendre.leggauss(DEGREE + 1)  # exact for the square of a series
# `values @ _INTEGRAL` is the series of the integral from the piece's start, per unit of duration.
_INTEGRAL = 0.5 * chebyshev.chebint(TO_SERIES, lbnd=-1.0, axis=1)
_AT_START = (-1.0) ** np.arange(DEGREE + 1)
_FRACTIONS = 0.5 + 0.5 * NODES
_SMALLEST_JUMP = 100.0 * RESOLUTION  # beside the level; less is the error of its table
_SLIVER = 256.0 * EPSILON  # a piece this narrow beside its position has no distinct nodes


class Leaves(NamedTuple):
    """One row for each leaf, in the order travelled. The series are in the leaf's own clock."""

    start: Floats  # the time at which it is entered
    duration: Floats
    variance: Floats
    rise: Floats
    height: Floats  # Γ minus its chord
    lag: Floats  # the share of the duration that has passed, minus the share of the variance


def tabulate(
    drift: Coefficient, volatility: Coefficient, edges: Floats, level: Coefficient | None = None
) -> Leaves:
    """Leaves between `edges`, which run forwards or backwards and resolve every coefficient.

    A `level` is subtracted from Γ. Each of its jumps becomes a leaf that takes no time.
    """
    low, high = edges[:-1], edges[1:]
    kept: list[Leaves] = []
    allowed = None
    while low.size:
        leaves, scale = _in_own_clock(drift, volatility, level, low, high)
        rounding = _SLIVER * np.maximum(np.abs(low), np.abs(high))
        if allowed is None:
            # Halves keep their parent's allowance, so a zero of σ is closed in on, and left.
            allowed = (RESOLUTION * leaves.duration + rounding / 64.0)[:, None] * np.column_stack(
                [scale / leaves.duration, np.ones(low.size)]
            )
        series = np.abs(np.stack([leaves.height, leaves.lag * leaves.duration[:, None]], axis=1))
        sliver = leaves.duration <= rounding
        straight = (series.sum(axis=2) <= allowed) | sliver[:, None]
        leaves.height[straight[:, 0]] = leaves.lag[straight[:, 1]] = 0.0
        done = (series[:, :, -2:].sum(axis=2) <= allowed).all(axis=1) | sliver
        kept.append(Leaves(*(column[done] for column in leaves)))
        low, high = halves(low[~done], high[~done])
        allowed = np.repeat(allowed[~done], 2, axis=0)
        if sum(part.start.size for part in kept) + low.size > MAX_PIECES + edges.size:
            raise TableTooLargeError(
                f"the coefficients need more than {MAX_PIECES:,} pieces up to t = "
                f"{edges.max():g}; if they are periodic, give period="
            )
    leaves = Leaves(*map(np.concatenate, zip(*kept, strict=True)))
    order = np.argsort(leaves.start * np.sign(edges[-1] - edges[0]))
    leaves = Leaves(*(column[order] for column in leaves))
    return leaves if level is None else _with_jumps(leaves, level, edges[-1])


def integrals(drift: Coefficient, volatility: Coefficient, edges: Floats) -> tuple[Floats, Floats]:
    """∫μ and ∫σ² between each pair of increasing edges, which resolve both coefficients."""
    times, half = _inside(edges[:-1], edges[1:], _GAUSS_NODES), 0.5 * np.diff(edges)
    return drift(times) @ _GAUSS_WEIGHTS * half, _rates(volatility, times) @ _GAUSS_WEIGHTS * half


def _inside(low: Floats, high: Floats, nodes: Floats = NODES) -> Floats:
    """Each piece's nodes. Even in a sliver none rounds to the later edge, where a jump may be."""
    times = low[:, None] + (high - low)[:, None] * (0.5 + 0.5 * nodes)
    return np.minimum(times, np.nextafter(np.maximum(low, high), -np.inf)[:, None])


def _rates(volatility: Coefficient, times: Floats) -> Floats:
    values = volatility(times)
    if (large := values >= VOLATILITY_RANGE).any():
        raise ValueError(
            f"{volatility.name} must be below {VOLATILITY_RANGE:g}, but is {values[large][0]:g} "
            f"at t = {times[large][0]:.6g}"
        )
    return values * values


def _in_own_clock(
    drift: Coefficient,
    volatility: Coefficient,
    level: Coefficient | None,
    low: Floats,
    high: Floats,
) -> tuple[Leaves, Floats]:
    """One leaf for each piece, resolved or not, and the scale of space on each."""
    duration, times = np.abs(high - low), _inside(low, high)
    rates, drifts = _rates(volatility, times), drift(times)
    clock, climb = rates @ _INTEGRAL, drifts @ _INTEGRAL * duration[:, None]
    mean_rate = clock.sum(axis=1)
    variance = mean_rate * duration
    if (still := mean_rate <= 0.0).any():
        raise ValueError(f"{volatility.name} must be positive, but is 0 at t = {low[still][0]:.6g}")
    scale = np.sqrt(variance) + np.abs(drifts).max(axis=1) * duration
    if level is not None:
        levels = level(times)
        change = (levels - levels[:, :1]) @ TO_SERIES
        change[:, 0] -= change @ _AT_START
        climb[:, :-1] -= change
        scale += np.abs(levels).max(axis=1)

    x = np.tile(NODES, (low.size, 1))  # where the clock reaches each of its own nodes
    if np.ptp(rates, axis=1).any():
        clock /= mean_rate[:, None]
        slope = np.asarray(chebyshev.chebder(clock, axis=1), dtype=float)
        for _ in range(_NEWTON_STEPS):
            step = (evaluate(clock, x) - _FRACTIONS) / np.maximum(evaluate(slope, x), EPSILON)
            x = np.clip(x - step, -1.0, 1.0)
    rise = climb.sum(axis=1)
    height = (evaluate(climb, x) - rise[:, None] * _FRACTIONS) @ TO_SERIES
    variance = np.maximum(variance, np.finfo(float).tiny)
    return Leaves(low, duration, variance, rise, height, 0.5 * (x - NODES) @ TO_SERIES), scale


def _with_jumps(leaves: Leaves, level: Coefficient, end: float) -> Leaves:
    edges = np.append(leaves.start, end)
    series = level(_inside(edges[:-1], edges[1:])) @ TO_SERIES
    outer = level(edges[[0, -1]])
    before, after = np.append(outer[0], series.sum(axis=1)), np.append(series @ _AT_START, outer[1])
    sizes = np.pad(np.abs(series).sum(axis=1), 1)
    where = np.flatnonzero(np.abs(before - after) > _SMALLEST_JUMP * (sizes[1:] + sizes[:-1]))
    scale = np.minimum(np.abs(before), np.abs(after)) + np.sqrt(leaves.variance.sum())
    if (vast := np.abs(before - after) > MOST_CONTRAST * scale).any():
        raise ValueError(
            f"{level.name} jumps from {before[vast][0]:g} to {after[vast][0]:g}, but a jump must "
            f"be within {MOST_CONTRAST:g} times the scale of the path"
        )
    jumps = Leaves(edges[where], 0.0, 0.0, (before - after)[where], 0.0, 0.0)  # type: ignore[arg-type]
    return Leaves(*(np.insert(a, where, b, axis=0) for a, b in zip(leaves, jumps, strict=True)))
