"""Lays out the stages of an exact first passage.

Time is tabulated in stages of growing length until the model settles. Then one last stage serves
for ever: two straight lines, or a table that repeats. A passage downwards is the mirror image of
one upwards, and meets the level before the floor.
"""

import math

import numpy as np

from rbmcore._functions._coefficient import Coefficient
from rbmcore._gauss_markov._boundaries import Boundary, GivenBoundary
from rbmcore._gauss_markov._corridor_table import corridor_table, hidden, hidden_level
from rbmcore._gauss_markov._dynamics import FallingClockError, Linear
from rbmcore._gauss_markov._escape import corridor_escape, point_of_no_return
from rbmcore._gauss_markov._pieces import TOLERANCE
from rbmcore._gauss_markov._route import Route, Stage
from rbmcore._gauss_markov._walks import (
    CLOCK,
    FLOOR,
    LEVEL,
    SHIFT,
    reach_line,
    walk_lines,
    walk_pieces,
)
from rbmcore._runtime._arguments import Floats
from rbmcore._runtime._run import CHEAP_BLOCK

#: Limits on the pieces of all stages together, and on the time followed without a horizon.
MAX_PIECES, MAX_TIME = 1 << 16, 1e40
# A stage aims at the first number of pieces, and is shortened if it needs more than the second.
_USUAL_PIECES, _STAGE_PIECES = 1024, 8192
_FASTEST_GROWTH = 64.0
# A lap many stages long would resolve an early passage poorly.
_LONGEST_LAP = 1024.0
_LAP_BLOCK = 256
# Enough to halve the distance to a fault down to the tables' tolerance.
_MOST_FAULTS = 48
# What a failed table counts against MAX_PIECES, so that retries end too.
_PIECES_IN_A_FAULT = 512

# An infinitely distant level that recedes.
_LINES_BLOCK = 1 << 12
_NEVER = Stage(reach_line, (1.0, math.inf, -1.0, 0.0, 1.0, 0.0), math.inf, CHEAP_BLOCK)


