"""Lays out the stages of an exact first passage.

Time is tabulated in stages of growing length until the model settles. Then one last stage serves
for ever: straight lines, or a table that repeats. A passage downwards meets the level before the
floor, so it needs no floor.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from rbmcore._engine._corridor import End, Ends, corridor_between, repeating_corridor
from rbmcore._engine._dynamics import FallingClockError, Linear
from rbmcore._engine._lines import OneLine, TwoLines, escape_distance, reach_line, walk_lines
from rbmcore._engine._pieces import TOLERANCE, smooth_edges
from rbmcore._engine._route import Route, Stage
from rbmcore._engine._walks import walk_corridor
from rbmcore._functions._chebyshev import turning_points
from rbmcore._functions._forms import common_period
from rbmcore._runtime._run import CHEAP_BLOCK

#: Limits on the pieces of all stages together, and on the time followed without a horizon.
MAX_PIECES, MAX_TIME = 1 << 18, 1e110
# A stage aims at the first number of pieces, and is shortened if it needs more than the second.
_USUAL_PIECES, _STAGE_PIECES = 2048, 8192
_FASTEST_GROWTH = 64.0
_LAP_BLOCK, _LINES_BLOCK = 256, 1 << 12
# Enough to halve the distance to a fault down to the tables' tolerance.
_MOST_FAULTS = 48
# What a failed table counts against MAX_PIECES, so that retries end too.
_PIECES_IN_A_FAULT = 1024
# An infinitely distant level that recedes.
_NEVER = Stage(reach_line, OneLine(1.0, math.inf, -1.0, 0.0, 1.0, 0.0), math.inf, CHEAP_BLOCK)


class Passage(Route):
    """The exact route."""

    def build(self, side: int, previous: Stage | None) -> Stage:
        settles, period = self._ending()
        previous = previous or _NEVER._replace(stop=0.0, span=period or self.dynamics.period or 1.0)
        start, tail = previous.stop, self.dynamics.tail
        if start >= self.horizon or (side < 0 and self._hidden_for_good(start)):
            return _NEVER
        if start >= settles:
            return (
                self._lines(tail, side, start) if tail and not period else self._laps(side, start)
            )
        if previous.rows > MAX_PIECES or (start > MAX_TIME and self.horizon == math.inf):
            cause = f", and {previous.faults[0][1]}" if previous.faults else ""
            raise self.out_of_reach(f"a draw had not passed it by t = {start:.6g}{cause}")
        return self._stretch(side, previous, min(start + previous.span, settles, self.horizon))

    def _ends(self, side: int) -> Ends:
        if side < 0:
            return End(self.level), None
        return End(self.floor, reflects=True) if self.floor else None, End(self.level)

    def _ending(self) -> tuple[float, float]:
        """When the last stage can start, if ever, and its period: 0 for straight lines."""
        boundaries = [boundary for boundary in (self.level, self.floor) if boundary]
        since = max([0.0, *(boundary.line.since for boundary in boundaries if boundary.line)])
        cycles, tail = [boundary.cycle for boundary in boundaries], self.dynamics.tail
        if tail:
            since = max(since, self.dynamics.settles)
            if not tail.alpha and all(boundary.line for boundary in boundaries):
                return since, 0.0
            period = common_period(cycles) or 1.0 / abs(tail.alpha)
        else:
            period = common_period([*cycles, self.dynamics.period or math.nan])
        if not math.isfinite(period + since):
            return math.inf, 0.0
        # The first period has stages of its own, which hold early times to their own scale.
        return max(period * max(math.ceil(since / period), 1), since), period

    def _stretch(self, side: int, previous: Stage, stop: float) -> Stage:
        """A stage towards `stop`, or short of a fault, which matters only to draws that last."""
        start, faults, rows = previous.stop, previous.faults, previous.rows
        while len(faults) < _MOST_FAULTS and (stop - start > TOLERANCE * start or not faults):
            try:
                self._require_visible(side, start, stop, _STAGE_PIECES)
                table = corridor_between(
                    self.dynamics, self._ends(side), start, stop, self.horizon, _STAGE_PIECES
                )
            except FallingClockError:
                raise
            except ValueError as error:
                faults, rows = (*faults, (stop, str(error))), rows + _PIECES_IN_A_FAULT
                stop = start + (stop - start) * (0.5 if start else 0.125)
                continue
            faults = tuple(fault for fault in faults if fault[0] > stop)
            count = (len(table.pairs) + len(table.legs)) // 2
            growth = min(max(_USUAL_PIECES / count, 1.0), _FASTEST_GROWTH)
            span = max((stop - start) * growth, TOLERANCE * stop)
            if faults:
                span = min(span, faults[-1][0] - stop)
            return Stage(walk_corridor, table, stop, span=span, rows=rows + count, faults=faults)
        advice = "; a draw lasted that long, so give an earlier horizon" if start else ""
        raise ValueError(faults[0][1] + advice)

    def _lines(self, process: Linear, side: int, start: float) -> Stage:
        rate, horizon = process.sigma * process.sigma, self.horizon
        assert self.level.line
        level, level_slope = self.level.at(start), self.level.line.slope
        if self.floor and self.floor.line:
            floor, floor_slope = self.floor.at(start), self.floor.line.slope
            widening = level_slope - floor_slope
            if side > 0:
                drift, widening = (process.beta - floor_slope) / rate, widening / rate
                escape = escape_distance(drift, widening, (horizon - start) * rate)
                lines = TwoLines(
                    floor, level - floor, drift, widening, escape, start, rate, horizon
                )
                return Stage(walk_lines, lines, math.inf, _LINES_BLOCK)
            parallel = abs(widening) <= TOLERANCE * (abs(level_slope) + abs(process.beta))
            if _hidden(level, floor):
                if widening > 0.0 and not parallel:
                    raise _hidden_level(start)
                return _NEVER
            if widening < 0.0 and not parallel:
                horizon = min(horizon, start + (floor - level) / widening)
        speed = side * (process.beta - level_slope) / rate
        line = OneLine(float(side), level, speed, start, rate, horizon)
        return Stage(reach_line, line, math.inf, CHEAP_BLOCK, quick=True)

    def _laps(self, side: int, start: float) -> Stage:
        period = self._ending()[1]
        self._require_visible(side, start, start + period, MAX_PIECES)
        # Every lap looks alike, so the horizon must not enter.
        escape = side * self.level.at(start) - self.no_return(side, start, math.inf)
        dynamics, ends = self.dynamics.tail or self.dynamics, self._ends(side)
        table = repeating_corridor(dynamics, ends, start, period, self.horizon, escape, MAX_PIECES)
        return Stage(walk_corridor, table, math.inf, _LAP_BLOCK)

    def _hidden_for_good(self, start: float) -> bool:
        """Whether the level and the floor have come to rest, with the level underneath."""
        if not (self.floor and self.floor.line and self.level.line):
            return False
        at_rest = all(
            line.since <= start and not line.slope for line in (self.floor.line, self.level.line)
        )
        return at_rest and bool(_hidden(self.level.at(start), self.floor.at(start)))

    def _require_visible(self, side: int, start: float, stop: float, limit: int) -> None:
        if side < 0 and (floor := self.floor):
            edges = smooth_edges(self.dynamics, [self.level, floor], start, stop, limit)
            t = np.append(edges[:-1], turning_points(lambda t: self.level(t) - floor(t), edges))
            if (below := _hidden(self.level(t), floor(t))).any():
                raise _hidden_level(t[below].min())


def _hidden(level: ArrayLike, floor: ArrayLike) -> np.ndarray:
    """Whether the level is under the floor by more than rounding."""
    return np.asarray(np.subtract(floor, level) > TOLERANCE * np.abs(floor))


def _hidden_level(t: float) -> ValueError:
    return ValueError(
        f"level must not dip under the boundary when x0 is above it, but does at t = {t:.6g}"
    )
