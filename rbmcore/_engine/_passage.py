"""Lays out the stages of an exact first passage or exit.

Time is tabulated in stages of growing length until the model settles. Then one last stage serves
for ever: straight lines, or a table that repeats. A bound is met before the barrier behind it, so
on each side only one of the two is an end of the corridor. A stage ends where they change places.
"""

import math

from rbmcore._engine._boundaries import Boundary, Image, Lap
from rbmcore._engine._corridor import End, Ends, Layout, corridor_between, repeating_corridor
from rbmcore._engine._dynamics import FallingClockError, Linear
from rbmcore._engine._hiding import guards, in_sight
from rbmcore._engine._interval import Interval, leave_interval
from rbmcore._engine._lines import OneLine, TwoLines, reach_line, walk_lines
from rbmcore._engine._pieces import TOLERANCE
from rbmcore._engine._route import Bounds, Route, Stage
from rbmcore._engine._walks import walk_corridor
from rbmcore._functions._chebyshev import EPSILON
from rbmcore._functions._forms import common_period
from rbmcore._runtime._run import CHEAP_BLOCK

#: Limits on the pieces of all stages together, and on the time followed without a horizon.
MAX_PIECES, MAX_TIME = 1 << 18, 1e110
# A stage aims at the first number of pieces, and is shortened if it needs more than the second.
_USUAL_PIECES, _STAGE_PIECES = 2048, 8192
_FASTEST_GROWTH = 64.0
# Few draws last between bounds that are within so many of a stage's deviations, so the next stage
# need not be much longer.
_NARROW, _GROWTH_IF_NARROW = 2.0, 2.0
_LAP_BLOCK, _LINES_BLOCK = 256, 1 << 12
# Enough to halve the distance to a fault down to the tables' tolerance.
_MOST_FAULTS = 48
# What a failed table counts against MAX_PIECES, so that retries end too.
_PIECES_IN_A_FAULT = 1024
# The same for a bound that changes places with its barrier.
_PIECES_IN_A_CHANGE = 512
_PHASE_ROUNDING = 16.0 * EPSILON
# An infinitely distant level that recedes.
_NEVER = Stage(reach_line, OneLine(1.0, math.inf, -1.0, 0.0, 1.0, 0.0), math.inf, CHEAP_BLOCK)


