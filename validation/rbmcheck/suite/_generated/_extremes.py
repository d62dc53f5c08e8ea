"""The maximum or minimum of a Brownian motion, with its time and the path's end."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from rbmcheck import laws
from rbmcheck.suite._generated._case import Trial, UndecidedError
from rbmcheck.suite._generated._functions import Function
from rbmcheck.suite._generated._judges import ROUNDING, follows, resembles, surely
from rbmcheck.suite._generated._motions import Brownian
from rbmcheck.suite._generated._paths import Judges
from rbmcheck.suite._generated._question import Draws, Question
from rbmcheck.suite._generated._quiet import noiseless
from rbmcheck.suite._generated._solver import solve
from rbmcheck.suite._generated._walk import SLACK, Walk, binned, off_breaks

# A path that stays this many deviations below its start returns with chance of about 1e-4.
_GONE = 4.5


@dataclass(frozen=True, kw_only=True)
class Extreme(Question):
    """The maximum if `sign` is 1, and the minimum if -1. Judges see both as a maximum."""

    motion: Brownian
    sign: int

    def _call(self) -> str:
        name = "maximum" if self.sign > 0 else "minimum"
        return f"{name}({self._time(self.reach)}{self._options()})"

    def _read(self, result: Any) -> Draws:
        value, end = (self.sign * x / self.units.space for x in (result.value, result.end))
        return {"end": end, "height": value, "time": result.time / self.units.time}

    def _require(self, draws: Draws) -> None:
        end, height, time = draws.values()
        surely((height >= 0) & (height < np.inf), "Extremes are finite and beyond 0", height)
        surely(height >= end - ROUNDING * height, "Extremes are beyond the end", height)
        surely((time >= 0) & (time <= self.reach * (1 + ROUNDING)), "Times are within t", time)

    def _laws(self, trial: Trial, draws: Draws) -> Judges:
        if self.quiet:
            return [("the noiseless path", partial(self._noiseless, draws))]
        return [
            ("the solver", partial(self._solved, trial, draws)),
            ("the walk", partial(self._walked, trial, draws)),
        ]

    def settled(self) -> float:
        """A time after which the maximum is hardly ever taken."""
        if not self.far:
            return self.window
        t = np.geomspace(self.window, min(self.far, 1e3), 4000)
        with np.errstate(all="ignore"):
            mean, _, clock = self.motion.course(t)
            near = np.flatnonzero(~(self.sign * mean < -_GONE * np.sqrt(clock)))
        last = t[min(near[-1] + 1, t.size - 1)] if near.size else self.window
        # Beyond these times only a drift whose parts all fall, or repeat, is sure to keep falling.
        if self.far > 1e3 and (last > 100 or not self._keeps_falling()):
            raise UndecidedError
        return float(last)

    def _keeps_falling(self) -> bool:
        t = np.geomspace(1e3, min(self.reach, 1e15), 50)
        lasting = [term for term in self.motion.volatility.terms if term.period == np.inf]
        with np.errstate(all="ignore"):
            most = np.maximum.accumulate(Function(3.0, tuple(lasting))(t))
            return bool((self.sign * self.motion.drift.integral(t) < -_GONE * most * t**0.5).all())

    def _mirror(self) -> Walk:
        """The maximum is the total push that keeps the mirror image of the path above 0."""
        drift = self.motion.drift.stretched(1.0, -self.sign)
        return Walk(replace(self.motion, drift=drift, floor=Function(0.0)), 0.0, [self.settled()])

    def _noiseless(self, draws: Draws) -> None:
        walk, height = self._mirror(), draws["height"]
        path = noiseless(walk)
        peak = path.x[-1] - walk.motion.course(path.t[-1:]).mean[0]
        surely(np.abs(height - peak) <= path.blur[-1], f"The height is {peak:.8g}", height)

    def _solved(self, trial: Trial, draws: Draws) -> None:
        """It is also where the reflected motion ends, if the coefficients run backwards."""
        stop, drift, volatility = self.settled(), self.motion.drift, self.motion.volatility
        law = solve(
            lambda model: model.transient(stop),
            lambda t, _: self.sign * drift(np.maximum(stop - t, 0)),
            lambda t, _: volatility(np.maximum(stop - t, 0)),
            floor=0.0,
            breaks=stop - np.append(drift.breaks(stop), volatility.breaks(stop)),
        )
        follows(trial, "height", draws["height"], law)
        self._end(trial, draws)

    def _walked(self, trial: Trial, draws: Draws) -> None:
        walk = self._mirror()
        grid = walk.grid()
        walked = walk.run(grid, draws["height"].size, trial.rng("walk"))
        # The subtraction leaves rounding where the path never rose.
        heights = np.maximum(walked.values[0] - walked.free, 0.0)
        resembles(trial, "height", draws["height"], heights, SLACK)
        ours, theirs = (binned(time, off_breaks(grid)) for time in (draws["time"], walked.pushed))
        resembles(trial, "time", ours, theirs, SLACK)
        self._end(trial, draws)

    def _end(self, trial: Trial, draws: Draws) -> None:
        if not self.far:
            mean, _, spread = self.motion.step(0.0, self.window)
            follows(trial, "end", draws["end"], laws.Normal(self.sign * mean, spread))

    def _relatives(self) -> Iterator[tuple[str, Question]]:
        mirrored = replace(self.motion, drift=self.motion.drift.stretched(1.0, -1.0))
        yield "another route", replace(self, motion=mirrored, sign=-self.sign)

    def _valid(self) -> bool:
        if not isinstance(self.motion, Brownian) or (self.far and self.quiet):
            return False
        if self.far == np.inf:
            self.settled()  # Otherwise there may be no maximum.
        return super()._valid()
