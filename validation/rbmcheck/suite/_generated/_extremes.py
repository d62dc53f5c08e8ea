"""The maximum or minimum of a Brownian or Gauss–Markov process, with its time and the end."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from rbmcheck import laws
from rbmcheck.laws._arguments import Array
from rbmcheck.suite._generated._case import Trial, UndecidedError
from rbmcheck.suite._generated._choices import show
from rbmcheck.suite._generated._functions import Function
from rbmcheck.suite._generated._judges import ROUNDING, agree, follows, resembles, surely
from rbmcheck.suite._generated._motions import Brownian, Triple, Varying
from rbmcheck.suite._generated._paths import Judges
from rbmcheck.suite._generated._question import Draws, Question
from rbmcheck.suite._generated._quiet import noiseless
from rbmcheck.suite._generated._solver import solve
from rbmcheck.suite._generated._walk import SLACK, Walk, binned, off_breaks

# A path that stays this many deviations below its start returns with chance of about 1e-4.
_GONE = 4.5
_PILOT = 30  # Draws that are given up to choose a level.


@dataclass(frozen=True, kw_only=True)
class Extreme(Question):
    """The maximum if `sign` is 1, and the minimum if -1. Judges see both as a maximum."""

    sign: int

    @property
    def _brownian(self) -> Brownian:
        if not isinstance(self.motion, Brownian):
            raise UndecidedError
        return self.motion

    def _slow(self) -> bool:
        return super()._slow() or not isinstance(self.motion, Brownian)

    def _call(self) -> str:
        return f"{self._name()}({self._time(self.reach)}{self._options()})"

    def _name(self) -> str:
        return "maximum" if self.sign > 0 else "minimum"

    def _rise(self, x: Array) -> Array:
        return self.sign * (x / self.units.space - self.x0)

    def _read(self, result: Any) -> Draws:
        height, end = self._rise(result.value), self._rise(result.end)
        time = result.time / self.units.time
        return {"end": end, "height": height, "time": time, "fall": height - end}

    def _require(self, draws: Draws) -> None:
        end, height, time, _ = draws.values()
        least = -ROUNDING * abs(self.x0)
        surely((height >= least) & (height < np.inf), "Extremes are finite and beyond x0", height)
        surely(height >= end - ROUNDING * height + least, "Extremes are beyond the end", height)
        surely((time >= 0) & (time <= self.reach * (1 + ROUNDING)), "Times are within t", time)

    def _laws(self, trial: Trial, draws: Draws) -> Judges:
        if self.quiet:
            return [("the noiseless path", partial(self._noiseless, draws))]
        return [
            ("the solver", partial(self._solved, trial, draws)),
            ("the walk", partial(self._walked, trial, draws)),
            ("another method", partial(self._exited, trial, draws)),
        ]

    def _exited(self, trial: Trial, draws: Draws) -> None:
        """The paths that stay below a level are those that `first_exit` follows to the end."""
        height, end = draws["height"], draws["end"]
        level = np.sort(height[:_PILOT])[_PILOT * 2 // 3] + 1e-6
        if self.far or (isinstance(self.motion, Triple) and not self.motion.h2(self.window)):
            raise UndecidedError
        bound = show((self.x0 + self.sign * level) * self.units.space)
        bounds = f"-np.inf, {bound}" if self.sign > 0 else f"{bound}, np.inf"
        options = replace(self, method="auto")._options() + self._horizon()
        exits = self._run(trial, f"{self.motion.python(self.units)}.first_exit({bounds}{options})")
        theirs = np.where(exits.side, np.inf, self._rise(exits.value))
        ours = np.where(height < level, end, np.inf)[_PILOT:]
        agree(trial, f"the end, if the height is below {level:.6g}", ours, theirs)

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
        lasting = [term for term in self._brownian.volatility.terms if term.period == np.inf]
        with np.errstate(all="ignore"):
            most = np.maximum.accumulate(Function(3.0, tuple(lasting))(t))
            return bool(
                (self.sign * self._brownian.drift.integral(t) < -_GONE * most * t**0.5).all()
            )

    def _mirror(self) -> Walk:
        """The maximum is the total push that keeps the mirror image of the path above 0."""
        drift = self._brownian.drift.stretched(1.0, -self.sign)
        return Walk(
            replace(self._brownian, drift=drift, floor=Function(0.0)), 0.0, [self.settled()]
        )

    def _noiseless(self, draws: Draws) -> None:
        walk, height = self._mirror(), draws["height"]
        path = noiseless(walk)
        peak = path.x[-1] - walk.motion.course(path.t[-1:]).mean[0]
        surely(np.abs(height - peak) <= path.blur[-1], f"The height is {peak:.8g}", height)

    def _solved(self, trial: Trial, draws: Draws) -> None:
        """It is also where the reflected motion ends, if the coefficients run backwards."""
        stop, drift, volatility = self.settled(), self._brownian.drift, self._brownian.volatility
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
        motion = self.motion
        if not isinstance(motion, Brownian):
            yield "a restart", _Restarted(**vars(self))
            return
        mirrored = replace(motion, drift=motion.drift.stretched(1.0, -1.0))
        yield "a mirror", replace(self, motion=mirrored, sign=-self.sign)
        if not (self.far or motion.volatility.terms):
            yield "a bridge", _Bridged(**vars(replace(self, motion=replace(motion, period=None))))
        if not self.far and self.method == "auto":
            same = Varying(Function(0.0), motion.drift, motion.volatility)
            yield "another route", replace(self, motion=same)

    def _valid(self) -> bool:
        if (self.far or self.quiet) and not isinstance(self.motion, Brownian):
            return False
        if self.far == np.inf:
            self.settled()  # Otherwise there may be no maximum.
        return not (self.far and self.quiet) and super()._valid()


class _Restarted(Extreme):
    """The higher of the extremes before and after an earlier time."""

    def draw(self, trial: Trial, line: str = "", size: int = 0) -> Draws:
        method, middle = f"{self.motion.python(self.units)}.{self._name()}", self._time(self.middle)
        early = self._run(trial, f"{method}({middle}{self._options()})")
        call = f"{method}({self._time(self.window)}, x0={trial.latest}.end, t0={middle})"
        late = self._run(trial, call)
        beaten = self.sign * early.value >= self.sign * late.value
        late.value[beaten], late.time[beaten] = early.value[beaten], early.time[beaten]
        return self._read(late)

    def _instants(self) -> list[float]:
        return [self.middle, self.window]


class _Bridged(Extreme):
    """The extreme of a bridge to where a free path ends."""

    def draw(self, trial: Trial, line: str = "", size: int = 0) -> Draws:
        units, motion, t = self.units, self._brownian, self._time(self.window)
        self._run(trial, f"{motion.python(units)}.sample({t})")
        drift = motion.drift.stretched(units.time, units.drift).python()
        volatility = show(motion.volatility.base * units.volatility)
        bridge = f"BrownianBridge(0, {trial.latest}, {t}, volatility={volatility}, drift={drift})"
        return super().draw(trial, f"{bridge}.{self._name()}()")
