"""A plain simulation on a grid, for the models that the solver cannot take, such as jumps.

In the motion's own clock the path is a Brownian motion, and levels and barriers are curves.
The grid has a point on each side of every break, and is so fine that in each cell a curve is within
a small share of the noise of its chord. Against a chord, the bridge's formulas are exact.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from rbmcheck.laws._arguments import Array, Flags
from rbmcheck.suite._generated._case import UndecidedError
from rbmcheck.suite._generated._functions import Function
from rbmcheck.suite._generated._motions import Motion

SLACK = 0.015  # The error allowed for in a CDF from the walk. Tests hold it to a third of that.
BESIDE = 1e-7  # How far from a break its two points are: beyond rounding, and short of any feature.
_SAG = 0.015  # Of a curve from its chord, in deviations of the cell's noise.
_UNSEEN = 1e-5  # Of all the noise: a sag too small to matter, even in a cell that has none.
_ROOM = 3.5  # Deviations between two curves, so that a path seldom meets both in one cell.
_SHORTEST = 2e-3  # The cell below which that room is not sought.
_MOST_CELLS = 600
_INWARDS = {"floor": 1.0, "ceiling": -1.0}
_PROBES = np.linspace(0, 1, 5)


class Walked(NamedTuple):
    """Times are those at the end of a cell, or `inf`."""

    values: Array  # At the requested times, one row each.
    free: Array  # At the last time, without the floor.
    pushed: Array  # The last time on the floor.
    passed: Array  # The first time at a level.
    side: Array  # -1 or +1 for a level that was below or above the start, and 0 for none.
    pushes: Array  # The total push of the floor and of the ceiling, where Z has the scale of X.


@dataclass(frozen=True)
class Walk:
    motion: Motion
    x0: float
    times: Sequence[float]
    level: Function | None = None
    opposite: Function | None = None  # A second level, on the other side of the start.

    @property
    def levels(self) -> list[Function]:
        return [level for level in (self.level, self.opposite) if level]

    def knots(self) -> Array:
        """The times that any grid must have."""
        stop = self.times[-1]
        parts = [*self.motion.functions.values(), *self.levels]
        breaks = np.concatenate([[], *(part.breaks(stop + BESIDE) for part in parts)])
        smooth = np.concatenate([np.linspace(0, stop, 17), *(part.knots(stop) for part in parts)])
        before, after = np.searchsorted(np.sort(breaks), [smooth - 2 * BESIDE, smooth + 2 * BESIDE])
        smooth = smooth[before == after]
        t = np.concatenate([[0.0], smooth, self.times, breaks - BESIDE, breaks + BESIDE])
        return np.unique(t[(t >= 0) & (t <= stop)])

    def curves(self, t: Array) -> tuple[Array, dict[str, Array]]:
        """The clock, and each barrier and level that there is, as Z sees it."""
        motion = self.motion
        mean, scale, clock = (part.reshape(t.shape) for part in motion.course(t.ravel()))
        found = {
            "floor": motion.floor_at(t.ravel()).reshape(t.shape) if motion.floor else None,
            "ceiling": motion.ceiling,
            "level": self.level(t) if self.level else None,
            "opposite": self.opposite(t) if self.opposite else None,
        }
        return clock, {name: (x - mean) / scale for name, x in found.items() if x is not None}

    def grid(self) -> Array:
        """It ends early where two curves come too close. There are at most two."""
        t = self.knots()
        while t.size <= _MOST_CELLS:
            widths = np.diff(t)
            clock, curves = self.curves(t[:-1, None] + widths[:, None] * _PROBES)
            variance = np.maximum(clock[:, -1:] - clock[:, :1], 1e-300)
            shares, noise = (clock - clock[:, :1]) / variance, np.sqrt(variance[:, 0])
            coarse = np.zeros(widths.size, dtype=bool)
            for curve in curves.values():
                sag = np.abs(curve - curve[:, :1] - shares * (curve[:, -1:] - curve[:, :1]))
                coarse |= sag.max(axis=1) > _SAG * noise + _UNSEEN * min(
                    np.hypot.reduce(noise), 1.0
                )
            cramped = _cramped(curves, noise) & (widths > 3 * BESIDE)
            coarse = (coarse & (widths > 3 * BESIDE)) | (cramped & (widths > _SHORTEST))
            if cramped.any() and not coarse[: cramped.argmax() + 1].any():
                t = t[: cramped.argmax() + 1]
                if t.size == 1:
                    break
                return t
            if not coarse.any():
                return t
            if (stuck := cramped & ~coarse).any():
                coarse[stuck.argmax() :] = False
            t = np.union1d(t, (t[:-1] + widths / 2)[coarse])
        raise UndecidedError

    def run(self, t: Array, size: int, rng: Generator) -> Walked:
        """Follow `size` paths over the grid `t`."""
        mean, scale, _ = self.motion.course(t)
        clock, curves = self.curves(t)
        z = np.full(size, (self.x0 - mean[0]) / scale[0])
        barriers = [(curves[name], sign) for name, sign in _INWARDS.items() if name in curves]
        levels = [curve for name, curve in curves.items() if name not in _INWARDS]
        sides = [1.0 if level[0] >= z[0] else -1.0 for level in levels]
        free, pushed, passed = z.copy(), np.full(size, np.inf), np.full(size, np.inf)
        kept, left, pushes = {0.0: np.full(size, self.x0)}, np.zeros(size), np.zeros((2, size))
        jumps = np.concatenate([[], *(part.jumps(t[-1] + BESIDE) for part in self.motion.placed)])
        for k in range(1, t.size):
            variance = max(clock[k] - clock[k - 1], 0.0)
            move = np.sqrt(variance) * rng.standard_normal(size)
            if t[k] - t[k - 1] < 3 * BESIDE and (np.abs(jumps - t[k]) < 2 * BESIDE).any():
                variance = 0.0  # Across a jump there is no path between the two ends.
            before, z = z, z + move
            free += move
            dips = [
                (level[k - 1] - before) * (level[k] - z)
                <= variance / 2 * rng.standard_exponential(size)
                for level in levels
            ]
            for barrier, sign in barriers:
                rise = sign * (move - (barrier[k] - barrier[k - 1]))
                reach = np.sqrt(rise**2 + 2 * variance * rng.standard_exponential(size))
                least = sign * barrier[k] + (rise + reach) / 2
                pushed[(sign > 0) & (least >= z)] = t[k]
                pushes[int(sign < 0)] += np.maximum(least - sign * z, 0.0)
                z = sign * np.maximum(sign * z, least)
            for level, side, dipped in zip(levels, sides, dips, strict=True):
                crossed = dipped | (side * (level[k] - z) <= 1e-9 * abs(level[k]))
                first = crossed & (passed > t[k])
                passed[first], left[first] = t[k], side
            if t[k] in self.times:
                kept[t[k]] = mean[k] + scale[k] * z
        values = np.array([kept[time] for time in self.times if time in kept])
        return Walked(values, mean[-1] + scale[-1] * free, pushed, passed, left, pushes)

    def run_through(self, size: int, rng: Generator) -> Walked:
        """The same on its own grid, which must reach the last time."""
        grid = self.grid()
        if grid[-1] < self.times[-1]:
            raise UndecidedError
        return self.run(grid, size, rng)


def _cramped(curves: dict[str, Array], noise: Array) -> Flags:
    """The cells in which a path could well meet two curves."""
    if len(curves) < 2:
        return np.zeros(noise.size, dtype=bool)
    one, other = curves.values()
    room = np.abs(one - other).min(axis=1)
    if ("floor" in curves and "ceiling" in curves) or "opposite" in curves:
        # Which came first then matters, so the drift must not carry a path across either.
        room -= np.minimum(np.ptp(one, axis=1), np.ptp(other, axis=1))
    return np.asarray((_ROOM * noise > room) | (np.ptp(np.sign(one - other), axis=1) > 0))


def binned(times: Array, grid: Array) -> Array:
    """Each time moved to the end of its cell, as the walk would report it; `inf` if past them."""
    cells = np.searchsorted(grid, times - BESIDE / 100)
    return np.asarray(np.append(grid, np.inf)[np.maximum(cells, 1)])


def off_breaks(grid: Array) -> Array:
    """The grid without the points beside breaks.

    The time of an extreme can gather so tightly at a sharp peak that the walk cannot tell the side.
    """
    short = np.diff(grid) < 3 * BESIDE
    return np.asarray(grid[np.concatenate([[True], ~(short[:-1] | short[1:]), [True]])])
