"""Questions about where a process is: along a path, with its age, or in steady state."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from rbmcheck import laws
from rbmcheck.laws._arguments import Array
from rbmcheck.suite._generated._case import Trial, UndecidedError
from rbmcheck.suite._generated._choices import plainer, show_all
from rbmcheck.suite._generated._judges import ROUNDING, follows, resembles, surely
from rbmcheck.suite._generated._motions import Brownian
from rbmcheck.suite._generated._question import Draws, Question
from rbmcheck.suite._generated._quiet import noiseless
from rbmcheck.suite._generated._solver import solve_motion
from rbmcheck.suite._generated._walk import SLACK, Walk, binned, off_breaks

_OUT_OF_REACH = 12  # Deviations, which a queue climbs with chance below 1e-30.

Judges = list[tuple[str, Callable[[], None]]]


@dataclass(frozen=True, kw_only=True)
class Sample(Question):
    """The path at the `earlier` times, at the end of the window, and perhaps far beyond it."""

    earlier: tuple[float, ...] = ()

    @property
    def times(self) -> list[float]:
        return [*self._instants(), *([self.far] if self.far else [])]

    def _instants(self) -> list[float]:
        return [*self.earlier, self.window]

    def _call(self) -> str:
        return f"sample({show_all(t * self.units.time for t in self.times)}{self._options()})"

    def _read(self, result: Any) -> Draws:
        return dict(zip(map(_name, self.times), result.T / self.units.space, strict=True))

    def _require(self, draws: Draws) -> None:
        for t in self.times:
            x = draws[_name(t)]
            surely(np.isfinite(x), "Draws are finite", x)
            if t <= self.window:
                floor = self.motion.floor_at(np.array([t]))[0]
                surely(x >= floor - ROUNDING * (1 + abs(floor)), "Draws are above the floor", x)
            surely(
                x <= (self.motion.ceiling or np.inf) * (1 + ROUNDING), "Draws are in the buffer", x
            )

    def _laws(self, trial: Trial, draws: Draws) -> Judges:
        if not self.motion.floor:
            return [("the closed form", partial(self._normal, trial, draws))]
        if self.quiet:
            return [("the noiseless path", partial(self._noiseless, draws))]
        return [
            ("the solver", partial(self._solved, trial, draws)),
            ("the walk", partial(self._walked, trial, draws)),
        ]

    def _normal(self, trial: Trial, draws: Draws) -> None:
        then, last = 0.0, np.array(self.x0)
        for t in self.times:
            try:
                with np.errstate(all="ignore"):
                    (offset, slope, spread), size = self.motion.step(then, t), self._size(t)
            except UndecidedError:
                return  # Only the far time can have too many breaks.
            if not np.isfinite([offset, slope, spread, size]).all():
                return
            x = draws[_name(t)]
            surprise = x - offset - slope * last
            tolerance = ROUNDING * (size + np.abs(x).max() + np.abs(slope * last).max())
            if spread > tolerance:
                what = f"{_name(t)} less its mean given the past"
                follows(trial, what, surprise, laws.Normal(0, spread), tolerance)
            else:
                claim = f"{_name(t)} is {np.mean(offset + slope * last):.10g}"
                surely(np.abs(surprise) <= 12 * spread + tolerance, claim, x)
            then, last = t, x

    def _size(self, t: float) -> float:
        """Of the terms that add up to the mean, which may cancel."""
        if isinstance(self.motion, Brownian):
            parts = [replace(self.motion.drift, terms=(term,)) for term in self.motion.drift.terms]
            sizes = [abs(part.integral(np.array(t))) for part in parts]
            return float(
                sum(sizes) + t * 1e-3 * max((abs(p.terms[0].height) for p in parts), default=0)
            )
        return 1.0

    def _noiseless(self, draws: Draws) -> None:
        path = noiseless(Walk(self.motion, self.x0, self._instants()))
        for t in self._instants():
            at, x = np.searchsorted(path.t, t), draws[_name(t)]
            surely(np.abs(x - path.x[at]) <= path.blur[at], f"{_name(t)} is {path.x[at]:.8g}", x)

    def _solved(self, trial: Trial, draws: Draws) -> None:
        t = self.window
        law = solve_motion(lambda model: model.transient(t, x0=self.x0), self.motion, t)
        follows(trial, _name(t), draws[_name(t)], law)

    def _walked(self, trial: Trial, draws: Draws) -> None:
        times = self._instants()
        walk, ours = Walk(self.motion, self.x0, times), [draws[_name(t)] for t in times]
        theirs = walk.run_through(ours[0].size, trial.rng("walk")).values
        for t, x, y in zip(times, ours, theirs, strict=True):
            resembles(trial, _name(t), x, y, SLACK)
        if len(times) > 1:
            resembles(trial, "the last move", ours[-1] - ours[-2], theirs[-1] - theirs[-2], SLACK)

    def finer(self) -> Self:
        """The same with a dozen more times, so that no step is long."""
        more = self.window * np.arange(0.0719, 1, 1 / 12)
        return replace(self, earlier=tuple(sorted({*self.earlier, *more.tolist()})))

    def _relatives(self) -> Iterator[tuple[str, Question]]:
        yield "a later time", replace(self, far=None if self.far else 8 * self.window)
        yield "other times", self.finer()
        if self.earlier:
            yield "other times", replace(self, earlier=())
        motion = self.motion
        if not isinstance(motion, Brownian):
            yield "a restart", _Restarted(**vars(self))
        elif motion.ceiling:
            flipped = replace(motion, drift=motion.drift.stretched(1.0, -1.0))
            mirror = replace(self, motion=flipped, x0=motion.ceiling - self.x0)
            yield "a mirror", _UpsideDown(**vars(mirror))
        elif motion.floor and not self.far and self.method == "auto":
            mean, _, clock = motion.course(Walk(motion, 0.0, [self.window]).knots())
            top = self.x0 + 2 * np.abs(np.diff(mean)).sum() + _OUT_OF_REACH * np.sqrt(clock[-1])
            yield "a far barrier", replace(self, motion=replace(motion, ceiling=float(top)))

    def _skips_its_past(self) -> bool:
        return not self.quiet and (bool(self.motion.period) or self.reach < 1e3)

    def _valid(self) -> bool:
        times = self.times
        return bool((np.diff(times) > 0).all()) and times[-1] < np.inf and super()._valid()

    def _simpler(self) -> Iterator[Self]:
        yield from plainer(self, earlier=())
        if self.earlier:
            yield replace(self, window=self.earlier[-1], earlier=self.earlier[:-1])
        yield from super()._simpler()


class _Restarted(Sample):
    """The end of the window, from starts that a first call drew at an earlier time."""

    def draw(self, trial: Trial, line: str = "", size: int = 0) -> Draws:
        process, middle = self.motion.python(self.units), self._time(self.middle)
        self._run(trial, f"{process}.sample({middle}{self._options()})")
        call = f"{process}.sample({self._time(self.window)}, x0={trial.latest}, t0={middle})"
        return {_name(self.window): self._run(trial, call) / self.units.space}

    def _instants(self) -> list[float]:
        return [self.middle, self.window]


class _UpsideDown(Sample):
    """The room that is left in a buffer."""

    def _read(self, result: Any) -> Draws:
        return super()._read((self.motion.ceiling or 0.0) * self.units.space - result)


class Regulated(Sample):
    """A queue and the total push of each barrier."""

    def _call(self) -> str:
        return super()._call().replace("sample", "regulated")

    def _read(self, result: Any) -> Draws:
        parts = {"": result.value, "lower push by ": result.lower, "upper push by ": result.upper}
        return {
            f"{label}{_name(t)}": part[:, column] / self.units.space
            for column, t in enumerate(self.times)
            for label, part in parts.items()
        }

    def _pushes(self, draws: Draws, t: float) -> Array:
        return np.array([draws[f"{side} push by {_name(t)}"] for side in ("lower", "upper")])

    def _require(self, draws: Draws) -> None:
        super()._require(draws)
        pushes = np.array([self._pushes(draws, t) for t in self.times])
        rises = np.diff(pushes, axis=0, prepend=0.0)
        surely((rises >= 0) & (pushes < np.inf), "Pushes are finite and never fall", pushes)
        if not self.motion.ceiling:
            surely(pushes[:, 1] == 0, "With no ceiling the upper push is 0", pushes[:, 1])

    def _free(self, trial: Trial, draws: Draws) -> None:
        """Without its pushes the path is free."""
        t = self.window
        lower, upper = self._pushes(draws, t)
        offset, _, spread = self.motion.step(0.0, t)
        tolerance = ROUNDING * (1 + self._size(t) + lower.max() + upper.max())
        free = draws[_name(t)] - lower + upper - self.x0
        follows(trial, "the path less its pushes", free, laws.Normal(offset, spread), tolerance)

    def _solved(self, trial: Trial, draws: Draws) -> None:
        t, rng = self.window, trial.rng("deaths")
        rates = rng.choice([0.0, 0.3, 1.0], 2) / self.motion.step(0.0, t)[2]
        law = solve_motion(lambda m: m.elastic(t, rates=tuple(rates), x0=self.x0), self.motion, t)
        x = draws[_name(t)]
        alive = rates @ self._pushes(draws, t) <= rng.standard_exponential(x.size)
        follows(trial, f"{_name(t)}, killed at the rates {rates}", np.where(alive, x, np.inf), law)
        self._free(trial, draws)

    def _walked(self, trial: Trial, draws: Draws) -> None:
        t, x = self.window, draws[_name(self.window)]
        walked = Walk(self.motion, self.x0, [t]).run_through(x.size, trial.rng("walk"))
        resembles(trial, _name(t), x, walked.values[0], SLACK)
        for side, *pair in zip(
            ("lower", "upper"), self._pushes(draws, t), walked.pushes, strict=True
        ):
            resembles(trial, f"the {side} push", pair[0], pair[1], SLACK)
        self._free(trial, draws)

    def _relatives(self) -> Iterator[tuple[str, Question]]:
        yield from super()._relatives()
        yield "another method", Sample(**vars(self))

    def _skips_its_past(self) -> bool:
        return False

    def _valid(self) -> bool:
        return isinstance(self.motion, Brownian) and super()._valid()


@dataclass(frozen=True, kw_only=True)
class State(Question):
    """A queue and its age, at the end of the window."""

    def _call(self) -> str:
        return f"state({self._time(self.window)}{self._options()})"

    def _read(self, result: Any) -> Draws:
        return {
            _name(self.window): result.value / self.units.space,
            "age": result.age / self.units.time,
        }

    def _require(self, draws: Draws) -> None:
        x, age = draws.values()
        surely((x >= 0) & (x < np.inf), "Draws are finite, and 0 or more", x)
        never = (age == np.inf) & (self.x0 > 0)
        surely((age >= 0) & (age <= self.window + ROUNDING) | never, "Ages are within t", age)

    def _laws(self, trial: Trial, draws: Draws) -> Judges:
        if self.quiet:
            return Sample(**vars(self))._laws(trial, draws)
        return [("the walk", partial(self._walked, trial, *draws.values()))]

    def _walked(self, trial: Trial, x: Array, age: Array) -> None:
        walk = Walk(self.motion, self.x0, [self.window])
        grid, walked = walk.grid(), walk.run_through(x.size, trial.rng("walk"))
        resembles(trial, _name(self.window), x, walked.values[0], SLACK)
        emptied = np.where(age < np.inf, self.window - age, np.inf)
        ours, theirs = (binned(time, off_breaks(grid)) for time in (emptied, walked.pushed))
        resembles(trial, "the last time empty", ours, theirs, SLACK)

    def _relatives(self) -> Iterator[tuple[str, Question]]:
        path = Sample(**vars(self))
        yield "another method", path
        yield from path._relatives()

    def _valid(self) -> bool:
        return isinstance(self.motion, Brownian) and super()._valid()


@dataclass(frozen=True, kw_only=True)
class Stationary(Question):
    """The steady state of a queue, whose phase is the end of the window."""

    def _call(self) -> str:
        return f"stationary({self._time(self.window)}{self._options()})"

    def _read(self, result: Any) -> Draws:
        return {"X": result / self.units.space}

    def _require(self, draws: Draws) -> None:
        surely(
            (draws["X"] >= 0) & (draws["X"] < np.inf), "Draws are finite, and 0 or more", draws["X"]
        )

    def _laws(self, trial: Trial, draws: Draws) -> Judges:
        def solved() -> None:
            period = self.motion.period or 1.0
            law = solve_motion(
                lambda model: model.stationary(self.window), self.motion, period, period=period
            )
            follows(trial, "X", draws["X"], law)

        return [("the solver", solved)]

    def _skips_its_past(self) -> bool:
        return True

    def _looks_far_back(self) -> bool:
        return True

    def _relatives(self) -> Iterator[tuple[str, Question]]:
        yield "a restart", _StaysSteady(**vars(self))
        motion = self.motion
        gain, _, spread = motion.step(0.0, motion.period or 1.0)
        # It must settle well within that wait, and the noise must hide the rounding of the phase.
        if not self.faint and (gain < -0.05 * spread or (motion.ceiling or np.inf) < 30 * spread):
            yield "another method", _LongAfter(**vars(self))

    def _valid(self) -> bool:
        motion = self.motion
        if not isinstance(motion, Brownian) or self.quiet:
            return False
        period = motion.period or 1.0
        steady = motion.period or not (motion.drift.terms or motion.volatility.terms)
        gain, _, spread = motion.step(0.0, period)
        return bool(steady and (motion.ceiling or gain < -1e-3 * spread)) and super()._valid()


class _StaysSteady(Stationary):
    """The same phase, more than a period after a steady start."""

    def draw(self, trial: Trial, line: str = "", size: int = 0) -> Draws:
        process, t = self.motion.python(self.units), self.window + (self.motion.period or 1.0)
        self._run(trial, f"{process}.stationary(0{self._options()})")
        return super().draw(trial, f"{process}.sample({self._time(t)}, x0={trial.latest})")


class _LongAfter(Stationary):
    """The same phase, a million periods after an empty start."""

    def _call(self) -> str:
        return f"sample({self._time(self.window + 1e6 * (self.motion.period or 1.0))})"


def _name(t: float) -> str:
    return f"X({t:g})"
