"""The first exit of a Brownian or Gauss–Markov process from between two bounds, which may meet."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.random import Generator

from rbmcheck import laws
from rbmcheck.laws._arguments import Array
from rbmcheck.suite._generated import _grammar as grammar
from rbmcheck.suite._generated._case import Trial
from rbmcheck.suite._generated._choices import chance, pick, signed, sized
from rbmcheck.suite._generated._functions import Function
from rbmcheck.suite._generated._judges import ROUNDING, follows, resembles, surely
from rbmcheck.suite._generated._motions import Brownian, Triple
from rbmcheck.suite._generated._passages import Passage, surely_between
from rbmcheck.suite._generated._paths import Judges
from rbmcheck.suite._generated._question import Draws, Question, clear_of_jumps
from rbmcheck.suite._generated._refusals import FAR
from rbmcheck.suite._generated._solver import curve, solve_motion
from rbmcheck.suite._generated._terms import Bump, Exponential, Power
from rbmcheck.suite._generated._walk import BESIDE, SLACK, Walk, binned

_COLLAPSING = 0.35  # The share of the pairs of bounds that close on one point.
_WIDEST = 6.0  # Between bounds that are left soon after any time.


@dataclass(frozen=True, kw_only=True)
class Exit(Question):
    lower: Function
    upper: Function

    def _functions(self) -> list[Function]:
        return [self.lower, self.upper, *super()._functions()]

    def _call(self) -> str:
        return f"first_exit({self._bounds()}{self._options()}{self._horizon()})"

    def _bounds(self) -> str:
        return f"{self._written(self.lower)}, {self._written(self.upper)}"

    def _traits(self) -> list[str]:
        return [trait for trait in super()._traits() if not (trait == FAR and self._straight())]

    def _straight(self) -> bool:
        """Whether all is so plain that the docs promise an answer with no horizon."""
        motion, bounds = self.motion, (self.lower, self.upper)
        free = isinstance(motion, Brownian) and not motion.floor
        return (
            free
            and not any(part.terms for part in motion.functions.values())
            and all(bound.form == "expression" for bound in bounds)
            and all(term == Power(term.height) for bound in bounds for term in bound.terms)
        )

    def _read(self, result: Any) -> Draws:
        time, side = result.time / self.units.time, result.side
        # NaN stands for no last position, and for nothing else.
        x = np.where(np.isnan(result.value) & (time == self.reach), np.inf, result.value)
        early = time <= self.window + BESIDE / 100
        # The horizon is in the names of those that depend on it.
        return {
            f"side by {self.reach:g}": side,
            f"T by {self.reach:g}": time,
            f"X by {self.reach:g}": x / self.units.space,
            "early T, with the side's sign": np.where(early, side, 1.0)
            * np.where(early, time, np.inf),
        }

    def _require(self, draws: Draws) -> None:
        side, time, x, _ = draws.values()
        left = np.abs(side) == 1
        inside = (time > 0) & (time <= self.reach * (1 + ROUNDING)) & (time < np.inf)
        surely(np.where(left, inside, (side == 0) & (time == np.inf)), "Sides fit the times", time)
        meeting = self._meeting()
        surely(time <= meeting + ROUNDING, f"Every path has left by {meeting:.8g}", time)
        seen = np.minimum(time, self.reach) <= self.window * (1 + ROUNDING)
        # The nearer two times serve an exit just after a jump, from which the bound moves on.
        t = np.minimum(time[seen], self.window) * (1 + ROUNDING * np.c_[[-1, -1e-4, 1e-4, 1]])
        for sign, bound in (-1, self.lower), (1, self.upper):
            beyond = sign * (x[seen] - bound(t)) / (1 + np.abs(x[seen]))
            there = side[seen] == sign
            surely(~there | (beyond.max(axis=0) >= -ROUNDING), "Exits reach the bound", x[seen])
            jumps = any(part.jumps(self.window + BESIDE).size for part in self._placed())
            within = (beyond.min(axis=0) <= ROUNDING) | (left[seen] & jumps)
            surely(within, "Only a jump takes a path beyond a bound", x[seen])

    def _placed(self) -> list[Function]:
        return [self.lower, self.upper, *self.motion.placed]

    def _walk(self) -> Walk:
        # A path meets a bound before it can meet the barrier beyond it.
        return Walk(
            replace(self.motion, floor=None, ceiling=None),
            self.x0,
            [self.window],
            self.upper,
            self.lower,
        )

    def _meeting(self) -> float:
        """A time in the window by which the bounds have crossed, or `inf`."""
        t = np.union1d(self._walk().knots(), np.linspace(0, self.window, 2000))
        return float(t[self.upper(t) - self.lower(t) < -ROUNDING].min(initial=np.inf))

    def _passages(self) -> list[Passage]:
        shared = {field.name: getattr(self, field.name) for field in fields(Question)}
        return [Passage(level=bound, **shared) for bound in (self.lower, self.upper)]

    def _laws(self, trial: Trial, draws: Draws) -> Judges:
        side, time, x, signed = draws.values()
        if any(passage.hides() for passage in self._passages()):
            return []
        if self.quiet:
            return [("the noiseless path", partial(self._noiseless, np.abs(signed)))]
        early = signed < np.inf
        # With a far horizon nothing is known of the position at the end of the window.
        x = np.where(early | bool(self.far), self._centre(), x)
        rows = np.column_stack([np.where(early, time, np.inf), side * early, x])
        return [
            ("the solver", partial(self._solved, trial, rows)),
            ("the walk", partial(self._walked, trial, rows)),
        ]

    def _centre(self) -> float:
        return float(self.lower(self.window) + self.upper(self.window)) / 2

    def _noiseless(self, time: Array) -> None:
        surely_between(time, *np.min([each.noiseless_span() for each in self._passages()], axis=0))

    def _solved(self, trial: Trial, rows: Array) -> None:
        views: list[Any] = []

        def question(model: laws.Kolmogorov) -> laws.Law:
            ends = curve(self.lower), curve(self.upper)
            law = model.first_exit(*ends, x0=self.x0, horizon=self.window)
            views[:] = (lambda rows: rows[:, 0], law.time) if self.far else law.projections[0]
            return laws.as_law(views[1])

        law = solve_motion(
            question, self._walk().motion, self.window + BESIDE, self.lower, self.upper
        )
        follows(trial, "T" if self.far else "the place of the exit", views[0](rows), law)

    def _walked(self, trial: Trial, rows: Array) -> None:
        walk, (time, side, x) = self._walk(), rows.T
        if isinstance(walk.motion, Triple) and walk.motion.h2(self.window) == 0:
            walk = replace(walk, times=[0.99 * self.window])  # A bridge's clock has no end.
        grid = walk.grid()
        walked = walk.run(grid, time.size, trial.rng("walk"))
        for sign, name in (-1, "lower"), (1, "upper"):
            ours = np.where(side == sign, binned(time, grid), np.inf)
            theirs = np.where(walked.side == sign, walked.passed, np.inf)
            resembles(trial, f"T at the {name} bound", ours, theirs, SLACK)
        if grid[-1] == self.reach:
            theirs = np.where(walked.side, np.inf, walked.values[0])
            resembles(trial, "X, if it has not left", np.where(side, np.inf, x), theirs, SLACK)

    def _relatives(self) -> Iterator[tuple[str, Question]]:
        yield "another horizon", replace(self, far=None if self.far else 7 * self.window)
        yield "a restart", _Restarted(**vars(self))

    def _valid(self) -> bool:
        near = [replace(passage, far=None) for passage in self._passages()]
        if not (self.lower(0.0) < self.x0 < self.upper(0.0) and all(p.valid() for p in near)):
            return False
        bounds = self.lower, self.upper
        if not all(bound.writable(self.reach, self.motion.period) for bound in bounds):
            return False
        # If a jump makes the bounds cross, a path may be beyond both at once.
        stop = min(self.reach, 1e3)
        jumps = np.concatenate([bound.jumps(stop) for bound in bounds])
        after = jumps[jumps < self._meeting()] + BESIDE
        if (self.upper(after) <= self.lower(after)).any():
            return False
        if (np.diff(np.sort(jumps)) < 10 * BESIDE).any():
            return False
        if not all(clear_of_jumps(bound, [stop]) for bound in bounds):
            return False
        return super()._valid() and (not self.far or self._soon_over())

    def _soon_over(self) -> bool:
        if self._straight() or (self._meeting() < np.inf and not self.motion.floor):
            return True
        return all(passage.valid() for passage in self._passages()) and not self._free_to_wander()

    def _free_to_wander(self) -> bool:
        """Whether a Brownian motion may stay long between the bounds, and be paid for all along."""
        if not isinstance(self.motion, Brownian) or self.reach <= 10 * self.window:
            return False
        t = np.linspace(50, 100, 500)
        if self.quiet or any(grammar.grows(term) for f in self._functions() for term in f.terms):
            return True
        widest = (self.upper(t) - self.lower(t)).max()
        return bool(widest > _WIDEST or self.motion.step(50.0, 100.0)[2] < 2)

    def _simpler(self) -> Iterator[Self]:
        yield from super()._simpler()
        yield from (replace(self, lower=lower) for lower in self.lower.simpler(-1.0))
        yield from (replace(self, upper=upper) for upper in self.upper.simpler(1.0))


class _Restarted(Exit):
    """The exits by an earlier time, and from there those of the paths that are left."""

    def draw(self, trial: Trial, line: str = "", size: int = 0) -> Draws:
        first, going, later = self._restart(trial, self._bounds(), f"first_exit({self._bounds()}")
        for name in ("time", "side", "value"):
            getattr(first, name)[going] = getattr(later, name)[: going.sum()]
        return self._read(first)

    def _valid(self) -> bool:
        clear = all(clear_of_jumps(bound, [self.middle]) for bound in (self.lower, self.upper))
        return clear and super()._valid()

    def _instants(self) -> list[float]:
        return [self.middle, self.window]


def lines(rng: Generator, drift: float) -> dict[str, Any]:
    """Straight bounds, whose slopes differ from the drift by any share of it."""
    slopes = (drift * (1 + signed(rng, 1e-4, 10)) for _ in "lu")
    starts = {"lower": -grammar.gap(rng), "upper": grammar.gap(rng)}
    return {
        name: Function(start, (Power(slope),) * chance(rng, 0.7))
        for (name, start), slope in zip(starts.items(), slopes, strict=True)
    }


def bounds(rng: Generator, window: float, x0: float, period: float | None = None) -> dict[str, Any]:
    """The `lower` and `upper` bounds around a start."""
    gaps = {"lower": -grammar.gap(rng), "upper": grammar.gap(rng)}
    if not chance(rng, _COLLAPSING):
        return {
            name: grammar.boundary(rng, max(window, 0.5), x0 + gap, period)
            for name, gap in gaps.items()
        }
    span, form = sized(rng, 0.3, 5), pick(rng, "expression", "expression", "callable")
    shape = pick(rng, Power(-1.0, width=span), Exponential(1.0, width=-span), Bump(1.0, 0.0, span))
    rest = 1 - float(Function(0.0, (shape,))(0.0))
    return {
        name: Function(x0 + rest * gap, (replace(shape, height=shape.height * gap),), form)  # type: ignore[arg-type]
        for name, gap in gaps.items()
    }
