"""The first time at which a Brownian or Gauss–Markov process meets a level."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from rbmcheck.laws._arguments import Array
from rbmcheck.suite._generated._case import Trial
from rbmcheck.suite._generated._functions import Function
from rbmcheck.suite._generated._grammar import grows
from rbmcheck.suite._generated._judges import ROUNDING, follows, resembles, surely
from rbmcheck.suite._generated._motions import Brownian, Linear, Motion, Triple
from rbmcheck.suite._generated._paths import Judges
from rbmcheck.suite._generated._question import Draws, Question, clear_of_jumps
from rbmcheck.suite._generated._quiet import noiseless
from rbmcheck.suite._generated._solver import curve, solve_motion
from rbmcheck.suite._generated._walk import BESIDE, SLACK, Walk, binned

_SURE = 12  # Deviations beyond the level, short of which a path lies with chance below 1e-32.
_MOST_TIMES = 20  # At which that is looked for.
_BRIEF = 10  # Windows, for which any process can be followed at little cost.
_BARRIER = 3.0  # The logarithm of the most tries that a cheap passage may take.


@dataclass(frozen=True, kw_only=True)
class Passage(Question):
    level: Function

    @property
    def _side(self) -> float:
        return 1.0 if self.level(0.0) >= self.x0 else -1.0

    def _functions(self) -> list[Function]:
        return [self.level, *super()._functions()]

    def _call(self) -> str:
        return f"first_passage({self._written(self.level)}{self._options()}{self._horizon()})"

    def _read(self, result: Any) -> Draws:
        time = result / self.units.time
        early = np.where(time > self.window + BESIDE / 100, np.inf, time)
        return {"early T": early, **({f"T by {self.far:g}": time} if self.far else {})}

    def _require(self, draws: Draws) -> None:
        *_, time = draws.values()
        inside = (time > 0) & (time <= self.reach * (1 + ROUNDING))
        surely(inside | (time == np.inf), "Times are positive and within the horizon", time)
        t = self._walk().knots()[1:][-_MOST_TIMES:]
        with np.errstate(all="ignore"):
            # Near the end of a bridge Z's coordinates fail, but these do not.
            offset, slope, spread = np.array([self.motion.step(0.0, end) for end in t]).T
        past = self._side * (offset + slope * self.x0 - self.level(t))
        beyond = (past > _SURE * spread + 1e-6) | (
            (past == 0) & (slope == 0) & (not self.level.terms)
        )
        if beyond.any() and (self._side > 0 or not self.motion.floor) and not self.hides():
            latest = t[beyond][0]
            surely(time <= latest + ROUNDING, f"Every path has passed by {latest:.8g}", time)

    def _walk(self) -> Walk:
        # A path meets the level before it can meet the barrier beyond it.
        motion = self.motion.but("ceiling" if self._side > 0 else "floor", None)
        return Walk(motion, self.x0, [self.window], self.level)

    def _laws(self, trial: Trial, draws: Draws) -> Judges:
        time = draws["early T"]
        if self.hides():
            return []
        if self.quiet:
            return [("the noiseless path", lambda: surely_between(time, *self.noiseless_span()))]
        return [
            ("the solver", partial(self._solved, trial, time)),
            ("the walk", partial(self._walked, trial, time)),
        ]

    def noiseless_span(self) -> tuple[float, float]:
        """The earliest and the latest passage, when there is almost no noise."""
        path = noiseless(self._walk())
        gap = self._side * (self.level(path.t) - path.x)
        t = np.append(path.t, np.inf)
        near, past = (
            np.append(flags, True).argmax() for flags in (gap < path.blur, gap < -path.blur)
        )
        return t[max(int(near) - 1, 0)], t[past]

    def _solved(self, trial: Trial, time: Array) -> None:
        law = solve_motion(
            lambda model: model.passage(curve(self.level), x0=self.x0, horizon=self.window),
            self._walk().motion,
            self.window + BESIDE,
            self.level,
        )
        follows(trial, "T", time, law)

    def _walked(self, trial: Trial, time: Array) -> None:
        walk = self._walk()
        if isinstance(walk.motion, Triple) and walk.motion.h2(self.window) == 0:
            walk = replace(walk, times=[0.99 * self.window])  # A bridge's clock has no end.
        grid = walk.grid()
        passed = walk.run(grid, time.size, trial.rng("walk")).passed
        resembles(trial, "T", binned(time, grid), passed, SLACK)

    def _relatives(self) -> Iterator[tuple[str, Question]]:
        yield "another horizon", replace(self, far=None if self.far else 7 * self.window)
        yield "a restart", _Restarted(**vars(self))
        if self.far:
            yield "another horizon", replace(self, far=1e12 if self.far == np.inf else np.inf)
        if self.level.terms and self.level.form != "expression":
            yield "another route", replace(self, level=replace(self.level, form="expression"))
        if (
            isinstance(self.motion, Brownian)
            and self.motion.floor
            and self._side < 0
            and not (self.motion.ceiling or self.hides())
        ):
            level = replace(self.level, base=self.level.base - self.x0)
            free = replace(self.motion, floor=None)
            yield "another route", replace(self, motion=free, level=level, x0=0.0)

    def _valid(self) -> bool:
        level, motion = self.level, self.motion
        if not (super()._valid() and level.writable(self.reach, motion.period)):
            return False
        if abs(level(0.0) - self.x0) < 1e-3 or not clear_of_jumps(level, [self.window]):
            return False
        if self.reach < 1e3 and not clear_of_jumps(level, [self.reach]):
            return False
        # Two jumps at one instant may come in either order, by rounding.
        for part in motion.placed:
            jumps = part.jumps(self.window)
            if jumps.size and not clear_of_jumps(replace(level, form="expression"), list(jumps)):
                return False
        if self.hides() and (self.quiet or self.reach > _BRIEF * self.window or self._grazes()):
            return False
        free = isinstance(motion, Brownian) and not motion.floor
        return free or self.reach <= _BRIEF * self.window or self._soon_over(motion)

    def hides(self) -> bool:
        """Whether the level may go behind a barrier, where no law here can follow it."""
        if self._side > 0:
            return bool(self.motion.ceiling and self._highest_level() > self.motion.ceiling)
        return bool(self.motion.floor) and not self._stays_above_floor()

    def _grazes(self) -> bool:
        """Whether it lies on the barrier for a while, so that rounding would decide the answer."""
        t = self._early_times()
        barrier = (self.motion.ceiling or np.inf) if self._side > 0 else self.motion.floor_at(t)
        return bool((np.abs(self.level(t) - barrier) < 1e-6).sum() > 2)

    def _early_times(self) -> Array:
        stop = min(self.reach, 100.0)
        knots = Walk(self.motion, 0.0, [stop], self.level).knots()
        return np.union1d(knots, np.linspace(0, stop, 2000))

    def _highest_level(self) -> float:
        return float(self.level(self._early_times()).max()) + 0.02 * bool(self.level.terms)

    def _stays_above_floor(self) -> bool:
        floor = self.motion.floor
        if isinstance(floor, Function) and not floor.terms and floor == self.level:
            return True
        t = self._early_times()
        if self.reach > t[-1] and any(grows(term) and term.height < 0 for term in self.level.terms):
            return False
        return bool((self.level(t) > self.motion.floor_at(t) + 0.02).all())

    def _soon_over(self, motion: Motion) -> bool:
        """These samplers pay for each stretch of time, so a long wait must be unlikely."""
        if self.quiet or any(grows(term) for part in self._functions() for term in part.terms):
            return False
        t = np.linspace(50, 100, 500)
        level, floor = self.level(t), motion.floor_at(t)
        if isinstance(motion, Linear) and motion.alpha:
            rest, variance = -motion.beta / motion.alpha, motion.sigma**2 / -motion.alpha
            far_out = np.maximum(self._side * (level - rest), 0).max()
            return bool(motion.alpha < -0.05 and far_out**2 / variance < _BARRIER)
        if isinstance(motion, Triple):
            return False
        gain, _, spread = motion.step(50.0, 100.0)
        if not motion.floor:
            return not self.level.terms
        if self._side < 0:
            return bool(gain < -2 * spread and spread > 1 and level.min() > -10)
        height = (level - floor).max()
        return bool(spread > 2 and height < 4 and -2 * gain * height / spread**2 < _BARRIER)

    def _simpler(self) -> Iterator[Self]:
        yield from super()._simpler()
        yield from (replace(self, level=level) for level in self.level.simpler(self._side))


class _Restarted(Passage):
    """An exit up to an earlier time, and from there the passage of the paths that are left."""

    def draw(self, trial: Trial, line: str = "", size: int = 0) -> Draws:
        level = self._written(self.level)
        bounds = f"-np.inf, {level}" if self._side > 0 else f"{level}, np.inf"
        first, going, later = self._restart(trial, bounds, f"first_passage({level}")
        first.time[going] = later[: going.sum()] if going.any() else []
        return self._read(first.time)

    def _valid(self) -> bool:
        return clear_of_jumps(self.level, [self.middle]) and super()._valid()

    def _instants(self) -> list[float]:
        return [self.middle, self.window]


def surely_between(time: Array, first: float, last: float) -> None:
    inside = (time >= first - ROUNDING) & (time <= last + ROUNDING)
    surely(inside, f"T is from {first:.8g} to {last:.8g}", time)
