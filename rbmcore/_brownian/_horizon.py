"""Turns a question about all time into one about a finite window."""

import math
from typing import NamedTuple

import numpy as np

from rbmcore._bridges._variates import NEGLIGIBLE
from rbmcore._brownian._leaves import Leaves
from rbmcore._brownian._model import Model, Way, cycles_to_clear, finish
from rbmcore._brownian._tree import TreeBuilder
from rbmcore._brownian._varying import Windows
from rbmcore._functions._chebyshev import EPSILON, TableTooLargeError
from rbmcore._functions._coefficient import Coefficient, CoefficientLike
from rbmcore._runtime._arguments import Floats

# The coefficients are bounded on cells that grow by 9% each, from 1e-30 to 1e120.
_FUTURE = np.append(0.0, 2.0 ** (np.arange(-100 * 8, 400 * 8) / 8.0))
# With no drift, a path has not crossed after this many times gap² / σ² with chance below 2^-60.
_DRIFTLESS = 2.0**122
_SHORTEST = 1e-100  # first window: the square of a tiny gap could be 0
_GROWTH, _LEAST_GROWTH, _RETREATS, _MOST_TRIES = 16.0, 1.1, 8, 48
# Z is rounded relative to all of its window, so a fall this many times the rest is left out.
_PLUNGE = 1e3


class PassageWindow(NamedTuple):
    """Where to search. `open_after` is the window's end if a passage could still come later."""

    windows: Windows
    open_after: float | None = None


def last_return(
    model: Model, sign: float, level: Coefficient | None = None, horizon: float = math.inf
) -> float | None:
    """A time from which to the horizon sign * Y is below sign * level (or 0), but for 2^-60."""
    ends, chances = _chances_above(model, sign, level, horizon)
    return _first_negligible(ends, np.cumsum(chances[::-1])[::-1])


def _first_negligible(ends: Floats, chances: Floats) -> float | None:
    safe = np.flatnonzero(chances < math.exp(-NEGLIGIBLE))
    return float(ends[safe[0]]) if safe.size else None


def _chances_above(
    model: Model, sign: float, level: Coefficient | None, horizon: float
) -> tuple[Floats, Floats]:
    """The end of each cell, and a bound on the chance that sign * (Y - level) reaches 0 in it."""
    edges = np.unique(np.minimum(_FUTURE, horizon))
    low, high = edges[:-1], edges[1:]
    with np.errstate(all="ignore"):
        if model.period is None or model.drift.constant is not None:
            drift = np.max(sign * np.array(model.drift.bounds(low, high)), axis=0)
            swing = 0.0
        else:
            drift = np.full(low.size, sign * model.cycle_rise / model.period)
            cycle = model.drift.fit(0.0, model.period)
            swing = 2.0 * np.abs(cycle.series).sum(axis=1) @ np.diff(cycle.edges)
        steps = drift * (high - low)
        gap = -(np.append(0.0, np.cumsum(steps[:-1])) + np.maximum(steps, 0.0) + swing)
        variance = np.cumsum(model.volatility.bounds(low, high)[1] ** 2 * (high - low))
        if level is not None:
            gap += np.min(sign * np.array(level.bounds(low, high)), axis=0)
        return high, np.where(gap > 0.0, np.exp(-0.5 * (gap / np.sqrt(variance)) ** 2), 1.0)


def peak_window(model: Model, t: float, way: Way) -> Windows:
    """The window from 0 to `t`, less a last plunge that would round away the maximum."""
    stop = last_return(model, way.sign, horizon=t) or t
    if stop < t:
        rises, deviations = model.increments(np.array([stop, t]))
        if abs(rises[1]) > _PLUNGE * (abs(rises[0]) + deviations[0]):
            windows = model.windows(np.array([stop]), way)
            return windows._replace(rise_after=way.sign * rises[1], deviation_after=deviations[1])
    return model.windows(np.array([t]), way)


def passage_window(
    model: Model, source: CoefficientLike, sign: float, gap: float, horizon: float
) -> PassageWindow:
    """A window of sign * (Y - level) that holds the passage if it comes by the horizon."""
    level = Coefficient(source, "level")
    if model.period is not None and (repeating := level.repeating(model.period)):
        return PassageWindow(_periodic(model, model.period, repeating, sign, gap, horizon))

    # Look ever further, until the path must have crossed or can no longer do so. Pause where
    # the bounds say that it must have: a longer window would round the passage away.
    end = last_return(model, sign, level, horizon) or horizon
    pause = _first_negligible(*_chances_above(model, -sign, level, horizon)) or end
    volatility = float(model.volatility(np.zeros(1))[0])
    further = (gap / volatility) * (gap / volatility) if volatility else 1.0
    further = min(max(further, _SHORTEST), _FUTURE[-1])
    leaves, stop, growth, settled = None, 0.0, _GROWTH, False
    for tries in range(_MOST_TRIES):
        further = min(further, end, pause if stop < pause else end)
        try:
            # A level that drops at the horizon is met by it.
            edges = model.edges(further * (1.0 + 1024.0 * EPSILON), level)
            leaves, stop = model.leaves(edges, sign, level), further
        except ValueError as error:  # a coefficient may overflow only after the passage
            if leaves is not None and isinstance(error, TableTooLargeError):
                break
            if leaves is None and not isinstance(error, TableTooLargeError) and tries < _RETREATS:
                further /= _GROWTH
                continue
            if leaves is None or (growth := math.sqrt(growth)) < _LEAST_GROWTH:
                raise
        if settled := stop == end or _must_cross(leaves, gap):
            break
        further = stop * growth
    assert leaves is not None
    builder = TreeBuilder(leaves, model.load)
    windows = finish(builder, [builder.span(0, builder.count)])
    return PassageWindow(windows, None if settled else stop)


def _must_cross(leaves: Leaves, gap: float) -> bool:
    """Whether the drift, or else the noise, takes the path across the gap, but for 2^-60."""
    gaps, deviations = gap - np.cumsum(leaves.rise), np.sqrt(np.cumsum(leaves.variance))
    widest = np.maximum.accumulate(np.maximum(gaps, gap))
    widest += np.maximum.accumulate(np.abs(leaves.height).sum(axis=1))
    by_drift = -gaps > math.sqrt(2.0 * NEGLIGIBLE) * deviations
    return bool((by_drift | (deviations > math.sqrt(_DRIFTLESS) * widest)).any())


def _periodic(
    model: Model, period: float, level: Coefficient, sign: float, gap: float, horizon: float
) -> Windows:
    builder = TreeBuilder(model.leaves(model.edges(period, level), sign, level), model.load)
    rise = sign * period * (model.mean_drift() or 0.0)
    cycle = builder.cycle(0, rise)
    node = builder.nodes[cycle]
    cycles = _DRIFTLESS * min(1.0 + gap / math.sqrt(node.variance), 2.0**36) ** 2
    if horizon < math.inf:
        cycles = min(cycles, horizon // period + 1.0)
    if abs(rise) * cycles > math.sqrt(node.variance * cycles):
        distance = gap if rise > 0.0 else node.slack
        cycles = min(cycles, cycles_to_clear(distance, abs(rise), node.variance))
    return finish(builder, [builder.repeat(cycle, 2 ** math.ceil(math.log2(cycles + 1.0)) - 1)])