class Passage(Route):
    """The exact route."""

    def build(self, previous: Stage | None) -> Stage:
        start, tail = previous.stop if previous else self.t0, self.dynamics.tail
        future = self.dynamics, start, self.horizon
        gone = [guard.side for guard in guards(self.bounds) if guard.hidden_for_good(*future)]
        bounds = self.bounds.without(gone)
        if not (bounds.stopping() or self.followed):
            return _NEVER
        settles, period = self._ending(bounds, start)
        span = max(period or self.dynamics.period or 1.0, TOLERANCE * start)
        previous = previous or _NEVER._replace(stop=start, span=span)
        if start >= settles:
            if tail and not period:
                return self._lines(tail, bounds, start)
            seen, change = in_sight(self.dynamics, bounds, start, start + period, MAX_PIECES)
            if change == math.inf:  # or else each period needs stages of its own
                return (
                    self._laps(seen, start, period) if seen.stopping() or self.followed else _NEVER
                )
            settles = math.inf
        if previous.rows > MAX_PIECES or (start > MAX_TIME and self.horizon == math.inf):
            cause = f", and {previous.faults[0][1]}" if previous.faults else ""
            raise self.out_of_reach(f"a draw had not passed it by t = {start:.6g}{cause}")
        return self._stretch(bounds, previous, min(start + previous.span, settles, self.horizon))

    def _ending(self, bounds: Bounds, start: float) -> tuple[float, float]:
        """When the last stage can start, if ever, and its period: 0 for straight lines."""
        boundaries = [boundary for boundary in bounds if boundary]
        since = max([0.0, *(end.line.since for end in boundaries if end.line)])
        cycles, tail = [boundary.cycle for boundary in boundaries], self.dynamics.tail
        if tail:
            since = max(since, self.dynamics.settles)
            if not tail.alpha and all(boundary.line for boundary in boundaries):
                return (since if self._has_closed_form(bounds, start) else math.inf), 0.0
            period = common_period(cycles) or 1.0 / abs(tail.alpha)
        else:
            period = common_period([*cycles, self.dynamics.cycle])
        if not math.isfinite(period + since):
            return math.inf, 0.0
        # The first period has stages of its own, which hold early times to their own scale.
        settles = max(period * max(math.ceil(since / period), 1), since)
        if start > settles and abs(math.remainder(start, period)) > _PHASE_ROUNDING * start:
            settles = period * math.ceil(start / period)  # a lap begins with its period
        return settles, period

    def _has_closed_form(self, bounds: Bounds, start: float) -> bool:
        """Whether `_lines` can finish the draws between boundaries that end straight."""
        if any(guard.hidden_at(start) for guard in guards(bounds)):
            return False
        if bounds.lower and bounds.upper:
            slopes = {_slope(boundary) for boundary in bounds if boundary}
            return self.horizon == math.inf and len(slopes) == 1
        return not self.followed

    def _unfolded(self, ends: Ends) -> Ends:
        """A floor that folds gives way to the level's image, for cells 4 times as long.

        The path may then end a stage below the floor, which the closed forms would not expect.
        """
        (lower, upper), tail, floor = ends, self.dynamics.tail, self.bounds.floor
        all_tabulated = tail is self.dynamics and tail.alpha and not self.placed
        if lower and upper and floor and floor.folds and all_tabulated:
            return End(Image(upper.boundary, lower.boundary)), upper
        return lower, upper

    def _stretch(self, bounds: Bounds, previous: Stage, stop: float) -> Stage:
        """A stage towards `stop`, or short of a fault, which matters only to draws that last."""
        start, faults, rows = previous.stop, previous.faults, previous.rows
        while len(faults) < _MOST_FAULTS and (stop - start > TOLERANCE * start or not faults):
            try:
                seen, change = in_sight(self.dynamics, bounds, start, stop, _STAGE_PIECES)
                # What jumps at the horizon must act, so that last instant is a stage of its own.
                end = math.nextafter(change, 0.0) if change == self.horizon < math.inf else change
                ends, end = self._unfolded(_ends(seen)), min(end, stop)
                layout = Layout(self.dynamics, ends, _STAGE_PIECES, self.placed)
                table = corridor_between(layout, start, end)._replace(horizon=self.horizon)
            except FallingClockError:
                raise
            except ValueError as error:
                faults, rows = (*faults, (stop, str(error))), rows + _PIECES_IN_A_FAULT
                stop = start + (stop - start) * (0.5 if start else 0.125)
                continue
            faults = tuple(fault for fault in faults if fault[0] > stop)
            count = (len(table.pairs) + len(table.legs)) // 2
            if change <= stop:
                rows, span = rows + count + _PIECES_IN_A_CHANGE, stop - start
                return Stage(walk_corridor, table, end, span=span, rows=rows, faults=faults)
            growth = min(max(_USUAL_PIECES / count, 1.0), _FASTEST_GROWTH)
            legs = table.legs
            width = legs["upper"][-1] - legs["lower"][-1]
            if bounds.lower and bounds.upper and width < _NARROW * legs["spread"].max():
                growth = min(growth, _GROWTH_IF_NARROW)
            span = max((stop - start) * growth, TOLERANCE * stop)
            if faults:
                span = min(span, faults[-1][0] - stop)
            return Stage(walk_corridor, table, stop, span=span, rows=rows + count, faults=faults)
        advice = "; a draw lasted that long, so give an earlier horizon" * (start > self.t0)
        raise ValueError(faults[0][1] + advice)

    def _lines(self, process: Linear, bounds: Bounds, start: float) -> Stage:
        (side, bound), horizon = bounds.stopping()[-1], self.horizon
        rate, level, slope = process.sigma * process.sigma, bound.at(start), _slope(bound)
        if bounds.lower and bounds.upper:
            ends = bounds.lower.at(start), level
            interval = Interval(*ends, process.beta - slope, process.sigma, start)
            return Stage(leave_interval, interval, math.inf, _LINES_BLOCK, quick=True)
        for guard in guards(bounds):
            if (sinking := guard.sinking(self.dynamics, start)) > 0.0:
                horizon = min(horizon, start + side * (guard.barrier.at(start) - level) / sinking)
        if facing := bounds.barrier(-side):
            drift, widening = (side * (v - _slope(facing)) / rate for v in (process.beta, slope))
            ends = facing.at(start), level
            lines = TwoLines(float(side), *ends, drift, widening, start, rate, horizon)
            return Stage(walk_lines, lines, math.inf, _LINES_BLOCK, side=side)
        speed = side * (process.beta - slope) / rate
        line = OneLine(float(side), level, speed, start, rate, horizon)
        return Stage(reach_line, line, math.inf, CHEAP_BLOCK, quick=True, side=side)

    def _laps(self, bounds: Bounds, start: float, period: float) -> Stage:
        """The whole periods before the horizon, or if there are none, the rest of one."""
        lower, upper = (
            end and End(Lap(end.boundary, start, period), end.reflects) for end in _ends(bounds)
        )
        layout = Layout(
            self.dynamics.tail or self.dynamics,
            self._unfolded((lower, upper)),
            MAX_PIECES,
            self.placed,
        )
        # An end that jumps at the horizon is met by it, however the periods round.
        left = self.horizon * (1.0 + 4.0 * EPSILON) - start
        count = left // period if left / period < math.inf else math.inf
        if not count:
            table = corridor_between(layout, 0.0, left)
        else:
            escape = math.inf
            if None in layout.ends and self.tilted:
                # Each draw has its own distance of no return, which is looked at between stages.
                count = min(count, _FASTEST_GROWTH * round(start / period))
            elif None in layout.ends and (stopping := bounds.stopping()):
                # Every lap looks alike, so the horizon must not enter.
                [(side, bound)] = stopping
                escape = side * bound.at(start) - self.no_return(side, bound, start, math.inf)
            table, count = repeating_corridor(layout, period, count, escape)
        stop = start + count * period if count else self.horizon
        table = table._replace(origin=start, horizon=self.horizon)
        return Stage(walk_corridor, table, stop, _LAP_BLOCK)


def _ends(bounds: Bounds) -> Ends:
    lower, upper = (
        End(bound) if bound else End(barrier, reflects=True) if barrier else None
        for bound, barrier in ((bounds.lower, bounds.floor), (bounds.upper, bounds.ceiling))
    )
    return lower, upper


def _slope(boundary: Boundary) -> float:
    assert boundary.line
    return boundary.line.slope
