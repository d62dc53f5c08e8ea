"""A drift and a volatility, and the windows of time that the kernels search."""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from rbmcore._bridges._curved import CELL, LOAD, curve_table
from rbmcore._bridges._variates import NEGLIGIBLE
from rbmcore._brownian._leaves import VOLATILITY_RANGE, Leaves, integrals, tabulate
from rbmcore._brownian._tree import NONE, TreeBuilder
from rbmcore._brownian._varying import Windows
from rbmcore._functions._chebyshev import RESOLUTION
from rbmcore._functions._coefficient import Coefficient, CoefficientLike
from rbmcore._runtime._arguments import Floats, positive

MAX_CYCLES = 2.0**52  # past this, a double cannot tell one period from the next
_MOST_DOUBLINGS = 200  # of an endless window; the depth of the tree must fit the search's pool
# The search bisects a node faster than a leaf, but a large tree falls out of the cache.
_MOST_CELLS = 4096
_SPACE_RANGE = 1e150  # so that the square of a distance is still a double


class Way(NamedTuple):
    """How a window is travelled: in which direction, for sign * Y, and if endless, from where."""

    backwards: bool = False
    sign: float = 1.0
    phase: float = 0.0


class Model:
    """The coefficients of dY = drift dt + volatility dB. `load` sets the length of a cell."""

    def __init__(
        self,
        drift: CoefficientLike,
        volatility: CoefficientLike,
        period: float | None,
        load: float = LOAD,
    ) -> None:
        self.period = None if period is None else positive("period", period)
        self.drift = Coefficient(drift, "drift", period=self.period)
        self.volatility = Coefficient(volatility, "volatility", period=self.period, volatility=True)
        self.load = load
        #: The drift and the variance rate, if both are constant.
        self.constants: tuple[float, float] | None = None
        if self.drift.constant is not None and self.volatility.constant is not None:
            self.constants = self.drift.constant, variance_rate(self.volatility.constant)
        elif self.period is not None:
            self.cycle_edges = self.edges(self.period)
            rises, _ = integrals(self.drift, self.volatility, self.cycle_edges)
            scale = np.abs(self.drift(self.cycle_edges)).max() * self.period + np.abs(rises).sum()
            #: ∫μ over a period; exactly 0 if the tables cannot tell it from 0.
            self.cycle_rise = total if abs(total := math.fsum(rises)) > RESOLUTION * scale else 0.0

    def edges(self, stop: float, level: Coefficient | None = None) -> Floats:
        """Edges from 0 to `stop` between which every coefficient is a polynomial."""
        parts = [part for part in (self.drift, self.volatility, level) if part is not None]
        edges: Floats = functools.reduce(np.union1d, [part.fit(0.0, stop).edges for part in parts])
        return edges

    def increments(self, times: Floats) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of Y's step to each time, starting from 0."""
        times = np.concatenate([[0.0], times])
        if self.constants:
            self.require_in_range(float(times[-1]))
            durations = times[1:] - times[:-1]
            return self.constants[0] * durations, np.sqrt(self.constants[1] * durations)
        if times[-1] == 0.0:
            return times[1:], times[1:]
        cycles, phases, edges = self._cut(times)
        rises, variances = integrals(self.drift, self.volatility, edges)
        at, laps = np.searchsorted(edges, phases), np.diff(cycles)
        rise, variance = (_sums_between(parts, at) for parts in (rises, variances))
        if self.period is not None:
            rise, variance = rise + laps * self.cycle_rise, variance + laps * variances.sum()
        return rise, np.sqrt(np.maximum(variance, 0.0))

    def require_in_range(self, t: float) -> None:
        """Refuse a time at which, with constant coefficients, Y² would leave the doubles."""
        if self.constants and t:
            mean, deviation = self.constants[0] * t, math.sqrt(self.constants[1] * t)
            if max(abs(mean), deviation) > _SPACE_RANGE or deviation < 1.0 / _SPACE_RANGE:
                raise ValueError(
                    f"t must keep the path between 1e-150 and 1e150 in size, not {t:g}"
                )

    def leaves(self, edges: Floats, sign: float, level: Coefficient | None = None) -> Leaves:
        """The leaves of sign * (Y - level) between `edges`, cut into cells if those are few."""
        leaves = tabulate(self.drift, self.volatility, edges, level)
        longest = curve_table(leaves.height, leaves.variance, self.load)[:, CELL]
        counts = np.ceil(np.maximum(leaves.variance / longest, 1.0))
        if counts.size < counts.sum() <= _MOST_CELLS:
            marks = np.append(0.0, np.cumsum(counts))
            cuts = np.interp(np.arange(marks[-1] + 1), marks, [*leaves.start, edges[-1]])
            cuts = np.unique(cuts)[:: 1 if edges[-1] > edges[0] else -1]
            leaves = tabulate(self.drift, self.volatility, cuts, level)
        return leaves._replace(rise=sign * leaves.rise, height=sign * leaves.height)

    def spans(self, times: Floats, way: Way) -> tuple[Leaves, list[tuple[int, int]]]:
        """The leaves, and those between each time and the one before, from 0.

        The indices run on through later periods.
        """
        cycles, phases, edges = self._cut(np.concatenate([[0.0], times]))
        leaves, at = self._leaves(edges, phases, way)
        lap = -leaves.start.size if way.backwards else leaves.start.size
        places = [int(cycle) * lap + leaf for cycle, leaf in zip(cycles.tolist(), at, strict=True)]
        return leaves, [(min(span), max(span)) for span in itertools.pairwise(places)]

    def cycle(self, way: Way) -> tuple[Leaves, int]:
        """The leaves of one period, and the one that starts at the phase."""
        phases = np.array([way.phase])
        leaves, [at] = self._leaves(np.union1d(self.cycle_edges, phases), phases, way)
        return leaves, at % leaves.start.size

    def windows(self, times: Floats, way: Way) -> Windows:
        """The window from each time to the one before, or the other way round."""
        leaves, spans = self.spans(times, way)
        builder = TreeBuilder(leaves, self.load)
        roots = [self._root(builder, *span, way.sign) for span in spans]
        for root in roots:
            builder.require_precision(root)
        return finish(builder, roots)

    def endless_window(self, way: Way) -> Windows:
        """From the phase until the falling path is below its start for good, but for 2^-60."""
        leaves, first = self.cycle(way)
        builder = TreeBuilder(leaves, self.load)
        cycle = builder.cycle(first, way.sign * self.cycle_rise)
        node = builder.nodes[cycle]
        times = cycles_to_clear(node.slack, -node.rise, node.variance)
        return finish(builder, [builder.repeat(cycle, times)])

    def mean_drift(self) -> float | None:
        """The drift's long-run mean, where constant or periodic coefficients give one."""
        if self.constants:
            return self.constants[0]
        return None if self.period is None else self.cycle_rise / self.period

    def _cut(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        """Each time's whole periods and phase, and edges that include every phase."""
        if self.period is None or self.constants:
            return np.zeros(times.size), times, np.union1d(self.edges(times[-1]), times)
        if times[-1] > MAX_CYCLES * self.period:
            raise ValueError(f"t must be at most {MAX_CYCLES:.2g} periods, not {times[-1]:g}")
        cycles, phases = np.divmod(times, self.period)
        return cycles, phases, np.union1d(self.cycle_edges, phases)

    def _leaves(self, edges: Floats, phases: Floats, way: Way) -> tuple[Leaves, list[int]]:
        """The leaves in the order travelled, and the leaf that starts at each phase."""
        direction = -1 if way.backwards else 1
        leaves = self.leaves(edges[::direction], way.sign)
        at = np.searchsorted(direction * leaves.start, direction * phases)
        return leaves, at.tolist()

    def _root(self, builder: TreeBuilder, start: int, stop: int, sign: float) -> int:
        if self.period is None:
            return builder.span(start, stop)
        first = start % builder.count
        cycles, extra = divmod(stop - start, builder.count)
        rest, rise = builder.span(first, first + extra), sign * self.cycle_rise
        cycle = builder.cycle(first, rise) if cycles else NONE
        return builder.repeat(cycle, cycles, rest, late=rise > 0.0)


def variance_rate(volatility: float) -> float:
    """σ², which must leave room for arithmetic."""
    if not 1.0 / VOLATILITY_RANGE < volatility < VOLATILITY_RANGE:
        raise ValueError(f"volatility must be between 1e-75 and 1e75, not {volatility:g}")
    return volatility * volatility


def finish(builder: TreeBuilder, roots: list[int]) -> Windows:
    return Windows(*builder.tree(), np.array(roots, dtype=np.int64))


def cycles_to_clear(distance: float, speed: float, variance: float) -> int:
    """Cycles after which a path that gains `speed` a cycle stays past `distance`, but for 2^-60.

    After k cycles that fails with chance at most exp(-(speed k - distance)² / (2 variance k)).
    """
    for doublings in range(1, _MOST_DOUBLINGS):
        cycles = 2**doublings - 1
        if speed * cycles - distance >= math.sqrt(2.0 * NEGLIGIBLE * variance * cycles):
            return int(cycles)
    raise ValueError(f"the mean drift is too near 0: the path gains {speed:g} in a period")


def _sums_between(parts: Floats, at: np.ndarray) -> Floats:
    """The sum between each pair of indices, signed. Running sums would lose a short step."""
    low, high = np.minimum(at[:-1], at[1:]), np.maximum(at[:-1], at[1:])
    if (high - low).sum() > 64 * parts.size:  # many long steps, so none is small
        return np.asarray(np.diff(np.append(0.0, np.cumsum(parts))[at]))
    sums = np.add.reduceat(np.append(parts, 0.0), np.column_stack([low, high]).ravel())[::2]
    return np.asarray(np.sign(np.diff(at)) * sums)