class Corridor(Route):
    """The exact route."""

    def build(self, side: int, previous: Stage | None) -> Stage:
        tail, period = self.dynamics.tail, self.dynamics.period
        first_span = period or 1.0 / max(abs(tail.alpha) if tail else 0.0, 1.0)
        previous = previous or _NEVER._replace(stop=0.0, span=first_span)
        start, span = previous.stop, previous.span
        if start >= self.horizon:
            return _NEVER
        if start >= (settles := self._settles()):
            if tail and not tail.alpha and self.level.line:
                return self._lines(tail, side, start)
            if period:
                return self._laps(side, start, period)
            if tail and abs(tail.alpha) * span * _LONGEST_LAP >= 1.0:
                return self._laps(side, start, 1.0 / abs(tail.alpha))
            settles = math.inf
        if previous.rows > MAX_PIECES or (start > MAX_TIME and self.horizon == math.inf):
            raise self.out_of_reach(f"a draw had not passed it by t = {start:.6g}")
        return self._stretch(side, previous, min(start + span, settles, self.horizon))

    def at_horizon(self, x: Floats, side: int) -> Floats:
        # The level or the floor may jump at the horizon itself.
        x = np.maximum(x, self.floor.at(self.horizon)) if self.floor else x
        return np.where(side * (x - self.level.at(self.horizon)) >= 0.0, self.horizon, math.inf)

    def _floored(self, side: int) -> bool:
        return self.floor is not None and side > 0

    def _settles(self) -> float:
        """When the last stage can start: inf if the model is not known to settle."""
        if self.level.coefficient.period:  # after one cycle, where a fault can still be put off
            return self.level.coefficient.period
        lines = [boundary.line for boundary in (self.level, self.floor) if boundary]
        since = max(0.0, *(line.since if line else math.inf for line in lines))
        tail, period = self.dynamics.tail, self.dynamics.period
        if tail and not tail.alpha:
            return max(since, self.dynamics.settles)
        if since == math.inf or any(line and line.slope for line in lines):
            return math.inf
        if period:
            return max(period * math.ceil(since / period), since)  # the product can round down
        return since if tail else math.inf

    def _stretch(self, side: int, previous: Stage, stop: float) -> Stage:
        """A stage towards `stop`, or short of a fault, which matters only to draws that last."""
        start, faults, rows = previous.stop, previous.faults, previous.rows
        while len(faults) < _MOST_FAULTS and (stop - start > TOLERANCE * start or not faults):
            try:
                pieces, curves = corridor_table(
                    self.dynamics, self.floor, self.level, side, start, stop, _STAGE_PIECES
                )
            except FallingClockError:
                raise
            except ValueError as error:
                faults, rows = (*faults, (stop, str(error))), rows + _PIECES_IN_A_FAULT
                stop = start + (stop - start) * (0.5 if start else 0.125)
                continue
            faults = tuple(fault for fault in faults if fault[0] > stop)
            growth = min(max(_USUAL_PIECES / len(pieces), 1.0), _FASTEST_GROWTH)
            span = max((stop - start) * growth, TOLERANCE * stop)
            if faults:
                span = min(span, faults[-1][0] - stop)
            tables = pieces, curves, float(side), self._floored(side), 0.0, 0.0, -math.inf, math.inf
            rows += len(pieces)
            return Stage(walk_pieces, tables, stop, span=span, rows=rows, faults=faults)
        if start >= self.horizon * (1.0 - 4.0 * TOLERANCE):  # a bridge's triple fails at its end
            return _NEVER
        advice = "; a draw lasted that long, so give an earlier horizon" if start else ""
        raise ValueError(faults[0][1] + advice)

    def _lines(self, process: Linear, side: int, start: float) -> Stage:
        rate, horizon = process.sigma * process.sigma, self.horizon
        level, level_slope = self.level.at(start), _slope(self.level)
        if self.floor:
            floor, widening = self.floor.at(start), level_slope - _slope(self.floor)
            if side > 0:
                drift, widening = (process.beta - _slope(self.floor)) / rate, widening / rate
                escape = corridor_escape(drift, widening, (horizon - start) * rate)
                lines = floor, level - floor, drift, widening, escape, start, rate, horizon
                return Stage(walk_lines, lines, math.inf, _LINES_BLOCK)
            parallel = abs(widening) <= TOLERANCE * (abs(level_slope) + abs(process.beta))
            if hidden(level, floor):
                if widening > 0.0 and not parallel:
                    raise hidden_level(start)
                return _NEVER
            if widening < 0.0 and not parallel:
                horizon = min(horizon, start + (floor - level) / widening)
        speed = side * (process.beta - level_slope) / rate
        line = float(side), level, speed, start, rate, horizon
        return Stage(reach_line, line, math.inf, CHEAP_BLOCK)

    def _laps(self, side: int, start: float, period: float) -> Stage:
        height = self.level.at(start)
        if side < 0 and self.floor and hidden(height, self.floor.at(start)):
            return _NEVER
        floor = self.floor and _held(self.floor, start)
        level = self.level if self.level.coefficient.period else _held(self.level, start)
        pieces, curves = corridor_table(self.dynamics, floor, level, side, 0.0, period, MAX_PIECES)
        if self._floored(side):
            escape = -math.inf
        elif self.dynamics.tail and self.level.line:
            escape = point_of_no_return(self.dynamics.tail, side, height)
        else:
            escape = _periodic_escape(pieces)
        tables = pieces, curves, float(side), self._floored(side), start, period, escape
        return Stage(walk_pieces, (*tables, self.horizon), math.inf, _LAP_BLOCK)


def _periodic_escape(pieces: Floats) -> float:
    """The point of no return at the start of a lap, in the pieces' own direction."""
    shifts = pieces[:, SHIFT]
    lowest = pieces[:, LEVEL] - np.abs(pieces[:, LEVEL + 1 : FLOOR]).sum(axis=1)
    # The least noise that passes in the first lap. Each later lap needs its fall more, which an
    # even fall overstates by one lap's at most.
    needed, fall = (lowest - (np.cumsum(shifts) - shifts)).min(), -shifts.sum()
    averaged = Linear(0.0, -fall, math.sqrt(pieces[:, CLOCK].sum()))
    return float(point_of_no_return(averaged, 1, needed - fall))


def _slope(boundary: Boundary) -> float:
    return boundary.line.slope if boundary.line else math.nan


def _held(boundary: Boundary, t: float) -> Boundary:
    return GivenBoundary(Coefficient(boundary.at(t), "boundary"))
