"""What every question about a Brownian or Gauss–Markov process has in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.random import Generator

from rbmcheck.laws._arguments import Array, Flags
from rbmcheck.suite._generated._case import Trial, UndecidedError
from rbmcheck.suite._generated._choices import Units, chance, plainer, show
from rbmcheck.suite._generated._functions import Form, Function
from rbmcheck.suite._generated._judges import agree
from rbmcheck.suite._generated._motions import Brownian, Motion, Triple, Varying
from rbmcheck.suite._generated._refusals import CANCELS, FAR, QUIET
from rbmcheck.suite._generated._solver import FAINT_NOISE
from rbmcheck.suite._generated._walk import BESIDE, Walk

Draws = dict[str, Array]  # Each quantity by name, in the model's own units.

DRAWS = 5000
_FEW_DRAWS = 1500  # For methods that are slow.
_QUIET_DRAWS = 100  # With no noise all draws are alike.
_QUIET_NOISE = 1e-4
_SOLVER_SHARE = 0.1  # Of the models, for which it is asked before the walk, which costs less.
_RELATION_SHARE = 0.25  # Of the models that a law has judged, which are also put to an identity.
_MIDDLE = 0.3719
_MANY_CYCLES = 5000
_LONGEST = 50.0  # The reach of a model whose cost grows with time.
_MOST_CROSSINGS = 12  # Of a buffer, roughly, where each must be paid for.
# A period's noise or trend, as a share of a buffer. With less, a distant past is slow to search.
_SLOWEST_MIXING = 3e-3
_GROWTHS = -10.0, 4.0  # The range of the logarithm of a varying motion's scale.
_FORMS: tuple[Form, ...] = "expression", "callable", "schedule"


@dataclass(frozen=True, kw_only=True)
class Question(ABC):
    """A draw from a `motion`.

    Attributes:
        window: The time up to which the law is judged.
        far: If given, the sampler is asked to go on to this time, which must not change that law.
    """

    motion: Motion
    window: float
    far: float | None = None
    x0: float = 0.0
    method: str = "auto"
    units: Units = Units()  # noqa: RUF009

    @abstractmethod
    def _call(self) -> str:
        """The method and its arguments."""

    @abstractmethod
    def _read(self, result: Any) -> Draws: ...

    @abstractmethod
    def _require(self, draws: Draws) -> None:
        """Test what must hold of every draw."""

    @abstractmethod
    def _laws(self, trial: Trial, draws: Draws) -> list[tuple[str, Callable[[], None]]]:
        """The judges that know the law. The first that can decide is enough."""

    @abstractmethod
    def _relatives(self) -> Iterator[tuple[str, "Question"]]:
        """Other questions with the same answer, for each quantity that they share."""

    def judge(self, trial: Trial) -> None:
        trial.note = self.units.note
        draws, rng = self.draw(trial), trial.rng("judges")
        known = self.judge_law(trial, draws, rng)
        # With no noise, two right answers may differ by more than their spread.
        if self.quiet or (known and not chance(rng, _RELATION_SHARE)):
            return
        # A model that is only rewritten takes much the same steps, so it comes last if no law has
        # had a say.
        groups = [[*self._relatives()], [*self._rewritten(rng)]]
        for group in [groups[0] + groups[1]] if known else groups:
            for name, other in (group[at] for at in rng.permutation(len(group))):
                if (other.costly and known) or not other.valid():
                    continue
                if trial.consult(name, partial(same_answer, trial, draws, other)):
                    return

    def judge_law(self, trial: Trial, draws: Draws, rng: Generator) -> bool:
        """Whether a judge that knows the law could decide."""
        self._require(draws)
        judges = self._laws(trial, draws)
        if self.faint:
            judges = [judge for judge in judges if judge[0] != "the solver"]
        elif not chance(rng, _SOLVER_SHARE):
            judges.sort(key=lambda judge: judge[0] == "the solver")
        return any(trial.consult(*judge) for judge in judges)

    @property
    def line(self) -> str:
        return f"{self.motion.python(self.units)}.{self._call()}"

    def draw(self, trial: Trial, line: str = "", size: int = 0) -> Draws:
        """Its own draws, or those of another `line` that gives the same kind of result."""
        return self._read(self._run(trial, line or self.line, size))

    def _run(self, trial: Trial, line: str, size: int = 0) -> Any:
        usual = _QUIET_DRAWS if self.quiet else _FEW_DRAWS if self._slow() else DRAWS
        return trial.draw(line, size or usual, self._traits())

    def _slow(self) -> bool:
        return self.method != "auto"

    @property
    def middle(self) -> float:
        """A time at which to stop and restart, which is seldom that of a jump."""
        return _MIDDLE * self.window

    @property
    def reach(self) -> float:
        return self.far or self.window

    @property
    def quiet(self) -> bool:
        return bool(self.motion.step(0.0, self.window)[2] < _QUIET_NOISE < self.window / 2) and (
            not isinstance(self.motion, Triple) or bool(self.motion.h2(self.window))
        )

    @property
    def faint(self) -> bool:
        return bool(
            self.motion.step(0.0, self.window / 2)[2] ** 2 < FAINT_NOISE**2 * self.window / 2
        )

    @property
    def costly(self) -> bool:
        """Whether the sampler may tabulate cycles until it gives up, which takes seconds."""
        period = self.motion.period
        parts = [part for part in self._functions() if not (period and part.repeats(period))]
        return any(self.reach > _MANY_CYCLES * term.period for part in parts for term in part.terms)

    def _functions(self) -> list[Function]:
        return list(self.motion.functions.values())

    def _traits(self) -> list[str]:
        callables = (part for part in self._functions() if part.form == "callable")
        cancels = any(abs(part(0.0)) < 1e-6 * abs(part.base) for part in callables)
        traits = {FAR: self.far, QUIET: self.quiet, CANCELS: cancels}
        return [name for name, present in traits.items() if present]

    def _options(self) -> str:
        start = f", x0={show(self.x0 * self.units.space)}" if self.x0 else ""
        return start + ("" if self.method == "auto" else f', method="{self.method}"')

    def _time(self, t: float) -> str:
        return show(t * self.units.time)

    def _horizon(self) -> str:
        return f", horizon={self._time(self.reach)}" if self.reach < np.inf else ""

    def _written(self, level: Function) -> str:
        period = self.motion.period and self.motion.period * self.units.time
        return level.stretched(self.units.time, self.units.space).python(period)

    def _restart(self, trial: Trial, bounds: str, call: str) -> tuple[Any, Flags, Any]:
        """The exits by the middle, which paths go on, and the rest of the `call` for those.

        The later draws begin with those paths, in order.
        """
        process, middle = self.motion.python(self.units), self._time(self.middle)
        early = f"{process}.first_exit({bounds}{self._options()}, horizon={middle})"
        first = self._run(trial, early)
        if not (going := first.side == 0).any():
            return first, going, first
        starts = f"(lambda e: np.resize(e.value[e.side == 0], {going.size}))({trial.latest})"
        later = f"{process}.{call}, x0={starts}, t0={middle}{self._horizon()})"
        return first, going, self._run(trial, later)

    def _rewritten(self, rng: Generator) -> Iterator[tuple[str, "Question"]]:
        yield "rescaling", replace(self, units=Units.random(rng, plain=self.units != Units()))
        for twin in self.motion.twins():
            yield "another route", replace(self, motion=twin)
        if self.method != "auto":
            yield "another route", replace(self, method="auto")
        for name, part in self.motion.functions.items():
            form = _FORMS[rng.integers(len(_FORMS))]
            if part.terms and form != part.form:
                motion = self.motion.but(name, replace(part, form=form))
                yield "another route", replace(self, motion=motion)

    def valid(self) -> bool:
        """Whether the docs promise an answer, and there is only one that is right."""
        with np.errstate(all="ignore"):
            try:
                return self._valid()
            except UndecidedError:
                return False

    def _valid(self) -> bool:
        motion = self.motion
        reach = motion.period or self.reach
        if not all(part.writable(reach, motion.period) for part in motion.functions.values()):
            return False
        if isinstance(motion, Brownian) and self.x0 and not motion.floor:
            return False
        if self.x0 > (motion.ceiling or np.inf) or not self._followed(motion):
            return False
        if isinstance(motion, Brownian | Varying):
            later = np.append(self._probes(), np.geomspace(1, 1e3, 30))
            if (motion.volatility(later) < 0).any() or not motion.volatility(
                self._probes()[1:]
            ).all():
                return False
        elif isinstance(motion, Triple) and not self._valid_triple(motion):
            return False
        start = np.zeros(1)
        on_floor = motion.floor_at(start)[0] > self.x0 - 1e-6
        # Rounding may put a start on the floor beneath it, unless both are 0.
        if on_floor and (self.x0 or motion.floor_at(start)[0] or self._floor_is_a_sum()):
            return False
        return all(clear_of_jumps(part, self._instants()) for part in motion.placed)

    def _followed(self, motion: Motion) -> bool:
        """Whether the judges' quadrature and the sampler's work stay within bounds."""
        if isinstance(motion, Varying):
            if self.reach > _LONGEST:
                return False
            growth = motion.alpha.integral(np.linspace(0, self.reach, 500))
            return bool(_GROWTHS[0] < growth.min() and growth.max() < _GROWTHS[1])
        if not motion.ceiling:
            return True
        if self._skips_its_past():
            gain, _, spread = motion.step(0.0, motion.period or 1.0)
            slow = motion.period and max(abs(gain), spread) < _SLOWEST_MIXING * motion.ceiling
            return not (slow and self._looks_far_back())
        if self.reach > _LONGEST:
            return False
        mean, _, clock = motion.course(np.linspace(0, self.reach, 200))
        crossings = (
            clock[-1] / motion.ceiling**2 + np.abs(np.diff(mean)).sum() / motion.ceiling / 20
        )
        return bool(crossings < _MOST_CROSSINGS)

    def _skips_its_past(self) -> bool:
        """Whether a draw's cost is bounded, however often the path crosses a buffer."""
        return False

    def _looks_far_back(self) -> bool:
        return self.reach > _LONGEST

    def _floor_is_a_sum(self) -> bool:
        floor = self.motion.floor
        return bool(floor.terms) if isinstance(floor, Function) else isinstance(self.motion, Triple)

    def _valid_triple(self, motion: Triple) -> bool:
        if motion.floor and (
            motion.clock_jumps(self.reach) if self.reach < 1e3 else motion.clock_jumps(1e3)
        ):
            return False
        if motion.factored and any(term.flat for term in motion.h2.terms):
            return False  # The two factors would have to jump at the very same float.
        t = self._probes()
        if self.far:
            t = np.append(t, np.geomspace(self.window, min(self.far, 1e3), 200)[1:])
            if not motion.factored and any(term.period < np.inf for term in motion.h2.terms):
                return False
        if motion.h2(t[-1]) == 0 and not (self.far or motion.floor or motion.factored):
            t = t[:-1]
        _, scale, clock = motion.course(t)
        rises = np.diff(clock)[np.diff(t) > 1e-12]
        return bool((scale * scale[0] > 0).all() and (rises > 0).all() and clock[0] >= 0)

    def _probes(self) -> Array:
        knots = Walk(self.motion, self.x0, [self.window]).knots()
        return np.union1d(knots, np.linspace(0, self.window, 200))

    def _instants(self) -> list[float]:
        """The times at which the answer depends on which side of a jump they are."""
        return [self.window]

    def simpler(self) -> Iterator[Self]:
        return (other for other in self._simpler() if other.valid())

    def _simpler(self) -> Iterator[Self]:
        yield from (replace(self, units=units) for units in self.units.simpler())
        yield from plainer(self, far=None, method="auto")
        yield from (replace(self, motion=motion) for motion in self.motion.simpler())
        yield from plainer(self, x0=0.0, window=1.0)


def clear_of_jumps(function: Function, times: list[float]) -> bool:
    """Only a schedule that does not repeat says exactly what holds at the instant of a jump."""
    stop = max(times) + 1
    jumps = function.jumps(stop)
    # Two terms that jump together may leave, for one instant, a value that neither side has.
    each = [replace(function, terms=(term,)).jumps(stop) for term in function.terms]
    if (np.diff(np.sort(np.concatenate([[], *each]))) < 10 * BESIDE).any():
        return False
    gaps = np.abs(jumps[:, None] - times)
    exact = function.form == "schedule" and all(term.period == np.inf for term in function.terms)
    strict = any(getattr(term, "strict", False) for term in function.terms)
    return bool(((gaps > 10 * BESIDE) | ((gaps == 0) & exact & (not strict))).all())


def same_answer(trial: Trial, draws: Draws, other: Question) -> None:
    """Compare with another question's draws, in the last few quantities that the two share."""
    others = other.draw(trial)
    for name in [name for name in draws if name in others][-3:]:
        agree(trial, name, draws[name], others[name])
