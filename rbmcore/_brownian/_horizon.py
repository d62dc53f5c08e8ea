"""Turns a question about all time into one about a finite window."""

import contextlib
import math
from typing import NamedTuple

import numpy as np

from rbmcore._brownian._leaves import Leaves
from rbmcore._brownian._model import Model, cycles_to_clear, finish
from rbmcore._brownian._tree import TreeBuilder
from rbmcore._brownian._varying import Windows
from rbmcore._chebyshev import EPSILON, TableTooLargeError
from rbmcore._coefficient import Coefficient, CoefficientLike
from rbmcore._variates import NEGLIGIBLE

# The coefficients are bounded on cells that grow by 9% each, from 1e-30 to 1e120.
_FUTURE = np.append(0.0, 2.0 ** (np.arange(-100 * 8, 400 * 8) / 8.0))
# With no drift, a path has not crossed after this many times gap² / σ² with chance below 2^-60.
_DRIFTLESS = 2.0**122
_GROWTH = 16.0


class PassageWindow(NamedTuple):
    """Where to search. `open_after` is the window's end if a passage could still come later."""

    windows: Windows
    open_after: float | None = None


def last_return(model: Model, sign: float, level: Coefficient | None = None) -> float | None:
    """A time after which sign * Y is below sign * level (or 0) for good, but for 2^-60, if any.

    This is a union bound over cells, from interval bounds on the coefficients.
    """
    low, high = _FUTURE[:-1], _FUTURE[1:]
    with np.errstate(all="ignore"):
        if model.period is None or model.drift.constant is not None:
            drift = np.max(sign * np.array(model.drift.bounds(low, high)), axis=0)
            swing = 0.0
        else:
            drift = np.full(low.size, sign * model.cycle_rise / model.period)
            cycle = model.drift.fit(0.0, model.period)
            swing = 2.0 * np.abs(cycle.series).sum(axis=1) @ np.diff(cycle.edges)
        steps = drift * (high - low)
        climb = np.cumsum(steps) - np.minimum(steps, 0.0) + swing
        variance = np.cumsum(model.volatility.bounds(low, high)[1] ** 2 * (high - low))
        gap = -climb
        if level is not None:
            gap += np.min(sign * np.array(level.bounds(low, high)), axis=0)
        chance = np.where(gap > 0.0, np.exp(-0.5 * (gap / np.sqrt(variance)) ** 2), 1.0)
        later = np.cumsum(chance[::-1])[::-1]
    safe = np.flatnonzero(later < math.exp(-NEGLIGIBLE))
    return float(high[safe[0]]) if safe.size else None


def passage_window(
    model: Model, source: CoefficientLike, sign: float, gap: float, horizon: float
) -> PassageWindow:
    """A window of sign * (Y - level) that holds the passage if it comes by the horizon."""
    if model.period is not None:
        try:
            level = Coefficient(source, "level", period=model.period)
        except ValueError:  # the level does not share the period
            pass
        else:
            return PassageWindow(_periodic(model, model.period, level, sign, gap, horizon))
    level = Coefficient(source, "level")

    def leaves_until(stop: float) -> Leaves:
        stop *= 1.0 + 1024.0 * EPSILON  # a level that drops at the horizon is met by it
        return model.leaves(model.edges(stop, level), sign, level)

    # Look ever further, until the path must have crossed or can no longer do so.
    end = min(horizon, last_return(model, sign, level) or math.inf)
    rate = float(model.volatility(np.zeros(1))[0]) ** 2
    stop = min(end, gap * gap / rate if rate else 1.0)
    leaves, settled = leaves_until(stop), False
    with contextlib.suppress(TableTooLargeError):
        for _ in range(int(math.log(_DRIFTLESS, _GROWTH)) + 8):
            past = np.cumsum(leaves.rise) - gap
            margin = np.sqrt(2.0 * NEGLIGIBLE * np.cumsum(leaves.variance))
            if settled := stop == end or bool((past > margin).any()):
                break
            further = min(stop * _GROWTH, end)
            leaves, stop = leaves_until(further), further
    builder = TreeBuilder(leaves, model.load)
    windows = finish(builder, [builder.span(0, builder.count)])
    return PassageWindow(windows, None if settled else stop)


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
